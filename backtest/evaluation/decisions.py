"""The rule by which a model fails.

A correct model that meets 22 tests in 8 cases fails several by chance. So in each case a few
questions are put, each to one test, and a model fails on a series only where a p-value is at most
5% divided by the number of questions that it met there (Bonferroni).
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from backtest.evaluation.backtests.monte_carlo import FEWEST_DRAWS
from backtest.evaluation.outcome import NO_NOTE, SIGNIFICANCE, TOO_REGULAR
from backtest.forecasts.frame import KEY
from backtest.notes import Note

# The first test listed that gave a p-value answers the question.
QUESTIONS = {
    "coverage": ("binomial", "kupiec", "traffic-light"),
    "clustering": ("geometric", "duration"),
    "next day": ("independence",),
    "shortfall": ("acerbi-szekely-mb", "acerbi-szekely-z2", "acerbi-szekely-z1", "mcneil-frey"),
}
FAULTS = {
    fault.code: fault
    for fault in (
        Note("too-many", "too many violations"),
        Note("too-few", "too few violations"),
        Note("clustered", "clustered violations"),
        Note("too-regular", "too evenly spaced violations"),
        Note("understated-es", "understated ES"),
        Note("rejected", "rejected by {test}"),
    )
}
STRONG = 0.01  # a p-value this small is named beside the verdict, even where the model holds

_QUESTION_OF = {test: question for question, tests in QUESTIONS.items() for test in tests}
_PREFERENCE = {test: place for place, test in enumerate(_QUESTION_OF)}


class Decision(NamedTuple):
    series: str
    model: str
    tail: str
    level: float
    question: str
    test: str
    statistic: float
    p_value: float
    fault: Note  # empty unless the model fails by it
    sign: Note  # the fault that it points to, where it fails the model or is strong taken alone


def decision_table(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each question put in each case, in the order of `QUESTIONS`. Faults go by their codes."""
    tests = tables["tests"][[*KEY, "test", "statistic", "p_value", "code"]].itertuples(index=False)
    ran = [row for row in tests if not math.isnan(row.p_value)]
    # Where a config chose none of the listed tests, those that it chose decide.
    results = [row for row in ran if row.test in _QUESTION_OF] or ran
    answers: dict[tuple[Any, ...], tuple[Any, ...]] = {}
    for row in sorted(results, key=lambda row: _PREFERENCE.get(row[4], 0)):
        answers.setdefault((*row[:4], _QUESTION_OF.get(row[4], row[4])), row[4:])

    cases = tables["summary"][[*KEY, "violation_ratio"]].itertuples(index=False)
    ratios = {row[:4]: row.violation_ratio for row in cases}
    met = Counter(asked[:2] for asked in answers)
    made = []
    for (series, model, tail, level, question), (test, statistic, p_value, code) in answers.items():
        case = series, model, tail, level
        # The limit is never below the least simulated p-value, or such a test could not reject.
        rejected = p_value <= max(SIGNIFICANCE / met[series, model], 1 / (FEWEST_DRAWS + 1))
        sign = _fault(question, ratios[case], code) if rejected or p_value <= STRONG else ""
        made.append((*case, question, test, statistic, p_value, sign if rejected else "", sign))
    return pd.DataFrame(made, columns=Decision._fields)


def decisions(tables: Mapping[str, pd.DataFrame]) -> list[Decision]:
    """The table `decisions`, with its faults in words."""

    def in_words(code: str, question: str) -> Note:
        return Note(code, FAULTS[code].format(test=question)) if code else NO_NOTE

    rows = map(Decision._make, tables["decisions"].itertuples(index=False))
    return [
        row._replace(fault=in_words(row.fault, row.question), sign=in_words(row.sign, row.question))
        for row in rows
    ]


def _fault(question: str, violation_ratio: float, note_code: str) -> str:
    if question == "coverage":
        return "too-many" if violation_ratio > 1 else "too-few"
    if question in ("clustering", "next day"):
        return "too-regular" if note_code == TOO_REGULAR.code else "clustered"
    return "understated-es" if question == "shortfall" else "rejected"
