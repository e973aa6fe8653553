"""The e-backtests' evidence against a case, day by day."""

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.evaluation.backtests import e_values
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.outcome import Outcome
from backtest.forecasts.frame import Case, Need
from backtest.words import moment

E_TESTS: dict[str, Need] = {"e-var": "VaR", "e-es": "ES"}


def log_evidence(case: Case, need: Need) -> Floats:
    """It has a value for every row, and stands still on those that cannot be used.

    Where periods overlap it is the most that any interleaved series has, over their number.
    """
    if case.overlap == 1 and case.usable[need].all():
        return e_values.log_wealth(
            case.loss, case.var, case.es if need == "ES" else None, case.level
        )
    paths = np.zeros((case.overlap, case.loss.size))
    for first, part in enumerate(case.interleaved()):
        if (days := part.usable[need]).any():
            es = part.es[days] if need == "ES" else None
            own = e_values.log_wealth(part.loss[days], part.var[days], es, case.level)
            so_far = np.append(0, own)[days.cumsum()]
            paths[first, first:] = so_far.repeat(case.overlap)[: case.loss.size - first]
    return np.asarray(paths.max(axis=0) - np.log(case.overlap))


def e_test(evidence: Evidence, need: Need) -> Outcome:
    case = evidence.case

    def name_day(day: int) -> str:
        date = case.dates[day]
        return moment(pd.Timestamp(date)) if case.dates.dtype.kind == "M" else f"day {date}"

    return e_values.outcome(log_evidence(case, need), name_day)
