"""A user's own variance recursion, and what makes a filter of it."""

import hashlib
import math
import traceback
from collections.abc import Mapping, Sequence
from itertools import product
from types import MappingProxyType, SimpleNamespace
from typing import Any, cast

import numpy as np

from backtest.arrays import Floats
from backtest.errors import ConfigError
from backtest.models.plugins.packed import Packed
from backtest.models.simd.autodiff import UnsupportedError
from backtest.models.simd.likelihood import record_sweep
from backtest.models.volatility.densities import DENSITIES, Box, Term, Terms
from backtest.models.volatility.likelihood import Equations
from backtest.models.volatility.process import Day, Points, Process

_MOST_PARAMETERS = 10
_TAKEN_NAMES = ("mu", "phi", "nu", "eta", "lambda", "loglik", "mirrored")
# Residuals, small and large, on which a recursion's symmetries are tried.
_TRIAL = (0.4, -1.3, 0.02, 2.9, -0.1, -6.0, 0.8, 11.0, -0.6, 0.0, 1.5)


class Recursion:
    """A volatility filter of your own, which is compiled and estimated like the built-in ones.

    Subclass it, give `bounds`, `starts` and `step`, and `register` it under a name. It then
    composes with every law, as `NAME-t` or `NAME-gpd`. The parameters of any `__init__` become its
    options, and each needs a default.

    The methods run on many windows at once, so they cannot use `if` or the math module. They may
    use arithmetic, `**`, comparisons, `&`, `|`, `~`, and numpy's `abs`, `sign`, `sqrt`, `exp`,
    `log`, `log1p`, `tanh`, `minimum`, `maximum`, `clip` and `where`.

    Attributes
    ----------
    bounds : dict
        Each parameter's name, with its lowest and highest value. Every window is scaled to unit
        variance before the recursion meets it, so these do not depend on the returns' units.
    starts : list of tuples
        Values of the parameters, in that order, from which the optimiser climbs in every window.
        The highest peak is kept. Give one start with a short memory and one with a long.
    input : str, optional
        The extra series that `day.x` holds, such as `range`. The option `input` names another.

    Examples
    --------
    >>> import backtest
    >>> @backtest.register("arch1")
    ... class Arch1(backtest.Recursion):
    ...     bounds = {"omega": (1e-8, 10), "alpha": (0, 1)}
    ...     starts = [(0.7, 0.3)]
    ...
    ...     def step(self, p, h, day):
    ...         return p.omega + p.alpha * day.e**2
    >>> returns = backtest.read_series("builtin:sp500")
    >>> len(backtest.walk_forward(returns, "arch1-t", levels=[0.01], tails=["lower"]))
    4030
    """

    bounds: Mapping[str, tuple[float, float]] = MappingProxyType({})
    starts: Sequence[Sequence[float]] = ((),)
    input: str | None = None

    def step(self, p: Any, state: Any, day: Any, /) -> Any:
        """Tomorrow's state, from today's.

        Parameters
        ----------
        p
            The parameters, as attributes: `p.omega`.
        state
            Today's variance, or whatever `first` gives: a number, or a tuple of them.
        day
            Today's residual `day.e`, its variance `day.h`, and the shock `day.z = e / sqrt(h)`.
            The law has `day.nu` degrees of freedom (500 unless it is `t` or `skewt`) and the skew
            `day.skew` (0 unless it is `skewt`). `day.score` is the derivative of its log density
            by the log of the volatility. With an `input`, `day.x` is its value at today's close,
            over its mean in the window.
        """
        raise NotImplementedError("define step(self, p, h, day), which gives tomorrow's variance")

    def first(self, p: Any, s: Any, /) -> Any:
        """The state on a window's first day. By default `s`, its mean squared residual."""
        return s

    def variance(self, p: Any, state: Any, /) -> Any:
        """The variance in a state. By default the state itself, or the first item of a tuple."""
        return state[0] if isinstance(state, tuple) else state


