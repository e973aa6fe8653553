"""Daily bars of a price whose volatility wanders."""

import numpy as np
import pandas as pd


def bars(days, seed=0):
    rng = np.random.default_rng(seed)
    log_sd = np.convolve(rng.normal(0, 0.12, days + 99), 0.96 ** np.arange(100), "valid")
    steps = 0.003 * np.exp(log_sd)[:, None] * rng.standard_normal((days, 12))
    steps[:, 0] *= 2  # overnight
    prices = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    columns = [prices[:, 0], prices.max(axis=1), prices.min(axis=1), prices[:, -1]]
    dates = pd.bdate_range("2015-01-05", periods=days, name="Date")
    return pd.DataFrame(dict(zip(["Open", "High", "Low", "Close"], columns, strict=True)), dates)
