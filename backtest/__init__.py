"""Find out which Value-at-Risk and Expected Shortfall model to trust."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.errors import (
    BacktestError,
    ClusterError,
    ConfigError,
    DataError,
    ReportError,
    ResultsError,
    WorkerError,
)
from backtest.version import __version__

if TYPE_CHECKING:
    from backtest.api import analyse_tails, evaluate, judge, load, regulatory_backtest, risk, run
    from backtest.data.series import read_range, read_series
    from backtest.engine.walk_forward import walk_forward
    from backtest.experiment.fit.work import Fit, fit
    from backtest.models.listing import list_models
    from backtest.models.plugins.register import register
    from backtest.models.portfolio.pricers import register_pricer
    from backtest.models.volatility.recursion import Recursion
    from backtest.result import Result

__all__ = [
    "BacktestError",
    "ClusterError",
    "ConfigError",
    "DataError",
    "Fit",
    "Recursion",
    "ReportError",
    "Result",
    "ResultsError",
    "WorkerError",
    "__version__",
    "analyse_tails",
    "evaluate",
    "fit",
    "judge",
    "list_models",
    "load",
    "read_range",
    "read_series",
    "register",
    "register_pricer",
    "regulatory_backtest",
    "risk",
    "run",
    "walk_forward",
]

# Imported on first use, so that `backtest --help` does not wait for pandas and numba.
_HOMES = {
    "Fit": "backtest.experiment.fit.work",
    "Recursion": "backtest.models.volatility.recursion",
    "Result": "backtest.result",
    "analyse_tails": "backtest.api",
    "evaluate": "backtest.api",
    "fit": "backtest.experiment.fit.work",
    "judge": "backtest.api",
    "list_models": "backtest.models.listing",
    "load": "backtest.api",
    "read_range": "backtest.data.series",
    "read_series": "backtest.data.series",
    "register": "backtest.models.plugins.register",
    "register_pricer": "backtest.models.portfolio.pricers",
    "regulatory_backtest": "backtest.api",
    "risk": "backtest.api",
    "run": "backtest.api",
    "walk_forward": "backtest.engine.walk_forward",
}
_PUBLIC_PACKAGES = ("evaluation", "tails")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _PUBLIC_PACKAGES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_PACKAGES]
