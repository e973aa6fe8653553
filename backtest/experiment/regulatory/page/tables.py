"""The tables that the report of every kind of regime has."""

from itertools import groupby
from typing import Any

import pandas as pd

from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.experiment.regulatory.page.view import TONES, View
from backtest.regulatory.base import FROM_A_SUMMARY, REMEMBERED
from backtest.report.formats import MISSING, capitalised, day, number, p_value
from backtest.report.table import Cell, Heading, Table

SERIES = {
    "var_99": "VaR 99%",
    "var_975": "VaR 97.5%",
    "actual": "Actual",
    "hypothetical": "Hypothetical",
    "theoretical": "Risk-theoretical",
    "var_1d": "One-day VaR",
    "return": "Return",
    "margin": "Margin",
    "pnl": "P&L",
}
_TESTS: dict[str, Heading] = {
    "kupiec": ("VaR", "Coverage"),
    "independence": ("VaR", "Independence"),
    "acerbi-szekely-z2": ("ES at 97.5%", "Z2"),
    "acerbi-szekely-mb": ("ES at 97.5%", "Minimally biased"),
}
_MARKS = {
    FROM_A_SUMMARY: "Checked against a summary, not the text itself.",
    REMEMBERED: "Not verified against the legal text: no conformity with it is claimed.",
}


def rules_table(view: View) -> Table:
    cited = "".join(view.regime.rules.values())
    marks = [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in cited]
    check = "Check the references against the edition that binds you."
    note = " ".join([view.regime.sources, *marks, check])
    rows = [(citation, view.regime.worded(rule)) for rule, citation in view.regime.rules.items()]
    return Table("Rules applied", ["Reference", "Rule"], rows, note, prose=[1])


def days_table(view: View) -> Table:
    rows = [
        [
            row.desk,
            day(row.first_day),
            day(row.last_day),
            whole(row.days),
            whole(row.other_weekdays),
            getattr(row, "market", ""),
        ]
        + [_fault(days) for days in (row.absent, row.skipped)]
        for row in view.tables["quality"].itertuples()
    ]
    columns: list[Heading] = [
        view.noun,
        *(("Window", name) for name in ("From", "To", "Days")),
        "Weekdays not tested",
        "Holidays of",
        f"Dates in other {view.rules.NOUN}s only",
        "Rows left out",
    ]
    note = "The weekdays not tested should be holidays: check their number against your calendar."
    return Table("Days expected and found", columns, rows, note)


def values_table(view: View) -> Table:
    quality = view.tables["quality"]
    series = [name for name in SERIES if f"missing_{name}" in quality]
    columns: list[Heading] = [
        view.noun,
        *(("Missing", SERIES[name]) for name in series),
        *(("Unchanged", name) for name in ("Days", "Longest run")),
    ]
    rows = [
        [row["desk"], *(_fault(row[f"missing_{name}"]) for name in series)]
        + [whole(row[name]) for name in ("unchanged_days", "longest_unchanged")]
        for row in quality.to_dict("records")
    ]
    note = (
        "A dash is a series that was not supplied. On an unchanged day, some VaR or P&L repeats "
        "the day before."
    )
    return Table("Missing and stale values", columns, rows, note)


def _fault(days: Any) -> Cell:
    return Cell(whole(days), "warn" if pd.notna(days) and days else "")


def register_table(view: View) -> Table:
    register = view.tables["register"]
    if "expiry" in view.tables:
        register = register.merge(view.tables["expiry"], "left", ["desk", "date"])
    amounts = [view.rules.VAR, *view.pnls]
    dates = {"notify_by": "Notify by", "leaves_on": "Leaves on"}
    dates = {name: heading for name, heading in dates.items() if name in register}
    columns = [view.noun, "Date", *(SERIES[name] for name in amounts), "Excess", *dates.values()]
    rows: list[list[str | Cell]] = [
        [
            row["desk"],
            day(row["date"]),
            *(_figure(view, row, name) for name in amounts),
            view.amount(row["excess"], row["desk"]),
            *(day(row[name]) for name in dates),
            _explanation(row),
        ]
        for row in register.to_dict("records")
    ]
    title, last = capitalised(view.tested), len(columns)
    return Table(title, [*columns, "Cause and comment"], rows, labels=2, prose=[last])


def by_book(register: Table) -> list[Table]:
    """A table for each book. Its name is in the header, which repeats on each printed sheet.

    A column of names would take the width that the comments need.
    """
    names, last = register.columns[1:], len(register.columns) - 2
    return [
        Table(
            "", [(str(desk), str(name)) for name in names], [row[1:] for row in rows], prose=[last]
        )
        for desk, rows in groupby(register.rows, key=lambda row: row[0])
    ]


def _figure(view: View, row: dict[str, Any], name: str) -> Cell:
    text = "missing" if name in row["missing"] else view.amount(row[name], row["desk"])
    if name in row.get("waived", ""):
        return Cell(text, "quiet", "▽", detail="waived")
    to_blame = view.rules.VAR if view.rules.VAR in row["missing"] else row["counts_in"]
    return Cell(text, "strong", "▼") if name in to_blame else Cell(text)


def _explanation(row: dict[str, Any]) -> Cell:
    if row["status"] == "outstanding":
        return Cell("Outstanding", "warn")
    return Cell(row["cause"], detail=row["comment"]) if row["cause"] else Cell(row["comment"])


def supplementary_table(view: View) -> Table | None:
    if "supplementary" not in view.tables:
        return None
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
    columns = [view.noun, "P&L", *(_TESTS[name] for name in names)]
    return Table("P-values of the supplementary tests", columns, rows, note, labels=2)


def _outcome(test: Any) -> Cell:
    if test is None:
        return Cell(MISSING)
    if pd.isna(test.p_value):
        return Cell("not run", "quiet", detail=test.note.removeprefix(NOT_RUN))
    shown = Cell(p_value(test.p_value), detail=number(test.statistic))
    return shown._replace(tone="warn", mark="*") if test.p_value <= SIGNIFICANCE else shown


def whole(value: Any) -> str:
    return number(value, 0)


def zone_cell(zone: Any, detail: str = "") -> Cell:
    text = MISSING if pd.isna(zone) else zone
    doubted = text == "green" and detail
    return Cell(text, "warn" if doubted else TONES.get(text, "quiet"), detail=detail)
