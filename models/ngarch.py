"""NGARCH (Engle and Ng 1993), as a filter of one's own: `ngarch-t`, `ngarch-gpd` and so on."""

# ruff: noqa: RUF012  (nothing changes `bounds` or `starts`)

from typing import Any

import backtest


@backtest.register("ngarch")
class Ngarch(backtest.Recursion):
    """nonlinear GARCH, in which the quietest news is a rise of theta standard deviations"""

    bounds = {"omega": (1e-8, 10), "alpha": (0, 1), "theta": (-10, 10), "beta": (0, 1)}
    starts = [(0.1, 0.1, 0.5, 0.78), (0.01, 0.04, 0.5, 0.94)]

    def step(self, p: Any, h: Any, day: Any) -> Any:
        return p.omega + p.alpha * h * (day.z - p.theta) ** 2 + p.beta * h
