"""Measure how often each test rejects a correct model, and the fault that it exists for.

`python scripts/size_and_power.py` writes results/size-and-power.csv in many minutes. Given the
names of tests, it measures only those, on the same samples, and keeps the other rows.
Losses follow a GARCH(1,1) with Student-t shocks. Every rate is at the 5% level, with the default
seed, and a sample on which a test cannot be computed counts as not rejected.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from backtest import evaluation
from backtest.arrays import Floats
from backtest.errors import unknown_name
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
SPA_SAMPLES, SPA_RESAMPLES = 1000, 199  # arch's bootstrap is slow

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
        "es-regression",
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
OF_SCORES = ("giacomini-white", "fluctuation", "spa")
TESTS = (*CATALOGUE, *COMPARISONS, *OF_SCORES)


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


def p_values(case: Case, names: Sequence[str], fault: str) -> Iterator[tuple[object, ...]]:
    evidence = Evidence(case, seed=0)
    for test in (test for test in FAULTS.get(fault, CATALOGUE) if test in names):
        outcome = CATALOGUE[test].run(evidence)
        yield test, fault, outcome.p_value, outcome.p_asymptotic


def comparisons(first: Case, second: Case, fault: str) -> Iterator[tuple[object, ...]]:
    """The p-values that the two models score alike, and that the first is the best."""
    standings, (pair,) = compare([first, second], "fz0", seed=0)
    yield "diebold-mariano", fault, pair["p_value"], pair["p_asymptotic"]
    yield "model-confidence-set", fault, standings[0]["mcs_p"], np.nan


def of_scores(test: str, cases: Sequence[Case], fault: str) -> tuple[object, ...]:
    """The first model against the second, or for SPA against all the others."""
    own, *rivals = (evaluation.fz0_score(c.loss, c.var, c.es, c.level) for c in cases)
    if test == "spa":
        outcome = evaluation.spa(own, np.transpose(rivals), resamples=SPA_RESAMPLES)
    else:
        outcome = getattr(evaluation, test.replace("-", "_"))(own, rivals[0])
    return test, fault, outcome.p_value, outcome.p_asymptotic


def trials(days: int, level: float, names: Sequence[str]) -> Iterator[tuple[object, ...]]:
    random = np.random.default_rng([days, round(level * 1000)])
    losses, volatilities = simulate(days, SIZE_SAMPLES, random)
    true = Forecaster(SHOCK, level)
    thin = Forecaster(stats.norm(scale=SHOCK.isf(level) / stats.norm.isf(level)), level)
    constant = np.full(days, np.quantile(losses, 1 - level) / true.var)
    (further,) = random.spawn(1)

    for sample, (loss, volatility) in enumerate(zip(losses, volatilities, strict=True)):
        correct = true(loss, volatility, "correct")
        yield from p_values(correct, names, "none")
        # Models are equally good when each errs by its own noise, drawn every ten days. For
        # Giacomini and White's null it is drawn daily, so that yesterday tells nothing.
        noise = np.vstack(
            [random.normal(0, 0.2, (2, days // 10)), further.normal(0, 0.2, days // 10)]
        )
        noise = np.vstack([noise.repeat(10, axis=1), further.normal(0, 0.2, (2, days))])
        noisy = [true(loss, volatility * np.exp(own), f"noisy {i}") for i, own in enumerate(noise)]
        equals = {"giacomini-white": noisy[3:], "fluctuation": noisy[:2]}
        equals |= {"spa": noisy[:3]} if sample < SPA_SAMPLES else {}
        if compared := set(COMPARISONS) & set(names):
            yield from comparisons(noisy[0], noisy[1], "none")
        yield from (of_scores(test, equals[test], "none") for test in equals if test in names)
        if sample < POWER_SAMPLES:
            flat = true(loss, constant)
            yield from p_values(true(loss, 0.75 * volatility), names, TOO_LOW)
            yield from p_values(true(loss, 0.3 * volatility), names, FAR_TOO_LOW)
            yield from p_values(flat, names, CONSTANT)
            yield from p_values(thin(loss, volatility), names, THIN_TAIL)
            if compared:
                yield from comparisons(flat, correct, CONSTANT)
            unequal = [flat, correct, noisy[0]]
            yield from (of_scores(test, unequal, CONSTANT) for test in OF_SCORES if test in names)


def rates(days: int, level: float, names: Sequence[str]) -> pd.DataFrame:
    columns = ["test", "fault", "p", "p_asymptotic"]
    results = pd.DataFrame(trials(days, level, names), columns=columns)
    results["computed"] = results["p"].notna()
    results["rejected"] = results["p"] <= SIGNIFICANCE
    results["textbook"] = results["p_asymptotic"] <= SIGNIFICANCE
    means = results.groupby(["test", "fault"], sort=False)[["computed", "rejected", "textbook"]]
    means = means.mean().reset_index("fault")
    size, power = means[means["fault"] == "none"], means[means["fault"] != "none"]
    table = pd.DataFrame({"days": days, "level": level, "computed": size["computed"]})
    table["size"] = size["rejected"]
    table["size_asymptotic"] = size["textbook"].drop(
        ["model-confidence-set", "spa"], errors="ignore"
    )
    return table.assign(fault=power["fault"], power=power["rejected"]).reset_index()


def chosen(known: Sequence[str]) -> Sequence[str]:
    """The tests named at the command line, or all."""
    for name in set(sys.argv[1:]) - set(known):
        sys.exit(unknown_name("test", name, known))
    return sys.argv[1:] or known


def write(
    path: Path, measured: pd.DataFrame, tests: Sequence[str], before: Sequence[str] = ()
) -> None:
    """The table, with these rows in place of their tests' own. It is sorted by `before` first."""
    earlier = pd.read_csv(path)
    table = pd.concat([earlier[~earlier["test"].isin(measured["test"])], measured])
    table = table.assign(place=table["test"].map(tests.index)).sort_values(
        [*before, "place"], kind="stable"
    )
    table.drop(columns="place").to_csv(path, index=False, float_format="%.4g")


if __name__ == "__main__":
    cells = [delayed(rates)(days, level, chosen(TESTS)) for days in DAYS for level in LEVELS]
    write(TABLE, pd.concat(Parallel(n_jobs=-1)(cells)), TESTS)
