"""How often is a sound VaR stopped as misdated, and a misdated one let through?

python scripts/misdating_rates.py [SAMPLES]
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

from backtest.evaluation.dating import rows_early

WINDOW = 250
AT_THE_CLOSE = {
    "historical": lambda returns: -returns.rolling(WINDOW).quantile(0.01),
    "ewma": lambda returns: 2.5 * np.sqrt((returns**2).ewm(alpha=0.06).mean()),
}


def garch_returns(rng: np.random.Generator, days: int, samples: int) -> pd.DataFrame:
    returns, variance = rng.standard_t(6, (days, samples)) * np.sqrt(4 / 6), np.ones(samples)
    for day in returns:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.08 * day**2 + 0.9 * variance
    return pd.DataFrame(returns)


def share_stopped(loss: pd.DataFrame, var: pd.DataFrame) -> float:
    pairs = zip(loss.to_numpy()[WINDOW:].T, var.to_numpy()[WINDOW:].T, strict=True)
    return float(np.mean([rows_early(*pair) > 0 for pair in pairs]))


def main(samples: int = 500) -> None:
    rng, rows = np.random.default_rng(0), []
    for days, trading in product((250, 1000, 2500), (0, 0.02, 0.15)):
        returns = garch_returns(rng, WINDOW + days, samples)
        # The log of the book's size moves by `trading` a day, and drifts back.
        size = np.exp(pd.DataFrame(rng.normal(0, trading, returns.shape)).ewm(alpha=0.03).sum())
        loss = -returns * size.shift()
        for model, at_the_close in AT_THE_CLOSE.items():
            var = at_the_close(returns) * size
            stopped = share_stopped(loss, var.shift()), share_stopped(loss, var)
            rows.append((model, trading, days, *stopped))
    table = pd.DataFrame(rows, columns=["model", "trading", "days", "sound", "misdated"])
    print(table.sort_values(["model", "trading", "days"]).to_string(index=False))
    print(f"{table['sound'].sum() * samples:.0f} of {len(table) * samples:,} sound were stopped.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
