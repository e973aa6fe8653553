"""All that a study does with one series. It runs alike here, in a process or on a cluster."""

from dataclasses import dataclass, field, replace

import pandas as pd

from backtest.engine.checkpoint import Saved
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.engine.walk_forward import forecast_series
from backtest.engine.walks import SeriesForecasts
from backtest.engine.workers import Workers
from backtest.evaluation.battery import judge
from backtest.evaluation.monitoring import LogPaths
from backtest.evaluation.summary import Periods
from backtest.experiment.progress import Advance
from backtest.experiment.run.attribution import attribution
from backtest.experiment.run.cautions import cautions, range_use, smoothed_trades
from backtest.experiment.run.inputs import Subject
from backtest.notes import Note
from backtest.store.io import Encoded
from backtest.units import Unit


@dataclass(frozen=True)
class Method:
    """What a worker needs of the study, which itself may hold every series' data."""

    plan: Plan
    tests: tuple[str, ...]
    periods: Periods
    keeps_paths: bool = False  # of the e-backtests, for the page


@dataclass(frozen=True)
class Findings:
    """`daily` go straight to Parquet files. `tables` are joined with the other series' as CSV."""

    daily: dict[str, pd.DataFrame | Encoded]
    tables: dict[str, pd.DataFrame]
    notes: list[Note]
    computed: int  # days times models
    reused: int
    attribution: dict[str, pd.DataFrame] = field(default_factory=dict)  # a portfolio's tables
    paths: LogPaths = field(default_factory=dict)


def backtest_series(
    subject: Subject,
    method: Method,
    workers: Workers,
    saved: Saved | None,
    advance: Advance | None,
    jobs: int | None,
) -> Findings:
    """Forecast on `workers`, and judge in `jobs` threads."""
    found = forecast_series(subject.returns, method.plan, workers, saved, advance, subject.columns)
    findings = _judged(found, subject.returns, subject.unit, method, jobs)
    findings.notes.extend(range_use(method.plan, subject.columns))
    return findings


def judge_book(walk: Walk, unit: Unit, method: Method, jobs: int | None) -> Findings:
    """Once `run_walks` has been through it."""
    assert walk.book is not None
    found = walk.finished()
    findings = _judged(found, walk.returns if walk.book.fixed else None, unit, method, jobs)
    findings.notes.extend(range_use(walk.plan, walk.data))
    if not walk.book.fixed:
        findings.notes.extend(smoothed_trades(walk.plan))
    return replace(findings, attribution=attribution(walk, found))


def _judged(
    found: SeriesForecasts, returns: pd.Series | None, unit: Unit, method: Method, jobs: int | None
) -> Findings:
    plan = method.plan
    paths: LogPaths = {}
    judged = judge(
        found.forecasts,
        es_curves=found.es_curves,
        tests=method.tests,
        periods=method.periods,
        seed=plan.seed,
        jobs=jobs,
        overlap=plan.horizon // plan.stride,
        paths=paths if method.keeps_paths else None,
    )
    return Findings(
        {"forecasts": found.forecasts, "fits": found.fits},
        judged | {"tomorrow": found.tomorrow},
        list(cautions(returns, plan, found, unit)),
        found.computed,
        found.reused,
        paths=paths,
    )
