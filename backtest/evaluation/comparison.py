"""Models side by side at one tail and level, on the days that all of them forecast."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import combinations
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from backtest.arrays import Bools, Floats, Ints
from backtest.conventions import from_percent
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.evaluation.gaps import MOST_MISSING, started
from backtest.evaluation.mcs import first_twins, model_confidence_set
from backtest.evaluation.outcome import SIGNIFICANCE, not_run
from backtest.evaluation.overlap import count_law
from backtest.evaluation.scores import diebold_mariano, fewest_days, fz0_score, tick_loss
from backtest.forecasts.frame import KEY, NEED_WORDS, Case, Need
from backtest.validation import naming_the_key, validate

Rows = list[dict[str, object]]

SCORE_NAMES = {"quantile": "quantile score", "fz0": "FZ0 score"}
SCORES = tuple(SCORE_NAMES)
COMPARISON_COLUMNS = [*KEY, "score", "mean", "rank", "mcs_p", "in_mcs", "days", "note"]
PAIRWISE_COLUMNS = [
    *("series", "tail", "level", "score", "model", "rival"),
    *("days", "difference", "statistic", "p_value", "p_asymptotic", "note"),
]

_NEEDS: dict[str, Need] = {"quantile": "VaR", "fz0": "ES"}


class Comparing(BaseModel):
    """A config's `comparison`: the lags of Diebold-Mariano, and the confidence set's settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    lags: Annotated[int, Field(ge=0, strict=True)] | None = None
    confidence: Annotated[float, BeforeValidator(from_percent), Field(ge=0.5, lt=1)] = (
        1 - SIGNIFICANCE
    )
    block: Annotated[int, Field(ge=1, strict=True)] | None = None

    @classmethod
    def given(cls, settings: Mapping[str, Any] | None) -> "Comparing":
        with naming_the_key():
            return validate(cls, {} if settings is None else settings)


class _Entrant(NamedTuple):
    case: Case
    dates: NDArray[Any]
    scores: Floats
    untried: bool  # it has no violation, in a test so short that a correct model may have none

    @property
    def by_period(self) -> Floats:
        starts = period_starts(self.scores.size, self.case.overlap)
        return self.scores if self.case.overlap == 1 else np.add.reduceat(self.scores, starts)


