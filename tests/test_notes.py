import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import evaluation
from backtest.evaluation.verdict import verdict
from backtest.notes import Note

EVERY_20TH = np.arange(500) % 20 == 10


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))]
)
def test_a_copy_of_a_note_has_its_text_and_its_code(again):
    note = again(Note("gaps", "1 gap in the dates."))
    assert (note, note.code) == ("1 gap in the dates.", "gaps")


def test_an_outcome_is_four_values_and_its_note_has_the_code():
    *_, note = outcome = evaluation.traffic_light(EVERY_20TH, 0.01)
    assert (len(outcome), note, note.code) == (4, "red", "red-zone")
    assert evaluation.kupiec(EVERY_20TH, 0.05).note.code == ""


def test_the_verdict_goes_by_the_code_of_a_note_of_several_parts():
    book = pd.DataFrame({"pnl": np.where(EVERY_20TH, -2.0, 1.0), "var": 1.5})
    book.loc[3, "var"] = np.nan
    tests = ["kupiec", "duration", "berkowitz"]
    result = backtest.evaluate(book, pnl="pnl", var="var", level=0.05, tests=tests)
    assert list(result.tests.iloc[:, -1]) == ["days-left-out", "too-regular", "not-run"]
    tables = {name: result.table(name) for name in result.tables}
    tables["tests"]["note"] = "in other words"
    assert [fault.code for fault in verdict(tables).findings[0].faults] == ["too-regular"]


def test_the_notes_on_a_series_are_plain_strings():
    """They travel with the series into pickles and YAML, which should not need this package."""
    assert {type(note) for note in backtest.read_series("builtin:wti").attrs["notes"]} == {str}
