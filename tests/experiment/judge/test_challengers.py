"""The rivals that `evaluate --challenge` makes from a supplied P&L and VaR."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.errors import ConfigError, DataError
from tests.judged import desk_table

WARM_UP = 60
TABLE = desk_table(300)[["date", "pnl", "low"]]


def challenge(table, **options):
    options = {"var": "low", "level": 0.025, "tests": ["binomial"], "jobs": 1} | options
    return backtest.evaluate(table, pnl="pnl", challenge=True, **options)


def rows(result, model):
    own = result.forecasts.query("model == @model")
    return own.set_index("date")[["loss", "var", "es", "pit"]]


def overlapping(horizon):
    """Each row's P&L is that of the period which starts on its day."""
    sums = TABLE["pnl"].rolling(horizon).sum().shift(1 - horizon)
    return TABLE.assign(pnl=sums, low=TABLE["low"] * horizon**0.5).dropna()


@pytest.fixture(scope="module")
def whole():
    return challenge(TABLE)


def test_the_supplied_var_is_judged_as_without_rivals(whole):
    alone = backtest.evaluate(TABLE, pnl="pnl", var="low", level=0.025, tests=["binomial"])
    assert list(whole.summary["model"]) == ["low", "low-repaired", "own-pnl"]
    assert_frame_equal(whole.summary[:1], alone.summary)
    assert list(whole.verdict["verdict"] == "failed") == [True, False, False]


@pytest.mark.parametrize("model", ["low-repaired", "own-pnl"])
def test_a_rival_is_the_pooled_model_of_the_pnl_over_its_scale(whole, model):
    table = TABLE.set_index("date")
    scale = table["low"] if model == "low-repaired" else pd.Series(1.0, table.index)
    made, blank = rows(whole, model), {"levels": [0.025], "tails": "lower", "jobs": 1}
    plain = backtest.walk_forward(
        table["pnl"] / scale, "pooled", window=WARM_UP, expanding=True, **blank
    )
    assert list(made.index) == list(table.index[WARM_UP:])
    assert_allclose(made["loss"], -table["pnl"][WARM_UP:])
    assert_allclose(made[["var", "es"]].div(scale[WARM_UP:], axis=0), plain[["var", "es"]])


@pytest.mark.parametrize("horizon", [1, 3])
def test_no_forecast_uses_a_pnl_that_was_not_yet_known(horizon):
    table, day = overlapping(horizon), 240
    shocked = table.copy()
    shocked.loc[day:, "pnl"] *= 3
    shocked.loc[day + horizon :, "low"] *= 2
    before, after = (
        challenge(each, horizon=horizon, var_dated="applied") for each in (table, shocked)
    )
    known = table["date"][day + horizon]  # the first day on which the shock's period has ended
    for model in ("low-repaired", "own-pnl"):
        one, other = (rows(each, model)[["var", "es"]] for each in (before, after))
        assert_frame_equal(one[one.index < known], other[one.index < known], check_exact=True)
        assert one["var"][known] != other["var"][known]


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_stored_factors_give_the_next_days_repair(horizon):
    table = overlapping(horizon)
    factors = challenge(table[:-1], horizon=horizon).repairs.iloc[0]
    last = rows(challenge(table, horizon=horizon), "low-repaired").iloc[-1]
    assert factors["after"] == table["date"].iloc[-2]
    expected = last[["var", "es"]] / table["low"].iloc[-1]
    assert [factors["var_factor"], factors["es_factor"]] == pytest.approx(list(expected))


def test_the_repair_follows_a_trade_at_once_and_ignores_the_vars_size(whole):
    size = np.where(TABLE.index < 200, 1, 3)
    traded = challenge(TABLE.assign(pnl=size * TABLE["pnl"], low=1.5 * size * TABLE["low"]))
    made = rows(traded, "low-repaired")["var"]
    assert_allclose(made, size[WARM_UP:] * rows(whole, "low-repaired")["var"], rtol=1e-6)


def test_a_column_of_losses_gets_the_same_rivals(whole):
    upper = challenge(TABLE.assign(pnl=-TABLE["pnl"]), tail="upper")
    for model in ("low-repaired", "own-pnl"):
        assert_allclose(rows(upper, model), rows(whole, model))


def test_a_day_without_a_var_has_no_repair_and_is_counted():
    table = TABLE.copy()
    table.loc[150, "low"] = table.loc[170, "pnl"] = np.nan
    result = challenge(table)
    assert list(result.summary["failed"]) == [2, 2, 1]
    missed = result.forecasts.query("model == 'low-repaired' and status != 'ok'")
    assert list(missed["status"]) == ["failed: no VaR to repair", "failed: no P&L"]


def test_a_desk_that_is_too_young_keeps_its_own_verdict():
    desks = pd.concat([TABLE.assign(desk="old"), TABLE[-40:].assign(desk="new")])
    result = challenge(desks, by="desk")
    assert list(result.summary.query("series == 'new'")["model"]) == ["low"]
    assert list(result.repairs["series"]) == ["old"]
    assert list(result.notes.query("code == 'no-repair'")["series"]) == ["new"]
    with pytest.raises(DataError, match="more than 60 rows"):
        challenge(TABLE[:WARM_UP])


def test_beside_a_run_only_the_files_var_is_repaired():
    data = {"path": TABLE.set_index("date")["pnl"], "kind": "returns"}
    options = {"window": 100, "levels": 0.025, "tails": "lower", "tests": "binomial", "jobs": 1}
    run = backtest.run({"data": data}, models="normal", **options)
    found = backtest.evaluate(run, join=TABLE, var="low", level=0.025, challenge=True, jobs=1)
    assert list(found.summary["model"]) == ["normal", "low", "low-repaired", "own-pnl"]


def test_a_column_with_a_rivals_name_is_refused():
    with pytest.raises(ConfigError, match="own-pnl"):
        challenge(TABLE.rename(columns={"low": "own-pnl"}), var="own-pnl")


def test_a_failed_verdict_names_the_option_and_the_folder_keeps_the_repair(tmp_path, whole):
    TABLE.to_csv(tmp_path / "desk.csv", index=False)
    command = ["evaluate", str(tmp_path / "desk.csv"), "--pnl", "pnl", "--var", "low"]
    command += ["--level", "0.975", "--tests", "binomial", "--out", str(tmp_path / "out")]
    assert "add --challenge" in " ".join(CliRunner().invoke(app, command).output.split())
    done = CliRunner().invoke(app, [*command, "--challenge"])
    assert "The next repaired forecast" in done.output
    assert "--challenge" not in done.output
    stored = backtest.load(tmp_path / "out")
    assert_allclose(rows(stored, "low-repaired"), rows(whole, "low-repaired"))
    assert stored.repairs["var_factor"].item() == pytest.approx(whole.repairs["var_factor"].item())


def test_a_var_of_zero_is_not_repaired_and_spoils_no_later_day():
    zero, blank = (
        rows(
            challenge(TABLE.assign(low=TABLE["low"].mask(TABLE.index == 150, var))), "low-repaired"
        )
        for var in (0.0, np.nan)
    )
    assert_frame_equal(zero, blank)
