"""What each kind of test may use of a case.

Days that cannot be used are cut out of the timeline. What is left of a correct model's history is
still a correct model's history, and no gap is lengthened by days on which nothing was known.
"""

from typing import Literal

import numpy as np
from scipy.special import bdtrc

from backtest.arrays import Bools, Floats, Ladder
from backtest.evaluation.case import Case
from backtest.evaluation.lazy import lazy
from backtest.evaluation.shortfall import Shortfall
from backtest.words import counted

Need = Literal["VaR", "ES", "PIT"]

_LACKING = {"VaR": "a forecast", "ES": "a finite, positive ES", "PIT": "a PIT"}


class Evidence:
    def __init__(self, case: Case, seed: int) -> None:
        self.level, self.seed, self._case = case.level, seed, case
        self._usable: dict[Need, Bools] = {
            "VaR": case.forecast,
            "ES": case.has_es,
            "PIT": case.forecast & np.isfinite(case.pit),
        }
        self.var: Floats = case.var[case.forecast]
        self.violations: Bools = case.loss[case.forecast] > self.var
        self.pit: Floats = case.pit[self._usable["PIT"]]

    def lack(self, need: Need) -> str:
        """Why tests with this need cannot run, if they cannot."""
        lacking = next((what for what in ("VaR", need) if not self._usable[what].any()), None)
        if lacking:
            return f"no day has {_LACKING[lacking]}"
        return (
            "the PIT is missing mostly on bad days"
            if need == "PIT" and self._pit_is_censored()
            else ""
        )

    def _pit_is_censored(self) -> bool:
        """Whether days without a PIT hold far more than their share of the violations."""
        missing = ~self._usable["PIT"][self._case.forecast]
        hits = int(self.violations[missing].sum())
        return hits > 0 and bool(bdtrc(hits - 1, missing.sum(), self.violations.mean()) < 0.001)

    def left_out(self, need: Need) -> str:
        days = int(np.count_nonzero(~self._usable[need]))
        return f"leaves out {counted(days, 'day')} without {_LACKING[need]}" if days else ""

    @lazy
    def shortfall(self) -> Shortfall:
        case, days = self._case, self._case.has_es
        forecasts = case.loss[days], case.var[days], case.es[days]
        return Shortfall(*forecasts, self.level, self.seed, self._ladder())

    def _ladder(self) -> Ladder | None:
        """The model's own tail, where it has one that starts at this level on every day tested."""
        ladder = self._case.ladder
        if ladder is None or not np.isclose(ladder.levels, self.level, rtol=1e-9, atol=0).any():
            return None
        es = ladder.es[self._case.has_es]
        return Ladder(ladder.levels, es) if np.isfinite(es).all() else None
