"""Gilli and Këllezi (2006), Tables I to V, on six stock indices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import backtest
from backtest import tails
from backtest.tails.gev import GevFit
from backtest.tails.pot import GpdFit
from scripts.replicate.papers import LOSS_SIGN, Cell, read_cells, read_config
from scripts.replicate.rows import Redone, Row, compare, other_sample

PAPER = "gilli-kellezi-2006"
_OTHERS = {
    "ES50": {"path": "eurostoxx50.csv", "start": "1987-01-02", "end": "2004-08-17"},
    "FTSE100": {"path": "ftse100.csv", "start": "1984-01-05", "end": "2004-08-17"},
    "HS": {"path": "hangseng.csv", "start": "1981-01-09", "end": "2004-08-17"},
    "Nikkei": {"path": "nikkei225.csv", "start": "1970-01-07", "end": "2004-08-17"},
    "SMI": {"path": "smi.csv", "start": "1988-07-05", "end": "2004-08-17"},
}
_AT = {"return_level": 10, "var": 0.01, "es": 0.01}
_DROP = stats.chi2.isf(0.05, 1) / 2
_HELD = (
    "The paper holds the other parameters at their estimates, where a profile fits them again. "
    "Redone that way."
)


@dataclass(frozen=True)
class Tail:
    """One tail of one index, in percent, with both laws fitted."""

    losses: pd.Series
    maxima: pd.Series
    gev: GevFit
    gpd: GpdFit


def replicate(data_dir: Path) -> Iterator[Row]:
    config, cells = read_config(PAPER), list(read_cells(PAPER))
    sizes = {cell.series: int(cell.published) for cell in cells if cell.table == "I"}
    returns = {
        name: backtest.read_series(data_dir / entry["path"], start=entry["start"], end=entry["end"])
        for name, entry in {**_OTHERS, "SP500": config["data"]}.items()
    }

    @cache
    def fitted(series: str, tail: str) -> Tail:
        losses = 100 * LOSS_SIGN[tail] * returns[series]
        # The paper counts every calendar year, however little of it is covered.
        maxima = tails.block_maxima(losses, config["block"])["maximum"]
        threshold = implied_threshold(cells, series, tail)
        return Tail(losses, maxima, tails.fit_gev(maxima), tails.fit_gpd(losses, threshold))

    for cell in cells:
        tail = fitted(cell.series, cell.tail or "lower")
        other_data = other_sample(len(tail.losses), sizes[cell.series])
        if cell.quantity in ("returns", "blocks"):
            count = len(tail.losses if cell.quantity == "returns" else tail.maxima)
            yield compare(cell, count, None, other_data)
        else:
            yield _estimate(cell, tail, other_data)


def implied_threshold(cells: list[Cell], series: str, tail: str) -> float:
    """The paper gives only the S&P 500's thresholds. Its eq. 12 can be solved for the rest."""
    printed = {
        cell.quantity: float(cell.published)
        for cell in cells
        if (cell.table, cell.series, cell.tail) == ("V", series, tail)
    }
    xi, scale, var, es = (printed[name] for name in ("xi", "scale", "var", "es"))
    return round(var - ((es - var) * (1 - xi) - scale) / xi, 1)


def _estimate(cell: Cell, tail: Tail, other_data: str) -> Row:
    is_gev = cell.table in ("II", "III")
    fit, at = tail.gev if is_gev else tail.gpd, _AT.get(cell.quantity)
    if cell.table == "V":
        other_data += f" The threshold is {tail.gpd.threshold}."
    kind, _, side = cell.setting.partition("-")
    if not side:
        row = compare(cell, fit.estimate(cell.quantity, at), None, other_data)
        # These lie too far off to be laid to the samples, whose lower tails agree.
        if (cell.table, cell.tail) == ("III", "upper") and cell.series in _OTHERS:
            reason = f"Not explained. {other_data}"
            return replace(row, status="not explained", reason=reason)
        return row
    interval = fit.interval(cell.quantity, at, method="bca" if kind == "bca" else "profile")
    redone = None
    if kind == "bca":
        narrower = fit.interval(cell.quantity, at, method="bca", confidence=0.9)
        redone = Redone(
            getattr(narrower, side), "The paper's bound is nearer that of a 90% interval."
        )
        other_data += " The resamples differ too."
    elif at is None:
        redone = Redone(_held_bound(tail, cell.quantity, side, is_gev=is_gev), _HELD)
    return compare(cell, getattr(interval, side), redone, other_data)


def _held_bound(tail: Tail, parameter: str, side: str, *, is_gev: bool) -> float:
    """Where the log-likelihood has fallen by 1.92 when only this parameter moves."""
    fit = tail.gev if is_gev else tail.gpd
    best = {"xi": fit.xi, "scale": fit.scale}

    def height(value: float) -> float:
        xi, scale = {**best, parameter: value}.values()
        if is_gev:
            logs = stats.genextreme.logpdf(tail.maxima, -xi, tail.gev.location, scale)
        else:
            threshold = tail.gpd.threshold
            logs = stats.genpareto.logpdf(
                tail.losses[tail.losses > threshold], xi, threshold, scale
            )
        return float(np.maximum(logs.sum() - fit.loglik + _DROP, -_DROP))  # finite off the support

    reach = 0.9 * (1 if parameter == "xi" else fit.scale)
    far = best[parameter] + (reach if side == "upper" else -reach)
    return float(optimize.brentq(height, best[parameter], far))
