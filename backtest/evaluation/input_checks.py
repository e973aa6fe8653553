"""Checks of what users bring: the arrays given to a test, and forecasts made elsewhere.

Those forecasts have a value a day, and NaN where there is none. `what` names a column in messages,
and `where` names a day by its position. Whatever is changed or doubted is added to `notes`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Bools, Floats
from backtest.autocorrelation import autocorrelations
from backtest.errors import DataError
from backtest.evaluation.dating import rows_early
from backtest.evaluation.labels import check_same_days
from backtest.notes import Note
from backtest.words import counted

Where = Callable[[int], str]

# Percent for decimals is a factor of 100. A cautious bank's VaR is high by 2 to 5.
_OTHER_UNITS = 20
_FEWEST_TO_JUDGE = 10
_ROUNDING = 1e-6
_LONGEST_HORIZON = 260  # days
_NEIGHBOURS = 0.35  # overlapping sums have a correlation of 1/2 or more with the next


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
    if not np.isfinite(numbers).all():
        missing = np.flatnonzero(~np.isfinite(numbers))
        raise DataError(
            f"{name} is missing or infinite on {missing.size} of {numbers.size} days, first at "
            f"position {missing[0]}. Drop those days: a missing forecast is not a quiet day."
        )
    return numbers


def as_violations(values: ArrayLike) -> Bools:
    if type(values) is np.ndarray and values.dtype == bool and values.ndim == 1 and values.size:
        return values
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
    check_same_days(loss=loss, var=var, es=es)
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


def as_positive_losses(
    values: Floats, what: str, where: Where, notes: list[Note], *, may_gain: bool = False
) -> Floats:
    """VaR or ES as a positive amount, whichever sign it was written with.

    With `may_gain`, a few small values of the other sign are quantiles that crossed zero, and come
    back negative. A slip of the sign is as large as the other values.
    """
    positive, negative = np.flatnonzero(values > 0), np.flatnonzero(values < 0)
    odd, usual = sorted((negative, positive), key=len)
    if odd.size:
        sizes = np.abs(values[odd])
        day = odd[sizes.argmax()]
        example = f"such as {values[day]:g} {where(day)}"
        small = sizes.max() < np.median(np.abs(values[usual])) / 4
        if not (may_gain and small and 10 * odd.size <= usual.size):
            raise DataError(
                f"{what} mixes signs: {positive.size} positive and {negative.size} negative, "
                f"{example}. Write it as a loss with one sign throughout."
            )
        text = f"{what} has the other sign on {counted(odd.size, 'day')}, {example}"
        notes.append(Note("forecast-gain", f"{text}: taken as a forecast of a gain."))
    if negative.size > positive.size:
        text = f"{what} is written as a negative number. Its sign was reversed."
        notes.append(Note("sign-reversed", text))
        return 0.0 - values
    return values + 0.0  # turns -0 into 0


def check_units(loss: Floats, var: Floats, level: float, what: str, pnl: str = "P&L") -> None:
    """Refuse a VaR that is out of all proportion to the P&L."""
    moves, amounts = np.abs(loss[np.isfinite(var) & (np.abs(loss) > 0)]), var[var > 0]
    if moves.size < _FEWEST_TO_JUDGE or amounts.size == 0:
        return
    # The P&L's own VaR, at a level that a short sample can show.
    share = np.clip(1 - 2 * level, 0.5, 0.95)
    own, given = np.quantile(moves, share), np.median(amounts)
    if not own / _OTHER_UNITS < given < own * _OTHER_UNITS:
        raise DataError(
            f"{what} and the {pnl} seem to be in different units: its median is {given:.4g}, and "
            f"{share:.0%} of daily gains and losses are within {own:.4g}. Put both in one unit "
            "(percent or decimals, thousands or ones), and check that the P&L is not a price."
        )


def check_shortfall(var: Floats, es: Floats, what: str, where: Where) -> None:
    below = np.flatnonzero(es < var - _ROUNDING * np.abs(var))
    if below.size:
        day = below[0]
        raise DataError(
            f"{what} is below its VaR on {below.size} of {es.size} days, such as {es[day]:g} "
            f"against {var[day]:g} {where(day)}. ES must be at the VaR's level and in its units. "
            "Are the two columns swapped?"
        )
    both = np.isfinite(es) & (var > 0)
    if both.any() and (ratio := np.median(es[both] / var[both])) > _OTHER_UNITS:
        raise DataError(f"{what} is about {ratio:.0f} times its VaR. Put both in one unit.")


def as_tail_pit(
    pit: Floats, loss: Floats, var: Floats, level: float, what: str, where: Where, notes: list[Note]
) -> Floats:
    """The PIT that is small on a bad day, from the CDF of either the P&L or the loss."""
    outside = np.flatnonzero((pit < 0) | (pit > 1))
    if outside.size:
        raise DataError(
            f"{what} must hold probabilities between 0 and 1, got {pit[outside[0]]:g} "
            f"{where(outside[0])}."
        )
    known = np.isfinite(pit + loss + var)
    if not known.any():
        return pit
    losing = np.sign(loss[known] - np.median(loss[known]))
    if (losing * (pit[known] - np.median(pit[known]))).sum() > 0:
        notes.append(Note("pit-reversed", f"{what} is near 1 on bad days, so 1 minus it was used."))
        pit = 1 - pit
    # A rounded PIT that equals the level agrees with either answer.
    violated, margin = loss > var, _ROUNDING * level
    differ = known & np.where(violated, pit > level + margin, pit < level - margin)
    in_tail = known & (violated | (pit < level))
    if differ.sum() > max(1, in_tail.sum() / 4):
        day = int(differ.argmax())
        raise DataError(
            f"{what} does not match the VaR: it should be below {level:g} on just the days of a "
            f"violation, and is not on {differ.sum()} days, first {where(day)}. Check the level, "
            "and that both come from one model and one day."
        )
    if differ.any():
        text = f"{what} and the VaR disagree on whether {differ.sum()} days were violations."
        notes.append(Note("pit-disagrees", text))
    return pit


def note_oddities(
    loss: Floats, var: Floats, what: str, where: Where, notes: list[Note], overlap: int = 1
) -> None:
    """Point out more overlap than is allowed for, and a VaR that is zero or leaps."""
    if (more := _overlap_note(loss, overlap)) and more not in notes:
        notes.append(more)
    _note_zeros(loss, var, what, where, notes)
    change = np.diff(np.log(np.where(var > 0, var, np.nan)))
    leaps = np.flatnonzero(np.abs(change) > np.log(_OTHER_UNITS))
    if leaps.size:
        day = leaps[0] + 1
        text = f"{what} leaps from {var[day - 1]:g} to {var[day]:g} {where(day)}. Check its units."
        notes.append(Note("var-leaps", text))


def check_dating(
    loss: Floats, var: Floats, what: str, overlap: int, given: str | None, default: str = "applied"
) -> list[Note]:
    """Refuse a VaR that plainly knows its own P&L. With `--var-dated` given, only note it."""
    if not (rows := rows_early(loss, var, overlap)):
        return []
    dated = given or default
    text = (
        f"{what} moves with the very P&L that it is tested against, which flatters the model: it "
        f"seems to belong {counted(rows, 'row')} later. "
    )
    if dated == "applied" and rows == 1:
        text += "If it is dated by the close at which it was computed, give --var-dated computed"
    else:
        text += "If so, move it down, as a VaR must be made before its period starts"
    if given is None:
        raise DataError(f"{text}. To test it as it stands, give --var-dated {dated}.")
    return [Note("var-misdated", f"{text}.")]


def without_warm_up(
    loss: Floats, var: Floats, what: str, where: Where, notes: list[Note]
) -> Floats:
    """The VaR, with NaN for the zeros that stand before the model's first forecast."""
    if not (warming := _warm_up(loss, var)).any():
        return var
    text = (
        f"{what} is exactly 0 on its first {counted(int(warming.sum()), 'day')}, although the P&L "
        "moves. They are taken as a warm-up and left out: the first forecast is "
        f"{where(int((np.abs(var) > 0).argmax()))}."
    )
    notes.append(Note("warm-up", text))
    return np.where(warming, np.nan, var)


