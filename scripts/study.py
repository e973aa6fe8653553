"""The comparison in docs/study.md, with every model refitted daily.

python -m scripts.study --data-dir DATA
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import backtest
from backtest.conventions import DEFAULT_WINDOW, TAILS
from backtest.evaluation import binomial, diebold_mariano, fz0_score, geometric, quantile_score

ROOT = Path(__file__).parents[1]

NINE = [
    *("sp500", "nikkei225", "jpyusd", "hangseng", "wti_futures"),
    *("ftse100", "px", "smi", "eurostoxx50"),
]
MARKETS = [*NINE, "igbvl_2004_on"]
# Oil closed below zero on 2020-04-20, where a log return has no meaning.
LAST_DAY = {"wti_futures": "2020-04-17"}
# The presets were chosen on the days to 2009. Daníelsson and Morimoto's data end in July 1999.
SPANS = {
    "markets to 2009": slice(None, "2009"),
    "markets from 2010": slice("2010", None),
    "markets to 1999": slice(None, "1999-07-30"),
    "markets after 1999": slice("1999-07-31", None),
}
NINE_CUT = "nine markets 1950-2019"

# The fund cbu0 is left out of the eleven, so that every model is scored on the same days.
CLASSES = {
    "indices": ["bovespa", "gdaxi", "nikkei", "sp500"],
    "currencies": ["eurusd", "usdjpy"],
    "commodities": ["gold", "natgas"],
    "bitcoin": ["btc"],
    "funds": ["icln", "tlt"],
    "stale fund": ["cbu0"],
}
FROM_2010 = slice("2010", None)
HISTORIES = {
    "pooled": [20, 60, 125, 250, 500, 1000],
    "gjr-gpd": [125, 250, 500, 1000],
    "ewma-normal": [60, 125, 250, 500, 1000],
    "empirical": [60, 125, 250, 500, 1000],
}

PRESETS = ["blend", "steady"]
FEW = ["garch-t", "gjr-gpd", "pooled", *PRESETS]
FAMILIES = {
    "No filter": ["normal", "empirical", "evt-hill", "gpd-pot"],
    "Filter, normal or t law": [
        "ewma-normal",
        "garch-normal",
        "figarch-normal",
        "garch-t",
        "gjr-t",
    ],
    "Filter, fitted tail": [
        *("ewma-gpd", "rm2006-gpd", "garch-empirical", "garch-gpd", "figarch-gpd"),
        *("gjr-gpd", "tgarch-gpd", "betat-gpd"),
    ],
    "Pooled, and blends": ["pooled", *PRESETS],
}
RIVALS = [
    *(("evt-hill", rival) for rival in ("garch-normal", "garch-t")),
    ("gjr-gpd", "garch-t"),
    ("figarch-normal", "garch-normal"),
    *(("figarch-gpd", rival) for rival in ("garch-gpd", "gjr-gpd", "evt-hill")),
    *((model, "gjr-gpd") for model in ("gjrx-gpd", "pooled", *PRESETS)),
]
# Where the figure puts a label, in points, to clear a neighbour.
CROWDED = {"garch-empirical": (-7, 4), "garch-gpd": (-7, -4), "betat-gpd": (-7, -2)}

Cases = dict[tuple[str, str, float], pd.DataFrame]
Rows = list[dict[str, Any]]


def cases(returns: pd.Series, models: list[Any], **options: Any) -> Cases:
    """The days of each model, tail and level, with their scores."""
    found = {}
    forecasts = backtest.walk_forward(returns, models, jobs=1, **options)
    for key, rows in forecasts.groupby(["model", "tail", "level"], observed=True):
        days = rows.set_index("date")[["loss", "var", "es", "violation"]]
        scored = days[np.isfinite(days["es"]) & (days["es"] > 0)]
        scores = fz0_score(scored["loss"], scored["var"], scored["es"], key[2])
        found[key] = days.assign(fz0=pd.Series(scores, scored.index))
    return found


def judged(days: pd.DataFrame, tail: str, level: float) -> dict[str, float]:
    violations = days["violation"].dropna().to_numpy(bool)
    coverage = binomial(violations, level).p_value > 0.05
    clustering = not geometric(violations).p_value <= 0.05  # too few violations is no rejection
    ratio = violations.mean() / level
    return {
        "passed": coverage and clustering,
        "coverage": coverage,
        "clustering": clustering,
        "ratio_error": abs(ratio - 1),
        "ratio": ratio,
        **{f"ratio_{each}": ratio if each == tail else np.nan for each in TAILS},
        "fz0": days["fz0"].mean(),
        "var_moves": np.log(days["var"].where(days["var"] > 0)).diff().std(),
        "unscored_days": days["fz0"].isna().sum(),
    }


def duel(days: pd.DataFrame, rival: pd.DataFrame) -> dict[str, float]:
    both = pd.concat([days["fz0"], rival["fz0"]], axis=1).dropna().to_numpy()
    test = diebold_mariano(both[:, 0], both[:, 1])
    clear = test.p_value <= 0.05
    gain = (both[:, 1] - both[:, 0]).mean()
    return {"better": clear and gain > 0, "worse": clear and gain < 0, "gain": gain}


def measure(
    found: Cases, name: str, spans: dict[str, slice], horizon: int = 1
) -> tuple[Rows, Rows]:
    """A row for each case and for each pair of rivals, in each span of 1,000 days or more."""
    cells, duels = [], []
    for span, within in spans.items():
        parts = {key: days.loc[within] for key, days in found.items()}
        for (model, tail, level), days in parts.items():
            if len(days) * horizon < 1000:
                continue
            place = {"span": span, "series": name, "model": model}
            cells.append(place | judged(days, tail, level))
            for rival in (rival for own, rival in RIVALS if own == model):
                if (rival, tail, level) in parts:
                    duels.append(place | {"rival": rival} | duel(days, parts[rival, tail, level]))
    return cells, duels


def market(folder: Path, name: str) -> Iterator[tuple[Rows, Rows]]:
    returns = 100 * backtest.read_series(folder / f"markets/{name}.csv", end=LAST_DAY.get(name))
    found = cases(returns, [model for models in FAMILIES.values() for model in models])
    yield measure(found, name, SPANS)
    if name in NINE:
        if returns.index[0].year < 1950:
            found = cases(returns["1950":"2019"], FEW)
        few = {key: days for key, days in found.items() if key[0] in FEW}
        yield measure(few, name, {NINE_CUT: slice(None, "2019")})


def stock(folder: Path, name: str) -> Iterator[tuple[Rows, Rows]]:
    returns = backtest.read_series(folder / "panels/dji30.csv", column=name, kind="returns")
    yield measure(cases(returns, FEW), name, {"Dow stocks": slice(None)})


def with_range(folder: Path, name: str) -> Iterator[tuple[Rows, Rows]]:
    file = folder / f"ohlc/{name}.csv"
    returns, ranges = (
        100 * backtest.read_series(file, start="1996"),
        backtest.read_range(file, start="1996"),
    )
    found = cases(returns, ["gjr-gpd", "gjrx-gpd", *PRESETS], inputs=ranges)
    yield measure(
        found, name, {"range from 1996": slice(None), "range from 2010": slice("2010", None)}
    )


def with_realized(folder: Path, name: str) -> Iterator[tuple[Rows, Rows]]:
    table = pd.read_csv(folder / f"realized/{name}.csv", index_col="date", parse_dates=True)
    models = ["gjr-gpd", {"model": "gjrx-gpd", "input": "rv"}]
    found = cases(table["return"], models, inputs=table[["rv"]])
    yield measure(found, name, {"realized variance": slice(None)})


def read_asset(folder: Path, name: str) -> pd.Series:
    return backtest.read_series(folder / f"assets/{name}.csv", kind="returns")


def asset(folder: Path, name: str) -> Iterator[tuple[Rows, Rows]]:
    returns = 100 * read_asset(folder, name)
    (kind,) = (kind for kind, names in CLASSES.items() if name in names)
    spans = [f"assets: {kind}"] + ["eleven assets"] * (name != "cbu0")
    yield measure(cases(returns, FEW), name, dict.fromkeys(spans, FROM_2010))
    if name == "cbu0":
        return
    windows = [
        {"model": model, "window": days, "label": f"{model} on {days}"}
        for model, each in HISTORIES.items()
        for days in each
    ]
    burn_in = max(len(returns[:"2009"]), DEFAULT_WINDOW)
    yield measure(cases(returns, windows, burn_in=burn_in), name, {"length of history": FROM_2010})
    rules = ["simulate", "sqrt"]
    models = [{"model": model, "scaling": rules} for model in ("blend", "pooled", "gjr-gpd")]
    found = cases(returns, models, horizon=10, burn_in=burn_in)
    yield measure(found, name, {"ten days": FROM_2010}, 10)


def beside_published(folder: Path) -> pd.DataFrame:
    """Our mean quantile score over each rival's in Pele and others (2026), on the same days."""
    published, ratios = pd.read_csv(folder / "benchmarks/pele_2026_scores.csv"), {}
    levels = sorted(set(published["level"]))
    for name, theirs in published.groupby("asset"):
        returns = read_asset(folder, name)
        burn_in = len(returns) - int(theirs["last_days"].max())
        found = cases(returns, ["pooled", *PRESETS], levels=levels, tails="lower", burn_in=burn_in)
        for (model, _, level), days in found.items():
            scores = quantile_score(days["loss"], days["var"], level)
            for rival in theirs[theirs["level"] == level].itertuples():
                ratio = scores[-rival.last_days :].mean() / rival.quantile_score_recalibrated
                ratios[model, rival.model, level, name] = ratio
    by_asset = pd.Series(ratios).rename_axis(["model", "rival", "level", "asset"]).unstack()
    return pd.DataFrame({"ratio": by_asset.mean(axis=1), "better": (by_asset < 1).sum(axis=1)})


