"""The tables of a tail analysis: what the fitted laws say, and what the sample shows."""

import math
from typing import Any

import pandas as pd

from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN
from backtest.evaluation.backtests.durations import stars
from backtest.experiment.tails.page.view import METHODS, OR_MORE, QUANTILES, Rows, View, heading
from backtest.report import formats
from backtest.report.table import Cell, Table

_INTERVALS = {
    "profile-rate": "Profile, rate free",
    "profile": "Profile",
    "bca": "BCa bootstrap",
    "wald": "Wald",
}
_INDEX_METHODS = ("hill", "moment", "pickands", "de-haan-resnick", "modified-hill")
_RULES = {"double-bootstrap": "Double bootstrap", "hall": "Hall's bootstrap", "ks": "KS distance"}
_SAMPLES = {
    "values": "The series",
    "garch-normal": "Normal GARCH residuals",
    "garch-t": "Student-t GARCH residuals",
}
_LAGS = (1, 2, 5, 10, 20)


def headline(view: View) -> Table:
    # Hill's estimator assumes a heavy tail, and finds one even where there is none.
    heavy = any(shape and shape.lower > 0 for shape in map(view.shape, view.tails))
    methods = ("gpd", "gev", "hill") if heavy else ("gpd", "gev")
    asked = [(method, "xi", math.nan) for method in methods]
    asked += [("gpd", name, level) for level in view.drawn_at("var") for name in ("var", "es")]
    asked += [(method, "return_level", view.first_period) for method in methods]
    rows: Rows = []
    for method, quantity, at in [*asked, ("gev", "record_chance", math.nan)]:
        found = [view.best(tail, method, quantity, at) for tail in view.tails]
        cells = [
            cell for row in found for cell in (Cell(view.estimate(row), "strong"), view.bounds(row))
        ]
        if any(found):
            rows.append([view.label(quantity, at), METHODS[method], *cells])
    names = ("Estimate", f"{view.confidence} interval")
    return Table(
        "Main estimates",
        ["Quantity", "Method", *((heading(tail), name) for tail in view.tails for name in names)],
        rows,
        f"{_units(view)} The GPD is a law fitted to the {view.nouns} over a "
        "threshold, and the GEV to the largest in each block of time. A shape above 0 is a heavy "
        "tail, with tail index α = 1/ξ. Intervals are by profile likelihood, but Wald's for Hill."
        + _or_more(rows),
        labels=2,
    )


def extremes(view: View) -> Table:
    methods = ("gpd", "gev", "hill")
    rows: Rows = []
    for tail in view.tails:
        for years in view.config["periods"]:
            found = [view.best(tail, method, "return_level", years) for method in methods]
            cells = [cell for row in found for cell in (view.estimate(row), view.bounds(row))]
            if any(found):
                rows.append([heading(tail), f"{years:g}", *cells])
    names = ("Estimate", f"{view.confidence} interval")
    return Table(
        f"The {view.noun} that is passed once in so many years",
        ["Tail", "Years", *((METHODS[method], name) for method in methods for name in names)],
        rows,
        "The GPD and Hill count every value that passes. The GEV counts a block once, however many "
        "of its values pass, so clustering lowers it." + _or_more(rows),
        labels=2,
    )


def thresholds(view: View) -> Table:
    rows: Rows = [
        [
            heading(row.tail),
            _RULES.get(row.rule, row.rule.replace("-", " ").capitalize()),
            view.amount(row.threshold),
            Cell(f"{row.exceedances:,}", mark="†" * row.at_bound),
            formats.percent(row.share, 1),
            Cell(", ".join(METHODS[method] for method in row.used_by.split()), "strong"),
        ]
        for row in view.tables["thresholds"].itertuples()
    ]
    guarded = view.tables["thresholds"]["at_bound"].any()
    note = "† The rule met a limit of its search, which decided the choice." if guarded else ""
    threshold = "Threshold" + " (log return)" * view.in_logs
    names = ["Tail", "Rule", threshold, "Exceedances", "Share", "Used by"]
    return Table("Thresholds", names, rows, note, labels=2, prose=[5])


def fitted(view: View, tail: str, method: str) -> Table:
    """Every quantity of the GPD or the GEV, with each of its intervals."""
    listed = [row for row in view.rows(tail, method) if row.interval == "profile"]
    kinds = [kind for kind in _INTERVALS if method == "gpd" or kind != "profile-rate"]
    rows: Rows = []
    for row in listed:
        found = view.intervals(tail, method, row.quantity, row.at)
        se = _standard_error(view, row) if "wald" in found else formats.MISSING
        ranges = [view.bounds(found.get(kind)) for kind in kinds]
        rows.append(
            [
                view.label(row.quantity, row.at, tail),
                Cell(view.estimate(row), "strong"),
                se,
                *ranges,
            ]
        )
    title = note = ""
    if listed:
        title = f"{heading(tail)}: {METHODS[method]}, {_setting(view, listed[0])}"
        failed = max(row.failed for row in view.rows(tail, method))
        note = (
            f"Log-likelihood {formats.number(view.best(tail, method, 'loglik').estimate)}"
            f"{', of the returns as fractions' * bool(view.unit.sign)}. "
            f"{failed:,} of {view.config['resamples']:,} resamples could not be fitted."
        )
    columns = [(f"{view.confidence} interval", _INTERVALS[kind]) for kind in kinds]
    return Table(title, ["Quantity", "Estimate", "SE", *columns], rows, note + _or_more(rows))


