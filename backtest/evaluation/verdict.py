"""The findings in plain words, for the terminal and the report's first screen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from backtest.evaluation.decisions import RULE, decisions
from backtest.evaluation.leaderboard import leaderboard, ranked_by
from backtest.evaluation.outcome import SIGNIFICANCE

Status = Literal["held", "mixed", "failed", "untested"]

_JUMPY = 0.05  # SD of the daily change in log VaR
_FEW_VIOLATIONS = 10
_MOST_NAMES = 6
_SCORE_NAMES = {"fz0": "FZ0", "quantile": "quantile"}


@dataclass(frozen=True)
class Finding:
    """How one model did. `mixed` means that it held on some series and failed on others."""

    model: str
    status: Status
    faults: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    findings: tuple[Finding, ...]
    best: str | None
    comparison: str
    cautions: tuple[str, ...]
    rule: str = RULE

    def lines(self) -> list[str]:
        findings = [f"{finding.model}: {finding.text}" for finding in self.findings]
        return [
            line for line in (self.headline, *findings, self.comparison, *self.cautions) if line
        ]


def verdict(tables: Mapping[str, pd.DataFrame]) -> Verdict:
    """Which models held, how the others failed, and whether the best is significantly so."""
    board, asked, summary = leaderboard(tables), decisions(tables), tables["summary"]
    findings = tuple(
        _finding(row.model, asked[asked["model"] == row.model], row.var_log_change_sd)
        for row in board.itertuples()
    )
    score, scored = ranked_by(tables["comparison"])
    return Verdict(
        headline=_headline(findings, summary["series"].nunique()),
        findings=findings,
        best=None if scored.empty else findings[0].model,
        comparison="" if scored.empty else _comparison(findings, _SCORE_NAMES[score], scored),
        cautions=tuple(_cautions(summary)),
    )


def _finding(model: str, asked: pd.DataFrame, var_movement: float) -> Finding:
    if asked.empty:
        return Finding(model, "untested", (), "Not tested: no test gave a p-value.")
    rejections = asked[asked["fault"] != ""]
    series, failures = asked["series"].nunique(), rejections["series"].nunique()
    status: Status = "held" if failures == 0 else "failed" if failures == series else "mixed"
    if series == 1:
        opening, unit, places = status.capitalize(), "cases", ["tail", "level"]
    else:
        opening, unit, places = (
            f"Held on {series - failures} of {series} series",
            "series",
            ["series"],
        )
    total = len(asked.drop_duplicates(places))
    counts = rejections.drop_duplicates([*places, "fault"]).groupby("fault", sort=False).size()
    faults = [
        fault if total == 1 else f"{fault} ({count} of {total} {unit})"
        for fault, count in counts.items()
    ]
    text = f"{opening}: {', '.join(faults)}." if faults else f"{opening}."
    if var_movement > _JUMPY:
        text += f" Its VaR is jumpy, moving about {var_movement:.0%} a day."
    return Finding(model, status, tuple(counts.index), text)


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
        return f"None of the {len(findings)} models held{where}."
    if len(held) == len(findings):
        return f"{'Both' if len(held) == 2 else f'All {len(held)}'} models held{where}."
    return f"{len(held)} of {len(findings)} models held{where}: {_listed(held)}."


def _comparison(findings: Sequence[Finding], score: str, scored: pd.DataFrame) -> str:
    best, rivals = findings[0], findings[1:]
    in_set = scored.astype({"in_mcs": float}).groupby("model", observed=True)["in_mcs"]
    kept, cases = in_set.sum().astype(int), in_set.size()
    compared = [rival.model for rival in rivals if rival.model in kept]
    tied = [model for model in compared if kept[model] == cases[model]]
    close = sorted((m for m in compared if 0 < kept[m] < cases[m]), key=lambda m: -kept[m])

    sentences = [f"{best.model} ranks first by {score} score"]
    if best.status == "failed":
        sentences[0] += ", though it failed"
        if held := [rival.model for rival in rivals if rival.status == "held"]:
            sentences.append(f"The best that held is {held[0]}")
    if len(tied) == len(compared) and kept[best.model] == cases[best.model]:
        sentences.append("The data cannot tell the models apart")
    elif tied:
        sentences.append(f"The data cannot tell {_listed(tied, 'or')} from the best")
    elif close:
        share = f"{kept[close[0]]} of {cases[close[0]]} cases"
        sentences.append(f"The data cannot tell {close[0]} from the best in {share}")
    else:
        sentences.append("Every other model is significantly worse")
    if beaten := cases[best.model] - kept[best.model]:
        share = f"{beaten} of {cases[best.model]} cases"
        sentences.append(f"Another model is significantly better than {best.model} in {share}")
    return ". ".join(sentences) + "."


def _cautions(summary: pd.DataFrame) -> Iterator[str]:
    worst = summary.groupby(["model", "series"], observed=True, sort=False)["failed"].max()
    failed = worst[worst > 0].groupby("model", observed=True, sort=False).sum()
    if len(failed):
        counts = _listed([f"{model} {days:,}" for model, days in failed.items()])
        yield f"Days that could not be judged are left out, and not counted as quiet: {counts}."
    thin = summary[(summary["days"] > 0) & (summary["expected"] < _FEW_VIOLATIONS)]
    if len(thin):
        levels = _listed([f"{100 * level:g}%" for level in thin["level"].unique()])
        yield (
            f"Fewer than {_FEW_VIOLATIONS} violations are expected at {levels}, so holding there "
            "is weak evidence."
        )
    if summary["series"].nunique() > 1:
        yield f"A correct model fails on up to {SIGNIFICANCE:.0%} of series by chance."


def _listed(names: Sequence[str], last: str = "and") -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {last} {names[-1]}"
