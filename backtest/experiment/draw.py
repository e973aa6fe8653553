"""Draw a stored result. Each kind's package has `write`, `figures`, `named_tables` and `brief`."""

from collections.abc import Callable, Iterable
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.errors import ConfigError, ResultsError
from backtest.report.page import render
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PACKAGES = {
    "run": "run",
    "evaluate": "run",
    "tails": "tails",
    "regulatory": "regulatory",
}


def write_report(record: Record, folder: Path, **choices: Any) -> None:
    """Write report.html, and whatever else this kind of report has, into `folder`."""
    _function(record, "write", choices)(record, folder, **choices)


def figures(record: Record, **choices: Any) -> dict[str, "Figure"]:
    """The report's figures by name, for choices such as the series, tail and level."""
    return dict(_function(record, "figures", choices)(record, **choices))


def tables(record: Record, **choices: Any) -> dict[str, Table]:
    """The report's tables by name, the headline one first."""
    return dict(_function(record, "named_tables", choices)(record, **choices))


def notebook_html(record: Record) -> str:
    """The findings in brief, with no script, and styled so as to suit any notebook theme."""
    sentences, shown = _function(record, "brief", ())(record)
    return render("report/templates/notebook.html", sentences=sentences, tables=shown)


def _function(record: Record, name: str, choices: Iterable[str]) -> Callable[..., Any]:
    """The function `name` of the package that draws `record`. It must accept all `choices`."""
    if record.kind not in _PACKAGES:
        raise ResultsError(f"cannot draw results of the kind {record.kind!r}. Upgrade backtest.")
    package = import_module(f"backtest.experiment.{_PACKAGES[record.kind]}.page")
    part: Callable[..., Any] = getattr(package, name)
    for choice in choices:
        if choice not in signature(part).parameters:
            raise ConfigError(
                f"the results of `backtest {record.kind}` offer no choice of {choice!r} here. "
                "Leave it out."
            )
    return part