def _warm_up(loss: Floats, var: Floats) -> Bools:
    return _placeholders(loss, var, (var == 0) & ~np.logical_or.accumulate(np.abs(var) > 0))


def _placeholders(loss: Floats, var: Floats, zeros: Bools) -> Bools:
    """These `zeros` if most have an ordinary P&L, or else none: a flat desk has next to no P&L."""
    real = (np.abs(var) > 0) & np.isfinite(loss)
    if not zeros.any() or not real.any():
        return np.zeros_like(zeros)
    moved = np.abs(loss[zeros]) > np.median(np.abs(loss[real])) / 10
    return zeros if moved.mean() > 0.5 else np.zeros_like(zeros)


def _note_zeros(loss: Floats, var: Floats, what: str, where: Where, notes: list[Note]) -> None:
    if (zeros := _warm_up(loss, var)).any():
        found = f"on its first {counted(int(zeros.sum()), 'day')}"
        start = where(int((np.abs(var) > 0).argmax()))
        advice = f"If the model was warming up, give --start: the first other VaR is {start}"
    elif (zeros := _placeholders(loss, var, var == 0)).any():
        found = f"on {counted(int(zeros.sum()), 'day')}, first {where(int(zeros.argmax()))}"
        advice = "If 0 means that there is no VaR, leave those cells empty"
    else:
        return
    text = f"{what} is exactly 0 {found}, although the P&L moves, so any loss then exceeds it."
    notes.append(Note("zero-var", f"{text} {advice}."))


def overlap_horizon(pnl: Floats) -> int:
    """The number of days that each P&L seems to span: 1, unless neighbouring rows overlap.

    Sums over h days that start a day apart have a correlation of 1 - 1/h. Their changes have one of
    -1/2 at lag h, where a day leaves the sum, and none at other lags. Merely smooth P&L lacks that.
    """
    days = int(np.isfinite(pnl).sum())
    if days < 4 * _FEWEST_TO_JUDGE or _autocorrelations(pnl, 1)[0] < _NEIGHBOURS:
        return 1
    changes = _autocorrelations(np.diff(pnl), min(days // 4, _LONGEST_HORIZON))
    return int(changes.argmin()) + 1 if changes.min() < -max(0.25, 3 / np.sqrt(days)) else 1


def looks_separate(pnl: Floats) -> bool:
    """Whether neighbouring rows are plainly too unlike to share most of their days."""
    days = int(np.isfinite(pnl).sum())
    return days > 1 and bool(_autocorrelations(pnl, 1)[0] < _NEIGHBOURS - 1 / np.sqrt(days))


def _overlap_note(pnl: Floats, allowed: int = 1) -> Note | None:
    if (horizon := overlap_horizon(pnl)) <= allowed:
        return None
    return Note(
        "overlapping-pnl",
        f"The P&L looks like overlapping {horizon}-day sums. Violations then come in runs even if "
        "the VaR is right, and these tests reject too often. `backtest evaluate` allows for it "
        f"with --horizon {horizon}.",
    )


def _autocorrelations(values: Floats, lags: int) -> Floats:
    """0 for values that do not vary."""
    return np.asarray(np.nan_to_num(autocorrelations(values, lags)))
