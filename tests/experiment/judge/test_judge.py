import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from tests.synthetic import garch_returns

RETURNS = garch_returns(700)
HOW = {"window": 200, "levels": [0.05, 0.025], "jobs": 1}
TESTS = ["kupiec", "acerbi-szekely-z2", "mcneil-frey", "berkowitz"]
MODELS = ["normal", "evt-hill"]


def judge(forecasts):
    return backtest.judge(forecasts, tests=TESTS, jobs=1)


def same(ours, theirs):
    plain = (t.astype(dict.fromkeys(t.select_dtypes("category"), str)) for t in (ours, theirs))
    assert_frame_equal(*(table.reset_index(drop=True) for table in plain), check_dtype=False)


@pytest.fixture(scope="module")
def run():
    return backtest.run(RETURNS, models=MODELS, tests=TESTS, **HOW)


@pytest.fixture
def forecasts():
    return backtest.walk_forward(RETURNS, MODELS, **HOW)


def test_joined_calls_give_every_table_of_a_run(run):
    result = judge(pd.concat([backtest.walk_forward(RETURNS, model, **HOW) for model in MODELS]))
    assert set(run.tables) - set(result.tables) == {"fits", "tomorrow"}
    for name in set(result.tables) - {"notes"}:
        same(result.table(name), run.table(name))


def test_joined_results_bring_their_parameters_units_and_next_forecasts(run, tmp_path):
    parts = [backtest.run(RETURNS, models=model, tests="kupiec", **HOW) for model in MODELS]
    result = judge([parts[0], parts[1].save(tmp_path / "part")])
    for name in run.tables:
        same(result.table(name), run.table(name))
    for key in ("spans", "models"):
        assert result.manifest[key] == run.manifest[key]
    with pytest.raises(backtest.DataError, match="have no forecasts"):
        judge(backtest.regulatory_backtest(RETURNS.to_frame("actual").assign(var_99=0.02)))


