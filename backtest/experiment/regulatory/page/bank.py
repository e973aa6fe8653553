"""A report on a bank: the traffic light and its history, the desk tests and capital."""

from functools import cached_property
from math import ceil, floor
from typing import Any

import pandas as pd

from backtest.experiment.regulatory.page.charts import attribution_chart, book_chart
from backtest.experiment.regulatory.page.tables import whole, zone_cell
from backtest.experiment.regulatory.page.view import Shown, View
from backtest.regulatory.base import AMBER_FROM, RED_FROM, WINDOW, BankRegime, Capital, DeskTests
from backtest.regulatory.findings import amount, findings, quarter_before, without_stressed_var
from backtest.regulatory.rules import NOT_ASSESSABLE, Rules
from backtest.report.chart import Chart
from backtest.report.formats import MISSING, day, number, percent
from backtest.report.table import Cell, Heading, Table
from backtest.words import joined

_QUARTERS_ACROSS = 8
_LARGER = {"latest": "the latest figure", "mean": "multiplier × mean"}


class BankView(View):
    rules: Rules
    regime: BankRegime

    VAR_WORDS = "VaR"

    def in_terminal(self) -> Shown:
        return {
            "days": ("Days", None),
            "exceptions_actual": (("Exceptions", "Actual"), None),
            "exceptions_hypothetical": (("Exceptions", "Hypo."), None),
            "zone": ("Zone", None),
            "multiplier": ("Multiplier", ".2f"),
            "capital": (("Capital", "Last day"), amount),
            "next_capital": (("Capital", "Next day"), amount),
            "capital_is_partial": (("Capital", "VaR term only"), None),
            "exceptions_975": (("Desk backtesting", "At 97.5%"), None),
            "eligible": (
                ("Desk backtesting", "Result"),
                lambda good: "passed" if good else "failed",
            ),
            "pla_spearman": (("P&L attribution", "Spearman"), ".4f"),
            "pla_ks": (("P&L attribution", "KS"), ".3f"),
            "pla_zone": (("P&L attribution", "Zone"), None),
        }

    @cached_property
    def partial(self) -> list[str]:
        return without_stressed_var(self.tables)

    @property
    def headings(self) -> dict[str, str]:
        return super().headings | {"plus_factor": self.regime.multiplier.plus_name.capitalize()}

    def find(self) -> list[str]:
        return findings(self.tables, self.rules, self.unit)

    def hints(self) -> list[str]:
        return ["Name the bank-wide book with --bank."] * (self.main is None)

    def own_conventions(self) -> dict[str, str | None]:
        regime, tests = self.regime, self.regime.desk_tests
        before = (
            "What the tests implied at the last quarter's end in the input."
            if self.rules.standardised is None
            else f"Standardised, as declared, for: {joined(self.rules.standardised) or 'no desk'}."
        )
        decisions = (
            "Any decision of a supervisor other than the waivers in the input"
            if regime.allows_waivers
            else "Waivers of exceptions, and any other decision of a supervisor"
        )
        return {
            "Amounts": f"In {self.unit}. A gain is a positive P&L, and VaR is a positive amount. "
            "Each P&L is taken as supplied; what it includes is not checked.",
            "Tied ranks": "Tied values get their average rank." if tests else None,
            "Last quarter's approach": before if tests and tests.has_orange else None,
            "Not applied": decisions + (". The add-on is applied." if self.rules.add_on else "."),
        }

    def own_tables(self) -> dict[str, Table | None]:
        tests, capital = self.regime.desk_tests, self.regime.capital
        several = len(self.desks) > 1 and len(self.tables["history"])
        current = self.main and self.main.zone != NOT_ASSESSABLE
        return {
            "verdict": verdict_table(self),
            "waivers": waivers_table(self) if self.regime.allows_waivers else None,
            "history": history_table(self) if self.main else None,
            "quarters": quarters_table(self) if several else None,
            "expiry": expiry_table(self) if current else None,
            "limits": limits_table(self, tests) if tests else None,
            "attribution": attribution_table(self, tests) if tests else None,
            "capital": capital_table(self) if capital else None,
            "ten-day": ten_day_table(self, capital) if capital else None,
        }

    def chart(self, desk: str) -> Chart:
        full = len(self.windows[desk]) == WINDOW
        return book_chart(self, desk, {"amber": AMBER_FROM, "red": RED_FROM} if full else {})

    def second_chart(self, desk: str) -> Chart | None:
        tested = self.regime.desk_tests and desk != self.rules.bank
        return attribution_chart(desk, self.windows[desk]) if tested else None


def verdict_table(view: BankView) -> Table:
    before = quarter_before(view.tables)
    earlier = {
        row.Index: Cell(f"{row.exceptions}, {row.zone}", detail=row.caveat)
        for row in before.itertuples()
    }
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


def waivers_table(view: BankView) -> Table:
    """The books whose counts a waiver lowers."""
    levels = {at: f"At {'97.5' if at else 99}%" for at in view.rules.tested}
    counts = [f"exceptions{at}{when}" for at in levels for when in ("_before_waivers", "")]
    figures = view.verdict[counts].fillna(0).to_numpy()
    lowered = view.verdict[(figures[:, ::2] > figures[:, 1::2]).any(axis=1)]
    rows: list[list[str | Cell]] = [
        [row["desk"], *(whole(row[name]) for name in counts)]
        + [zone_cell(row[name]) for name in ("zone_before_waivers", "zone")]
        for row in lowered.to_dict("records")
    ]
    columns = [
        (group, when) for group in (*levels.values(), "Zone") for when in ("Before", "After")
    ]
    note = "Waivers are as marked in the input. That the supervisor granted them is not checked."
    return Table("Exceptions before and after waivers", ["Book", *columns], rows, note)


