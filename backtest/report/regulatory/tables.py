"""The tables of a regulatory report, in the order of its page."""

from itertools import groupby
from math import ceil, floor
from typing import Any

import pandas as pd

from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.regulatory.base import WINDOW, Capital, DeskTests
from backtest.regulatory.findings import quarter_before
from backtest.regulatory.rules import NOT_ASSESSABLE, PNLS
from backtest.report.formats import MISSING, day, number, p_value, percent
from backtest.report.regulatory.view import TONES, View
from backtest.report.table import Cell, Table
from backtest.words import joined

Heading = str | tuple[str, str]

_QUARTERS_ACROSS = 8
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
_LARGER = {"latest": "the latest figure", "mean": "multiplier × mean"}


def verdict_table(view: View) -> Table:
    before = quarter_before(view.tables)
    earlier = {row.Index: f"{row.exceptions}, {row.zone}" for row in before.itertuples()}
    rows = [
        [
            Cell(row.desk, detail="bank-wide" * (row.desk == view.rules.bank)),
            *_light(row),
            earlier.get(row.desk, MISSING),
        ]
        for row in view.verdict.itertuples()
    ]
    note = (
        "The cumulative probability is the chance that a correct model has this many exceptions "
        "or fewer."
    )
    if len(view.desks) > 1 and view.main:
        note += " Only the bank-wide zone and multiplier count; the desks' are for information."
    if view.rules.add_on:
        note += f" Multipliers include a supervisory add-on of {view.rules.add_on:g}."
    return Table("Traffic light", ["Book", *_light_columns(view), "Quarter before"], rows, note)


def _light_columns(view: View) -> list[Heading]:
    counts = [("Exceptions at 99%", name) for name in ("Actual", "Hypo.", "Governing")]
    plus = view.regime.multiplier.plus_name.capitalize()
    return ["Days", *counts, "Cumulative probability", "Zone", plus, "Multiplier"]


def _light(row: Any) -> list[str | Cell]:
    certain = row.cumulative_probability > 0.99995
    return [
        _count(row.days),
        _count(row.exceptions_actual),
        _count(row.exceptions_hypothetical),
        Cell(_count(row.exceptions), "strong"),
        ">99.99%" if certain else percent(row.cumulative_probability, 2),
        _zone_cell(row.zone, row.caveat),
        number(row.plus_factor),
        Cell(number(row.multiplier), "strong"),
    ]


def rules_table(view: View) -> Table:
    note = (
        f"{view.regime.sources} † Checked against a summary, not the text itself. Check "
        "the references against the edition that binds you."
    )
    rows = [(citation, view.regime.worded(rule)) for rule, citation in view.regime.rules.items()]
    return Table("Rules applied", ["Reference", "Rule"], rows, note, prose=[1])


