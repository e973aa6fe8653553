"""The findings in plain words, for the terminal and the report's first screen.

They are written once, into the table `findings`, so a page says what its results said when stored.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from backtest.evaluation.advice import explanations, recommendation
from backtest.evaluation.comparison import SCORE_NAMES
from backtest.evaluation.decisions import Decision, decisions
from backtest.evaluation.gaps import MOST_MISSING
from backtest.evaluation.leaderboard import Standing, ranks_first, standings
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.overlap import separate_periods
from backtest.evaluation.verdict_table import RULE, Ruling
from backtest.forecasts.frame import KEY
from backtest.notes import Note
from backtest.words import joined

Status = Ruling | Literal["mixed"]

JUMPY = 0.06  # SD of the daily change in log VaR
_FEW_VIOLATIONS = 10
_MOST_NAMED = 8
_SMALLEST_P = 1e-9  # simulated p-values stop far above it, so that an exact one must not swamp them
_WORST_FIRST = ("failed", "untested", "inconclusive", "held")


class SeriesFinding(NamedTuple):
    """How one model did on one series."""

    series: str
    model: str
    verdict: Ruling
    reason: str
    clean: bool  # it held, with no warning sign
    case: Any  # the summary's row whose count is least likely, or None if it has none


@dataclass(frozen=True)
class Finding:
    """How one model did. `mixed` means that its verdict differs between series."""

    model: str
    status: Status
    faults: tuple[Note, ...]
    text: str
    verdicts: Mapping[Ruling, int]  # on how many series it got each


@dataclass(frozen=True)
class Verdict:
    recommendation: str
    headline: str
    findings: tuple[Finding, ...]
    by_series: tuple[SeriesFinding, ...]  # worst first
    best: str | None
    comparison: str
    cautions: tuple[str, ...]
    rule: str
    firsts: Mapping[str, str]  # the model that ranks first on each series, if any does
    diagnoses: Mapping[tuple[str, str], list[str]]  # why, when and by how much, by series and model


def findings_table(
    tables: Mapping[str, pd.DataFrame], unusable: Sequence[str] = ()
) -> pd.DataFrame:
    """Which models held, how the others failed, and whether the best is significantly so."""
    summary, (score, ranked) = tables["summary"], standings(tables)
    asked = decisions(tables)
    by_series = _by_series(tables, asked)
    movement = summary.groupby("model", observed=True)["var_log_change_sd"].mean()
    findings = []
    for model in ranked:
        own = [each for each in by_series if each.model == model]
        text = _in_words(own, movement[model], len(unusable))
        findings.append(_finding(model, text, by_series, asked))
    headline = _headline(findings, by_series, len(unusable)) + _left_out(unusable)
    rulings = {
        model: {each.series: each.verdict for each in by_series if each.model == model}
        for model in ranked
    }
    advice = recommendation(rulings, [m for m in ranked if ranked[m].cases], tables["causes"])
    rows = [("recommendation", "", "", advice), ("headline", "", "", headline)]
    rows += [("model", "", finding.model, finding.text) for finding in findings]
    if compared := [finding for finding in findings if ranked[finding.model].cases]:
        text = _comparison(compared, SCORE_NAMES[score], ranked)
        rows.append(("comparison", "", compared[0].model, text))
    cautions = (
        *_shared_days(tables, score),
        *_ranking_cautions(summary, ranked),
        *_cautions(summary, findings),
    )
    rows += [("caution", "", "", text) for text in cautions]
    rows += [("first", series, model, "") for series, model in _firsts(tables)]
    rows += explanations(tables)
    rows.append(("rule", "", "", RULE))
    return pd.DataFrame(rows, columns=["part", "series", "model", "text"])


def verdict(tables: Mapping[str, pd.DataFrame]) -> Verdict:
    """What the tables `findings`, `verdict` and `decisions` say. Nothing is decided here."""
    parts = defaultdict(list)
    for row in tables["findings"].itertuples(index=False):
        parts[row.part].append(row)
    asked = decisions(tables)
    by_series = _by_series(tables, asked)
    diagnoses: dict[tuple[str, str], list[str]] = {}
    for row in (*parts["why"], *parts["when"], *parts["scale"]):
        diagnoses.setdefault((row.series, row.model), []).append(row.text)
    return Verdict(
        recommendation=parts["recommendation"][0].text,
        headline=parts["headline"][0].text,
        findings=tuple(_finding(row.model, row.text, by_series, asked) for row in parts["model"]),
        by_series=tuple(by_series),
        best=next((row.model for row in parts["comparison"]), None),
        comparison="".join(row.text for row in parts["comparison"]),
        cautions=tuple(row.text for row in parts["caution"]),
        rule=parts["rule"][0].text,
        firsts={row.series: row.model for row in parts["first"]},
        diagnoses=diagnoses,
    )


def _firsts(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    for series, comparison in tables["comparison"].groupby("series", sort=False):
        if model := ranks_first({"summary": tables["summary"], "comparison": comparison}):
            yield series, model


def _by_series(
    tables: Mapping[str, pd.DataFrame], asked: Sequence[Decision]
) -> list[SeriesFinding]:
    warned = {each[:2] for each in asked if each.sign}
    counts = {each[:4]: each.p_value for each in asked if each.question == "coverage"}
    cases = defaultdict(list)
    for row in tables["summary"].itertuples(index=False):
        cases[row.series, row.model].append(row)
    found = [
        SeriesFinding(
            *(row.series, row.model, row.verdict, row.reason),
            clean=row.verdict == "held" and (row.series, row.model) not in warned,
            case=min(
                cases[row.series, row.model],
                key=lambda case: counts.get((case.series, case.model, case.tail, case.level), 2),
                default=None,
            ),
        )
        for row in tables["verdict"].itertuples(index=False)
    ]
    gravity = _gravity(asked)
    return sorted(found, key=lambda each: (_WORST_FIRST.index(each.verdict), -gravity[each[:2]]))


def _gravity(asked: Sequence[Decision]) -> dict[tuple[str, str], float]:
    """By series and model, the evidence against it: -log p, added up over the kinds of miss."""
    least: dict[tuple[str, str, Note], float] = {}
    for each in asked:
        if each.sign:
            kind = each.series, each.model, each.sign
            least[kind] = min(each.p_value, least.get(kind, 1))
    gravity: dict[tuple[str, str], float] = defaultdict(float)
    for (series, model, _), p_value in least.items():
        gravity[series, model] -= math.log(max(p_value, _SMALLEST_P))
    return gravity


def _finding(
    model: str, text: str, by_series: Sequence[SeriesFinding], asked: Sequence[Decision]
) -> Finding:
    verdicts = Counter(each.verdict for each in by_series if each.model == model)
    faults = dict.fromkeys(each.fault for each in asked if each.fault and each.model == model)
    status: Status = next(iter(verdicts)) if len(verdicts) == 1 else "mixed"
    return Finding(model, status, tuple(faults), text, verdicts)


def _in_words(own: Sequence[SeriesFinding], movement: float, unusable: int) -> str:
    text = f"{own[0].verdict}. {own[0].reason}" if len(own) == 1 else f"{_where(own, unusable)}."
    if movement > JUMPY:
        text += f" Its VaR is jumpy, moving about {movement:.0%} between forecasts."
    return text[0].upper() + text[1:]


def _where(own: Sequence[SeriesFinding], unusable: int) -> str:
    """One model's verdicts on several series, naming those on which it did not hold."""
    phrases = []
    for ruling in dict.fromkeys(each.verdict for each in own):
        names = [each.series for each in own if each.verdict == ruling]
        if len(names) == len(own):
            return ruling + _on_each(names, unusable)
        share = f"{len(names)} of {len(own)} series"
        phrases.append(
            f"{ruling} on {share if ruling == 'held' else joined(names, most=_MOST_NAMED)}"
        )
    return "; ".join(phrases)


