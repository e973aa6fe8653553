"""One row a model, over every series, tail and level."""

from collections.abc import Mapping

import pandas as pd

from backtest.evaluation.case import KEY
from backtest.evaluation.decisions import decisions
from backtest.evaluation.outcome import SIGNIFICANCE

CONTEST = ["series", "tail", "level"]


def leaderboard(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Accuracy, clustering, score and stability side by side, best mean rank first.

    A case is a series, tail and level. A `_passed` column is the share of the cases tested in which
    that question's test does not reject at 5%.
    """
    by_model = tables["summary"].groupby("model", observed=True, sort=False)
    board = pd.DataFrame({"cases": by_model.size(), "failed": by_model["failed"].sum()})
    asked = decisions(tables)
    held = (asked["fault"] == "").groupby([asked["model"], asked["series"]], observed=True).all()
    board["series_held"] = held.groupby("model", observed=True).mean()
    board["violation_ratio"] = by_model["violation_ratio"].mean()

    p_values = asked.pivot(index=KEY, columns="question", values="p_value")
    p_values = p_values.reindex(columns=["coverage", "clustering", "shortfall"]).astype(float)
    p_values.insert(2, "both", p_values[["coverage", "clustering"]].min(axis=1))
    passed = (p_values > SIGNIFICANCE).astype(float).where(p_values.notna())
    board = board.join(passed.groupby("model", observed=True).mean().add_suffix("_passed"))

    score, scored = ranked_by(tables["comparison"])
    standings = scored.astype({"in_mcs": float}).groupby("model", observed=True)
    board["score"] = score
    board["mean_score"] = standings["mean"].mean()
    board["mean_rank"] = standings["rank"].mean()
    board["in_mcs"] = standings["in_mcs"].mean()
    board["var_log_change_sd"] = by_model["var_log_change_sd"].mean()

    board = board.sort_values(["mean_rank", "mean_score"], kind="stable")
    board["note"] = [_standing(scored[scored["model"] == model]) for model in board.index]
    board = board.rename_axis("model").reset_index().astype({"model": str})
    board.insert(0, "rank", range(1, len(board) + 1))
    return board


def ranked_by(comparison: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The score that ranks models, and its rows where there is a contest.

    FZ0 judges VaR and ES together, so it is used unless it would leave out a model.
    """
    scored = comparison.dropna(subset="mean")
    joint, quantile = (scored[scored["score"] == score] for score in ("fz0", "quantile"))
    score, rows = ("fz0", joint) if len(joint) >= max(len(quantile), 1) else ("quantile", quantile)
    contested = rows[rows.duplicated(CONTEST, keep=False)]
    return score, contested


def _standing(rows: pd.DataFrame) -> str:
    cases, kept = len(rows), int(rows["in_mcs"].sum())
    if cases == 0:
        return "not compared"
    if (rows["rank"] == 1).all():
        return "best score"
    if kept == cases:
        return "the data cannot tell it from the best"
    if kept == 0:
        return "significantly worse than the best"
    return f"significantly worse than the best in {cases - kept} of {cases} cases"
