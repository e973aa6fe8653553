"""The e-backtests against a plain twin and the paper, and their promise to one who looks daily."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import evaluation as ev
from backtest.errors import BacktestError
from backtest.evaluation.monitoring import E_TESTS
from tests.judged import judge, normal_forecasts, normal_market
from tests.reference.e_values import wealths

LEVEL = 0.05
each_test = pytest.mark.parametrize("name", E_TESTS)


def forecasts(days, scale, seed=0):
    returns, volatility = normal_market(days, seed)
    return normal_forecasts(returns, {"m": scale * volatility}, [LEVEL])


def arrays(rows, name):
    loss, var, es = rows[["loss", "var", "es"]].to_numpy().T
    return loss, var, es if name == "e-es" else None


def from_the_function(name, rows, **options):
    given = [array for array in arrays(rows, name) if array is not None]
    return getattr(ev, name.replace("-", "_"))(*given, LEVEL, **options)


@each_test
@pytest.mark.parametrize(
    ("scale", "warm_up"), [(1, 0), (0.85, 0), (0.8, 550), (0.3, 1100), (0.5, 0)]
)
def test_the_evidence_is_the_twins(name, scale, warm_up):
    rows = forecasts(1200, scale)
    twin = wealths(*arrays(rows, name), LEVEL, warm_up)[2]
    outcome = from_the_function(name, rows, warm_up=warm_up)
    assert outcome.statistic == pytest.approx(twin.max(), rel=1e-9)
    assert outcome.p_value == pytest.approx(min(1, 1 / twin.max()), rel=1e-9)
    for alert in (2, 5, 10, 20):
        said = f" {alert} on day {np.argmax(twin >= alert) + 1}"
        assert (said in outcome.note) == (twin.max() >= alert)


@each_test
@pytest.mark.parametrize("overlap", [1, 3])
def test_the_battery_skips_failed_days_and_dates_its_alerts(name, overlap):
    rows = forecasts(1500, 0.7)
    rows.loc[[0, 7, 40], "var"] = np.nan
    parts = [rows[first::overlap].dropna() for first in range(overlap)]
    twins = [pd.Series(wealths(*arrays(x, name), LEVEL)[2] / overlap, x["date"]) for x in parts]
    twin = pd.concat(twins).sort_index()
    (row,) = judge(rows, tests=[name], jobs=1, overlap=overlap)["tests"].itertuples()
    assert row.statistic == pytest.approx(twin.max(), rel=1e-9)
    assert f"20 on {(twin >= 20).idxmax():%Y-%m-%d}" in row.note and row.code == "alert"


@each_test
def test_a_correct_model_seldom_reaches_an_alert_on_any_day(name):
    peaks = np.array([from_the_function(name, forecasts(1000, 1, n))[0] for n in range(150)])
    assert all(np.mean(peaks >= alert) <= 1 / alert for alert in (2, 5, 10, 20))
    assert (peaks >= 2).any()


def test_an_es_equal_to_var_and_overwhelming_evidence_give_numbers():
    assert ev.e_es([0.0] * 50, 1, 1, 0.01)[:2] == (1, 1)
    assert ev.e_es([0, 0, 2.0] * 20, 1, 1, 0.01).p_value < 0.05
    assert 0 < ev.e_var([2.0] * 5000, 1, 0.01).p_value < 1e-300


def test_a_loss_equal_to_var_is_no_evidence():
    assert ev.e_var([1.0] * 50, 1, 0.01).statistic == 1


@pytest.mark.parametrize("warm_up", [-1, 3, 1.5])
def test_a_warm_up_leaves_a_day_to_test(warm_up):
    with pytest.raises(BacktestError, match="warm_up must be a whole number from 0 to 2"):
        ev.e_var([0, 1, 2], 1, 0.01, warm_up=warm_up)


def test_the_papers_nasdaq_forecasts_raise_the_last_alert_on_day_713(data_dir):
    """The paper tests the last 4,279 days, after 500 forecasts from windows of 500 days."""
    returns = backtest.read_series(data_dir / "ohlc" / "nasdaq_composite.csv")[-5279:][:1760]
    model = {"model": "garch-normal", "mean": "ar1"}
    rows = backtest.walk_forward(returns, [model], 500, [0.025], ["lower"], jobs=1)
    outcome = ev.e_es(rows["loss"], rows["var"], rows["es"], 0.025, warm_up=500)
    assert outcome.note.startswith("reached 2 on day 540, 5 on day 610")
    assert " 10 on day 713" in outcome.note
