"""`backtest init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli.console import safe, say
from backtest.errors import ConfigError


def command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("backtest.yaml"),
) -> None:
    """Write a commented config that runs as it is."""
    if path.is_dir():
        path /= "backtest.yaml"
    elif path.suffix.lower() not in (".yaml", ".yml"):
        path = path.with_name(f"{path.name}.yaml")
    if path.exists():
        raise ConfigError(f"{path} exists, and is left as it is. Give another name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files("backtest.experiment.run").joinpath("starter.yaml").read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}. Give another name.") from None
    say(safe(f"Wrote {path}. Edit it, then: backtest run {path}"))
