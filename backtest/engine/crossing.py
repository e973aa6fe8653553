"""Counting the days on which a model's levels cross."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.notes import Note
from backtest.words import counted

_ROUNDING = 1e-9


def crossed_levels(forecasts: pd.DataFrame) -> Iterator[Note]:
    """A model that is fitted level by level can give a smaller VaR further out in the tail."""
    dates, levels, var = (forecasts[name].values for name in ("date", "level", "var"))
    for (model, tail), rows in forecasts.groupby(
        ["model", "tail"], sort=False, observed=True
    ).indices.items():
        day, days = pd.factorize(dates[rows])
        level, known = pd.factorize(levels[rows], sort=True)
        outermost_first = np.full((len(known), len(days)), np.nan)
        outermost_first[level, day] = var[rows]
        yield from crossings(model, tail, outermost_first)


def crossings(model: str, tail: str, outermost_first: Floats) -> Iterator[Note]:
    """From the VaR of one model and tail, with a row for each level."""
    outer, inner = outermost_first[:-1], outermost_first[1:]
    if crossed := int((outer < inner - _ROUNDING * np.abs(inner)).any(axis=0).sum()):
        yield Note(
            "levels-cross",
            f"{model}'s levels cross in the {tail} tail on {crossed:,} of "
            f"{counted(outer.shape[1], 'day')}: its VaR is smaller at a rarer level.",
        )
