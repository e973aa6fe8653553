"""What the columns of a file of positions mean. None that may bear on the risk is passed over."""

import re
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.data.column_names import PRICE, fold, is_among, matching, words
from backtest.data.table import Table
from backtest.words import listed, quoted

Unit = Literal["money", "quantity", "weight"]


def _names(listing: str) -> frozenset[str]:
    return frozenset(map(fold, listing.split(",")))


BOOK = _names("book, portfolio, desk, fund, account, strategy")
GROUP = _names("group, sector, gics sector, industry, asset class, region, country")
CURRENCY = _names("currency, ccy, curr, currency code, currency primary, währung, devise")
OWN_CURRENCY = _names(
    "market currency, local currency, trading currency, price currency, local ccy"
)
MULTIPLIER = _names("multiplier, mult, contract multiplier, contract size, point value")
_ASSET = _names(
    "asset, ticker, symbol, instrument, security, stock, series, name, code, id, isin, ric, cusip,"
    "sedol, permno"
)
# Columns of amounts, by the unit that their names give. A mere position may be in any.
_AMOUNTS: dict[Unit | None, frozenset[str]] = {
    None: _names("position, positions, holding, holdings, amount"),
    "money": _names("market value, value, mv, exposure, notional"),
    "quantity": _names("quantity, qty, shares, units, contracts"),
    "weight": _names("weight, weights, allocation"),
}
# Failing those, by the words in their names.
_AMOUNT_WORDS: dict[Unit | None, str] = {
    "money": r"^((current|position|market|mkt|base|local) )+(value|val)\b|^(usd|eur|dollars)$",
    "quantity": r"\b(quantity|qty|shares|units|contracts|stuck|stuckzahl|anzahl)\b(?! outstanding)",
    "weight": r"\bweight(ing)?\b|^(percent |pct )?of (net assets|nav|portfolio|fund)$",
}
_SCALED = re.compile(r"(?i)000|thousand|million|billion|\b(k|m|mm|mn|bn|bps?)\b")
_PERCENT = re.compile(r"(?i)%|pct|percent")

_OF_TRADES = _names(
    "trade date, trade price, t price, trade id, order id, commission, commissions, comm/fee,"
    "ib commission, proceeds, buy/sell, action, transaction, transaction type, transaction date"
)
SIDE = _names("side, direction, sign, long/short, l/s, buy/sell, b/s, action, transaction type")
_TYPE = _names("type, position type, security type, asset type, asset class, instrument type")
_BUYS, _SELLS = _names("buy, bought, bot, b, cover, purchase"), _names("sell, sold, sld, sale")
_SHORT = _SELLS | _names("short, s")
_SIZING = re.compile(
    r"\b(multiplier|factor|delta|leverage|scale|lot size|point value|contract size)\b"
)
_CONVERTING = re.compile(r"\b(fx|exchange rate)\b")
_TELLING = re.compile(
    r"\b(strike|expiry|expiration|put call|call put|until)\b"
    r"|\b((end|close|exit) date|date (sold|closed))\b"
    r"|^(is )?short( flag| sale| qty| quantity| shares| position| value)?$|^unit$"
)
_SOMETHING = re.compile(r"(?i)(?!(no?|false|n/a|[-0.,]*)$)")
_A_CONTRACT = re.compile(r"(?i)(fut(ures?)?|fop|opt(ions?)?|call|put)$")


def is_header(line: Sequence[str]) -> bool:
    return any(is_among(cell, _ASSET) for cell in line) and bool(_by_unit(line))


def first_among(columns: Sequence[str], usual: frozenset[str]) -> str | None:
    return next((name for name in columns if is_among(name, usual)), None)


def currency_code(text: str) -> str | None:
    """
    >>> currency_code("usd"), currency_code("GBp"), currency_code("dollars")
    ('USD', 'GBX', None)
    """
    if text == "GBp":  # pence
        return "GBX"
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None


def asset_column(table: Table, columns: list[str], known: Sequence[str]) -> str | None:
    """The column that names the assets as the price series do, or None in a wide file."""
    if not _by_unit(columns) and any(matching(name, known) for name in columns):
        return None
    named = [name for name in columns if is_among(name, _ASSET)]
    folded = set(map(fold, known))
    candidates = [*named, *(name for name in table.text_columns() if name in columns)]
    found = {name: len(folded & set(map(fold, table.codes(name)[1]))) for name in candidates}
    best = max(found, key=found.__getitem__, default=None)
    return best if best and (found[best] or best in named) else None


def _by_unit(columns: Sequence[str]) -> dict[Unit | None, list[str]]:
    named = {}
    for unit, usual in _AMOUNTS.items():
        found = [name for name in columns if is_among(name, usual)]
        if not found and unit:
            found = [
                name for name in columns if re.search(_AMOUNT_WORDS[unit], " ".join(words(name)))
            ]
        if found:
            named[unit] = found
    return named


