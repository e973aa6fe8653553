"""The papers' configs, their printed figures, and the tables that set ours beside them."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtest.cli import app
from scripts.replicate.__main__ import PAPERS, main
from scripts.replicate.gilli_kellezi import implied_threshold
from scripts.replicate.papers import ROOT, Cell, config_path, read_cells, read_config
from scripts.replicate.rows import Redone, compare
from tests.synthetic import garch_returns

DANIELSSON, GILLI, BULVA, RODRIGUEZ, PATTON = PAPERS


def read_table(paper, folder=ROOT / "results"):
    return pd.read_csv(folder / f"{paper}.csv", dtype=str, keep_default_na=False)


def figures(rows):
    return rows["published"].astype(float), rows["ours"].astype(float)


@pytest.fixture(scope="module")
def fresh(data_dir, tmp_path_factory, without_curves):
    out = tmp_path_factory.mktemp("tables")
    with without_curves:
        assert main(["--data-dir", str(data_dir / "markets"), "--out", str(out)]) == 0
    return {paper: read_table(paper, out) for paper in PAPERS}


@pytest.mark.parametrize("paper", PAPERS)
def test_a_config_runs_as_it_is(paper, tmp_path):
    data = read_config(paper)["data"]
    entries = data if isinstance(data, list) else [data]
    for seed, entry in enumerate(entries):
        dates = pd.bdate_range(
            end=entry["end"], periods={DANIELSSON: 1600, PATTON: 5500}.get(paper, 2900)
        )
        prices = 100 * np.exp(1.5 * garch_returns(len(dates), seed).to_numpy().cumsum())
        pd.DataFrame({"date": dates, "close": prices}).to_csv(tmp_path / entry["path"], index=False)
    command = "run" if paper in (DANIELSSON, PATTON) else "tails"
    places = ["--data-dir", str(tmp_path), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, [command, str(config_path(paper)), *places])
    assert done.exit_code == 0, done.output
    assert all(entry["name"] in done.output for entry in entries)
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("ours", "redone", "other_data", "status", "reason"),
    [
        (1.2549, None, "", "same", ""),
        (1.2551, None, "", "not explained", "Not explained."),
        (1.35, None, "Fewer days.", "other data", "Fewer days."),
        (1.35, 1.2451, "", "explained", "Why."),
        (1.35, 1.29, "Fewer days.", "partly explained", "Why. Fewer days."),
        (1.35, 1.31, "", "not explained", "Not explained."),
    ],
)
def test_a_reason_stands_only_where_it_closes_the_gap(ours, redone, other_data, status, reason):
    cell = Cell(table="1", quantity="xi", published="1.25")
    row = compare(cell, ours, redone and Redone(redone, "Why."), other_data)
    assert (row.status, row.reason) == (status, reason)


@pytest.mark.parametrize("paper", PAPERS)
def test_every_printed_figure_has_a_row_and_every_difference_a_reason(paper):
    table, keys = read_table(paper), ["table", "tail", "setting", "quantity", "published"]
    printed = pd.DataFrame(map(asdict, read_cells(paper)))
    assert set(table[keys].itertuples(index=False)) == set(printed[keys].itertuples(index=False))
    same = table["status"] == "same"
    assert (table["reason"] == "").equals(same)
    assert table["ours"][same].equals(table["published"][same])


def test_the_implied_thresholds_are_those_that_gilli_and_kellezi_state():
    cells = list(read_cells(GILLI))
    assert [implied_threshold(cells, "SP500", tail) for tail in ("lower", "upper")] == [2.2, 1.4]


def test_missing_data_is_named_and_leaves_the_old_table(tmp_path, capsys):
    old = tmp_path / f"{BULVA}.csv"
    old.write_text("kept")
    assert main(["--data-dir", str(tmp_path), "--out", str(tmp_path), "--paper", BULVA]) == 1
    assert "px.csv" in capsys.readouterr().out
    assert old.read_text() == "kept"


@pytest.mark.parametrize("paper", PAPERS)
def test_the_committed_table_is_what_the_command_writes(fresh, paper):
    # On another processor a last digit may round the other way.
    changed = (fresh[paper] != read_table(paper)).any(axis=1)
    assert changed.sum() <= 2, fresh[paper][changed]


def test_danielsson_and_morimotos_violation_rates(fresh):
    published, ours = figures(fresh[DANIELSSON].query("table == '7' and series == 'SP500'"))
    assert len(ours) == 32
    np.testing.assert_allclose(ours, published, atol=0.35)


def test_gilli_and_kellezis_var_and_es_on_six_indices(fresh):
    published, ours = figures(fresh[GILLI].query("table == 'V' and quantity in ('var', 'es')"))
    assert len(ours) == 24
    np.testing.assert_allclose(ours, published, rtol=0.025)


def test_patton_ziegel_and_chens_scores_and_their_comparisons(fresh):
    for table, count, allowed in (("scores", 14, 0.01), ("diebold-mariano", 2, 0.15)):
        published, ours = figures(fresh[PATTON].query(f"table == '{table}'"))
        assert len(ours) == count
        np.testing.assert_allclose(ours, published, rtol=0, atol=allowed + 1e-9)


def test_bulvas_modified_hill_is_recovered_to_the_digit(fresh):
    rows = fresh[BULVA].query("table == '9' and quantity in ('xi', 'alpha')")
    assert len(rows) == 8
    assert rows["redone"].equals(rows["published"])
