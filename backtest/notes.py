"""Notes to the user. Programs decide by a note's code, so its wording is free to change."""

from typing import Self


class Note(str):
    """Text with a `code` that names its kind, in lower case with hyphens.

    >>> note = Note("stale-runs", "2 stale runs of 5 or more equal values.")
    >>> note.code, note[:12]
    ('stale-runs', '2 stale runs')
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))
