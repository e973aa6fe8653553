"""Get a frame of books from the forecasts in a results folder."""

import hashlib
from pathlib import Path

import pandas as pd

from backtest.conventions import POSITION
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.experiment.record import Record
from backtest.experiment.regulatory_config import RegulatoryConfig
from backtest.experiment.regulatory_input import Input
from backtest.regulatory.regimes import DESK_LEVEL, LEVEL


def from_run(record: Record, folder: Path, config: RegulatoryConfig) -> Input:
    """Each series, model and tail is a book. Its position is fixed, so its P&L is hypothetical."""
    if "forecasts" not in record.tables:
        raise DataError(
            f"{folder} holds the results of `backtest {record.kind}`, which have no forecasts. "
            "Give a desk file, or the results of `backtest run`."
        )
    if (horizon := record.manifest["config"].get("horizon", 1)) != 1:
        raise DataError(
            f"{folder} holds {horizon}-day forecasts, and the rules test one-day VaR. "
            "Run it again with horizon: 1."
        )
    if config.var_dated == "computed":
        raise ConfigError("a run's VaR is already dated on the day it applies to.", ("var_dated",))
    if given := config.columns.model_dump(exclude_none=True):
        raise ConfigError("a run's results have no columns to choose.", ("columns", *[*given][:1]))
    summary = record.tables["summary"]
    if not (summary["level"] == LEVEL).any():
        raise DataError(f"{folder} has no 99% VaR. Run it again with 0.01 among its levels.")
    for key, column, chosen in (
        ("models", "model", config.models),
        ("tail", "tail", [config.tail]),
    ):
        for name in chosen:
            if name and name not in (known := list(summary[column].unique())):
                raise ConfigError(unknown_name(column, name, known), (key,))

    wanted = ["model", "tail", "level", "date", "loss", "var", "es"]
    books = [
        _run_book(f"{series} / {model} / {POSITION[tail]}", rows)
        for series in summary["series"].unique()
        for (model, tail), rows in record.rows("forecasts", series, wanted).groupby(
            ["model", "tail"], sort=False, observed=True
        )
        if model in (config.models or [model]) and config.tail in (None, tail)
    ]
    frame = pd.concat(books, ignore_index=True)
    if start := config.reading().start:
        frame = frame[frame["date"] >= pd.Timestamp(start)]
        if frame.empty:
            raise ConfigError(f"the forecasts end before {start}.", ("start",))
    stored = folder / record.manifest["tables"]["forecasts"]["file"]
    with stored.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    files = [{"name": "forecasts", "path": str(stored), "sha256": digest}]
    return Input(record.manifest["title"], frame, [*files, *record.manifest["inputs"]], {}, [])


def _run_book(desk: str, rows: pd.DataFrame) -> pd.DataFrame:
    if not pd.api.types.is_datetime64_any_dtype(rows["date"]):
        raise DataError(f"{desk} has no dates, and a regulatory report needs them.")
    rows = rows.set_index(pd.DatetimeIndex(rows["date"]).tz_localize(None))
    at_99, at_975 = rows[rows["level"] == LEVEL], rows[rows["level"] == DESK_LEVEL]
    book = pd.DataFrame({"desk": desk, "var_99": at_99["var"], "hypothetical": -at_99["loss"]})
    if len(at_975):
        book = book.assign(var_975=at_975["var"], es_975=at_975["es"])
    return book.reset_index()
