"""Printing. Results go to standard output, notes to standard error, and users' text stays text."""

import io
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import TYPE_CHECKING, Any, TextIO

from backtest.words import moment

if TYPE_CHECKING:
    import pandas as pd

# Control characters, and the marks that reverse the direction of what follows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDEST_PROSE = 100
_GAP = "  "

Format = str | Callable[[Any], str]


def safe(text: object) -> str:
    r"""One line of text that cannot steer a terminal.

    >>> print(safe("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found.group())[1:-1], str(text))


def say(text: str = "", *, bold: bool = False) -> None:
    """Print a result. Prose is wrapped in a terminal, and left whole in a pipe."""
    _print(text, sys.stdout, bold=bold)


def note(text: str) -> None:
    """Print a note or an error on standard error."""
    _print(text, sys.stderr)


def print_document(text: str) -> None:
    """Print text as it is, and in UTF-8: redirected on Windows, it would get a code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    _write(text.removesuffix("\n"), sys.stdout)


def print_table(
    table: "pd.DataFrame",
    title: str = "",
    formats: Mapping[str, Format] | None = None,
    legend: str = "",
) -> None:
    """Print a frame without its index. A format is a spec such as ".2%", or a function.

    Numbers align right and a missing value is a dash. No cell is ever cut short.
    """
    from pandas.api.types import is_bool_dtype, is_numeric_dtype
    from rich.cells import cell_len

    columns = []
    for name, values in table.items():
        spec = (formats or {}).get(name)
        cells = [
            "-" if missing else safe(_format(value, spec))
            for value, missing in zip(values, values.isna(), strict=True)
        ]
        width = max(map(cell_len, [safe(name), *cells]))
        right = is_numeric_dtype(values) and not is_bool_dtype(values)
        padded = (
            (cell, " " * (width - cell_len(cell))) for cell in [safe(name), "-" * width, *cells]
        )
        columns.append([pad + cell if right else cell + pad for cell, pad in padded])
    if title:
        say(title, bold=True)
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    labels = sum(1 for _ in takewhile(lambda name: not is_numeric_dtype(table[name]), table))
    for number, part in enumerate(_fitting(columns, min(max(labels, 1), 2), room)):
        if number:
            say()
        for row in zip(*part, strict=True):
            _write(_GAP.join(row).rstrip(), sys.stdout)
    if legend:
        say(legend)
    say()


def _fitting(columns: list[list[str]], labels: int, width: float) -> list[list[list[str]]]:
    """Runs of columns that fit the width, each led by the first `labels` columns.

    >>> _fitting([["a"], ["111"], ["222"], ["333"]], labels=1, width=11)
    [[['a'], ['111'], ['222']], [['a'], ['333']]]
    """
    parts = [columns[:labels]]
    for column in columns[labels:]:
        heading = _GAP.join(cells[0] for cells in [*parts[-1], column])
        if len(heading) > width and len(parts[-1]) > labels:
            parts.append(columns[:labels])
        parts[-1].append(column)
    return parts


def _format(value: Any, spec: Format | None) -> str:
    if callable(spec):
        return spec(value)
    if spec is not None:
        return format(value, spec)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if hasattr(value, "isoformat"):
        return moment(value)
    return str(value)


def _print(text: str, stream: TextIO, *, bold: bool = False) -> None:
    for line in map(safe, text.split("\n")):
        if stream.isatty():
            width = min(shutil.get_terminal_size().columns, _WIDEST_PROSE)
            # A line's last column hangs under its own start.
            indent = " " * (min(line.rfind(_GAP) + len(_GAP), width // 2) if _GAP in line else 0)
            line = textwrap.fill(
                line,
                width,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        _write(line, stream, bold=bold)


def _write(line: str, stream: TextIO, *, bold: bool = False) -> None:
    import typer

    encoding = stream.encoding or "utf-8"
    line = line.encode(encoding, "backslashreplace").decode(encoding)
    typer.echo(typer.style(line, bold=True) if bold else line, file=stream)
