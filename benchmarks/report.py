"""What the report costs: its share of a run, its size, and how both grow with a study."""

import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import backtest
from backtest.cli import app
from benchmarks.measure import market_file, report, seconds
from tests.browser import chromium, draw_charts, visit
from tests.synthetic import garch_returns

# In a fresh process, so that the report pays for its own imports.
_TIMED_DRAWING = """
import sys, time
import backtest.evaluation
from backtest.cli import app
backtest.load(sys.argv[1])
start = time.perf_counter()
app(["report", sys.argv[1]], standalone_mode=False)
print(time.perf_counter() - start)
"""


def main() -> bool:
    with TemporaryDirectory() as scratch:
        return all([*_long_series(Path(scratch)), *_many_series(Path(scratch))])


def _long_series(scratch: Path) -> list[bool]:
    folders = iter(scratch / f"run-{number}" for number in range(2))

    def run() -> None:
        command = ["-m", "backtest", "run", market_file("sp500"), "--out", next(folders)]
        subprocess.run([sys.executable, *command], check=True, capture_output=True)

    whole, folder = seconds(run, repeats=2), scratch / "run-0"
    timer = [sys.executable, "-c", _TIMED_DRAWING, folder]
    drawing = min(float(subprocess.check_output(timer).split()[-1]) for _ in range(2))
    detail = f"{drawing:.2f} s of {whole:.2f} s, imports included"
    return [
        report("report / whole run, S&P 500", drawing / whole, detail, at_most=0.25),
        report("its size in MB", _megabytes(folder), "the default models, every day", at_most=15),
    ]


def _many_series(scratch: Path) -> list[bool]:
    few, many = (_study(scratch, series) for series in (10, 100))
    with chromium() as browser:
        opening = [min(_opening(browser, folder) for _ in range(2)) for folder in (few, many)]
    memory = [_peak_megabytes(folder) for folder in (few, many)]
    return [
        report(
            "opening 100 series / 10 series",
            opening[1] / opening[0],
            f"{opening[1]:.2f} s until every chart is drawn, {_megabytes(many):.1f} MB",
            at_most=1.5,
        ),
        report(
            "memory to draw 100 series / 10 series",
            memory[1] / memory[0],
            f"peak allocations {memory[1]:.0f} MB",
            at_most=1.5,
        ),
    ]


def _study(scratch: Path, series: int) -> Path:
    data = [
        {"name": f"series {seed}", "path": garch_returns(2500, seed), "kind": "returns"}
        for seed in range(series)
    ]
    config = {"data": data, "models": ["normal", "empirical", "gpd-pot"], "tests": ["binomial"]}
    backtest.run(config, out=scratch / f"study-{series}")
    return scratch / f"study-{series}"


def _opening(browser: object, folder: Path) -> float:
    start = time.perf_counter()
    with visit(browser, folder / "report.html") as page:
        draw_charts(page)
        return time.perf_counter() - start


def _peak_megabytes(folder: Path) -> float:
    tracemalloc.start()
    app(["report", str(folder)], standalone_mode=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _megabytes(folder: Path) -> float:
    return (folder / "report.html").stat().st_size / 1e6


if __name__ == "__main__":
    sys.exit(not main())
