"""HAR (Corsi 2009), as a filter that reads an input: `har-t`, `har-gpd` and so on.

It reads the day's range, or with `input: NAME` another measure, such as a realized variance. The
weights are those that fit the returns best, so they also scale a measure that omits the night.
"""

# ruff: noqa: RUF012  (nothing changes `bounds` or `starts`)

from typing import Any

import backtest


@backtest.register("har")
class Har(backtest.Recursion):
    """HAR, in which the variance follows an input's last day, week and month"""

    input = "range"
    bounds = {"omega": (1e-8, 10), "daily": (0, 10), "weekly": (0, 10), "monthly": (0, 10)}
    starts = [(0.1, 0.3, 0.3, 0.3)]

    def __init__(self, week: int = 5, month: int = 22) -> None:
        if not 1 < week < month <= 66:
            raise ValueError(f"it needs 1 < week < month <= 66, got {week} and {month}")
        self.week, self.month = week, month

    def first(self, p: Any, s: Any) -> Any:
        """The state is the last month of the input, newest first. It starts at its mean, 1."""
        return (1.0,) * self.month

    def step(self, p: Any, past: Any, day: Any) -> Any:
        return (day.x, *past[:-1])

    def variance(self, p: Any, past: Any) -> Any:
        week, month = sum(past[: self.week]) / self.week, sum(past) / self.month
        return p.omega + p.daily * past[0] + p.weekly * week + p.monthly * month