def amount_column(
    table: Table, columns: list[str], unit: Unit | None, *, by_quantity: bool
) -> tuple[str, Unit | None]:
    """The column of positions, and the unit that its name gives.

    `by_quantity` says that money beside quantities would be of doubtful meaning.
    """
    named = _by_unit(columns)
    kind = unit if unit in named else next(iter(named), None)
    if unit and kind not in (None, unit):
        raise table.error(
            f"column {quoted(named[kind][0])} does not suit `unit: {unit}`. Change the unit, or "
            "call the column position."
        )
    if unit is None and by_quantity and "quantity" in named:
        kind = "quantity"
    elif unit is None and kind is None and "money" in named:
        kind = "money"  # beside a market value, a position counts shares
    found = named.get(kind) or [name for name in table.numeric_columns() if name in columns]
    if len(found) != 1:
        raise table.error(
            f"it is not clear which column holds the positions, among {listed(found or columns)}. "
            "Call it position, or name the others in `ignore`."
        )
    (name,) = found
    if not (unit or kind) and (not named or first_among(columns, PRICE)):
        raise table.error(
            f"column {quoted(name)} may hold money or numbers of shares. Give the portfolio "
            "`unit: money`, `quantity` or `weight`."
        )
    if _SCALED.search(name):
        raise table.error(
            f"column {quoted(name)} is not in whole units. Write its amounts in full."
        )
    return name, kind


def weights_in(table: Table, column: str, amounts: Floats) -> Floats:
    """As decimals. The reader leaves percentages as they are where a column's name has them."""
    if not _PERCENT.search(column):
        return amounts
    totals = np.bincount(
        np.unique(np.asarray(table.stamps), return_inverse=True)[1], np.nan_to_num(amounts)
    )
    if np.allclose(totals, 1, atol=0.05) and not any("%" in cell for cell in table.text(column)):
        raise table.error(
            f"column {quoted(column)} is named as percent, but adds up to 1. If 0.6 is 60%, call "
            "it weight. If it is 0.6%, write the percent signs."
        )
    return amounts / 100


def sign_of_trades(columns: Sequence[str]) -> str | None:
    return first_among(columns, _OF_TRADES)


def signed(
    table: Table, columns: list[str], amounts: Floats, rows: Bools, *, may_trade: bool
) -> tuple[Floats, list[str]]:
    """The amounts with the signs that words give them in these `rows`, and those words' columns."""
    used = []
    for column in columns:
        codes, cells = table.codes(column)
        present = {fold(cells[code]) for code in np.unique(codes[rows])} - {""}
        marks = present & {"short", "sellshort", *_SELLS} or "s" in present <= {"s", "l", "b"}
        if not (is_among(column, SIDE) or marks):
            continue
        said = [set(words(cell)) for cell in cells]
        short = np.array([bool(each & _SHORT and not each & _BUYS) for each in said])[codes] & rows
        long = (
            np.array([bool(each & {*_BUYS, "long", "l"}) for each in said])[codes] & rows & ~short
        )
        if not may_trade and any(each & (_BUYS | _SELLS) for each in said):
            raise trades_error(table, column)
        unclear = (long & (amounts < 0)) | (rows & ~long & ~short & (amounts > 0))
        if not is_among(column, SIDE | _TYPE):
            unclear = short & (amounts > 0)
        if unclear.any():
            raise table.error(
                f"{quoted(cells[codes[unclear.argmax()]])} in column {quoted(column)} leaves the "
                "position's sign in doubt. Write Long or Short in a column called side, or name "
                "the column or such rows' word in `ignore`.",
                int(unclear.argmax()),
            )
        amounts = np.where(short, -np.abs(amounts), amounts)
        used.append(column)
    return amounts, used


def trades_error(table: Table, column: str) -> Exception:
    return table.error(
        f"column {quoted(column)} suggests that its rows are trades. Give the portfolio `rows: "
        "trades` to add them up, or `rows: changes` or `snapshots` if they are what is held."
    )


def refuse_left_out(
    table: Table, columns: Collection[str], stocks: Bools, *, has_currency: bool
) -> None:
    """`stocks` are the rows whose assets the config does not say are of another kind."""
    numeric = table.numeric_columns()
    for column in columns:
        name = " ".join(words(column))
        if _SIZING.search(name) or (_CONVERTING.search(name) and not has_currency):
            bears = stocks & (column in numeric and np.abs(table.parse(column).values - 1) > 0)
        elif _TELLING.search(name) or is_among(column, _TYPE):
            codes, cells = table.codes(column)
            pattern = _A_CONTRACT if is_among(column, _TYPE) else _SOMETHING
            bears = stocks & np.array([bool(pattern.match(cell)) for cell in cells])[codes]
        else:
            continue
        if bears.any():
            raise table.error(
                f"column {quoted(column)} seems to bear on a position's kind, size, sign or dates. "
                "Say what it does in the amounts, or by the asset's `kind`, `multiplier` or "
                f"`currency` under `instruments`. Then give the portfolio `ignore: [{column}]`.",
                int(bears.argmax()),
            )
