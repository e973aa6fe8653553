"""How far the periods of forecasts that were made elsewhere overlap."""

import math
from numbers import Integral

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.errors import ConfigError
from backtest.evaluation.input_checks import looks_separate, overlap_horizon
from backtest.notes import Note


def check_horizon(horizon: object) -> None:
    whole = isinstance(horizon, Integral) and not isinstance(horizon, bool)
    if horizon is not None and not (whole and int(horizon) >= 1):  # type: ignore[call-overload]
        message = f"horizon must be a whole number of days, at least 1, got {horizon!r}."
        raise ConfigError(message, ("horizon",))


def find_overlap(loss: Floats, dates: pd.Index, horizon: int | None, notes: list[Note]) -> int:
    """How many rows share a day, where each spans `horizon` days. Without one, the P&L tells.

    `dates` may be day numbers.
    """
    spacing = _weekdays_apart(dates)
    if horizon is None:
        if (overlap := overlap_horizon(loss)) > 1:
            text = (
                f"The P&L looks like overlapping {overlap}-day sums, so the tests allow for that. "
                f"Give --horizon {overlap} to confirm it, or --horizon 1 if the rows share no days."
            )
            notes.append(Note("overlap-assumed", text))
        elif spacing > 1:
            text = (
                f"The rows are {spacing} weekdays apart, and each is taken to span one day. If it "
                f"spans them all, give --horizon {spacing}."
            )
            notes.append(Note("horizon-assumed", text))
        return overlap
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
    return overlap


def _weekdays_apart(dates: pd.Index) -> int:
    """The usual step between rows, erring on the short side."""
    if len(dates) < 2:
        return 1
    if not isinstance(dates, pd.DatetimeIndex):
        return max(1, int(np.quantile(np.diff(dates), 0.25)))
    days = dates.tz_localize(None).to_numpy().astype("M8[D]")
    return max(1, int(np.quantile(np.busday_count(days[:-1], days[1:]), 0.25)))
