import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest.cli.findings import show_findings
from backtest.experiment.run.page.tables import fault_grid
from backtest.experiment.run.page.view import View
from backtest.store.io import read_record
from tests.experiment.run.page.books import FLAT, LEVEL, LOW, SOUND, book, judged


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    periods = {"2011": ("2011", "2011")}
    return judged(book(), periods=periods, out=tmp_path_factory.mktemp("tables") / "out")


def rows(result, table, **choices):
    lines = result.markdown(table, **choices).replace("\\", "").splitlines()
    return [line[2:-2].split(" | ") for line in lines if line.startswith("|")][2:]


def test_violation_rates_are_marked_where_the_count_is_rejected(result):
    frame = book()
    rate = {model: f"{100 * np.mean(-frame['pnl'] > frame[model]):.2f}" for model in frame}
    assert rows(result, "violation-rates") == [
        [SOUND, rate[SOUND]],
        [LOW, f"{rate[LOW]} ▲"],
        [FLAT, "5.00"],
    ]


def test_only_the_model_that_never_moves_gets_stars(result):
    stars = {model: cell.count("*") for model, cell in rows(result, "clustering")}
    assert stars == {SOUND: 0, LOW: 0, FLAT: 3}


def test_volatility_is_given_for_the_whole_test_and_each_period(result):
    found = {(row[0], row[1]): row[2:6] for row in rows(result, "var-volatility")}
    for period, var in {"Whole test": book()[SOUND], "2011": book().loc["2011", SOUND]}.items():
        assert found[period, SOUND] == [f"{x:.2f}" for x in var.agg(["mean", "std", "min", "max"])]


def test_scores_rank_the_sound_model_first(result):
    frame = book()
    excess = -frame["pnl"] - frame[SOUND]
    _, days, mean, rank, _, in_set = rows(result, "scores")[0]
    assert float(mean) == pytest.approx(np.mean(((excess > 0) - LEVEL) * excess), abs=1e-4)
    assert (days, rank, in_set) == (f"{len(frame):,}", "1", "1.000 ✓")
    assert rows(result, "report-leaderboard")[0][0] == SOUND


def test_the_battery_gives_a_p_value_or_the_reason_for_none(result):
    frame, (binomial, _, shortfall) = book(), rows(result, "report-tests")
    count = int((-frame["pnl"] > frame[SOUND]).sum())
    assert float(binomial[1]) == pytest.approx(stats.binomtest(count, 1500, LEVEL).pvalue, abs=1e-3)
    assert binomial[2] == "<0.001 ✗".replace("<", "&lt;")
    assert shortfall[1:] == ["not run (1)"] * 3
    assert "ES" in result.markdown("report-tests").split("(1)")[-1]


def test_the_first_screen_names_each_fault_and_never_passes_an_untested_one(result):
    grid = fault_grid(View(read_record(result.folder)))
    assert grid.faults[::2] == ["Too many violations", "Clustered violations"]
    assert {model: [cell.text for cell in cells] for model, cells in grid.cells.items()} == {
        SOUND: ["not found", "not found", "not found", "not tested"],
        LOW: ["yes", "not found", "not found", "not tested"],
        FLAT: ["not found", "not found", "yes", "not tested"],
    }
    assert ["jumpy" in grid.movement[model].text for model in (SOUND, FLAT)] == [True, False]


def test_a_table_holds_every_series_unless_one_is_named():
    frame = book(1000)
    desks = pd.concat([frame.assign(desk="a"), frame.assign(desk="b", sound=frame[LOW] / 2)])
    result = judged(desks, [SOUND], by="desk")
    assert [row[:2] for row in rows(result, "violation-rates")] == [[SOUND, "a"], [SOUND, "b"]]
    assert len(rows(result, "violation-rates", series="b")) == 1
    assert [row[-1] for row in rows(result, "series")] == ["held ✓", "failed ✗"]


def test_the_desks_that_failed_are_named_with_their_counts_everywhere(tmp_path, capsys):
    frame = book(1000)
    desks = pd.concat([frame.assign(desk="FX"), frame.assign(desk="Rates", sound=frame[LOW])])
    result = judged(desks, [SOUND], by="desk", out=tmp_path / "out")
    count = str((-frame["pnl"] > frame[LOW]).sum())
    counts = ["Rates", SOUND, "failed", "1,000", "50.0", count]
    assert rows(result, "report-verdict")[0][:6] == counts
    show_findings(result)
    printed = capsys.readouterr().out
    assert counts in map(str.split, printed.splitlines())
    for text in (printed, result._repr_html_(), (result.folder / "report.html").read_text("utf-8")):
        assert "sound failed on Rates; held on 1 of 2 series." in text
        assert f"Too many violations ({count} against 50 expected" in text


def test_a_notebook_shows_the_verdict_as_text_with_no_script():
    name = "<script>x</script>"
    html = judged(book(1000).rename(columns={LOW: name}), [SOUND, name])._repr_html_()
    assert "<script" not in html
    assert "&lt;script&gt;x" in html
    assert "1 of 2 models held" in html
    assert "Leaderboard" in html


def test_the_settings_on_the_page_repeat_the_run(tmp_path):
    book(300)["pnl"].to_csv(tmp_path / "pnl.csv")
    config = {
        "data": {"path": tmp_path / "pnl.csv", "kind": "pnl", "name": "P&L: <no>"},
        "models": [{"model": "empirical", "label": "yes"}],
        "window": 100,
        "levels": 0.9,
        "tests": "binomial",
    }
    first = backtest.run(config, out=tmp_path / "out", jobs=1)
    page = (first.folder / "report.html").read_text("utf-8")
    settings = re.search(r'<pre class="settings">(.*?)</pre>', page, re.DOTALL).group(1)
    (tmp_path / "again.yaml").write_text(unescape(settings), "utf-8")
    pd.testing.assert_frame_equal(
        backtest.run(tmp_path / "again.yaml", jobs=1).summary, first.summary
    )
