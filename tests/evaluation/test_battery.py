"""The tables of one series, and the faults that other tools' users report."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from backtest import evaluation as ev
from backtest.errors import ConfigError
from backtest.evaluation.battery import conclude
from backtest.evaluation.catalogue import CATALOGUE, choose_tests
from backtest.evaluation.verdict import verdict
from tests.judged import judge, normal_forecasts, normal_market

NUMBERS = ["statistic", "p_value", "p_asymptotic"]
ROOT = Path(__file__).parents[2]


def by_test(forecasts, **options):
    return judge(forecasts, **options)["tests"].set_index("test")


def test_summary_and_periods_by_hand():
    forecasts = normal_forecasts(np.zeros(6), {"m": 1.0})
    forecasts["date"] = pd.date_range("2008-12-29", periods=6)
    forecasts["var"], forecasts["loss"] = [1, 2, 4, np.nan, 8, 6], [1, 3, 0, 9, 9, -7]
    periods = {"old": (None, 2008), "new": ("2009-01", "2009Q1"), "none": ("1990", "1991-05-06")}
    tables = judge(forecasts, tests=[], periods=periods)

    row = tables["summary"].iloc[0]
    assert list(row[["days", "failed", "violations", "var_min", "var_max"]]) == [5, 1, 2, 1, 8]
    assert list(row[["violation_rate", "violation_ratio", "var_mean"]]) == pytest.approx(
        [0.4, 8, 4.2]
    )
    assert row["var_sd"] == pytest.approx(np.std([1, 2, 4, 8, 6], ddof=1))
    assert row["var_change_sd"] == pytest.approx(np.std([1, 2, -2], ddof=1))
    assert row["var_log_change_sd"] == pytest.approx(np.std(np.log([2, 2, 0.75]), ddof=1))

    stability = tables["stability"].set_index("period")
    assert list(stability.index) == ["all", "old", "new", "none"]
    assert list(stability["days"]) == [5, 3, 2, 0]
    assert list(stability["var_mean"][:3]) == pytest.approx([4.2, 7 / 3, 7])
    assert stability.loc["old", "end"] == pd.Timestamp("2008-12-31")


def test_an_undated_series_takes_periods_in_day_numbers():
    forecasts = normal_forecasts(np.zeros(50), {"m": 1.0}).assign(date=range(1, 51))
    assert list(judge(forecasts, tests=[], periods={"p": (11, 30)})["stability"]["days"]) == [
        50,
        20,
    ]
    with pytest.raises(ConfigError, match="has none"):
        judge(forecasts, periods={"p": ("2008-01-01", None)})


@pytest.mark.parametrize(
    ("options", "message", "key"),
    [
        ({"tests": ["dq", "kupeic"]}, "Did you mean 'kupiec'", ("tests", 1)),
        ({"periods": {"p": (2009, "2008-01")}}, "before its start", ("periods", "p")),
        ({"periods": {"p": ("01/02/2008", None)}}, "Write 2008-09-15", ("periods", "p")),
        ({"periods": {"p": ("2008-13-01", None)}}, "Write 2008-09-15", ("periods", "p")),
        ({"periods": {"p": "2008"}}, "a start and an end", ("periods", "p")),
        ({"periods": {"all": (None, None)}}, "another name", ("periods", "all")),
    ],
)
def test_wrong_settings_are_refused(options, message, key):
    with pytest.raises(ConfigError, match=message) as caught:
        judge(normal_forecasts(np.zeros(20), {"m": 1.0}), **options)
    assert caught.value.key == key


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("days", "count"),
    [(1, 0), (1, 1), (2, 1), (12, 11), (250, 0), (250, 1), (250, 2), (250, 250), (25000, 1300)],
)
def test_every_test_gives_a_number_or_a_reason(days, count):
    returns = np.where(np.random.default_rng(0).permutation(days) < count, -3.0, 0.0)
    tables = judge(normal_forecasts(returns, {"a": 1.0, "b": 1.1}), tests="all")
    tests = tables["tests"]
    ran = ~tests["note"].str.startswith("not run: ")
    assert len(tests) == 2 * len(CATALOGUE)
    assert np.isfinite(tests.loc[ran, NUMBERS]).all(axis=None)
    assert tests.loc[ran, "p_value"].between(0, 1).all()
    assert tests.loc[~ran, NUMBERS].isna().all(axis=None)
    for name, column in [("comparison", "mcs_p"), ("pairwise", "p_value")]:
        assert (tables[name][column].notna() | (tables[name]["note"] != "")).all()
    found = verdict(conclude([tables]))
    assert "nan" not in repr([found.headline, found.findings, found.comparison, found.cautions])


def test_failed_days_are_neither_quiet_nor_part_of_a_gap():
    returns, volatility = normal_market(1500)
    volatility[200:700] = np.nan
    forecasts = normal_forecasts(returns, {"m": volatility})
    with_failures, without = by_test(forecasts), by_test(forecasts.dropna())
    assert_frame_equal(with_failures[NUMBERS], without[NUMBERS])
    assert with_failures["note"].str.contains("leaves out 500 days").all()


@pytest.mark.filterwarnings("error")
def test_a_model_that_always_fails_is_reported_as_untested():
    tables = judge(normal_forecasts(normal_market(100)[0], {"m": np.nan}))
    assert list(tables["summary"].loc[0, ["days", "failed"]]) == [0, 100]
    assert set(tables["tests"]["note"]) == {"not run: no day has a forecast"}
    assert verdict(conclude([tables])).headline == "No model could be tested."


def test_a_negative_var_is_not_taken_as_its_absolute_value():
    forecasts = normal_forecasts(np.full(100, 1.0), {"m": 1.0}).assign(var=-2.0, es=-1.5)
    tables = judge(forecasts)
    assert list(tables["summary"].loc[0, ["violations", "var_mean"]]) == [100, -2]
    assert "positive ES" in tables["tests"].set_index("test").loc["acerbi-szekely-z2", "note"]


def test_missing_pit_and_infinite_es_cost_only_what_needs_them():
    returns, volatility = normal_market(600)
    forecasts = normal_forecasts(returns, {"m": volatility}).assign(pit=np.nan)
    forecasts.loc[:9, "es"] = np.inf
    tests, finite = by_test(forecasts), forecasts[10:]
    assert tests.loc["berkowitz", "note"] == "not run: no day has a PIT"
    assert tests.loc["kupiec", "note"] == ""
    plain = ev.acerbi_szekely_z2(finite["loss"], finite["var"], finite["es"], 0.05)
    assert list(tests.loc["acerbi-szekely-z2", NUMBERS]) == list(plain[:3])
    assert "leaves out 10 days without a finite" in tests.loc["acerbi-szekely-z2", "note"]


def test_a_models_own_tail_is_used_where_it_has_one():
    returns, volatility = normal_market(600)
    forecasts = normal_forecasts(1.1 * returns, {"m": volatility})
    own = by_test(forecasts.assign(tail_shape=0.2))
    assumed = by_test(forecasts)
    assert own.loc["acerbi-szekely-z1", "note"] == ""
    assert "assumes a normal tail" in assumed.loc["acerbi-szekely-z1", "note"]
    assert own.loc["acerbi-szekely-z1", "p_value"] != assumed.loc["acerbi-szekely-z1", "p_value"]


def test_results_depend_on_neither_other_models_nor_threads_nor_earlier_work():
    returns, volatility = normal_market(700)
    scales = {"other": 0.01, "m": volatility}
    among_others = judge(normal_forecasts(returns, scales, [0.01, 0.05]), seed=3, jobs=4)["tests"]
    script = (
        "from tests.judged import *\n"
        "returns, volatility = normal_market(700)\n"
        "tests = judge(normal_forecasts(returns, {'m': volatility}), seed=3, jobs=1)['tests']\n"
        "print(tests['p_value'].tolist())"
    )
    alone = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True
    )
    assert list(among_others["p_value"][-len(choose_tests(None)) :]) == json.loads(alone.stdout)


@pytest.mark.parametrize("together", [True, False])
def test_rows_may_come_newest_first(together):
    returns, volatility = normal_market(300)
    forecasts = normal_forecasts(returns, {"m": volatility, "other": 0.01})
    order = ["model", "date"] if together else ["date", "model"]
    backwards = forecasts.sort_values(order, ascending=[key == "model" for key in order])
    assert_frame_equal(by_test(backwards), by_test(forecasts))


def test_the_papers_findings_on_the_sp500(market):
    """Daníelsson and Morimoto's Tables 8 and 5."""
    returns = market("sp500", "1949-08-01", "1999-07-30")[500:]
    models = ["normal", "evt-hill", "garch-normal"]
    tables = judge(backtest.walk_forward(returns, models), tests=["geometric"])
    unconditional = tables["tests"][tables["tests"]["model"] != "garch-normal"]
    assert len(unconditional) == 16
    assert unconditional["p_value"].max() <= 0.01
    movement = tables["summary"].groupby("model")["var_change_sd"]
    assert movement.max()["evt-hill"] < movement.min()["garch-normal"]


