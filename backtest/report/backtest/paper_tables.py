"""Tables 7, 8 and 5 of Daníelsson and Morimoto (2000): violation rates, clustering, volatility."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from backtest.evaluation.backtests.durations import stars
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.summary import WHOLE_TEST
from backtest.report import formats
from backtest.report.backtest.view import Case, View
from backtest.report.table import Cell, Table, Tone

_NOT_FORECAST = Cell(formats.MISSING, "quiet")


def violation_rates(view: View, series: Sequence[str]) -> Table:
    def cell(row: Any, case: Case) -> Cell:
        asked = view.decisions_in(row.model, case)
        count = next((each for each in asked if each.question == "coverage"), None)
        direction = "▲" if row.violation_ratio > 1 else "▼"
        return Cell(
            formats.number(100 * row.violation_rate),
            "bad" if count and count.fault else "",
            direction if count and count.p_value <= SIGNIFICANCE else "",
            hint=f"{row.violations:,} of {row.days:,}; {formats.number(row.expected, 1)} expected",
        )

    note = (
        f"The percentage of {view.step}s on which the loss exceeded VaR. The correct rate heads "
        "each column. ▲ too many and ▼ too few, significant at 5%."
    )
    rows = [row for name in series for row in view.rows("summary", name)]
    return _grid(view, series, "Violation rates (%)", rows, cell, note)


def clustering(view: View, series: Sequence[str]) -> Table:
    def cell(row: Any, case: Case) -> Cell:
        counts = row.test in view.failed_by(row.model, case)
        tone: Tone = "bad" if counts else "quiet" if pd.isna(row.p_value) else ""
        return Cell(formats.p_value(row.p_value), tone, stars(row.p_value), hint=row.note)

    note = (
        "P-values of the geometric test of the gaps between violations. Independence is rejected "
        "at *** 1%, ** 2.5% or * 5%. A dash: not tested, as with too few violations."
    )
    rows = [row for name in series for row in view.rows("tests", name) if row.test == "geometric"]
    return _grid(view, series, "Violation clustering", rows, cell, note)


def var_volatility(view: View, series: Sequence[str], tail: str, level: float) -> Table:
    found = {name: view.case_rows("stability", Case(name, tail, level)) for name in series}
    every = _by_model(view, [row for rows in found.values() for row in rows])
    periods = list(dict.fromkeys(row.period for row in every))
    labels = [*["Period"] * (len(periods) > 1), "Model", *["Series"] * (len(series) > 1)]
    rows = []
    for row in sorted(every, key=lambda row: periods.index(row.period)):
        names = {
            "Period": "Whole test" if row.period == WHOLE_TEST else row.period,
            "Model": view.label(row.model),
            "Series": row.series,
        }
        unit, means = view.unit(row.series), [other.var_mean for other in found[row.series]]
        amounts = [row.var_mean, row.var_sd, row.var_min, row.var_max]
        rows.append(
            [
                *(names[label] for label in labels),
                *(unit.text(amount, means) for amount in amounts),
                unit.text(row.var_change_sd, [mean / 10 for mean in means]),
                formats.percent(row.var_log_change_sd, 1),
            ]
        )
    change = "SD of its daily change" if view.horizon == 1 else "SD of its change"
    columns = [
        *(("VaR", name) for name in ("Mean", "SD", "Minimum", "Maximum")),
        *((change, name) for name in ("Absolute", "Relative")),
    ]
    note = f"Amounts are in {view.units(series)}. The relative change is that of log VaR."
    where = Case(series[0], tail, level)
    title = f"VaR volatility: {where if len(series) == 1 else where.setting}"
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def _grid(
    view: View,
    series: Sequence[str],
    title: str,
    found: Sequence[Any],
    cell: Callable[[Any, Case], Cell],
    note: str,
) -> Table:
    """A row for each model and series, and a column for each tail and level."""
    cells: dict[tuple[str, str], dict[tuple[str, float], Cell]] = {}
    for row in _by_model(view, found):
        case = Case(row.series, row.tail, row.level)
        cells.setdefault((row.model, row.series), {})[row.tail, row.level] = cell(row, case)
    labels = ["Model"] if len(series) == 1 else ["Model", "Series"]
    places = [(tail, level) for tail in view.tails for level in view.levels]
    columns = [(f"{tail.capitalize()} tail", formats.percent(level)) for tail, level in places]
    rows = [
        [
            *[view.label(model), Cell(name)][: len(labels)],
            *(own.get(p, _NOT_FORECAST) for p in places),
        ]
        for (model, name), own in cells.items()
    ]
    title += f": {series[0]}" if len(series) == 1 else ""
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def _by_model(view: View, rows: Sequence[Any]) -> list[Any]:
    return sorted(rows, key=lambda row: view.models.index(row.model))
