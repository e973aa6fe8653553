"""What the commands share in declaring and reading their options."""

from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.console import safe
from backtest.paths import expanded


def option(metavar: str, text: str, *flags: str) -> Any:
    """An option whose help gives its default in words."""
    return typer.Option(*flags, metavar=metavar, help=text, show_default=False)


def given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def source_name(source: str) -> str:
    from backtest.data.formats.source import BUILTIN, stem

    return "stdin" if source == "-" else stem(Path(source.removeprefix(BUILTIN)).absolute())


def results_folder(out: Path | None, name: str) -> Path:
    """`out`, or else results/NAME, with nothing in the name that could lead elsewhere."""
    plain = "".join(letter for letter in safe(name) if letter not in '\\/<>:"|?*').strip(". ")
    return expanded(out) if out else Path("results") / (plain or "run")


# The options of every command that reads a file. `ReadOptions.given` checks them.
File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A CSV, text, Excel or Parquet file, - for standard input, or builtin:sp500.",
        show_default=False,
    ),
]
Column = Annotated[
    str | None,
    option("NAME", "The column to read. By default the adjusted close, or the close.", "--column"),
]
Kind = Annotated[
    str | None,
    option(
        "KIND",
        "What the column holds: prices (the default), returns, pnl, or values (such as claims).",
        "--kind",
    ),
]
Start = Annotated[str | None, option("DATE", "The first day used, as 2020-03-31.", "--start")]
End = Annotated[str | None, option("DATE", "The last day used.", "--end")]
Returns = Annotated[
    str | None,
    option("RULE", "How prices become returns: log (default), simple, difference.", "--returns"),
]
Series = Annotated[
    str | None,
    option("NAME", "The series to take from a long file, which has a name column.", "--series"),
]
Sheet = Annotated[str | None, option("NAME", "A workbook's sheet, by name or number.", "--sheet")]
DateColumn = Annotated[
    str | None, option("NAME", "The column of dates, or none to use no dates.", "--date-column")
]
DateOrder = Annotated[
    str | None, option("ORDER", "How to read 01/02/03: dmy, mdy or ymd.", "--date-order")
]
Decimal = Annotated[str | None, option("MARK", "The decimal mark: point or comma.", "--decimal")]
Encoding = Annotated[
    str | None, option("NAME", "The text's encoding, such as cp1252 or cp932.", "--encoding")
]
Missing = Annotated[
    list[str] | None,
    option("TEXT", "A further cell that means no value, such as -999. Repeatable.", "--missing"),
]
