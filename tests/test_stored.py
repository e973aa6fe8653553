"""Results that a release stored must open whole in every later one.

The folders in stored/ are of synthetic data, and are as they were written, less the page and the
saved work. Never regenerate them.
"""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.store.manifest import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(STORED.glob("format-*/*"))
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}/{f.name}")


def test_todays_format_has_a_folder_of_each_kind():
    kinds = {folder.name for folder in (STORED / f"format-{FORMAT_VERSION}").iterdir()}
    assert kinds == {"run", "evaluate", "tails", "regulatory"}


@each_folder
def test_every_row_column_and_number_comes_back(folder):
    result = backtest.load(folder)
    assert (
        result.manifest["config"] == json.loads((folder / "manifest.json").read_bytes())["config"]
    )
    for file in folder.glob("*.parquet"):
        pd.testing.assert_frame_equal(result.table(file.stem), pq.read_table(file).to_pandas())
    for file in folder.glob("*.csv"):
        with file.open(encoding="utf-8", newline="") as stream:
            header, *rows = csv.reader(stream)
        table = result.table(file.stem)
        assert (list(table), len(table)) == (header, len(rows))
        for name in table.select_dtypes("float"):
            written = [float(row[header.index(name)] or "nan") for row in rows]
            assert list(table[name]) == pytest.approx(written, rel=0, abs=0, nan_ok=True)


@each_folder
def test_the_report_and_figures_are_drawn_again(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "results")
    done = CliRunner().invoke(app, ["report", str(copy)])
    assert done.exit_code == 0, done.output
    assert "<section" in (copy / "report.html").read_text(encoding="utf-8")
    assert backtest.load(copy).figures()
