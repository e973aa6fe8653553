"""What a user may tell the reader. Every option may be left out."""

import calendar
import codecs
import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from backtest.data.parsing.date_text import date_parts
from backtest.keywords import given
from backtest.validation import ONE_OR_MORE, naming_the_key, validate

Kind = Literal["prices", "returns", "pnl", "values"]
ReturnRule = Literal["log", "simple", "difference"]
SplitRule = Literal["adjust", "keep"]
Day = str | int | dt.date

_PERIOD = re.compile(r"(\d{4})(?:[-/.](\d\d?))?")
_SPELLINGS = {
    "price": "prices",
    "return": "returns",
    "p&l": "pnl",
    "day-first": "dmy",
    "month-first": "mdy",
    "year-first": "ymd",
    "point": ".",
    "comma": ",",
}


class ReadOptions(BaseModel):
    """How to read one file. Without `kind` it holds prices, and is checked to look like them."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True
    )

    column: str | None = None
    kind: Kind | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    returns: ReturnRule = "log"
    splits: SplitRule | None = None
    series: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: Annotated[tuple[str, ...], ONE_OR_MORE] = ()

    @property
    def fewest_prices(self) -> int:
        return 2

    @classmethod
    def given(cls, **options: Any) -> Self:
        """Options from a command line or a call, where None means that one was left out."""
        with naming_the_key():
            return validate(cls, given(options))

    @field_validator("kind", "returns", "splits", "date_order", "decimal", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        word = value.strip().casefold()
        return _SPELLINGS.get(word, word)

    @field_validator("start", "end", mode="before")
    @classmethod
    def _day(cls, value: object, info: ValidationInfo) -> dt.date | None:
        """A year or a month stands for its first day as a start, and its last as an end."""
        if value is None:
            return None
        is_end = info.field_name == "end"
        date = _bound(re.split(r"[ T](?=\d\d:)", str(value).strip())[0], is_end)
        start = info.data.get("start")
        if is_end and start and date < start:
            raise ValueError(f"should not lie before the start, {start}")
        return date

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
                return codecs.lookup(name).name
        except (LookupError, UnicodeError):
            raise ValueError("should name an encoding, such as utf-8, cp1252 or cp932") from None
        return None


class FormatKeys(BaseModel):
    """The options about a file's format, for a config that has them among its own keys.

    `reading` checks them.
    """

    sheet: Any = None
    date_column: Any = None
    date_order: Any = None
    decimal: Any = None
    encoding: Any = None
    missing: Any = None

    def format_given(self) -> dict[str, Any]:
        return given({key: getattr(self, key) for key in FormatKeys.model_fields})

    def reading(self) -> ReadOptions:
        return validate(ReadOptions, self.format_given())


def _bound(text: str, is_end: bool) -> dt.date:
    parts = date_parts(text)
    try:
        if period := _PERIOD.fullmatch(text):
            year, month = int(period[1]), int(period[2] or (12 if is_end else 1))
            return dt.date(year, month, calendar.monthrange(year, month)[1] if is_end else 1)
        # Only a whole date will do: "Mar 2020" would end on the first of the month.
        whole = len(re.findall(r"\d+", text)) + bool(re.search(r"[^\W\d]{3}", text)) > 2
        if parts and not parts.short_year and (whole or text.isdecimal()):
            if parts.orders == ("ymd",):
                return dt.date(*parts[:3])
            if parts.usual == "dmy" or parts.first > 12 or parts.first == parts.second:
                return dt.date(parts.third, parts.second, parts.first)
            if parts.second > 12:
                return dt.date(parts.third, parts.first, parts.second)
    except ValueError:
        raise ValueError("should be a day of the calendar") from None
    raise ValueError("should be a date written year first, such as 2020-03-31")


def option(name: str, value: str) -> str:
    """Name an option in a message, which may be read at the command line or beside a config.

    >>> option("date_order", "dmy")
    '--date-order dmy (date_order: dmy in a config)'
    """
    return f"--{name.replace('_', '-')} {value} ({name}: {value} in a config)"
