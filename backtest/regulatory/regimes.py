"""The numbers that the rules fix."""

from dataclasses import dataclass
from typing import Literal

RegimeName = Literal["basel", "frtb"]

LEVEL, DESK_LEVEL = 0.01, 0.025  # MAR32.4, 32.18
WINDOW = 250  # MAR32.3
DESK_LIMIT_99, DESK_LIMIT_975 = 12, 30  # MAR32.19
CAPITAL_DAYS = 60  # CRR Art. 364(1)
CAPITAL_HORIZON = 10  # CRR Art. 365(1)

PNLS = ("actual", "hypothetical")
FORECASTS = ("var_99", "var_975", "es_975", "var_10d", "stressed_var")
AMOUNTS = (*FORECASTS, *PNLS, "theoretical")
REMARKS = ("cause", "comment")
WORDS = {
    "var_99": "99% VaR",
    "var_975": "97.5% VaR",
    "es_975": "97.5% ES",
    "var_10d": "ten-day VaR",
    "stressed_var": "stressed VaR",
    "actual": "actual P&L",
    "hypothetical": "hypothetical P&L",
    "theoretical": "risk-theoretical P&L",
}

NOT_ASSESSABLE = "not assessable"


@dataclass(frozen=True)
class Regime:
    """A least multiplier, and what 0, 1, ... 10 or more exceptions in 250 days add to it."""

    title: str
    plus_name: str
    least_multiplier: float
    plus_factors: tuple[float, ...]

    def plus_factor(self, exceptions: int) -> float:
        return self.plus_factors[min(exceptions, len(self.plus_factors) - 1)]


REGIMES: dict[str, Regime] = {
    # The 1996 framework's Table 2, which CRR Art. 366(2) and 12 CFR 217.204(b) repeat.
    "basel": Regime(
        "Basel", "plus factor", 3.0, (0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.0)
    ),
    # MAR32.9, Table 1.
    "frtb": Regime(
        "FRTB", "backtesting add-on", 1.5, (0, 0, 0, 0, 0, 0.20, 0.26, 0.33, 0.38, 0.42, 0.5)
    ),
}