def test_a_restart_changes_no_p_value(run, tmp_path):
    run.forecasts.to_parquet(tmp_path / "rows.parquet")
    script = (
        "import backtest, pandas as pd\n"
        f"tests = backtest.judge(pd.read_parquet('rows.parquet'), tests={TESTS}, jobs=1).tests\n"
        "tests.to_parquet('tests.parquet')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    same(pd.read_parquet(tmp_path / "tests.parquet"), run.tests)


def test_a_horizon_reaches_the_verdict():
    how = {**HOW, "horizon": 2}
    result = judge(backtest.walk_forward(RETURNS, "normal", **how))
    same(result.verdict, backtest.run(RETURNS, models="normal", tests=TESTS, **how).verdict)
    assert result.manifest["config"]["horizon"] == 2


@pytest.mark.parametrize(
    "again",
    [
        lambda rows: pickle.loads(pickle.dumps(rows)),
        lambda rows: pd.read_parquet(io.BytesIO(rows.to_parquet())),
        lambda rows: pd.read_csv(io.StringIO(rows.to_csv(index=False))),
        lambda rows: rows.sort_values("date", ascending=False, kind="stable").set_index("date"),
        lambda rows: rows.convert_dtypes(dtype_backend="pyarrow"),
        lambda rows: rows.convert_dtypes(),
        lambda rows: pd.read_parquet(io.BytesIO(rows.to_parquet()), dtype_backend="pyarrow"),
        lambda rows: rows.assign(**{name: 100 * rows[name] for name in ("loss", "var", "es")}),
    ],
)
def test_rows_give_their_runs_tests_in_any_form_or_unit(run, forecasts, again):
    result = judge(again(forecasts))
    same(result.tests, run.tests)
    same(result.verdict, run.verdict)


@pytest.mark.parametrize(
    "index", [RETURNS.index.to_period("D"), RETURNS.index.astype(str), RETURNS.index.date]
)
def test_periods_and_text_serve_as_dates(run, index):
    returns = RETURNS.set_axis(index)
    same(judge(backtest.walk_forward(returns, MODELS, **HOW)).tests, run.tests)
    assert "2000-01-03 to" in backtest.fit(returns, "normal").summary()


def test_a_series_from_elsewhere_is_drawn_beside_one_of_ours(forecasts, tmp_path):
    other = forecasts.assign(series="other", es=np.nan)
    assert judge([forecasts, other]).save(tmp_path / "out").manifest["series"][1] == "other"


def test_the_tails_follow_filters_labels_and_joins_in_time(run, forecasts):
    chosen = "model == 'evt-hill' and level == 0.025 and tail == 'upper'"
    renamed = judge(forecasts.query(chosen).assign(model="mine"))
    same(renamed.tests.assign(model="evt-hill"), run.tests.query(chosen))
    assert "tomorrow" not in renamed.tables

    later = backtest.run(RETURNS[100:], models=MODELS, tests=TESTS, **HOW).tests
    halves = [backtest.walk_forward(part, MODELS, **HOW) for part in (RETURNS[:450], RETURNS[250:])]
    same(judge(pd.concat(halves).query("date >= @RETURNS.index[300]")).tests, later)


def test_a_tail_is_assumed_only_for_rows_without_its_shape(forecasts):
    def assumed(rows):
        return set(judge(rows).tests.query("test == 'acerbi-szekely-z2'")["code"])

    assert assumed(forecasts.assign(es=1.001 * forecasts["es"])) == {""}
    assert assumed(forecasts.drop(columns="tail_shape")) == {"tail-assumed"}


def test_our_rows_are_checked_once_they_disagree_with_themselves():
    def low(losses, levels):
        return np.full(len(levels), 1e-5)

    ours = backtest.walk_forward(RETURNS, low, **HOW)
    assert list(judge(ours).verdict["verdict"]) == ["failed"]  # as a run would say
    with pytest.raises(backtest.DataError, match="different units"):
        judge(ours.assign(var=1e7 * ours["var"]))


@pytest.mark.parametrize(
    "index",
    [
        RETURNS.index,
        pd.RangeIndex(700),
        *(pd.date_range("1950", periods=700, freq=f) for f in ("D", "MS")),
    ],
)
@pytest.mark.parametrize(
    ("overlap", "every", "sharing"), [(False, 1, 1), (True, 1, 7), (True, 3, 3), (True, 7, 1)]
)
def test_a_slice_keeps_its_horizon_and_has_its_own_overlap(index, overlap, every, sharing):
    how = {"horizon": 7, "overlap": overlap}
    rows = backtest.walk_forward(
        RETURNS.set_axis(index), "normal", 200, [0.05], ["lower"], 1, **how
    )
    saved = pd.read_csv(io.StringIO(rows[10:45:every].to_csv(index=False)))
    result = backtest.judge(saved, tests=["binomial"], jobs=1)
    assert (result.manifest["config"]["horizon"], result.summary["overlap"].item()) == (7, sharing)
    assert result.notes.empty


def test_horizons_cannot_be_mixed(forecasts):
    longer = backtest.walk_forward(RETURNS.rename("other"), "normal", **HOW, horizon=2)
    for rows, horizon in ([forecasts, longer], None), (longer, 1):
        with pytest.raises(backtest.DataError, match="horizons of 1 and 2 days"):
            backtest.judge(rows, horizon=horizon)


@pytest.mark.parametrize("returns", [RETURNS, RETURNS.reset_index(drop=True)])
def test_an_unknown_horizon_is_pointed_out_and_can_be_given(returns, caplog):
    run = backtest.run(returns, models="normal", tests="kupiec", horizon=5, **HOW)
    bare = run.forecasts.drop(columns=["horizon", "end"])
    assert "horizon-assumed" in set(judge(bare).notes["code"])
    assert "give --horizon 5." in caplog.text
    same(backtest.judge(bare, tests=["kupiec"], horizon=5).verdict, run.verdict)


def test_var_dated_moves_another_tools_forecasts_and_not_ours(forecasts):
    made = 1.645 * RETURNS.ewm(alpha=0.06).std()
    theirs = pd.DataFrame({"loss": -RETURNS, "var": made, "level": 0.05})[199:]
    moved = backtest.judge([forecasts, theirs], var_dated="computed", tests=TESTS, jobs=1)
    same(moved.forecasts, judge([forecasts, theirs.assign(var=made.shift())[1:]]).forecasts)
    with pytest.raises(backtest.ConfigError, match="already dated"):
        backtest.judge(forecasts, var_dated="computed")


def test_another_tools_model_takes_the_horizon_of_ours_and_loses_its_warm_up():
    ours = backtest.walk_forward(RETURNS, "normal", 200, [0.05], ["lower"], 1, horizon=5)
    theirs = ours[["date", "level", "loss"]].assign(var=np.where(ours.index < 20, 0, 0.04))
    result = judge([theirs, ours])
    assert list(result.summary["days"]) == [80, 100]
    assert "horizon-assumed" not in set(result.notes["code"])


def test_another_tools_forecasts_are_judged_as_evaluate_does_and_drawn(run, tmp_path):
    sd = RETURNS.rolling(100).std().shift()[200:]
    book = pd.DataFrame({"pnl": RETURNS[200:], "theirs": -1.645 * sd, "es": -2.063 * sd})
    theirs = book.rename(columns={"theirs": "var"}).assign(model="theirs", level=0.95)
    result = judge([run, theirs.assign(loss=-book["pnl"])])
    alone = backtest.evaluate(book, pnl="pnl", var="theirs", es="es", level=0.05, tests=TESTS)
    same(result.tests.query("model == 'theirs'").iloc[:, 1:], alone.tests.iloc[:, 1:])
    assert "sign-reversed" in set(result.notes["code"])
    assert set(result.tomorrow["model"]) == set(MODELS)
    saved = result.save(tmp_path / "out")
    assert "theirs" in (saved.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: "desk.csv", "use backtest.evaluate"),
        (lambda rows: rows[:0], "no forecasts"),
        (lambda rows: rows.drop(columns="loss"), "no column 'loss'"),
        (lambda rows: [rows, rows], "normal has two forecasts"),
        (lambda rows: [rows, rows[:9].assign(model="b", loss=-rows["loss"])], "the same losses"),
        (lambda rows: rows.assign(var=100 * rows["var"], es=np.nan), "different units"),
        (lambda rows: rows.assign(es=rows["var"] / 2), "below its VaR"),
        (lambda rows: rows.assign(var="high"), "must hold numbers"),
        (lambda rows: rows.assign(tail="left"), "unknown tail"),
        (lambda rows: rows.assign(date="01/02/2003"), "pandas.to_datetime"),
    ],
)
def test_wrong_forecasts_are_refused(forecasts, spoil, words):
    with pytest.raises(backtest.DataError, match=words):
        judge(spoil(forecasts))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "spell",
    [
        lambda frame: frame.assign(level=1 - 0.95),
        lambda frame: frame.assign(level=np.float32(0.95)),
        lambda frame: frame.rename(columns={"var": "VaR", "es": "ES", "model": "Model"}),
        lambda frame: frame.assign(violation="no"),
    ],
)
def test_another_tools_spelling_changes_nothing(spell):
    how = {**HOW, "levels": [0.05], "tails": ["lower"]}
    ours = [backtest.walk_forward(RETURNS, model, **how) for model in ("normal", "empirical")]
    flat = ours[0][["date", "level", "loss"]].assign(model="flat", var=0.015, es=0.016)
    plain, spelt = judge([flat, *ours]), judge([spell(flat), *ours])
    assert "not compared" not in set(plain.leaderboard["note"])
    for name in ("tests", "leaderboard", "verdict"):
        same(spelt.table(name), plain.table(name))


def test_a_run_takes_returns_prices_or_a_frame_of_series(run):
    how = {"models": MODELS, "tests": "kupiec", **HOW}
    prices = np.exp(RETURNS.cumsum())
    assert backtest.run(prices, **how).summary["days"].tolist() == [499] * 8
    both = backtest.run(pd.DataFrame({"synthetic": RETURNS, "b": -RETURNS}), **how)
    assert both.manifest["series"] == ["synthetic", "b"]
    same(both.table("summary", "synthetic"), run.summary)


def test_a_table_has_one_name_whether_read_or_printed(run):
    assert run.markdown("violation_rates") == run.markdown("violation-rates")
    assert all(cell in run.markdown("scores") for cell in run.scores.iloc[0, 1:3])
    assert len(run.table("violation-rates")) == len(run.violation_rates) > 0
    assert run.markdown("summary", tail="upper", level=0.95).count("| synthetic |") == 2
    assert all(run.latex(name) for name in set(run.tables) - {"forecasts", "fits"})