def _on_each(series: Sequence[str], unusable: int) -> str:
    """The series that were judged, which are not all if some were `unusable`."""
    if len(series) == 1:
        return f" on {series[0]}" if unusable else ""
    if unusable:
        return f" on the {len(series):,} series that could be used"
    return f" on {_all(len(series))} series"


def _left_out(unusable: Sequence[str]) -> str:
    names = joined(unusable, "or", _MOST_NAMED)
    return f" Nothing was tested on {names}, which could not be used." if unusable else ""


def _all(count: int) -> str:
    return "both" if count == 2 else f"all {count:,}"


def _headline(
    findings: Sequence[Finding], by_series: Sequence[SeriesFinding], unusable: int
) -> str:
    def having(status: Status) -> list[str]:
        return [finding.model for finding in findings if finding.status == status]

    models = len(findings)
    held, open_ = having("held"), having("inconclusive")
    where = _on_each(list(dict.fromkeys(each.series for each in by_series)), unusable)
    if len(having("untested")) == models:
        return "No model could be tested."
    if len(open_) == models:
        subject = open_[0] if models == 1 else f"{_all(models)} models"
        return f"The evidence is inconclusive for {subject}{where}."
    if models == 1:
        return f"{findings[0].model} {_where(by_series, unusable)}."
    if len(held) == models:
        return f"{_all(models).capitalize()} models held{where}."
    if held:
        sentences = [f"{len(held)} of {models} models held{where}: {joined(held)}."]
    else:
        subject = "Neither model" if models == 2 else f"None of the {models} models"
        sentences = [f"{subject} {'can be said to hold' if open_ else 'held'}{where}."]
        if some := [finding.model for finding in findings if "held" in finding.verdicts]:
            sentences.append(f"{joined(some)} held on some.")
    if open_:
        sentences.append(f"The evidence is inconclusive for {joined(open_)}.")
    return " ".join(sentences)


