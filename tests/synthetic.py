"""Seeded look-alikes of market data."""

import numpy as np
import pandas as pd


def garch_returns(days, seed=0, name="synthetic"):
    """Decimal returns of a GARCH(1,1) with Student-t(6) shocks, on business days."""
    shocks = np.random.default_rng(seed).standard_t(6, days) * np.sqrt(4 / 6)
    variance, returns = 1e-4, np.empty(days)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 2e-6 + 0.08 * returns[day] ** 2 + 0.9 * variance
    dates = pd.bdate_range("2000-01-03", periods=days, name="date")
    return pd.Series(returns + 3e-4, dates, name=name)


def several_series(count, days):
    return pd.DataFrame({f"series {seed}": garch_returns(days, seed=seed) for seed in range(count)})
