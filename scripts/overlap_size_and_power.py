"""Measure the tests and the verdict on ten-day losses of which one starts every day.

`python scripts/overlap_size_and_power.py` writes results/overlap-size-and-power.csv in a few
minutes. Daily losses follow the GARCH(1,1) with Student-t shocks of size_and_power.py. The true
ten-day law has no formula, but depends only on the first day's variance. So it is simulated once
on a grid of variances, and each day takes the nearest. `power` is against forecasts 20% too low.
Given the names of tests, it measures only those, and keeps the other rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from size_and_power import ALPHA, BETA, COMPARISONS, SHOCK, chosen, comparisons, simulate, write

from backtest.arrays import Floats, Ints
from backtest.evaluation.backtests import overlapping
from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.decisions import QUESTIONS, decision_table
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.gaps import gaps
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.persistence import persistence
from backtest.evaluation.summary import stability_rows
from backtest.evaluation.verdict_table import verdict_table
from backtest.forecasts.frame import Case
from backtest.forecasts.tail_shape import RARER, tail_shape

TABLE = Path(__file__).parents[1] / "results" / "overlap-size-and-power.csv"
HORIZON, DAYS, LEVELS = 10, 1000, (0.01, 0.05)
FACTORS = {"size": 1.0, "power": 0.8}
SAMPLES = {"size": 600, "power": 200}
# These need only the count, so they are measured on more samples, lengths and processes.
COUNT_TESTS = {"binomial": overlapping.binomial, "traffic-light": overlapping.traffic_light}
COUNT_DAYS, COUNT_SAMPLES = (250, 1000, 2500), 5000
TESTS = (*CATALOGUE, "verdict", *COMPARISONS)
VOLATILITIES = np.geomspace(0.4, 8, 31)

Trial = tuple[str, int, float, str, str, float]  # process, days, level, test, measure and p-value


class TrueLaw:
    """The worst tenth of the ten-day losses over volatility, for each volatility on the grid."""

    def __init__(self, paths: int, random: np.random.Generator) -> None:
        shocks = SHOCK.rvs((HORIZON, paths), random_state=random)
        tails = []
        for volatility in VOLATILITIES:
            variance, total = np.full(paths, volatility**2), np.zeros(paths)
            for shock in shocks:
                total += np.sqrt(variance) * shock
                variance = 1 - ALPHA - BETA + (ALPHA * shock**2 + BETA) * variance
            tails.append(np.sort(np.abs(total))[-paths // 5 :] / volatility)
        self.draws = 2 * paths  # the law is symmetric, so gains serve as further losses
        self.tails = np.array(tails)
        self.means = self.tails[:, ::-1].cumsum(axis=1) / np.arange(1, paths // 5 + 1)

    def var(self, volatility: Floats, level: float) -> Floats:
        quantiles = self.tails[:, -round(self.draws * level)]
        return np.asarray(volatility * quantiles[nearest(volatility)])

    def case(self, loss: Floats, volatility: Floats, level: float, factor: Floats | float) -> Case:
        """The true forecasts, times `factor`."""
        rows, scale = nearest(volatility), factor * volatility
        rates, var = np.array([level, level / RARER]), factor * self.var(volatility, level)
        es = scale[:, None] * self.means[rows[:, None], np.ceil(self.draws * rates).astype(int) - 1]
        pit = np.full(loss.size, 0.5)  # only one inside the tail matters
        for day in np.flatnonzero(loss > var):
            smaller = self.tails[rows[day]].searchsorted(loss[day] / scale[day])
            pit[day] = (self.tails.shape[1] - smaller + 0.5) / (self.draws + 1)
        daily = np.arange(loss.size), loss, var, es[:, 0], pit
        return Case("simulated", "model", "lower", level, *daily, tail_shape(var, *es.T), HORIZON)


def nearest(volatility: Floats) -> Ints:
    places = np.interp(np.log(volatility), np.log(VOLATILITIES), range(VOLATILITIES.size))
    return np.asarray(places.round().astype(int))


def periods(daily: Floats) -> Floats:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(daily, HORIZON, axis=1).sum(axis=2))


def count_p_values(test: str, violations: Floats, level: float) -> Floats:
    """The p-value of each row of violations. Each distinct count is tested once."""
    counts, places = np.unique(violations.sum(axis=1), return_inverse=True)
    days = np.arange(violations.shape[1])
    return np.array([COUNT_TESTS[test](days < n, level, HORIZON).p_value for n in counts])[places]


def count_trials(process: str, loss: Floats, var: Floats, level: float) -> Iterator[Trial]:
    for (measure, factor), days, test in product(FACTORS.items(), COUNT_DAYS, COUNT_TESTS):
        for p_value in count_p_values(test, loss[:, :days] > factor * var[..., :days], level):
            yield process, days, level, test, measure, p_value


def p_values(case: Case, names: Sequence[str]) -> Iterator[tuple[str, float]]:
    """Those of the other tests, and for the verdict 0 where it fails the model."""
    evidence = Evidence(case, seed=0)
    needed = set(names).union(*QUESTIONS.values()) if "verdict" in names else names
    outcomes = {test: entry.run(evidence) for test, entry in CATALOGUE.items() if test in needed}
    yield from (
        (test, found.p_value) for test, found in outcomes.items() if test not in COUNT_TESTS
    )
    if "verdict" not in names:
        return
    summary = stability_rows(case, None)[0] | persistence(case) | gaps(case) | {"overlap": HORIZON}
    rows = [
        case.key | outcome._asdict() | {"test": test, "code": outcome.note.code}
        for test, outcome in outcomes.items()
    ]
    tables = {"summary": pd.DataFrame([summary]), "tests": pd.DataFrame(rows)}
    tables["decisions"] = decision_table(tables)
    yield "verdict", float(verdict_table(tables)["verdict"].item() != "failed")


def trials(names: Sequence[str]) -> Iterator[Trial]:
    random, longest = np.random.default_rng(HORIZON), max(COUNT_DAYS)
    law = TrueLaw(400_000, random)
    daily, volatilities = simulate(longest + HORIZON - 1, COUNT_SAMPLES, random)
    losses, normal = periods(daily), periods(random.standard_normal(daily.shape))
    for level in LEVELS:
        constant = np.full(longest, np.sqrt(HORIZON) * stats.norm.isf(level))
        if set(COUNT_TESTS) & set(names):
            yield from count_trials("normal", normal, constant, level)
            true = law.var(volatilities[:, :longest], level)
            yield from count_trials("garch-t", losses, true, level)
        for sample in range(max(SAMPLES.values())):
            given = losses[sample, :DAYS], volatilities[sample, :DAYS], level
            for measure in (name for name, samples in SAMPLES.items() if sample < samples):
                for test, p_value in p_values(law.case(*given, FACTORS[measure]), names):
                    yield "garch-t", DAYS, level, test, measure, p_value
            # Two models are equally good when each errs by its own noise, drawn every ten days.
            errors = np.exp(random.normal(0, 0.2, (2, DAYS // 10))).repeat(10, axis=1)
            if set(COMPARISONS).isdisjoint(names):
                continue
            first, second = (law.case(*given, error) for error in errors)
            for found in comparisons(first, replace(second, model="rival"), "none"):
                yield "garch-t", DAYS, level, found[0], "size", found[2]


def rates(names: Sequence[str]) -> pd.DataFrame:
    key = ["process", "days", "level", "test"]
    found = pd.DataFrame(trials(names), columns=[*key, "measure", "p"])
    found = found[found["test"].isin(names)]
    found = found.assign(rejected=found["p"] <= SIGNIFICANCE)
    size, power = (found[found["measure"] == name].groupby(key, sort=False) for name in FACTORS)
    table = pd.DataFrame({"samples": size.size(), "computed": size["p"].count() / size.size()})
    table = table.assign(size=size["rejected"].mean(), power=power["rejected"].mean())
    return table.reset_index()


if __name__ == "__main__":
    write(TABLE, rates(chosen(TESTS)), TESTS, ["process", "days", "level"])
