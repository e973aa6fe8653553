"""Notes on what forecasts show of themselves, whoever made them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.forecasts.frame import Case, Forecasts
from backtest.notes import Note
from backtest.words import counted

_ROUNDING = 1e-9


def crossed_levels(forecasts: Forecasts) -> Iterator[Note]:
    """A model that is fitted level by level can give a smaller VaR further out in the tail."""
    sides: dict[tuple[str, str], list[Case]] = {}
    for case in forecasts.cases:
        sides.setdefault((case.model, case.tail), []).append(case)
    for (model, tail), cases in sides.items():
        by_level = pd.DataFrame({case.level: pd.Series(case.var, case.dates) for case in cases})
        rarest_first = by_level.sort_index(axis="columns").to_numpy()
        outer, inner = rarest_first[:, :-1], rarest_first[:, 1:]
        if crossed := int((outer < inner - _ROUNDING * np.abs(inner)).any(axis=1).sum()):
            yield Note(
                "levels-cross",
                f"{model}'s levels cross in the {tail} tail on {crossed:,} of "
                f"{counted(len(outer), 'day')}: its VaR is smaller at a rarer level.",
            )
