"""How each model failed, as the grid that the first screen shows."""

from collections import defaultdict
from typing import NamedTuple

from backtest.evaluation.verdict import JUMPY
from backtest.report import formats
from backtest.report.backtest.view import View
from backtest.report.table import Cell

# These have a column even where no model has them, each with the questions that look for it.
_USUAL_FAULTS = {
    "too many violations": {"coverage"},
    "too few violations": {"coverage"},
    "clustered violations": {"clustering", "next day"},
    "understated ES": {"shortfall"},
}


class FaultGrid(NamedTuple):
    heading: str
    faults: list[str]
    cells: dict[str, list[Cell]]
    movement: dict[str, Cell]
    held_on: dict[str, str]


def fault_grid(view: View) -> FaultGrid:
    """Faults are counted over series or, where there is one, over its tails and levels."""
    several = len(view.series) > 1
    tested: dict[str, set[object]] = defaultdict(set)
    asked: dict[str, set[str]] = defaultdict(set)
    found: dict[str, dict[str, set[object]]] = defaultdict(lambda: defaultdict(set))
    for row in view.decisions:
        place = row.series if several else (row.tail, row.level)
        tested[row.model].add(place)
        asked[row.model].add(row.question)
        if row.fault:
            found[row.model][row.fault].add(place)
    faults = list(dict.fromkeys([*_USUAL_FAULTS, *(f for own in found.values() for f in own)]))

    def cell(model: str, fault: str) -> Cell:
        if places := found[model].get(fault):
            total = len(tested[model])
            return Cell("yes" if total == 1 else f"{len(places)} of {total}", "bad")
        looked_for = asked[model] & _USUAL_FAULTS.get(fault, asked[model])
        return Cell("no" if looked_for else "not tested", "quiet")

    def held_on(model: str) -> str:
        failed = set().union(*found[model].values())
        return f"{len(tested[model] - failed)} of {len(tested[model])}"

    most = max(map(len, tested.values()), default=0)
    places = "Series on" if several else "Cases in"
    return FaultGrid(
        f"{places} which each fault was found" if most > 1 else "Faults found",
        [formats.capitalised(fault) for fault in faults],
        {model: [cell(model, fault) for fault in faults] for model in view.models},
        {row.model: _movement(row.var_log_change_sd) for row in view.leaderboard.itertuples()},
        {model: held_on(model) for model in view.models},
    )


def _movement(change: float) -> Cell:
    text = formats.percent(change, 1)
    return Cell(f"{text}, jumpy", "warn") if change > JUMPY else Cell(text, "quiet")
