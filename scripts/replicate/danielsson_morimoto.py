"""Daníelsson and Morimoto (2000), Tables 1 to 8, on the S&P 500, WTI and the yen."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

import backtest
from backtest import Result, tails
from backtest.evaluation.backtests.durations import stars
from scripts.replicate.papers import LOSS_SIGN, Cell, read_cells, read_config
from scripts.replicate.rows import Redone, Row, compare, other_sample, pick

PAPER = "danielsson-morimoto-2000"
_YEARS = 20
# In Tables 2 and 3, the last ten rows of stars are the first ten over again.
_REPEATS = {
    "SP500/1969-79": "TOPIX 1949-99",
    "SP500/1979-89": "TOPIX 1949-59",
    "SP500/1989-99": "TOPIX 1959-69",
    "JPYUSD/1979-99": "TOPIX 1969-79",
    "JPYUSD/1979-89": "TOPIX 1979-89",
    "JPYUSD/1989-99": "TOPIX 1989-99",
}
# A VaR is negative in the paper, so its least is our largest.
_TABLE_5 = {
    "mean": ("var_mean", -100),
    "sd": ("var_sd", 100),
    "min": ("var_max", -100),
    "max": ("var_min", -100),
    "violations": ("violation_rate", 100),
}


def replicate(data_dir: Path) -> Iterator[Row]:
    config, cells = read_config(PAPER), list(read_cells(PAPER))
    files = {entry["name"]: data_dir / entry["path"] for entry in config["data"]}
    sizes = {cell.series: int(cell.published) for cell in cells if cell.quantity == "returns"}
    tail_sizes = {(c.series, c.tail): int(c.published) for c in cells if c.quantity == "m"}
    samples = {sample: _analyse(sample, files) for sample in sizes}
    run = backtest.run({**config, "tests": ["geometric"]}, data_dir=data_dir)

    counts = {sample: int(found.moments["count"].item()) for sample, found in samples.items()}
    differs = {sample: other_sample(counts[sample], size) for sample, size in sizes.items()}
    for name in files:
        whole = max((sample for sample in sizes if sample.startswith(name)), key=sizes.__getitem__)
        differs[name] = differs[whole]
    for sample in (sample for sample, size in sizes.items() if counts[sample] == size):
        differs[sample] = ""

    for cell in cells:
        other_data = differs.get(cell.series, "")
        case = {"series": cell.series, "model": cell.quantity, "tail": cell.tail}
        match cell.table:
            case "1":
                yield compare(
                    cell, _describe(samples[cell.series])[cell.quantity], None, other_data
                )
            case "2" | "3" | "4":
                tests = samples[cell.series].clustering
                test = pick(tests, sample=cell.quantity, tail=cell.tail, level=float(cell.setting))
                yield _stars(cell, test, other_data)
            case "5":
                yield from (_var_volatility(replace(cell, series=name), run) for name in files)
            case "6":
                m = tail_sizes[cell.series, cell.tail]
                yield _tail_estimate(cell, samples[cell.series], m, other_data)
            case "7":
                rate = pick(run.summary, **case, level=float(cell.setting))["violation_rate"]
                yield compare(cell, 100 * rate, None, other_data)
            case "8":
                yield _stars(cell, pick(run.tests, **case, level=float(cell.setting)), other_data)


def _analyse(sample: str, files: dict[str, Path]) -> Result:
    """A sample such as SP500/1959-69 runs from August to July, but WTI starts in June."""
    name, years = sample.split("/")
    start = f"{years[:4]}-{'06' if name == 'WTI' else '08'}-01"
    end = f"19{years[-2:]}-07-31"
    # VaR and its intervals are not used, so as little as possible is asked of them.
    return backtest.analyse_tails(
        files[name], start=start, end=end, periods=_YEARS, levels=0.01, resamples=100
    )


def _describe(sample: Result) -> dict[str, float]:
    moments = sample.moments.iloc[0]
    return {
        "returns": moments["count"],
        "mean": 100 * moments["mean"],
        "sd": 100 * moments["sd"],
        "skewness": moments["skewness"],
        "kurtosis": moments["kurtosis"],
        "autocorrelation": pick(sample.autocorrelations, lag=1)["values"],
    }


def _stars(cell: Cell, test: pd.Series, other_data: str) -> Row:
    if np.isnan(test["p_value"]):
        return Row(**asdict(cell), status="not computed", reason=f"Our test was {test['note']}.")
    ours = stars(test["p_value"]) or "-"
    if ours == cell.published:
        return Row(**asdict(cell), ours=ours, status="same")
    facts = [f"Not explained. Our p-value is {test['p_value']:.3f}.", other_data]
    if cell.table in ("2", "3") and cell.series in _REPEATS:
        facts.append(f"The printed row repeats that of {_REPEATS[cell.series]}.")
    reason = " ".join(filter(None, facts))
    return Row(**asdict(cell), ours=ours, status="not explained", reason=reason)


def _var_volatility(cell: Cell, run: Result) -> Row:
    model, period = cell.setting.split("/")
    case = {"series": cell.series, "model": model, "tail": cell.tail, "level": 0.01}
    column, factor = _TABLE_5[cell.quantity]
    ours = factor * pick(run.stability, **case, period=period)[column]
    reason = "The published figure is of the TOPIX."
    return replace(compare(cell, ours), status="other data", reason=reason)


def _tail_estimate(cell: Cell, sample: Result, their_m: int, other_data: str) -> Row:
    hill = sample.estimates.query("method == 'hill' and tail == @cell.tail")
    if cell.quantity == "m":
        m = pick(sample.thresholds, tail=cell.tail, rule="double-bootstrap")["exceedances"]
        row = compare(cell, m)
        reason = "Not explained. The paper does not give its bootstrap's settings."
        return row if row.status == "same" else replace(row, reason=reason)

    values = sample.table("values")
    losses = np.sort(100 * LOSS_SIGN[cell.tail] * values["value"])[::-1]
    xi = tails.estimate_shape(losses, their_m).estimate
    reason = f"Our bootstrap chooses another m. Redone at the paper's, {their_m}."
    if cell.quantity == "alpha":
        ours, redone = 1 / pick(hill, quantity="xi")["estimate"], 1 / xi
    else:
        days = _YEARS * sample.manifest["config"]["per_year"]
        ours = 100 * pick(hill, quantity="return_level")["estimate"]
        redone = losses[their_m] * (their_m * days / len(losses)) ** xi  # eq. A.4
        reason += " The paper prints this figure under the other tail."
    return compare(cell, ours, Redone(redone, reason), other_data)
