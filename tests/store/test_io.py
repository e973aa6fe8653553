import csv
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from backtest.errors import ResultsError
from backtest.store.io import RecordWriter, read_record, write_record
from backtest.store.manifest import FORMAT_VERSION, new_manifest, read_manifest, write_manifest
from backtest.store.record import Record, notes_table

AWKWARD = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "'quoted",
    "NA",
    "007",
    "",
    "a,b",
    'a"b',
    "a\nb",
    "a\rb",
    "日経",
]


def stored(folder, **tables):
    write_record(Record("run", new_manifest({}, []), tables), folder)
    return read_record(folder)


def days(series, count=3):
    return pd.DataFrame({"series": pd.Categorical([series] * count), "var": np.arange(count) / 7})


def test_a_csv_table_comes_back_with_the_same_values_and_types(tmp_path):
    size = len(AWKWARD)
    gap = [None] + [1] * (size - 1)
    table = pd.DataFrame(
        {
            "series": AWKWARD,
            "=name": ["x", np.nan] + ["y"] * (size - 2),
            "number": [np.nan, np.inf, *np.random.default_rng(0).normal(size=size - 2)],
            "count": range(size),
            "some": pd.array(gap, "Int64"),
            "flag": [True] * size,
            "maybe": pd.array(gap, "boolean"),
            "date": pd.to_datetime([None] + ["2020-02-03"] * (size - 1)),
        }
    )
    back = stored(tmp_path, summary=table).tables["summary"]
    pd.testing.assert_frame_equal(back, table, check_exact=True)


def test_no_text_cell_starts_a_formula_and_negative_numbers_stay_numbers(tmp_path):
    stored(tmp_path, summary=pd.DataFrame({"=series": AWKWARD, "mean": -1.5}))
    with (tmp_path / "summary.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert len(rows) == len(AWKWARD) + 1
    assert not any(row[0].startswith(("=", "+", "-", "@")) for row in rows)
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_an_empty_table_keeps_its_columns(tmp_path):
    notes = stored(tmp_path, notes=notes_table({})).tables["notes"]
    assert notes.empty and list(notes) == ["series", "note", "code"]


def test_series_are_appended_and_read_one_at_a_time(tmp_path):
    with RecordWriter(tmp_path) as writer:
        for count, name in enumerate(["b", "a", "日経"], start=1):
            writer.append("forecasts", days(name, count))
        writer.finish(Record("run", new_manifest({}, []), {}))
    record = read_record(tmp_path)
    assert record.rows("forecasts", "a", ["var"]).to_dict("list") == {"var": [0, 1 / 7]}
    assert len(record.rows("forecasts", "日経")) == 3
    assert record.rows("forecasts", "absent").empty
    assert len(pd.read_parquet(tmp_path / "forecasts.parquet")) == 6


def test_an_opened_record_never_shows_a_later_runs_numbers(tmp_path, monkeypatch):
    small = stored(tmp_path, forecasts=days("first"))
    monkeypatch.setattr("backtest.store.tables._MOST_BYTES_HELD", 0)
    large = read_record(tmp_path)
    stored(tmp_path, forecasts=days("second", 50))
    assert set(small.tables["forecasts"]["series"]) == {"first"}
    with pytest.raises(ResultsError, match="replaced after it was opened"):
        large.tables["forecasts"]


@pytest.mark.parametrize("file", ["summary.csv", "forecasts.parquet"])
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("x")])
def test_a_damaged_table_is_named(tmp_path, file, damage):
    stored(tmp_path, summary=days("a"), forecasts=days("a"))
    damage(tmp_path / file)
    with pytest.raises(ResultsError, match=f"{file} cannot be read"):
        read_record(tmp_path).tables[file.split(".")[0]]


@pytest.mark.parametrize("version", [FORMAT_VERSION + 1, 0, None, "1", [1]])
def test_an_unknown_format_asks_for_an_upgrade(tmp_path, version):
    stored(tmp_path)
    write_manifest(read_manifest(tmp_path) | {"format_version": version}, tmp_path)
    with pytest.raises(ResultsError, match=r"has format version .*Upgrade"):
        read_record(tmp_path)


@pytest.mark.parametrize("held", [0, 2**20])
@pytest.mark.parametrize("file", ["summary.csv", "forecasts.parquet"])
def test_any_flipped_bit_is_noticed_and_the_file_named(tmp_path, monkeypatch, file, held):
    monkeypatch.setattr("backtest.store.tables._MOST_BYTES_HELD", held)
    stored(tmp_path, summary=days("a", 50), forecasts=days("a", 50), notes=days("b"))
    whole = (tmp_path / file).read_bytes()
    for place in np.random.default_rng(0).integers(len(whole), size=60).tolist():
        flipped = bytearray(whole)
        flipped[place] ^= 1 << place % 8
        (tmp_path / file).write_bytes(flipped)
        with pytest.raises(ResultsError, match=f"{file} cannot be read: it is damaged"):
            read_record(tmp_path).rows(file.split(".")[0], "a")
    assert len(read_record(tmp_path).tables["notes"]) == 3


def test_no_flipped_bit_in_the_manifest_changes_what_is_read(tmp_path):
    def values(record):
        return {key: value for key, value in record.manifest.items() if key in kept}

    good = stored(tmp_path, summary=days("a"))
    kept = set(good.manifest) - {"digests"}
    whole = (tmp_path / "manifest.json").read_bytes()
    for place in range(len(whole)):
        flipped = bytearray(whole)
        flipped[place] ^= 1
        (tmp_path / "manifest.json").write_bytes(flipped)
        with suppress(ResultsError):
            assert values(read_record(tmp_path)) == values(good)


def test_a_csv_cut_at_a_lines_end_opens_only_once_the_digests_are_deleted(tmp_path, caplog):
    stored(tmp_path, summary=days("a"))
    file = tmp_path / "summary.csv"
    file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:-1]))
    record = read_record(tmp_path)
    assert "summary.csv has changed" in caplog.text
    with pytest.raises(ResultsError, match=r'summary\.csv .* spreadsheet.* delete "digests"'):
        record.tables["summary"]
    manifest = read_manifest(tmp_path)
    del manifest["digests"]
    write_manifest(manifest, tmp_path)
    assert len(read_record(tmp_path).tables["summary"]) == 2


def test_line_ends_that_git_changed_are_no_damage(tmp_path):
    stored(tmp_path, summary=days("a"))
    file = tmp_path / "summary.csv"
    file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n"))
    assert len(read_record(tmp_path).tables["summary"]) == 3


def test_a_manifest_without_digests_must_still_name_its_tables_files(tmp_path):
    stored(tmp_path)
    manifest = read_manifest(tmp_path) | {"tables": {"summary": {"fime": "summary.csv"}}}
    del manifest["digests"]
    write_manifest(manifest, tmp_path)
    with pytest.raises(ResultsError, match=r"manifest\.json is damaged"):
        read_record(tmp_path)
