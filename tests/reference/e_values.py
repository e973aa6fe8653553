"""The e-backtests as Wang, Wang and Ziegel (2025) write them: a day at a time, with no logs."""

import numpy as np


def e_value(loss, var, es, level):
    return (loss > var) / level if es is None else np.maximum(loss - var, 0) / (level * (es - var))


def wealths(loss, var, es, level, warm_up=0):
    """The wealth of GREE, GREL and GREM after each day. Without ES, the test is of VaR."""
    as_it_was = e_value(loss, var, es, level)
    wealth, found = np.ones(2), []
    for today in range(warm_up, len(loss)):
        past = slice(max(0, today - 500), today)
        again = e_value(loss[past], var[today], None if es is None else es[today], level)
        for method, gains in enumerate([as_it_was[past] - 1, again - 1]):
            bet = np.clip(gains.sum() / (gains**2).sum(), 0, 0.5) if today else 0
            wealth[method] *= 1 - bet + bet * as_it_was[today]
        found.append([*wealth, wealth.mean()])
    return np.transpose(found)
