"""Forecasts whose faults are known in advance, for the report's tests."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import backtest

LEVEL = 0.05
SOUND, LOW, FLAT = "sound", "low", "flat"


def book(days=1500, seed=1):
    """Normal P&L whose scale jumps between 1 and 4, and three forecasts of it.

    One is right, one is too low by a third, and one is right on average but never moves.
    """
    scale = np.where(np.arange(days) // 100 % 3 == 2, 4.0, 1.0)
    pnl = scale * np.random.default_rng(seed).standard_normal(days)
    quantile = -ndtri(LEVEL)
    columns = {
        "pnl": pnl,
        SOUND: quantile * scale,
        LOW: quantile * scale / 1.5,
        FLAT: np.full(days, np.quantile(-pnl, 1 - LEVEL)),
    }
    return pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=days, name="date"))


def judged(frame, models=(SOUND, LOW, FLAT), **options):
    options = {"tests": ["binomial", "geometric", "mcneil-frey"], **options}
    return backtest.evaluate(frame, pnl="pnl", var=list(models), level=LEVEL, **options)
