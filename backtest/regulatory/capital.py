"""Capital for market risk under the VaR regime."""

from collections.abc import Iterator
from math import isnan, nan, sqrt
from typing import Any

import pandas as pd

from backtest.notes import Note
from backtest.regulatory.base import Capital
from backtest.regulatory.rules import STRESS_PERIOD, WORDS, Rules

_DAYS_BETWEEN_FIGURES = {"var_10d": 1, "stressed_var": 5}


def capital_terms(
    book: pd.DataFrame, multiplier: float | None, rule: Capital
) -> list[dict[str, Any]]:
    """The terms of capital on the book's last day: for VaR, and for stressed VaR if supplied.

    Each is max(latest, multiplier x recent mean) of a ten-day figure, and capital is their
    sum (CRR Art. 364(1)). One multiplier serves both. Without `var_10d`, the one-day VaR is
    scaled by the square root of ten. Stressed VaR may be weekly: its mean is over the figures
    that those days hold.
    """
    recent = book.iloc[-rule.mean_days :]
    basis = "as supplied" if "var_10d" in book else "one-day × √10"
    terms = [{"measure": "VaR", "basis": basis, **_term(_ten_day_var(recent), multiplier)}]
    if "stressed_var" in book:
        period = _stress_period(book)
        basis = "the worst 250 days, one-day × √10" if period else "as supplied"
        term = _term(_recent_stressed(book, rule), multiplier)
        terms.append({"measure": "stressed VaR", "basis": basis, **term, **period})
    return terms


def next_day_terms(
    book: pd.DataFrame, ahead: pd.DataFrame, multiplier: float | None, rule: Capital
) -> list[dict[str, Any]]:
    """The same terms for the day after the last, whose forecasts are the row `ahead`."""
    known = book.filter(Rules.FORECASTS)
    later = pd.concat([known, ahead[known.columns].shift(freq="B")])
    terms = capital_terms(later, multiplier, rule)
    return [{f"next_{name}": term[name] for name in ("latest", "charge")} for term in terms]


def capital_cautions(book: pd.DataFrame, rule: Capital) -> Iterator[Note]:
    """What makes the capital figure doubtful, in plain words."""
    recent = book.iloc[-rule.mean_days :]
    for name, days_between in _DAYS_BETWEEN_FIGURES.items():
        if name not in book:
            continue
        figures = _recent_stressed(book, rule) if name == "stressed_var" else recent[name]
        latest = figures.last_valid_index()
        if latest is None:
            text = f"No {WORDS[name]} in the last {len(figures)} days, so no capital figure."
            yield Note("no-capital", text)
        elif recent[name].iloc[-days_between:].isna().all():
            text = f"The latest {WORDS[name]}, which capital uses, is that of {latest:%Y-%m-%d}."
            yield Note("old-capital-figure", text)
    if "var_10d" in book and (recent["var_10d"] <= recent["var_99"]).any():
        text = "The ten-day VaR is not always above the one-day VaR. Check its horizon."
        yield Note("low-ten-day-var", text)
    is_supplied = "stressed_var" in book and not _stress_period(book)
    if is_supplied and (recent["stressed_var"] < _ten_day_var(recent)).any():
        text = "The stressed VaR is at times below the ten-day VaR. Check that it is for ten days."
        yield Note("low-stressed-var", text)


def _stress_period(book: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The dates of the latest stressed VaR, if a run computed it."""
    periods = book.reindex(columns=list(STRESS_PERIOD)).dropna()
    return dict(periods.iloc[-1]) if len(periods) else {}


def _recent_stressed(book: pd.DataFrame, rule: Capital) -> pd.Series:
    if rule.stressed_weeks is None:
        return book["stressed_var"].iloc[-rule.mean_days :]
    return book["stressed_var"][
        book.index > book.index[-1] - pd.Timedelta(weeks=rule.stressed_weeks)
    ]


def _ten_day_var(days: pd.DataFrame) -> pd.Series:
    return days["var_10d"] if "var_10d" in days else days["var_99"] * sqrt(10)


def _term(figures: pd.Series, multiplier: float | None) -> dict[str, Any]:
    figures, multiplier = figures.dropna(), multiplier or nan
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
