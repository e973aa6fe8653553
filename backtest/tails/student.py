"""The tail of Student's t, scaled to unit variance. Every argument broadcasts."""

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from backtest.arrays import Floats


def student_risk(nu: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """With q the t quantile and f its density, ES = f(q) (nu + q^2) / ((nu - 1) level)."""
    q = -stdtrit(nu, levels)
    density = np.exp(-(nu + 1) / 2 * np.log1p(q**2 / nu) - betaln(0.5, nu / 2)) / np.sqrt(nu)
    unit = np.sqrt((nu - 2) / nu)
    return unit * q, unit * density * (nu + q**2) / ((nu - 1) * levels)


def student_exceedance(nu: Floats, losses: Floats) -> Floats:
    return np.asarray(stdtr(nu, -losses * np.sqrt(nu / (nu - 2))))
