"""Each model's time per 1,000-day window on one core, beside its peers, and the gain from two.

`python -m benchmarks.models [PART...]` runs single parts. Ours is the whole of `walk_forward` on
every window of the S&P 500; a peer runs short stretches of consecutive days spread over it.
`--no-avx512` runs ours with 256-bit vectors on a processor that has wider ones.
"""

import os
import re
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module

import numpy as np

from backtest import walk_forward
from backtest.jit.machine import processor, vector_bits
from benchmarks.measure import in_turns, market_returns, ranges, report, seconds

WINDOW = 1000
STRETCHES, DAYS = 10, 6

Timer = Callable[[], float]  # gives the seconds for a window


@cache
def returns():
    return 100 * market_returns("sp500")


def stretches() -> list[list[np.ndarray]]:
    values = returns().to_numpy()
    firsts = np.linspace(0, len(values) - WINDOW - DAYS - 1, STRETCHES).astype(int)
    return [
        [values[day : day + WINDOW] for day in range(first, first + DAYS + 1)] for first in firsts
    ]


def ours(*models: object, jobs: int = 1, data: tuple | None = None) -> Timer:
    series, inputs = data or (returns(), None)
    work = partial(walk_forward, models=models, jobs=jobs, inputs=inputs)
    work(series.iloc[: WINDOW + 50])
    return lambda: seconds(lambda: work(series), 1) / (len(series) - WINDOW)


@cache
def arch_loop(process: str = "garch", law: str = "normal", lags: int = 0) -> Timer:
    """A fit and a forecast a day, each fit starting from the day before's estimates."""
    from arch import univariate as arch

    def fit(window: np.ndarray, start: np.ndarray | None):
        volatility = {
            "garch": arch.GARCH,
            "gjr": lambda: arch.GARCH(o=1),
            "garch21": lambda: arch.GARCH(p=2),
            "egarch": lambda: arch.EGARCH(o=1),
            "aparch": lambda: arch.APARCH(o=1),
            "figarch": arch.FIGARCH,
            "ewma": arch.EWMAVariance,
            "rm2006": arch.RiskMetrics2006,
        }[process]()
        density = {
            "normal": arch.Normal,
            "t": arch.StudentsT,
            "skewt": arch.SkewStudent,
            "ged": arch.GeneralizedError,
        }[law]()
        parts = {"volatility": volatility, "distribution": density}
        if process in ("ewma", "rm2006"):
            model = arch.ZeroMean(window, **parts)
        else:
            model = (
                arch.ARX(window, lags=lags, **parts) if lags else arch.ConstantMean(window, **parts)
            )
        result = model.fit(disp="off", starting_values=start, show_warning=False)
        result.forecast(horizon=1)
        return result.params.to_numpy() if len(result.params) else None

    def loop() -> None:
        for start, windows in cases:
            for window in windows:
                start = fit(window, start)

    cases = [(fit(first, None), rest) for first, *rest in stretches()]
    return lambda: seconds(loop, 1) / (STRETCHES * DAYS)


def each_window(work) -> Timer:
    windows = [window for stretch in stretches() for window in stretch[1:]]
    return lambda: seconds(lambda: [work(window) for window in windows], 1) / len(windows)


def faster(what: str, time_own: Timer, time_peer: Timer, times: float) -> bool:
    own, peer = in_turns(time_own, time_peer)
    detail = f"{own * 1e6:.0f} us against {peer * 1e3:.2f} ms"
    return report(f"times as fast, {what}", peer / own, detail, at_least=times)


def garch() -> bool:
    from scivol import GARCH, Normal, StudentT

    met, times = [], 450 if vector_bits() == 512 else 350
    for law, density in (("normal", Normal), ("t", StudentT)):
        own = ours(f"garch-{law}")
        scivol = each_window(
            lambda window, d=density: (GARCH(1, 1) + d()).fit(window - window.mean())
        )
        met.append(faster(f"garch-{law} against arch", own, arch_loop("garch", law), times))
        met.append(faster(f"garch-{law} against scivol", own, scivol, 10))
    return all(met)


