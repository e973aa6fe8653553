"""Forecasts whose truth is known, for testing what judges them."""

import numpy as np
import pandas as pd
from scipy import stats

from backtest.evaluation import battery
from backtest.forecasts.frame import Forecasts


def judge(rows, overlap=1, **options):
    """The battery's tables for one series' rows, with no check of what they hold."""
    blanks = {"horizon": overlap, "end": rows["date"], "tail_shape": np.nan}
    rows = rows.assign(**{name: value for name, value in blanks.items() if name not in rows})
    if overlap > 1:
        days = np.sort(rows["date"].unique())
        rows["end"] = days[(days.searchsorted(rows["date"]) + overlap - 1).clip(max=len(days) - 1)]
    return battery.judge(Forecasts(rows), **options)


def normal_market(days, seed=0):
    """Normal returns and their slowly changing volatility."""
    volatility = 0.01 * np.exp(0.6 * np.sin(np.arange(days) / 40))
    return volatility * np.random.default_rng(seed).standard_normal(days), volatility


def normal_forecasts(returns, scales, levels=(0.05,), tails=("lower",), series="S"):
    """The forecasts table of normal models. `scales` maps a model to its daily volatility."""
    frames = []
    for model, scale in scales.items():
        for tail in tails:
            loss = -returns if tail == "lower" else returns
            for level in levels:
                quantile = stats.norm.isf(level)
                frame = {"series": series, "model": model, "tail": tail, "level": level}
                frame |= {"date": pd.date_range("2000-01-01", periods=loss.size), "loss": loss}
                frame |= {"var": scale * quantile, "es": scale * stats.norm.pdf(quantile) / level}
                frames.append(pd.DataFrame(frame | {"pit": stats.norm.sf(loss / scale)}))
    return pd.concat(frames, ignore_index=True)


def violations_on(days, length):
    """Violations on the given days, counted from 1."""
    return np.isin(np.arange(1, length + 1), days)


def desk_table(days=400, seed=0):
    """A user's table of P&L with a correct model and one whose risk is 40% too low, at 2.5%."""
    returns, volatility = normal_market(days, seed)
    table = {"date": pd.bdate_range("2020-01-01", periods=days), "pnl": 1e6 * returns}
    for model, scale in {"good": volatility, "low": 0.6 * volatility}.items():
        table |= {model: 1.959964e6 * scale, f"{model}_es": 2.337803e6 * scale}
        table[f"{model}_pit"] = stats.norm.cdf(returns / scale)
    return pd.DataFrame(table)
