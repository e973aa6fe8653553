"""What the commands share in declaring and reading their options."""

import os
import re
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.console import safe
from backtest.errors import ConfigError
from backtest.keywords import given
from backtest.paths import expanded

_READING = {
    "column": ("NAME", "The column to read. By default the adjusted close, or the close."),
    "kind": (
        "KIND",
        "What the column holds: prices (the default), returns, pnl, or values (such as claims).",
    ),
    "start": ("DATE", "The first day used, as 2020-03-31."),
    "end": ("DATE", "The last day used."),
    "returns": ("RULE", "How prices become returns: log (default), simple, difference."),
    "splits": ("RULE", "What to do with a jump in prices like a split: adjust or keep."),
    "series": ("NAME", "The series to take from a long file, which has a name column."),
    "sheet": ("NAME", "A workbook's sheet, by name or number."),
    "date_column": ("NAME", "The column of dates, or none to use no dates."),
    "date_order": ("ORDER", "How to read 01/02/03: dmy, mdy or ymd."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "encoding": ("NAME", "The text's encoding, such as cp1251, cp932 or gbk."),
    "missing": ("TEXT", "A further cell that means no value, such as -999. Repeatable."),
}
_DATA_FILE = re.compile(r"(?i)\.(csv|tsv|txt|xlsx?|parquet|gz|bz2|xz|zip)$")
OF_ONE_SERIES = ("column", "kind", "returns", "series")


def option(metavar: str, text: str, *flags: str) -> Any:
    """An option whose help gives its default in words."""
    return typer.Option(*flags, metavar=metavar, help=text, show_default=False)


def source_name(source: str) -> str:
    from backtest.data.formats.source import BUILTIN, stem

    return "stdin" if source == "-" else stem(Path(source.removeprefix(BUILTIN)).absolute())


def results_folder(out: Path | None, name: str) -> Path:
    """`out`, or else results/NAME, with nothing in the name that could lead elsewhere."""
    plain = "".join(letter for letter in safe(name) if letter not in '\\/<>:"|?*').strip(". ")
    return expanded(out) if out else Path("results") / (plain or "run")


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A CSV, text, Excel or Parquet file, - for standard input, or builtin:sp500.",
        show_default=False,
    ),
]


Inputs = Annotated[
    list[str] | None,
    option(
        "COLUMN-OR-FILE",
        "What garchx and gjrx read in place of the day's range. Any options follow commas, as in "
        "vix.csv,kind=volatility,lag=1. NAME= in front makes it a further input. Repeatable.",
        "--input",
    ),
]


Comparison = Annotated[
    str | None, option("KEY=N", "How to compare models: lags=20,confidence=0.9,block=10.")
]


Levels = Annotated[str | None, option("P,Q", "Tail probabilities, as 0.05,0.01.")]
Horizon = Annotated[int | None, option("DAYS", "The holding period. By default 1.")]
Seed = Annotated[int | None, option("N", "The seed of every random draw.")]
Plugins = Annotated[list[Path] | None, option("PATH", "Run a file or folder of your own models.")]
DataDir = Annotated[
    Path | None, option("DIR", "Where data paths start. By default the config's folder.")
]


def comma_separated(typed: list[str] | None) -> list[str]:
    """The words of an option that may be repeated, or typed as `a,b`."""
    return [word.strip() for words in typed or () for word in words.split(",")]


def key_values(text: str | None) -> dict[str, object] | None:
    """Settings typed as `lags=20,block=10`."""
    if text is None:
        return None
    pairs = (part.replace(" ", "").partition("=") for part in text.split(","))
    return {key: int(value) if value.isdecimal() else value for key, _, value in pairs}


def input_entries(typed: list[str] | None) -> dict[str, Any] | None:
    """Each --input as an entry of a config's `inputs`."""
    from backtest.data.formats.source import BUILTIN
    from backtest.data.inputs import InputEntry
    from backtest.data.true_range import RANGE
    from backtest.validation import placed, validate

    entries = {}
    for text in typed or ():
        source, *settings = re.split(r",\s*(?=[\w-]+=)", text)
        pairs = (setting.partition("=") for setting in settings)
        entry = {key.replace("-", "_"): value for key, _, value in pairs}
        name = RANGE
        if "=" in source and not os.path.lexists(source):
            name, _, source = source.partition("=")
        if expanded(source).is_file():
            entry["path"] = str(expanded(source).absolute())
        elif source.startswith(BUILTIN) or _DATA_FILE.search(source):
            entry["path"] = source
        else:
            entry["column"] = source
        try:
            if name in entries:
                raise ConfigError(f"two are called {name!r}. Start each with its own NAME=.")
            validate(InputEntry, entry)
        except ConfigError as error:
            raise placed(error, ", ".join(["--input", *map(str, error.key)])) from None
        entries[name] = entry
    return entries or None


def reads_a_file(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of reading. It gets those that were typed as `reading`."""
    repeatable = {"missing": list[str] | None}
    added = {
        name: Annotated[
            repeatable.get(name, str | None), option(*words, f"--{name.replace('_', '-')}")
        ]
        for name, words in _READING.items()
        if name not in left_out
    }

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_reading(**typed: Any) -> None:
            reading = given({name: typed.pop(name) for name in added})
            command(**typed, reading=reading)

        own = [each for each in signature(command).parameters.values() if each.name != "reading"]
        more = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in added.items()
        ]
        vars(with_reading)["__signature__"] = Signature([*own, *more])
        return with_reading

    return decorate
