"""Capital for market risk under the VaR regime."""

from math import isnan, nan, sqrt
from typing import Any

import pandas as pd

from backtest.regulatory.regimes import CAPITAL_DAYS, CAPITAL_HORIZON


def capital_terms(book: pd.DataFrame, multiplier: float | None) -> list[dict[str, Any]]:
    """The terms of capital on the book's last day: for VaR, and for stressed VaR if supplied.

    Each is max(latest, multiplier x mean of 60 days) of a ten-day figure, and capital is their
    sum (CRR Art. 364(1)). One multiplier serves both. Without `var_10d`, the one-day VaR is
    scaled by the square root of ten. Stressed VaR may be weekly: its mean is over the figures
    that the 60 days hold.
    """
    recent = book.iloc[-CAPITAL_DAYS:]

    def supplied(column: str) -> bool:
        return column in book and bool(book[column].notna().any())

    if supplied("var_10d"):
        series = [("VaR", "as supplied", recent["var_10d"])]
    else:
        series = [("VaR", "one-day VaR × √10", recent["var_99"] * sqrt(CAPITAL_HORIZON))]
    if supplied("stressed_var"):
        series.append(("stressed VaR", "as supplied", recent["stressed_var"]))
    return [
        {"measure": measure, "basis": basis, **_term(figures.dropna(), multiplier or nan)}
        for measure, basis, figures in series
    ]


def _term(figures: pd.Series, multiplier: float) -> dict[str, Any]:
    latest = figures.iloc[-1] if len(figures) else nan
    scaled_mean = multiplier * figures.mean()
    known = not isnan(scaled_mean)
    return {
        "figures": len(figures),
        "low": figures.min(),
        "high": figures.max(),
        "latest": latest,
        "mean": figures.mean(),
        "multiplier": multiplier,
        "binding": ("latest" if latest > scaled_mean else "mean") if known else None,
        "charge": max(latest, scaled_mean) if known else nan,
    }
