"""Results that a release stored must open whole in every later one.

The folders in stored/ are of synthetic data, and are as they were written, less the page and the
saved work. Never regenerate them.
"""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.evaluation.leaderboard import leaderboard
from backtest.evaluation.verdict import verdict
from backtest.store.io import read_record
from backtest.store.manifest import FORMAT_VERSION, read_manifest
from backtest.store.migrations import migrated
from tests.synthetic import garch_returns

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(STORED.glob("format-*/*"))
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}/{f.name}")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_has_a_folder_of_each_kind(version):
    kinds = {read_manifest(folder)["kind"] for folder in (STORED / f"format-{version}").iterdir()}
    assert kinds == {"run", "evaluate", "tails", "regulatory"} | (
        {"risk"} if version > 2 else set()
    )


@pytest.mark.parametrize("name", ["run", "run-portfolio", "evaluate-judge", "evaluate-overlap"])
def test_a_stored_leaderboard_follows_from_the_tables_beside_it(name):
    tables = read_record(STORED / "format-2" / name).tables
    numbers = (board.drop(columns="note") for board in (leaderboard(tables), tables["leaderboard"]))
    pd.testing.assert_frame_equal(*numbers, rtol=1e-14, atol=0)


@each_folder
def test_every_row_column_and_number_comes_back(folder):
    result = backtest.load(folder)
    assert (
        result.manifest["config"] == json.loads((folder / "manifest.json").read_bytes())["config"]
    )
    for file in folder.glob("*.parquet"):
        written = pq.read_table(file).to_pandas()
        pd.testing.assert_frame_equal(result.table(file.stem)[list(written)], written)
    for file in folder.glob("*.csv"):
        with file.open(encoding="utf-8", newline="") as stream:
            header, *rows = csv.reader(stream)
        table = result.table(file.stem)
        assert (list(table)[: len(header)], len(table)) == (header, len(rows))
        for name in table[header].select_dtypes("float"):
            written = [float(row[header.index(name)] or "nan") for row in rows]
            assert list(table[name]) == pytest.approx(written, rel=0, abs=0, nan_ok=True)


@each_folder
def test_the_report_and_figures_are_drawn_again(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "results")
    done = CliRunner().invoke(app, ["report", str(copy)])
    assert done.exit_code == 0, done.output
    assert "<section" in (copy / "report.html").read_text(encoding="utf-8")
    assert backtest.load(copy).figures()
    # The tables were not rewritten, so the folder keeps its version.
    assert read_manifest(copy)["format_version"] == read_manifest(folder)["format_version"]
    assert contents(copy)["notes.csv"] == contents(folder)["notes.csv"]


@each_folder
def test_a_saved_copy_is_in_todays_format(folder, tmp_path):
    old = backtest.load(folder)
    new = old.save(tmp_path / "copy")
    assert new.manifest["format_version"] == FORMAT_VERSION
    assert contents(new.folder)["notes.csv"].startswith(b"series,note,code\r\n")
    for name in old.tables:
        pd.testing.assert_frame_equal(new.table(name), old.table(name))


@pytest.mark.parametrize("kind", ["run", "evaluate", "tails", "regulatory"])
def test_a_command_can_be_run_again_into_an_old_folder(kind, tmp_path):
    out = shutil.copytree(STORED / "format-1" / kind, tmp_path / "results")
    (out / "mine.txt").write_text("kept")
    returns = garch_returns(300)
    book = pd.DataFrame({"pnl": returns, "var": 2.3 * returns.std()})
    if kind == "run":
        data = {"path": returns, "kind": "returns"}
        new = backtest.run({"data": data, "window": 200, "models": ["normal"]}, out=out, jobs=1)
    elif kind == "evaluate":
        new = backtest.evaluate(book, pnl="pnl", var="var", level=0.01, out=out)
    elif kind == "tails":
        new = backtest.analyse_tails(returns, kind="returns", resamples=100, out=out)
    else:
        new = backtest.regulatory_backtest(book, out=out)
    assert new.manifest["format_version"] == FORMAT_VERSION
    assert all(new.notes["code"])
    assert contents(out)["mine.txt"] == b"kept"
    assert not list(out.glob("*-kept-*"))


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("run", {"normal": (), "garch-gpd": ("too many violations",)}),
        ("evaluate", {"var": ()}),
        (
            "evaluate-spacing",
            {"regular": ("too evenly spaced violations",), "bunched": ("clustered violations",)},
        ),
    ],
)
def test_the_verdict_is_the_one_that_the_release_gave(name, faults):
    result = backtest.load(STORED / "format-1" / name)
    found = verdict({table: result.table(table) for table in result.tables})
    assert {finding.model: finding.faults for finding in found.findings} == faults


def test_each_wording_of_format_1_gets_its_code():
    examples = pd.read_csv(STORED / "test-notes-of-format-1.csv")
    tests = migrated(
        "tests", pd.DataFrame({"note": [*examples["note"], ""]}), {"format_version": 1}
    )
    assert list(tests["code"]) == [*examples["code"], ""]


def test_an_old_folders_rows_gain_their_horizon():
    old = backtest.load(STORED / "format-2" / "evaluate-overlap")
    assert set(old.forecasts["horizon"]) == {old.manifest["config"]["horizon"]} != {1}
    again = backtest.judge(old.forecasts, tests=["binomial"], jobs=1)
    assert list(again.summary["overlap"]) == list(old.summary["overlap"])
    assert old.forecasts["end"].isna().all()
    daily = backtest.load(STORED / "format-2" / "run").forecasts
    assert list(daily["end"]) == list(daily["date"])


def test_codes_in_todays_format_are_read_and_not_guessed(tmp_path):
    saved = backtest.load(STORED / "format-1" / "evaluate-spacing").save(tmp_path / "copy")
    record = read_record(saved.folder)
    reworded = {**record.tables, "tests": saved.tests.assign(note="in other words")}
    again = backtest.Result(replace(record, tables=reworded)).save(tmp_path / "again")
    assert "too-regular" in set(again.tests["code"])


def test_a_series_may_be_chosen_in_a_table_without_such_a_column():
    filed = backtest.load(STORED / "format-2" / "regulatory-ucits")
    desk = filed.verdict["desk"].iloc[-1]
    assert list(filed.table("verdict", desk)["desk"]) == [desk]
    with pytest.raises(backtest.ConfigError, match="unknown desk"):
        filed.table("verdict", "other")
    result = backtest.load(STORED / "format-2" / "run")
    chosen = result.table("leaderboard", result.manifest["series"][0])
    pd.testing.assert_frame_equal(chosen, result.leaderboard)


@pytest.mark.parametrize("kind", ["run", "regulatory-ucits", "tails"])
def test_a_name_means_one_table_whether_read_or_printed(kind):
    result = backtest.load(STORED / "format-2" / kind)
    names = {"run": ["tests", "verdict", "report-tests", "scores"], "tails": ["percentiles"]}
    for name in names.get(kind, ["limits", "report-limits"]):
        frame = result.table(name)
        header, _, *rows = (line for line in result.markdown(name).splitlines() if "|" in line)
        assert header.replace("\\", "").strip("| ").split(" | ") == list(frame.columns)
        assert len(rows) == len(frame) > 0
