"""The whole command, as a process. `python -m benchmarks.command [PART...]` runs single parts."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.conventions import DEFAULT_LEVELS, DEFAULT_WINDOW
from benchmarks.measure import market_file, market_returns, report, seconds

LEVELS = np.array(DEFAULT_LEVELS)
SAMPLED_WINDOWS = 60
BACKTEST = (sys.executable, "-m", "backtest")


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    notes: str


def cost(*arguments: object, **environment: str) -> Cost:
    """One `backtest run` into a new folder, so that no saved work is reused."""
    with TemporaryDirectory() as folder:
        command = [*BACKTEST, "run", *map(str, arguments), "--out", f"{folder}/out"]
        start = time.perf_counter()
        with subprocess.Popen(
            command,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            notes = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - start
    if status:
        sys.exit(notes)
    return Cost(elapsed, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, notes)


def warm_up() -> None:
    cost("builtin:sp500", "--end", 2003)


def write_series(folder: Path, count: int, days: int) -> Path:
    """A wide file of series joined from random years of S&P 500 returns, so that all differ."""
    returns, random = market_returns("sp500").to_numpy(), np.random.default_rng(0)
    starts = random.integers(0, len(returns) - 250, (count, days // 250, 1))
    values = returns[starts + np.arange(250)].reshape(count, days).T
    dates = pd.bdate_range("1800-01-01", periods=days, name="date")
    path = folder / f"{count}x{days}.csv"
    pd.DataFrame(values, dates).add_prefix("series ").to_csv(path)
    return path


def cost_of_series(count: int, days: int) -> Cost:
    with TemporaryDirectory() as folder:
        path = write_series(Path(folder), count, days)
        return cost(path, "--kind", "returns", "--columns", "all")


def arch_fit(window: np.ndarray, law: str, start: np.ndarray | None = None):
    from arch import arch_model

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = arch_model(100 * window, dist=law)
        return model.fit(disp="off", starting_values=start, show_warning=False)


def hill_by_double_bootstrap(losses: np.ndarray, resamples: int = 200) -> np.ndarray:
    """Hill's VaR, with the tail size of Danielsson, de Haan, Peng and de Vries, in numpy."""
    random, n = np.random.default_rng(0), len(losses)

    def best_size(size: int) -> int:
        top = -np.sort(-random.choice(losses, (resamples, size)))[:, : size // 4]
        logs, k = np.log(np.maximum(top, 1e-12)), np.arange(1, size // 4)
        mean, square = (np.cumsum(logs**power, axis=1)[:, :-1] / k for power in (1, 2))
        edge = logs[:, 1:]
        first, second = mean - edge, square - 2 * edge * mean + edge**2
        return 2 + int(((second - 2 * first**2) ** 2).mean(axis=0)[1:].argmin())

    n1 = int(n**0.9)
    k1, k2 = best_size(n1), best_size(n1**2 // n)
    log_n, log_k = np.log(n1), np.log(k1)
    size = k1**2 / k2 * (log_k / (2 * log_n - log_k)) ** (2 * (log_n - log_k) / log_n)
    m, top = int(np.clip(size, np.sqrt(n) / 2, n / 10)), -np.sort(-losses)
    return top[m] * (m / (n * LEVELS)) ** np.log(top[:m] / top[m]).mean()


def plain_forecasts(window: np.ndarray, starts: dict[str, np.ndarray]) -> list[np.ndarray]:
    """The six default models' VaR for one day, as a script over arch and SciPy would have it."""
    from scipy import stats

    found = [window.mean() + window.std() * stats.norm.ppf(LEVELS), np.quantile(window, LEVELS)]
    for law in ("normal", "t"):
        fit = arch_fit(window, law, starts[law])
        scale = np.sqrt(fit.forecast(horizon=1).variance.iloc[-1, 0])
        shocks = fit.model.distribution.ppf(LEVELS, fit.params.to_numpy()[4:])
        found.append(fit.params["mu"] + scale * shocks)
    for losses in (-window, window):
        threshold = np.quantile(losses, 0.9)
        shape, _, scale = stats.genpareto.fit(losses[losses > threshold] - threshold, floc=0)
        found.append(stats.genpareto.isf(LEVELS / 0.1, shape, threshold, scale))
        found.append(hill_by_double_bootstrap(losses))
    return found


def sampled_windows(returns: np.ndarray) -> list[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """Evenly spaced windows, each with the day before's GARCH estimates as a warm start."""
    days = np.linspace(DEFAULT_WINDOW + 1, len(returns), SAMPLED_WINDOWS).astype(int)
    spans = [returns[day - DEFAULT_WINDOW - 1 : day] for day in days]
    return [
        (span[1:], {law: arch_fit(span[:-1], law).params.to_numpy() for law in ("normal", "t")})
        for span in spans
    ]


def against_a_plain_loop() -> bool:
    returns = market_returns("sp500").to_numpy()
    windows, sample = len(returns) - DEFAULT_WINDOW, sampled_windows(returns)
    loop = seconds(lambda: [plain_forecasts(*case) for case in sample], 2) * windows / len(sample)
    warm_up()
    ours = min(cost(market_file("sp500")).seconds for _ in range(2))
    detail = (
        f"{ours:.1f} s with tests and report, against {loop:.0f} s for the forecasts alone, "
        f"warm-started and scaled up from {len(sample)} of {windows:,} windows"
    )
    return report("times as fast as a plain loop", loop / ours, detail, at_least=100)


def ten_times_the_days() -> bool:
    warm_up()
    short, long = (cost_of_series(1, DEFAULT_WINDOW + days).seconds for days in (5_000, 50_000))
    detail = f"{long:.1f} s for 50,000 forecast days, {short:.1f} s for 5,000"
    return report("cost of ten times the days", long / short, detail, at_most=12)


def ten_times_the_series() -> bool:
    warm_up()
    few, many = (cost_of_series(count, 5_000).seconds for count in (2, 20))
    detail = f"{many:.1f} s for 20 series of 5,000 days, {few:.1f} s for 2"
    return report("cost of ten times the series", many / few, detail, at_most=12)


def memory() -> bool:
    warm_up()
    large = cost_of_series(200, 5_000)
    detail = f"peak resident memory; the run took {large.seconds:.0f} s"
    return report("GB for 200 series of 5,000 days", large.gigabytes, detail, at_most=1.5)


def help_text() -> bool:
    ours, numpy = (
        seconds(lambda c=command: subprocess.run(c, check=True, capture_output=True), 10)
        for command in ([*BACKTEST, "--help"], [sys.executable, "-c", "import numpy"])
    )
    detail = f"{1000 * ours:.0f} ms against {1000 * numpy:.0f} ms"
    return report("--help over importing numpy", ours / numpy, detail, at_most=3)


def first_compile() -> bool:
    sample = [window for window, _ in sampled_windows(market_returns("sp500").to_numpy())]
    fits = [(window, law) for window in sample for law in ("normal", "t")]
    fit = seconds(lambda: [arch_fit(*case) for case in fits], 1) / len(fits)
    with TemporaryDirectory() as cache:
        first, second = (cost("builtin:sp500", NUMBA_CACHE_DIR=cache) for _ in range(2))
    announced = [run.notes.count("Compiling") for run in (first, second)]
    compiling = first.seconds - second.seconds
    detail = (
        f"{compiling:.1f} s, at {1000 * fit:.0f} ms a fit (normal and t alike); announced "
        f"{announced[0]} time on the first run and {announced[1]} on the second"
    )
    quick = report("first compile, in arch fits", compiling / fit, detail, at_most=2000)
    return quick and announced == [1, 0]


PARTS: dict[str, Callable[[], bool]] = {
    "loop": against_a_plain_loop,
    "days": ten_times_the_days,
    "series": ten_times_the_series,
    "memory": memory,
    "help": help_text,
    "compile": first_compile,
}


def main(parts: tuple[str, ...] = tuple(PARTS)) -> bool:
    met = [PARTS[part]() for part in parts]
    return all(met)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}.")
    sys.exit(not main(tuple(sys.argv[1:] or PARTS)))
