"""What a position is in: how its worth follows from the levels of factors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from backtest.arrays import Floats

DAYS_A_YEAR = 365

# An exchange rate, as a product of factors, each to the power 1 or -1.
Rate = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Pricer:
    """A pricing function and its terms. The `digest` stands for the function's code."""

    function: Callable[..., Any] = field(repr=False, compare=False)
    digest: str
    series: tuple[tuple[str, str], ...]  # the terms that are factors' levels
    dates: tuple[tuple[str, int], ...] = ()  # in days from 1970, and passed as the years left
    constants: tuple[tuple[str, Any], ...] = ()

    def price(self, levels: Mapping[str, Floats], days: Floats) -> Floats:
        """`levels` are by factor. They and the `days` broadcast together."""
        terms = {term: levels[factor] for term, factor in self.series}
        terms |= {term: (day - days) / DAYS_A_YEAR for term, day in self.dates}
        with np.errstate(all="ignore"):
            return np.asarray(self.function(**terms, **dict(self.constants)), dtype=np.float64)


class Instrument(NamedTuple):
    """A position of one makes its factor's move, or with a `pricer` the change in its price.

    That is in its own currency, which `rate` converts. Cash has neither, and moves with its rate.
    """

    name: str
    factor: str | None
    rate: Rate = ()
    funded: bool = True  # whether it is paid for, so that its whole worth has currency risk
    pricer: Pricer | None = None

    @property
    def factors(self) -> tuple[str, ...]:
        """All that it depends on, its own first."""
        if not (self.rate or self.pricer) and self.factor:
            return (self.factor,)
        terms = [name for _, name in self.pricer.series] if self.pricer else []
        names = self.factor, *terms, *(name for name, _ in self.rate)
        return tuple(dict.fromkeys(filter(None, names)))


def exchange_rate(pairs: Mapping[str, str], currency: str, into: str) -> Rate | None:
    """The price of one `currency`, through the fewest of the pairs. None if they do not join.

    >>> exchange_rate({"EUR/USD": "dollars", "EUR/JPY": "yen"}, "JPY", "USD")
    (('yen', -1), ('dollars', 1))
    """
    known: dict[str, Rate] = {into: ()}
    for _ in pairs:
        reached = dict(known)
        for pair, series in sorted(pairs.items()):
            one, other = pair.split("/")
            for new, old, power in ((one, other, 1), (other, one, -1)):
                if old in reached:
                    known.setdefault(new, ((series, power), *reached[old]))
    return known.get(currency)
