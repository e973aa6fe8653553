"""The tables behind the verdict: data quality, the register and further tests."""

from itertools import groupby
from typing import Any

import pandas as pd

from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.regulatory.regimes import PNLS
from backtest.report.formats import MISSING, day, number, p_value
from backtest.report.regulatory.view import View, count, zone_cell
from backtest.report.table import Cell, Table

Heading = str | tuple[str, str]

_SERIES = {
    "var_99": "VaR 99%",
    "var_975": "VaR 97.5%",
    "actual": "Actual",
    "hypothetical": "Hypothetical",
    "theoretical": "Risk-theoretical",
}
_TESTS: dict[str, Heading] = {
    "kupiec": ("VaR at 99%", "Coverage"),
    "independence": ("VaR at 99%", "Independence"),
    "acerbi-szekely-z2": ("ES at 97.5%", "Z2"),
    "acerbi-szekely-mb": ("ES at 97.5%", "Minimally biased"),
}


def days_table(view: View) -> Table:
    rows = [
        [
            row.desk,
            day(row.first_day),
            day(row.last_day),
            count(row.days),
            count(row.other_weekdays),
        ]
        + [_fault(days) for days in (row.absent, row.skipped)]
        for row in view.tables["quality"].itertuples()
    ]
    columns: list[Heading] = [
        "Book",
        *(("Window", name) for name in ("From", "To", "Days")),
        "Weekdays not tested",
        "Dates in other books only",
        "Rows left out",
    ]
    note = "The weekdays not tested should be holidays: check their number against your calendar."
    return Table("Days expected and found", columns, rows, note)


def values_table(view: View) -> Table:
    quality = view.tables["quality"]
    series = [name for name in _SERIES if f"missing_{name}" in quality]
    columns: list[Heading] = [
        "Book",
        *(("Missing", _SERIES[name]) for name in series),
        *(("Unchanged", name) for name in ("Days", "Longest run")),
    ]
    rows = [
        [row["desk"], *(_fault(row[f"missing_{name}"]) for name in series)]
        + [count(row[name]) for name in ("unchanged_days", "longest_unchanged")]
        for row in quality.to_dict("records")
    ]
    note = (
        "A dash is a series that was not supplied. On an unchanged day, some VaR or P&L repeats "
        "the day before."
    )
    return Table("Missing and stale values", columns, rows, note)


def register_table(view: View) -> Table:
    register = view.tables["register"].merge(view.tables["expiry"], on=["desk", "date"])
    pnls = [pnl for pnl in PNLS if view.verdict[f"exceptions_{pnl}"].notna().any()]
    amounts = [_SERIES[name] for name in ("var_99", *pnls)]
    columns = ["Book", "Date", *amounts, "Excess", "Leaves on", "Cause and comment"]
    rows = [
        [row["desk"], day(row["date"])]
        + [_figure(view, row, name) for name in ("var_99", *pnls)]
        + [view.amount(row["excess"], row["desk"]), day(row["leaves_on"]), _explanation(row)]
        for row in register.to_dict("records")
    ]
    return Table("Exceptions at 99%", columns, rows, labels=2, prose=[len(columns) - 1])


def by_book(register: Table) -> list[Table]:
    """A table for each book, named in its head, which a printed table repeats on every sheet.

    A column of names would take the width that the comments need.
    """
    names, last = register.columns[1:], len(register.columns) - 2
    return [
        Table(
            "", [(str(desk), str(name)) for name in names], [row[1:] for row in rows], prose=[last]
        )
        for desk, rows in groupby(register.rows, key=lambda row: row[0])
    ]


def expiry_table(view: View) -> Table:
    """When the main book's exceptions leave the window."""
    rows: list[list[str | Cell]] = [
        [
            day(row.date),
            count(row.days_left),
            day(row.leaves_on),
            count(row.exceptions_after),
            zone_cell(row.zone_after),
            number(row.multiplier_after),
        ]
        for row in view.of("expiry", view.main.desk).itertuples()
    ]
    then = [("Then, if no more come", name) for name in ("Exceptions", "Zone", "Multiplier")]
    return Table(
        f"When the exceptions of {view.main.desk} leave the window",
        ["Exception", "Business days left", "Leaves on", *then],
        rows,
        "The dates allow for no holidays: each one until then makes a date one day later.",
    )


def supplementary_table(view: View) -> Table:
    tests = view.tables["supplementary"]
    names = [name for name in _TESTS if name in set(tests["test"])]
    found = {(row.desk, row.test): row for row in tests.itertuples()}
    rows: list[list[str | Cell]] = [
        [desk, found[desk, "kupiec"].pnl, *(_outcome(found.get((desk, name))) for name in names)]
        for desk in view.desks
    ]
    note = (
        "The statistic is below each p-value; * rejects at 5%. Days with a missing value are left "
        "out. Coverage (Kupiec, two-sided: too few exceptions also reject) and independence from "
        "one day to the next (Christoffersen) are exact."
    )
    if "acerbi-szekely-z2" in names:
        note += (
            " The ES tests (Acerbi and Szekely) are one-sided, for understated risk, and simulated "
            "from a Student-t tail that has the supplied ratio of ES to VaR."
        )
    note += " One year gives all of them little power."
    columns = ["Book", "P&L", *(_TESTS[name] for name in names)]
    return Table("P-values of the supplementary tests", columns, rows, note, labels=2)


def _fault(days: Any) -> Cell:
    return Cell(count(days), "warn" if pd.notna(days) and days else "")


def _figure(view: View, row: dict[str, Any], name: str) -> Cell:
    text = "missing" if name in row["missing"] else view.amount(row[name], row["desk"])
    to_blame = "var_99" if "var_99" in row["missing"] else row["counts_in"]
    return Cell(text, "strong", "▼") if name in to_blame else Cell(text)


def _explanation(row: dict[str, Any]) -> Cell:
    if row["status"] == "outstanding":
        return Cell("Outstanding", "warn")
    return Cell(row["cause"], detail=row["comment"]) if row["cause"] else Cell(row["comment"])


def _outcome(test: Any) -> Cell:
    if test is None:
        return Cell(MISSING)
    if pd.isna(test.p_value):
        return Cell("not run", "quiet", detail=test.note.removeprefix(NOT_RUN))
    shown = Cell(p_value(test.p_value), detail=number(test.statistic))
    return shown._replace(tone="warn", mark="*") if test.p_value <= SIGNIFICANCE else shown
