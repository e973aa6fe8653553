"""A BCa interval of the GPD shape from 1,000 resamples, against the same through SciPy's fit."""

import sys

import numpy as np
from scipy import stats

from backtest.tails import fit_gpd
from benchmarks.measure import market_returns, report, seconds

THRESHOLD, RESAMPLES = 2.2, 1000


def main() -> bool:
    losses = -100 * market_returns("sp500")["1960-01-05":"2004-08-16"].to_numpy()
    excesses = losses[losses > THRESHOLD] - THRESHOLD
    bounds = {}

    def ours() -> None:
        found = fit_gpd(losses, THRESHOLD).interval("xi", method="bca", resamples=RESAMPLES)
        bounds["ours"] = found.lower, found.upper

    def shape(sample: np.ndarray) -> float:
        return stats.genpareto.fit(sample, floc=0)[0]

    def scipys() -> None:
        found = stats.bootstrap([excesses], shape, n_resamples=RESAMPLES, vectorized=False, rng=0)
        bounds["SciPy"] = found.confidence_interval

    fast, slow = seconds(ours), seconds(scipys, repeats=1)
    intervals = ", ".join(f"{who} [{low:.2f}, {high:.2f}]" for who, (low, high) in bounds.items())
    detail = f"{1e3 * fast:.0f} ms against {slow:.1f} s, {len(excesses)} excesses; {intervals}"
    return report("GPD BCa interval, times as fast as SciPy", slow / fast, detail, at_least=100)


if __name__ == "__main__":
    sys.exit(not main())
