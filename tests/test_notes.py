import copy
import pickle

import pytest

from backtest.notes import Note


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))]
)
def test_a_copy_of_a_note_has_its_text_and_its_code(again):
    note = again(Note("gaps", "1 gap in the dates."))
    assert (note, note.code) == ("1 gap in the dates.", "gaps")
