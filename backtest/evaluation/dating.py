"""Whether a VaR is set against the right day's P&L, told by the day on which it reacts to a loss.

A sound VaR is fixed before its own day, so it reacts to that day's loss one row later.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from backtest.arrays import Floats

_SOUND = 1  # rows after a loss
_FEWEST_DAYS = 100
_BY_CHANCE = 5e-4
_LEAST_LEAD = 0.15  # in rank correlation
_DEVIATIONS = 4
_REACHED = 0.999  # of the VaR, since a historical one may be that very loss, rounded


def rows_early(loss: Floats, var: Floats, overlap: int = 1) -> int:
    """How many rows too early the VaR plainly stands, so that it knows its own P&L. Else 0."""
    if overlap > 1:
        # A sum less the next is its first day less another day, which is on the scale of two days.
        loss = -np.diff(loss, append=np.nan) * np.sqrt(overlap / 2)
    return _SOUND - _reaction(loss, var, range(_SOUND - overlap, _SOUND))


def is_a_row_late(loss: Floats, var: Floats) -> bool:
    """Whether the VaR plainly was made for the row before."""
    return _reaction(loss, var, [_SOUND + 1]) != _SOUND


def _reaction(loss: Floats, var: Floats, suspected: Sequence[int]) -> int:
    """The rows after a loss at which the VaR reacts: the sound number, unless another is plain."""
    var = np.where(var > 0, var, np.nan)
    # Over its VaR, a loss does not grow with the book, which would move the two together.
    share, lags = loss / var, np.array([_SOUND, *suspected])
    # Each change's rank is the share of the changes that rise as far or further.
    changes = pd.Series(np.diff(np.log(var), prepend=np.nan))
    ranks = changes.rank(ascending=False, method="max", pct=True).to_numpy()
    padded = np.pad(ranks, len(lags), constant_values=np.nan)
    later = padded[len(lags) + lags[:, None] + np.arange(len(var))]
    known = np.isfinite(share + later.sum(axis=0))
    if known.sum() < _FEWEST_DAYS:
        return _SOUND
    share, later = share[known], later[:, known]

    # A model of volatility follows the size of every move.
    with np.errstate(all="ignore"):  # a constant VaR has no correlation
        follows = -np.nan_to_num(np.corrcoef(pd.Series(np.abs(share)).rank(), later)[0, 1:])
    # A difference of overlapping sums holds a second day, which often falls at the sound lag. So
    # the baseline is then the lower quartile of the lags' correlations.
    usual = follows[0] if len(suspected) == 1 else np.sort(follows)[len(lags) // 4]
    if follows[1:].max() > max(usual, 0) + max(_LEAST_LEAD, _DEVIATIONS / np.sqrt(share.size)):
        return suspected[int(follows[1:].argmax())]

    # A historical VaR rises only after a violation. At a lag where it does not react, the
    # violations' ranks are p-values, and Fisher's method combines them.
    violated = share >= _REACHED
    surprise = -np.log(later[:, violated]).sum(axis=1)
    plain = gammaincc(violated.sum(), surprise.max()) < _BY_CHANCE / len(suspected)
    return int(lags[surprise.argmax()]) if plain else _SOUND
