"""The simulations in docs/tails.md: do the intervals cover, and do the bootstrap's guards work?

python scripts/tail_simulations.py [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from backtest.tails import fit_gev, fit_gpd
from backtest.tails.double_bootstrap import choose_tail_sizes
from backtest.tails.hill import hill_curves, hill_rows

XI = 0.25


def coverage(samples: int) -> pd.DataFrame:
    """1,000 GPD values above their true 90% quantile, and 50 GEV maxima."""
    pareto, extreme = stats.genpareto(XI), stats.genextreme(-XI)
    threshold, generator = pareto.isf(0.1), np.random.default_rng(0)
    truths = {
        ("GPD", "xi", None): XI,
        ("GPD", "scale", None): 1 + XI * threshold,
        ("GPD", "var", 0.05): pareto.isf(0.05),
        ("GPD", "var", 0.01): pareto.isf(0.01),
        ("GPD", "es", 0.01): (1 + pareto.isf(0.01)) / (1 - XI),
        ("GEV", "xi", None): XI,
        ("GEV", "scale", None): 1,
        ("GEV", "location", None): 0,
        ("GEV", "return_level", 10): extreme.isf(0.1),
        ("GEV", "return_level", 100): extreme.isf(0.01),
    }
    rows = []
    for _ in range(samples):
        fits = {
            "GPD": fit_gpd(pareto.rvs(1000, random_state=generator), threshold),
            "GEV": fit_gev(extreme.rvs(50, random_state=generator)),
        }
        for (law, quantity, at), truth in truths.items():
            rate_matters = law == "GPD" and at is not None
            for method in ["wald", "profile"] + ["profile-rate"] * rate_matters:
                found = fits[law].interval(quantity, at, method=method)
                name = f"{law} {quantity} {at or ''}"
                rows.append((name, method, 100 * (found.lower <= truth <= found.upper)))
    table = pd.DataFrame(rows, columns=["quantity", "method", "covered"])
    return table.pivot_table("covered", "quantity", "method", sort=False).round(1)


def guards(samples: int) -> pd.DataFrame:
    """Hill's error on 1,000 Student-t values: at the chosen m, and at the best m in hindsight."""
    rows = []
    for nu in (2, 3, 4, 6):
        losses = -np.sort(-np.random.default_rng(nu).standard_t(nu, (samples, 1000)), axis=1)
        m, at_bound = choose_tail_sizes(losses, np.full(samples, 1000), seed=0)
        chosen = np.sqrt(np.mean((hill_rows(losses, m) - 1 / nu) ** 2))
        fixed = np.sqrt(np.mean((hill_curves(losses, 200) - 1 / nu) ** 2, axis=0))
        rows.append((nu, np.median(m), chosen, 1 + fixed.argmin(), fixed.min(), at_bound.mean()))
    return pd.DataFrame(rows, columns=["nu", "m", "rmse", "best m", "its rmse", "guarded"]).round(3)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print(coverage(count), guards(count).to_string(index=False), sep="\n\n")
