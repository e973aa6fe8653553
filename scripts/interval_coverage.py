"""How often the 90% intervals of `Fit.forecast` hold the true next VaR and ES.

Each sample is drawn from a known GARCH-t. Writes results/interval-coverage.csv.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import backtest

TRUE = {"mu": 0.03, "omega": 0.02, "alpha": 0.08, "beta": 0.9, "nu": 6}
TRUTH = {"model": "garch-t", "fixed": TRUE}
MODELS, LEVELS = ("garch-t", "garch-gpd"), (0.05, 0.01)
DAYS, WARM_UP = 1000, 500


def covered(path: pd.Series, model: str, seed: int) -> pd.DataFrame:
    """For each level, whether the intervals hold the truth. A failed fit holds nothing."""
    truth = backtest.fit(path, TRUTH).forecast(LEVELS, "lower")
    held = pd.DataFrame({"model": model, "level": LEVELS, "var": False, "es": False})
    try:
        found = backtest.fit(path[-DAYS:], model, seed=seed).forecast(
            LEVELS, "lower", confidence=0.9
        )
    except backtest.DataError:
        return held
    for name in ("var", "es"):
        held[name] = truth[name].between(found[f"{name}_low"], found[f"{name}_high"])
    return held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--out", type=Path, default=Path("results/interval-coverage.csv"))
    options = parser.parse_args()
    start = np.random.default_rng(0).normal(size=DAYS)
    paths = backtest.fit(start, TRUTH).simulate(WARM_UP + DAYS, options.samples)
    # A path's own seed, so that its refits do not meet the shocks that drew it.
    found = pd.concat(covered(paths[at], model, 1 + at) for model in MODELS for at in paths)
    table = found.groupby(["model", "level"], sort=False).mean().assign(samples=options.samples)
    table.to_csv(options.out, lineterminator="\n")
    print(table)


if __name__ == "__main__":
    main()
