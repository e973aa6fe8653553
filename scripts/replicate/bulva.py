"""Bulva (2011), Tables 1 to 13, on the Prague index PX."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import backtest
from backtest import Result, tails
from backtest.tails.gev import GevFit
from backtest.tails.pot import GpdFit
from scripts.replicate import bulva_variants as his
from scripts.replicate.papers import LOSS_SIGN, Cell, config_path, read_cells
from scripts.replicate.rows import Redone, Row, compare, pick

PAPER = "bulva-2011"

Found = tuple[float, Redone | None]


def replicate(data_dir: Path) -> Iterator[Row]:
    result = backtest.analyse_tails(config_path(PAPER), data_dir=data_dir, resamples=100)
    returns = result.table("values").set_index("date")["value"]
    ordered = {
        tail: (sign * returns).sort_values(ascending=False).to_numpy()
        for tail, sign in LOSS_SIGN.items()
    }

    @cache
    def gev(tail: str, block: str) -> GevFit:
        return tails.fit_gev(tails.block_maxima(LOSS_SIGN[tail] * returns, block)["maximum"])

    @cache
    def gpd(tail: str, setting: str) -> GpdFit:
        if not setting.startswith("top-"):
            return tails.fit_gpd(ordered[tail], float(setting))
        count = int(float(setting[4:-1]) / 100 * len(returns))
        return tails.fit_gpd(ordered[tail], ordered[tail][count])

    for cell in (replace(cell, series="PX") for cell in read_cells(PAPER)):
        match cell.table:
            case "1" | "2":
                found = _percentile(cell, result, ordered[cell.tail])
            case "3" | "4":
                found = _parameter(cell, gev(cell.tail, cell.setting))
            case "9" | "10" if cell.setting in ("ols", "wls"):
                found = _modified_hill(cell, result, ordered[cell.tail])
            case "5" | "6" | "10":
                found = _parameter(cell, gpd(cell.tail, cell.setting))
            case "7" | "8":
                found = _tail_index(cell, result)
            case "11":
                found = _symmetry(cell, result)
            case _:
                found = _risk(cell, result, ordered[cell.tail])
        yield _misprint(compare(cell, *found))


def _misprint(row: Row) -> Row:
    if (row.table, row.setting, row.published, row.ours) != ("4", "quarter", "0.2011", "0.2001"):
        return row
    return replace(row, status="explained", reason="A misprint: his alpha, 4.9975, is 1 / 0.2001.")


def _percentile(cell: Cell, result: Result, losses: his.Losses) -> Found:
    share = float(cell.setting)
    probability = share if cell.tail == "lower" else round(1 - share, 3)
    ours = pick(result.percentiles, probability=probability)[cell.quantity]
    standard = (his.quantile(losses, share) - losses.mean()) / losses.std(ddof=1)
    reason = "He takes the order statistic of rank floor(np), where we interpolate."
    return ours, Redone(LOSS_SIGN[cell.tail] * standard, reason)


def _parameter(cell: Cell, fit: GevFit | GpdFit) -> Found:
    if cell.quantity in ("blocks", "exceedances"):
        return getattr(fit, cell.quantity), None
    if cell.quantity == "alpha":
        return 1 / fit.xi, Redone(1 / round(fit.xi, 4), "He inverts the rounded xi.")
    if cell.quantity.endswith("se"):
        return fit.interval(cell.quantity[:-3] or "xi", method="wald").se, None
    return fit.estimate(cell.quantity), None


def _tail_index(cell: Cell, result: Result) -> Found:
    method, quantity = cell.quantity.split("/")
    found = pick(result.sensitivity, tail=cell.tail, share=float(cell.setting), method=method)
    if quantity != "se":
        return (found["xi"] if quantity == "xi" else 1 / found["xi"]), None
    points = found["k"] + 1
    if method == "pickands":
        divisor, reason = points // 4, "He divides the variance by k, where it falls with k/4."
    else:
        divisor, reason = points - 1, "He divides the variance by k, where k - 1 excesses are used."
    return found["se"], Redone(found["se"] * math.sqrt(divisor / points), reason)


def _modified_hill(cell: Cell, result: Result, losses: his.Losses) -> Found:
    ours = pick(result.estimates, tail=cell.tail, method="modified-hill", setting=cell.setting)
    weighted = cell.setting == "wls"
    if cell.quantity.endswith("se"):
        reason = (
            "Ours resamples the data. Redone by a jackknife of the regression's points, which "
            "are not independent."
        )
        return ours["se"], Redone(his.jackknife_se(losses, weighted=weighted), reason)
    xi = his.modified_hill(losses, weighted=weighted)
    reason = "His Hill estimates here count the threshold as one of the k excesses."
    if weighted:
        reason += " He weights squared residuals by the root of k, and we by k."
    if cell.quantity == "alpha":
        return 1 / ours["estimate"], Redone(1 / round(xi, 4), reason)
    return ours["estimate"], Redone(xi, reason)


def _symmetry(cell: Cell, result: Result) -> Found:
    found = pick(result.symmetry, share=float(cell.setting))
    reason = "He divides the variances by k, where k - 1 excesses are used."
    return found["statistic"], Redone(found["statistic"] * math.sqrt(1 + 1 / found["k"]), reason)


def _risk(cell: Cell, result: Result, losses: his.Losses) -> Found:
    level, measure = float(cell.setting), "var" if cell.table == "12" else "es"
    keys = {"tail": cell.tail, "method": cell.quantity, "quantity": measure, "at": level}
    ours = pick(result.estimates, **keys)["estimate"]
    if cell.quantity == "student-t":
        reason = "The degrees of freedom are Table 9's WLS estimate. Redone with his."
        return ours, Redone(his.student_risk(losses, level)[measure], reason)
    if cell.quantity == "empirical":
        var = his.quantile(losses, level)
        redone = var if measure == "var" else losses[losses >= var].mean()
        reason = "He takes the floor(np) largest losses, where we take a share p exactly."
        return ours, Redone(redone, reason)
    return ours, None
