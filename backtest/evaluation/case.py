"""One model's forecasts for one tail and level, and what each kind of test may use of them.

Days that cannot be used are cut out of the timeline. What is left of a correct model's history is
still a correct model's history, and no gap is lengthened by days on which nothing was known.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from backtest.arrays import Bools, EsCurve, Floats
from backtest.errors import DataError
from backtest.evaluation.backtests.expected_shortfall import Shortfall
from backtest.evaluation.backtests.monte_carlo import lazy
from backtest.words import counted

KEY = ["series", "model", "tail", "level"]

Need = Literal["VaR", "ES", "PIT"]

NEED_WORDS = {"VaR": "a forecast", "ES": "a finite, positive ES", "PIT": "a PIT"}


@dataclass(frozen=True)
class Case:
    """Daily arrays in date order, with failed days still in place."""

    series: str
    model: str
    tail: str
    level: float
    dates: NDArray[Any]
    loss: Floats
    var: Floats
    es: Floats
    pit: Floats
    es_curve: EsCurve | None
    overlap: int = 1  # how many rows' losses share a day

    @property
    def key(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in KEY}

    @cached_property
    def forecast(self) -> Bools:
        """The days that can be judged."""
        return np.asarray(np.isfinite(self.var) & np.isfinite(self.loss))

    @cached_property
    def usable(self) -> dict[Need, Bools]:
        """The days that meet each need. Losses are divided by ES, so it must be positive."""
        return {
            "VaR": self.forecast,
            "ES": self.forecast & np.isfinite(self.es) & (self.es > 0),
            "PIT": self.forecast & np.isfinite(self.pit),
        }

    def interleaved(self) -> list["Case"]:
        """A case for each way to take every `overlap`-th row. Within one, no periods overlap."""
        if self.overlap == 1:
            return [self]
        parts = []
        for first in range(self.overlap):
            rows, curve = slice(first, None, self.overlap), self.es_curve
            daily = {key: getattr(self, key)[rows] for key in ("dates", "loss", "var", "es", "pit")}
            curve = curve and EsCurve(curve.levels, curve.es[rows])
            parts.append(replace(self, **daily, es_curve=curve, overlap=1))
        return parts


def split_cases(
    forecasts: pd.DataFrame, es_curves: Mapping[Any, EsCurve], overlap: int = 1
) -> list[Case]:
    """The cases of one series' forecasts, in the order in which they first appear."""
    if forecasts.empty:
        raise DataError("there are no forecasts to judge.")
    dates = forecasts["date"]
    if isinstance(dates.dtype, pd.DatetimeTZDtype):
        dates = dates.dt.tz_localize(None)
    dates = dates.to_numpy()
    columns = [
        forecasts[name].to_numpy(dtype=np.float64, na_value=np.nan)
        for name in ("loss", "var", "es", "pit")
    ]
    cases = []
    for (series, model, tail, level), days in forecasts.groupby(
        KEY, sort=False, observed=True
    ).indices.items():
        if not (dates[days][:-1] <= dates[days][1:]).all():
            days = np.r_[days][np.argsort(dates[days], kind="stable")]
        loss, var, es, pit = (column[days] for column in columns)
        es_curve = es_curves.get((model, tail, level), es_curves.get((model, tail)))
        daily = dates[days], loss, var, es, pit
        cases.append(Case(series, model, tail, float(level), *daily, es_curve, overlap))
    return cases


class Evidence:
    """A case's arrays as the tests take them, without the days that they cannot use."""

    def __init__(self, case: Case, seed: int) -> None:
        self.level, self.seed, self.case, self._usable = case.level, seed, case, case.usable
        self.log_paths: dict[Need, Floats] = {}  # of the e-backtests that have run
        self._days = {need: int(np.count_nonzero(days)) for need, days in case.usable.items()}
        self.var: Floats = case.var[case.forecast]
        self.violations: Bools = case.loss[case.forecast] > self.var
        self.pit: Floats = case.pit[self._usable["PIT"]]

    def lack(self, need: Need) -> str:
        """Why tests with this need cannot run, if they cannot."""
        for what in ("VaR", need):
            if not self._days[what]:
                return f"no day has {NEED_WORDS[what]}"
        censored = need == "PIT" and self._pit_is_censored()
        return "the PIT is missing mostly on bad days" if censored else ""

    def _pit_is_censored(self) -> bool:
        """Whether days without a PIT hold far more than their share of the violations."""
        if self._days["PIT"] == self._days["VaR"]:
            return False
        missing = ~self._usable["PIT"][self.case.forecast]
        hits = int(self.violations[missing].sum())
        return hits > 0 and bool(bdtrc(hits - 1, missing.sum(), self.violations.mean()) < 0.001)

    def left_out(self, need: Need) -> str:
        days = self.case.loss.size - self._days[need]
        return f"leaves out {counted(days, 'day')} without {NEED_WORDS[need]}" if days else ""

    @lazy
    def interleaved(self) -> list["Evidence"]:
        return [Evidence(part, self.seed) for part in self.case.interleaved()]

    @lazy
    def shortfall(self) -> Shortfall:
        case, days = self.case, self._usable["ES"]
        forecasts = case.loss[days], case.var[days], case.es[days]
        return Shortfall(*forecasts, self.level, self.seed, self._es_curve())

    def _es_curve(self) -> EsCurve | None:
        """The model's own tail, where it has one that starts at this level on every day tested."""
        es_curve = self.case.es_curve
        if es_curve is None or not np.isclose(es_curve.levels, self.level, rtol=1e-9, atol=0).any():
            return None
        days = self._usable["ES"]
        es = es_curve.es if days.all() else es_curve.es[days]
        return EsCurve(es_curve.levels, es) if np.isfinite(es).all() else None
