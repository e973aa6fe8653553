"""Measure how often the verdict is right about true and plainly wrong forecasts.

`python scripts/verdict_rates.py` writes results/verdict-rates.csv in a few minutes. Returns follow
a GARCH(1,1), and the samples take the processes below in turn. `worst` is, for the process that
does worst, the share of true forecasts that failed or of wrong ones that held.

`python scripts/verdict_rates.py estimated` writes results/verdict-estimated.csv, on models of the
right form whose parameters are estimated.

`python scripts/verdict_rates.py chance` prints, from many more samples, how often a true 5% VaR
fails in 4,000 days. Its tests are the least discrete, so it comes nearest to the 5% allowed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import backtest
from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN, TAILS
from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.decisions import QUESTIONS, decision_table, decisions
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.gaps import gaps
from backtest.evaluation.persistence import persistence
from backtest.evaluation.summary import stability_rows
from backtest.evaluation.verdict_table import Ruling, verdict_table
from backtest.forecasts.frame import Case

RESULTS = Path(__file__).parents[1] / "results"
DAYS = (250, 1000, 4000)
TRUE_SAMPLES, WRONG_SAMPLES, CHANCE_SAMPLES = 1000, 400, 20_000
WARM_UP = 500


class Process(NamedTuple):
    alpha: float
    beta: float
    freedom: float  # of the Student-t shocks; infinite for normal ones

    @property
    def shock(self) -> Any:
        if np.isinf(self.freedom):
            return stats.norm()
        return stats.t(self.freedom, scale=np.sqrt(1 - 2 / self.freedom))

    def simulate(self, days: int, samples: int, seed: list[int]) -> tuple[Floats, Floats]:
        """Returns and their true volatility, a row a sample."""
        shocks = self.shock.rvs((WARM_UP + days, samples), random_state=np.random.default_rng(seed))
        variance, omega = np.ones_like(shocks), 1 - self.alpha - self.beta
        for day in range(1, len(shocks)):
            growth = self.alpha * shocks[day - 1] ** 2 + self.beta
            variance[day] = omega + growth * variance[day - 1]
        volatility = np.sqrt(variance[WARM_UP:].T)
        return volatility * shocks[WARM_UP:].T, volatility


class SetUp(NamedTuple):
    tails: tuple[str, ...]
    levels: tuple[float, ...]
    with_es: bool


PROCESSES = (
    Process(0.10, 0.88, 5),
    Process(0.08, 0.90, np.inf),
    Process(0.05, 0.93, 4),
    Process(0.05, 0.90, np.inf),
)
SET_UPS = {
    "1% VaR": SetUp(("lower",), (0.01,), False),
    "1% VaR and ES": SetUp(("lower",), (0.01,), True),
    "2.5% VaR and ES": SetUp(("lower",), (0.025,), True),
    "5% VaR": SetUp(("lower",), (0.05,), False),
    "default run": SetUp(tuple(TAILS), tuple(DEFAULT_LEVELS), True),
}
# The model, its window, the days forecast and the number of samples.
ESTIMATED = (("garch-t", 250, 4000, 100), ("gjr-gpd", 1000, 20_000, 50))


def cases(process: Process, days: int, seed: list[int]) -> Iterator[Case]:
    """Every case of the default run, for each sample and forecast. The others are among them."""
    returns, volatility = process.simulate(days, TRUE_SAMPLES // len(PROCESSES), seed)
    shock, dates, blank = process.shock, np.arange(days), np.full(days, np.nan)
    for level in DEFAULT_LEVELS:
        var = shock.isf(level)
        es = shock.expect(lb=var, conditional=True)
        constant = np.full(days, np.quantile(returns, 1 - level) / var)
        for sample, (values, true) in enumerate(zip(returns, volatility, strict=True)):
            scales = {"true": true}
            if sample < WRONG_SAMPLES // len(PROCESSES):
                scales |= {"constant": constant, "25% too low": 0.75 * true}
            for forecast, scale in scales.items():
                for tail in TAILS:
                    daily = dates, LOSS_SIGN[tail] * values, scale * var, scale * es, blank
                    yield Case(str(sample), forecast, tail, level, *daily, tail_shape=blank)


def deciding_tests(case: Case) -> Iterator[dict[str, object]]:
    """The first test of each question that gives a p-value. The verdict reads no other."""
    evidence = Evidence(case, seed=0)
    for tests in QUESTIONS.values():
        for test in tests:
            outcome = CATALOGUE[test].run(evidence)
            if not np.isnan(outcome.p_value):
                yield case.key | outcome._asdict() | {"test": test, "code": outcome.note.code}
                break


def verdicts(number: int, days: int) -> pd.DataFrame:
    summaries, outcomes = [], []
    for case in cases(PROCESSES[number], days, [number, days]):
        summaries.append(stability_rows(case, None)[0] | persistence(case) | gaps(case))
        outcomes += deciding_tests(case)
    summary, tests = pd.DataFrame(summaries).assign(overlap=1), pd.DataFrame(outcomes)
    found = []
    for name, (tails, levels, with_es) in SET_UPS.items():
        kept = tests[with_es | ~tests["test"].isin(QUESTIONS["shortfall"])]
        tables = {
            key: table[table["tail"].isin(tails) & table["level"].isin(levels)]
            for key, table in {"summary": summary, "tests": kept}.items()
        }
        tables["decisions"] = decision_table(tables)
        found.append(verdict_table(tables).assign(set_up=name, days=days, process=number))
    return pd.concat(found).query("verdict != 'untested'").rename(columns={"model": "forecast"})


def shares(found: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    flags = {name: found["verdict"] == name for name in get_args(Ruling) if name != "untested"}
    groups = found.assign(**flags).groupby(by, sort=False)
    return groups[list(flags)].mean().assign(samples=groups.size())


def known_forecasts() -> pd.DataFrame:
    work = (delayed(verdicts)(number, days) for days in DAYS for number in range(len(PROCESSES)))
    found = pd.concat(Parallel(n_jobs=-1)(work), ignore_index=True)
    by = ["forecast", "set_up", "days"]
    each = shares(found, [*by, "process"])
    wrong = each["failed"].where(each.index.get_level_values("forecast") == "true", each["held"])
    return shares(found, by).assign(worst=wrong.groupby(by).max()).sort_index()


def estimated(model: str, window: int, returns: Floats) -> dict[str, object]:
    config = {
        "data": {"path": pd.Series(returns), "kind": "returns"},
        "models": [model],
        "window": window,
        "refit": 10,
        "tests": ["binomial", "geometric", "duration", "independence", "acerbi-szekely-mb"],
    }
    result = backtest.run(config, jobs=1)
    return {
        "model": model,
        "window": window,
        "days": returns.size - window,
        "verdict": result.verdict["verdict"].item(),
        "ratio": result.summary.query("level == 0.01")["violation_ratio"].mean(),
    }


def estimated_models() -> pd.DataFrame:
    work = (
        delayed(estimated)(model, window, returns)
        for model, window, days, samples in ESTIMATED
        for returns in PROCESSES[0].simulate(window + days, samples, [window, days])[0]
    )
    found, by = pd.DataFrame(Parallel(n_jobs=-1)(work)), ["model", "window", "days"]
    return shares(found, by).assign(violation_ratio_at_1_percent=found.groupby(by)["ratio"].mean())


def failed_by_chance(days: int = 4000, level: float = 0.05) -> float:
    """A true VaR's violations are independent draws whatever the process, so none is simulated."""
    random, dates = np.random.default_rng(0), np.arange(days)
    var, missing = np.full(days, 1 - level), np.full(days, np.nan)
    outcomes = []
    for sample in range(CHANCE_SAMPLES):
        daily = dates, random.random(days), var, missing, missing
        outcomes += deciding_tests(Case(str(sample), "true", "lower", level, *daily, missing))
    tests = pd.DataFrame(outcomes)
    table = decision_table({"tests": tests, "summary": tests.assign(violation_ratio=1.0)})
    made = decisions({"decisions": table})
    return len({each.series for each in made if each.fault}) / CHANCE_SAMPLES


if __name__ == "__main__":
    if sys.argv[1:] == ["estimated"]:
        estimated_models().to_csv(RESULTS / "verdict-estimated.csv", float_format="%.4g")
    elif sys.argv[1:] == ["chance"]:
        print(f"{failed_by_chance():.2%}")
    else:
        known_forecasts().to_csv(RESULTS / "verdict-rates.csv", float_format="%.4g")
