"""Get a frame of books from a file of desks, funds or accounts."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.data.checks import check_codes, missing_codes
from backtest.data.column_names import fold, names_losses
from backtest.data.table import Source, Table, read_table
from backtest.errors import ConfigError, DataError
from backtest.evaluation.input_checks import as_positive_losses
from backtest.experiment.regulatory.columns import PAYOUT, amounts_of, find_columns, flag, required
from backtest.experiment.regulatory.config import Config, OfARun
from backtest.notes import Note
from backtest.paths import path_of
from backtest.regulatory.rules import REMARKS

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
    for key in OfARun.model_fields.keys() | {"reference"}:
        if getattr(config, key, None):
            raise ConfigError("this is for the results of a run, and not for a file.", (key,))
    table = dated_table(source, config)
    return read_books(source, table, config, *find_columns(table, config.columns, config))


def dated_table(source: Source, config: Config) -> Table:
    table = read_table(source, config.reading())
    if table.dates is None:
        raise table.error("found no column of dates. Name it with --date-column NAME.")
    return table


def read_books(
    source: Source, table: Table, config: Config, columns: dict[str, str], notes: list[Note]
) -> Input:
    """The `columns` of a file's `table`, under the names of their roles."""
    amounts = amounts_of(config)
    pnls = [role for role in dict.fromkeys([*config.PNLS, "actual"]) if role in columns]
    for name in (columns[role] for role in (*pnls, "theoretical") if role in columns):
        if names_losses(name):
            raise table.error(
                f"the column {name!r} is named as losses, and a positive P&L is taken as a gain. "
                "Reverse its sign if a positive value is a loss, and call it pnl."
            )
    table = table.in_one_unit(name for role, name in columns.items() if role in amounts)
    noun = config.NOUN
    frame = pd.DataFrame({"date": table.dates, "desk": _names(table, columns.get("desk"), noun)})
    for role, name in columns.items():
        if role in amounts:
            frame[role] = table.numbers(name)
        elif role in REMARKS:
            frame[role] = table.text(name)
        elif role == "waived":
            frame = frame.assign(**_waivers(table, name))
    for role in [role for role in amounts if role in frame and frame[role].isna().all()]:
        if any(set(frame).intersection(roles) == {role} for roles in required(config)):
            raise table.error(f"the column {columns[role]!r} holds no numbers.")
        text = f"The column {columns.pop(role)!r} is empty, so it is taken as not supplied."
        notes.append(Note("empty-column", text))
        del frame[role]
    for role in (role for role in pnls if role in frame):
        check_codes(table, columns[role], frame[role].to_numpy())
        for note in missing_codes(frame.set_index("date")[role].dropna()):
            notes.append(Note(note.code, f"Column {columns[role]!r}: {note}"))
    for role in (role for role in config.FORECASTS if role in frame):
        frame[role] = _positive(frame[role].to_numpy(), table, columns[role], notes)
    if "nav" in frame and {"return", "actual"}.isdisjoint(frame):
        if config.columns.nav is None:
            _check_per_share(table, columns["nav"])
        if config.columns.distribution is None:
            _check_payouts(frame, table, columns.values())
    frame = _without_repeats(frame, table, noun, "desk" in columns, notes)
    # Desks keep the file's order. A file that takes them one by one is not "out of order".
    frame = frame.iloc[np.argsort(table.rows[frame.index])]
    several = frame["desk"].nunique() > 1
    read = [note for note in table.notes if not (several and note.code == "rows-sorted")]
    files = [{"name": table.name, "path": path_of(source), "sha256": table.sha256}]
    has_signs = any(note.code in _PERCENT_CODES for note in table.notes)
    signs = {
        role: note.code == "percent-kept"
        for role in columns.keys() & amounts
        for note in (table.parse(columns[role]).notes if has_signs else ())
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
