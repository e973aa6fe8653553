"""Extreme-value analysis of one tail. Every function takes losses: pass -r for the lower tail."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest.tails.gev import GevFit, block_maxima, fit_gev
    from backtest.tails.pot import GpdFit, fit_gpd
    from backtest.tails.tail_index import estimate_shape, modified_hill
    from backtest.tails.thresholds import choose_threshold

__all__ = [
    "GevFit",
    "GpdFit",
    "block_maxima",
    "choose_threshold",
    "estimate_shape",
    "fit_gev",
    "fit_gpd",
    "modified_hill",
]

# Imported on first use: the rolling models need only the kernels, and not scipy.optimize.
_HOMES = {
    "GevFit": "gev",
    "GpdFit": "pot",
    "block_maxima": "gev",
    "choose_threshold": "thresholds",
    "estimate_shape": "tail_index",
    "fit_gev": "gev",
    "fit_gpd": "pot",
    "modified_hill": "tail_index",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
