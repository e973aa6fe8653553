"""The unit of work: models that share their fits, over some days of one series."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from backtest.arrays import Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.engine.horizons import Forecast, scaled, simulated
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows
from backtest.models.base import OK, fail
from backtest.models.distributions.base import Distribution, Sample
from backtest.models.model import Model
from backtest.models.volatility.base import Filtered, Schedule
from backtest.models.volatility.constant import Unfiltered
from backtest.models.windows import Windows

# Returns in a task's windows together: enough to fill the lanes, few enough to share out.
_RETURNS_PER_TASK = 500_000
_DAYS_PER_SLOW_TASK = 25


@dataclass(frozen=True)
class Block:
    """It carries all that it needs, so it runs alike in a thread, a process or on a cluster."""

    plan: Plan  # with this block's models alone
    schedule: Schedule
    realised: Floats  # each period's return, NaN for tomorrow
    es_curves: bool

    @classmethod
    def cut(
        cls, plan: Plan, positions: tuple[int, ...], returns: Floats, origins: Ints, es_curves: bool
    ) -> "Block":
        fit_origins, fit_of_day = np.unique(plan.fit_origins(origins), return_inverse=True)
        models = tuple(plan.models[position] for position in positions)
        window = models[0].window
        offset = plan.window_starts(fit_origins, window)[0]
        past = returns[offset : origins[-1]]

        def windows(ends: Ints) -> Windows:
            starts = plan.window_starts(ends, window)
            return Windows(past, starts - offset, ends - starts)

        schedule = Schedule(windows(origins), windows(fit_origins), fit_of_day)
        realised = period_returns(returns, origins, plan.horizon)
        return cls(replace(plan, models=models), schedule, realised, es_curves)

    def run(self) -> list[Rows]:
        # A failed fit flows on as NaN, and its status says why.
        with np.errstate(all="ignore"), self._one_blas_thread():
            filtered = self.plan.models[0].filter.run(self.schedule)
            levels, sizes = np.array(self.plan.levels), self.schedule.fits.sizes
            ascending = cache(lambda: np.sort(filtered.residuals(), axis=1))
            samples = {
                tail: Sample(filtered, ascending, sizes, sign, levels, self.plan.seed)
                for tail, sign in LOSS_SIGN.items()
            }
            return [self._rows(model, filtered, samples) for model in self.plan.models]

    def _one_blas_thread(self) -> AbstractContextManager[object]:
        """BLAS rounds by its number of threads, which would differ with the number of workers."""
        if not any(model.holds_gil for model in self.plan.models):
            return nullcontext()
        import scipy.linalg  # noqa: F401  (only a loaded library can be limited)

        limit: AbstractContextManager[object] = threadpool_limits(1)
        return limit

    def _rows(self, model: Model, filtered: Filtered, samples: dict[str, Sample]) -> Rows:
        fit = self.schedule.fit_of_day
        rows: Rows = {"both/status": filtered.status}
        for name, values in filtered.parameters.items():
            rows[f"both/fit/{name}"] = np.where(filtered.status == OK, values[fit], np.nan)

        law = cache(lambda tail: model.law.fit(samples[tail]))
        levels = np.array(self.plan.levels)
        with_curve = self.es_curves and model.law.any_level
        asked = self.plan.knots() if with_curve else levels
        wanted = [int(np.flatnonzero(asked == level)[0]) for level in levels]
        for tail in self.plan.tails:
            var, es, pit, status = self._forecast(model, filtered, law, tail, asked)
            var, es_curve, es = var[:, wanted], es, es[:, wanted]
            usable = np.isfinite(var).all(axis=1) & ~np.isnan(es).any(axis=1)
            status = fail(status, np.logical_not(usable), "the forecast is not a number")
            results = {"var": var, "es": es, "pit": pit}
            if with_curve:
                results["es_curve"] = es_curve.astype(np.float32)
            results |= {f"fit/{name}": values[fit] for name, values in law(tail).parameters.items()}
            failures = status != OK
            for key, values in results.items():
                values[failures] = np.nan
                rows[f"{tail}/{key}"] = values
            rows[f"{tail}/status"] = status
        return rows

    def _forecast(
        self,
        model: Model,
        filtered: Filtered,
        law: Callable[[str], Distribution],
        tail: str,
        levels: Floats,
    ) -> Forecast:
        plan, fit, sign = self.plan, self.schedule.fit_of_day, LOSS_SIGN[tail]
        losses, scaling = sign * self.realised, plan.scaling_of(model)
        if scaling == "simulate":
            other = "upper" if tail == "lower" else "lower"
            laws = law(tail), law(other)
            return simulated(filtered, laws, fit, sign, levels, losses, plan.horizon, plan.seed)
        power = law(tail).parameters["xi"][fit] if scaling == "tail-index" else 0.5
        return scaled(filtered, law(tail), fit, sign, levels, losses, plan.horizon**power)


def period_returns(returns: Floats, origins: Ints, horizon: int) -> Floats:
    """The sum of the `horizon` returns from each origin on. NaN where the series ends first."""
    days = origins[:, None] + np.arange(horizon)
    sums = returns[np.minimum(days, len(returns) - 1)].sum(axis=1)
    return np.where(origins + horizon <= len(returns), sums, np.nan)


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
