"""Every test's p-value in one case, with what the test asks."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.report import formats
from backtest.report.backtest.view import Case, View
from backtest.report.table import Cell, Table


def battery_table(view: View, case: Case, models: Sequence[str]) -> Table:
    results = {(row.test, row.model): row for row in view.case_rows("tests", case)}
    tests, tested = {test for test, _ in results}, {model for _, model in results}
    models = [model for model in models if model in tested]
    failed_by = {model: view.failed_by(model, case) for model in models}
    # Each reason for not running a test gets a footnote, since paper has no hovering.
    reasons: dict[str, int] = {}

    def cell(row: Any) -> Cell:
        if pd.isna(row.p_value):
            number = reasons.setdefault(row.note.removeprefix(NOT_RUN), len(reasons) + 1)
            return Cell(f"not run ({number})", "quiet", hint=row.note)
        return Cell(
            formats.p_value(row.p_value),
            "bad" if row.test in failed_by[row.model] else "",
            "✗" if row.p_value <= SIGNIFICANCE else "",
            hint=_hint(row),
        )

    rows = [
        [Cell(test, detail=entry.asks), *(cell(results[test, model]) for model in models)]
        for test, entry in CATALOGUE.items()
        if test in tests
    ]
    note = " ".join(
        [
            "P-values, exact or simulated; ✗ rejects the model at 5%.",
            *(f"({number}) {formats.capitalised(why)}." for why, number in reasons.items()),
        ]
    )
    return Table(f"Tests: {case}", ["Test", *models], rows, note)


def _hint(row: Any) -> str:
    parts = [f"statistic {formats.significant(row.statistic, 4)}"]
    if pd.notna(row.p_asymptotic):
        parts.append(f"asymptotic p {formats.p_value(row.p_asymptotic)}")
    return "; ".join(filter(None, [*parts, row.note]))
