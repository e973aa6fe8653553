"""The verdict on each model and series, with its reason.

A model is `untested` where no test gave a p-value, and `failed` where `decisions` finds a fault.
Passing tests is not enough to be `held`: the sample must also rule out a plainly wrong model.
Otherwise the verdict is `inconclusive`. scripts/verdict_rates.py measures how often each is given.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, Literal

import pandas as pd
from scipy.special import ndtri

from backtest.evaluation.decisions import STRONG, Decision, decisions
from backtest.evaluation.gaps import LARGEST_SHARE, MOST_MISSING, RECENT_DAYS
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.overlap import cumulative_probability, separate_periods
from backtest.evaluation.persistence import SOON
from backtest.words import counted

Ruling = Literal["held", "failed", "inconclusive", "untested"]
_Cases = Mapping[tuple[str, float], Any]  # a model's rows of the summary, by tail and level

RULE = (
    "A model fails when a test of its violation count, their clustering or its ES rejects it at "
    f"{SIGNIFICANCE:.0%}, after allowing for the number of such tests. It holds when none does and "
    "the sample rules out, at one level or more in each tail, both twice the promised violations "
    "and a VaR that lags volatility, and it has a forecast for nearly every day. "
    f"Otherwise it is inconclusive. Exactly right forecasts fail up to {SIGNIFICANCE:.0%} of the "
    "time, and a right model with estimated parameters more often, so read the size of each miss. "
    f"A warning sign is a p-value of {STRONG} or less that does not fail the model."
)

# What is plainly wrong. A VaR 25% too low has about twice the violations that it promises, or more.
# A constant VaR on GARCH returns has a lag of 0.08 to 0.25. On real markets it has more, and even
# good models have a little, so a lag must also reach a share of a constant VaR's on the same days.
_WRONG_RATIO, _WRONG_LAG, _WRONG_SHARE = 2, 0.08, 1 / 3
# With less, the lag's bound would often pass a constant VaR, and a VaR that is far too high could
# not be told by its lack of violations.
_FEWEST_DAYS, _FEWEST_EXPECTED = 750, 7.5
_Z = float(ndtri(1 - SIGNIFICANCE))
# The expected violations with which a correct model rules out the wrong ratio 9 times in 10.
_AMPLE_EXPECTED = 13
_SLIGHT_RATIO, _SLIGHT_ES = 1.25, 0.05


def verdict_table(tables: Mapping[str, pd.DataFrame], horizon: int = 1) -> pd.DataFrame:
    """A row for every series and model, from the tables `summary` and `decisions`."""
    summary = tables["summary"]
    step = "day" if horizon <= summary["overlap"].max() else "period"
    cases: dict[tuple[str, str], dict[tuple[str, float], Any]] = defaultdict(dict)
    for row in summary.itertuples(index=False):
        cases[row.series, row.model][row.tail, row.level] = row
    asked: dict[tuple[str, str], list[Decision]] = defaultdict(list)
    for decision in decisions(tables):
        asked[decision.series, decision.model].append(decision)
    rows = [
        (*pair, *_ruling(asked[pair], cases[pair], step))
        for pair in product(summary["series"].unique(), summary["model"].unique())
    ]
    return pd.DataFrame(rows, columns=["series", "model", "verdict", "reason"])


def _ruling(asked: Sequence[Decision], cases: _Cases, step: str) -> tuple[Ruling, str]:
    days = max((case.days for case in cases.values()), default=0)
    if not asked:
        return "untested", "No test gave a p-value." if days else "It has no forecast."
    faults = [each for each in asked if each.fault]
    # A sign adds nothing to a fault of its own kind.
    kinds = {each.fault for each in faults}
    signs = _misses([each for each in asked if each.sign and each.sign not in kinds], cases, step)
    warning = f" Warning signs: {signs}." if signs else ""
    if found := _misses(faults, cases, step):
        return "failed", f"{found[0].upper()}{found[1:]}.{warning}"
    if doubt := next(_doubts(asked, cases, step), ""):
        return "inconclusive", doubt + warning
    enough = "enough to rule out a plainly wrong model"
    return "held", f"No fault in {counted(days, step)}, {enough}.{warning}"


def _doubts(asked: Sequence[Decision], cases: _Cases, step: str) -> Iterator[str]:
    """Why a model that no test fails cannot be said to hold. Each tail needs one level that can."""
    kinds = {
        "missing": f"its {step}s",
        "missing_recent": f"its last {RECENT_DAYS} {step}s",
        "missing_volatile": f"the {LARGEST_SHARE:.0%} of {step}s with the largest moves",
    }
    for column, days in kinds.items():
        if (share := max(getattr(case, column) for case in cases.values())) > MOST_MISSING:
            yield f"It has no forecast on {share:.0%} of {days}, which no test could judge."
    for tail in dict.fromkeys(tail for tail, _ in cases):
        levels = [case for case in cases.values() if case.tail == tail]
        levels.sort(key=lambda case: -case.expected)
        doubts = [_doubt(case, place(case, cases), step) for case in levels]
        if all(doubts):
            yield doubts[0]
    for each in asked:
        case = cases[each.tail, each.level]
        if each.sign.code == "too-many" and case.violation_ratio >= _WRONG_RATIO:
            yield f"It has at least twice the promised violations{place(case, cases)}."


def _doubt(case: Any, where: str, step: str) -> str:
    """What one case leaves open, or nothing if it rules out a plainly wrong model."""
    worth = separate_periods(1, case.overlap)  # of one row
    ample = math.ceil(round(max(_FEWEST_DAYS, _AMPLE_EXPECTED / case.level) / worth, 6) / 50) * 50
    remedy = f" Try {ample:,} {step}s or more." if case.days < ample else ""
    if worth * case.days < _FEWEST_DAYS or worth * case.expected < _FEWEST_EXPECTED:
        return f"With {counted(case.days, step)}, a plainly wrong model could pass{where}.{remedy}"
    lag, margin = case.volatility_lag, _Z / math.sqrt(worth * case.days)
    if not lag + margin < max(_WRONG_LAG, _WRONG_SHARE * case.constant_var_lag):
        if math.isnan(lag):
            return f"Whether its VaR follows volatility cannot be measured{where}."
        size = f"the correlation of |loss| / VaR with its recent past is {lag:.2f}"
        if lag > 2 * margin:
            return f"Its VaR lags volatility{where}: {size}, where 0 is right."
        return f"Its VaR may lag volatility{where}: {size}, and more {step}s are needed to tell."
    wrong = min(_WRONG_RATIO * case.level, 1 - 1e-9)
    if cumulative_probability(case.violations, case.days, wrong, case.overlap) > SIGNIFICANCE:
        count = (
            f"{counted(case.violations, 'violation')} against {expected_in_words(case)} expected"
        )
        return f"{count}{where} cannot rule out twice the promised rate.{remedy}"
    return ""


def _misses(found: Sequence[Decision], cases: _Cases, step: str) -> str:
    """Each kind of miss, with the size and p-value of its most significant case."""
    kinds: dict[str, list[Decision]] = defaultdict(list)
    for each in found:
        kinds[each.sign].append(each)
    phrases = []
    for kind, own in kinds.items():
        clearest = min(own, key=lambda each: each.p_value)
        case = cases[clearest.tail, clearest.level]
        count, where = len({(each.tail, each.level) for each in own}), place(case, cases)
        if count > 1:
            where = f" in {count} of {len(cases)} cases, most clearly{where}"
        size, slight = _size(clearest, case, step)
        details = filter(None, [size, "a small miss" * slight, p_in_words(clearest.p_value)])
        phrases.append(f"{kind}{where} ({', '.join(details)})")
    return "; ".join(phrases)


def _size(miss: Decision, case: Any, step: str) -> tuple[str, bool]:
    """How large a miss is, and whether that is slight."""
    part = " in the worst interleaved series" * (case.overlap > 1)
    if miss.test == "acerbi-szekely-mb":
        size = f"losses imply an ES {-miss.statistic:.0%} higher{part}"
        return size, -miss.statistic < _SLIGHT_ES
    if miss.test in ("acerbi-szekely-z1", "acerbi-szekely-z2"):
        size = f"tail losses {-miss.statistic:.0%} above the forecast{part}"
        return size, -miss.statistic < _SLIGHT_ES
    if miss.question == "coverage":
        ratio = case.violation_ratio
        size = f"{case.violations:,} against {expected_in_words(case)} expected, {ratio:.2f} times"
        return size, 1 / _SLIGHT_RATIO < ratio < _SLIGHT_RATIO
    if miss.question in ("clustering", "next day"):
        within = 1 if miss.question == "next day" else SOON
        ratio = getattr(case, f"repeat_ratio_{within}")
        span = counted(within, step if case.overlap == 1 else "period")
        return f"{ratio:.1f} times as likely within {span} of another", False
    return "", False


def p_in_words(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def expected_in_words(case: Any) -> str:
    expected = case.expected
    return f"{expected:.1g}" if expected < 0.1 else f"{expected:,.1f}".removesuffix(".0")


def place(case: Any, cases: _Cases) -> str:
    """The case's level and tail, as far as the model has others."""
    level = f" at {100 * case.level:g}%" * any(level != case.level for _, level in cases)
    return level + f" in the {case.tail} tail" * any(tail != case.tail for tail, _ in cases)
