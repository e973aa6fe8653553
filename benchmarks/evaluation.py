"""The default battery and comparison, against the forecasting that they judge."""

import time
from itertools import count

import pandas as pd

from backtest.conventions import DEFAULT_LEVELS, DEFAULT_MODELS, DEFAULT_WINDOW, TAILS
from backtest.data.series import read_series
from backtest.engine.plan import Plan
from backtest.engine.walk_forward import forecast_series
from backtest.engine.workers import Workers
from backtest.evaluation.battery import judge
from backtest.models.registry import resolve_models
from benchmarks.measure import market_returns, report, seconds

_ALWAYS_ALLOWED_SECONDS = 2


def _judging_keeps_up(returns: pd.Series) -> bool:
    plan = Plan(resolve_models(DEFAULT_MODELS, [DEFAULT_WINDOW]), DEFAULT_LEVELS, TAILS)
    with Workers() as workers:
        forecast_series(returns.iloc[: DEFAULT_WINDOW + 50], plan, workers)
        start = time.perf_counter()
        made = forecast_series(returns, plan, workers)
        forecasting = time.perf_counter() - start
    # A new seed each time, so that no simulated null is served from memory.
    seeds = count()
    judging = seconds(lambda: judge(made.forecasts, es_curves=made.es_curves, seed=next(seeds)))
    return report(
        f"judging {len(returns):,} days, as a share of the time allowed",
        judging / max(2 * forecasting, _ALWAYS_ALLOWED_SECONDS),
        f"{judging:.2f} s to judge, {forecasting:.2f} s to forecast",
        at_most=1,
    )


def main() -> bool:
    met = [_judging_keeps_up(r) for r in (read_series("builtin:sp500"), market_returns("sp500"))]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
