"""The regulatory backtesting rules, as functions of frames of daily VaR and P&L.

A frame of books has a row for each `desk` and `date`, and the columns that the kind of regime
names in `rules.py`: a VaR, at least one P&L, and whichever others were supplied.
A gain is a positive P&L and VaR is a positive amount. NaN is a value that is missing; a series
that was never supplied has no column.
"""

from importlib import import_module

from backtest.regulatory.base import Regime

# The modules here that each define a `REGIME`. The first is the default.
_MODULES = ("basel", "frtb", "eu_crr", "eu_frtb", "us", "ucits", "sec_18f4", "margin")

_LISTED: list[Regime] = [import_module(f"{__name__}.{module}").REGIME for module in _MODULES]
REGIMES = {regime.name: regime for regime in _LISTED}
DEFAULT_REGIME = _LISTED[0]
