"""`backtest run`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.console import note, note_some, safe, say
from backtest.cli.exits import FailOn, events_asked, finish
from backtest.cli.options import (
    Comparison,
    DataDir,
    Horizon,
    Inputs,
    Levels,
    Plugins,
    Seed,
    input_entries,
    key_values,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.cli.too_short import commands_if_too_short
from backtest.conventions import REPORT_FILE
from backtest.errors import ConfigError, DataError, WorkerError
from backtest.keywords import given
from backtest.paths import expanded, is_config

if TYPE_CHECKING:
    from backtest.experiment.run.config import Study
    from backtest.result import Result

_NOT_IN_A_CONFIG = (
    *("context", "sources", "out", "jobs", "data_dir", "cluster"),
    *("columns", "inputs", "fail_on", "reading"),
)


@reads_a_file()
def command(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="CONFIG-OR-FILE",
            help="A config, or data to run with the defaults: files, a quoted glob, "
            "- for standard input, or builtin:sp500.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path | None, option("DIR", "The results folder. By default results/NAME.")
    ] = None,
    jobs: Annotated[int | None, option("N", "Workers. By default one a core.")] = None,
    data_dir: DataDir = None,
    cluster: Annotated[str | None, option("ADDRESS", "A Dask scheduler to compute on.")] = None,
    models: Annotated[str | None, option("A,B", "Models, as `backtest models` lists.")] = None,
    window: Annotated[str | None, option("DAYS", "Returns in each fit: 1000, or 250,500.")] = None,
    test_from: Annotated[str | None, option("DATE", "The first day to forecast.")] = None,
    burn_in: Annotated[int | None, option("DAYS", "Returns before the first forecast.")] = None,
    levels: Levels = None,
    tails: Annotated[str | None, option("TAILS", "lower (long), upper (short), or both.")] = None,
    refit: Annotated[str | None, option("DAYS", "Days between fits (1), or never.")] = None,
    horizon: Horizon = None,
    overlap: Annotated[
        bool | None,
        typer.Option(
            "--overlap/--no-overlap", help="Start a holding period every day.", show_default=False
        ),
    ] = None,
    scaling: Annotated[
        str | None, option("RULE", "To the horizon: sqrt, tail-index or simulate.")
    ] = None,
    plugins: Plugins = None,
    comparison: Comparison = None,
    seed: Seed = None,
    columns: Annotated[
        str | None, option("A,B", "Several series of a wide or long file, or all.")
    ] = None,
    inputs: Inputs = None,
    fail_on: FailOn = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Backtest VaR and ES models, and say which held.

    An option replaces the config's key of the same name. Running the same command again carries
    on an interrupted run, and computes only new days and new models. The exit code is 1 if some
    series could not be used, or its latest day is unpriced or has no forecast.
    """
    flags = {key: value for key, value in locals().items() if key not in _NOT_IN_A_CONFIG}

    from backtest.api import carry_out
    from backtest.experiment.run.config import prepare_study

    flags["plugins"] = [expanded(path).absolute() for path in plugins] if plugins else None
    flags["comparison"] = key_values(comparison)
    of_data = given({"columns": columns, "inputs": input_entries(inputs), **reading})

    def prepared(**changes: object) -> "Study":
        return prepare_study(_source(sources), data_dir, flags | changes, of_data, as_flags=True)

    study = prepared()
    limits = any(each.limits for each in study.config.portfolios)
    events = events_asked(fail_on, limits=limits, tests=study.tests)
    name = [_folder_name(sources), reading.get("series"), reading.get("column")]
    out = results_folder(out, "-".join(filter(None, name)))
    try:
        result = carry_out(study, out, jobs, cluster)
    except (KeyboardInterrupt, MemoryError, WorkerError):
        note("Finished work is kept, and the same command will carry on from it.")
        raise
    except DataError as error:
        ways = commands_if_too_short(study, prepared, context, reading)
        raise DataError("\n".join([str(error), *ways])) from None
    _show(result, out)
    finish(result, events)


def _source(sources: list[str]) -> str | dict[str, Any]:
    if len(sources) == 1:
        return sources[0]
    if any(map(is_config, sources)):
        raise ConfigError("give one config, or data files, but not both. A config lists its files.")
    for source in sources[1:]:
        if re.fullmatch(r"[\w-]+|[\d.]+", source) and not os.path.lexists(source):
            raise ConfigError(f"there is no file {source!r}. Write a list with commas, as a,b.")
    return {"data": [{"path": source, "name": source_name(source)} for source in sources]}


def _folder_name(sources: list[str]) -> str:
    """The file's name, or for many files their folder's."""
    name = source_name(sources[0])
    if len(sources) > 1 or (not os.path.lexists(sources[0]) and {*"*?["} & {*name}):
        name = Path(sources[0]).absolute().parent.name
    return name


def _show(result: "Result", out: Path) -> None:
    from backtest.cli.findings import show_findings

    note_some([f"{row.series}: {row.note}" for row in result.notes.itertuples()], "notes.csv")
    note("")
    show_findings(result)
    say(safe(f"Report: {out / REPORT_FILE}"))
