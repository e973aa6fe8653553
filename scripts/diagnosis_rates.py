"""Measure how often the diagnosis is right about forecasts with a planted fault, or with none.

`python scripts/diagnosis_rates.py` writes results/diagnosis-rates.csv in a few minutes. Returns
follow a GARCH(1,1) with Student-t shocks, over 2,500 days. The columns are shares of the samples:

- `right`: the planted cause is the first named. For a true forecast, no cause or episode is.
- `other`: some other cause is named.
- `episode`: one is listed. A planted one must be the worst, and share days with what was planted.
- `covered`: the scale factor's interval holds the true factor, where there is one.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN, TAILS
from backtest.evaluation.causes import examine
from backtest.forecasts.frame import Case

RESULTS = Path(__file__).parents[1] / "results"
DAYS, WARM_UP, QUARTER = 2500, 250, 63
TRUE_SAMPLES, WRONG_SAMPLES = 2000, 400
ALPHA, BETA, FREEDOM = 0.08, 0.90, 5
SHOCK = stats.t(FREEDOM, scale=np.sqrt(1 - 2 / FREEDOM))


class SetUp(NamedTuple):
    tails: tuple[str, ...]
    levels: tuple[float, ...]
    with_es: bool = True
    missing: float = 0  # the share of days without a forecast
    overlap: int = 1


class Fault(NamedTuple):
    cause: str = ""
    factor: float = np.nan  # by which VaR should be multiplied, if that would make it right


SET_UPS = {
    "1% VaR": SetUp(("lower",), (0.01,), with_es=False),
    "1% VaR and ES": SetUp(("lower",), (0.01,)),
    "2.5% VaR and ES": SetUp(("lower",), (0.025,)),
    "2.5% with a tenth of days missing": SetUp(("lower",), (0.025,), missing=0.1),
    "default run": SetUp(tuple(TAILS), tuple(DEFAULT_LEVELS)),
    "2.5% over ten days, overlapping": SetUp(("lower",), (0.025,), overlap=10),
}
FAULTS = {
    "true": Fault(factor=1),
    "25% too low": Fault("too-low", 1 / 0.75),
    "50% too high": Fault("too-high", 1 / 1.5),
    "250-day historical simulation": Fault("slow"),
    "normal tail": Fault("thin-tail"),
    "symmetric where only falls raise volatility": Fault("asymmetry"),
    "a quarter with three times the volatility": Fault("one-episode"),
}
# Ten-day returns are sums of independent shocks, whose law is known. They have no timing to miss.
OVERLAPPING = ("true", "25% too low", "50% too high", "a quarter with three times the volatility")


def garch(shocks: Floats, leverage: bool) -> Floats:
    """The volatility, a row a sample. With leverage a fall weighs double, and a rise nothing."""
    weights = 2 * ALPHA * (shocks < 0) if leverage else np.full(shocks.shape, ALPHA)
    variance, growth = np.ones_like(shocks), weights * shocks**2 + BETA
    for day in range(1, shocks.shape[1]):
        variance[:, day] = 1 - ALPHA - BETA + growth[:, day - 1] * variance[:, day - 1]
    return np.sqrt(variance)


def tail_of(losses: Floats, level: float) -> tuple[Floats, Floats]:
    """The VaR and ES of samples, along their last axis."""
    var = np.quantile(losses, 1 - level, axis=-1)
    return var, var + np.maximum(losses - var[..., None], 0).mean(axis=-1) / level


def samples(fault: str, set_up: SetUp, seed: list[int]) -> Iterator[tuple[list[Case], range]]:
    """Each sample's cases, and the days of its bad quarter if it has one."""
    random, (cause, factor), overlap = np.random.default_rng(seed), FAULTS[fault], set_up.overlap
    count = WRONG_SAMPLES if cause else TRUE_SAMPLES
    shocks = SHOCK.rvs((count, WARM_UP + DAYS), random_state=random)
    true = garch(shocks, cause == "asymmetry") if overlap == 1 else np.ones_like(shocks)
    law = stats.norm() if cause == "thin-tail" else SHOCK
    risks = {p: (law.isf(p), law.expect(lb=law.isf(p), conditional=True)) for p in set_up.levels}
    if overlap > 1:
        sums = np.convolve(SHOCK.rvs(10**7, random_state=random), np.ones(overlap), "valid")
        risks = {level: tail_of(sums, level) for level in set_up.levels}
    for returns, volatility in zip(true * shocks, true, strict=True):
        first = random.integers(DAYS - QUARTER)
        quarter = range(first, first + QUARTER * (cause == "one-episode"))
        returns[WARM_UP:][quarter] *= 3
        if cause == "asymmetry":
            news = 1 - ALPHA - BETA + ALPHA * np.append(1, returns[:-1]) ** 2
            volatility = np.sqrt(signal.lfilter([1], [1, -BETA], news))
        forecast = volatility[WARM_UP:] / np.nan_to_num(factor, nan=1)
        known = np.where(random.random(DAYS) < set_up.missing, np.nan, 1)
        blank, cases = np.full(DAYS, np.nan), []
        for tail in set_up.tails:
            loss = LOSS_SIGN[tail] * np.convolve(returns, np.ones(overlap))[: returns.size]
            for level, risk in risks.items():
                var, es = np.outer(risk, forecast)
                if cause == "slow":
                    var, es = tail_of(sliding_window_view(loss[:-1], WARM_UP), level)
                daily = loss[WARM_UP:], known * var, known * es if set_up.with_es else blank
                cases.append(
                    Case("", "", tail, level, np.arange(DAYS), *daily, blank, blank, overlap)
                )
        yield cases, quarter


def outcome(fault: Fault, cases: list[Case], quarter: range) -> dict[str, float]:
    scales, episodes, causes = examine(cases, seed=0)
    named, worst = [each.cause for each in causes], next(iter(episodes), None)
    on_it = worst and (not quarter or (worst.start <= quarter[-1] and worst.end >= quarter[0]))
    covered = np.mean([low <= fault.factor <= high for _, low, high in scales])
    return {
        "right": named[:1] == [fault.cause] if fault.cause else not (named or worst),
        "other": any(cause != fault.cause for cause in named),
        "episode": bool(on_it),
        "covered": float(covered) if np.isfinite(fault.factor) else np.nan,
    }


def rates(fault: str, name: str) -> dict[str, object]:
    drawn = samples(fault, SET_UPS[name], [list(FAULTS).index(fault), list(SET_UPS).index(name)])
    found = pd.DataFrame(outcome(FAULTS[fault], *sample) for sample in drawn)
    return {"forecast": fault, "set_up": name, "samples": len(found), **found.mean().round(3)}


if __name__ == "__main__":
    work = (
        delayed(rates)(fault, name)
        for fault in FAULTS
        for name, set_up in SET_UPS.items()
        if set_up.overlap == 1 or fault in OVERLAPPING
    )
    table = pd.DataFrame(Parallel(n_jobs=-1)(work))
    table.to_csv(RESULTS / "diagnosis-rates.csv", index=False)
    print(table.to_string(index=False))
