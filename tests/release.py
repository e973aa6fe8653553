"""What the release's pin is checked with: its users' files, and the objects that it names."""

from functools import cache
from pathlib import Path

import pandas as pd
from ruamel.yaml import YAML

import backtest
from backtest import tails
from tests.synthetic import garch_returns

PACKAGES = ("backtest", "backtest.evaluation", "backtest.tails")
STORED = Path(__file__).parent / "stored"

# Plug-ins that use everything that they are offered.
OWN_MODELS = """
import backtest

@backtest.register("pinned-levels")
class Levels:
    def __init__(self, multiple=2.0):
        self.multiple = multiple

    def fit(self, losses, levels, dates, inputs, tail, seed):
        self.sd_ = losses.std()

    def predict(self, losses, levels, dates, inputs, tail, seed):
        var = self.multiple * self.sd_ + 0 * levels
        return var, 1.2 * var, lambda loss: 0.5

@backtest.register("pinned-level")
class Level:
    def fit(self, losses, level):
        self.params_ = {"sd": losses.std()}

    def predict(self):
        return 2 * self.params_["sd"]

@backtest.register("pinned")
class Filter(backtest.Recursion):
    bounds = {"alpha": (0.01, 0.2)}
    starts = [(0.05,)]

    def first(self, p, s):
        return s

    def step(self, p, h, day):
        unused = 0 * (day.z + day.nu + day.skew + day.score)
        return (1 - p.alpha) * day.h + p.alpha * day.e**2 + unused

    def variance(self, p, h):
        return h
"""


@cache
def returned():
    """An object of each kind that a public function returns, whether its class is public or not."""
    losses = -garch_returns(500)
    peaks, fitted = tails.fit_gpd(losses, 0.01), backtest.fit(losses, "garch-normal")
    return {
        "load()": backtest.load(STORED / "format-1" / "run"),
        "kupiec()": backtest.evaluation.kupiec(losses > 0.01, 0.1),
        "fit_gpd()": peaks,
        "fit_gpd().interval()": peaks.interval("xi", method="wald"),
        "fit_gev()": tails.fit_gev(losses.to_numpy().reshape(-1, 10).max(axis=1)),
        "block_maxima()": tails.block_maxima(losses, "month"),
        "choose_threshold()": tails.choose_threshold(losses, "ks"),
        "estimate_shape()": tails.estimate_shape(losses, 30),
        "walk_forward()": backtest.walk_forward(losses, "normal", 490),
        "read_series().attrs": backtest.read_series(losses, kind="returns").attrs,
        "list_models()": backtest.list_models(),
        "fit()": fitted,
        "fit().forecast()": fitted.forecast(),
    }


def write_inputs():
    """The files that the calls name, in the current folder."""
    returns = garch_returns(1050)
    prices = pd.DataFrame({"A": 100 * (1 + returns).cumprod(), "B": 50 * (1 - returns).cumprod()})
    prices.to_csv("wide.csv")
    prices["A"].rename("close").to_csv("prices.csv")
    long = prices.melt(ignore_index=False, var_name="ticker", value_name="close")
    long.to_excel("long.xlsx", sheet_name="data", engine="xlsxwriter")

    pnl = returns[-400:] * 1000
    book = pd.DataFrame({"actual": pnl, "hypothetical": pnl * 1.01, "theoretical": pnl * 0.99})
    book = book.assign(var_99=20.0, var_975=16.0, es_975=21.0, var_10d=65.0, stressed_var=130.0)
    book = book.assign(cause="market", comment="seen")
    desks = pd.concat([book.assign(desk="Bank"), book.assign(desk="Rates")])
    desks.add_prefix("my ").to_excel("desks.xlsx", sheet_name="data", engine="xlsxwriter")
    Path("plugin.py").write_text("import backtest\n", encoding="utf-8")
    config = {"data": "prices.csv", "models": "normal", "levels": 0.01, "tests": "kupiec"}
    backtest.run(config, out="stored-run", jobs=1)

    Path("own.py").write_text(OWN_MODELS, encoding="utf-8")
    close, size = prices["A"][-400:], returns[-400:].abs() + 0.005
    bars = pd.DataFrame({"high": close * 1.01, "low": close * 0.99, "close": close, "rv": size**2})
    bars.to_csv("bars.csv")
    held = pd.DataFrame({"A": [10, 20], "B": [-5, 5]}, prices.index[[0, 950]])
    others = {
        "implied": size.to_frame("vol"),
        "positions": held,
        "funds": pd.DataFrame({"nav": close, "return": 100 * returns[-400:]}).assign(
            fund="Growth", distribution=0.0, var_1d=2.0, var_20d=9.0, reference_var=7.0
        ),
        "margin": pd.DataFrame({"pnl": pnl.rolling(2).sum()[1:], "margin": 30.0, "account": "A"}),
        "waivers": desks.assign(waived="no"),
    }
    for name, table in others.items():
        table.add_prefix("my " * (name != "positions")).to_excel(
            f"{name}.xlsx", sheet_name="data", engine="xlsxwriter"
        )


def make(call):
    """Make a call in the current folder. Its `config` is given as a file, before its `args`.

    An argument or a keyword that is itself a call is made first.
    """

    def made(value):
        return make(value) if isinstance(value, dict) and "function" in value else value

    args = [made(one) for one in call.get("args", [])]
    keywords = {name: made(one) for name, one in call.get("keywords", {}).items()}
    if "config" in call:
        YAML().dump(call["config"], Path("config.yaml"))
        args = ["config.yaml", *args]
    return getattr(backtest, call["function"])(*args, **keywords)
