"""The options shared by every command that reads a file. Each defaults to None.

A command hands them to `ReadOptions.given`, which checks them.
"""

from typing import Annotated

import typer

from backtest.cli.options import option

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