def period_starts(rows: int, overlap: int) -> Ints:
    """Overlapping scores are summed from each of these rows, so that lags count in periods."""
    periods = max(1, rows // overlap)
    return np.arange(periods) * rows // periods


def daily_scores(cases: Sequence[Case], score: str) -> pd.DataFrame:
    """Days by models: those that are ranked, on the days that they share."""
    if score not in SCORES:
        raise ConfigError(unknown_name("score", score, SCORES), ("score",))
    rivals = _nearly_complete(cases, _NEEDS[score])
    if not (entrants := _entrants(rivals, score)):
        raise DataError(f"there is no day on which the models have {NEED_WORDS[_NEEDS[score]]}.")
    scores = {entrant.case.model: entrant.scores for entrant in entrants}
    return pd.DataFrame(scores, entrants[0].dates).rename_axis(index="date", columns="model")


def compare(
    cases: Sequence[Case], score: str, seed: int, settings: Comparing | None = None
) -> tuple[Rows, Rows]:
    """The rows of the comparison and pairwise tables."""
    need, settings = _NEEDS[score], settings or Comparing()
    rivals = _nearly_complete(cases, need)
    entrants = _entrants(rivals, score)
    standings = _standings(entrants, seed, settings) if entrants else {}
    for case in cases:
        usable = int(case.usable[need].sum())
        reason = f"{usable:,} of {case.dates.size:,} days have {NEED_WORDS[need]}"
        if rivals and not entrants:
            reason = "the models have no day in common"
        standings.setdefault(case.model, {"days": 0, "note": f"not compared: {reason}"})
    comparison = [case.key | {"score": score} | standings[case.model] for case in cases]
    entered, pairwise = {entrant.case.model: entrant for entrant in entrants}, []
    for two in combinations(cases, 2):
        # A model that is not ranked still meets each rival, on the days that the two share.
        pair = [entered[case.model] for case in two if case.model in entered]
        if pair := pair if len(pair) == 2 else _entrants(two, score):
            pairwise.append(_pair(pair[0], pair[1], settings.lags) | {"score": score})
    return comparison, pairwise


def _nearly_complete(cases: Sequence[Case], need: Need) -> list[Case]:
    """The models that can be ranked without costing the others their days.

    Fits fail on hard days, so leaving out many would flatter every score. A later start does not.
    """
    fullest = max(cases, key=lambda case: case.usable[need].sum())
    known = fullest.dates[fullest.usable[need]]

    def is_complete(case: Case) -> bool:
        usable = case.usable[need]
        missed = case.dates[started(usable) & ~usable]
        lacking = np.isin(missed, known).sum() if missed.size else 0  # np.isin sorts both
        return bool(usable.sum() > known.size / 2 and lacking <= MOST_MISSING * known.size)

    return list(filter(is_complete, cases))


def _entrants(cases: Sequence[Case], score: str) -> list[_Entrant]:
    """The cases scored on their common days, or none where they share no day."""
    need = _NEEDS[score]
    if all(np.array_equal(case.dates, cases[0].dates) for case in cases):
        masks = [np.logical_and.reduce([case.usable[need] for case in cases])] * len(cases)
    else:
        common = reduce(np.intersect1d, (case.dates[case.usable[need]] for case in cases))
        masks = [np.isin(case.dates, common) for case in cases]
    return [
        _enter(case, days, score) for case, days in zip(cases, masks, strict=True) if days.any()
    ]


def _enter(case: Case, days: Bools, score: str) -> _Entrant:
    loss, var = case.loss[days], case.var[days]
    if score == "fz0":
        # Rounding can leave ES a hair below VaR.
        scores = fz0_score(loss, var, np.maximum(case.es[days], var), case.level)
    else:
        scores = tick_loss(loss, var, case.level)
    untried = not (loss > var).any() and count_law(loss.size, case.level, case.overlap)[0] > 0.01
    return _Entrant(case, case.dates[days], scores, untried)


def _obstacle(entrants: Sequence[_Entrant], span: int) -> str:
    """Why differences between these models cannot be tested, if they cannot."""
    if entrants[0].scores.size < (fewest := fewest_days(span) * entrants[0].case.overlap):
        return f"it needs {fewest:,} days"
    if sum(entrant.untried for entrant in entrants) > 1:
        return "two models have no violation in so short a test, and the lower VaR would always win"
    return ""


def _standings(
    entrants: Sequence[_Entrant], seed: int, settings: Comparing
) -> dict[str, dict[str, object]]:
    scores = np.array([entrant.scores for entrant in entrants])
    obstacle = _obstacle(entrants, settings.block or 1)
    means = scores.mean(axis=1)[first_twins(scores)]
    sums = np.array([entrant.by_period for entrant in entrants])
    p_values = np.full(means.size, np.nan)
    if not obstacle:
        p_values = model_confidence_set(sums.T, block=settings.block, seed=seed)
    return {
        entrant.case.model: {
            "mean": mean,
            "rank": 1 + int((means < mean).sum()),
            "mcs_p": p_value,
            "in_mcs": None if obstacle else p_value > round(1 - settings.confidence, 12),
            "days": entrant.scores.size,
            "note": obstacle and f"no confidence set: {obstacle}",
        }
        for entrant, mean, p_value in zip(entrants, means, p_values, strict=True)
    }


def _pair(own: _Entrant, rival: _Entrant, lags: int | None) -> dict[str, object]:
    if obstacle := _obstacle([own, rival], (lags or 0) + 1):
        outcome = not_run(obstacle)
    else:
        outcome = diebold_mariano(own.by_period, rival.by_period, lags=lags)
    difference = np.mean(own.scores - rival.scores)
    pair = {"rival": rival.case.model, "days": own.scores.size, "difference": difference}
    return own.case.key | pair | outcome._asdict()
