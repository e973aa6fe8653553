"""The Basel Committee's (1996) traffic light, for any number of days and any level."""

from typing import Literal

from scipy.special import bdtr

_AMBER_FROM, _RED_FROM = 0.95, 0.9999


def cumulative_probability(violations: int, days: int, level: float) -> float:
    """The chance that a correct model has no more violations than this."""
    return float(bdtr(violations, days, level))


def zone(violations: int, days: int, level: float) -> Literal["green", "amber", "red"]:
    """Amber where the cumulative probability reaches 95%, and red where it reaches 99.99%.

    >>> [zone(violations, 250, 0.01) for violations in (4, 5, 9, 10)]
    ['green', 'amber', 'amber', 'red']
    """
    probability = cumulative_probability(violations, days, level)
    # In a very short sample even no violation at all reaches 95%.
    if violations == 0 or probability < _AMBER_FROM:
        return "green"
    return "amber" if probability < _RED_FROM else "red"
