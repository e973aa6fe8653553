"""What a test returns, and how a statistic becomes a p-value."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from backtest.arrays import Bools, Floats
from backtest.notes import Note

SIGNIFICANCE = 0.05
NOT_RUN = "not run: "
NO_NOTE = Note("", "")
TOO_REGULAR = Note("too-regular", "violations are more evenly spaced than chance")

_TIE = 1e-9


class Outcome(NamedTuple):
    """A test's result. Decide by `p_value`, which holds in small samples.

    `p_asymptotic` is the textbook one. Where a test cannot be computed the three numbers are NaN
    and `note` says why. The note is a string, and `note.code` names its kind.

    Examples
    --------
    >>> from backtest.evaluation import kupiec
    >>> kupiec([False] * 250, 0.01).p_value > 0.05
    True
    """

    statistic: float
    p_value: float
    p_asymptotic: float
    note: Note = NO_NOTE


def not_run(reason: str) -> Outcome:
    return Outcome(np.nan, np.nan, np.nan, Note("not-run", NOT_RUN + reason))


def too_few(violations: int, needed: int) -> Outcome:
    return not_run(f"too few violations ({violations}; it needs {needed})")


def chi_square(statistic: float, p_value: float, freedom: float, note: Note = NO_NOTE) -> Outcome:
    """The outcome of a test whose textbook law is chi-square."""
    return Outcome(float(statistic), float(p_value), float(chdtrc(freedom, statistic)), note)


def spacing_note(p_value: float, regular: bool) -> Note:
    """The tests of clustering are two-sided. Say so when one rejects for too even a spacing."""
    return TOO_REGULAR if regular and p_value <= SIGNIFICANCE else NO_NOTE


def exact_p(null: Floats, chances: Floats, observed: float) -> float:
    return min(1.0, float(chances[_as_extreme(null, observed)].sum()))


def simulated_p(null: Floats, observed: float) -> float:
    """(1 + draws as extreme) / (1 + draws), which is valid for any number of draws (Dwass 1957).

    Draws on which the statistic does not exist are left out, as such a sample is not tested.
    """
    reached = np.count_nonzero(_as_extreme(null, observed))
    return float((1 + reached) / (1 + np.count_nonzero(~np.isnan(null))))


def _as_extreme(null: Floats, observed: float) -> Bools:
    """Which values reach `observed`. A tie that rounding has broken still counts."""
    return null >= observed - _TIE * max(1.0, abs(observed))
