import dataclasses
import hashlib
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.synthetic import garch_returns

RETURNS = garch_returns(300)
CONFIG = {
    "data": {"name": "x", "path": RETURNS, "kind": "returns"},
    "models": ["normal", "empirical"],
    "window": 100,
    "levels": [0.05],
    "tests": ["kupiec", "independence"],
    "periods": {"autumn": ["2000-09", "2000-11"]},
}


@pytest.fixture(scope="module")
def result():
    return backtest.run(CONFIG)


def test_help_imports_nothing_heavy():
    script = (
        "import sys, backtest.cli\n"
        "backtest.cli.app(['run', '--help'], standalone_mode=False)\n"
        "sys.exit(sorted({'numpy', 'pandas', 'numba', 'plotly'} & set(sys.modules)) or None)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_run_gives_the_engines_forecasts(result):
    direct = backtest.walk_forward(RETURNS.rename("x"), CONFIG["models"], window=100, levels=[0.05])
    pd.testing.assert_frame_equal(result.forecasts, direct, check_dtype=False)
    assert result.folder is None


def test_the_configs_tests_and_periods_are_used(result):
    assert set(result.tests["test"]) == {"kupiec", "independence"}
    autumn = result.stability.query("period == 'autumn'")
    assert set(autumn["days"]) == {len(RETURNS["2000-09":"2000-11"])}


def test_a_stored_result_equals_the_one_in_memory(result, tmp_path):
    result.save(tmp_path / "saved")
    for stored in (backtest.load(tmp_path / "saved"), backtest.run(CONFIG, out=tmp_path / "run")):
        assert stored.tables == result.tables
        for name in result.tables:
            pd.testing.assert_frame_equal(stored.table(name), result.table(name), check_exact=True)


def test_a_result_is_frozen(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.summary = None
    mine = result.summary
    mine.loc[:, "days"] = 0
    result.manifest["config"]["seed"] = 9
    assert set(result.summary["days"]) == {200} and result.manifest["config"]["seed"] == 0
    assert pickle.loads(pickle.dumps(result)).summary.equals(result.summary)


def test_a_wrong_name_gets_the_nearest(result):
    with pytest.raises(AttributeError, match="Did you mean 'summary'"):
        _ = result.sumary
    with pytest.raises(backtest.BacktestError, match="unknown series 'y'"):
        result.table("forecasts", series="y")


def test_the_reports_parts_are_at_hand(result):
    assert all(figure.data for figure in result.figures(tail="upper").values())
    for text in (
        result.latex("report-leaderboard"),
        result.markdown("report-leaderboard"),
        result._repr_html_(),
    ):
        assert "empirical" in text


def test_paths_start_at_the_config_or_the_data_folder(tmp_path):
    for folder, scale in ((tmp_path, 1), (tmp_path / "other", 3)):
        folder.mkdir(exist_ok=True)
        (scale * RETURNS).to_csv(folder / "r.csv")
    config = tmp_path / "c.yaml"
    config.write_text(
        "data: {path: r.csv, kind: returns}\nmodels: normal\ntests: kupiec\nwindow: 99"
    )
    here, there = backtest.run(config), backtest.run(config, data_dir=tmp_path / "other")
    np.testing.assert_allclose(there.forecasts["var"], 3 * here.forecasts["var"])
    digest = hashlib.sha256((tmp_path / "r.csv").read_bytes()).hexdigest()
    assert here.manifest["inputs"][0]["sha256"] == digest


def test_a_horizon_is_judged_on_periods_that_do_not_overlap(result):
    def rows(found):
        return found.forecasts.query("model == 'empirical' and tail == 'lower'")

    long = rows(backtest.run({**CONFIG, "horizon": 10}))
    np.testing.assert_allclose(long["loss"], -RETURNS[100:].to_numpy().reshape(-1, 10).sum(axis=1))
    np.testing.assert_allclose(long["var"], np.sqrt(10) * rows(result)["var"].to_numpy()[::10])


def test_series_without_dates_are_run_by_day_number():
    data = {"path": RETURNS.to_numpy(), "kind": "returns"}
    days = backtest.run({**CONFIG, "data": data, "periods": {}}).forecasts["date"]
    assert (days.min(), days.max()) == (100, 299)


def test_evaluate_agrees_with_the_run_whose_forecasts_it_is_given(result, tmp_path):
    own = result.forecasts.query("model == 'normal' and tail == 'lower'")
    frame = pd.DataFrame({"date": own["date"], "pnl": -own["loss"], "risk": own["var"]})
    judged = backtest.evaluate(frame, pnl="pnl", var="risk", level=0.95, out=tmp_path / "out")
    assert judged.summary["violations"][0] == own["violation"].sum()
    assert (judged.folder / "report.html").exists()
