"""Forecast and judge one series after another, writing the daily rows out as each finishes."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.engine.checkpoint import SavedWork
from backtest.engine.walk_forward import estimate_seconds, forecast_series
from backtest.engine.workers import Workers
from backtest.errors import DataError
from backtest.evaluation.battery import conclude, judge
from backtest.experiment.progress import Advance, duration, progress
from backtest.experiment.run.cautions import cautions
from backtest.experiment.run.config import Study
from backtest.experiment.run.inputs import Inputs
from backtest.store.io import RecordWriter
from backtest.store.manifest import new_manifest
from backtest.store.record import notes_table

_SECONDS_WORTH_A_WARNING = 5.0
_log = logging.getLogger("backtest")


def run_study(
    study: Study,
    inputs: Inputs,
    folder: Path,
    workers: Workers,
    saved: SavedWork | None,
    jobs: int | None,
) -> None:
    """Store the study's record in `folder`."""
    plan = study.plan
    parts: list[dict[str, pd.DataFrame]] = []
    days = {"computed": 0, "reused": 0}

    def backtest(returns: pd.Series, advance: Advance) -> None:
        # A function of its own, so that one series' rows are freed before the next one's are made.
        found = forecast_series(returns, plan, workers, saved, advance)
        judged = judge(
            found.forecasts,
            es_curves=found.es_curves,
            tests=study.tests,
            periods=study.config.period_bounds,
            seed=plan.seed,
            jobs=jobs,
        )
        writer.append("forecasts", found.forecasts)
        writer.append("fits", found.fits)
        parts.append(judged | {"tomorrow": found.tomorrow})
        inputs.subjects[returns.name].notes[:0] = cautions(returns, plan, found)
        days["computed"] += found.computed
        days["reused"] += found.reused

    with RecordWriter(folder) as writer:
        with workers:
            series = {name: subject.returns for name, subject in inputs.subjects.items()}
            total = sum(plan.steps(len(returns)) for returns in series.values())
            _announce_time(study, next(iter(series.values())), total, workers)
            with progress(total) as advance:
                for name, returns in series.items():
                    try:
                        backtest(returns, advance)
                    except DataError as error:
                        inputs.fail(name, error)
        inputs.require_some()
        if saved:
            saved.drop_unused()
        for name, table in _whole_tables(parts, inputs, plan.horizon).items():
            writer.write(name, table)
        writer.finish("run", _manifest(study, inputs, days))
    if days["reused"]:
        _log.info("Reused {reused:,} saved model-days, and computed {computed:,}.".format(**days))


def _announce_time(study: Study, first: pd.Series, total: int, workers: Workers) -> None:
    """Time a few fits of the slow models on the first series, and scale up to the whole study."""
    seconds = estimate_seconds(first, study.plan, workers)
    if seconds is None:
        return
    seconds *= total / study.plan.steps(len(first))
    if seconds >= _SECONDS_WORTH_A_WARNING:
        _log.info(
            "This will take about %s, less any saved work. A larger `refit` shortens it.",
            duration(seconds),
        )


def _whole_tables(
    parts: list[dict[str, pd.DataFrame]], inputs: Inputs, horizon: int
) -> dict[str, pd.DataFrame]:
    return {
        **conclude(parts, horizon),
        "notes": notes_table({name: subject.notes for name, subject in inputs.subjects.items()}),
        "failures": pd.DataFrame(list(inputs.failures.items()), columns=["series", "error"]),
    }


def _manifest(study: Study, inputs: Inputs, days: dict[str, int]) -> dict[str, Any]:
    names = list(inputs.subjects)
    return new_manifest(
        study.resolved(),
        inputs.files,
        study.plan.seed,
        title=study.config.title or (names[0] if len(names) == 1 else f"{len(names)} series"),
        series=names,
        spans={name: subject.span() for name, subject in inputs.subjects.items()},
        models=[
            {key: getattr(model, key) for key in ("label", "name", "window", "settings")}
            for model in study.plan.models
        ],
        model_days=days,
    )
