"""Checks on the arrays that the public tests are given."""

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Bools, Floats
from backtest.errors import DataError


def as_numbers(name: str, values: ArrayLike, days: int | None = None) -> Floats:
    """One finite number a day. With `days` given, a single number stands for every day."""
    try:
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers with none missing: {error}") from None
    if numbers.ndim == 0 and days is not None:
        numbers = np.full(days, numbers)
    if numbers.ndim != 1 or numbers.size == 0:
        raise DataError(f"{name} must hold one value a day, got the shape {numbers.shape}.")
    if days is not None and numbers.size != days:
        raise DataError(f"{name} has {numbers.size} values for {days} days.")
    missing = np.flatnonzero(~np.isfinite(numbers))
    if missing.size:
        raise DataError(
            f"{name} is missing or infinite on {missing.size} of {numbers.size} days, first at "
            f"position {missing[0]}. Drop those days: a missing forecast is not a quiet day."
        )
    return numbers


def as_violations(values: ArrayLike) -> Bools:
    numbers = as_numbers("violations", values)
    other = numbers[(numbers != 0) & (numbers != 1)]
    if other.size:
        raise DataError(f"violations must be true or false, got {other[0]:g}. Pass loss > var.")
    return np.asarray(numbers == 1)


def as_pit(values: ArrayLike) -> Floats:
    pit = as_numbers("pit", values)
    outside = pit[(pit < 0) | (pit > 1)]
    if outside.size:
        raise DataError(f"pit must be probabilities between 0 and 1, got {outside[0]:g}.")
    return pit


def as_forecasts(loss: ArrayLike, var: ArrayLike, es: ArrayLike) -> tuple[Floats, Floats, Floats]:
    losses = as_numbers("loss", loss)
    value_at_risk = as_numbers("var", var, losses.size)
    shortfall = as_numbers("es", es, losses.size)
    wrong = np.flatnonzero((shortfall <= 0) | (shortfall < value_at_risk))
    if wrong.size:
        day = wrong[0]
        raise DataError(
            f"es must be positive and at least var, got es {shortfall[day]:g} and var "
            f"{value_at_risk[day]:g} at position {day}. Loss, VaR and ES are positive for losses."
        )
    return losses, value_at_risk, shortfall
