"""Backtest every series of a study, handing on its daily rows as each finishes."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import pandas as pd

from backtest.engine.checkpoint import Files, Parcel, Saved, SavedWork
from backtest.engine.walk import run_walks
from backtest.engine.walk_forward import estimate_seconds
from backtest.engine.workers import Workers
from backtest.errors import DataError
from backtest.evaluation.battery import conclude
from backtest.experiment.progress import Advance, duration, progress
from backtest.experiment.run.config import Study
from backtest.experiment.run.inputs import Inputs, Subject
from backtest.experiment.run.series import Findings, Method, backtest_series, judge_walk
from backtest.forecasts.frame import Forecasts
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table

_SECONDS_WORTH_A_WARNING = 5.0

# A series that goes whole to a worker is saved only at its end, and is held in that worker's
# memory. Steps are days times models.
_MOST_SECONDS_SENT_WHOLE = 10.0
_MOST_STEPS_SENT_WHOLE = 250_000
_STEPS_WORTH_PROCESSES = 200_000  # less work than this does not repay their start
_STEPS_OF_A_LONG_STUDY = 1_000_000
_MOST_STEPS_AHEAD = 1_000_000  # about 1 GB, if all finish before the first is stored

_log = logging.getLogger("backtest")


def run_study(
    study: Study,
    inputs: Inputs,
    workers: Workers,
    saved: SavedWork | None,
    keep: Callable[[Forecasts], None],
) -> Record:
    """Every table but the daily ones, which `keep` is given series by series."""
    subjects = dict(inputs.subjects)
    method = Method(study.plan, study.tests, study.config.period_bounds, study.config.comparison)
    parts: list[dict[str, pd.DataFrame]] = []
    days = {"computed": 0, "reused": 0}
    with (
        workers,
        closing(_backtest_all(subjects, method, workers, saved)) as outcomes,
    ):
        for name, found in outcomes:
            if isinstance(found, DataError):
                inputs.fail(name, found)
                continue
            keep(found.forecasts)
            parts.append(found.tables)
            subjects[name].notes[:0] = found.notes
            days["computed"] += _steps(subjects[name], method) - found.reused
            days["reused"] += found.reused
    inputs.require_some()
    if saved:
        saved.drop_unused()
    if days["reused"]:
        _log.info("Reused {reused:,} saved model-days, and computed {computed:,}.".format(**days))
    tables = {
        **conclude(parts, study.plan.horizon, list(inputs.failures)),
        "notes": notes_table({name: subject.notes for name, subject in inputs.subjects.items()}),
        "failures": pd.DataFrame(list(inputs.failures.items()), columns=["series", "error"]),
    }
    return Record("run", {**manifest_of(study, inputs), "model_days": days}, tables)


def _steps(subject: Subject, method: Method) -> int:
    return subject.planned(method.plan).steps(len(subject.returns))


def _backtest_all(
    subjects: dict[str, Subject],
    method: Method,
    workers: Workers,
    saved: SavedWork | None,
) -> Generator[tuple[str, Findings | DataError], None, None]:
    """Each series' findings, in order. The workers take whole series, or the blocks of each."""
    names = list(subjects)
    steps = [_steps(each, method) for each in subjects.values()]
    pace = (estimate_seconds(subjects[names[0]].walk(method.plan), workers) or 0) / steps[0]
    if (seconds := pace * sum(steps)) >= _SECONDS_WORTH_A_WARNING:
        _log.info(
            "This will take about %s, less any saved work. A larger `refit` shortens it.",
            duration(seconds),
        )
    # Portfolios come last, and are forecast together.
    lone = next((at for at, name in enumerate(names) if subjects[name].book), None)
    names, last = (names, []) if lone is None else (names[:lone], names[lone:])
    here = _kept_here(steps[:lone], pace, workers) if names else 0
    if names and not here:
        workers.expect_long_work()
    with progress(sum(steps)) as advance:
        for name in names[:here]:
            yield name, _attempt(subjects[name], method, workers, saved, advance)
        sent = (
            _Whole(subjects[name], method, saved.parcel(name) if saved else None)
            for name in names[here:]
        )
        ahead = _MOST_STEPS_AHEAD // min(max(steps), _MOST_STEPS_SENT_WHOLE)
        finished = workers.run(sent, holds_gil=True, ahead=ahead) if names[here:] else ()
        for number, (found, settled) in finished:
            if saved:
                saved.receive(settled)
            advance(steps[here + number])
            yield names[here + number], found
        portfolios = {name: subjects[name] for name in last}
        yield from _backtest_portfolios(portfolios, method, workers, saved, advance)


def _backtest_portfolios(
    subjects: dict[str, Subject],
    method: Method,
    workers: Workers,
    saved: SavedWork | None,
    advance: Advance,
) -> Iterator[tuple[str, Findings | DataError]]:
    books = {name: each.walk(method.plan, saved) for name, each in subjects.items() if each.book}
    run_walks(list(books.values()), workers, advance)
    for name, subject in subjects.items():
        if name in books:
            yield name, judge_walk(books.pop(name), subject, method, workers.jobs)
        else:
            yield name, _attempt(subject, method, workers, saved, advance)


def _kept_here(steps: list[int], pace: float, workers: Workers) -> int:
    """How many of the series are judged in this process. `pace` is the seconds for a step."""
    slow = pace * workers.count * max(steps) > _MOST_SECONDS_SENT_WHOLE
    if slow or max(steps) > _MOST_STEPS_SENT_WHOLE or len(steps) == 1:
        return len(steps)
    if workers.remote:
        return 0
    worth_it = workers.count > 1 and len(steps) > 2 and sum(steps) >= _STEPS_WORTH_PROCESSES
    if worth_it and sum(steps) >= _STEPS_OF_A_LONG_STUDY:
        return 0  # one series would leave this process with a worker's memory until the end
    return 1 if worth_it else len(steps)  # the first compiles any kernels, once for all workers


@dataclass(frozen=True)
class _Whole:
    """A series as one job, which carries its saved work there and back."""

    subject: Subject
    method: Method
    parcel: Parcel | None

    def run(self) -> tuple[Findings | DataError, Files]:
        found = _attempt(self.subject, self.method, Workers(1), self.parcel, None)
        return found, self.parcel.settled if self.parcel else {}


def _attempt(
    subject: Subject,
    method: Method,
    workers: Workers,
    saved: Saved | None,
    advance: Advance | None,
) -> Findings | DataError:
    try:
        return backtest_series(subject, method, workers, saved, advance)
    except DataError as error:  # one bad series lets the others finish
        return error


def manifest_of(study: Study, inputs: Inputs) -> dict[str, Any]:
    names = list(inputs.subjects)
    return new_manifest(
        study.resolved(),
        inputs.files,
        study.plan.seed,
        title=study.config.title or (names[0] if len(names) == 1 else f"{len(names)} series"),
        series=names,
        spans={name: subject.span(study.plan) for name, subject in inputs.subjects.items()},
        models=[
            {key: getattr(model, key) for key in ("label", "name", "window", "settings")}
            for model in study.plan.models
        ],
    )
