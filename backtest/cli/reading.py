"""The options shared by every command that reads a file. Each defaults to None.

A command hands them to `ReadOptions.given`, which checks them.
"""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=False, rich_help_panel="Reading the file"
    )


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
    _option("--column", "NAME", "The column to read. By default the adjusted close, or the close."),
]
Kind = Annotated[
    str | None,
    _option(
        "--kind",
        "KIND",
        "What the column holds: prices (the default), returns, pnl, or values (such as claims).",
    ),
]
Start = Annotated[str | None, _option("--start", "DATE", "The first day used, as 2020-03-31.")]
End = Annotated[str | None, _option("--end", "DATE", "The last day used.")]
Returns = Annotated[
    str | None,
    _option("--returns", "RULE", "How prices become returns: log (default), simple, difference."),
]
Series = Annotated[
    str | None,
    _option("--series", "NAME", "The series to take from a long file, which has a name column."),
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "A workbook's sheet, by name or number.")]
DateColumn = Annotated[
    str | None, _option("--date-column", "NAME", "The column of dates, or none to use no dates.")
]
DateOrder = Annotated[
    str | None, _option("--date-order", "ORDER", "How to read 01/02/03: dmy, mdy or ymd.")
]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: point or comma.")]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The text's encoding, such as cp1252 or cp932.")
]
Missing = Annotated[
    list[str] | None,
    _option("--missing", "TEXT", "A further cell that means no value, such as -999. Repeatable."),
]
