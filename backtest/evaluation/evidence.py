"""What each kind of test may use of one model's forecasts for one tail and level.

Days that cannot be used are cut out of the timeline. What is left of a correct model's history is
still a correct model's history, and no gap is lengthened by days on which nothing was known.
"""

import numpy as np
from scipy.special import bdtrc

from backtest.arrays import Bools, Floats
from backtest.evaluation.backtests.expected_shortfall import Shortfall
from backtest.evaluation.backtests.monte_carlo import lazy
from backtest.forecasts.frame import NEED_WORDS, Case, Need
from backtest.words import counted


class Evidence:
    """A case's arrays as the tests take them, without the days that they cannot use."""

    def __init__(self, case: Case, seed: int) -> None:
        self.level, self.seed, self.case, self._usable = case.level, seed, case, case.usable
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
        return Shortfall(*forecasts, self.level, self.seed, case.tail_shape[days])
