"""Measure how often each test rejects a correct model, and the fault that it exists for.

`python scripts/size_and_power.py` writes results/size-and-power.csv in a few minutes.
Losses follow a GARCH(1,1) with Student-t shocks. Every rate is at the 5% level, with the default
seed, and a sample on which a test cannot be computed counts as not rejected.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from backtest.arrays import Floats
from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.comparison import compare
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.forecasts.frame import Case
from backtest.forecasts.tail_shape import RARER, tail_shape

TABLE = Path(__file__).parents[1] / "results" / "size-and-power.csv"
DAYS = (250, 1000, 5000)
LEVELS = (0.01, 0.025)
SIZE_SAMPLES, POWER_SAMPLES = 4000, 200

ALPHA, BETA, FREEDOM = 0.1, 0.88, 5
WARM_UP = 500
SHOCK = stats.t(FREEDOM, scale=np.sqrt(1 - 2 / FREEDOM))

TOO_LOW = "VaR and ES 25% too low"
FAR_TOO_LOW = "VaR and ES 70% too low"
CONSTANT = "constant VaR at the right rate"
THIN_TAIL = "right VaR with a normal tail"
FAULTS = {
    TOO_LOW: (
        *("binomial", "kupiec", "traffic-light", "conditional-coverage", "haas"),
        *("acerbi-szekely-z2", "du-escanciano", "multinomial", "e-var", "e-es"),
    ),
    FAR_TOO_LOW: ("first-failure",),
    CONSTANT: (
        *("geometric", "independence", "duration", "haas-independence", "dq"),
        "du-escanciano-conditional",
    ),
    THIN_TAIL: (
        *("mcneil-frey", "acerbi-szekely-z1", "acerbi-szekely-mb", "nolde-ziegel", "berkowitz"),
    ),
}
COMPARISONS = ("diebold-mariano", "model-confidence-set")


def simulate(days: int, samples: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Losses and their true volatility, a row a sample."""
    shocks = SHOCK.rvs((WARM_UP + days, samples), random_state=random)
    variance = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        variance[day] = 1 - ALPHA - BETA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    volatility = np.sqrt(variance[WARM_UP:].T)
    return volatility * shocks[WARM_UP:].T, volatility


class Forecaster:
    """Forecasts from a law that is stretched by each day's scale."""

    def __init__(self, law: stats.rv_continuous, level: float) -> None:
        self.law, self.level, self.var = law, level, law.isf(level)
        self.es, rarer_es = (
            law.expect(lb=law.isf(rate), conditional=True) for rate in (level, level / RARER)
        )
        self.shape = tail_shape(self.var, self.es, rarer_es)

    def __call__(self, loss: Floats, scale: Floats, name: str = "model") -> Case:
        # Only a PIT inside the tail matters, and the law is slow to ask.
        pit, beyond = np.full(loss.size, 0.5), loss > scale * self.var
        pit[beyond] = self.law.sf((loss / scale)[beyond])
        daily = np.arange(loss.size), loss, scale * self.var, scale * self.es, pit
        return Case("simulated", name, "lower", self.level, *daily, np.full(loss.size, self.shape))


def p_values(case: Case, tests: tuple[str, ...], fault: str) -> Iterator[tuple[object, ...]]:
    evidence = Evidence(case, seed=0)
    for test in tests:
        outcome = CATALOGUE[test].run(evidence)
        yield test, fault, outcome.p_value, outcome.p_asymptotic


def comparisons(first: Case, second: Case, fault: str) -> Iterator[tuple[object, ...]]:
    """The p-values that the two models score alike, and that the first is the best."""
    standings, (pair,) = compare([first, second], "fz0", seed=0)
    yield "diebold-mariano", fault, pair["p_value"], pair["p_asymptotic"]
    yield "model-confidence-set", fault, standings[0]["mcs_p"], np.nan


def trials(days: int, level: float) -> Iterator[tuple[object, ...]]:
    random = np.random.default_rng([days, round(level * 1000)])
    losses, volatilities = simulate(days, SIZE_SAMPLES, random)
    true = Forecaster(SHOCK, level)
    thin = Forecaster(stats.norm(scale=SHOCK.isf(level) / stats.norm.isf(level)), level)
    constant = np.full(days, np.quantile(losses, 1 - level) / true.var)

    for sample, (loss, volatility) in enumerate(zip(losses, volatilities, strict=True)):
        correct = true(loss, volatility, "correct")
        yield from p_values(correct, tuple(CATALOGUE), "none")
        # Two models are equally good when each errs by its own noise, drawn every ten days.
        errors = np.exp(random.normal(0, 0.2, (2, days // 10))).repeat(10, axis=1)
        first, second = (true(loss, volatility * errors[i], f"noisy {i}") for i in range(2))
        yield from comparisons(first, second, "none")
        if sample < POWER_SAMPLES:
            yield from p_values(true(loss, 0.75 * volatility), FAULTS[TOO_LOW], TOO_LOW)
            yield from p_values(true(loss, 0.3 * volatility), FAULTS[FAR_TOO_LOW], FAR_TOO_LOW)
            yield from p_values(true(loss, constant), FAULTS[CONSTANT], CONSTANT)
            yield from p_values(thin(loss, volatility), FAULTS[THIN_TAIL], THIN_TAIL)
            yield from comparisons(true(loss, constant), correct, CONSTANT)


def rates(days: int, level: float) -> pd.DataFrame:
    results = pd.DataFrame(trials(days, level), columns=["test", "fault", "p", "p_asymptotic"])
    results["computed"] = results["p"].notna()
    results["rejected"] = results["p"] <= SIGNIFICANCE
    results["textbook"] = results["p_asymptotic"] <= SIGNIFICANCE
    means = results.groupby(["test", "fault"], sort=False)[["computed", "rejected", "textbook"]]
    means = means.mean().reset_index("fault")
    size, power = means[means["fault"] == "none"], means[means["fault"] != "none"]
    table = pd.DataFrame({"days": days, "level": level, "computed": size["computed"]})
    table["size"] = size["rejected"]
    table["size_asymptotic"] = size["textbook"].drop("model-confidence-set")
    return table.assign(fault=power["fault"], power=power["rejected"]).reset_index()


def write(parts: list[pd.DataFrame]) -> None:
    order = {test: place for place, test in enumerate([*CATALOGUE, *COMPARISONS])}
    table = pd.concat(parts).sort_values("test", key=lambda tests: tests.map(order), kind="stable")
    table.to_csv(TABLE, index=False, float_format="%.4g")


if __name__ == "__main__":
    write(Parallel(n_jobs=-1)(delayed(rates)(days, level) for days in DAYS for level in LEVELS))
