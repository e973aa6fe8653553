"""`backtest fit`."""

from typing import Annotated, Any

from backtest.cli.console import note_some, print_document, safe
from backtest.cli.options import (
    File,
    Inputs,
    Levels,
    Plugins,
    Seed,
    input_entries,
    option,
    reads_a_file,
)
from backtest.conventions import FEWEST_TO_FIT
from backtest.errors import ConfigError, DataError
from backtest.keywords import given
from backtest.paths import expanded, is_config


@reads_a_file()
def command(
    file: File,
    models: Annotated[
        str | None, option("A,B", "By default gjr-gpd, or pooled on under 250 returns.")
    ] = None,
    levels: Levels = None,
    window: Annotated[int | None, option("DAYS", "Fit only this many of the latest.")] = None,
    plugins: Plugins = None,
    seed: Seed = None,
    inputs: Inputs = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Fit models once: parameters, standard errors and the next VaR and ES, with no backtest."""
    from backtest.data.series import load_series
    from backtest.experiment.fit.work import fit_columns
    from backtest.experiment.run.config import prepare_study
    from backtest.experiment.run.inputs import lone_subject, wanted_inputs

    if is_config(file):
        raise ConfigError("fit takes a data file, not a config. Name the models with --models.")
    paths = [expanded(path).absolute() for path in plugins or ()]
    flags = given({"levels": levels, "window": window, "plugins": paths, "seed": seed})
    flags["models"] = "pooled" if models is None else models
    study = prepare_study(file, None, flags, given({"inputs": input_entries(inputs), **reading}))
    data = study.config.data[0]
    read = load_series(file, data, wanted=wanted_inputs(data, study))
    subject = lone_subject(data, read)
    note_some(subject.notes)
    names, failures = [model.name for model in study.plan.models], []
    if models is None and (window or len(subject.returns)) >= FEWEST_TO_FIT:
        names = ["gjr-gpd"]
    for name in names:
        entry = given({"model": name, "window": window})
        try:
            fitted = fit_columns(
                subject.returns,
                subject.columns,
                entry,
                study.plan.levels,
                study.plan.seed,
                subject.unit,
            )
        except DataError as error:  # the other models are still worth seeing
            failures.append(str(error))
        else:
            print_document("\n".join(map(safe, ["", *fitted.summary().splitlines()])))
    if failures:
        raise DataError("\n".join(failures))
