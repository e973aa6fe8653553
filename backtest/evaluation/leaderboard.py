"""One row a model, over every series, tail and level."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from backtest.evaluation.case import KEY
from backtest.evaluation.decisions import QUESTIONS, Decision, decisions
from backtest.evaluation.outcome import SIGNIFICANCE

_CONTEST = ["series", "tail", "level"]


class Standing(NamedTuple):
    """A model's record over the cases that all ranked models share."""

    cases: int
    in_set: int
    mean_rank: float
    mean_score: float


def leaderboard(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Accuracy, clustering, score and stability side by side, best mean rank first.

    A case is a series, tail and level. A `_passed` column is the share of the cases tested in which
    that question's test does not reject at 5%.
    """
    by_model = tables["summary"].groupby("model", observed=True, sort=False)
    board = pd.DataFrame({"cases": by_model.size(), "failed": by_model["failed"].sum()})
    asked = pd.DataFrame(decisions(tables), columns=Decision._fields)
    verdicts = tables["verdict"]
    board["series_held"] = (verdicts["verdict"] == "held").groupby(verdicts["model"]).mean()
    board["violation_ratio"] = by_model["violation_ratio"].mean()

    p_values = asked.pivot(index=KEY, columns="question", values="p_value")
    p_values = p_values.reindex(columns=list(QUESTIONS)).astype(float)
    # Either question can find clustering, so they share the 5%.
    either = p_values[["clustering", "next day"]]
    p_values["clustering"] = either.min(axis=1) * either.count(axis=1)
    p_values = p_values.drop(columns="next day")
    p_values.insert(2, "both", p_values[["coverage", "clustering"]].min(axis=1))
    passed = (p_values > SIGNIFICANCE).astype(float).where(p_values.notna())
    board = board.join(passed.groupby("model").mean().add_suffix("_passed"))

    score, ranked = standings(tables)
    records = pd.DataFrame(ranked.values(), index=list(ranked))
    board = board.assign(score=score).join(records[["mean_score", "mean_rank"]])
    board["in_mcs"] = records["in_set"] / records["cases"]
    board["var_log_change_sd"] = by_model["var_log_change_sd"].mean()
    notes = [_in_words(each, first=place == 0) for place, each in enumerate(ranked.values())]
    board = board.loc[list(ranked)].assign(note=notes).join(tail_ratios(tables["summary"]))
    board = board.rename_axis("model").reset_index().astype({"model": str})
    board.insert(0, "rank", range(1, len(board) + 1))
    return board


def tail_ratios(summary: pd.DataFrame) -> pd.DataFrame:
    """Each model's mean violation ratio in each tail. Together, two opposite faults can cancel."""
    ratios = summary.groupby(["model", "tail"], observed=True)["violation_ratio"].mean().unstack()
    return ratios.rename(columns=lambda tail: f"violation_ratio_{tail}")


def standings(tables: Mapping[str, pd.DataFrame]) -> tuple[str, dict[str, Standing]]:
    """The score that ranks models, and every model's standing, best first.

    FZ0 judges VaR and ES together, so it is used unless it would leave out a model.
    """
    scored = tables["comparison"].dropna(subset="mean")
    joint, quantile = (scored[scored["score"] == score] for score in ("fz0", "quantile"))
    score, rows = ("fz0", joint) if len(joint) >= max(len(quantile), 1) else ("quantile", quantile)
    rows = _common_ground(rows[rows.duplicated(_CONTEST, keep=False)])
    models, values = rows["model"].to_numpy(), rows[["in_mcs", "rank", "mean"]].to_numpy(float)
    met, unmet = {}, {}
    for model in tables["summary"]["model"].unique():
        own = values[models == model]
        if len(own):
            met[model] = Standing(len(own), int(own[:, 0].sum()), *own[:, 1:].mean(axis=0))
        else:
            unmet[model] = Standing(0, 0, math.nan, math.nan)
    best_first = sorted(met.items(), key=lambda item: (item[1].mean_rank, item[1].mean_score))
    return score, dict(best_first) | unmet


def _common_ground(rows: pd.DataFrame) -> pd.DataFrame:
    """The cases in which every ranked model has a score, ranked among those models alone.

    A model that would cost the others more than half of their cases is left out.
    """
    contest = rows.groupby(_CONTEST, observed=True).ngroup()
    entered = [(model, set(own)) for model, own in contest.groupby(rows["model"], sort=False)]
    entered.sort(key=lambda entry: -len(entry[1]))
    ranked, common = [], set(entered[0][1] if entered else ())
    for model, own in entered:
        if 2 * len(common & own) >= len(entered[0][1]):
            ranked.append(model)
            common &= own
    rows = rows[rows["model"].isin(ranked) & contest.isin(common) & (len(ranked) > 1)]
    return rows.assign(rank=rows.groupby(_CONTEST, observed=True)["rank"].rank(method="min"))


def _in_words(standing: Standing, *, first: bool) -> str:
    cases, in_set = standing.cases, standing.in_set
    if cases == 0:
        return "not compared"
    if standing.mean_rank == 1:
        return "best score"
    if first:
        beaten = f", but beaten in {cases - in_set} of {cases} cases" if in_set < cases else ""
        return f"best mean rank{beaten}"
    if in_set == cases:
        return "the data cannot tell it from the best"
    if in_set == 0:
        return "significantly worse than the best"
    return f"significantly worse than the best in {cases - in_set} of {cases} cases"
