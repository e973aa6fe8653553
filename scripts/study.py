"""The comparison in docs/study.md: every tuned model on ten markets, refitted daily.

python -m scripts.study --data-dir DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import backtest
from backtest.evaluation import binomial, diebold_mariano, fz0_score, geometric

ROOT = Path(__file__).parents[1]

NINE = [
    "sp500",
    "ftse100",
    "eurostoxx50",
    "smi",
    "px",
    "nikkei225",
    "hangseng",
    "jpyusd",
    "wti_futures",
]
MARKETS = [*NINE, "igbvl_2004_on"]
# Oil closed below zero on 2020-04-20, where a log return has no meaning.
LAST_DAY = {"wti_futures": "2020-04-17"}
PAPER_ENDS = pd.Timestamp("1999-07-30")

BEST = "gjr-gpd"
VARIANT = {"model": BEST, "mean": "ar1", "likelihood": "t", "label": "gjr-gpd(ar1, t)"}
LAWS = ["normal", "t", "var-x", "empirical", "hill", "gpd"]
UNFILTERED = ["normal", "student-t", "var-x", "empirical", "evt-hill", "gpd-pot"]
FAMILIES = {
    "no filter": UNFILTERED,
    **{name: [f"{name}-{law}" for law in LAWS] for name in ("ewma", "rm2006", "garch", "gjr")},
}
RIVALS = [("evt-hill", "garch-normal"), ("evt-hill", "garch-t"), (BEST, "garch-t")]


def percent_returns(folder: Path, market: str, start: str | None, end: str | None) -> pd.Series:
    return 100 * backtest.read_series(folder / f"{market}.csv", start=start, end=end).rename(market)


def cases(returns: pd.Series, models: list) -> dict[tuple, pd.DataFrame]:
    """The days of each model, tail and level, with their scores."""
    found = {}
    forecasts = backtest.walk_forward(returns, models)
    for key, rows in forecasts.groupby(["model", "tail", "level"], observed=True):
        days = rows.set_index("date")[["loss", "var", "es", "violation"]]
        scored = days[np.isfinite(days["es"]) & (days["es"] > 0)]
        scores = fz0_score(scored["loss"], scored["var"], scored["es"], key[2])
        found[key] = days.assign(fz0=pd.Series(scores, scored.index))
    return found


def judged(days: pd.DataFrame, level: float) -> dict[str, float]:
    violations = days["violation"].dropna().to_numpy(bool)
    coverage = binomial(violations, level).p_value > 0.05
    clustering = not geometric(violations).p_value <= 0.05  # too few violations is no rejection
    return {
        "passed": coverage and clustering,
        "coverage": coverage,
        "clustering": clustering,
        "ratio_error": abs(violations.mean() / level - 1),
        "fz0": days["fz0"].mean(),
        "var_moves": np.log(days["var"].where(days["var"] > 0)).diff().std(),
        "unscored_days": days["fz0"].isna().sum(),
    }


def spans(days: pd.DataFrame) -> dict[str, pd.DataFrame]:
    early = days.index <= PAPER_ENDS
    parts = {"all": days, "to 1999": days[early], "after 1999": days[~early]}
    return {name: part for name, part in parts.items() if len(part) >= 1000}


def winner(days: pd.DataFrame, rival: pd.DataFrame) -> dict[str, bool]:
    both = pd.concat([days["fz0"], rival["fz0"]], axis=1).dropna().to_numpy()
    test = diebold_mariano(both[:, 0], both[:, 1])
    clear = test.p_value <= 0.05
    return {"better": clear and test.statistic < 0, "worse": clear and test.statistic > 0}


def study(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    cells, duels = [], []
    for market in MARKETS:
        print(market, flush=True)
        returns, kept = percent_returns(folder, market, None, LAST_DAY.get(market)), {}
        for models in [*FAMILIES.values(), [VARIANT]]:
            for (model, tail, level), days in cases(returns, models).items():
                if any(model in pair for pair in RIVALS):
                    kept[model, tail, level] = spans(days)
                for span, part in spans(days).items():
                    cells.append({"span": span, "model": model, **judged(part, level)})
        for model, rival in RIVALS:
            for (name, *case), parts in kept.items():
                for span, part in parts.items() if name == model else ():
                    result = winner(part, kept[rival, *case][span])
                    duels.append({"span": span, "model": model, "rival": rival, **result})
        if market in NINE:
            cut = percent_returns(folder, market, "1950", "2019")
            models = ["gpd-pot", "garch-normal", "garch-t", "garch-gpd", BEST, VARIANT]
            for (model, _, level), days in cases(cut, models).items():
                cells.append({"span": "nine, 1950-2019", "model": model, **judged(days, level)})

    by_model = pd.DataFrame(cells).groupby(["span", "model"])
    table = by_model.mean().assign(unscored_days=by_model["unscored_days"].sum())
    table.insert(0, "cells", by_model.size())
    by_pair = pd.DataFrame(duels).groupby(["span", "model", "rival"])
    return table.sort_values(["span", "fz0"]), by_pair.sum().assign(cells=by_pair.size())


def draw(table: pd.DataFrame, path: Path) -> None:
    recent = table.loc["after 1999"]
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    looks = zip(["#555555", "#E69F00", "#009E73", "#0072B2", "#D55E00"], "os^Dv", strict=True)
    for (family, models), (colour, marker) in zip(FAMILIES.items(), looks, strict=True):
        points = 100 * recent.loc[models, ["var_moves", "passed"]]
        axes.scatter(*points.T.to_numpy(), color=colour, marker=marker, label=family, zorder=2)
    sides = dict.fromkeys(["evt-hill", "garch-normal", BEST], 1)
    sides |= dict.fromkeys(["garch-t", "garch-gpd", "ewma-gpd", "ewma-normal", "rm2006-gpd"], -1)
    for model, side in sides.items():
        place = 100 * recent.loc[model, ["var_moves", "passed"]].to_numpy(float)
        align = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 9}
        axes.annotate(model, place, xytext=(8 * side, 0), textcoords="offset points", **align)
    for height, laws in ((82, "Hill, GPD or\nempirical tail"), (32, "Normal, t or\nVaR-x law")):
        axes.text(10.2, height, laws, color="#555555", va="center")
    axes.set(
        title="Accuracy against stability: ten markets after July 1999, one point a model",
        xlabel="SD of the daily change in VaR (%)",
        ylabel="Cases that pass coverage and clustering (%)",
        xlim=(-0.5, 12),
        ylim=(-4, 100),
    )
    axes.grid(color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(title="Filter", frameon=False, loc="upper left")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True)
    table, duels = study(parser.parse_args().data_dir)
    table.round(4).to_csv(ROOT / "results" / "study.csv")
    duels.to_csv(ROOT / "results" / "study-pairs.csv")
    draw(table, ROOT / "docs" / "study.png")


if __name__ == "__main__":
    main()
