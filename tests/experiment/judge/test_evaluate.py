"""Forecasts made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from backtest.errors import BacktestError
from tests.judged import desk_table

COLUMNS = {"pnl": "pnl", "var": "good", "es": "good_es", "pit": "good_pit", "level": 0.975}


def evaluate(table, **changes):
    return backtest.evaluate(table, **COLUMNS | changes)


def notes(result):
    return " ".join(result.notes["note"])


@pytest.fixture(scope="module")
def plain():
    return evaluate(desk_table())


def test_several_models_are_judged_and_ranked():
    table = desk_table()
    result = evaluate(table, var=["good", "low"], es="good_es,low_es", pit=["good_pit", None])
    expected = [(-table["pnl"] > table[model]).sum() for model in ("good", "low")]
    assert list(result.summary["violations"]) == expected
    assert list(result.leaderboard["model"]) == ["good", "low"]
    assert list(result.verdict["verdict"]) == ["inconclusive", "failed"]
    berkowitz = result.tests[result.tests["test"] == "berkowitz"]
    assert list(berkowitz["note"]) == ["", "not run: no day has a PIT"]
    assert notes(result) == ""


def test_each_column_may_have_its_own_level():
    result = backtest.evaluate(desk_table(), pnl="pnl", var=["good", "low"], level=[0.975, 0.12])
    assert list(result.summary["level"]) == [0.025, 0.12]
    assert result.tests["note"].str.contains("no day has a finite, positive ES").sum() == 12


@pytest.mark.parametrize(
    ("change", "options", "note"),
    [
        (lambda t: t.assign(good=-t.good, good_es=-t.good_es), {}, "sign was reversed"),
        (lambda t: t.assign(good_pit=1 - t.good_pit), {}, "1 minus it was used"),
        (lambda t: t.assign(pnl=-t.pnl), {"tail": "upper"}, ""),
        (lambda t: t[::-1], {}, "newest first"),
        (lambda t: t.drop(columns="date"), {}, ""),
    ],
)
def test_other_conventions_give_the_same_results(plain, change, options, note):
    result = evaluate(change(desk_table()), **options)
    assert_frame_equal(result.tests.drop(columns="tail"), plain.tests.drop(columns="tail"))
    assert note in notes(result)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(good=t.good.mask(t.index == 7, -t.good)), {}, "mixes signs.* row 8"),
        (lambda t: t.assign(pnl=t.pnl / 100), {}, "different units"),
        (lambda t: t.assign(pnl=t.pnl * 1000), {}, "different units"),
        (lambda t: t.assign(good_es=t.good_es * 100), {}, "times its VaR"),
        (lambda t: t, {"var": "good_es", "es": "good"}, "swapped"),
        (lambda t: t, {"pit": "low_pit"}, "does not match the VaR"),
        (lambda t: t.assign(good_pit=100 * t.good_pit), {}, "between 0 and 1"),
        (lambda t: pd.concat([t, t]), {}, "more than once.*--by"),
        (lambda t: t.assign(good=np.nan), {}, "no day has both"),
        (lambda t: t, {"var": "goood"}, "Did you mean 'good'"),
        (lambda t: t, {"var": "good,low"}, "one ES column for each"),
        (lambda t: t, {"var": "good,good"}, "named twice"),
        (lambda t: t, {"var": "pnl"}, "both the P&L and a VaR"),
        (lambda t: t, {"level": [0.01, 0.05]}, "one level"),
        (lambda t: t, {"level": "high"}, "must be a number"),
        (lambda t: t, {"tail": "left"}, "unknown tail"),
    ],
)
def test_what_cannot_be_judged_stops_with_the_cause(change, options, message):
    with pytest.raises(BacktestError, match=message):
        evaluate(change(desk_table()), **options)


def test_a_missing_value_is_a_failed_day_and_a_warm_up_is_no_day():
    table = desk_table()
    table.loc[:49, "good"] = table.loc[100, "good"] = table.loc[101, "pnl"] = np.nan
    result = evaluate(table)
    assert list(result.summary.loc[0, ["days", "failed"]]) == [348, 2]
    failed = result.forecasts[result.forecasts["violation"].isna()]
    assert list(failed["status"]) == ["failed: no VaR", "failed: no P&L"]
    assert "leaves out 50 of 400 rows" in notes(result)


def test_a_var_dated_by_the_day_it_was_made_is_noticed_and_can_be_moved():
    table = desk_table()
    made = 2 * np.sqrt((table["pnl"] ** 2).ewm(alpha=0.06).mean())
    columns = {"pnl": "pnl", "var": "ewma", "level": 0.025}
    kept = backtest.evaluate(table.assign(ewma=made), var_dated="applied", **columns)
    assert "--var-dated computed" in notes(kept)
    moved = backtest.evaluate(table.assign(ewma=made), var_dated="computed", **columns)
    right = backtest.evaluate(table.assign(ewma=made.shift()), **columns)
    assert_frame_equal(moved.forecasts, right.forecasts)
    assert "--var-dated" not in notes(moved) + notes(right)


@pytest.mark.parametrize("days", [3, 400])
def test_es_may_be_infinite(tmp_path, days):
    table = desk_table()
    table.loc[: days - 1, "good_es"] = np.inf
    table.to_csv(tmp_path / "desk.csv", index=False)
    for source in (table, tmp_path / "desk.csv"):
        result = evaluate(source, tests=["acerbi-szekely-z2"])
        assert np.isinf(result.forecasts["es"]).sum() == days
        assert "a finite, positive ES" in result.tests["note"].item()


def test_a_change_of_units_part_way_is_noted():
    table = desk_table()
    table.loc[350:, "good"] /= 1000
    assert "leaps from" in notes(evaluate(table, es=None, pit=None))


def test_each_desk_is_judged_as_if_alone(plain):
    desks = pd.concat([desk_table(seed=1).assign(desk="FX"), desk_table().assign(desk="Rates")])
    result = evaluate(desks, by="desk")
    rates = result.tests[result.tests["series"] == "Rates"].reset_index(drop=True)
    assert_frame_equal(rates.drop(columns="series"), plain.tests.drop(columns="series"))
    assert list(result.leaderboard["cases"]) == [2]


def test_desks_that_come_one_by_one_are_not_out_of_order():
    desk = pd.DataFrame({"date": pd.bdate_range("2021-01-04", periods=4), "pnl": 1.0, "var": 2.0})
    for second, noted in [(desk, False), (desk.iloc[[0, 2, 1, 3]], True)]:
        book = pd.concat([desk.assign(desk="a"), second.assign(desk="b")], ignore_index=True)
        result = backtest.evaluate(book, pnl="pnl", var="var", level=0.99, by="desk", tests=[])
        assert ("rows-sorted" in set(result.notes["code"])) == noted
