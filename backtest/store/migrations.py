"""Bring the tables of an older results folder up to today's format, in memory.

The folder is left as it is. A new format version adds its steps to `_STEPS`.
"""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

Step = Callable[[pd.DataFrame], pd.DataFrame]

# Version 1 had no codes. A note takes that of the first phrase found in it. The phrases are
# version 1's, and must not follow later changes of wording.
_TEST_PHRASES = {
    "not run: ": "not-run",
    "more evenly spaced than chance": "too-regular",
    "Weibull shape": "weibull-shape",
    "every day is alike": "days-alike",
    "assumes a ": "tail-assumed",
    "a PIT of 0": "zero-pit",
    **{zone: f"{zone}-zone" for zone in ("green", "amber", "red")},
    "leaves out": "days-left-out",
}
_NOTE_PHRASES = {
    # These quote an error or a row of the file, which may hold any other phrase.
    "days. Most often it": "failed-fits",
    " figure where ": "out-of-reach",
    "tail: no Student-t figures": "no-student-t",
    "tail: no ": "no-estimate",
    ", from row ": "rows-skipped",
    # Reading a file
    "The text is not UTF-8": "encoding-guessed",
    "--sheet chooses": "sheet-chosen",
    "--column chooses": "column-chosen",
    "--date-column chooses": "date-column-chosen",
    "not read as series": "columns-left-out",
    "with fewer fields": "short-rows",
    "Spellings of one name": "merged-names",
    "Dates are taken as written": "time-zone",
    "Dates are Unix times": "unix-times",
    "Dates are spreadsheet serial": "serial-dates",
    **{f"Dates are {part} first": "date-order" for part in ("day", "month", "year")},
    "Two-digit years": "two-digit-years",
    "Rows run newest first": "newest-first",
    "Rows were sorted": "rows-sorted",
    "--decimal names the other": "decimal-mark",
    "left in percent": "percent-kept",
    "percentages read as fractions": "percent-as-fraction",
    "none was filled in": "missing-values",
    "The first day has no return": "no-first-return",
    "There are no dates": "no-dates",
    "several times a day": "intraday",
    "of the same date and value": "duplicate-rows",
    "its risk is the upper tail": "loss-column",
    " of the prices in ": "returns-taken",
    # Doubts about a series
    "Read as prices, as asked": "doubtful-prices",
    "If this is a running total": "running-total",
    "a code for no value": "missing-code",
    "a period is not a day": "long-periods",
    "Sundays but no Fridays": "shifted-dates",
    "in the dates; the longest": "date-gaps",
    "or more equal values": "stale-runs",
    "reversed the next day": "spikes",
    "like a split": "jumps",
    # run
    "dates that all share": "portfolio",
    "that another series lacks": "unshared-dates",
    "The weights add up to": "weights-sum",
    "Losses are in money": "in-money",
    # evaluate
    "The test leaves out": "rows-left-out",
    "Its sign was reversed": "sign-reversed",
    "is near 1 on bad days": "pit-reversed",
    "and the VaR disagree": "pit-disagrees",
    " leaps from ": "var-leaps",
    "moves with the same day's P&L": "var-misdated",
    # tails
    "All were kept, as events": "repeated-dates",
    "Only the largest values": "upper-tail-only",
    "--per-year gives another": "year-assumed",
    "there are no return levels": "no-return-levels",
    "Incomplete blocks": "incomplete-blocks",
    "resamples could not be fitted": "failed-resamples",
    "From -0.5 down": "irregular-shape",
    # regulatory
    "taken as not supplied": "empty-column",
    "is taken as one-day VaR": "column-chosen",
    "is taken as actual P&L": "column-chosen",
    "Columns not used": "columns-left-out",
    "Not tested: no day": "not-tested",
    "The window holds": "short-window",
    "The last day tested is": "ends-early",
    "The rules are for daily data": "not-daily",
    "taken as holidays": "absent-days",
    "left out of the window": "skipped-days",
    "asks for both P&Ls": "one-pnl",
    "counted as an exception": "missing-values",
    "judged on the other P&L": "missing-values",
    "stays unchanged for up to": "stale-runs",
    "Are the columns swapped": "swapped-columns",
    "seem to be in different units": "different-units",
    "so no capital figure": "no-capital",
    "which capital uses": "old-capital-figure",
    "The ten-day VaR is not always": "low-ten-day-var",
    "The stressed VaR is at times": "low-stressed-var",
    "Rows that repeat another exactly": "duplicate-rows",
}


def _add_codes(phrases: Mapping[str, str], table: pd.DataFrame) -> pd.DataFrame:
    codes = {
        note: next((code for phrase, code in phrases.items() if phrase in note), "")
        for note in table["note"].unique()
    }
    return table.assign(code=table["note"].map(codes).astype(table["note"].dtype))


# The version that made each change, the table that it changed, and how. Oldest first.
_STEPS: list[tuple[int, str, Step]] = [
    (2, "tests", partial(_add_codes, _TEST_PHRASES)),
    (2, "notes", partial(_add_codes, _NOTE_PHRASES)),
]


def steps_for(table: str, version: int) -> list[Step]:
    """What turns a table that was stored in this format version into today's."""
    return [step for since, name, step in _STEPS if name == table and version < since]
