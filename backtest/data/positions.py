"""A file of positions, long or wide, for one book or many."""

import datetime as dt
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.data import position_columns as columns
from backtest.data.column_names import fold, is_among, matching, words
from backtest.data.options import ReadOptions
from backtest.data.position_columns import Unit, currency_code, first_among
from backtest.data.position_dates import dated_table
from backtest.data.position_splits import restated
from backtest.data.table import Source, Table
from backtest.notes import Note
from backtest.paths import composed
from backtest.words import counted, joined, listed, moment, quoted

Rows = Literal["changes", "snapshots", "trades"]

CASH = "cash"  # the asset, where a file does not say in which currency
BASE = "base"  # the currency of amounts that are in the book's own, whichever that is
_TOTAL = "Total"
_SKIPPED = ""  # such a row still shows that its date was given

_CASH_LINE = re.compile(
    r"^(?:([A-Z]{3}) )?(?i:cash)(?: \(?([A-Z]{3})\)?$|$|(?i: &| and\b| bal| equiv| coll))"
    r"|(?i:money market|\bsweep\b)"
)
_TOTAL_LINE = re.compile(r"(?i)^(account |portfolio |grand |sub-?)?totals?:?$")
_MAJORS = frozenset(words("usd eur gbp jpy chf cad aud nzd hkd sgd cny sek nok dkk inr"))
_MOST_UNNAMED = 0.01  # the share of a date's positions that may be skipped for want of a name


class Told(NamedTuple):
    """What the config says of the file."""

    unit: Unit | None = None
    rows: Rows | None = None
    date: dt.date | None = None
    ignore: Collection[str] = ()  # columns, and cells whose rows are left out
    not_stocks: Collection[str] = ()
    splits: Mapping[str, pd.Series] = {}  # that the assets' prices were adjusted for
    is_as_dated: bool = False  # whether each quantity is known to count the shares of its date
    needs_date: bool = True  # if not, a file with none is `UNDATED`


class Facts(NamedTuple):
    """What the file says of an asset."""

    currency: str | None = None
    multiplier: float | None = None
    group: str | None = None
    paid_in: str | None = None  # the currency of its amounts of money


class Positions(NamedTuple):
    """Each book has a column for each asset, and a row of what it holds from each date on.

    A file with no column of books has one, called "".
    """

    books: dict[str, pd.DataFrame]
    unit: Unit | None  # None for a bare position
    notes: list[Note]
    sha256: str
    facts: Mapping[str, Facts] = {}
    is_worth: bool = False  # whether the column's name says that it holds what positions are worth
    total: str | None = None  # the book that is the sum of the others

    def parts(self, book: str) -> dict[str, dict[str, float]]:
        """If it is the total, each book's share of its last position in each asset."""
        if book != self.total:
            return {}
        last = pd.DataFrame({name: each.iloc[-1] for name, each in self.books.items()}).fillna(0)
        total = last.pop(book)
        shares = last[total != 0].div(total[total != 0], axis=0)
        return {str(asset): row[row != 0].to_dict() for asset, row in shares.iterrows()}


def load_positions(
    source: Source, options: ReadOptions, known: Sequence[str], told: Told
) -> Positions:
    """An asset that is among the `known` series, however it is typed, takes that one's name."""
    table, dates = dated_table(source, options, told.date, told.needs_date)
    ignored = set(map(fold, told.ignore))
    names = [name for name in table.columns if fold(name) not in ignored]
    books = [name for name in names if is_among(name, columns.BOOK) and name not in known]
    # Of two such columns, as a desk and its books, the one with more names tells books apart.
    book = max(books, key=lambda name: len(table.codes(name)[1]), default=None)
    others = [name for name in names if name not in books]
    if asset := columns.asset_column(table, others, known):
        if not told.rows and (column := columns.sign_of_trades([dates, *others])):
            raise columns.trades_error(table, column)
        others.remove(asset)
        rows, used, named = _long_rows(table, asset, others, known, told)
    else:
        used = [
            name for name in others if name not in table.text_columns() or matching(name, known)
        ]
        if not used:
            raise table.error("it has no positions. Give date,asset,position or a column an asset.")
        rows, named = _wide_rows(table, used, known, told.unit), None
    if left_out := [name for name in table.columns if name not in (*used, book)]:
        table.notes.append(
            Note("columns-left-out", f"Left out {listed(left_out, 6)}: not positions.")
        )

    rows["stamp"] = np.asarray(table.stamps)[rows["row"]]
    rows["book"] = _book_names(table, book, rows) if book else ""
    added = _added_up(table, rows, told.rows)
    if (told.unit or named) == "quantity" and told.splits:
        added = restated(
            table, added, told.splits, trades=told.rows == "trades", sure=told.is_as_dated
        )
    frames = {
        str(name): _holdings(table, own, told.rows, named)
        for name, own in added.groupby("book", sort=False)
    }
    if not frames:
        raise table.error("every position is blank.")
    unit, total = told.unit or named, None
    # Weights are shares of different wholes, and a file may have a total of its own.
    if len(frames) > 1 and unit != "weight" and not any(map(_TOTAL_LINE.match, frames)):
        frames[total := _TOTAL] = _summed(list(frames.values()))
    # A long file is seldom in date order, and weights in percent have become decimals.
    notes = [note for note in table.notes if note.code not in ("rows-sorted", "percent-kept")]
    return Positions(
        frames, unit, notes, table.sha256, _facts(table, rows), named == "money", total
    )


