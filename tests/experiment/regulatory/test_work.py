import hashlib
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.data.options import ReadOptions
from backtest.data.table import read_table
from backtest.errors import BacktestError, ConfigError, DataError
from backtest.experiment.regulatory.columns import find_columns
from backtest.experiment.regulatory.config import Columns
from backtest.experiment.regulatory.work import regulatory_record
from backtest.regulatory.rules import Rules
from tests.desks import desk
from tests.synthetic import garch_returns

ROOT = Path(__file__).parents[3]


def roles_of(*names, **given):
    frame = pd.DataFrame({"date": ["2024-01-15"], **dict.fromkeys(names, 1.5)})
    return find_columns(read_table(frame, ReadOptions()), Columns(**given), Rules())[0]


def notes_of(record):
    return " ".join(record.tables["notes"]["note"])


@pytest.mark.parametrize(
    "columns",
    [
        {
            "var_99": "VaR (99%)",
            "var_975": "VaR (97.5%)",
            "var_10d": "VaR 99 (10d)",
            "actual": "APL",
        },
        {"var_99": "99% 1-day VaR (EUR)", "stressed_var": "sVaR", "hypothetical": "Clean P&L"},
        {"var_99": "VaR", "var_10d": "VaR 10d", "stressed_var": "Stressed VaR", "actual": "P&L"},
        {"var_99": "var_0.01", "var_975": "var_0.025", "es_975": "ES 97.5", "actual": "pnl_usd"},
        {"var_99": "Value at Risk", "hypothetical": "P&L (hypothetical)", "theoretical": "RTPL"},
        {"desk": "Trading desk", "var_99": "VaR 1d", "actual": "Actual PnL", "cause": "Root cause"},
    ],
)
def test_columns_are_found_by_their_usual_names(columns):
    assert roles_of(*columns.values()) == columns


@pytest.mark.parametrize(
    "name",
    [f"VaR {rest}" for rest in ("95", "(95%)", "(97.5%)", "99.99", "0.1%", "99 (10d)", "99 limit")],
)
def test_another_figure_is_never_taken_for_the_99_var(name):
    with pytest.raises(DataError, match="--var-99 NAME"):
        roles_of(name, "actual")


def test_two_candidates_must_be_chosen_between():
    with pytest.raises(DataError, match="could both be"):
        roles_of("var_99", "Hypo P&L", "Clean P&L")
    assert roles_of("var_99", "Hypothetical", "Clean P&L")["hypothetical"] == "Hypothetical"
    assert roles_of("var_99", "Hypo P&L", "Clean P&L", actual="clean p&l") == {
        "var_99": "var_99",
        "actual": "Clean P&L",
        "hypothetical": "Hypo P&L",
    }


def test_a_mistyped_desk_name_does_not_take_an_exception_out_of_the_count():
    frame = desk(actual=range(5))
    frame.loc[2, "desk"] = "RATES."
    verdict = regulatory_record(frame).tables["verdict"]
    assert verdict[["desk", "exceptions"]].to_numpy().tolist() == [["Rates", 5]]


def test_desks_with_like_names_on_the_same_days_are_two():
    frame = pd.concat([desk(5, name="Desk 1.1"), desk(5, name="Desk 11")])
    assert list(regulatory_record(frame).tables["verdict"]["desk"]) == ["Desk 1.1", "Desk 11"]


