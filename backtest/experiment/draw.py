"""Draw a stored result. Each kind's package has `write`, `figures`, `named_tables` and `brief`."""

from collections.abc import Callable, Iterable
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.errors import ConfigError, ResultsError, unknown_name
from backtest.report.page import render
from backtest.report.table import Table
from backtest.store.record import Record

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PACKAGES = {
    "run": "run",
    "evaluate": "run",
    "risk": "risk",
    "tails": "tails",
    "regulatory": "regulatory",
}
_IMAGES = (".pdf", ".svg", ".png")
_IMAGE_WIDTH, _PNG_SCALE = 900, 3  # in pixels, and dots to each


def write_report(record: Record, folder: Path, **choices: Any) -> None:
    """Write report.html, and whatever else this kind of report has, into `folder`."""
    _function(record, "write", choices)(record, folder, **choices)


def figures(record: Record, **choices: Any) -> dict[str, "Figure"]:
    """The report's figures by name, for choices such as the series, tail and level."""
    return dict(_function(record, "figures", choices)(record, **choices))


def write_figure(record: Record, name: str, file: Path, **choices: Any) -> None:
    """Write one of the `figures` as the kind of image that the file's ending names."""
    if (ending := file.suffix.lower()) not in _IMAGES:
        raise ConfigError(f"a figure's file must end in .pdf, .svg or .png, got {file.name!r}.")
    if name not in (made := figures(record, **choices)):
        raise ConfigError(unknown_name("figure", name, made))
    try:
        import kaleido
    except ImportError:
        raise ConfigError('saving a figure needs: pip install "var-backtest[figures]"') from None
    size = {"width": _IMAGE_WIDTH, "height": made[name].layout.height}
    options = {"format": ending[1:], "scale": _PNG_SCALE if ending == ".png" else 1, **size}
    try:
        # No figure has formulas, and MathJax would be fetched from the internet.
        image = kaleido.calc_fig_sync(made[name], options, kopts={"mathjax": False})
    except kaleido.errors.ChromeNotFoundError:
        message = "saving a figure needs Chrome or Chromium. Install one, or run plotly_get_chrome."
        raise ConfigError(message) from None
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(image)


def tables(record: Record, **choices: Any) -> dict[str, Table | Callable[[], Table]]:
    """The report's tables by name, the headline one first. A costly one comes as its maker."""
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