def _long_rows(
    table: Table, asset: str, others: list[str], known: Sequence[str], told: Told
) -> tuple[pd.DataFrame, list[str], Unit | None]:
    """The rows, the columns that were used, and the unit that the amounts' column name implies."""
    worded = [name for name in table.text_columns() if name in others]
    found = {
        key: name
        for key, usual in {
            "paid_in": columns.CURRENCY,
            "currency": columns.OWN_CURRENCY,
            "multiplier": columns.MULTIPLIER,
            "group": columns.GROUP,
        }.items()
        if (name := first_among(others, usual))
    }
    rows = pd.DataFrame({key: _cells(table, key, name) for key, name in found.items()})
    rows = rows.reindex(range(len(table)), columns=list(Facts._fields)).astype(object)
    rows["currency"] = rows["currency"].combine_first(rows["paid_in"])
    # A trade's money is often its cash flow, and a foreign asset's may or may not be converted.
    by_quantity = told.rows == "trades" or rows["currency"].nunique() > 1
    amount, named = columns.amount_column(table, others, told.unit, by_quantity=by_quantity)
    if (told.unit or named) in ("quantity", "weight"):
        rows["paid_in"] = None
    elif stated := {*_MAJORS, BASE}.intersection(words(amount)):
        rows["paid_in"] = BASE if BASE in stated else stated.pop().upper()

    rows["row"], rows["asset"] = np.arange(len(table)), _asset_names(table, asset, known)
    cash = _find_cash(table, rows, [asset, *worded], known)
    skipped = _skipped(table, rows, asset, worded, told.ignore, known)
    amounts = np.zeros(len(table))
    needed = ~skipped & (rows["asset"] != CASH).to_numpy()
    amounts[needed] = table.take(needed).numbers(amount)
    amounts[~skipped & ~needed] = table.parse(amount).values[~skipped & ~needed]
    amounts[~needed] = np.nan_to_num(amounts[~needed])
    if (told.unit or named) == "weight":
        amounts = columns.weights_in(table, amount, amounts)
    if np.isnan(amounts).any():
        raise table.error(
            f"column {quoted(amount)} gives no position. Write 0 if none is held, or name the "
            "row's asset in `ignore`.",
            int(np.isnan(amounts).argmax()),
        )
    unnamed = ~skipped & (rows["asset"] == "").to_numpy()
    if unnamed.any():
        _pass_over(table, asset, unnamed, amounts, comparable=(told.unit or named) != "quantity")
    held = ~(skipped | unnamed | cash)
    sides = [name for name in others if name in worded or is_among(name, columns.SIDE)]
    amounts, sides = columns.signed(table, sides, amounts, held, may_trade=bool(told.rows))
    used = [asset, amount, *sides, *found.values()]
    stocks = held & ~rows["asset"].isin(told.not_stocks).to_numpy()
    unused = [name for name in others if name not in used or name == found.get("group")]
    columns.refuse_left_out(table, unused, stocks, has_currency=rows["currency"].notna().any())
    rows["amount"] = amounts
    rows.loc[skipped | unnamed, "asset"] = _SKIPPED
    return rows, used, named


def _cells(table: Table, key: str, column: str) -> pd.Series:
    """A column of facts, with NaN where there is none."""
    if key == "multiplier":
        return pd.Series(numbers := table.numbers(column)).where(numbers > 0)
    codes, cells = (
        replace(table, stamps=None).codes(column) if key == "group" else _exactly(table, column)
    )
    said = [cell if cell.strip("-") else None for cell in cells]
    if key != "group":
        for at, cell in enumerate(said):
            said[at] = cell and currency_code(cell)
            if cell and not said[at]:
                raise table.error(
                    f"{quoted(cell)} in column {quoted(column)} is not a currency's code, such as "
                    "USD. Correct it, or name the column in `ignore`.",
                    int((codes == at).argmax()),
                )
    return pd.Series(np.array(said, dtype=object)[codes], dtype=object)


