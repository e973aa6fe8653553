"""Numbers that carry their first and second derivatives (forward-mode differentiation).

Only derivatives that can differ from zero are kept, so the recorded code is as sparse as a
derivation on paper. A jet answers to numpy's functions, so one recursion serves jets and arrays.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from backtest.models.simd.codegen import Lanes, Number, Program

# () is the value, (i,) a first derivative, and (i, j) with i <= j a second one.
Order = tuple[int, ...]


class UnsupportedError(TypeError):
    """Its message names what cannot be compiled, and what can."""


class Jet(NDArrayOperatorsMixin):
    """The mixin sends every operator to `__array_ufunc__`. The commonest take a short cut."""

    def __init__(self, terms: Iterable[tuple[Order, Number]]) -> None:
        self.terms: dict[Order, Number] = {}
        for order, term in terms:
            if term != 0:
                self.terms[order] = self.terms[order] + term if order in self.terms else term

    def part(self, *order: int) -> Number:
        return self.terms.get(order, 0.0)

    @property
    def value(self) -> Lanes:
        value = self.part()
        assert isinstance(value, Lanes)
        return value

    @property
    def gradient(self) -> list[tuple[int, Number]]:
        return [(order[0], term) for order, term in self.terms.items() if len(order) == 1]

    def __add__(self, other: Any) -> Jet:
        return Jet([*self.terms.items(), *constant(other).terms.items()])

    def __mul__(self, other: Any) -> Jet:
        return Jet(
            (tuple(sorted(a + b)), x * y * (2.0 if a and a == b else 1.0))
            for (a, x), (b, y) in product(self.terms.items(), constant(other).terms.items())
            if len(a + b) <= 2
        )

    __radd__ = __iadd__ = __add__
    __rmul__ = __imul__ = __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `x -= y` arrives with `out`, and binds x to the result.
        out = options.pop("out", inputs)
        if method != "__call__" or options or out[0] is not inputs[0]:
            _refuse(f"np.{ufunc.__name__} with a method or a keyword")
        return _apply(ufunc, inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if options and function in _RULES:
            _refuse(f"np.{function.__name__} with a keyword")
        return _apply(function, inputs)

    def __bool__(self) -> NoReturn:
        raise UnsupportedError(
            "`if`, `and`, `or`, `min` and `max` cannot be compiled, since many windows run at "
            "once. Use np.where, &, |, np.minimum and np.maximum."
        )

    def __float__(self) -> NoReturn:
        raise UnsupportedError(
            "float() and the math module cannot be compiled. Use numpy's functions, as in np.exp."
        )

    def through(self, value: Number, slope: Number, curvature: Number) -> Jet:
        """A function of this number, from its value and two derivatives here."""
        return chain(Jet([((), value), ((0,), slope), ((0, 0), curvature)]), [self])

    def log_derivatives(self) -> Jet:
        """The log with its value left at zero. That part is dear, and a caller sums it apart."""
        inverse = 1.0 / self.value
        return self.through(0.0, inverse, inverse * inverse * -1.0)


def constant(number: Any) -> Jet:
    if isinstance(number, Jet):
        return number
    if not isinstance(number, Lanes | float | Real | np.bool_) and np.shape(number) != ():
        _refuse("An array or list of numbers")
    return Jet([((), number if isinstance(number, Lanes) else float(number))])


def variables(values: Iterable[Number]) -> list[Jet]:
    return [Jet([((), value), ((index,), 1.0)]) for index, value in enumerate(values)]


def local_variables(jets: Sequence[Jet]) -> list[Jet]:
    """A variable for each jet that has derivatives, so that `chain` can lead back to theirs."""
    own = variables(jet.part() for jet in jets)
    return [new if jet.gradient else jet for new, jet in zip(own, jets, strict=True)]


def chain(outer: Jet, inner: Sequence[Jet], onto: Jet | float = 0.0) -> Jet:
    """The chain rule: `outer` is in variables 0, 1, ..., which `inner` gives in other ones."""
    products: list[tuple[Order, Number, Number]] = [((), outer.part(), 1.0)]
    products += [(order, term, 1.0) for order, term in constant(onto).terms.items()]
    gradients = [jet.gradient for jet in inner]
    for a, argument in enumerate(inner):
        if (slope := outer.part(a)) != 0:
            products += [(order, slope, term) for order, term in argument.terms.items() if order]
        curvature = Jet(
            ((j,), second * first)
            for b, gradient in enumerate(gradients)
            if (second := outer.part(min(a, b), max(a, b))) != 0
            for j, first in gradient
        ).gradient
        products += [((i, j), x, y) for i, x in gradients[a] for j, y in curvature if i <= j]
    # One derivative at a time, so that each is finished while it is in a register.
    return Jet((order, x * y) for order, x, y in sorted(products, key=lambda each: each[0]))


def choose(relation: str, left: Jet, right: Jet, then: Any, otherwise: Any) -> Jet:
    """`then` where left stands in the relation to right, with the derivatives of what is chosen."""
    then, otherwise, a, b = constant(then), constant(otherwise), left.part(), right.part()
    if not isinstance(a, Lanes):
        a, b = right.value * -1.0 + a, 0.0
        assert isinstance(a, Lanes)
    orders = sorted({*then.terms, *otherwise.terms})
    return Jet((o, a.where(relation, b, then.part(*o), otherwise.part(*o))) for o in orders)


def _reciprocal(x: Jet) -> Jet:
    inverse = 1.0 / x.part()
    slope = inverse * inverse * -1.0
    return x.through(inverse, slope, slope * inverse * -2.0)


def _sqrt(x: Jet) -> Jet:
    root = x.value.sqrt()
    inverse = x.value.where("ogt", 0.0, 1.0 / x.value, 0.0)  # a return can be exactly zero
    slope = root * inverse * 0.5
    return x.through(root, slope, slope * inverse * -0.5)


def _exp(x: Jet) -> Jet:
    value = x.value.exp()
    return x.through(value, value, value)


def _log(x: Jet) -> Jet:
    return x.log_derivatives() + x.value.log()


def _power(base: Jet, exponent: Jet) -> Any:
    given = exponent.part()
    if given == 0.5:
        return _sqrt(base)
    if not isinstance(given, Lanes) and given.is_integer():
        return math.prod([base if given > 0 else _reciprocal(base)] * int(abs(given)))
    if not isinstance(base.part(), Lanes):
        return np.exp(exponent * np.log(base))
    x, y = local_variables([base, exponent])
    # At zero the power is zero, and its derivatives, which may be infinite, are left out.
    return chain(choose("oeq", x, _ZERO, 0.0, _exp(y * _log(x))), [base, exponent])


def _comparison(relation: str, left: Jet, right: Jet) -> Jet:
    """1 where true and 0 elsewhere, as a numpy comparison acts in arithmetic."""
    return choose(relation, left, right, 1.0, 0.0)


def _where(condition: Jet, then: Jet, otherwise: Jet) -> Jet:
    if not isinstance(condition.part(), Lanes):
        return then if condition.part() else otherwise
    return choose("une", condition, _ZERO, then, otherwise)


_ZERO = Jet([])
_RULES: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: lambda x, y: x + y * -1.0,
    np.multiply: operator.mul,
    np.divide: lambda x, y: x * _reciprocal(y),
    np.negative: lambda x: x * -1.0,
    np.positive: lambda x: x,
    np.power: _power,
    np.square: lambda x: x * x,
    np.sqrt: _sqrt,
    np.exp: _exp,
    np.log: _log,
    np.log1p: lambda x: _log(x + 1.0),
    np.tanh: lambda x: 1 - 2 / (1 + _exp(2 * np.clip(x, -20, 20))),
    np.absolute: lambda x: x * choose("olt", x, _ZERO, -1.0, 1.0),
    np.sign: lambda x: choose("olt", x, _ZERO, -1.0, x > 0),
    np.minimum: lambda x, y: choose("ogt", x, y, y, x),
    np.maximum: lambda x, y: choose("olt", x, y, y, x),
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.where: _where,
    np.less: partial(_comparison, "olt"),
    np.less_equal: partial(_comparison, "ole"),
    np.greater: partial(_comparison, "ogt"),
    np.greater_equal: partial(_comparison, "oge"),
    np.equal: partial(_comparison, "oeq"),
    np.not_equal: partial(_comparison, "une"),
    np.bitwise_and: operator.mul,
    np.bitwise_or: np.maximum,
    np.invert: lambda x: 1 - x,
}


def _apply(function: Any, inputs: Sequence[Any]) -> Any:
    if function not in _RULES:
        _refuse(f"np.{function.__name__}")
    jets = [constant(each) for each in inputs]
    if not any(isinstance(jet.part(), Lanes) for jet in jets):
        return float(function(*(jet.part() for jet in jets)))
    return _RULES[function](*jets)


def _refuse(what: str) -> NoReturn:
    raise UnsupportedError(
        f"{what} cannot be compiled. Use arithmetic, **, comparisons, and numpy's abs, sign, sqrt, "
        "exp, log, log1p, tanh, minimum, maximum, clip and where."
    )


def each_day(
    program: Program, state: Sequence[Jet], step: Callable[[str, list[Jet]], Sequence[Jet]]
) -> list[Jet]:
    """`Program.each_day` for jets."""
    blank = program.inputs[0]
    orders: list[list[Order]] = [[()] for _ in state]

    def unpack(numbers: Iterable[Number]) -> list[Jet]:
        remaining = iter(numbers)
        return [Jet((order, next(remaining)) for order in kept) for kept in orders]

    def pack(jets: Sequence[Jet]) -> list[Number]:
        return [jet.part(*order) for jet, kept in zip(jets, orders, strict=True) for order in kept]

    # Rehearse the step until no new derivative appears.
    seen = state
    while True:
        grown = [sorted({*kept, *jet.terms}) for kept, jet in zip(orders, seen, strict=True)]
        if grown == orders and seen is not state:
            break
        orders = grown
        with program.rehearsal():
            seen = step("0", unpack([blank] * sum(map(len, orders))))
    return unpack(program.each_day(pack(state), lambda day, now: pack(step(day, unpack(now)))))
