"""E-backtests (Wang, Wang and Ziegel 2025), which stay valid however often one looks.

Each day gives an e-value X, whose mean is at most 1 unless risk is understated. The evidence is the
wealth of one who starts with 1 and bets a share λ of it on X each day. Under a correct model it
ever reaches k with probability at most 1/k.
"""

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats, Ints
from backtest.conventions import tail_probability
from backtest.errors import ConfigError
from backtest.evaluation.input_checks import as_forecasts, as_numbers
from backtest.evaluation.labels import check_same_days
from backtest.evaluation.outcome import NO_NOTE, Outcome
from backtest.jit import kernel
from backtest.notes import Note
from backtest.words import joined

ALERTS = (2, 5, 10, 20)  # the paper's three, and that of a 5% test

_LOOK_BACK = 500  # days
_LARGEST_BET = 0.5
_LEAST_MARGIN = 1e-9  # of ES over VaR. Where there is none, a quiet day then costs next to nothing
_LARGEST_LOG = 700.0  # beyond it a float overflows
_MOST_HELD = 1e20


def e_var(loss: ArrayLike, var: ArrayLike, level: float, *, warm_up: int = 0) -> Outcome:
    """Test whether VaR is understated, in a way that may be repeated every day.

    This is `e_es` with the e-value X = violation / p.

    Parameters
    ----------
    loss
        Each day's loss.
    var
        Each day's VaR, positive for losses.
    level
        The tail probability p.
    warm_up
        The first days, which only inform the later bets. Days are counted after them.

    Returns
    -------
    Outcome
        The statistic is the highest evidence reached, and the p-value is its inverse. The note
        gives the first day on which it reached 2, 5, 10 and 20.

    Examples
    --------
    >>> print(e_var([0, 0, 0, 3] * 5, 2, 0.05).note)
    reached 2 on day 12 and 5 on day 20
    """
    check_same_days(loss=loss, var=var)
    losses = as_numbers("loss", loss)
    return _tested(losses, as_numbers("var", var, losses.size), None, level, warm_up)


def e_es(
    loss: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, warm_up: int = 0
) -> Outcome:
    """Test whether ES is understated, in a way that may be repeated every day.

    The e-value is X = max(L - v, 0) / (p (e - v)), and wealth is multiplied by 1 - λ + λX. The bet
    is λ = Σ(X - 1) / Σ(X - 1)² over the last 500 days, kept within [0, 1/2]. GREE takes each past X
    as it was, and GREL sets past losses against today's forecasts. The evidence is the mean of
    their two wealths: the GREM of Wang, Wang and Ziegel (2025). With `warm_up=500` it reproduces
    their alert at 10 on the NASDAQ: day 713 for AR(1)-GARCH-normal.

    Parameters
    ----------
    loss
        Each day's loss L.
    var
        Each day's VaR v, positive for losses.
    es
        Each day's ES e, at the same level.
    level
        The tail probability p.
    warm_up
        The first days, which only inform the later bets. Days are counted after them.

    Returns
    -------
    Outcome
        The statistic is the highest evidence reached, and the p-value is its inverse. The note
        gives the first day on which it reached 2, 5, 10 and 20.

    Examples
    --------
    >>> e_es([0, 0, 0, 3] * 10, 2, 2.5, 0.05).p_value < 0.05
    True
    """
    return _tested(*as_forecasts(loss, var, es), level, warm_up)


def _tested(loss: Floats, var: Floats, es: Floats | None, level: float, warm_up: int) -> Outcome:
    if not isinstance(warm_up, Integral) or not 0 <= warm_up < loss.size:
        raise ConfigError(
            f"warm_up must be a whole number from 0 to {loss.size - 1}, got {warm_up!r}."
        )
    path = log_wealth(loss, var, es, tail_probability(level), warm_up)
    return outcome(path, lambda day: f"day {day + 1}")


