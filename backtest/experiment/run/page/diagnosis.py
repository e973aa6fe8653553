"""The tables of when and why models missed: episodes, years, the largest violations and scales."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from backtest.evaluation.summary import WHOLE_TEST
from backtest.evaluation.verdict_table import expected_in_words
from backtest.experiment.run.page.view import Case, View
from backtest.report import formats
from backtest.report.table import Cell, Heading, Table

_MOST_EACH = 3  # rows for one model


def case_tables(view: View, case: Case) -> dict[str, Table]:
    """Those that have rows."""
    made = {
        "worst-episodes": _episodes(view, case),
        "violations-by-year": _years(view, case),
        "violations-by-size": _largest(view, case),
        "scale-factors": _scales(view, case),
    }
    return {name: table for name, table in made.items() if table.rows}


def repair_table(view: View, series: Sequence[str]) -> Table:
    """The factors that turn the next supplied VaR into the repaired VaR and ES."""
    rows: list[list[str | Cell]] = [
        [
            *[name] * (len(view.series) > 1),
            *(view.label(row.model), formats.day(row.after)),
            *map(formats.number, (row.var_factor, row.es_factor)),
        ]
        for name in series
        for row in view.rows("repairs", name)
    ]
    labels = [*["Series"] * (len(view.series) > 1), "Model"]
    columns = [("Times the supplied VaR", name) for name in ("VaR", "ES")]
    note = (
        "A repair forecasts P&L over the supplied VaR from earlier days alone, and multiplies that "
        "by the day's VaR. own-pnl forecasts the P&L without it."
    )
    return Table(
        "The next repaired forecast", [*labels, "After", *columns], rows, note, len(labels)
    )


def _first_rows(view: View, table: str, case: Case) -> list[Any]:
    rows = view.case_rows(table, case)
    return [
        row for model in view.models for row in [r for r in rows if r.model == model][:_MOST_EACH]
    ]


def _episodes(view: View, case: Case) -> Table:
    rows: list[list[str | Cell]] = [
        [
            *(view.label(row.model), formats.day(row.start), formats.day(row.end), f"{row.days:,}"),
            *(f"{row.violations:,}", expected_in_words(row), formats.p_value(row.p_value)),
        ]
        for row in _first_rows(view, "episodes", case)
    ]
    columns: list[Heading] = [
        *("Model", "From", "To", "Days" if view.daily else "Periods"),
        *(("Violations", "Observed"), ("Violations", "Expected"), "p-value"),
    ]
    note = (
        "The p-value is the chance that a correct model has so bad a stretch anywhere in the test. "
        "Only significant episodes are listed, worst first."
    )
    return Table(f"The worst episodes: {case}", columns, rows, note, grouped=True)


def _years(view: View, case: Case) -> Table:
    spans: dict[str | int, dict[str, Any]] = defaultdict(dict)
    for row in view.case_rows("stability", case):
        spans[row.period][row.model] = row
    models = list(spans[WHOLE_TEST])
    for row in sorted(view.case_rows("years", case), key=lambda row: row.year):
        spans[row.year][row.model] = row
    bad = {
        (row.model, year)
        for row in view.case_rows("episodes", case)
        if isinstance(row.start, pd.Timestamp)
        for year in range(row.start.year, row.end.year + 1)
    }

    def cells(span: str | int) -> list[str | Cell]:
        fullest = max(spans[span].values(), key=lambda row: row.days)
        found: list[str | Cell] = [expected_in_words(fullest)]
        for model in models:
            if (row := spans[span].get(model)) is None or not row.days:
                found.append(Cell(formats.MISSING, "quiet"))
                continue
            own = f" ({expected_in_words(row)})" * (expected_in_words(row) != found[0])
            text = f"{row.violations:,}{own}"
            found.append(Cell(text, "warn", "▲") if (model, span) in bad else text)
        return found

    rows = [["Whole test" if span == WHOLE_TEST else str(span), *cells(span)] for span in spans]
    note = (
        "▲ marks a year that one of the model's episodes reaches. A model with fewer forecasts has "
        "its own expected number in brackets."
    )
    title = f"Violations by year and period: {case}"
    return Table(title, ["Period", "Expected", *models], rows if len(rows) > 1 else [], note)


def _largest(view: View, case: Case) -> Table:
    found, unit = _first_rows(view, "largest_violations", case), view.unit(case.series)
    best = next((row.best for row in found if pd.notna(row.best_var)), None)
    among = [row.var for row in found]

    def against(loss: float, var: float) -> list[str]:
        return [
            formats.amount(var, unit, among),
            formats.number(loss / var if var > 0 else None, 1),
        ]

    rows: list[list[str | Cell]] = [
        [
            *(view.label(row.model), formats.day(row.date), formats.amount(row.loss, unit, among)),
            *against(row.loss, row.var),
            *(against(row.loss, row.best_var) if best else ()),
        ]
        for row in found
    ]
    groups = ["Its own", *[f"The best, {best}"] * bool(best)]
    columns = [(group, name) for group in groups for name in ("VaR", "Loss / VaR")]
    note = f"The losses that were the most times VaR, in {unit.name}."
    title = f"The largest violations: {case}"
    return Table(title, ["Model", "Date", "Loss", *columns], rows, note, grouped=True)


def _scales(view: View, case: Case) -> Table:
    rows: list[list[str | Cell]] = [
        [
            view.label(row.model),
            *map(formats.number, (row.scale_needed, row.scale_low, row.scale_high)),
        ]
        for row in view.case_rows("summary", case)
        if pd.notna(row.scale_needed)
    ]
    note = (
        "VaR times this factor would have had the promised number of violations. It is known only "
        "with hindsight, and does not cure bad timing. Where violations cluster, the interval is "
        "too narrow."
    )
    columns: list[Heading] = ["Model", "Factor", ("95% interval", "From"), ("95% interval", "To")]
    return Table(f"The factor that VaR needed: {case}", columns, rows, note)
