"""A regulatory backtest, from a desk file, a config or a run's results to a `Record`."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.errors import ConfigError
from backtest.experiment.manifest import new_manifest
from backtest.experiment.record import Record, notes_table
from backtest.experiment.regulatory_config import RegulatoryConfig
from backtest.experiment.regulatory_input import from_file, from_run
from backtest.experiment.storage import read_record
from backtest.experiment.validation import located, validate
from backtest.experiment.yaml_file import load_yaml
from backtest.regulatory.assessment import assess
from backtest.regulatory.findings import WHOLE_FILE
from backtest.regulatory.supplementary import SEED

Source = str | PathLike[str] | pd.DataFrame


def regulatory_record(source: Source, **options: Any) -> Record:
    """Backtest `source`: a desk file or frame, a YAML config, or the results folder of a run.

    The options are a config's keys, and take the place of a config's own. None leaves one out.
    """
    given = {key: value for key, value in options.items() if value is not None}
    with located(None):
        config = validate(RegulatoryConfig, given)
        if isinstance(source, pd.DataFrame) or Path(source).suffix.lower() not in (".yaml", ".yml"):
            return _record(source, config)

    file = load_yaml(Path(source).expanduser())
    with located(file.path, lambda key: None if key[0] in given else file.line(key)):
        written = file.data if isinstance(file.data, dict) else {}
        if not isinstance(written.get("data"), str):
            raise ConfigError(
                "a regulatory config names one desk file, as in `data: desks.csv`. For a config "
                "of `backtest run`, run it and then give its results folder."
            )
        own = validate(RegulatoryConfig, {k: v for k, v in written.items() if v is not None})
        columns = own.columns.model_dump() | config.columns.model_dump(exclude_none=True)
        config = validate(RegulatoryConfig, own.model_dump() | given | {"columns": columns})
        return _record(file.path.parent / Path(written["data"]).expanduser(), config)


def _record(source: Source, config: RegulatoryConfig) -> Record:
    folder = None if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    if folder is not None and folder.is_dir():
        books = from_run(read_record(folder), folder, config)
    else:
        books = from_file(source, config)
    tables, cautions = assess(books.frame, config)
    notes = notes_table(cautions | {WHOLE_FILE: books.notes})
    resolved = config.model_dump() | {
        "data": books.files[0]["path"],
        "as_of": config.as_of or books.frame["date"].max().date(),
        "missing_days": "exception" if config.missing_counts else "skip",
        "columns": books.columns,
    }
    resolved = {key: value for key, value in resolved.items() if value not in (None, (), {})}
    manifest = new_manifest(resolved, books.files, SEED, title=config.entity or books.name)
    return Record("regulatory", manifest, tables | {"notes": notes})
