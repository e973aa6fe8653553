"""The rule by which a model holds or fails.

A correct model that meets 20 tests in 8 cases fails several by chance. So in each case a few
questions are put, each to one test, and a model fails on a series only where a p-value is at most
5% divided by the number of questions that it met there (Bonferroni).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from backtest.evaluation.case import KEY
from backtest.evaluation.draws import FEWEST_DRAWS
from backtest.evaluation.outcome import SIGNIFICANCE, TOO_REGULAR

# The first test listed that gave a p-value answers the question.
QUESTIONS = {
    "coverage": ("binomial", "kupiec", "traffic-light"),
    "clustering": ("geometric", "duration"),
    "next day": ("independence",),
    "shortfall": ("acerbi-szekely-mb", "acerbi-szekely-z2", "acerbi-szekely-z1", "mcneil-frey"),
}
RULE = (
    "A model fails when a test of its violation count, their clustering or its ES rejects it at "
    f"{SIGNIFICANCE:.0%}, after allowing for the number of such tests that it met."
)

_QUESTION_OF = {test: question for question, tests in QUESTIONS.items() for test in tests}
_PREFERENCE = {test: place for place, test in enumerate(_QUESTION_OF)}


def decisions(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each question put in each case: its test, p-value, and `fault` ("" if none)."""
    ran = tables["tests"].dropna(subset="p_value")
    ran = ran.assign(test=ran["test"].astype(str))
    listed = ran["test"].isin(list(_QUESTION_OF))
    # Where a config chose none of the listed tests, those that it chose decide.
    asked = ran[listed] if listed.any() else ran
    asked = (
        asked.assign(
            question=[_QUESTION_OF.get(test, test) for test in asked["test"]],
            preference=asked["test"].map(_PREFERENCE),
        )
        .sort_values("preference", kind="stable")
        .drop_duplicates([*KEY, "question"])
    )
    if asked.empty:
        return asked.assign(fault="")
    asked = asked.merge(tables["summary"][[*KEY, "violation_ratio"]], on=KEY)
    met = asked.groupby(["series", "model"], observed=True)["p_value"].transform("size")
    # The floor is the least that a simulated p-value can be.
    rejected = asked["p_value"] <= np.maximum(SIGNIFICANCE / met, 1 / (FEWEST_DRAWS + 1))
    evidence = zip(asked["question"], asked["violation_ratio"], asked["note"], strict=True)
    return asked.assign(fault=np.where(rejected, [_fault(*row) for row in evidence], ""))


def _fault(question: str, violation_ratio: float, note: object) -> str:
    if question == "coverage":
        return "too many violations" if violation_ratio > 1 else "too few violations"
    if question in ("clustering", "next day"):
        return (
            "too evenly spaced violations" if TOO_REGULAR in str(note) else "clustered violations"
        )
    return "understated ES" if question == "shortfall" else f"rejected by {question}"
