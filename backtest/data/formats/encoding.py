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
    found = from_bytes(
        content, cp_isolation=_UNICODE + _CODE_PAGES, threshold=1.0, preemptive_behaviour=False
    ).best()
    if found is None:
        raise DataError("it is not text in a usual encoding.")
    return str(found).lstrip("\ufeff"), found.encoding if found.encoding in _CODE_PAGES else None