def _light_columns(view: BankView) -> list[Heading]:
    counts = [("Exceptions at 99%", name) for name in ("Actual", "Hypo.", "Governing")]
    plus = view.regime.multiplier.plus_name.capitalize()
    return ["Days", *counts, "Cumulative probability", "Zone", plus, "Multiplier"]


def _light(row: Any) -> list[str | Cell]:
    certain = row.cumulative_probability > 0.99995
    return [
        whole(row.days),
        whole(row.exceptions_actual),
        whole(row.exceptions_hypothetical),
        Cell(whole(row.exceptions), "strong"),
        ">99.99%" if certain else percent(row.cumulative_probability, 2),
        zone_cell(row.zone, row.caveat),
        number(row.plus_factor),
        Cell(number(row.multiplier), "strong"),
    ]


def history_table(view: BankView) -> Table:
    """Every quarter's end, for the main book."""
    history = view.of("history", view.main.desk)
    rows = [[row.quarter, day(row.date), *_light(row)] for row in history.itertuples()]
    title = f"{view.main.desk} at each quarter's end"
    columns = ["Quarter", "Last day", *_light_columns(view)]
    return Table(title, columns, rows, _short_note(history), labels=2)


def quarters_table(view: BankView) -> Table:
    """The latest quarters' ends, for every book."""
    history = view.tables["history"]
    quarters = sorted(set(history["quarter"]))[-_QUARTERS_ACROSS:]
    shown = history[history["quarter"].isin(quarters)]
    cells = {
        (row.desk, row.quarter): Cell(
            f"{row.exceptions}, {row.zone}",
            zone_cell(row.zone, row.caveat).tone,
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


def expiry_table(view: BankView) -> Table:
    """When the main book's exceptions leave the window."""
    rows: list[list[str | Cell]] = [
        [
            day(row.date),
            whole(row.days_left),
            day(row.leaves_on),
            whole(row.exceptions_after),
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
        "Each holiday until then that was not named makes a date one day later.",
    )


def limits_table(view: BankView, tests: DeskTests) -> Table:
    levels = (f"At 99%: limit {tests.limit_99}", f"At 97.5%: limit {tests.limit_975}")
    rows = [
        [
            row.desk,
            whole(row.days),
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
    return Cell(whole(exceptions), "bad", "▲") if over else Cell(whole(exceptions))


def _result(row: Any) -> Cell:
    if row.zone == NOT_ASSESSABLE:
        return zone_cell(row.zone, row.caveat)
    if pd.isna(row.eligible):
        lacking = f"under {WINDOW} days" if row.days < WINDOW else "no 97.5% VaR"
        return Cell("not assessable", "quiet", detail=lacking)
    if row.eligible and pd.notna(row.eligible_if_missing) and not row.eligible_if_missing:
        return Cell("passed", "warn", detail="failed if the missing days count")
    return Cell("passed", "good") if row.eligible else Cell("failed", "bad")


def attribution_table(view: BankView, tests: DeskTests) -> Table:
    rows = [
        [
            row.desk,
            _spearman(row.pla_spearman, tests),
            number(row.pla_ks, 3),
            whole(row.pla_gap),
            whole(row.pla_ties),
            Cell("not run", "quiet", detail="needs both P&Ls")
            if pd.isna(row.pla_zone)
            else zone_cell(row.pla_zone, "" if pd.isna(row.pla_note) else row.pla_note),
            zone_cell(row.pla_standing),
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
        f"{tests.red_spearman} or {floor(tests.red_ks * WINDOW) + 1} days or more."
    )
    if not tests.has_orange:
        note += (
            " A desk leaves red or amber only by a green result with backtesting passed; its "
            "history is the quarter ends in the input."
        )
    return Table("P&L attribution", columns, rows, note, prose=[len(columns) - 1])


def _spearman(rho: float, tests: DeskTests) -> str:
    """Four decimals, or seven where four would round rho onto a threshold."""
    bounds = (f"{tests.red_spearman:.4f}", f"{tests.green_spearman:.4f}")
    return number(rho, 7 if number(rho, 4) in bounds else 4)


def _failed(row: Any) -> bool:
    return bool(pd.notna(row.eligible) and not row.eligible)


def _desks(view: BankView) -> list[Any]:
    return list(view.verdict[view.verdict["approach"].notna()].itertuples())


def capital_table(view: BankView) -> Table:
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


def _total(view: BankView, capital: float, desk: str) -> Cell:
    if desk in view.partial and pd.notna(capital):
        return Cell(f"{view.amount(capital, desk)} (part)", detail="no stressed VaR")
    return Cell(view.amount(capital, desk), "strong")


def _term(view: BankView, term: Any) -> Cell:
    if term is None:
        return Cell("not supplied", "quiet")
    if pd.isna(term.charge):
        return Cell(MISSING)
    return Cell(view.amount(term.charge, term.desk), detail=_LARGER[term.binding])


def _basis(term: Any) -> str:
    if pd.isna(getattr(term, "stress_end", None)):
        return str(term.basis)
    return f"{day(term.stress_start)} to {day(term.stress_end)}, one-day × √10"


def ten_day_table(view: BankView, rule: Capital) -> Table:
    rows = [
        [term.desk, Cell(term.measure, detail=_basis(term)), whole(term.figures)]
        + [view.amount(value, term.desk) for value in (term.low, term.high, term.mean, term.latest)]
        for term in view.tables["capital"].itertuples()
    ]
    columns = ["Book", "Measure", "Figures", "Low", "High", "Mean", "Latest"]
    title = f"Ten-day figures in the last {rule.mean_days} days"
    if rule.stressed_weeks:
        title += f", or {rule.stressed_weeks} weeks for stressed VaR"
    return Table(title, columns, rows, labels=2)
