"""Get a frame of books from a file of desks, funds or accounts, or from a run's forecasts."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.conventions import POSITION
from backtest.data.checks import check_codes, missing_codes
from backtest.data.column_names import fold, names_losses
from backtest.data.table import Source, Table, read_table
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.evaluation.input_checks import as_positive_losses
from backtest.experiment.regulatory.columns import PAYOUT, find_columns, flag, required
from backtest.experiment.regulatory.config import Config, RegulatoryConfig
from backtest.notes import Note
from backtest.regulatory.rules import DESK_LEVEL, LEVEL, REMARKS
from backtest.store.manifest import file_digest
from backtest.store.record import Record
from backtest.words import counted

# The P&Ls whose exception each entry in a column of waivers takes out of the count.
_WAIVERS = {
    **dict.fromkeys(["", "no", "n", "false", "0", "0.0"], ()),
    **dict.fromkeys(["yes", "y", "true", "1", "1.0"], ("actual", "hypothetical")),
    "actual": ("actual",),
}
_PERCENT_CODES = ("percent-kept", "percent-as-fraction")


class Input(NamedTuple):
    """`columns` gives the file's name for each role, and `notes` say how it was read."""

    name: str
    frame: pd.DataFrame
    files: list[dict[str, Any]]
    columns: dict[str, str]
    notes: list[Note]
    # The roles whose cells had percent signs, and whether they were left in percent.
    percent_signs: Mapping[str, bool] = {}


def from_file(source: Source, config: Config) -> Input:
    for key in ("models", "tail"):
        if getattr(config, key, None):
            raise ConfigError("this chooses among the results of a run, not in a file.", (key,))
    table = read_table(source, config.reading())
    if table.dates is None:
        raise table.error("found no column of dates. Name it with --date-column NAME.")
    columns, notes = find_columns(table, config.columns, config)
    for name in (columns[role] for role in (*config.PNLS, "theoretical") if role in columns):
        if names_losses(name):
            raise table.error(
                f"the column {name!r} is named as losses, and a positive P&L is taken as a gain. "
                "Reverse its sign if a positive value is a loss, and call it pnl."
            )
    table = table.in_one_unit(name for role, name in columns.items() if role in config.AMOUNTS)
    noun = config.NOUN
    frame = pd.DataFrame({"date": table.dates, "desk": _names(table, columns.get("desk"), noun)})
    for role, name in columns.items():
        if role in config.AMOUNTS:
            frame[role] = table.numbers(name)
        elif role in REMARKS:
            frame[role] = table.text(name)
        elif role == "waived":
            frame = frame.assign(**_waivers(table, name))
    for role in [role for role in config.AMOUNTS if role in frame and frame[role].isna().all()]:
        if any(set(frame).intersection(roles) == {role} for roles in required(config)):
            raise table.error(f"the column {columns[role]!r} holds no numbers.")
        text = f"The column {columns.pop(role)!r} is empty, so it is taken as not supplied."
        notes.append(Note("empty-column", text))
        del frame[role]
    for role in (role for role in config.PNLS if role in frame):
        check_codes(table, columns[role], frame[role].to_numpy())
        for note in missing_codes(frame.set_index("date")[role].dropna()):
            notes.append(Note(note.code, f"Column {columns[role]!r}: {note}"))
    for role in (role for role in config.FORECASTS if role in frame):
        frame[role] = _positive(frame[role].to_numpy(), table, columns[role], notes)
    if "nav" in frame and "return" not in frame:
        if config.columns.nav is None:
            _check_per_share(table, columns["nav"])
        if config.columns.distribution is None:
            _check_payouts(frame, table, columns.values())
    frame = _without_repeats(frame, table, noun, "desk" in columns, notes)
    # Desks keep the file's order. A file that takes them one by one is not "out of order".
    frame = frame.iloc[np.argsort(table.rows[frame.index])]
    several = frame["desk"].nunique() > 1
    read = [note for note in table.notes if not (several and note.code == "rows-sorted")]
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    files = [{"name": table.name, "path": path, "sha256": table.sha256}]
    signs = {
        role: note.code == "percent-kept"
        for role in columns.keys() & config.AMOUNTS
        for note in (table.parse(columns[role]).notes if _has_percent_signs(table) else ())
        if note.code in _PERCENT_CODES
    }
    return Input(table.name, frame, files, columns, [*read, *notes], signs)


def _check_per_share(table: Table, nav: str) -> None:
    if re.search("total|assets", fold(nav)) and not re.search("share|unit", fold(nav)):
        raise table.error(
            f"the column {nav!r} is named as the whole fund's assets, so a redemption would count "
            f"as a loss. Add the returns, or name the NAV per share with {flag('nav')}."
        )


def _check_payouts(frame: pd.DataFrame, table: Table, used: Collection[str]) -> None:
    """Refuse to pass over a column of payouts, each of which would count as a loss."""
    falls = -frame.groupby("desk")["nav"].diff().to_numpy()
    for name in (name for name in table.numeric_columns() if name not in used):
        amounts = table.parse(name).values
        paid = (amounts > 0) & ~np.isnan(falls)
        # A yield stands on most days, and a flag is 1.
        if not 0 < paid.mean() < 0.25 or (amounts[paid] == 1).all():
            continue
        explains = np.abs(falls - amounts)[paid].sum() < np.abs(falls[paid]).sum() / 2
        if explains or re.search(PAYOUT, fold(name)):
            raise table.error(
                f"the column {name!r} seems to hold payouts, which would count as losses. Name the "
                f"one column that has all of them with {flag('distribution')}, or remove this one "
                "if it holds none."
            )


