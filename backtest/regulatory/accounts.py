"""A margin account's backtest: coverage, shortfalls, a zone that allows for overlap, and rises."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.evaluation.input_checks import looks_separate, overlap_horizon
from backtest.evaluation.overlap import cumulative_probability, zone, zone_starts
from backtest.evaluation.procyclicality import buffered, procyclicality
from backtest.notes import Note
from backtest.regulatory.base import WINDOW
from backtest.regulatory.books import Book, Row, Tables
from backtest.regulatory.business_days import is_stale
from backtest.regulatory.data_checks import if_missing_count, stale_caveat
from backtest.regulatory.exceptions import with_missing_days
from backtest.regulatory.findings import (
    amount,
    caveats,
    common_findings,
    in_zone,
    named,
    qualified,
    zone_counts,
)
from backtest.regulatory.rules import NOT_ASSESSABLE, MarginRules
from backtest.words import counted

_AS_SUPPLIED, _BUFFERED = "as supplied", "with a buffer"


def tables(books: list[Book], rules: MarginRules) -> Tables:
    rises = []
    for book in books:
        path = _daily_margins(book, rules)
        for name, margins in {_AS_SUPPLIED: path, _BUFFERED: buffered(path)}.items():
            rises.append({"desk": book.desk, "margin": name, **procyclicality(margins)})
    rows = [_verdict(book, own, rules) for book, own in zip(books, rises[::2], strict=True)]
    return {"verdict": pd.DataFrame(rows), "procyclicality": pd.DataFrame(rises)}


def _daily_margins(book: Book, rules: MarginRules) -> Floats:
    """The margin on each business day, NaN where there is no row, as rises are counted in days."""
    dates = book.rows.index
    between = book.lacking if rules.step(dates) == 1 else pd.bdate_range(dates[0], dates[-1])
    return np.asarray(book.rows["margin"].reindex(dates.union(between)))


def _verdict(book: Book, rises: Row, rules: MarginRules) -> Row:
    days, last, overlap = len(book.days), book.days.index[-1], rules.overlap(book.rows.index)
    excess = -book.days["pnl"] - book.days["margin"]
    shortfalls = excess[excess > 0]
    count = len(shortfalls)
    amber, red = zone_starts(days, rules.level, overlap)
    found: str = zone(count, days, rules.level, overlap)

    all_days, missing, at_worst = with_missing_days(book)
    if (step := rules.step(book.rows.index)) > 1:  # the days between its rows are not missing
        missing = len(book.skipped)
        all_days, at_worst = days + missing, count + missing
    worst: str = zone(at_worst, all_days, rules.level, overlap)
    doubts = [f"{worst} {if_missing_count(missing)}"] * (worst != found)
    if is_stale(last + pd.offsets.BDay(step - 1), book.as_of):
        found, worst, doubts = NOT_ASSESSABLE, NOT_ASSESSABLE, [stale_caveat(last)]
    pnl = book.days["pnl"].to_numpy()
    if (seen := overlap_horizon(pnl)) > overlap:
        doubts.append(f"its P&L looks like overlapping sums, which need a horizon of {seen * step}")
    elif overlap > 1 and looks_separate(pnl):
        doubts.append(f"its P&L does not look like overlapping {rules.horizon}-day sums")
    return {
        "desk": book.desk,
        "days": days,
        "exceptions": count,
        "coverage": (days - count) / days,
        "zone": found,
        "peak_shortfall": float(shortfalls.max() if count else 0),
        "mean_shortfall": float(shortfalls.mean() if count else 0),
        "peak_to_trough": rises["peak_to_trough"],
        "date": last,
        "expected": round(days * rules.level, 10),
        "overlap": overlap,
        "amber_from": amber,
        "red_from": red,
        "cumulative_probability": cumulative_probability(count, days, rules.level, overlap),
        "missing_days": missing,
        "zone_if_missing": worst,
        "caveat": "; ".join(doubts),
    }


def cautions(book: Book, rules: MarginRules) -> Iterator[Note]:
    if len(book.days) < WINDOW:
        text = f"Only {counted(len(book.days), 'observation')}, so a green zone shows little."
        yield Note("short-window", text)
    if later := int(book.rows.loc[rules.unfinished(book.rows), "pnl"].count()):
        yield Note(
            "after-as-of",
            f"Not tested: the last {counted(later, 'row')}, whose {rules.horizon}-day P&L ends "
            "after the as-of date.",
        )


def findings(tables: Mapping[str, pd.DataFrame], rules: MarginRules, unit: str) -> list[str]:
    """The headline, and then the other findings."""
    verdict, target = tables["verdict"], f"{100 * (1 - rules.level):g}%"
    one = next(verdict.itertuples())
    if len(verdict) > 1:
        pooled = 1 - verdict["exceptions"].sum() / verdict["days"].sum()
        found = [*zone_counts(verdict, rules), *caveats(verdict)]
        found.append(
            f"Pooled coverage is {pooled:.2%}. It has no zone, as accounts lose on the same days."
        )
    elif one.zone == NOT_ASSESSABLE:
        found = [f"{one.desk} is {qualified(one.zone, one.caveat)}."]
    else:
        found = [f"{in_zone(one, 'observation')} Coverage is {one.coverage:.2%}."]
    below = verdict[verdict["exceptions"] > verdict["expected"]]
    found += named(f"Coverage is below the {target} aimed at", below)
    if verdict["exceptions"].any():
        worst = verdict.loc[verdict["peak_shortfall"].idxmax()]
        peak = amount(worst.peak_shortfall)
        found.append(f"The largest shortfall, in {unit}, is {peak}, for {worst.desk}.")
    return [*found, *common_findings(tables)]
