"""The two blends that have a name: `blend`, the most accurate found, and `steady`.

docs/study.md says how they were chosen.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from pydantic import Field

from backtest.books.book import Book
from backtest.conventions import FEWEST_TO_FIT
from backtest.errors import ConfigError
from backtest.models.base import Dependence, Forecast, Options, Request, Target
from backtest.models.blend import Average, Blend
from backtest.models.columns import INPUT

RANGE = f"{INPUT}range"

_LONG_WINDOW = 2500
# From this window, most of the long member's weight goes to tails that are the series' own. The
# pool's are too even for a stock index. The rest stays with `pooled`, which cannot fail.
_FEWEST_FOR_TAILS, _OWN_TAILS = 1000, 0.8
# The other members, and their weights over that of the long one.
_Members = list[tuple[dict[str, Any], float]]
_OF_CLOSES: _Members = [
    ({"model": "pooled", "window": 250, "label": "short pooled"}, 1 / 3),
    ({"model": "gjr-gpd", "likelihood": "t"}, 1 / 3),
    ({"model": "tgarch-gpd"}, 1 / 3),
]
_WITH_RANGE: _Members = [({"model": "gjrx-gpd", "mean": "ar1"}, 2.0)]


class BlendOptions(Options):
    """the average of `pooled` and fitted filters, with the day's range if there is one"""

    range: bool = Field(True, description="false for closes alone")
    dependence: Dependence | None = Field(None, description="on a book, how the assets are joined")

    smooth: ClassVar[float] = 0.0

    def average(self, window: int, *, with_range: bool) -> Average:
        long, own = max(window, _LONG_WINDOW), _OWN_TAILS * (window >= _FEWEST_FOR_TAILS)
        members: _Members = [({"model": "pooled", "window": long}, 1 - own)]
        if own:
            members.append(({"model": "pooled-gpd", "window": long}, own))
        if window >= FEWEST_TO_FIT:
            members += _WITH_RANGE if with_range else _OF_CLOSES
        of, weights = map(list, zip(*members, strict=True))
        return Average(of=of, weights=weights, smooth=self.smooth, dependence=self.dependence)


class SteadyOptions(BlendOptions):
    """`blend`, with 35% of yesterday's forecast kept: for limits and margins"""

    smooth = 0.35


PRESETS: dict[str, type[BlendOptions]] = {"blend": BlendOptions, "steady": SteadyOptions}


@dataclass(frozen=True)
class Preset(Blend):
    """A blend of closes alone, which takes the members of `with_range` where there is a range."""

    name: str = "blend"
    with_range: Blend | None = None
    closes: Blend | None = None  # the blend of closes, kept once the members are those with range

    carries = True

    @property
    def prefers(self) -> tuple[str, ...]:
        return (RANGE,) if self.with_range and RANGE in self.with_range.reads else ()

    def suited_to(self, columns: Collection[str], book: Book | None) -> Self:
        closes = Blend.suited_to(self, columns, book)
        if not self.with_range or RANGE not in columns:
            return closes
        models, weights = self.with_range.models, self.with_range.weights
        ranged = replace(self, models=models, weights=weights, closes=closes)
        return Blend.suited_to(ranged, columns, book)

    def check(self, target: Target) -> None:
        try:
            Blend.check(self._reaching(target), target)
        except ConfigError as error:
            # Its members cannot be configured, so the entry that is suggested must be its own.
            raise ConfigError(re.sub(r"(?<={model: )[\w-]+", self.name, str(error))) from None

    def forecast(self, request: Request) -> Forecast:
        return Blend.forecast(self._reaching(request.target), request)

    def _reaching(self, target: Target) -> Blend:
        """A simulated horizon uses the blend of closes, since ranges cannot be simulated."""
        return self.closes if self.closes and target.scaling == "simulate" else self
