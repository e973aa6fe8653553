"""The default battery and comparison, against the forecasting that they judge."""

import time
from itertools import count

import pandas as pd

from backtest import judge, read_series, run, walk_forward
from backtest.conventions import CLASSIC_MODELS
from benchmarks.measure import in_turns, market_file, market_returns, report, seconds

_ALWAYS_ALLOWED_SECONDS = 2


def _judging_keeps_up(returns: pd.Series) -> bool:
    walk_forward(returns.iloc[:1050])  # compiles the kernels
    start = time.perf_counter()
    forecasts = walk_forward(returns)
    forecasting = time.perf_counter() - start
    # A new seed each time, so that no simulated null is served from memory.
    seeds = count()
    judging = seconds(lambda: judge(forecasts, seed=next(seeds)))
    return report(
        f"judging {len(returns):,} days, as a share of the time allowed",
        judging / max(2 * forecasting, _ALWAYS_ALLOWED_SECONDS),
        f"{judging:.2f} s to judge, {forecasting:.2f} s to forecast",
        at_most=1,
    )


def _a_study_costs_little_more() -> bool:
    file = market_file("sp500").parents[1] / "panels" / "dji30.csv"
    stocks, seeds = pd.read_csv(file, index_col="date", parse_dates=True).iloc[:, :10], count()
    forecasting, whole = in_turns(
        lambda: seconds(
            lambda: [walk_forward(own, CLASSIC_MODELS, jobs=1) for _, own in stocks.items()], 1
        ),
        lambda: seconds(
            lambda: run(stocks, models=CLASSIC_MODELS, kind="returns", seed=next(seeds), jobs=1), 1
        ),
    )
    return report(
        "a study of ten stocks on one core, over its forecasts alone",
        whole / forecasting,
        f"{whole:.1f} s against {forecasting:.1f} s",
        at_most=1.6,
    )


def main() -> bool:
    met = [_judging_keeps_up(r) for r in (read_series("builtin:sp500"), market_returns("sp500"))]
    return all([*met, _a_study_costs_little_more()])


if __name__ == "__main__":
    raise SystemExit(not main())