def tails() -> bool:
    from scipy.stats import genpareto

    def both_tails(window: np.ndarray) -> None:
        for losses in (np.sort(window), np.sort(-window)):
            genpareto.fit(losses[-100:] - losses[-101], floc=0)

    gpd = faster("gpd-pot against SciPy", ours("gpd-pot"), each_window(both_tails), 200)
    return faster("evt-hill against one arch fit", ours("evt-hill"), arch_loop(), 40) and gpd


def filters() -> bool:
    cases = [
        ("gjr-normal", {}, ("gjr", "normal")),
        ("gjr-t", {}, ("gjr", "t")),
        ("gjr-t", {"mean": "ar1"}, ("gjr", "t", 1)),
        ("ewma-normal", {}, ("ewma", "normal")),
        ("rm2006-normal", {}, ("rm2006", "normal")),
    ]
    met = [
        faster(
            " ".join([name, *options.values(), "against arch"]),
            ours({"model": name, **options}),
            arch_loop(*peer),
            100,
        )
        for name, options, peer in cases
    ]
    return all(met)


def compiled() -> bool:
    """Other recursions, laws and orders."""
    met = []
    for name, options, peer in [
        ("egarch-t", {}, ("egarch", "t")),
        ("aparch-t", {}, ("aparch", "t")),
        ("garch-skewt", {}, ("garch", "skewt")),
        ("gjr-ged", {}, ("gjr", "ged")),
        ("garch-normal", {"p": 2}, ("garch21", "normal")),
    ]:
        model, what = {"model": name, **options}, f"{name}, p: 2" if options else name
        met.append(faster(f"{what} against arch", ours(model), arch_loop(*peer), 100))
    return all(met)


def figarch() -> bool:
    return faster("figarch-t against arch", ours("figarch-t"), arch_loop("figarch", "t"), 30)


def extended() -> bool:
    """Filters that arch lacks, against its GJR, which has as many parameters or fewer."""
    import_module("models.ngarch")
    own = {"ngarch-t": ours("ngarch-t"), "gjrx-t": ours("gjrx-t", data=ranges("sp500"))}
    peer = arch_loop("gjr", "t")
    return all([faster(f"{name} against arch's gjr-t", own[name], peer, 100) for name in own])  # noqa: C419


def pooled() -> bool:
    return faster("pooled against arch's garch-normal", ours("pooled"), arch_loop(), 300)


def blend() -> bool:
    series, inputs = (each.iloc[-5000:] for each in ranges("sp500"))

    def cost(model: str, inputs: object = None) -> float:
        return seconds(lambda: walk_forward(series, model, jobs=1, inputs=inputs), 2)

    one, met = cost("gjr-gpd"), []
    for data, took in {"closes": cost("blend"), "the range": cost("blend", inputs)}.items():
        detail = f"{took:.1f} s against {one:.2f} s"
        met.append(report(f"blend on {data}, over gjr-gpd", took / one, detail, at_most=5))
    return all(met)


def workers() -> bool:
    from backtest.conventions import CLASSIC_MODELS

    one, two = in_turns(*(ours(*CLASSIC_MODELS, jobs=jobs) for jobs in (1, 2)))
    detail = f"six models, {two * 1e6:.0f} us against {one * 1e6:.0f} us"
    return report("two workers against one", one / two, detail, at_least=1.6)


def main(*chosen: str) -> bool:
    if "--no-avx512" in chosen:  # numba reads this as it is imported, so start again
        narrow = re.sub(r"\+(?=avx512|avx10|evex512)", "-", processor()[1])
        command = [sys.executable, "-m", "benchmarks.models", *(set(chosen) - {"--no-avx512"})]
        return not subprocess.run(
            command, env=os.environ | {"NUMBA_CPU_FEATURES": narrow}
        ).returncode
    warnings.simplefilter("ignore")
    print(f"{processor()[0]}, with vectors of {vector_bits()} bits", flush=True)
    every = garch, tails, filters, compiled, figarch, extended, pooled, blend, workers
    parts = [part for part in every if not chosen or part.__name__ in chosen]
    return all([part() for part in parts])  # noqa: C419  (every part runs)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
