"""The tables behind the verdict: data quality, the register, capital and further tests."""

from typing import Any

import pandas as pd

from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.regulatory.regimes import CAPITAL_DAYS, PNLS, WORDS
from backtest.report.formats import MISSING, day, number, p_value
from backtest.report.regulatory.view import View, count, zone_cell
from backtest.report.table import Cell, Table

Heading = str | tuple[str, str]

_SERIES = {
    "var_99": "VaR 99%",
    "var_975": "VaR 97.5%",
    "actual": "Actual",
    "hypothetical": "Hypo.",
    "theoretical": "Risk-theor.",
}
_TESTS: dict[str, Heading] = {
    "kupiec": ("VaR at 99%", "Coverage"),
    "independence": ("VaR at 99%", "Independence"),
    "acerbi-szekely-z2": ("ES at 97.5%", "Z2"),
    "acerbi-szekely-mb": ("ES at 97.5%", "Minimally biased"),
}


def quality_table(view: View) -> Table:
    quality = view.tables["quality"]
    series = [name for name in _SERIES if f"missing_{name}" in quality]
    columns: list[Heading] = [
        "Book",
        *(("Window", name) for name in ("From", "To", "Days")),
        *(("Not in it", name) for name in ("Weekdays", "Others' days")),
        *(("Missing values", _SERIES[name]) for name in series),
        *(("Unchanged", name) for name in ("Days", "Longest run")),
    ]
    rows = [
        [row["desk"], day(row["first_day"]), day(row["last_day"]), count(row["days"])]
        + [count(row["other_weekdays"]), _fault(row["absent"])]
        + [_fault(row[f"missing_{name}"]) for name in series]
        + [count(row["unchanged_days"]), count(row["longest_unchanged"])]
        for row in quality.to_dict("records")
    ]
    note = (
        "Weekdays not in the window should be holidays: check them against your calendar. Others' "
        "days are those on which only other books have a row. On an unchanged day, some VaR or "
        "P&L repeats the day before. A dash is a series that was not supplied."
    )
    return Table("", columns, rows, note)


def register_table(view: View) -> Table:
    register = view.tables["register"].merge(view.tables["expiry"], on=["desk", "date"])
    pnls = [pnl for pnl in PNLS if view.verdict[f"exceptions_{pnl}"].notna().any()]
    several = len(view.desks) > 1
    columns: list[Heading] = [
        *["Book"] * several,
        "Date",
        "VaR 99%",
        *(("P&L", pnl.capitalize()) for pnl in pnls),
        "Excess",
        "Loss / VaR",
        "Leaves on",
        "Cause and comment",
    ]
    rows = [
        [*[row["desk"]] * several, day(row["date"])]
        + [_figure(view, row, name) for name in ("var_99", *pnls)]
        + [view.amount(row["excess"], row["desk"]), number(row["loss_to_var"])]
        + [day(row["leaves_on"]), _explanation(row)]
        for row in register.to_dict("records")
    ]
    note = (
        f"Amounts in {view.unit}. ▼ marks a P&L that counts as an exception. The excess is the "
        "larger loss less VaR. Causes and comments are as supplied in the input."
    )
    return Table("", columns, rows, note, labels=1 + several, prose=[len(columns) - 1])


def expiry_table(view: View) -> Table:
    """When the main book's exceptions leave the window."""
    rows = [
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
        "The dates count no holidays; each one until then puts a date back by a day.",
    )


def capital_table(view: View) -> Table:
    rows: list[list[str | Cell]] = []
    totals = dict(view.verdict[["desk", "capital"]].to_numpy())
    for desk, terms in view.tables["capital"].groupby("desk", sort=False):
        rows += [
            [desk, Cell(term.measure, detail=term.basis), count(term.figures)]
            + [view.amount(value, desk) for value in (term.low, term.high, term.mean, term.latest)]
            + [number(term.multiplier), MISSING if pd.isna(term.binding) else term.binding]
            + [Cell(view.amount(term.charge, desk), "strong" if len(terms) == 1 else "")]
            for term in terms.itertuples()
        ]
        if len(terms) > 1:
            rows.append([desk, "Sum", *[""] * 7, Cell(view.amount(totals[desk], desk), "strong")])
    recent = f"Ten-day figures in the last {CAPITAL_DAYS} days"
    figures = [(recent, name) for name in ("Number", "Low", "High", "Mean", "Latest")]
    note = f"Amounts in {view.unit}. Each term is the larger of latest and multiplier × mean."
    if len(view.desks) > 1:
        note += " A desk's figure is for that desk alone: they do not add up to the bank's."
    columns: list[Heading] = ["Book", "Term", *figures, "Multiplier", "Larger", "Capital"]
    return Table("", columns, rows, note, labels=2)


def supplementary_table(view: View) -> Table:
    tests = view.tables["supplementary"]
    names = [name for name in _TESTS if name in set(tests["test"])]
    found = {(row.desk, row.test): row for row in tests.itertuples()}
    rows = [
        [desk, found[desk, "kupiec"].pnl, *(_outcome(found.get((desk, name))) for name in names)]
        for desk in view.desks
    ]
    note = (
        "P-values, with the statistic below; * rejects at 5%. Days with a missing value are left "
        "out. Coverage (Kupiec, two-sided: too few exceptions also reject) and independence from "
        "one day to the next (Christoffersen) are exact."
    )
    if "acerbi-szekely-z2" in names:
        note += (
            " The ES tests (Acerbi and Szekely) are one-sided, for understated risk, and simulated "
            "from a Student-t tail that has the supplied ratio of ES to VaR."
        )
    note += " One year gives all of them little power."
    return Table("", ["Book", "P&L", *(_TESTS[name] for name in names)], rows, note, labels=2)


def columns_read(view: View) -> str:
    return "; ".join(
        f"{WORDS.get(role, role)}: “{name}”" for role, name in view.config["columns"].items()
    )


def _fault(days: Any) -> Cell:
    return Cell(count(days), "warn" if pd.notna(days) and days else "")


def _figure(view: View, row: dict[str, Any], name: str) -> Cell:
    text = "missing" if name in row["missing"] else view.amount(row[name], row["desk"])
    return Cell(text, "strong", "▼") if name in row["counts_in"] else Cell(text)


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
