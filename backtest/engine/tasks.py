"""Dividing the days that are still to be forecast into tasks. Models are named by position."""

from collections.abc import Iterator
from typing import NamedTuple

from backtest.arrays import Ints
from backtest.engine.plan import Plan
from backtest.models.filters.unconditional import Unfiltered

# Returns in a task's windows together: enough to fill the lanes, few enough to share out.
_RETURNS_PER_TASK = 500_000
_DAYS_PER_SLOW_TASK = 25


class Task(NamedTuple):
    models: tuple[int, ...]
    days: Ints
    holds_gil: bool


def sharing(plan: Plan, missing: dict[int, Ints]) -> list[tuple[tuple[int, ...], Ints]]:
    """Group the models that need the same filter on the same windows."""
    groups: dict[object, list[int]] = {}
    for position, days in missing.items():
        model = plan.models[position]
        # Plug-ins with no filter have no fit to share, and would only hold the others up.
        alone = model.law.holds_gil and model.filter == Unfiltered()
        groups.setdefault((model.filter, model.window, alone, days.tobytes()), []).append(position)
    return [(tuple(group), missing[group[0]]) for group in groups.values()]


def tasks(plan: Plan, origins: Ints, missing: dict[int, Ints]) -> Iterator[Task]:
    for group, days in sharing(plan, missing):
        models = [plan.models[position] for position in group]
        holds_gil = any(model.holds_gil for model in models)
        longest = origins[-1] - plan.window_starts(origins[-1:], models[0].window)[0]
        size = max(_DAYS_PER_SLOW_TASK, _RETURNS_PER_TASK // int(longest))
        if holds_gil or any(plan.scaling_of(model) == "simulate" for model in models):
            size = _DAYS_PER_SLOW_TASK
        # Whole refit intervals where they are short, so that few fits are made twice.
        if plan.horizon == 1 and plan.refit <= 10 * size:
            size = -(-size // plan.refit) * plan.refit
        for first in range(0, len(days), size):
            yield Task(group, days[first : first + size], holds_gil)