def days_table(view: View) -> Table:
    rows = [
        [
            row.desk,
            day(row.first_day),
            day(row.last_day),
            _count(row.days),
            _count(row.other_weekdays),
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
        + [_count(row[name]) for name in ("unchanged_days", "longest_unchanged")]
        for row in quality.to_dict("records")
    ]
    note = (
        "A dash is a series that was not supplied. On an unchanged day, some VaR or P&L repeats "
        "the day before."
    )
    return Table("Missing and stale values", columns, rows, note)


def _fault(days: Any) -> Cell:
    return Cell(_count(days), "warn" if pd.notna(days) and days else "")


def history_table(view: View) -> Table:
    """Every quarter's end, for the main book."""
    history = view.of("history", view.main.desk)
    rows = [[row.quarter, day(row.date), *_light(row)] for row in history.itertuples()]
    title = f"{view.main.desk} at each quarter's end"
    columns = ["Quarter", "Last day", *_light_columns(view)]
    return Table(title, columns, rows, _short_note(history), labels=2)


def quarters_table(view: View) -> Table:
    """The latest quarters' ends, for every book."""
    history = view.tables["history"]
    quarters = sorted(set(history["quarter"]))[-_QUARTERS_ACROSS:]
    shown = history[history["quarter"].isin(quarters)]
    cells = {
        (row.desk, row.quarter): Cell(
            f"{row.exceptions}, {row.zone}",
            _zone_cell(row.zone, row.caveat).tone,
            detail=row.caveat
            or (f"{row.days} days" if row.days < WINDOW else f"× {row.multiplier:.2f}"),
        )
        for row in shown.itertuples()
    }
    rows = [[desk, *(cells.get((desk, q), MISSING) for q in quarters)] for desk in view.desks]
    earlier = " Earlier quarters are in the workbook." if len(shown) < len(history) else ""
    title = "Exceptions, zone and multiplier at each quarter's end"
    return Table(title, ["Book", *quarters], rows, (_short_note(shown) + earlier).strip())


def _short_note(history: pd.DataFrame) -> str:
    note = f"Under {WINDOW} days, the zone follows the binomial rule, with no multiplier."
    return note if (history["days"] < WINDOW).any() else ""


def expiry_table(view: View) -> Table:
    """When the main book's exceptions leave the window."""
    rows: list[list[str | Cell]] = [
        [
            day(row.date),
            _count(row.days_left),
            day(row.leaves_on),
            _count(row.exceptions_after),
            _zone_cell(row.zone_after),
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
    to_blame = "var_99" if "var_99" in row["missing"] else row["counts_in"]
    return Cell(text, "strong", "▼") if name in to_blame else Cell(text)


def _explanation(row: dict[str, Any]) -> Cell:
    if row["status"] == "outstanding":
        return Cell("Outstanding", "warn")
    return Cell(row["cause"], detail=row["comment"]) if row["cause"] else Cell(row["comment"])


def limits_table(view: View, tests: DeskTests) -> Table:
    levels = (f"At 99%: limit {tests.limit_99}", f"At 97.5%: limit {tests.limit_975}")
    rows = [
        [
            row.desk,
            _count(row.days),
            _against(row.exceptions_actual, tests.limit_99),
            _against(row.exceptions_hypothetical, tests.limit_99),
            _against(row.exceptions_975_actual, tests.limit_975),
            _against(row.exceptions_975_hypothetical, tests.limit_975),
            _result(row),
        ]
        for row in _desks(view)
    ]
    counts = [(level, pnl) for level in levels for pnl in ("Actual", "Hypothetical")]
    note = (
        f"A count at the limit passes ({tests.limits_citation}). A correct model almost never "
        "exceeds these limits, and many a wrong one does not either, so a pass proves little."
    )
    return Table("Desk backtesting", ["Desk", "Days", *counts, "Result"], rows, note)


def _against(exceptions: Any, limit: int) -> Cell:
    over = pd.notna(exceptions) and exceptions > limit
    return Cell(_count(exceptions), "bad", "▲") if over else Cell(_count(exceptions))


def _result(row: Any) -> Cell:
    if row.zone == NOT_ASSESSABLE:
        return _zone_cell(row.zone, row.caveat)
    if pd.isna(row.eligible):
        lacking = f"under {WINDOW} days" if row.days < WINDOW else "no 97.5% VaR"
        return Cell("not assessable", "quiet", detail=lacking)
    if row.eligible and pd.notna(row.eligible_if_missing) and not row.eligible_if_missing:
        return Cell("passed", "warn", detail="failed if the missing days count")
    return Cell("passed", "good") if row.eligible else Cell("failed", "bad")


def attribution_table(view: View, tests: DeskTests) -> Table:
    rows = [
        [
            row.desk,
            _spearman(row.pla_spearman, tests),
            number(row.pla_ks, 3),
            _count(row.pla_gap),
            _count(row.pla_ties),
            Cell("not run", "quiet", detail="needs both P&Ls")
            if pd.isna(row.pla_zone)
            else _zone_cell(row.pla_zone, "" if pd.isna(row.pla_note) else row.pla_note),
            _zone_cell(row.pla_standing),
            Cell(row.approach, detail="backtesting failed" * _failed(row)),
        ]
        for row in _desks(view)
    ]
    columns: list[Heading] = [
        "Desk",
        "Spearman",
        ("Kolmogorov-Smirnov", "Distance"),
        ("Kolmogorov-Smirnov", "In days"),
        "Tied days",
        ("Zone", "This window"),
        ("Zone", "Given history"),
        "Approach implied",
    ]
    note = (
        f"Risk-theoretical against hypothetical P&L. Green: Spearman above {tests.green_spearman} "
        f"and a distance of at most {ceil(tests.green_ks * WINDOW) - 1} days. Red: Spearman below "
        f"{tests.red_spearman} or {floor(tests.red_ks * WINDOW) + 1} days or more. A desk leaves "
        "red or amber only by a green result with backtesting passed; its history is the quarter "
        "ends in the input."
    )
    return Table("P&L attribution", columns, rows, note, prose=[len(columns) - 1])


def _spearman(rho: float, tests: DeskTests) -> str:
    """Four decimals, or seven where four would round rho onto a threshold."""
    bounds = (f"{tests.red_spearman:.4f}", f"{tests.green_spearman:.4f}")
    return number(rho, 7 if number(rho, 4) in bounds else 4)


def _failed(row: Any) -> bool:
    return bool(pd.notna(row.eligible) and not row.eligible)


def _desks(view: View) -> list[Any]:
    return list(view.verdict[view.verdict["approach"].notna()].itertuples())


def capital_table(view: View) -> Table:
    terms = {(term.desk, term.measure): term for term in view.tables["capital"].itertuples()}
    measures = list(view.tables["capital"]["measure"].unique())
    totals = {"capital": "Capital", "next_capital": "On the next day"}
    totals = {name: heading for name, heading in totals.items() if name in view.verdict}
    rows = [
        [
            row.desk,
            number(row.multiplier),
            *(_term(view, terms.get((row.desk, measure))) for measure in measures),
            *(_total(view, getattr(row, name), row.desk) for name in totals),
        ]
        for row in view.verdict.itertuples()
    ]
    columns = ["Book", "Multiplier", *(f"Term for {measure}" for measure in measures)]
    columns += totals.values()
    note = f"Amounts in {view.unit}. Each term is the larger of {joined(list(_LARGER.values()))}."
    if len(view.desks) > 1:
        note += " A desk's figure is for that desk alone: they do not add up to the bank's."
    return Table("Capital and its terms", columns, rows, note)


def _total(view: View, capital: float, desk: str) -> Cell:
    if desk in view.partial and pd.notna(capital):
        return Cell(f"{view.amount(capital, desk)} (part)", detail="no stressed VaR")
    return Cell(view.amount(capital, desk), "strong")


def _term(view: View, term: Any) -> Cell:
    if term is None:
        return Cell("not supplied", "quiet")
    if pd.isna(term.charge):
        return Cell(MISSING)
    return Cell(view.amount(term.charge, term.desk), detail=_LARGER[term.binding])


def ten_day_table(view: View, rule: Capital) -> Table:
    rows = [
        [term.desk, Cell(term.measure, detail=term.basis), _count(term.figures)]
        + [view.amount(value, term.desk) for value in (term.low, term.high, term.mean, term.latest)]
        for term in view.tables["capital"].itertuples()
    ]
    columns = ["Book", "Measure", "Figures", "Low", "High", "Mean", "Latest"]
    return Table(f"Ten-day figures in the last {rule.mean_days} days", columns, rows, labels=2)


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


def _outcome(test: Any) -> Cell:
    if test is None:
        return Cell(MISSING)
    if pd.isna(test.p_value):
        return Cell("not run", "quiet", detail=test.note.removeprefix(NOT_RUN))
    shown = Cell(p_value(test.p_value), detail=number(test.statistic))
    return shown._replace(tone="warn", mark="*") if test.p_value <= SIGNIFICANCE else shown


def _count(value: Any) -> str:
    return number(value, 0)


def _zone_cell(zone: Any, detail: str = "") -> Cell:
    text = MISSING if pd.isna(zone) else zone
    doubted = text == "green" and detail
    return Cell(text, "warn" if doubted else TONES.get(text, "quiet"), detail=detail)
