"""Globs, wide and long files, portfolios and position values."""

import numpy as np
import pandas as pd
import pytest

from backtest.errors import ConfigError, DataError
from backtest.experiment.run.config import prepare_study
from backtest.experiment.run.inputs import read_inputs
from tests.synthetic import garch_returns

RETURNS = pd.DataFrame({name: garch_returns(150, seed) for seed, name in enumerate("abc")})
PRICES = 100 * np.exp(RETURNS.cumsum())


@pytest.fixture
def read(tmp_path):
    for name in PRICES:
        PRICES[name].rename("close").to_csv(tmp_path / f"{name}.csv")
    PRICES.to_csv(tmp_path / "wide.txt")
    stacked = PRICES.rename_axis(columns="ticker").stack().rename("close")
    stacked.to_csv(tmp_path / "long.txt")

    def inputs(data, **settings):
        config = {"data": data, "window": 100, "models": ["normal"], **settings}
        return read_inputs(prepare_study(config, tmp_path))

    return inputs


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ("*.csv", "abc"),
        (["c.csv", "a.csv"], "ca"),
        ({"path": "wide.txt", "columns": "all"}, "abc"),
        ({"path": "wide.txt", "column": ["c", "b"]}, "cb"),
        ({"path": "long.txt", "columns": "all"}, "abc"),
        ({"path": "long.txt", "series": ["b"]}, "b"),
        ({"path": PRICES, "columns": "all"}, "abc"),
    ],
)
def test_every_layout_gives_the_same_series(read, data, names):
    subjects = read(data).subjects
    assert list(subjects) == list(names)
    for name, subject in subjects.items():
        np.testing.assert_allclose(subject.returns, RETURNS[name][1:], atol=1e-12)


def test_globbed_files_of_one_name_are_told_apart_by_their_folders(read, tmp_path):
    for folder in ("x", "y"):
        (tmp_path / "deep" / folder).mkdir(parents=True)
        PRICES["a"].to_csv(tmp_path / "deep" / folder / "px.csv")
    assert list(read("deep/**/*.csv").subjects) == ["x/px", "y/px"]


def test_a_file_name_with_brackets_is_no_glob(read, tmp_path):
    (tmp_path / "a.csv").rename(tmp_path / "a[1].csv")
    assert list(read("a[1].csv").subjects) == ["a[1]"]


def test_a_wide_file_without_a_choice_says_how_to_run_it_all(read):
    with pytest.raises(DataError, match="columns: all"):
        read("wide.txt")


def test_two_series_of_one_name_are_refused(read):
    with pytest.raises(ConfigError, match="two series are called 'a'"):
        read(["a.csv", "*.csv"])


def test_bad_series_are_set_aside_with_their_reasons(read, tmp_path):
    PRICES["b"][:50].to_csv(tmp_path / "b.csv")
    PRICES["c"].to_csv(tmp_path / "c.csv", index=False)
    inputs = read(["*.csv", "absent.txt", "none*.dat"])
    assert list(inputs.subjects) == ["a"]
    reasons = {"b": "49", "c": "dates", "absent": "no such file", "none*.dat": "no file matches"}
    assert {
        name: part for name, part in reasons.items() if part in inputs.failures[name]
    } == reasons


def test_a_portfolio_is_worth_what_its_holdings_are(read, tmp_path):
    """The twin keeps the books: shares bought back to the weights at each common close."""
    PRICES["b"].drop(PRICES.index[[10, 11, 70]]).to_csv(tmp_path / "b.csv")
    weights, value = {"a": 0.7, "b": -0.2}, 1e6
    portfolio = {"name": "book", "weights": weights, "value": value}
    subjects = read({"path": "*.csv", "alone": False}, portfolios=[portfolio]).subjects
    closes = PRICES.drop(PRICES.index[[10, 11, 70]])
    expected = [
        sum(value * w / before[name] * (after[name] - before[name]) for name, w in weights.items())
        for before, after in ((closes.iloc[t - 1], closes.iloc[t]) for t in range(1, len(closes)))
    ]
    assert list(subjects) == ["book"]
    codes = [note.code for note in subjects["book"].notes]
    assert codes == ["portfolio", "unshared-dates", "weights-sum", "in-money"]
    assert list(subjects["book"].returns.index) == list(closes.index[1:])
    np.testing.assert_allclose(subjects["book"].returns, expected, atol=1e-6)


@pytest.mark.parametrize("file", ["wide.txt", "long.txt"])
def test_only_a_file_of_several_series_is_offered_them_all(read, file):
    with pytest.raises(DataError, match="To run them all"):
        read(file)
    with pytest.raises(DataError) as refusal:
        read({"path": "a.csv", "column": "Choose one with"})
    assert "To run them all" not in str(refusal.value)


def test_portfolio_log_returns_and_quantities(read):
    portfolios = [
        {"name": "log", "weights": {"a": 1}, "returns": "log"},
        {"name": "spread", "weights": {"a": 3, "b": -2}, "returns": "difference"},
    ]
    subjects = read("*.csv", portfolios=portfolios).subjects
    np.testing.assert_allclose(subjects["log"].returns, RETURNS["a"][1:], atol=1e-12)
    worth = 3 * PRICES["a"] - 2 * PRICES["b"]
    np.testing.assert_allclose(subjects["spread"].returns, worth.diff()[1:], atol=1e-9)


def test_a_portfolios_unknown_member_is_a_config_error(read):
    with pytest.raises(ConfigError, match="unknown series 'aa'") as refusal:
        read("*.csv", portfolios={"name": "p", "weights": {"aa": 1}})
    assert refusal.value.key == ("portfolios", 0, "weights", "aa")


@pytest.mark.parametrize(("kind", "cause"), [("returns", "percent"), ("pnl", "money")])
def test_a_portfolio_does_not_mix_units(read, kind, cause):
    other = {"path": 100 * RETURNS["b"], "kind": kind, "name": "other"}
    inputs = read(["a.csv", other], portfolios={"name": "p", "weights": {"a": 1, "other": 1}})
    assert cause in inputs.failures["p"]


@pytest.mark.parametrize(("factor", "rule"), [(1, "simple"), (100, "log")])
def test_a_portfolio_of_given_returns_does_not_take_percent_for_decimals(read, factor, rule):
    data = [
        {"path": times * RETURNS[name], "kind": "returns", "name": name}
        for name, times in (("a", factor), ("b", 100))
    ]
    inputs = read(data, portfolios={"name": "p", "weights": {"a": 1, "b": 1}, "returns": rule})
    assert "look like percent" in inputs.failures["p"]


def test_a_position_value_scales_decimal_returns_and_refuses_percent(read):
    returns = read({"path": "a.csv", "value": 250}).subjects["a"].returns
    np.testing.assert_allclose(returns, 250 * RETURNS["a"][1:], atol=1e-9)
    with pytest.raises(DataError, match="look like percent"):
        read({"path": 100 * RETURNS["a"], "kind": "returns", "value": 250})
