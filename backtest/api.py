"""Whole jobs: do the work, store it, and have the report drawn."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from backtest.errors import ConfigError
from backtest.paths import Location, expanded
from backtest.report.draw import write_report
from backtest.result import Result
from backtest.store.folder import check_target, drafting, recover, replacing
from backtest.store.io import read_record
from backtest.store.manifest import read_manifest
from backtest.store.record import Kind, Record

if TYPE_CHECKING:
    from backtest.data.table import Source
    from backtest.evaluation.summary import Periods
    from backtest.experiment.evaluate import Columns
    from backtest.experiment.run.config import Study


def run(
    config: Location | Mapping[str, Any],
    *,
    out: Location | None = None,
    jobs: int | None = None,
    data_dir: Location | None = None,
    cluster: str | None = None,
) -> Result:
    """Run an experiment: a config's path, its keys as a mapping, or a data file with the defaults.

    With `out`, the results and the report are stored there, and work that an earlier or an
    interrupted run saved is reused. Without it, nothing is kept on disk. A series that cannot be
    used is listed in `result.failures`, unless it is the only one, when its error is raised.
    """
    from backtest.experiment.run.config import prepare_study

    if not isinstance(config, str | os.PathLike | Mapping):
        raise ConfigError(
            f"a config is a path or a mapping, got a {type(config).__name__}. For data in "
            "memory, pass {'data': {'path': your_data, 'kind': 'returns'}}."
        )
    source = config if isinstance(config, Mapping) else os.fspath(config)
    study = prepare_study(source, None if data_dir is None else expanded(data_dir))
    return carry_out(study, out, jobs, cluster)


def evaluate(
    data: "Source",
    *,
    pnl: str,
    var: str | Sequence[str],
    level: float | Sequence[float | str],
    es: "Columns" = (),
    pit: "Columns" = (),
    tail: str = "lower",
    var_dated: str = "applied",
    by: str | None = None,
    name: str | None = None,
    tests: Sequence[str] | None = None,
    periods: "Periods | None" = None,
    seed: int = 0,
    jobs: int | None = None,
    out: Location | None = None,
    **reading: Any,
) -> Result:
    """Judge forecasts made elsewhere, given as columns of a file or a DataFrame.

    Each `var` column is a model, at one `level` for all or one each. `es` and `pit` pair up with
    them. Each value in the column `by`, such as a desk, is a series. With `var_dated="computed"`,
    a row's VaR is the forecast for the next row's P&L. `reading` takes the options of
    `read_series`. With `out`, the results and the report are stored there.
    """
    choices = dict(locals())

    from backtest.data.options import ReadOptions
    from backtest.experiment.evaluate import evaluate_forecasts

    del choices["data"], choices["out"], choices["reading"]
    _check_out(out, "evaluate")
    return store(evaluate_forecasts(data, **choices, options=ReadOptions.given(**reading)), out)


def analyse_tails(data: "Source", *, out: Location | None = None, **choices: Any) -> Result:
    """Whole-sample extreme-value analysis, with the choices of `backtest tails`."""
    from backtest.experiment.tails import work

    _check_out(out, "tails")
    return store(work.analyse_tails(data, **choices), out)


def regulatory_backtest(data: "Source", *, out: Location | None = None, **choices: Any) -> Result:
    """A Basel or FRTB backtest, with the choices of `backtest regulatory`."""
    from backtest.experiment.regulatory.work import regulatory_record

    _check_out(out, "regulatory")
    return store(regulatory_record(data, **choices), out)


def load(folder: Location) -> Result:
    """Open a results folder of any command."""
    path = expanded(folder)
    recover(path)
    return Result(read_record(path), path.resolve())


def carry_out(
    study: "Study", out: Location | None, jobs: int | None, cluster: str | None
) -> Result:
    from backtest.engine.checkpoint import SavedWork
    from backtest.engine.workers import Workers
    from backtest.experiment.run.inputs import read_inputs
    from backtest.experiment.run.work import run_study

    _check_out(out, "run")
    workers = Workers(jobs, cluster)
    with study.source.blaming():
        inputs = read_inputs(study)
        if out is None:
            with TemporaryDirectory() as scratch:
                run_study(study, inputs, Path(scratch), workers, None, jobs)
                return Result(read_record(Path(scratch), hold_all=True))
        with replacing(expanded(out), "run") as draft:
            saved = SavedWork(draft.work, draft.earlier_work)
            run_study(study, inputs, draft.new, workers, saved, jobs)
            write_report(read_record(draft.new), draft.new)
    return load(out)


def store(record: Record, out: Location | None) -> Result:
    """Write `record` and its report to `out`, or keep it in memory where there is none."""
    return Result(record) if out is None else Result(record).save(out)


def redraw(folder: Path, **choices: Any) -> None:
    """Draw the report of a results folder again."""
    recover(folder)
    read_manifest(folder)  # refuses a foreign folder before anything is made beside it
    with drafting(folder) as draft:
        write_report(read_record(folder), draft.new, **choices)
        draft.publish_report()


def _check_out(out: Location | None, kind: Kind) -> None:
    """Refuse a wrong folder before the work, not after it."""
    if out is not None:
        check_target(expanded(out), kind)