class OwnProcess(Process):
    """A `Recursion` as the tuned path needs it. Raises `ConfigError` if it cannot be one.

    It states no rules for other units or for negated returns, so they are found by trial: which
    parameters change sign with the returns, and which scale with their size or its square.
    """

    kinked = True

    def __init__(self, kind: type[Recursion], options: Mapping[str, Any]) -> None:
        try:
            self._packed = Packed(kind(**options))
            self._names, self._box, self._starts = _declared(self._recursion)
            self._several = isinstance(
                self._recursion.first(self._named(self._typical), 1.0), tuple | list
            )
            # What it computes, which holds its constants and helpers, wherever they are written.
            code = [
                record_sweep(Equations(self, "zero", name), "z", 512).text() for name in DENSITIES
            ]
            with np.errstate(all="ignore"):
                self._check_input(kind)
                self._odd, self._powers = self._find_signs(), self._find_powers()
        except Exception as error:
            raise ConfigError(_explained(kind, error)) from error
        what = repr((code, self._names, self._box, self._starts))
        self._digest = hashlib.sha256(what.encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnProcess) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @property
    def _recursion(self) -> Recursion:
        return cast("Recursion", self._packed.code)

    @property
    def names(self) -> list[str]:
        if getattr(self, "_powers", ()) is None:
            return [f"standardised_{name}" for name in self._names]
        return self._names

    @property
    def box(self) -> Box:
        return self._box

    @property
    def starts(self) -> Points:
        return self._starts

    @property
    def holds_its_mirror(self) -> bool:
        return self._odd is not None

    @property
    def digest(self) -> str:
        return self._digest

    def rescaled(self, parameters: Terms, factor: Term) -> Terms:
        none = np.zeros(len(parameters))
        odd, powers = (none if rule is None else rule for rule in (self._odd, self._powers))
        return [
            value * np.sign(factor) ** flips * abs(factor) ** power
            for value, flips, power in zip(parameters, odd, powers, strict=True)
        ]

    def first(self, parameters: Terms, s: Term) -> Terms:
        return _parts(self._recursion.first(self._named(parameters), s))

    def step(self, parameters: Terms, state: Terms, day: Day) -> Terms:
        following = _parts(self._recursion.step(self._named(parameters), self._whole(state), day))
        if len(following) != len(state):
            raise ValueError(f"step gives {len(following)} numbers, and first gives {len(state)}")
        return following

    def variance(self, parameters: Terms, state: Terms) -> Term:
        h = self._recursion.variance(self._named(parameters), self._whole(state))
        # The optimiser backs away from a NaN, where a negative variance could look like a peak.
        return h + np.where(h > 0, 0.0, np.nan)

    def _named(self, parameters: Terms) -> SimpleNamespace:
        return SimpleNamespace(**dict(zip(self._names, parameters, strict=True)))

    def _whole(self, state: Terms) -> Any:
        return tuple(state) if self._several else state[0]

    @property
    def _typical(self) -> Terms:
        """Near the first start, with no parameter at zero or equal to another by chance."""
        (low, high), start = np.reshape(self._box, (-1, 2)).T, np.array(self._starts[0])
        nudge = 0.02 * np.sqrt(2 + np.arange(len(start))) * np.maximum(np.abs(start), 0.1)
        return list(np.clip(start + np.where(start + nudge < high, nudge, -nudge), low, high))

    def _check_input(self, kind: type[Recursion]) -> None:
        low, high = (self._variances(self._typical, 1.0, 1, x) for x in (0.6, 1.3))
        if self._recursion.input != kind.input:
            raise ConfigError("set `input` on the class. The option `input` then names another.")
        if not np.array_equal(low, high, equal_nan=True) and not kind.input:
            raise ConfigError('it reads day.x, so it must name an input. Write input = "range".')

    def _find_signs(self) -> Floats | None:
        choices = [(0, 1) if low == -high else (0,) for low, high in self._box]
        return self._rule(choices, -1.0)

    def _find_powers(self) -> Floats | None:
        return self._rule([(0, 1, 2)] * len(self._box), 1.7)

    def _rule(self, choices: Sequence[Sequence[int]], factor: float) -> Floats | None:
        """The powers of `factor` by which the parameters follow the returns, if there are any."""
        rules, typical = np.array(list(product(*choices)), np.float64), np.array(self._typical)
        plain = self._variances(list(typical), 1.0, 1)
        moved = self._variances(list((typical * factor**rules).T), factor, len(rules))
        holds = np.isclose(moved, factor**2 * plain, rtol=1e-9, atol=0, equal_nan=True).all(axis=0)
        return rules[holds][0] if holds.any() else None

    def _variances(self, parameters: Terms, factor: float, count: int, x: float = 1.3) -> Floats:
        density, shape = DENSITIES["skewt"], [6.0, math.copysign(0.2, factor)]
        state, path = self.first(parameters, np.float64(1.1 * factor**2)), []
        for e in factor * np.array(_TRIAL):
            path.append(np.broadcast_to(self.variance(parameters, state), count))
            state = self.step(parameters, state, Day(e, path[-1], density, shape, x))
        return np.array(path)


def _parts(state: Any) -> Terms:
    if state is None:
        raise ValueError("first and step must return the state")
    return list(state) if isinstance(state, tuple | list) else [state]


def _declared(recursion: Recursion) -> tuple[list[str], Box, Points]:
    """The names, bounds and starts, checked."""
    try:
        bounds = {name: (float(low), float(high)) for name, (low, high) in recursion.bounds.items()}
        starts = [[float(value) for value in start] for start in recursion.starts]
    except (AttributeError, TypeError, ValueError):
        raise ConfigError(
            'write bounds as {"omega": (1e-8, 10), "alpha": (0, 1)}, and starts as [(0.7, 0.3)].'
        ) from None
    if len(bounds) > _MOST_PARAMETERS:
        raise ConfigError(f"it has {len(bounds)} parameters, and can have {_MOST_PARAMETERS}.")
    if not starts or any(len(start) != len(bounds) for start in starts):
        raise ConfigError(f"give starts, each with a value for all of {', '.join(bounds)}.")
    for (name, (low, high)), values in zip(bounds.items(), zip(*starts, strict=True), strict=True):
        if name in _TAKEN_NAMES or not str(name).isidentifier():
            raise ConfigError(
                f"a parameter cannot be called {name!r}. Give it a Python name other than "
                f"{', '.join(_TAKEN_NAMES)}."
            )
        for value in values:
            if not (low <= value <= high and math.isfinite(value)):
                raise ConfigError(f"{name} starts at {value:g}, outside ({low:g}, {high:g}).")
    return list(bounds), list(bounds.values()), starts


def _explained(kind: type[Recursion], error: Exception) -> str:
    """With the user's own line, if the fault lies in one."""
    files = {each.__code__.co_filename for each in vars(kind).values() if hasattr(each, "__code__")}
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files
    ]
    where = (
        f"{kind.__name__}.{frames[-1].name}, line {frames[-1].lineno}" if frames else kind.__name__
    )
    plain = isinstance(error, ConfigError | UnsupportedError | NotImplementedError)
    return f"in {where}: {error if plain else f'{type(error).__name__}: {error}'}"
