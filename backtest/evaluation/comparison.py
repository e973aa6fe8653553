"""Models side by side at one tail and level, on the days that all of them forecast."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.evaluation.case import KEY, Case
from backtest.evaluation.confidence_set import first_twins, model_confidence_set
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.scores import FEWEST_DAYS, diebold_mariano, fz0_score, quantile_score

Rows = list[dict[str, object]]

SCORES = ("quantile", "fz0")
COMPARISON_COLUMNS = [*KEY, "score", "mean", "rank", "mcs_p", "in_mcs", "days", "note"]
PAIRWISE_COLUMNS = [
    *("series", "tail", "level", "score", "model", "rival"),
    *("days", "difference", "statistic", "p_value", "note"),
]


def compare(cases: Sequence[Case], score: str, seed: int) -> tuple[Rows, Rows]:
    """The rows of the comparison and pairwise tables."""
    usable = {case.model: _usable(case, score) for case in cases}
    most = max(int(days.sum()) for days in usable.values())
    # One model that mostly fails must not take the others' days away.
    rivals = [case for case in cases if usable[case.model].sum() > most / 2]
    scores = _common_scores(rivals, score)
    standings = dict(zip((case.model for case in rivals), _standings(scores, seed), strict=False))

    comparison: Rows = []
    for case in cases:
        if case.model in standings:
            standing = standings[case.model]
        else:
            what = "a finite, positive ES" if score == "fz0" else "a forecast"
            days = f"{usable[case.model].sum()} of {case.dates.size} days have {what}"
            reason = (
                "the models have no day in common" if usable[case.model].sum() > most / 2 else days
            )
            standing = {"in_mcs": False, "days": 0, "note": f"not compared: {reason}"}
        comparison.append(case.key | {"score": score} | standing)

    pairwise: Rows = []
    for (case, own), (rival, other) in combinations(zip(rivals, scores, strict=False), 2):
        outcome = diebold_mariano(own, other)
        pair = {"score": score, "rival": rival.model, "days": own.size}
        pairwise.append(case.key | pair | {"difference": np.mean(own - other)} | outcome._asdict())
    return comparison, pairwise


def _usable(case: Case, score: str) -> Bools:
    return case.has_es if score == "fz0" else case.forecast


def _common_scores(cases: Sequence[Case], score: str) -> Floats:
    """A row of daily scores for each case, or no rows where they share no day."""
    if not cases:
        return np.empty((0, 0))
    if all(np.array_equal(case.dates, cases[0].dates) for case in cases):
        masks = [np.logical_and.reduce([_usable(case, score) for case in cases])] * len(cases)
    else:
        common = reduce(np.intersect1d, (case.dates[_usable(case, score)] for case in cases))
        masks = [np.isin(case.dates, common) for case in cases]
    if not masks[0].any():
        return np.empty((0, 0))
    return np.array([_score(case, days, score) for case, days in zip(cases, masks, strict=True)])


def _score(case: Case, days: Bools, score: str) -> Floats:
    loss, var = case.loss[days], case.var[days]
    if score == "fz0":
        # Rounding can leave ES a hair below VaR.
        return fz0_score(loss, var, np.maximum(case.es[days], var), case.level)
    return quantile_score(loss, var, case.level)


def _standings(scores: Floats, seed: int) -> Rows:
    if scores.size == 0:
        return []
    days, means = scores.shape[1], scores.mean(axis=1)[first_twins(scores)]
    note = "" if days >= FEWEST_DAYS else f"the confidence set needs {FEWEST_DAYS} days"
    p_values = np.full(means.size, np.nan) if note else model_confidence_set(scores.T, seed=seed)
    return [
        {
            "mean": mean,
            "rank": 1 + int((means < mean).sum()),
            "mcs_p": p_value,
            "in_mcs": not p_value <= SIGNIFICANCE,
            "days": days,
            "note": note,
        }
        for mean, p_value in zip(means, p_values, strict=True)
    ]
