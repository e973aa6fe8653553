"""Bytes to text."""

from charset_normalizer import from_bytes

from backtest.errors import DataError

_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# A table has few words to judge by. With more code pages to choose from, Western text and even
# UTF-8 are taken for Cyrillic or Korean.
_CODE_PAGES = ["cp1252", "shift_jis"]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of the code page if it had to be guessed."""
    if encoding:
        try:
            return content.decode(encoding).lstrip("\ufeff"), None
        except UnicodeError:
            raise DataError(f"it is not {encoding} text.") from None
    # Rows of digits and separators look like noise, which the default threshold would reject.
    pages = _UNICODE + _CODE_PAGES
    matches = from_bytes(content, cp_isolation=pages, threshold=1.0, preemptive_behaviour=False)
    if (best := matches.best()) is None:
        raise DataError("it is not text in a usual encoding.")
    # A pound sign alone is as good Shift-JIS as cp1252. Of equals, the first one listed wins.
    equals = (one for one in matches if (one.chaos, one.coherence) == (best.chaos, best.coherence))
    found = min(equals, key=lambda one: pages.index(one.encoding))
    return str(found).lstrip("\ufeff"), found.encoding if found.encoding in _CODE_PAGES else None
