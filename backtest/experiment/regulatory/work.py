"""A regulatory backtest, from a desk file, a config or a run's results to a `Record`."""

from typing import Any, cast

from backtest.config.overlay import Overlay
from backtest.config.yaml_file import load_yaml
from backtest.data.table import Source
from backtest.errors import ConfigError
from backtest.experiment.outside import stored_run
from backtest.experiment.regulatory.config import Config, FundConfig, MarginConfig, schema_for
from backtest.experiment.regulatory.fund_units import in_percent, with_units_checked
from backtest.experiment.regulatory.inputs import from_file
from backtest.experiment.regulatory.runs import from_run
from backtest.keywords import given
from backtest.paths import expanded, is_config, path_of
from backtest.regulatory.assessment import assess
from backtest.regulatory.findings import WHOLE_FILE
from backtest.regulatory.supplementary import SEED
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table


def regulatory_record(source: Source | Record, **options: Any) -> Record:
    """Backtest `source`: a desk file or frame, a YAML config, or the results folder of a run.

    The options are a config's keys, and take the place of a config's own. None leaves one out.
    """
    file = load_yaml(expanded(source)) if is_config(source) else None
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
        config = overlay.read(schema)
        if isinstance(join := overlay.written.get("join"), str) and options.get("join") is None:
            config = config.model_copy(update={"join": overlay.home / expanded(join)})
        return _record(source, config)


def _record(source: Source | Record, config: Config) -> Record:
    resolved, run = config.model_dump(), stored_run(source)
    if run:
        if isinstance(config, MarginConfig):
            raise ConfigError("margin takes a file, not a run's results.", ("regime",))
        books, settled = from_run(run, config)
        resolved |= settled | {"join": path_of(config.join)}
        # Each VaR now stands beside its own P&L, so the dating is never asked about.
        config = config.model_copy(update=settled | {"var_dated": "applied"})
    elif isinstance(config, FundConfig):
        config.require_unit()
        books = in_percent(from_file(cast(Source, source), config), config)
    else:
        books = from_file(cast(Source, source), config)
    if isinstance(config, FundConfig):
        books = with_units_checked(books, config)
    tables, cautions = assess(books.frame, config)
    notes = notes_table(cautions | {WHOLE_FILE: books.notes})
    resolved |= {
        "data": path_of(source),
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
    title = config.entity or books.name
    manifest = new_manifest(resolved, books.files, SEED, title=title, of_a_run=bool(run))
    return Record("regulatory", manifest, tables | {"notes": notes})
