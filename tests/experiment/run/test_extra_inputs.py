"""Extra inputs, from a file or a frame to the forecasts."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.cli.options import input_entries
from backtest.errors import ConfigError, DataError
from backtest.evaluation.scores import fz0_score
from backtest.experiment.run.config import prepare_study
from backtest.experiment.run.inputs import read_inputs
from tests.bars import bars

BARS = bars(330)
RETURNS = backtest.read_series(BARS)
VIX = (100 * np.log(BARS["High"] / BARS["Low"])).rename("close")
SMALL = {"window": 250, "levels": [0.05], "tails": ["lower"], "jobs": 1}
ON_VIX = {"model": "gjrx-t", "input": "vix"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BARS.assign(rv=VIX**2).to_csv("bars.csv")
    BARS["Close"].to_csv("closes.csv")
    VIX.to_csv("vix.csv")


def run(data, models="gjrx-t", **settings):
    return backtest.run({"data": data, "models": [models]}, tests="kupiec", **SMALL, **settings)


def walk(returns, models="gjrx-t", **settings):
    return backtest.walk_forward(returns, models, **SMALL, **settings)["var"].to_numpy()


def read(data, *models, **settings):
    config = {"data": data, "models": list(models), "window": 250, **settings}
    return read_inputs(prepare_study(config))


def subject(data, *models):
    (found,) = read(data, *models).subjects.values()
    return found, {note.code: note for note in found.notes}


def test_every_way_to_the_range_gives_the_same_forecasts():
    expected = walk(RETURNS, inputs=backtest.read_range(BARS))
    assert not np.allclose(expected, walk(RETURNS, "gjr-t"), rtol=0.01)
    for found in (walk(BARS), walk("bars.csv"), run("bars.csv").forecasts["var"]):
        assert_allclose(found, expected, rtol=1e-6)
    fitted = backtest.fit(BARS[:-1], {"model": "gjrx-t", "window": 250})
    assert fitted.forecast(0.05, "lower")["var"].item() == pytest.approx(expected[-1])


def test_every_way_to_a_named_input_gives_the_same_forecasts():
    expected = walk(RETURNS, ON_VIX, inputs=pd.DataFrame({"vix": VIX**2, "unread": "text"}))
    for inputs in (
        {"vix": "rv"},
        {"vix": {"path": Path("vix.csv"), "kind": "volatility", "lag": 0}},
        pd.DataFrame({"vix": VIX**2}),
    ):
        assert_allclose(run("bars.csv", ON_VIX, inputs=inputs).forecasts["var"], expected, 1e-6)
    assert_allclose(walk(BARS, inputs=(VIX**2).rename("range")), expected)


@pytest.mark.parametrize(("column", "factor"), [("High", 1.05), ("Low", 0.95), ("rv", 9)])
@pytest.mark.parametrize("refit", [1, 7])
def test_a_day_changes_no_forecast_up_to_its_own(column, factor, refit):
    day, frame = BARS.index[290], BARS.assign(rv=VIX**2)
    settings = {"refit": refit, "inputs": {"range": "rv"} if column == "rv" else None}
    before = run({"path": frame}, **settings).forecasts.set_index("date")["var"]
    frame.loc[day, column] *= factor
    after = run({"path": frame}, **settings).forecasts.set_index("date")["var"]
    assert_array_equal(before[:day], after[:day])
    assert after[BARS.index[291]] > 1.05 * before[BARS.index[291]]


def test_a_changed_input_is_computed_again_from_its_day_on_and_its_hash_is_kept():
    data = {"path": "closes.csv", "inputs": {"vix": {"path": "vix.csv", "lag": 1}}}
    run(data, ON_VIX, out="out")
    VIX.mask(VIX.index == VIX.index[-10], 9.0).to_csv("vix.csv")
    manifest = run(data, ON_VIX, out="out").manifest
    assert manifest["model_days"] == {"computed": 9, "reused": 71}
    digest = hashlib.sha256(Path("vix.csv").read_bytes()).hexdigest()
    assert manifest["inputs"][1] == {"name": "vix", "path": "vix.csv", "sha256": digest}
    assert manifest["config"]["data"] == [data]


def test_a_run_that_reads_no_input_builds_none():
    found, notes = subject("bars.csv", "gjr-t")
    assert (found.columns, set(notes)) == ({}, {"column-chosen", "returns-taken"})
    found, notes = subject({"path": "bars.csv", "inputs": "rv"}, "gjr-t")
    assert not found.columns and "input-unused" in notes


def test_a_preset_gets_the_range_where_there_is_one():
    found = read(["bars.csv", "closes.csv"], "steady").subjects.values()
    assert [list(each.columns) for each in found] == [["input/range"], []]
    with_range = walk(BARS, "steady", refit=40)
    assert_allclose(run("bars.csv", "steady", refit=40).forecasts["var"], with_range, rtol=1e-6)
    assert not np.allclose(with_range, walk(RETURNS, "steady", refit=40), rtol=0.01)


def test_a_series_without_the_input_is_left_out_before_any_work():
    book = {"name": "book", "weights": {"bars": 1}}
    inputs = read(["bars.csv", "closes.csv"], "gjrx-t", portfolios=book)
    assert list(inputs.subjects) == ["bars"]
    assert "no high and low" in inputs.failures["closes"]
    assert "needs the input 'range'" in inputs.failures["book"]
    with pytest.raises(DataError, match="--input vix=X"):
        read("bars.csv", ON_VIX)
    with pytest.raises(DataError, match="read_range"):
        walk(RETURNS)


def test_the_series_starts_with_a_late_input(caplog):
    data = {"path": "closes.csv", "inputs": {"vix": VIX[40:]}}
    found, notes = subject(data, ON_VIX, "normal")
    assert found.returns.index[0] == VIX.index[40] and "39 returns" in notes["input-starts-late"]
    assert_array_equal(found.columns["input/vix"], VIX[40:])
    late = VIX[40:].rename("vix")
    assert_array_equal(walk(RETURNS, ON_VIX, inputs=late), walk(RETURNS[39:], ON_VIX, inputs=late))
    assert caplog.messages == [notes["input-starts-late"]]
    with pytest.raises(DataError, match=r"needs at least 251.*'vix' starts at"):
        read({"path": "closes.csv", "inputs": {"vix": VIX[200:]}}, ON_VIX)


def test_a_column_is_that_of_the_series_own_ticker_or_row():
    frames = {"A": BARS.assign(rv=1.0), "B": BARS.assign(rv=2.0)}
    for axis in (0, 1):
        data = {"path": pd.concat(frames, axis=axis), "columns": "all", "inputs": {"vix": "rv"}}
        found = read(data, ON_VIX).subjects.values()
        assert [set(each.columns["input/vix"]) for each in found] == [{1}, {2}]
    undated = pd.DataFrame({"return": RETURNS, "rv": VIX}).reset_index(drop=True)
    found, _ = subject({"path": undated, "kind": "returns", "inputs": {"vix": "rv"}}, ON_VIX)
    assert_array_equal(found.columns["input/vix"], VIX[1:])


@pytest.mark.parametrize(
    ("entry", "error", "cause"),
    [
        ("rvv", DataError, "Did you mean 'rv'"),
        ({"path": "vox.csv"}, DataError, "no such file"),
        ({"path": VIX.mask(VIX.index == VIX.index[9], -999)}, DataError, "row 10.*never negative"),
        ({"path": VIX.astype(object).mask(VIX.index == VIX.index[9], "x")}, DataError, "row 10"),
        ({"path": VIX.to_numpy()}, DataError, "no dates to join by"),
        ({"column": "rv", "lag": -1}, ConfigError, r"inputs\.vix\.lag"),
        ({"column": "rv", "kind": "vol"}, ConfigError, "volatility"),
        ({"column": "rv", "lags": 1}, ConfigError, "Did you mean 'lag'"),
        ({"column": "rv", "sheet": 1}, ConfigError, "with a `path`"),
    ],
)
def test_a_bad_input_is_refused(entry, error, cause):
    with pytest.raises(error, match=cause):
        read({"path": "bars.csv", "inputs": {"vix": entry}}, ON_VIX)


class Latest:
    def fit(self):
        pass

    def predict(self, inputs):
        return 50 + inputs["signed"].iloc[-1] + inputs["range"].iloc[-1]


def test_a_plug_in_gets_every_input_and_the_range():
    found = run("bars.csv", Latest, inputs={"signed": -VIX}).forecasts["var"]
    assert_allclose(found, (50 - VIX + backtest.read_range(BARS)).shift()[251:])


def test_the_command_line_names_inputs():
    assert input_entries(["rv, daily", "vix=vix.csv,kind=volatility,date-order=ymd"]) == {
        "range": {"column": "rv, daily"},
        "vix": {"path": str(Path("vix.csv").absolute()), "kind": "volatility", "date_order": "ymd"},
    }
    with pytest.raises(ConfigError, match="--input, lag: expected a whole number"):
        input_entries(["rv,lag=x"])
    line = "fit closes.csv --models gjrx-t --input vix.csv,kind=volatility,lag=0"
    delta = backtest.fit(RETURNS, "gjrx-t", inputs=(VIX**2).rename("range")).summary()
    assert delta.splitlines()[5] in CliRunner().invoke(app, line).stdout


def gain(returns, inputs, refit):
    """By how much the input lowers the mean FZ0 score."""
    rows = backtest.walk_forward(returns, ["gjr-gpd", "gjrx-gpd"], refit=refit, inputs=inputs)
    assert (rows["status"] == "ok").all()
    scores = {}
    for (model, level), case in rows.groupby(["model", "level"], observed=True):
        losses = fz0_score(*case[["loss", "var", "es"]].to_numpy().T, level)
        scores.setdefault(model, []).append(losses.mean())
    return np.mean(scores["gjr-gpd"]) - np.mean(scores["gjrx-gpd"])


def range_gains(data_dir, refit):
    return {
        path.stem: gain(
            backtest.read_series(path, start=1996), backtest.read_range(path, start=1996), refit
        )
        for path in sorted(data_dir.glob("ohlc/*.csv"))
    }


def realized_gains(data_dir, refit):
    paths = [path for path in sorted(data_dir.glob("realized/*.csv")) if path.stem != "vix"]
    frames = {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}
    return {name: gain(f["return"], f["rv"].rename("range"), refit) for name, f in frames.items()}


def test_the_range_improves_the_forecasts_on_every_market(data_dir):
    gains = list(range_gains(data_dir, refit=50).values())
    assert len(gains) == 5 and min(gains) > 0 and np.mean(gains) > 0.015


def test_realized_variance_improves_them_more(data_dir):
    gains = list(realized_gains(data_dir, refit=50).values())
    assert len(gains) == 6 and np.mean(gains) > 0.03


def test_an_input_from_another_file_is_a_day_late_unless_it_is_said_to_be_known():
    def var(**lag):
        data = {"path": "closes.csv", "inputs": {"vix": {"path": "vix.csv", **lag}}}
        return run(data, ON_VIX).forecasts["var"].to_numpy()

    assert_array_equal(var(), var(lag=1))
    assert var()[-1] != var(lag=0)[-1]


def test_a_frame_from_another_markets_calendar_is_a_day_late(caplog):
    returns, vix = RETURNS.drop(RETURNS.index[[50, 120]]), (VIX**2).rename("vix")
    own_days = vix.reindex(returns.index)
    late = walk(returns, ON_VIX, inputs=vix)
    assert "a day late" in caplog.text
    assert_allclose(late, walk(returns, ON_VIX, inputs=vix.shift().reindex(returns.index)))
    assert late[-1] != walk(returns, ON_VIX, inputs=own_days)[-1]
