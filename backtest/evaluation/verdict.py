"""The findings in plain words, for the terminal and the report's first screen."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal

import pandas as pd

from backtest.evaluation.comparison import SCORE_NAMES
from backtest.evaluation.decisions import RULE, Decision, decisions
from backtest.evaluation.leaderboard import Standing, standings
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.notes import Note
from backtest.words import joined

Status = Literal["held", "mixed", "failed", "untested"]

JUMPY = 0.05  # SD of the daily change in log VaR
_FEW_VIOLATIONS, _FEWEST_VIOLATIONS = 10, 2
_TOO_SHORT = "Too few days to trust this verdict. "


@dataclass(frozen=True)
class Finding:
    """How one model did. `mixed` means that it held on some series and failed on others."""

    model: str
    status: Status
    faults: tuple[Note, ...]
    text: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    findings: tuple[Finding, ...]
    best: str | None
    comparison: str
    cautions: tuple[str, ...]
    rule: str = RULE


def verdict(tables: Mapping[str, pd.DataFrame]) -> Verdict:
    """Which models held, how the others failed, and whether the best is significantly so."""
    summary, (score, ranked) = tables["summary"], standings(tables)
    asked: dict[str, list[Decision]] = {model: [] for model in ranked}
    for decision in decisions(tables):
        asked[decision.model].append(decision)
    movement = summary.groupby("model", observed=True)["var_log_change_sd"].mean()
    findings = tuple(_finding(model, asked[model], movement[model]) for model in ranked)
    compared = [finding for finding in findings if ranked[finding.model].cases]
    return Verdict(
        headline=_TOO_SHORT * bool(0 < summary["expected"].max() < _FEWEST_VIOLATIONS)
        + _headline(findings, summary["series"].nunique()),
        findings=findings,
        best=compared[0].model if compared else None,
        comparison=_comparison(compared, SCORE_NAMES[score], ranked) if compared else "",
        cautions=tuple(_cautions(summary)),
    )


def _finding(model: str, asked: Sequence[Decision], var_movement: float) -> Finding:
    if not asked:
        return Finding(model, "untested", (), "Not tested: no test gave a p-value.")
    series = len({decision.series for decision in asked})
    failures = len({decision.series for decision in asked if decision.fault})
    status: Status = "held" if failures == 0 else "failed" if failures == series else "mixed"
    if series == 1:
        opening, unit, place = status.capitalize(), "cases", attrgetter("tail", "level")
    else:
        opening = f"Held on {series - failures} of {series} series"
        unit, place = "series", attrgetter("series")
    total = len({place(decision) for decision in asked})
    places = dict.fromkeys((decision.fault, place(decision)) for decision in asked)
    counts = Counter(fault for fault, _ in places if fault)
    faults = [
        fault if total == 1 else f"{fault} ({count} of {total} {unit})"
        for fault, count in counts.items()
    ]
    text = f"{opening}: {', '.join(faults)}." if faults else f"{opening}."
    if var_movement > JUMPY:
        text += f" Its VaR is jumpy, moving about {var_movement:.0%} between forecasts."
    return Finding(model, status, tuple(counts), text)


def _headline(findings: Sequence[Finding], series: int) -> str:
    held = [finding.model for finding in findings if finding.status == "held"]
    statuses = {finding.status for finding in findings}
    where = f" on all {series} series" if series > 1 else ""
    if statuses == {"untested"}:
        return "No model could be tested."
    if len(findings) == 1:
        only = findings[0]
        outcome = "held on some series only" if only.status == "mixed" else only.status + where
        return f"{only.model} {outcome}."
    if not held:
        subject = "Neither model" if len(findings) == 2 else f"None of the {len(findings)} models"
        some = [finding.model for finding in findings if finding.status == "mixed"]
        return f"{subject} held{where}." + (f" {joined(some)} held on some." if some else "")
    if len(held) == len(findings):
        return f"{'Both' if len(held) == 2 else f'All {len(held)}'} models held{where}."
    return f"{len(held)} of {len(findings)} models held{where}: {joined(held)}."


def _comparison(findings: Sequence[Finding], score: str, ranked: Mapping[str, Standing]) -> str:
    best, rivals = findings[0], [finding.model for finding in findings[1:]]
    beaten = {model: standing.cases - standing.in_set for model, standing in ranked.items()}
    tied = [model for model in rivals if not beaten[model]]
    nearest = max(rivals, key=lambda model: ranked[model].in_set / ranked[model].cases)

    sentences = [f"{best.model} ranks first by {score}"]
    if best.status == "failed":
        sentences[0] += ", though it failed"
        if held := [finding.model for finding in findings if finding.status == "held"]:
            sentences.append(f"The best that held is {held[0]}")
    if tied == rivals and not beaten[best.model]:
        sentences.append("The data cannot tell the models apart")
    elif tied:
        sentences.append(f"The data cannot tell {joined(tied, 'or')} from the best")
    elif ranked[nearest].in_set:
        share = f"{ranked[nearest].in_set} of {ranked[nearest].cases} cases"
        some = any(ranked[model].in_set for model in rivals if model != nearest)
        others = ", and other models in as many or fewer" * some
        sentences.append(f"The data cannot tell {nearest} from the best in {share}{others}")
    else:
        others = rivals[0] if len(rivals) == 1 else "Every other model"
        sentences.append(f"{others} is significantly worse")
    if beaten[best.model]:
        share = f"{beaten[best.model]} of {ranked[best.model].cases} cases"
        sentences.append(f"Another model is significantly better than {best.model} in {share}")
    return ". ".join(sentences) + "."


def _cautions(summary: pd.DataFrame) -> Iterator[str]:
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
    thin = summary[(summary["days"] > 0) & (summary["expected"] < _FEW_VIOLATIONS)]
    if len(thin):
        levels = joined([f"{100 * level:g}%" for level in thin["level"].unique()])
        yield (
            f"Fewer than {_FEW_VIOLATIONS} violations are expected at {levels}, so holding there "
            "is weak evidence."
        )
    if summary["series"].nunique() > 1:
        yield f"A correct model fails on up to {SIGNIFICANCE:.0%} of series by chance."
