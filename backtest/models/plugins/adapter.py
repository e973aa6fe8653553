"""A user's function as a tail law. Whatever it does wrong becomes a failed row that names it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np

from backtest.arrays import Floats, Ints
from backtest.models.base import Statuses, all_ok, failed
from backtest.models.distributions.base import Distribution, Law, Sample

_LONGEST_REASON = 160
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Packed:
    """A function that travels by value, so that a worker needs no copy of its file."""

    function: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (cloudpickle.dumps(self.function),)


def _unpack(payload: bytes) -> Packed:
    return Packed(cloudpickle.loads(payload))


class PluginLaw(Law):
    name: str
    code: Any  # a Packed
    digest: str
    arguments: dict[str, Any]

    holds_gil = True
    any_level = False

    def code_digest(self) -> str:
        return self.digest

    def fit(self, sample: Sample) -> Distribution:
        fits = len(sample.sizes)
        var, es = np.full((2, fits, len(sample.levels)), np.nan)
        answers = _Answers(self.name, var, es, all_ok(fits))
        for fit, (row, size) in enumerate(zip(sample.losses(), sample.sizes, strict=True)):
            losses = row[:size]
            if np.isnan(losses).any():  # the filter failed, and says so
                continue
            try:
                answer = self.code.function(losses, sample.levels.copy(), **self.arguments)
                var[fit], es[fit], answers.exceedances[fit] = _checked(answer, sample.levels)
            except (Exception, SystemExit) as error:
                answers.blame(fit, error)
        return answers


class _NonsenseError(Exception):
    pass


def _checked(answer: Any, levels: Floats) -> tuple[Floats, Floats, Callable[[float], Any] | None]:
    if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
        raise _NonsenseError(f"{type(answer).__name__}, not (var, es)")
    var, es = (np.atleast_1d(np.asarray(part, dtype=np.float64)) for part in answer[:2])
    exceedance = answer[2] if len(answer) == 3 else None
    if var.shape != levels.shape or es.shape != levels.shape:
        raise _NonsenseError(f"shapes {var.shape} and {es.shape} for {len(levels)} levels")
    if not np.isfinite(var).all() or np.isnan(es).any():
        raise _NonsenseError("a VaR or ES that is not a number")
    slack, deeper = _ROUNDING * np.abs(var).max(), np.argsort(-levels)
    if (es < var - slack).any():
        raise _NonsenseError("an ES below its VaR (both are positive for losses)")
    if any((part[deeper][1:] < part[deeper][:-1] - slack).any() for part in (var, es)):
        raise _NonsenseError("a VaR or ES that shrinks further out in the tail")
    if exceedance is not None and not callable(exceedance):
        raise _NonsenseError("a third item that is not a function")
    return var, np.maximum(es, var), exceedance


@dataclass(frozen=True)
class _Answers:
    name: str
    var: Floats
    es: Floats
    status: Statuses
    exceedances: dict[int, Callable[[float], Any] | None] = field(default_factory=dict)
    parameters: dict[str, Floats] = field(default_factory=dict)

    def blame(self, fit: int, error: BaseException) -> None:
        nonsense = isinstance(error, _NonsenseError)
        what = f"returned {error}" if nonsense else f"raised {type(error).__name__}: {error}"
        reason = " ".join(what.split())[:_LONGEST_REASON]
        self.status[fit] = failed(f"plug-in {self.name} {reason}")

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        return self.var, self.es

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        """A fault here costs the PIT alone: the VaR must not depend on the loss that came."""
        probabilities = np.full(len(fits), np.nan)
        for day, fit in enumerate(fits.tolist()):
            function = self.exceedances.get(fit)
            if function is not None and not np.isnan(losses[day]):
                with suppress(Exception, SystemExit):
                    probabilities[day] = float(function(losses[day]))
        valid = np.abs(probabilities - 0.5) <= 0.5 + _ROUNDING
        return np.where(valid, np.clip(probabilities, 0, 1), np.nan)
