"""Notes on forecasts that failed, or that their windows hardly support."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.engine.plan import Plan
from backtest.engine.tables import failed_members
from backtest.evaluation.input_checks import overlap_horizon
from backtest.forecasts.cautions import crossed_levels
from backtest.forecasts.frame import Forecasts
from backtest.forecasts.status import FLAT, OK, UNPRICED
from backtest.models.base import Model
from backtest.models.presets import RANGE
from backtest.notes import Note
from backtest.units import Unit
from backtest.words import counted, joined, moment

# How many times its window's historical VaR a forecast must be, to be called far beyond it.
_FAR = 5
_NO_FAULT = (OK, FLAT, UNPRICED)


def cautions(returns: pd.Series | None, plan: Plan, found: Forecasts, unit: Unit) -> Iterator[Note]:
    """There are no `returns` to compare with where positions change."""
    yield from _no_latest_forecast(found)
    yield from failed_fits(found.rows)
    yield from failed_members(found)
    yield from crossed_levels(found)
    yield from rare_levels(plan)
    if returns is None:
        return
    if (days := overlap_horizon(returns.to_numpy(np.float64))) > 1:
        yield Note(
            "overlapping-pnl",
            f"The returns look like overlapping {days}-day sums, on which models fail for "
            f"clustering. Give the daily returns, with --horizon {days} and --overlap.",
        )
    assert found.tomorrow is not None
    cases = len(plan.tails) * len(plan.levels)
    past = found.rows["var"].to_numpy().reshape(len(plan.models), cases, -1)
    var = np.dstack([past, found.tomorrow["var"].to_numpy().reshape(past.shape[:2])])
    for model, forecasts in zip(plan.models, var, strict=True):
        yield from _far_forecasts(returns, plan, model, forecasts.T, unit)


def _no_latest_forecast(found: Forecasts) -> Iterator[Note]:
    assert found.tomorrow is not None
    last = found.rows["date"].iloc[-1]
    latest = {"the next day": found.tomorrow, moment(last): found.rows[found.rows["date"] == last]}
    for day, rows in latest.items():
        if not rows["status"].isin(_NO_FAULT).any():
            why = rows["status"].iloc[0].removeprefix("failed: ").rstrip(".")
            yield Note("no-latest-forecast", f"No model has a forecast for {day}: {why}.")
            return


def failed_fits(forecasts: pd.DataFrame) -> Iterator[Note]:
    """A book's flat and unpriced days have notes of their own."""
    failed = forecasts.loc[~forecasts["status"].isin(_NO_FAULT), ["model", "date", "status"]]
    for model, rows in failed.groupby("model", observed=True):
        days, why = rows["date"].nunique(), rows["status"].mode()[0].rstrip(".")
        yield Note("failed-fits", f"{model} has no forecast on {days:,} days. Most often it {why}.")


def range_use(plan: Plan, columns: Collection[str]) -> Iterator[Note]:
    """Say what the models that can do with or without the day's range have done."""
    able = [model for model in plan.models if RANGE in model.forecaster.prefers]
    labels = [model.label for model in able]
    if labels and RANGE not in columns:
        yield Note("no-range", f"{joined(labels)} used closes alone, for want of a high and low.")
        return
    simulated = [model.label for model in able if plan.target(model).scaling == "simulate"]
    if simulated:
        yield Note(
            "no-range", f"{joined(simulated)} used closes alone, since a range is not simulated."
        )
    if used := [label for label in labels if label not in simulated]:
        yield Note("range-used", f"{joined(used)} used the day's range as well as the closes.")


def rare_levels(plan: Plan) -> Iterator[Note]:
    short = [model.window for model in plan.models if model.window * min(plan.levels) < 1 - 1e-9]
    if short:
        rare = [f"{100 * level:g}%" for level in plan.levels if min(short) * level < 1 - 1e-9]
        yield Note(
            "rare-level",
            f"A window of {min(short):,} days is expected to hold less than one loss as rare as "
            f"{joined(rare, 'or')}. VaR there rests on a model's assumed tail, and historical "
            f"simulation gives the worst day seen. {np.ceil(1 / min(plan.levels) - 1e-9):,.0f} "
            "days would hold one.",
        )


def _far_forecasts(
    returns: pd.Series, plan: Plan, model: Model, var: Floats, unit: Unit
) -> Iterator[Note]:
    """`var` has a row for each origin, tomorrow's too, and a column for each tail and level."""
    moves, origins = np.sqrt(plan.horizon) * returns.abs(), plan.origins(len(returns))
    schedule = model.schedule(plan.schedule(model.window, origins))
    rolled = moves.expanding() if schedule.expanding else moves.rolling(model.window)
    beyond = var > rolled.max().to_numpy()[origins - 1, None]
    rows, levels = np.flatnonzero(beyond.any(axis=1)), np.tile(plan.levels, len(plan.tails))
    windows = replace(schedule, origins=origins[rows]).days
    usual, sizes = np.empty((len(rows), len(levels))), moves.to_numpy()
    for day in range(len(windows)):
        # Gains and losses together, since a filter answers to both.
        ordered = np.sort(sizes[windows[day]])
        usual[day] = ordered[((1 - 2 * levels) * (len(ordered) - 1)).astype(int)]
    far = np.where(beyond[rows] & (var[rows] > _FAR * usual), var[rows], 0)
    if days := int(far.any(axis=1).sum()):
        row, case = divmod(int(far.argmax()), len(levels))
        origin = origins[rows[row]]
        when = "the next day" if origin == len(returns) else moment(returns.index[origin])
        yield Note(
            "far-forecast",
            f"On {counted(days, 'day')} the VaR of {model.label} is beyond every move in its "
            f"window and over {_FAR} times the window's historical VaR, as happens after a crash. "
            f"The highest is {unit.brief(far.max())} at the {100 * levels[case]:g}% "
            f"level, for {when}. It is the model's own answer, but no data support it.",
        )