def _has_percent_signs(table: Table) -> bool:
    return any(note.code in _PERCENT_CODES for note in table.notes)


def _waivers(table: Table, column: str) -> dict[str, list[float]]:
    entries = [str(entry or "").strip().casefold() for entry in table.text(column)]
    for place in (place for place, entry in enumerate(entries) if entry not in _WAIVERS):
        raise table.error(
            f"the column {column!r} has {entries[place]!r}. Write yes where the supervisor has "
            "waived the exception, actual where only that of actual P&L, and otherwise no or "
            "nothing.",
            place,
        )
    return {
        f"waived_{pnl}": [float(pnl in _WAIVERS[e]) for e in entries] for pnl in _WAIVERS["yes"]
    }


def _names(table: Table, column: str | None, noun: str) -> Any:
    if column is None:
        return table.name
    return table.labels(column, f"the column {column!r} is blank. Name the {noun} on every row.")


def _positive(values: Floats, table: Table, column: str, notes: list[Note]) -> Floats:
    rows = table.rows
    try:
        return as_positive_losses(
            values, f"Column {column!r}", lambda i: f"in row {rows[i]}", notes
        )
    except DataError as error:
        raise table.error(str(error)) from None


def _without_repeats(
    frame: pd.DataFrame, table: Table, noun: str, named: bool, notes: list[Note]
) -> pd.DataFrame:
    """Drop rows that repeat another exactly. Two different rows for one day are refused."""
    if not frame.duplicated(["desk", "date"]).any():
        return frame
    distinct = frame.drop_duplicates()
    if len(clashes := distinct[distinct.duplicated(["desk", "date"])]):
        place = clashes.index[0]
        desk, date = clashes.loc[place, ["desk", "date"]]
        first = distinct.index[(distinct["desk"] == desk) & (distinct["date"] == date)][0]
        subject = f"the {noun} {desk!r} has" if named else "there are"
        advice = "" if named else f", or name the column of {noun}s with {flag('desk')}"
        raise table.error(
            f"{subject} other figures for {date:%Y-%m-%d} in row {table.rows[first]}. "
            f"Keep one of the two{advice}.",
            place,
        )
    text = f"Rows that repeat another exactly are counted once: {len(frame) - len(distinct)}."
    notes.append(Note("duplicate-rows", text))
    return distinct


def from_run(record: Record, folder: Path, config: RegulatoryConfig) -> Input:
    """Each series, model and tail is a book. It trades at the close, so P&L is hypothetical."""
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
    if not (summary["level"].round(12) == LEVEL).any():
        raise DataError(f"{folder} has no 99% VaR. Run it again with 0.01 among its levels.")
    for key, column, chosen in (
        ("models", "model", config.models),
        ("tail", "tail", [config.tail]),
    ):
        for name in chosen:
            if name and name not in (known := list(summary[column].unique())):
                raise ConfigError(unknown_name(column, name, known), (key,))

    wanted = ["model", "tail", "level", "date", "loss", "var", "es"]
    flat = _flat_days(record)
    books = [
        _run_book(f"{series} / {model} / {POSITION[tail]}", rows, flat.get(series, []))
        for series in summary["series"].unique()
        for (model, tail), rows in record.rows("forecasts", series, wanted).groupby(
            ["model", "tail"], sort=False, observed=True
        )
        if model in (config.models or [model]) and config.tail in (None, tail)
    ]
    frame = pd.concat(books, ignore_index=True)
    frame = frame[frame["date"] <= frame.loc[~frame["flat"], "date"].max()]
    if start := config.reading().start:
        frame = frame[frame["date"] >= pd.Timestamp(start)]
        if frame.empty:
            raise ConfigError(f"the forecasts end before {start}.", ("start",))
    stored = folder / record.manifest["tables"]["forecasts"]["file"]
    files = [{"name": "forecasts", "path": str(stored), "sha256": file_digest(stored)}]
    notes = [
        Note("flat-days", f"{series} held nothing on {counted(len(days), 'day')}: not tested.")
        for series, days in flat.items()
    ]
    return Input(record.manifest["title"], frame, [*files, *record.manifest["inputs"]], {}, notes)


def _flat_days(record: Record) -> dict[str, pd.Series]:
    """A portfolio has no VaR on such a day, which a regime might count as an exception."""
    if "exposure" not in record.tables:
        return {}
    exposure = record.tables["exposure"]
    return dict(iter(exposure[exposure["assets"] == 0].groupby("series")["date"]))


def _run_book(desk: str, rows: pd.DataFrame, flat: Collection[Any]) -> pd.DataFrame:
    if not pd.api.types.is_datetime64_any_dtype(rows["date"]):
        raise DataError(f"{desk} has no dates, and a regulatory report needs them.")
    rows = rows.set_index(pd.DatetimeIndex(rows["date"]).tz_localize(None))
    at_99, at_975 = (rows[rows["level"].round(12) == level] for level in (LEVEL, DESK_LEVEL))
    book = pd.DataFrame({"var_99": at_99["var"], "hypothetical": -at_99["loss"]})
    if len(at_975):
        book = book.assign(var_975=at_975["var"], es_975=at_975["es"])
    # Named last, since a model with no 99% VaR gets its rows from the 97.5% one.
    return book.assign(desk=desk, flat=book.index.isin(flat)).reset_index()