def _exactly(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    """As `Table.codes`, which would take GBp for GBP."""
    codes, cells = pd.factorize(table.text(column))
    return codes, list(cells)


def _asset_names(table: Table, column: str, known: Sequence[str]) -> np.ndarray:
    codes, names = table.codes(column)
    return np.array([_spelling(name, known) if name.strip("-") else "" for name in names], object)[
        codes
    ]


def _spelling(name: str, known: Sequence[str]) -> str:
    if composed(name) in known:
        return composed(name)
    places = matching(name, known)
    return known[places[0]] if len(places) == 1 else name


def _find_cash(table: Table, rows: pd.DataFrame, worded: list[str], known: Sequence[str]) -> Bools:
    """Call each line of cash by its currency. An asset that has prices is never one."""
    cash, unknown = np.zeros(len(rows), dtype=bool), np.flatnonzero(~rows["asset"].isin(known))
    lines = zip(*(table.text(name)[unknown] for name in worded), strict=True)
    for row, line in zip(unknown.tolist(), lines, strict=True):
        if found := list(filter(None, map(_CASH_LINE.search, line))):
            said = [code for each in found for code in each.groups()]
            said += [
                line[0].upper() if line[0].lower() in _MAJORS else None,
                rows.at[row, "currency"],
            ]
            code = next((each for each in said if isinstance(each, str)), None)
            rows.loc[row, ["asset", "currency", "group"]] = [code or CASH, code, None]
            cash[row] = True
    return cash


def _skipped(
    table: Table,
    rows: pd.DataFrame,
    asset: str,
    worded: list[str],
    ignore: Collection[str],
    known: Sequence[str],
) -> Bools:
    """Rows of totals, and those with a cell that is to be ignored."""
    skipped, ignored = np.zeros(len(rows), dtype=bool), set(map(fold, ignore)) - {""}
    unknown = ~rows["asset"].isin(known).to_numpy()
    for column in (asset, *worded):
        codes, cells = _exactly(table, column)
        skipped |= np.array([fold(cell) in ignored for cell in cells])[codes]
        skipped |= np.array([bool(_TOTAL_LINE.match(cell)) for cell in cells])[codes] & unknown
    if skipped.any():
        text = f"Left out {counted(int(skipped.sum()), 'row')} of totals or named in `ignore`"
        table.notes.append(Note("rows-left-out", f"{text}, first row {table.rows[skipped].min()}."))
    return skipped


def _pass_over(
    table: Table, asset: str, unnamed: Bools, amounts: Floats, *, comparable: bool
) -> None:
    """Leave out rows that name no asset, unless they are enough of their date's book to matter."""
    sizes = pd.DataFrame({"all": np.abs(amounts), "unnamed": np.abs(amounts) * unnamed})
    sums = sizes.groupby(np.asarray(table.stamps)).transform("sum")
    large = unnamed & (sums["unnamed"] > _MOST_UNNAMED * comparable * sums["all"]).to_numpy()
    if large.any():
        raise table.error(
            f"column {quoted(asset)} gives no name. Fill it in, or leave such rows out by naming "
            "another of their cells in the portfolio's `ignore`.",
            int(large.argmax()),
        )
    text = (
        f"Left out {counted(int(unnamed.sum()), 'row')} with no {quoted(asset)}, first row "
        f"{table.rows[unnamed].min()}: under {_MOST_UNNAMED:.0%} of the positions."
    )
    table.notes.append(Note("rows-left-out", text))


def _wide_rows(
    table: Table, assets: list[str], known: Sequence[str], unit: Unit | None
) -> pd.DataFrame:
    amounts = np.column_stack([table.numbers(name) for name in assets])
    for name, blank in zip(assets, np.isnan(amounts).T, strict=True):
        # A spreadsheet's error is no reason to think that the position is unchanged.
        for cell in set(table.text(name)[blank]) - set(table.origin.options.missing):
            if cell.startswith("#"):
                raise table.unreadable(name, int((table.text(name) == cell).argmax()))
    if unit == "weight":
        amounts /= [100 if "%" in name else 1 for name in assets]
    names = [_spelling(name, known) for name in assets]
    names = [CASH if fold(name) == CASH and name not in known else name for name in names]
    rows, places = np.nonzero(~np.isnan(amounts))
    return pd.DataFrame(
        {"row": rows, "asset": pd.Index(names).take(places), "amount": amounts[rows, places]}
    )


def _book_names(table: Table, column: str, rows: pd.DataFrame) -> pd.Series:
    """A book has many rows on a date, so two spellings that share one are still the same book."""
    named = np.zeros(len(table), dtype=bool)
    named[rows.loc[rows["asset"] != _SKIPPED, "row"]] = True
    labels = replace(table, stamps=None).take(named).labels(column)
    return rows["row"].map(pd.Series(labels, np.flatnonzero(named)))


def _added_up(table: Table, rows: pd.DataFrame, meaning: Rows | None) -> pd.DataFrame:
    """One amount for each book, date and asset."""
    key = ["book", "stamp", "asset"]
    again = rows[rows.duplicated(key, keep=False) & (rows["asset"] != _SKIPPED)]
    if len(again) and meaning != "trades":
        lines = table.origin.grid.lines(table.positions[again["row"]])
        copies = again.assign(line=list(map(tuple, lines))).duplicated(["line", "asset"])
        if not meaning and copies.any():
            copy = again[copies].iloc[0]
            raise table.error(
                f"this row of {quoted(copy['asset'])} repeats another. Delete it if it is a copy. "
                "If it is a lot of its own, give the portfolio `rows: snapshots` or `changes`.",
                copy["row"],
            )
        text = (
            f"Added up several lots of {listed(again['asset'].unique().tolist(), 5)} on one date."
        )
        table.notes.append(Note("lots-added", text))
    added = rows.groupby(key, sort=False, as_index=False)[["amount"]].sum()
    added["date"] = added["stamp"].dt.normalize()
    if meaning == "snapshots":
        added = _last_snapshots(added)
    by_day = added.groupby(["book", "date", "asset"], sort=False, as_index=False)[["amount"]]
    # Of several times in a day, the last is the close.
    return by_day.sum() if meaning == "trades" else by_day.last()


def _last_snapshots(rows: pd.DataFrame) -> pd.DataFrame:
    """A day that lists an asset at several times has several snapshots. The last is the close."""
    again = rows.duplicated(["book", "date", "asset"]) & (rows["asset"] != _SKIPPED)
    days = rows.assign(again=again).groupby(["book", "date"])
    return rows[~days["again"].transform("any") | (rows["stamp"] == days["stamp"].transform("max"))]


def _holdings(
    table: Table, rows: pd.DataFrame, meaning: Rows | None, named: Unit | None
) -> pd.DataFrame:
    given = rows.pivot(index="date", columns="asset", values="amount")
    given = given.drop(columns=_SKIPPED, errors="ignore")
    if meaning == "trades":
        return _netted(given.fillna(0).cumsum(), given.abs().cummax().ffill())
    if meaning == "snapshots":
        return given.fillna(0)
    held = given.ffill().fillna(0)
    carried = (given.isna() & (held != 0)).drop(columns=CASH, errors="ignore")
    if not meaning and carried.any(axis=None):
        since = carried.idxmax()[carried.any()].sort_values()
        which = joined(
            [f"{quoted(str(name))} on {moment(date)}" for name, date in since.items()], most=5
        )
        if _may_be_snapshots(given, held.shift(fill_value=0), carried.any(axis=1), named):
            raise table.error(
                f"it does not list {which}, which it held before. Give the portfolio `rows: "
                "snapshots` if each date lists the whole book, or `rows: changes` if what is not "
                "listed is still held."
            )
        text = (
            f"A position that a date does not give is taken as unchanged, as for {which}. If each "
            "date lists the whole book, give `rows: snapshots`."
        )
        table.notes.append(Note("positions-carried", text))
    return held


def _may_be_snapshots(
    given: pd.DataFrame, before: pd.DataFrame, omits: pd.Series, named: Unit | None
) -> bool:
    """A file of changes closes positions with 0, or lists only a few amounts, all of them new."""
    if ((given == 0) & (before != 0)).any(axis=None):
        return False
    given, before = given[omits], before[omits]
    many = 2 * given.count(axis=1) > (before != 0).sum(axis=1)
    return bool(named in ("money", "weight") or many.any() or (given == before).any(axis=None))


def _summed(books: list[pd.DataFrame]) -> pd.DataFrame:
    dates = pd.concat([each.iloc[:, :0] for each in books]).index.unique().sort_values()
    rows = pd.concat([each.reindex(dates, method="ffill") for each in books])
    return _netted(rows.groupby(level=0).sum(), rows.abs().groupby(level=0).max())


def _netted(sums: pd.DataFrame, largest: pd.DataFrame) -> pd.DataFrame:
    """Zero where all that is left of the `largest` term is rounding."""
    return sums.where(sums.abs() > 1e-12 * largest, 0.0)


def _facts(table: Table, rows: pd.DataFrame) -> dict[str, Facts]:
    keys = [key for key in Facts._fields if key in rows and rows[key].notna().any()]
    if not keys:
        return {}
    by_asset = rows[rows["asset"] != _SKIPPED].groupby("asset")
    for key in set(keys) - {"group"}:  # an asset may move to another group
        if (counts := by_asset[key].nunique()).max() > 1:
            what = "multiplier" if key == "multiplier" else "currency"
            raise table.error(
                f"{quoted(str(counts.idxmax()))} has more than one {what}. Give each listing or "
                "contract a name of its own."
            )
    last = by_asset[keys].last()
    return {str(asset): Facts(**row.dropna().to_dict()) for asset, row in last.iterrows()}