def log_wealth(
    loss: Floats, var: Floats, es: Floats | None, level: float, warm_up: int = 0
) -> Floats:
    """The logarithm of the evidence after each day: against ES, or without one against VaR."""
    margin = np.ones_like(var) if es is None else np.maximum(es - var, _LEAST_MARGIN * es)
    excess = loss > var if es is None else np.maximum(loss - var, 0)
    scale = 1 / (level * margin)
    e_values = scale * excess
    # The look-back skips a loss that is below every VaR that it will meet, since its X is 0.
    lowest = np.minimum.reduceat(var, np.arange(0, var.size, _LOOK_BACK))
    lowest[:-1] = np.minimum(lowest[:-1], lowest[1:])
    large = np.flatnonzero(loss > lowest.repeat(_LOOK_BACK)[: var.size])
    bets = np.empty((2, loss.size))
    _bets(large, loss[large], e_values[large], np.array(var), scale, es is None, bets)
    path = np.empty(loss.size - warm_up)
    _compound(bets, e_values, path)
    return path


def wealth(log_path: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(log_path, _LARGEST_LOG)))


def alert_days(log_path: Floats) -> dict[int, int]:
    """Each alert that the evidence reached, with the position of the first day on which it did."""
    reached = {alert: log_path >= np.log(alert) for alert in ALERTS}
    return {alert: int(days.argmax()) for alert, days in reached.items() if days.any()}


def outcome(log_path: Floats, name_day: Callable[[int], str]) -> Outcome:
    peak = float(wealth(log_path.max()))
    alerts = [f"{alert} on {name_day(day)}" for alert, day in alert_days(log_path).items()]
    note = Note("alert", f"reached {joined(alerts)}") if alerts else NO_NOTE
    p_value = 1 / max(peak, 1)  # Ville's bound, which is also the textbook's
    return Outcome(peak, p_value, p_value, note)


@kernel("i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], b1, f8[:, ::1]", fast=True)
def _bets(
    days: Ints,
    losses: Floats,
    e_values: Floats,
    var: Floats,
    scale: Floats,
    counting: bool,
    bets: Floats,
) -> None:
    """GREE's and GREL's bet on each day, from the losses and e-values of the listed `days`."""
    first = end = 0
    for today in range(var.size):
        if end < days.size and days[end] < today:
            end += 1
        if first < end and days[first] < today - _LOOK_BACK:
            first += 1
        past_losses, past_values, limit = losses[first:end], e_values[first:end], var[today]
        then = then_squares = now = now_squares = 0.0
        for day in range(end - first):
            excess = past_losses[day] - limit
            excess = (1.0 if counting else excess) if excess > 0 else 0.0
            then += past_values[day]
            then_squares += past_values[day] ** 2
            now += excess
            now_squares += excess**2
        seen = min(today, _LOOK_BACK)
        for row in range(2):
            total = now * scale[today] if row else then
            squares = now_squares * scale[today] ** 2 if row else then_squares
            bet = (total - seen) / (squares - 2 * total + seen) if total > seen else 0.0
            bets[row, today] = bet if 0 <= bet < _LARGEST_BET else _LARGEST_BET


@kernel("f8[:, ::1], f8[::1], f8[::1]")
def _compound(bets: Floats, e_values: Floats, path: Floats) -> None:
    """The logarithm of the mean of GREE's and GREL's wealth, over the last days.

    Each is held as a number times exp(its exponent), since it may outgrow a float.
    """
    gree = grel = gree_weight = grel_weight = 1.0
    gree_exponent = grel_exponent = exponent = 0.0
    warm_up = e_values.size - path.size
    for day in range(warm_up, e_values.size):
        gree *= 1 + bets[0, day] * (e_values[day] - 1)
        grel *= 1 + bets[1, day] * (e_values[day] - 1)
        if max(gree, grel) > _MOST_HELD or min(gree, grel) < 1 / _MOST_HELD:
            gree_exponent, gree = gree_exponent + math.log(gree), 1.0
            grel_exponent, grel = grel_exponent + math.log(grel), 1.0
            exponent = max(gree_exponent, grel_exponent)
            gree_weight = math.exp(gree_exponent - exponent)
            grel_weight = math.exp(grel_exponent - exponent)
        path[day - warm_up] = exponent + math.log((gree * gree_weight + grel * grel_weight) / 2)
