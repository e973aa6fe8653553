"""The two blends that have a name: `blend`, the most accurate found, and `steady`.

docs/study.md says how they were chosen.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pydantic import Field

from backtest.books.book import Book
from backtest.errors import ConfigError
from backtest.models.base import Dependence, Forecaster, Options, Target
from backtest.models.blend import Average, Blend
from backtest.models.columns import INPUT

RANGE = f"{INPUT}range"

_LONG_WINDOW = 2500


class BlendOptions(Options):
    """the average of GJR and a two-component Beta-t-EGARCH, with the day's range if there is one"""

    range: bool = Field(True, description="false for closes alone")
    dependence: Dependence | None = Field(None, description="on a book, how the assets are joined")

    smooth: ClassVar[float] = 0.0

    def average(self, window: int, *, with_range: bool) -> Average:
        long = max(window, _LONG_WINDOW)
        gjr = {"model": "gjrx-gpd" if with_range else "gjr-gpd", "mean": "ar1"}
        members: list[Any] = [gjr, {"model": "betat-gpd", "components": 2, "window": long}]
        if with_range and long > window:
            members.append(gjr | {"window": long})
        return Average(of=members, weights=None, smooth=self.smooth, dependence=self.dependence)


class SteadyOptions(BlendOptions):
    """`blend`, with 55% of yesterday's forecast kept: for limits and margins"""

    smooth = 0.55


PRESETS: dict[str, type[BlendOptions]] = {"blend": BlendOptions, "steady": SteadyOptions}


@dataclass(frozen=True)
class Preset(Blend):
    """A blend of closes alone, which takes the members of `with_range` where there is a range."""

    with_range: Blend | None = None

    @property
    def prefers(self) -> tuple[str, ...]:
        return (RANGE,) if self.with_range else ()

    def suited_to(self, columns: Collection[str], book: Book | None) -> Forecaster:
        chosen = self.with_range if self.with_range and RANGE in columns else self
        blend = replace(self, models=chosen.models, weights=chosen.weights)
        return Blend.suited_to(blend, columns, book)

    def check(self, target: Target) -> None:
        if target.scaling == "simulate" and RANGE in self.reads:
            raise ConfigError(
                "uses the day's range here, which cannot be simulated. Give it `range: false`, or "
                "`scaling: sqrt`."
            )
        super().check(target)
