"""Draw any kind of stored result: each kind has a package with `write`, `figures`, `tables`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from backtest.experiment.record import Record
from backtest.report.page import render
from backtest.report.table import Table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PACKAGES = {
    "run": "backtest",
    "evaluate": "backtest",
    "tails": "tails",
    "regulatory": "regulatory",
}


def write_report(record: Record, folder: Path, **choices: Any) -> None:
    """Write report.html, and whatever else this kind of report has, into `folder`."""
    _package(record).write(record, folder, **choices)


def figures(record: Record, **choices: Any) -> dict[str, "Figure"]:
    """The report's figures by name, for choices such as the series, tail and level."""
    drawn: dict[str, Figure] = _package(record).figures(record, **choices)
    return drawn


def tables(record: Record, **choices: Any) -> dict[str, Table]:
    """The report's tables by name, the headline one first."""
    made: dict[str, Table] = _package(record).tables(record, **choices)
    return made


def notebook_html(record: Record) -> str:
    """The findings in brief, with no script, and styled so as to suit any notebook theme."""
    if _PACKAGES[record.kind] == "backtest":
        from backtest.report.backtest import brief

        sentences, shown = brief(record)
    else:
        sentences, shown = [], list(tables(record).values())[:1]
    return render("templates/notebook.html", sentences=sentences, tables=shown)


def _package(record: Record) -> ModuleType:
    return import_module(f"backtest.report.{_PACKAGES[record.kind]}")
