"""Bulva's estimators, where they are not ours. He does not state these details: they are the ones
that give his printed figures."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Losses = NDArray[np.float64]  # descending


def quantile(losses: Losses, level: float) -> float:
    return float(losses[int(level * len(losses)) - 1])


def modified_hill(losses: Losses, *, weighted: bool) -> float:
    return _intercept(*_hill_curve(losses), weighted=weighted)


def jackknife_se(losses: Losses, *, weighted: bool) -> float:
    k, xi = _hill_curve(losses)
    left_out = [_intercept(k[k != one], xi[k != one], weighted=weighted) for one in k]
    return float(np.sqrt((len(k) - 1) * np.var(left_out)))


def student_risk(losses: Losses, level: float) -> dict[str, float]:
    """VaR and ES of the Student-t law with the sample's mean and SD (his eq. 3.3)."""
    nu = 1 / modified_hill(losses, weighted=True)
    law = stats.t(nu, losses.mean(), losses.std(ddof=1) * np.sqrt(1 - 2 / nu))
    var = law.isf(level)
    return {"var": var, "es": law.expect(lb=var) / level}


def _hill_curve(losses: Losses) -> tuple[NDArray[np.int64], Losses]:
    """The mean of ln(X_i / X_k) over i <= k, for k from 1% to 10% of the sample."""
    k = np.arange(len(losses) // 100, len(losses) // 10 + 1)
    logs = np.log(losses[: k[-1]])
    return k, np.cumsum(logs)[k - 1] / k - logs[k - 1]


def _intercept(k: NDArray[np.int64], xi: Losses, *, weighted: bool) -> float:
    return float(np.polyfit(k, xi, 1, w=k**0.25 if weighted else None)[1])
