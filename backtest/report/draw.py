"""Draw any kind of stored result: each kind has a package with `write` and `figures`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from backtest.experiment.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PACKAGES = {
    "run": "backtest",
    "evaluate": "backtest",
    "tails": "tails",
    "regulatory": "regulatory",
}


def write_report(record: Record, folder: Path) -> None:
    """Write report.html, and whatever else this kind of report has, into `folder`."""
    _package(record).write(record, folder)


def figures(record: Record, **choices: Any) -> dict[str, "Figure"]:
    """The report's figures by name, for choices such as the series, tail and level."""
    drawn: dict[str, Figure] = _package(record).figures(record, **choices)
    return drawn


def _package(record: Record) -> ModuleType:
    return import_module(f"backtest.report.{_PACKAGES[record.kind]}")
