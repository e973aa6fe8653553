"""One row a model, over every series, tail and level."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from backtest.evaluation.decisions import Decision, decisions
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.forecasts.frame import KEY

Contest = dict[str, Any]  # each model's row of the comparison, in one case

_PASSED = ("coverage", "clustering", "both", "shortfall")


class Standing(NamedTuple):
    """A model's record over the cases that all ranked models share. Some may show neither."""

    cases: int
    tied: int  # with the best
    beaten: int
    in_set: float  # its share of the confidence sets that were computed
    mean_rank: float
    mean_score: float


def leaderboard(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Accuracy, clustering, score and stability side by side, best mean rank first.

    A case is a series, tail and level. A `_passed` column is the share of the cases tested in which
    that question's test does not reject at 5%.
    """
    summary, (score, ranked) = tables["summary"], standings(tables)
    cases, verdicts = defaultdict(list), defaultdict(list)
    for case in summary.itertuples():
        cases[case.model].append(case)
    for row in tables["verdict"][["model", "verdict"]].itertuples(index=False):
        verdicts[row.model].append(row.verdict)
    passes, ratios = _passes(decisions(tables)), tail_ratios(summary)
    return pd.DataFrame(
        {
            "rank": rank,
            "model": str(model),
            "cases": len(cases[model]),
            "failed": sum(case.failed for case in cases[model]),
            "series_held": _mean(verdict == "held" for verdict in verdicts[model]),
            "violation_ratio": _mean(case.violation_ratio for case in cases[model]),
            **{f"{name}_passed": _mean(passes[model, name]) for name in _PASSED},
            "score": score,
            "mean_score": standing.mean_score,
            "mean_rank": standing.mean_rank,
            "in_mcs": standing.in_set,
            "var_log_change_sd": _mean(case.var_log_change_sd for case in cases[model]),
            "note": _in_words(standing, first=rank == 1),
            **{f"violation_ratio_{tail}": ratio for tail, ratio in ratios[model].items()},
        }
        for rank, (model, standing) in enumerate(ranked.items(), 1)
    )


def _passes(asked: Iterable[Decision]) -> dict[tuple[str, str], list[bool]]:
    """For each model and each of `_PASSED`, whether it passed in each case that tested it."""
    by_case: dict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    for each in asked:
        by_case[each[:4]][each.question] = each.p_value
    passes = defaultdict(list)
    for (_, model, *_), p_values in by_case.items():
        # Either question can find clustering, so they share the 5%.
        if either := [p_values[name] for name in ("clustering", "next day") if name in p_values]:
            p_values["clustering"] = min(either) * len(either)
        if both := [p_values[name] for name in ("coverage", "clustering") if name in p_values]:
            p_values["both"] = min(both)
        for name, p_value in p_values.items():
            passes[model, name].append(p_value > SIGNIFICANCE)
    return passes


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return math.fsum(known) / len(known) if known else math.nan


def tail_ratios(summary: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Each model's mean violation ratio in each tail. Together, two opposite faults can cancel."""
    ratios = defaultdict(list)
    for model, tail, ratio in summary[["model", "tail", "violation_ratio"]].itertuples(index=False):
        ratios[model, tail].append(ratio)
    models, tails = {model for model, _ in ratios}, sorted({tail for _, tail in ratios})
    return {model: {tail: _mean(ratios[model, tail]) for tail in tails} for model in models}


def standings(tables: Mapping[str, pd.DataFrame]) -> tuple[str, dict[str, Standing]]:
    """The score that ranks models, and every model's standing, best first.

    FZ0 judges VaR and ES together, so it is used unless it would leave out a model.
    """
    rows = tables["comparison"][[*KEY, "score", "mean", "rank", "mcs_p", "in_mcs"]]
    scored = [row for row in rows.itertuples(index=False) if not math.isnan(row.mean)]
    counts = Counter(row.score for row in scored)
    score = "fz0" if counts["fz0"] >= max(counts["quantile"], 1) else "quantile"
    contests: dict[Hashable, Contest] = {}
    for row in (row for row in scored if row.score == score):
        contests.setdefault((row.series, row.tail, row.level), {})[row.model] = row
    shared = _common_ground([contest for contest in contests.values() if len(contest) > 1])
    every = {model: _standing(model, shared) for model in tables["summary"]["model"].unique()}
    met = [model for model in every if every[model].cases]
    met.sort(key=lambda model: (every[model].mean_rank, every[model].mean_score))
    return score, {model: every[model] for model in met} | every


def ranks_first(tables: Mapping[str, pd.DataFrame]) -> str | None:
    """The best model, unless none could be compared."""
    model, standing = next(iter(standings(tables)[1].items()))
    return model if standing.cases else None


def _common_ground(contests: list[Contest]) -> list[Contest]:
    """The cases in which every ranked model has a score, cut down to those models.

    A model that would cost the others more than half of their cases is left out.
    """
    entered = Counter(model for contest in contests for model in contest)
    ranked, most = [], max(entered.values(), default=0)
    for model, _ in entered.most_common():
        common = [contest for contest in contests if model in contest]
        if 2 * len(common) >= most:
            ranked.append(model)
            contests = common
    return [{model: each[model] for model in ranked} for each in contests if len(ranked) > 1]


def ties_with_best(row: Any, rivals: Iterable[Any]) -> bool:
    """Whether a row of the comparison is in the confidence set, and so is every better one.

    The set also keeps a poor model whose scores are too erratic to test. That is no tie.
    """
    better = [each for each in (row, *rivals) if each.rank <= row.rank]
    return all(not math.isnan(each.mcs_p) and each.in_mcs for each in better)


def _standing(model: str, contests: list[Contest]) -> Standing:
    if not contests or model not in contests[0]:
        return Standing(0, 0, 0, math.nan, math.nan, math.nan)
    own = [contest[model] for contest in contests]
    ranks = [
        1 + sum(rival.rank < contest[model].rank for rival in contest.values())
        for contest in contests
    ]
    in_set = [bool(row.in_mcs) for row in own if not math.isnan(row.mcs_p)]
    return Standing(
        cases=len(own),
        tied=sum(ties_with_best(contest[model], contest.values()) for contest in contests),
        beaten=in_set.count(False),
        in_set=_mean(in_set),
        mean_rank=sum(ranks) / len(own),
        mean_score=sum(row.mean for row in own) / len(own),
    )


def _in_words(standing: Standing, *, first: bool) -> str:
    cases, beaten = standing.cases, standing.beaten
    if cases == 0:
        return "not compared"
    if standing.mean_rank == 1:
        return "best score"
    if first:
        return "best mean rank" + f", but beaten in {beaten} of {cases} cases" * bool(beaten)
    if beaten:
        return "significantly worse than the best" + f" in {beaten} of {cases} cases" * (
            beaten < cases
        )
    if standing.tied == cases:
        return "its score is not significantly worse"
    return (
        "a worse score, which could not be tested"
        if math.isnan(standing.in_set)
        else "a worse score, but no test shows it"
    )
