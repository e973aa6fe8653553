"""All that a study does with one series. It runs alike here, in a process or on a cluster."""

from dataclasses import dataclass, replace

import pandas as pd

from backtest.engine.checkpoint import Saved
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk, run_walks
from backtest.engine.workers import Workers
from backtest.evaluation.battery import judge
from backtest.evaluation.comparison import Comparing
from backtest.evaluation.summary import Periods
from backtest.experiment.progress import Advance
from backtest.experiment.run.attribution import attribution
from backtest.experiment.run.cautions import cautions, range_use
from backtest.experiment.run.inputs import Subject
from backtest.experiment.run.latest import withheld
from backtest.experiment.run.limits import limit_use
from backtest.experiment.run.stress_periods import stress_periods
from backtest.forecasts.frame import Forecasts
from backtest.notes import Note


@dataclass(frozen=True)
class Method:
    """What a worker needs of the study, which itself may hold every series' data."""

    plan: Plan
    tests: tuple[str, ...]
    periods: Periods
    comparison: Comparing


@dataclass(frozen=True)
class Findings:
    """One series' results. Its `tables` are joined with the other series'."""

    forecasts: Forecasts
    tables: dict[str, pd.DataFrame]
    notes: list[Note]
    reused: int  # days times models


def backtest_series(
    subject: Subject,
    method: Method,
    workers: Workers,
    saved: Saved | None,
    advance: Advance | None,
) -> Findings:
    walk = subject.walk(method.plan, saved)
    run_walks([walk], workers, advance)
    return judge_walk(walk, subject, method, workers.jobs)


def judge_walk(walk: Walk, subject: Subject, method: Method, jobs: int) -> Findings:
    """Once `run_walks` has been through it."""
    found, plan, trades = walk.finished(), walk.plan, walk.book and not walk.book.fixed
    past = found.rows  # which were forecast from known prices, even if their losses are not known
    if subject.unpriced and subject.unpriced.since is not None:
        found = withheld(found, subject.unpriced.since)
    tables = judge(
        found,
        tests=method.tests,
        periods=method.periods,
        comparison=method.comparison,
        seed=plan.seed,
        jobs=jobs,
    )
    tables["tomorrow"] = found.tomorrow
    if subject.limits:
        tables["limits"] = limit_use(replace(found, rows=past), walk.returns.index, subject.limits)
    tables |= stress_periods(subject, walk)
    if walk.book:
        tables |= attribution(walk, found)
    notes = [
        *cautions(None if trades else walk.returns, plan, found, subject.unit),
        *range_use(plan, walk.data),
    ]
    # A new value, without the cases that were cut from its rows: it may travel between processes.
    return Findings(replace(found), tables, notes, walk.reused)