def _comparison(findings: Sequence[Finding], score: str, ranked: Mapping[str, Standing]) -> str:
    """Scores rank the models, and tests say whether each holds. The two can disagree."""
    best, rivals = findings[0], {finding.model: ranked[finding.model] for finding in findings[1:]}
    sentences = [f"{best.model} ranks first by {score}"]
    if lapses := [ruling for ruling in ("failed", "untested") if ruling in best.verdicts]:
        lapse = "failed" if lapses[0] == "failed" else "is untested"
        sentences[0] += f", though it {lapse}" + " on some series" * (best.status == "mixed")
        if held := [finding.model for finding in findings if finding.status == "held"]:
            sentences.append(f"The best that held is {held[0]}")
    if tied := [model for model, own in rivals.items() if own.tied == own.cases]:
        failed = [
            each.model for each in findings if each.model in tied and "failed" in each.verdicts
        ]
        subject = ("it" if len(tied) == 1 else "they") if failed == tied else joined(failed)
        sentences.append(
            f"{joined(tied)} {'does' if len(tied) == 1 else 'do'} not score significantly worse"
            + f", but {subject} failed the tests" * bool(failed)
        )
    elif all(own.beaten == own.cases for own in rivals.values()):
        others = next(iter(rivals)) if len(rivals) == 1 else "Every other model"
        sentences.append(f"{others} scores significantly worse")
    elif all(math.isnan(own.in_set) for own in rivals.values()):
        sentences.append("The sample is too short to test the differences")
    else:
        second, own = next(iter(rivals.items()))
        where = f"{own.beaten} of {own.cases} cases" if own.beaten else "no case"
        sentences.append(f"{second} is next, and scores significantly worse in {where}")
    if beaten := ranked[best.model].beaten:
        share = f"{beaten} of {ranked[best.model].cases} cases"
        sentences.append(f"Another model is significantly better than {best.model} in {share}")
    return ". ".join(sentences) + "."


def _shared_days(tables: Mapping[str, pd.DataFrame], score: str) -> Iterator[str]:
    scored = tables["comparison"].query("score == @score and days > 0")[[*KEY, "days"]]
    both = scored.merge(tables["summary"][[*KEY, "days"]], on=KEY, suffixes=("", "_own"))
    if len(cut := both[both["days"] < (1 - MOST_MISSING) * both["days_own"]]):
        worst = cut.loc[(cut["days"] / cut["days_own"]).idxmin()]
        yield (
            f"Scores use only the days that the ranked models share: {worst['days']:,} of the "
            f"{worst['days_own']:,} that {worst['model']} forecast on {worst['series']}."
        )


def _ranking_cautions(summary: pd.DataFrame, ranked: Mapping[str, Standing]) -> Iterator[str]:
    shared = max(standing.cases for standing in ranked.values())
    cases = len(summary.drop_duplicates(["series", "tail", "level"]))
    if 0 < shared < cases:
        yield f"The ranking uses only the cases that its models share: {shared:,} of {cases:,}."
    if shared and (left_out := [model for model, each in ranked.items() if not each.cases]):
        yield (
            f"Not ranked, for too few forecasts in common with the rest: {joined(left_out)}. "
            "The table pairwise compares each two models on the days that they share."
        )


def _cautions(summary: pd.DataFrame, findings: Sequence[Finding]) -> Iterator[str]:
    worst = summary.groupby(["model", "series"], observed=True, sort=False)["failed"].max()
    failed = worst[worst > 0].groupby("model", observed=True, sort=False).sum()
    if len(failed):
        counts = joined([f"{model} {days:,}" for model, days in failed.items()])
        yield f"Days that could not be judged are left out, and not counted as quiet: {counts}."
    if gains := list(summary.loc[summary["var_mean"] < 0, "model"].unique()):
        yield (
            f"The VaR of {joined(gains)} is negative on average. VaR is positive for losses, and "
            "a level is a tail probability."
        )
    worth = summary["overlap"].map(lambda overlap: separate_periods(1, overlap))
    if worth.min() < 1:
        yield (
            "The periods overlap, so violations come in runs even if VaR is right. Every test "
            f"allows for that. It takes {1 / worth.min():.1f} rows to tell as much as one period "
            "without overlap."
        )
    thin = summary[(summary["days"] > 0) & (summary["expected"] < _FEW_VIOLATIONS)]
    if len(thin) and any("held" in finding.verdicts for finding in findings):
        levels = joined([f"{100 * level:g}%" for level in thin["level"].unique()])
        yield (
            f"Fewer than {_FEW_VIOLATIONS} violations are expected at {levels}, so holding there "
            "is weak evidence."
        )
    if summary["series"].nunique() > 1 and any(finding.faults for finding in findings):
        yield (
            f"Exactly right forecasts fail on up to {SIGNIFICANCE:.0%} of series by chance, and a "
            "right model with estimated parameters on more."
        )
