"""What the commands share in declaring and reading their options."""

from pathlib import Path
from typing import Any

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
