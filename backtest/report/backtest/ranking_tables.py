"""Which model is best: over the whole study, on each series, and in one case."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from backtest.evaluation.comparison import SCORE_NAMES
from backtest.evaluation.leaderboard import standings
from backtest.report import formats
from backtest.report.backtest.view import Case, View
from backtest.report.table import Cell, Table, Tone
from backtest.words import counted


def leaderboard_table(view: View) -> Table:
    board = view.leaderboard
    passed = {"Count": "coverage", "Clustering": "clustering", "ES": "shortfall"}
    rows: list[list[str | Cell]] = [
        [
            view.label(row.model),
            formats.number(row.mean_rank, 1),
            formats.number(row.violation_ratio),
            *(formats.percent(getattr(row, f"{name}_passed"), 0) for name in passed.values()),
            formats.percent(row.var_log_change_sd, 1),
            formats.capitalised(row.note),
        ]
        for row in board.itertuples()
    ]
    columns: list[str | tuple[str, str]] = [
        *("Model", "Mean rank", "Violations / expected"),
        *(("Cases passed at 5%", name) for name in passed),
        *(f"VaR moves a {view.step}", "Against the best"),
    ]
    note = (
        f"Best first, averaged over {counted(board['cases'].max(), 'case')}; a case is one "
        f"series, tail and level. Ranks are by the {SCORE_NAMES[board['score'].iloc[0]]}, and "
        "significance by the 95% model confidence set. Each test is taken alone here, so a correct "
        "model passes about 95% of cases. The move in VaR is the SD of the change in its logarithm."
    )
    return Table("Leaderboard", columns, rows, note, prose=[len(columns) - 1])


def series_table(view: View, series: Sequence[str], models: Sequence[str]) -> Table:
    faults: dict[tuple[str, str], dict[str, None]] = {}
    for row in view.decisions:
        faults.setdefault((row.series, row.model), {})[row.fault] = None

    def first(name: str) -> Cell:
        own = {table: view.record.rows(table, name) for table in ("summary", "comparison")}
        model, standing = next(iter(standings(own)[1].items()))
        return view.label(model) if standing.cases else Cell(formats.MISSING)

    def cell(name: str, model: str) -> Cell:
        if (name, model) not in faults:
            return Cell("untested", "quiet")
        found = ", ".join(filter(None, faults[name, model]))
        return Cell("failed", "bad", "✗", hint=found) if found else Cell("held", "good", "✓")

    rows = [[Cell(name), first(name), *(cell(name, model) for model in models)] for name in series]
    note = "Each series is judged and ranked on its own, over all its tails and levels."
    return Table("Verdict on each series", ["Series", "Ranks first", *models], rows, note, 2)


def score_table(view: View, case: Case) -> Table:
    found, pairs = view.case_rows("comparison", case), view.case_rows("pairwise", case)
    columns: list[str | tuple[str, str]] = ["Model"]
    rows: dict[str, list[str | Cell]] = {row.model: [view.label(row.model)] for row in found}
    for score, name in SCORE_NAMES.items():
        own = [row for row in found if row.score == score]
        best = next((row for row in own if row.rank == 1), None)
        if best is None:
            continue
        against_best = {
            pair.rival if pair.model == best.model else pair.model: pair.p_value
            for pair in pairs
            if pair.score == score and best.model in (pair.model, pair.rival)
        }
        decimals = formats.decimals_for(best.mean, 4)
        group = formats.capitalised(name)
        columns += [(group, heading) for heading in ("Mean", "Rank", "DM p", "MCS p")]
        for row in own:
            rows[row.model] += _score_cells(row, decimals, against_best.get(row.model))
    note = (
        "Lower is better. The quantile score judges VaR, and FZ0 judges VaR and ES together. DM is "
        "the Diebold-Mariano test against the first-ranked model. ✓ marks the 95% model confidence "
        "set (MCS): the models that the data cannot tell from the best. A dash: not compared."
    )
    return Table(f"Scores: {case}", columns, list(rows.values()), note)


def _score_cells(row: Any, decimals: int, p_against_best: float | None) -> list[str | Cell]:
    tone: Tone = "strong" if row.rank == 1 else ""
    kept = row.in_mcs and pd.notna(row.mcs_p)
    return [
        Cell(formats.number(row.mean, decimals), tone, hint=row.note),
        Cell(formats.number(row.rank, 0), tone),
        formats.p_value(p_against_best),
        Cell(formats.p_value(row.mcs_p), "good" if kept else "", "✓" if kept else ""),
    ]