def test_a_european_export_with_negative_var_reads_like_the_plain_file(tmp_path):
    frame = desk(actual=range(5))
    path = tmp_path / "export.csv"
    export = frame.assign(var_99=-frame["var_99"], limit=1).iloc[::-1]
    export.to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y", index=False, encoding="utf-16"
    )
    record = regulatory_record(path, regime="frtb")
    plain = regulatory_record(frame, regime="frtb")
    pd.testing.assert_frame_equal(record.tables["daily"], plain.tables["daily"])
    assert "sign was reversed" in notes_of(record)
    assert "Columns not used: 'limit'" in notes_of(record)
    assert record.manifest["inputs"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_desks_listed_one_after_another_are_not_out_of_order():
    frame = desk()
    stacked, shuffled = (
        pd.concat([frame, frame.assign(desk="Credit")]),
        frame.sample(frac=1, random_state=0),
    )
    assert "rows-sorted" not in set(regulatory_record(stacked).tables["notes"]["code"])
    assert "rows-sorted" in set(regulatory_record(shuffled).tables["notes"]["code"])


def test_a_dated_row_without_figures_is_a_missing_day(tmp_path):
    frame = desk()[["date", "var_99", "actual", "hypothetical"]]
    frame.iloc[[100, 249], 1:] = np.nan
    frame.to_csv(tmp_path / "book.csv", index=False)
    verdict = regulatory_record(tmp_path / "book.csv", regime="frtb").tables["verdict"]
    assert list(verdict.loc[0, ["desk", "days", "exceptions"]]) == ["book", 250, 2]


def test_a_repeated_row_counts_once_and_an_empty_column_not_at_all():
    frame = desk(actual=[3]).assign(hypothetical=np.nan)
    record = regulatory_record(pd.concat([frame, frame.iloc[[3]]]), regime="frtb")
    assert list(record.tables["verdict"].loc[0, ["days", "exceptions"]]) == [250, 1]
    for words in ("counted once: 1", "'hypothetical' is empty", "asks for both P&Ls"):
        assert words in notes_of(record)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: pd.concat([f, f.iloc[[3]].assign(actual=1)]), "row 12: .*'Rates'.* in row 5"),
        (lambda f: pd.concat([f, f.assign(actual=1)]).drop(columns="desk"), "--desk NAME"),
        (lambda f: f.assign(desk=f["desk"].mask(f.index == 2)), "row 4: .* Name the book"),
        (lambda f: f.assign(var_99=f["var_99"].mask(f.index == 2, -5)), "mixes signs.* row 4"),
        (lambda f: f.assign(var_99=np.nan), "'var_99' holds no numbers"),
        (lambda f: f.drop(columns=["actual", "hypothetical"]), "no column of P&L"),
        (lambda f: f.drop(columns="date"), "no column of dates"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_the_way_out(tmp_path, spoil, message):
    spoil(desk(10)).to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(DataError, match=message):
        regulatory_record(tmp_path / "bad.csv")


@pytest.fixture
def config(tmp_path):
    frame = desk(400, actual=range(395, 400)).rename(columns={"var_99": "Risk", "actual": "Books"})
    frame.to_csv(tmp_path / "desks.csv", index=False)

    def write(text):
        (tmp_path / "q.yaml").write_text(f"data: desks.csv\n{text}")
        return tmp_path / "q.yaml"

    return write


def test_options_take_the_place_of_a_configs_keys(config):
    path = config("regime: FRTB\nas_of: 2024Q3\ncolumns: {var_99: Risk}\n")
    assert regulatory_record(path).manifest["config"]["as_of"] == "2024-09-30"
    record = regulatory_record(path, as_of="2024-12-31", columns={"actual": "Books"}, bank=None)
    assert record.tables["verdict"].loc[0, "multiplier"] == 1.7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("regim: frtb", "line 2, regim: .*Did you mean 'regime'"),
        ("regime: ftrb", "line 2, regime: .*Did you mean 'frtb'"),
        ("as_of: 2024Q5", "line 2, as_of: expected a day"),
        ("columns:\n  var_99: Rsk", "line 3, columns.var_99: .*Did you mean 'Risk'"),
        ("columns: {var_99: Risk, actual: Risk}", "line 2, columns.actual: .*both"),
        ("date_order: sideways", "line 2, date_order"),
        ("add_on: -1", "line 2, add_on"),
        ("regime: frtb\nmissing_days: skip", "line 3, missing_days: under the FRTB"),
        ("tail: lower", "line 2, tail: .*results of a run"),
    ],
)
def test_a_bad_config_is_refused_with_its_line(config, text, message):
    with pytest.raises(ConfigError, match=message):
        regulatory_record(config(text))


def run_into(folder, **settings):
    data = {"name": "Index", "path": garch_returns(420), "kind": "returns"}
    study = {"data": data, "window": 100, "models": ["normal", "empirical"], "tests": ["kupiec"]}
    return backtest.run(study | {"levels": [0.025, 0.01]} | settings, out=folder, jobs=1)


def test_each_model_and_tail_of_a_run_is_a_book(tmp_path):
    forecasts = run_into(tmp_path / "run").forecasts
    verdict = backtest.regulatory_backtest(tmp_path / "run", regime="frtb").verdict
    assert len(verdict) == 4
    cases = forecasts.groupby(["model", "tail", "level"], observed=True)["violation"]
    for (model, tail, level), violations in cases:
        book = f"Index / {model} / {'long' if tail == 'lower' else 'short'}"
        count = "exceptions" if level == 0.01 else "exceptions_975"
        assert verdict.set_index("desk").loc[book, count] == violations.tail(250).sum()

    one = regulatory_record(tmp_path / "run", models="normal", tail="upper")
    assert list(one.tables["verdict"]["desk"]) == ["Index / normal / short"]
    with pytest.raises(ConfigError, match="Did you mean 'normal'"):
        regulatory_record(tmp_path / "run", models="nromal")
    with pytest.raises(ConfigError, match="already dated"):
        regulatory_record(tmp_path / "run", var_dated="computed")


@pytest.mark.parametrize(
    ("settings", "message"), [({"levels": [0.05]}, "no 99% VaR"), ({"horizon": 5}, "5-day")]
)
def test_a_run_without_one_day_99_var_is_refused(tmp_path, settings, message):
    run_into(tmp_path / "run", **settings)
    with pytest.raises(BacktestError, match=message):
        regulatory_record(tmp_path / "run")


def test_a_runs_levels_may_be_one_less_a_confidence(tmp_path):
    run_into(tmp_path / "run", levels=[1 - 0.99, 1 - 0.975])
    verdict = regulatory_record(tmp_path / "run", regime="frtb").tables["verdict"]
    assert (verdict["exceptions_975"] > verdict["exceptions"]).all()


def test_the_example_files_are_what_their_script_makes():
    script = runpy.run_path(str(ROOT / "scripts" / "make_regulatory_example.py"))
    for target, make in script["EXAMPLES"].items():
        shipped = pd.read_csv(target, parse_dates=["date"])
        pd.testing.assert_frame_equal(shipped, make(), check_dtype=False)


def test_a_model_with_no_99_percent_var_is_named_as_untested(tmp_path):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"date": pd.bdate_range("2023", periods=300), "pnl": random.normal(size=300)}
    )
    frame = frame.assign(a=random.uniform(2.3, 2.4, 300), b=random.uniform(1.9, 2, 300))
    columns = {"pnl": "pnl", "var": ["a", "b"], "level": [0.01, 0.025]}
    backtest.evaluate(frame, **columns, tests=["kupiec"], out=tmp_path / "judged")
    notes = regulatory_record(tmp_path / "judged").tables["notes"]
    assert list(notes.loc[notes["code"] == "not-tested", "series"]) == ["series / b / long"]