def study(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    def names(part: str) -> list[str]:
        return sorted({file.stem for file in (folder / part).glob("*.csv")} - {"vix"})

    stocks = pd.read_csv(folder / "panels/dji30.csv", index_col=0, nrows=1).columns
    series = {
        market: MARKETS,
        with_range: names("ohlc"),
        asset: names("assets"),
        stock: stocks,
        with_realized: names("realized"),
    }
    jobs = Parallel(n_jobs=-1, verbose=5)(
        delayed(lambda work, name: list(work(folder, name)))(work, name)
        for work, each in series.items()
        for name in each
    )
    cells, duels = (
        pd.DataFrame([row for job in jobs for part in job for row in part[kind]]) for kind in (0, 1)
    )
    by_model = cells.drop(columns="series").groupby(["span", "model"])
    table = by_model.mean().assign(unscored_days=by_model["unscored_days"].sum())
    table.insert(0, "cells", by_model.size())
    pair = ["span", "model", "rival"]
    pairs = duels.groupby(pair).agg(
        better=("better", "sum"),
        worse=("worse", "sum"),
        cells=("gain", "size"),
        gain=("gain", "mean"),
    )
    pairs["least_gain"] = duels.groupby([*pair, "series"])["gain"].mean().groupby(pair).min()
    return table.sort_values(["span", "fz0"]), pairs


def draw(table: pd.DataFrame, path: Path) -> None:
    recent = table.loc["markets from 2010"]
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    looks = zip(["#E69F00", "#0072B2", "#D55E00"], "soD", strict=True)
    filtered = {family: models for family, models in FAMILIES.items() if family != "No filter"}
    for (family, models), (colour, marker) in zip(filtered.items(), looks, strict=True):
        moves, scores = 100 * recent.loc[models, "var_moves"], recent.loc[models, "fz0"]
        axes.scatter(moves, scores, color=colour, marker=marker, label=family, zorder=2)
        for model in models:
            offset = CROWDED.get(model, (7, 0))
            align = {"ha": "left" if offset[0] > 0 else "right", "va": "center", "size": 9}
            place = moves[model], scores[model]
            axes.annotate(model, place, offset, textcoords="offset points", **align)
    axes.set(
        title="Ten markets from 2010: lower is more accurate, and further left is steadier",
        xlabel="SD of the daily change in VaR (%)",
        ylabel="Mean FZ0 score",
    )
    axes.margins(x=0.15)
    axes.grid(color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="the folder of real data")
    folder = parser.parse_args().data_dir
    beside_published(folder).round(4).to_csv(ROOT / "results" / "study-published.csv")
    table, pairs = study(folder)
    table.round(4).to_csv(ROOT / "results" / "study.csv")
    pairs.round(4).to_csv(ROOT / "results" / "study-pairs.csv")
    draw(table, ROOT / "docs" / "study.png")


if __name__ == "__main__":
    main()
