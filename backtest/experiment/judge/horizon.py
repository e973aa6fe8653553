"""How many days the rows of forecasts that were made elsewhere span."""

import math
from typing import Any

from numpy.typing import NDArray

from backtest.arrays import Floats
from backtest.evaluation.input_checks import looks_separate, overlap_horizon
from backtest.forecasts.frame import weekdays_apart
from backtest.notes import Note


def find_horizon(loss: Floats, dates: NDArray[Any], horizon: int | None, notes: list[Note]) -> int:
    """The given `horizon`, with what follows from it noted. Without one, the P&L tells."""
    spacing = weekdays_apart(dates)
    if horizon is None:
        if (overlap := overlap_horizon(loss)) > 1:
            days = overlap * spacing
            text = (
                f"The P&L looks like overlapping {days}-day sums, so the tests allow for that. "
                f"Give --horizon {days} to confirm it, or --horizon 1 if the rows share no days."
            )
            notes.append(Note("overlap-assumed", text))
            return days
        if spacing > 1:
            text = (
                f"The rows are {spacing} weekdays apart, and each is taken to span one day. If it "
                f"spans them all, give --horizon {spacing}."
            )
            notes.append(Note("horizon-assumed", text))
        return 1
    overlap = math.ceil(horizon / spacing)
    if overlap < horizon:
        shared = f"each day is taken to be in {overlap} rows" if overlap > 1 else "none overlap"
        text = f"The rows are {spacing} weekdays apart and span {horizon} days, so {shared}."
        notes.append(Note("rows-spaced", text))
    if overlap == horizon > 1 and looks_separate(loss):
        text = (
            f"The P&L does not look like overlapping {horizon}-day sums, which are close to their "
            f"neighbours. Check that it spans {horizon} days, as the VaR must."
        )
        notes.append(Note("no-overlap-seen", text))
    return horizon
