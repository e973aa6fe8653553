"""The whole command, as a process. `python -m benchmarks.command [PART...]` runs single parts.

`many=20` and `cluster=10` run those parts on fewer series than their targets are set for.
"""

import os
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from backtest.conventions import CLASSIC_MODELS, DEFAULT_LEVELS, DEFAULT_WINDOW
from backtest.jit.machine import processor, vector_bits
from benchmarks.measure import ROOT, in_turns, market_file, market_returns, report, seconds
from tests.dask_processes import dask_cluster

LEVELS = np.array(DEFAULT_LEVELS)
SAMPLED_WINDOWS = 60
BACKTEST = (sys.executable, "-m", "backtest")
EVERY_COLUMN = ("--kind", "returns", "--columns", "all")
SIX_MODELS = ("--models", ",".join(CLASSIC_MODELS))  # those that a plain loop has too


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float  # resident in the process and its workers together, at the peak
    notes: str


def cost(*arguments: object, earlier: Path | None = None, **environment: str) -> Cost:
    """One `backtest run`, into a new folder or a copy of `earlier`."""
    environment |= {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""}  # as if installed
    with TemporaryDirectory() as folder, TemporaryFile("w+") as log:
        if earlier:
            shutil.copytree(earlier, f"{folder}/out")
        command = [*BACKTEST, "run", "--out", f"{folder}/out", *map(str, arguments)]
        start, before, peak = time.perf_counter(), os.times(), 0
        with subprocess.Popen(
            command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=log
        ) as process:
            while process.returncode is None:
                peak = max(peak, resident_bytes(process.pid))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
        elapsed, after = time.perf_counter() - start, os.times()
        log.seek(0)
        notes = log.read()
    if process.returncode:
        sys.exit(notes)
    return Cost(elapsed, sum(after[2:4]) - sum(before[2:4]), peak / 1e9, notes)


def resident_bytes(pid: int) -> int:
    with suppress(psutil.Error):  # one has just ended
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in [process, *process.children()])
    return 0


@cache
def warm_up() -> None:
    cost("builtin:sp500")


def show_best(what: str, run: Callable[[], Cost], repeats: int = 5) -> Cost:
    """Print a time that has no peer, and so no target."""
    warm_up()
    best = min(run() for _ in range(repeats))
    print(f"     {what}: {best.seconds:.1f} s, and {best.cpu_seconds:.1f} s of CPU", flush=True)
    return best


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
        return cost(write_series(Path(folder), count, days), *EVERY_COLUMN, *SIX_MODELS)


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
    """The six classic models' VaR for one day, as a script over arch and SciPy would have it."""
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
    warm_up()
    loop, ours = in_turns(
        lambda: seconds(lambda: [plain_forecasts(*case) for case in sample], 1),
        lambda: cost(market_file("sp500"), *SIX_MODELS).seconds,
    )
    loop *= windows / len(sample)
    detail = (
        f"{ours:.1f} s with tests and report, against {loop:.0f} s for the forecasts alone, "
        f"warm-started and scaled up from {len(sample)} of {windows:,} windows"
    )
    return report("times as fast as a plain loop", loop / ours, detail, at_least=250)


def one_day_update() -> bool:
    """Shown beside the first command that a user types."""
    show_best("builtin:sp500", partial(cost, "builtin:sp500"))
    file, yesterday = market_file("sp500"), market_returns("sp500").index[-2].date()
    with TemporaryDirectory() as folder:
        earlier = Path(folder, "earlier")
        cost(file, "--end", yesterday, "--out", earlier)
        best = show_best("adding a day to the whole S&P 500", partial(cost, file, earlier=earlier))
    if "and computed 14." not in best.notes:  # seven models, for the new day and the next
        sys.exit(f"The update did not reuse the saved work:\n{best.notes}")
    return True


def many_series(count: int = 200) -> bool:
    what = f"{count} series of 5,000 days"
    peak = show_best(what, partial(cost_of_series, count, 5_000), 1).gigabytes
    return report(f"GB for {what}", peak, "with the workers', at the peak", at_most=1.5)


def on_a_cluster(count: int = 50) -> bool:
    """A scheduler and two workers on this machine. Their start is not counted; the client's is."""
    warm_up()
    os.environ["PYTHONPATH"] = str(ROOT)
    with TemporaryDirectory() as folder, dask_cluster(Path(folder), workers=2) as cluster:
        path = write_series(Path(folder), count, 5_000)
        others = [psutil.Process(each.pid) for each in (cluster.scheduler, *cluster.workers)]
        before = sum(sum(each.cpu_times()[:2]) for each in others)
        client = cost(path, *EVERY_COLUMN, "--cluster", cluster.address).cpu_seconds
        rest = sum(sum(each.cpu_times()[:2]) for each in others) - before
    what = f"the client's % of all CPU time, for {count} series on a cluster"
    detail = f"{client:.1f} s, and {rest:.1f} s in the scheduler and workers"
    return report(what, 100 * client / (client + rest), detail, at_most=15)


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


PARTS: dict[str, Callable[..., bool]] = {
    "loop": against_a_plain_loop,
    "update": one_day_update,
    "many": many_series,
    "cluster": on_a_cluster,
    "days": ten_times_the_days,
    "series": ten_times_the_series,
    "help": help_text,
    "compile": first_compile,
}


def main(parts: tuple[str, ...] = tuple(PARTS)) -> bool:
    print(f"{processor()[0]}, {os.cpu_count()} cores, vectors of {vector_bits()} bits", flush=True)
    met = [PARTS[name](*map(int, sizes)) for name, *sizes in (part.split("=") for part in parts)]
    return all(met)


if __name__ == "__main__":
    if {part.partition("=")[0] for part in sys.argv[1:]} - set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}.")
    sys.exit(not main(tuple(sys.argv[1:] or PARTS)))