def test_the_es_regression_runs_only_when_it_is_asked_for():
    returns, volatility = normal_market(500)
    forecasts = normal_forecasts(returns, {"m": volatility})
    usual, every = (set(judge(forecasts, tests=tests)["tests"]["test"]) for tests in (None, "all"))
    assert every - usual == {"es-regression"}


def test_every_test_is_a_public_function_and_is_documented():
    manual = (ROOT / "docs" / "tests.md").read_text(encoding="utf-8")
    for name in CATALOGUE:
        assert name.replace("-", "_") in ev.__all__
        assert f"`{name}`" in manual


def test_the_committed_table_shows_right_sizes_and_real_power():
    table = pd.read_csv(ROOT / "results" / "size-and-power.csv")
    assert set(table["test"]) >= {*CATALOGUE, "giacomini-white", "fluctuation", "spa"}
    assert set(table["days"]) == {250, 1000, 5000}
    assert table["size"].max() <= 0.065
    assert table.groupby("test")["power"].max().min() >= 0.5


def test_a_loss_equal_to_var_is_no_violation_in_any_test():
    returns, volatility = normal_market(500)
    below = normal_forecasts(returns, {"m": volatility})
    quiet = below.index[below["loss"] < below["var"]][:40]
    equal = below.copy()
    equal.loc[quiet, "loss"] = equal["var"]
    # The e-backtests set past losses against later forecasts, which these may exceed.
    assert_frame_equal(*(by_test(one).drop(["e-var", "e-es"]) for one in (equal, below)))


def test_no_violation_is_expected_on_a_failed_day():
    scale = np.where(np.arange(100) < 40, np.nan, 1.0)
    summary = judge(normal_forecasts(np.zeros(100), {"m": scale}), tests=[])["summary"]
    assert summary["expected"].item() == 3


def test_a_pit_that_is_missing_on_the_bad_days_is_not_tested():
    returns, volatility = normal_market(500)
    forecasts = normal_forecasts(returns, {"m": volatility})
    pit = forecasts["pit"]
    censored = by_test(forecasts.assign(pit=pit.mask(pit < 0.02)), tests=["berkowitz"])
    gappy = by_test(forecasts.assign(pit=pit.mask(pit.index < 100)), tests=["berkowitz"])
    assert censored["note"].item() == "not run: the PIT is missing mostly on bad days"
    assert gappy["note"].item() == "leaves out 100 days without a PIT"