def comparison(view: View) -> Table:
    methods = ("gpd", "empirical", "normal", "student-t")
    rows: Rows = [
        [
            heading(tail),
            view.label(row.quantity, row.at, tail),
            *(view.estimate(view.best(tail, method, row.quantity, row.at)) for method in methods),
        ]
        for tail in view.tails
        for quantity in ("var", "es", "probability")
        for row in view.rows(tail, "normal")
        if row.quantity == quantity
    ]
    return Table(
        "The GPD beside laws of the whole sample",
        ["Tail", "Quantity", *(METHODS[method] for method in methods)],
        rows,
        "The normal and the Student-t have the sample's mean and SD. The Student-t's degrees of "
        "freedom are the tail's modified Hill index. A dash is beyond the method's reach.",
        labels=2,
    )


def tail_index(view: View) -> Table:
    rows: Rows = [
        [
            heading(tail),
            f"{METHODS[method]}, {_setting(view, row)}",
            Cell(view.estimate(row), "strong"),
            formats.number(row.se, 3),
            view.bounds(row),
            formats.number(1 / row.estimate if row.estimate > 0 else None),
        ]
        for tail in view.tails
        for method in _INDEX_METHODS
        for row in view.rows(tail, method)
        if row.quantity == "xi"
    ]
    return Table(
        "Estimates of the shape and the tail index",
        ["Tail", "Estimator", "Shape ξ", "SE", f"{view.confidence} interval", "Index α"],
        rows,
        "Moments from order α up are infinite. Only the moment and Pickands estimators can find a "
        "tail that is not heavy. The intervals leave out bias, which for Hill grows with k.",
        labels=2,
    )


def sensitivity(view: View) -> Table:
    table = view.tables["sensitivity"]
    shares = sorted(set(table["share"]), reverse=True)
    rows: Rows = []
    for (tail, method), group in table.groupby(["tail", "method"], sort=False):
        cells = {
            row.share: formats.number(row.xi, 3) + f" ({row.se:.3f})" * pd.notna(row.se)
            for row in group.itertuples()
        }
        found = (cells.get(share, formats.MISSING) for share in shares)
        rows.append([heading(tail), METHODS[method], *found])
    columns = [("Share of the sample in the tail", formats.percent(share)) for share in shares]
    title = "The shape on fixed shares of the sample"
    return Table(title, ["Tail", "Estimator", *columns], rows, "SEs are in brackets.", labels=2)


def symmetry(view: View) -> Table:
    rows: Rows = [
        [
            formats.percent(row.share),
            f"{row.k:,}",
            formats.number(row.statistic),
            Cell(formats.p_value(row.p_value), mark=stars(row.p_value)),
        ]
        for row in view.tables["symmetry"].itertuples()
    ]
    return Table(
        "Are the two tails equally heavy?",
        ["Share of the sample", "k", "Lower less upper, in SEs", "p-value"],
        rows,
        "The difference of the tails' Hill estimates. A positive one is a heavier lower tail.",
    )


def moments(view: View) -> Table:
    row = view.tables["moments"].iloc[0]
    sizes = [view.amount(row[name]) for name in ("mean", "sd", "min", "max")]
    shape = [formats.number(row[name]) for name in ("skewness", "kurtosis")]
    return Table(
        "Moments" + " of the log returns" * view.in_logs,
        ["Values", "Mean", "SD", "Smallest", "Largest", "Skewness", "Kurtosis"],
        [[f"{row['count']:,}", *sizes, *shape]],
        "A normal law has a kurtosis of 3.",
    )


def percentiles(view: View) -> Table:
    table = view.tables["percentiles"]
    return Table(
        "Percentiles, in standard deviations from the mean",
        ["Law", *map(formats.percent, table["probability"])],
        [[name.capitalize(), *map(formats.number, table[name])] for name in ("observed", "normal")],
    )


def autocorrelations(view: View) -> Table:
    table = view.tables["autocorrelations"]
    shown = table[table["lag"].isin(_LAGS)]
    rows: Rows = [
        [
            name.capitalize(),
            *(formats.number(value, 3) for value in shown[name]),
            formats.p_value(table[f"{name}_p"].iloc[-1]),
        ]
        for name in ("values", "squares")
    ]
    lags = [("Lag", str(lag)) for lag in shown["lag"]]
    return Table("Autocorrelations", ["Of", *lags, f"Ljung-Box p, {len(table)} lags"], rows)


def clustering(view: View) -> Table:
    rows: Rows = [
        [_SAMPLES[sample], *(Cell(formats.p_value(p), mark=stars(p)) for p in group["p_value"])]
        for sample, group in view.tables["clustering"].groupby("sample", sort=False)
    ]
    levels = [(heading(tail), formats.percent(p)) for tail in view.tails for p in DEFAULT_LEVELS]
    return Table(
        "Do the extremes cluster? p-values of the geometric test",
        ["Sample", *levels],
        rows,
        "*** rejects independence at 1%, ** at 2.5% and * at 5%. A dash is too few extremes, or a "
        "GARCH fit that failed.",
    )


def _units(view: View) -> str:
    if not view.unit.sign:
        return f"Amounts are in {view.unit.name}."
    others = ", unless marked as log returns" * view.in_logs
    return f"Amounts are the share of the position that is lost{others}."


def _or_more(rows: Rows) -> str:
    return f" {OR_MORE}" * any(str(cell).endswith(" or more") for row in rows for cell in row)


def _standard_error(view: View, row: Any) -> str:
    """By the delta method, a share's error is the log return's times the share's slope."""
    slope = 1.0
    if view.in_logs and row.quantity in QUANTILES:
        slope += LOSS_SIGN[row.tail] * view.shown(row, row.estimate)
    return view.figure(row.quantity, slope * row.se)


def _setting(view: View, row: Any) -> str:
    name, _, value = row.setting.partition("=")
    if name == "u":
        return f"threshold = {view.amount(float(value))}" + " (log return)" * view.in_logs
    return f"{name} = {value}" if value else str(name.upper())
