"""What goes on the page. However large the study, its charts keep within one budget."""

from collections.abc import Sequence
from typing import Any

from backtest.experiment.run.page import daily, diagnosis, portfolio, tables
from backtest.experiment.run.page.charts import (
    cumulative_chart,
    gap_chart,
    loss_chart,
    parameter_charts,
    stability_chart,
)
from backtest.experiment.run.page.monitoring import (
    Paths,
    alert_table,
    evidence_chart,
    evidence_paths,
)
from backtest.experiment.run.page.view import Tracks, View, read_tracks
from backtest.report import formats
from backtest.report.chart import Chart
from backtest.report.page import When
from backtest.words import counted, joined

# Series are drawn until either of the first two limits is reached.
MOST_SERIES_DRAWN = 10
MOST_FORECASTS_READ = 5_000_000
MOST_VAR_POINTS = 1_250_000  # beyond this, VaR lines skip some days without a violation
MOST_ROWS_LISTED = 200


def case_charts(view: View, tracks: Tracks, paths: Paths, stride: int = 1) -> dict[str, Chart]:
    charts = {
        "losses": loss_chart(view, tracks, stride),
        "cumulative-violations": cumulative_chart(view, tracks),
        "gaps": gap_chart(view, tracks),
        "accuracy-stability": stability_chart(view, tracks.case),
    }
    return charts | ({"evidence": evidence_chart(view, tracks, paths)} if paths else {})


def page_context(view: View, asked: Sequence[str]) -> dict[str, Any]:
    """The template's context. `asked` names the series to draw; by default, the first that fit."""
    summary = view.record.tables["summary"]
    sizes = (summary["days"] + summary["failed"]).groupby(summary["series"], sort=False).sum()
    fitting = sizes.head(MOST_SERIES_DRAWN).cumsum() <= MOST_FORECASTS_READ
    drawn = [view.known(name) for name in dict.fromkeys(asked)]
    drawn = drawn or view.series[: max(1, fitting.sum())]
    stride = max(1, -(-int(sizes[drawn].sum()) // MOST_VAR_POINTS))

    # The page's menus choose by position, so that no name is ever part of its markup.
    charts: dict[str, list[tuple[When, Chart]]] = {"parameters": [], "exposure": []}
    portfolios, limited = portfolio.portfolios(view), daily.limited(view)
    cases, fitted, alerts = [], set(), {}
    for place, series in enumerate(drawn):
        forecasts = view.record.forecasts(series)
        for case, tracks in read_tracks(view, forecasts).items():
            when = {"series": place, "tail": case.tail, "level": case.level}
            cases.append((when, case))
            if paths := evidence_paths(view, tracks):
                alerts[case] = alert_table(view, tracks, paths)
            for name, chart in case_charts(view, tracks, paths, stride).items():
                charts.setdefault(name, []).append((when, chart))
        if series in portfolios:
            for name, chart in portfolio.series_charts(view, series).items():
                charts.setdefault(name, []).append(({"series": place}, chart))
        if series in limited:
            charts.setdefault("limits", []).append(
                ({"series": place}, daily.limit_chart(view, series))
            )
        for model, chart in parameter_charts(view, forecasts).items():
            fitted.add(model)
            when = {"series": place, "model": view.models.index(model)}
            charts["parameters"].append((when, chart))

    manifest = view.record.manifest
    return {
        "title": manifest.get("title") or joined(view.series[:3]),
        "manifest": manifest,
        "view": view,
        "scope": _scope(view),
        "verdict": view.verdict,
        "hint": view.hint(),
        "drawn": drawn,
        "opening": view.choose(drawn[0], None, None),
        "cases": cases,
        "charts": charts,
        "alerts": alerts,
        "changes": view.changes(),
        "warnings": daily.warnings(view.record),
        "limits": {name: daily.limit_table(view, name) for name in drawn if name in limited},
        "attribution": {
            case: portfolio.case_tables(view, case)
            for _, case in cases
            if case.series in portfolios
        },
        "menus": {
            "series": dict(enumerate(drawn)),
            "tail": {tail: tail.capitalize() for tail in view.tails},
            "level": {level: formats.percent(level) for level in view.levels},
            "model": {place: model for place, model in enumerate(view.models) if model in fitted},
        },
        "faults": tables.fault_grid(view),
        "notes": _listed(view, "notes", "note"),
        "failures": _listed(view, "failures", "error"),
        "most_rows": MOST_ROWS_LISTED,
        "tables": tables,
        "diagnosis": diagnosis,
    }


def _listed(view: View, table: str, text: str) -> list[tuple[str, str]]:
    """The (series, text) rows of a table that not every kind of result has."""
    if table not in view.record.tables:
        return []
    return list(view.record.tables[table][["series", text]].itertuples(index=False, name=None))


def _windows(view: View) -> list[str]:
    rolling, growing = set[int](), set[int]()
    for model in (each for each in view.record.manifest["models"] if "window" in each):
        grows = model.get("settings", {}).get("expanding", view.config.get("expanding"))
        (growing if grows else rolling).add(model["window"])
    rolled, grown = ([f"{days:,}" for days in sorted(each)] for each in (rolling, growing))
    phrases = [f"rolling window of {joined(rolled)} days"] if rolled else []
    if grown:
        start = "the first day" if view.config.get("test_from") else f"{joined(grown)} days"
        phrases.append(f"expanding window from {start}")
    return phrases


def _scope(view: View) -> list[str]:
    """What was tested, in a few phrases."""
    spans = view.record.tables["stability"]
    phrases = [counted(len(view.models), "model")]
    if len(view.series) > 1:
        phrases.append(f"{len(view.series):,} series")
    else:
        length = (spans["days"] + spans["failed"]).max()
        phrases.append(counted(length, "day" if view.daily else "period"))
    if view.horizon > 1:
        overlapping = any(view.overlap(series) > 1 for series in view.series)
        phrases.append(f"{view.horizon}-day horizon" + ", overlapping" * overlapping)
    if len({type(day) for day in spans["start"].dropna()}) == 1:
        first, last = spans["start"].dropna().min(), spans["end"].dropna().max()
        phrases.append(f"{formats.day(first)} to {formats.day(last)}")
    phrases += _windows(view)
    tails = "both tails" if len(view.tails) > 1 else f"{view.tails[0]} tail"
    return [*phrases, f"{tails} at {joined([formats.percent(p) for p in view.levels])}"]
