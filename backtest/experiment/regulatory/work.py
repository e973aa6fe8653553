"""A regulatory backtest, from a desk file, a config or a run's results to a `Record`."""

import os
from typing import Any

from backtest.config.overlay import Overlay
from backtest.config.yaml_file import load_yaml
from backtest.data.table import Source
from backtest.errors import ConfigError
from backtest.experiment.regulatory.config import Config, FundConfig, RegulatoryConfig, schema_for
from backtest.experiment.regulatory.fund_units import in_percent
from backtest.experiment.regulatory.inputs import from_file, from_run
from backtest.keywords import given
from backtest.paths import expanded, is_config
from backtest.regulatory.assessment import assess
from backtest.regulatory.findings import WHOLE_FILE
from backtest.regulatory.supplementary import SEED
from backtest.store.io import read_record
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table


def regulatory_record(source: Source, **options: Any) -> Record:
    """Backtest `source`: a desk file or frame, a YAML config, or the results folder of a run.

    The options are a config's keys, and take the place of a config's own. None leaves one out.
    """
    file = None
    if isinstance(source, str | os.PathLike) and is_config(source):
        file = load_yaml(expanded(source))
    overlay = Overlay(file or {}, options)
    with overlay.blaming():
        if file:
            if not isinstance(data := overlay.written.get("data"), str):
                raise ConfigError(
                    "a regulatory config names one desk file, as in `data: desks.csv`. For a "
                    "config of `backtest run`, run it and then give its results folder."
                )
            source = overlay.home / expanded(data)
        schema = schema_for(given(overlay.written) | given(options))
        return _record(source, overlay.read(schema))


def _record(source: Source, config: Config) -> Record:
    if isinstance(source, str | os.PathLike) and (folder := expanded(source)).is_dir():
        if not isinstance(config, RegulatoryConfig):
            raise ConfigError(
                f"{config.regime.name} takes a file, not a run's results.", ("regime",)
            )
        books = from_run(read_record(folder), folder, config)
        config = config.model_copy(update={"var_dated": "applied"})  # known, so never asked
    else:
        books = from_file(source, config)
    if isinstance(config, FundConfig):
        books = in_percent(books, config)
    tables, cautions = assess(books.frame, config)
    notes = notes_table(cautions | {WHOLE_FILE: books.notes})
    resolved = config.model_dump() | {
        "data": os.fspath(source) if isinstance(source, str | os.PathLike) else None,
        "as_of": config.as_of or books.frame["date"].max().date(),
        "columns": books.columns,
    }
    if "missing_days" in resolved:
        resolved["missing_days"] = "exception" if config.missing_counts else "skip"
    # An empty list of desks on the standardised approach is not the same as none given.
    resolved = {
        key: value
        for key, value in resolved.items()
        if value is not None and (value not in ((), {}) or key == "standardised")
    }
    manifest = new_manifest(resolved, books.files, SEED, title=config.entity or books.name)
    return Record("regulatory", manifest, tables | {"notes": notes})
