import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import backtest
from backtest.engine.checkpoint import SavedWork
from backtest.errors import ConfigError
from backtest.models.plugins.register import load_plugins
from tests.forecasting import fit_once, forecast
from tests.synthetic import garch_returns

RETURNS = garch_returns(160)
SHIPPED = Path(__file__).parents[3] / "models"

WITH_A_HELPER = """
import logging
import backtest
from _margin import MARGIN

@backtest.register("where")
def where(losses, levels):
    var = 0 * levels + MARGIN
    return var, var + logging.makeLogRecord({}).process  # `os` would forbid reuse
"""


def test_a_file_and_its_helper_run_in_other_processes_and_edits_are_noticed(tmp_path):
    (tmp_path / "where.py").write_text(WITH_A_HELPER)
    for margin, computed in ((1, 61), (1, 0), (2, 61)):
        (tmp_path / "_margin.py").write_text(f"MARGIN = {margin}")
        load_plugins([tmp_path])
        result = forecast(RETURNS, ["where"], 100, SavedWork(tmp_path / "work"), jobs=2)
        assert result.computed == computed
        assert (result.forecasts["var"] == margin).all()
        assert not (result.forecasts["es"] == margin + os.getpid()).any()


def test_an_installed_package_is_found_by_its_entry_point(tmp_path):
    (tmp_path / "_margin.py").write_text("MARGIN = 3")
    (tmp_path / "risk_desk.py").write_text(WITH_A_HELPER)
    info = tmp_path / "risk_desk-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: risk-desk\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[backtest.models]\ndesk = risk_desk\nbad = absent\n")
    script = (
        "import backtest; print(backtest.walk_forward([1, -1] * 20, 'where', 30, jobs=1)['var'][0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "3.0\n"
    assert "'bad' did not load" in done.stderr


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda p: 1 / 0, "raised ZeroDivisionError"),
        (lambda p: sys.exit(3), "raised SystemExit"),
        (lambda p: None, "returned NoneType"),
        (lambda p: (1.0, 2.0), "for 4 levels"),
        (lambda p: (p * np.nan, p), "not a number"),
        (lambda p: (-1 / p, -2 / p), "ES below its VaR"),
        (lambda p: (p, 2 * p), "shrinks"),
        (lambda p: (1 / p, 2 / p, 0.5), "not a function"),
    ],
)
def test_faults_become_failed_rows_that_name_the_plugin(answer, words):
    backtest.register("faulty")(lambda losses, levels: answer(levels))
    rows = backtest.walk_forward(RETURNS, ["faulty", "normal"], 150, jobs=1)
    faulty = rows[rows["model"] == "faulty"]
    assert faulty["status"].str.contains(f"failed: plug-in faulty .*{words}").all()
    assert faulty[["var", "es", "violation"]].isna().all(axis=None)
    assert (rows.loc[rows["model"] == "normal", "status"] == "ok").all()


def test_a_plugin_gets_its_own_copy_of_the_window_and_its_options():
    @backtest.register("vandal")
    def vandal(losses, levels, lag: int = 1):
        var = np.full(len(levels), losses[-lag])
        losses[:] = 0
        return var, var

    rows = backtest.walk_forward(
        RETURNS, {"model": "vandal", "lag": [1, 100]}, 100, [0.01], "upper", 1
    )
    assert list(rows["var"]) == [*RETURNS.iloc[99:-1], *RETURNS.iloc[:60]]
    with pytest.raises(ConfigError, match="lag: expected a whole number"):
        backtest.walk_forward(RETURNS, {"model": "vandal", "lag": "x"}, 100)


def test_wrong_registrations_and_files_are_refused(tmp_path):
    for name in ("garch-t", "betat-gpd", "blend", "average"):
        with pytest.raises(ConfigError, match="built-in"):
            backtest.register(name)
    with pytest.raises(ConfigError, match=r"must take \(losses, levels\)"):
        backtest.register("short")(lambda losses: None)
    with pytest.raises(ConfigError, match="no plug-in at"):
        load_plugins([tmp_path / "absent.py"])
    (tmp_path / "broken.py").write_text("\nundefined\n")
    with pytest.raises(ConfigError, match=r"broken\.py, line 2: NameError"):
        load_plugins([tmp_path])


def test_age_weighting_by_hand_and_without_decay():
    load_plugins([SHIPPED])
    window = np.r_[np.zeros(57), -3.0, -1.0, -2.0]  # weights 1/8, 1/4 and 1/2
    _, rows = fit_once(window, {"model": "age-weighted", "decay": 0.5}, -2.5, [0.25])
    assert_allclose(
        rows[["var", "es", "pit"]].iloc[0],
        [2, 2.5, (len(window) * 0.125 + 0.5) / (len(window) + 1)],
    )
    flat, plain = (
        forecast(RETURNS, [model], 100).forecasts[["var", "es", "pit"]]
        for model in ({"model": "age-weighted", "decay": 1}, "empirical")
    )
    assert_allclose(flat, plain)


def test_cornish_fisher_is_the_textbook_expansion_where_that_is_increasing():
    load_plugins([SHIPPED])
    losses = stats.skewnorm.rvs(1, size=2000, random_state=0) + stats.t.rvs(
        6, size=2000, random_state=1
    )
    z, s, k = stats.norm.isf(0.01), stats.skew(losses), stats.kurtosis(losses)
    expansion = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
    _, rows = fit_once(-losses, "cornish-fisher")
    assert rows["var"][0] == pytest.approx(losses.mean() + losses.std() * expansion, rel=1e-5)


def test_a_faulty_pit_costs_no_violation_and_is_not_tested():
    def history(losses, levels):
        var = np.quantile(losses, 1 - levels)
        return var, 2 * var, lambda loss: np.mean(losses >= loss) if loss <= var.min() else 1 / 0

    backtest.register("no-deep-pit")(history)
    data = {"path": garch_returns(400), "kind": "returns"}
    result = backtest.run(
        {"data": data, "models": "no-deep-pit", "window": 100, "levels": 0.05}, jobs=1
    )
    rows = result.forecasts
    assert (rows["status"] == "ok").all()
    assert (rows["pit"].isna() == rows["violation"]).all()
    assert (
        result.tests.query("test == 'berkowitz'")["note"].str.contains("mostly on bad days").all()
    )


def test_a_helper_that_the_user_has_imported_is_read_afresh(tmp_path, monkeypatch):
    (tmp_path / "where.py").write_text(WITH_A_HELPER)
    (tmp_path / "_margin.py").write_text("MARGIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    own = importlib.import_module("_margin")
    for margin in (1, 2):
        (tmp_path / "_margin.py").write_text(f"MARGIN = {margin}")
        load_plugins([tmp_path])
        result = forecast(RETURNS, ["where"], 100, SavedWork(tmp_path / "work"))
        assert (result.forecasts["var"] == margin).all()
    assert sys.modules.pop("_margin") is own
