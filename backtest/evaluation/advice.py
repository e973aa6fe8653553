"""The diagnosis in plain words: when and why a model missed, and what to do."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from backtest.evaluation.verdict_table import expected_in_words, p_in_words, place
from backtest.words import joined, moment

# What each cause is called, and what its size means.
CAUSES = {
    "slow": (
        "it is slow to react",
        "against VaR, moves are {size:.2f} times as large after volatile days as after calm ones",
    ),
    "asymmetry": (
        "it misjudges the difference between falls and rises",
        "against VaR, moves are {size:.2f} times as large after falls as after rises",
    ),
    "too-low": ("its VaR is too low throughout", ""),
    "too-high": ("its VaR is too high throughout", ""),
    "thin-tail": (
        "its tail is too thin",
        "the largest losses go {size:.1f} times as far past VaR as its ES allows",
    ),
    "one-episode": ("it had one bad episode, and shows no fault outside it", ""),
}
_OF_ONE_CASE = ("too-low", "too-high", "thin-tail")
_MOST_NAMED = 4


def explanations(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str, str, str]]:
    """The parts `why`, `when` and `scale` of the findings, where there is something to say."""
    cases, causes, episodes = (
        _by_model(tables[name]) for name in ("summary", "causes", "episodes")
    )
    for pair, rows in cases.items():
        own = {(row.tail, row.level): row for row in rows}
        texts = {"why": _why(causes[pair], own), "when": _when(episodes[pair], own)}
        texts["scale"] = _scale(own) if texts["why"] or texts["when"] else ""
        yield from ((part, *pair, text) for part, text in texts.items() if text)


def _by_model(table: pd.DataFrame) -> dict[tuple[str, str], list[Any]]:
    found = defaultdict(list)
    for row in table.itertuples(index=False):
        found[row.series, row.model].append(row)
    return found


def _why(causes: Sequence[Any], cases: Mapping[tuple[str, float], Any]) -> str:
    phrases = []
    for row in causes:
        name, size = CAUSES[row.cause]
        where = place(row, cases) * (row.cause in _OF_ONE_CASE)
        details = (
            f"{size.format(size=row.size)}{where}" if size else where and f"most clearly{where}"
        )
        phrases.append(name + f" ({details})" * bool(details))
    text = "; ".join(phrases)
    return text and f"{text[0].upper()}{text[1:]}."


def _when(episodes: Sequence[Any], cases: Mapping[tuple[str, float], Any]) -> str:
    if not episodes:
        return ""
    worst = episodes[0]
    start, end = (
        moment(day) if isinstance(day, pd.Timestamp) else f"day {day:,.0f}"
        for day in (worst.start, worst.end)
    )
    return (
        f"Its worst episode ran from {start} to {end}, with {worst.violations:,} violations "
        f"against {expected_in_words(worst)} expected{place(worst, cases)} "
        f"({p_in_words(worst.p_value)})."
    )


def _scale(cases: Mapping[tuple[str, float], Any]) -> str:
    """Of the case that is most surely too low, or else too high."""
    missing = [case for case in cases.values() if case.scale_low > 1 or case.scale_high < 1]
    if not missing:
        return ""
    case = max(missing, key=lambda case: case.scale_low if case.scale_low > 1 else -case.scale_high)
    high = f"to {case.scale_high:.2f}" if math.isfinite(case.scale_high) else "or more"
    return (
        f"VaR times {case.scale_needed:.2f} would have had the right count{place(case, cases)} "
        f"(95% interval {case.scale_low:.2f} {high})."
    )


def recommendation(
    verdicts: Mapping[str, Mapping[str, str]], ranked: Sequence[str], causes: pd.DataFrame
) -> str:
    """One sentence. `verdicts` has each model's on each series, and `ranked` is best first."""

    def on(model: str, *rulings: str) -> list[str]:
        return [series for series, ruling in verdicts[model].items() if ruling in rulings]

    held = [model for model in verdicts if len(on(model, "held")) == len(verdicts[model])]
    tested = [model for model in verdicts if on(model, "held", "inconclusive", "failed")]
    if not tested:
        return "Rely on no model yet: none could be tested."
    if best := next((model for model in ranked if model in held), None):
        return f"Use {best}: it is the {'best-ranked' if held[1:] else 'only'} model that held."
    if held:  # alone, or at levels of their own, so that one cannot replace another
        failed = [model for model in verdicts if on(model, "failed")]
        others = f", but not on {joined(failed, 'or', _MOST_NAMED)}" * bool(failed)
        return f"Rely on {joined(held, most=_MOST_NAMED)}, which held{others}."

    model = min(
        tested, key=lambda model: (len(on(model, "failed", "untested")), -len(on(model, "held")))
    )
    if not (failed := on(model, "failed")):
        return (
            f"Use {model} with caution: no test failed it, but the evidence does not yet clear it."
        )
    if on(model, "held", "inconclusive"):
        where = joined(failed, "or", _MOST_NAMED)
        if len(tested) == 1:
            return f"Do not rely on {model} for {where}, where it failed."
        if all(set(failed) == set(on(other, "failed")) for other in tested):
            return f"Rely on none of these models for {where}, where each one failed."
        return f"Prefer {model}, but do not rely on it for {where}, where it failed."
    if len(tested) > 1:
        return "Rely on none of these models as they stand: each one that could be tested failed."
    named = causes.loc[causes["model"] == model, "cause"].value_counts(sort=False)
    shared = [CAUSES[cause][0] for cause, count in named.items() if count == len(failed)]
    return f"Do not rely on {model} as it stands: {joined(shared) or 'it failed'}."
