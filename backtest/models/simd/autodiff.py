"""Numbers that carry their first and second derivatives (forward-mode differentiation).

Only derivatives that can differ from zero are kept, so the recorded code is as sparse as a
derivation on paper.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any

from backtest.models.simd.codegen import Lanes, Number, Program

# () is the value, (i,) a first derivative, and (i, j) with i <= j a second one.
Order = tuple[int, ...]


class Jet:
    def __init__(self, terms: Iterable[tuple[Order, Number]]) -> None:
        self.terms: dict[Order, Number] = {}
        for order, term in terms:
            if term != 0:
                self.terms[order] = self[order] + term

    def __getitem__(self, order: Order) -> Number:
        return self.terms.get(order, 0.0)

    @property
    def value(self) -> Lanes:
        value = self[()]
        assert isinstance(value, Lanes)
        return value

    @property
    def gradient(self) -> list[tuple[int, Number]]:
        return [(order[0], term) for order, term in self.terms.items() if len(order) == 1]

    def __add__(self, other: Jet | Number) -> Jet:
        return Jet([*self.terms.items(), *constant(other).terms.items()])

    def __mul__(self, other: Jet | Number) -> Jet:
        return Jet(
            (tuple(sorted(a + b)), x * y * (2.0 if a and a == b else 1.0))
            for (a, x), (b, y) in product(self.terms.items(), constant(other).terms.items())
            if len(a + b) <= 2
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Jet | Number) -> Jet:
        return self + -constant(other)

    def __rsub__(self, other: Number) -> Jet:
        return -self + other

    def __truediv__(self, other: Jet | Number) -> Jet:
        return self * (other.reciprocal() if isinstance(other, Jet) else 1.0 / other)

    def __rtruediv__(self, other: Number) -> Jet:
        return self.reciprocal() * other

    def __lt__(self, limit: float) -> Jet:
        """1 where true and 0 elsewhere, as a numpy comparison acts in arithmetic."""
        return constant(self.value.if_below(limit, 1.0, 0.0))

    def reciprocal(self) -> Jet:
        inverse = 1.0 / self.value
        slope = inverse * inverse * -1.0
        return chain(Jet([((), inverse), ((0,), slope), ((0, 0), slope * inverse * -2.0)]), [self])

    def log_derivatives(self) -> Jet:
        """The log with its value left at zero. That part is dear, and a caller sums it apart."""
        inverse = 1.0 / self.value
        return chain(Jet([((0,), inverse), ((0, 0), inverse * inverse * -1.0)]), [self])

    def log(self) -> Jet:
        return self.log_derivatives() + self.value.apply("log")


def constant(number: Jet | Number) -> Jet:
    return number if isinstance(number, Jet) else Jet([((), number)])


def variables(values: Iterable[Number]) -> list[Jet]:
    return [Jet([((), value), ((index,), 1.0)]) for index, value in enumerate(values)]


def chain(outer: Jet, inner: Sequence[Jet]) -> Jet:
    """The chain rule: `outer` is in variables 0, 1, ..., which `inner` gives in other ones."""
    terms: list[tuple[Order, Number]] = [((), outer[()])]
    for a, argument in enumerate(inner):
        terms += [(order, outer[a,] * term) for order, term in argument.terms.items() if order]
        curvature = Jet(
            ((j,), outer[min(a, b), max(a, b)] * slope)
            for b, other in enumerate(inner)
            for j, slope in other.gradient
        )
        terms += [
            ((i, j), x * y) for i, x in argument.gradient for j, y in curvature.gradient if i <= j
        ]
    return Jet(terms)


def each_day(
    program: Program, state: Sequence[Jet], step: Callable[[Any, list[Jet]], Sequence[Jet]]
) -> list[Jet]:
    """`Program.each_day` for jets."""
    blank = program.arrays[0][0]
    orders: list[list[Order]] = [[()] for _ in state]

    def unpack(numbers: Iterable[Number]) -> list[Jet]:
        remaining = iter(numbers)
        return [Jet((order, next(remaining)) for order in kept) for kept in orders]

    def pack(jets: Sequence[Jet]) -> list[Number]:
        return [jet[order] for jet, kept in zip(jets, orders, strict=True) for order in kept]

    # Rehearse the step until no new derivative appears.
    seen, settled = state, False
    while not settled:
        grown = [sorted({*kept, *jet.terms}) for kept, jet in zip(orders, seen, strict=True)]
        settled = grown == orders and seen is not state
        orders = grown
        with program.rehearsal():
            seen = step(0, unpack([blank] * sum(map(len, orders))))
    return unpack(program.each_day(pack(state), lambda day, now: pack(step(day, unpack(now)))))
