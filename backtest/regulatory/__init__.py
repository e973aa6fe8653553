"""The regulatory backtesting rules, as functions of frames of daily VaR and P&L.

A frame of books has a row for each `desk` and `date`, `var_99`, at least one of the P&Ls
`actual` and `hypothetical`, and whichever other columns of `regimes.AMOUNTS` were supplied.
A gain is a positive P&L and VaR is a positive amount. NaN is a value that is missing; a series
that was never supplied has no column.
"""

from importlib import import_module

from backtest.regulatory.base import Regime

# The modules here that each define a `REGIME`. The first is the default.
_MODULES = ("basel", "frtb")

_LISTED: list[Regime] = [import_module(f"{__name__}.{module}").REGIME for module in _MODULES]
REGIMES = {regime.name: regime for regime in _LISTED}
DEFAULT_REGIME = _LISTED[0]
