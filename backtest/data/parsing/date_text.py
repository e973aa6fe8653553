"""Take one written date apart. Which part is the day is decided later, for the whole column."""

import re
from functools import cache
from typing import NamedTuple

from backtest.data.column_names import fold

_LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs hu ro tr ru el".split()  # noqa: SIM905
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er", "r", "г", "m"}
_EAST_ASIAN_FILLERS = "年月日火水木金土曜년월일"
_FURTHER_MONTHS = {"mrz": 3, "fev": 2, "juil": 7, "sept": 9, "set": 9}
# The year before the first of each Japanese era.
_ERAS = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018}

_THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)")
_ERA = re.compile(rf"({'|'.join(_ERAS)})(\d\d?)[.年](\d\d?)[.月](\d\d?)日?")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.I)
_PIECE = re.compile(r"\d+|[^\W\d_]+")
_NEARLY_A_DATE = re.compile(r"(\d{1,6}[-/. ]+\w{1,10}[-/., ]+\d+|\d{4}[-/]\w+|\d+[-/]\d{4}).{0,25}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DAY_OR_YEAR = re.compile(rf"{_MONTH}[- ]\d\d?|\d\d?[- ]{_MONTH}", re.I)


class Parts(NamedTuple):
    """Three numbers as written, and the orders in which they could be meant."""

    first: int
    second: int
    third: int
    orders: tuple[str, ...]
    short_year: bool = False
    usual: str | None = None  # the order that this way of writing implies, failing other evidence


def date_parts(text: str) -> Parts | None:
    """Split a date that has no time.

    >>> date_parts("17 de octubre de 2019")[:4]
    (2019, 10, 17, ('ymd',))
    >>> date_parts("4/10/2020").orders
    ('dmy', 'mdy')
    """
    if simple := _THREE_NUMBERS.fullmatch(text):
        return _from_numbers([simple[1], simple[3], simple[4]], dotted=simple[2] == ".")
    if len(text) > 60:
        return None
    if era := _ERA.fullmatch(text):
        return Parts(_ERAS[era[1]] + int(era[2]), int(era[3]), int(era[4]), ("ymd",))
    if quarter := _QUARTER.fullmatch(text):
        return Parts(int(quarter[1]), 3 * int(quarter[2]) - 2, 1, ("ymd",))
    pieces = _PIECE.findall(text)
    numbers = [piece for piece in pieces if piece.isdecimal()]
    if len(text) == 8 and text.isdecimal():
        numbers = [text[:4], text[4:6], text[6:]]
    if not 1 <= len(numbers) <= 3 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if len(numbers) == 1 and len(numbers[0]) != 4:
        return None
    month = 0
    for word in (fold(piece) for piece in pieces if not piece.isdecimal()):
        is_filler = word in _FILLERS or not word.strip(fold(_EAST_ASIAN_FILLERS))
        meaning = 0 if is_filler else _meaning(word)
        if meaning is None:
            return None
        # The last wins, as "mar" may also be a Tuesday.
        month = meaning or month
    if month and len(numbers) < 3:
        return _with_month(numbers, month, month_first=not text[0].isdecimal())
    return _from_numbers(numbers, dotted="." in text)


def nearly_a_date(text: str) -> bool:
    """Whether a cell was meant as a date, readable or not."""
    nearly = _NEARLY_A_DATE.fullmatch(text) or _DAY_OR_YEAR.fullmatch(text)
    return bool(nearly) or date_parts(text) is not None


def _from_numbers(numbers: list[str], dotted: bool) -> Parts | None:
    long = [len(number) == 4 for number in numbers]
    values = [int(number) for number in numbers]
    if long in ([True, False], [False, True]):
        return Parts(max(values), min(values), 1, ("ymd",))
    if len(values) != 3:
        return None
    first, second, third = values
    usual = "dmy" if dotted else None
    if long == [True, False, False]:
        return Parts(first, second, third, ("ymd",))
    if long == [False, False, True]:
        return Parts(first, second, third, ("dmy", "mdy"), usual=usual)
    orders = ("dmy", "mdy") * (len(numbers[2]) == 2) + ("ymd",) * (len(numbers[0]) == 2)
    return Parts(first, second, third, orders, True, usual) if orders and not any(long) else None


def _with_month(numbers: list[str], month: int, month_first: bool) -> Parts | None:
    long = [len(number) == 4 for number in numbers]
    values = [int(number) for number in numbers]
    if long == [True]:
        return Parts(values[0], month, 1, ("ymd",))
    if long in ([True, False], [False, True]):
        return Parts(max(values), month, min(values), ("ymd",))
    if long != [False, False]:
        return None
    orders = ("dmy",) if month_first or len(numbers[0]) == 1 else ("dmy", "ymd")
    return Parts(values[0], month, values[1], orders, True, "dmy")


def _meaning(word: str) -> int | None:
    """A month's number, 0 for a weekday, or None. English comes first, and is the quickest."""
    english = _vocabulary(("en",))
    return english[word] if word in english else _vocabulary(tuple(_LANGUAGES)).get(word)


@cache
def _vocabulary(languages: tuple[str, ...]) -> dict[str, int]:
    from babel.dates import get_day_names, get_month_names

    words: dict[str, int] = {}
    months: dict[str, set[int]] = {word: {month} for word, month in _FURTHER_MONTHS.items()}
    for language in languages:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for day in get_day_names(width, context, language).values():
                    words |= dict.fromkeys(map(fold, _PIECE.findall(day)), 0)
                for month, name in get_month_names(width, context, language).items():
                    months.setdefault(fold(name), set()).add(month)
    # Leave out a word that means different months in different languages.
    return words | {word: min(month) for word, month in months.items() if len(month) == 1}
