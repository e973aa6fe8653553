"""Bytes to text: by the byte-order mark, else as UTF-8, else as the likeliest Windows code page.

The code pages agree on digits and separators, so a wrong guess garbles names, not numbers.
"""

import codecs
import re

from backtest.data.column_names import SPELLINGS, without_unit
from backtest.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp932", "cp1250", "cp1251", "gbk", "cp949", "cp1253", "cp1254", "cp950")
_SAMPLE_BYTES = 200_000
_FOREIGN_CELL = re.compile(rb'[^,;\t\r\n"]*[\x80-\xff][^,;\t\r\n"]*')
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")
_HIGH_RUN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\x82\x83].[\x82\x83]|[\x81\x8d\x8f\x90\x9d]")


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of the code page if it had to be guessed."""
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    known = declared or _unmarked_utf16(content)
    if not known and b"\0" in content[:_SAMPLE_BYTES].rstrip(b"\0"):
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise DataError(
            f"it is not text: line {line} holds a zero byte. "
            "Save it as UTF-8 text, or data as an Excel workbook or Parquet."
        )
    try:
        return content.decode(known or "utf-8").lstrip("\ufeff"), None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
        if not known:
            sample = content[max(0, start - 200) :][:_SAMPLE_BYTES]
            for page in _likely_pages(content[:2000] + b"\n" + sample):
                try:
                    return content.decode(page), page
                except UnicodeError:
                    continue
        name = (known or "utf-8").removesuffix("-sig")
        raise DataError(f"line {line} is not valid {name} text. Save the file as UTF-8.") from None


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _likely_pages(sample: bytes) -> list[str]:
    """Code pages, best first. One that spells a usual column name is as good as certain."""
    lines = (line for line in sample.splitlines() if not line.isascii())
    cells = list(dict.fromkeys(c for line in lines for c in _FOREIGN_CELL.findall(line[:1000])))
    named = {page: sum(map(_is_usual, _decodable(cells[:50], page))) for page in _CODE_PAGES}
    if any(named.values()):
        return sorted(_CODE_PAGES, key=lambda page: -named[page])
    foreign = b" ".join(cells)
    if _mostly_utf8(foreign):
        return []
    if not _HIGH_RUN.search(foreign):
        return list(_CODE_PAGES)

    from charset_normalizer import from_bytes

    guesses = [guess.encoding for guess in from_bytes(foreign, cp_isolation=list(_CODE_PAGES))]
    return sorted([*guesses, *_CODE_PAGES], key=lambda page: not _is_everyday(foreign, page))


def _is_usual(name: str) -> bool:
    return without_unit(name).strip().lower() in SPELLINGS


def _decodable(cells: list[bytes], encoding: str) -> list[str]:
    texts = (cell.decode(encoding, errors="replace") for cell in cells)
    return [text for text in texts if "\ufffd" not in text]


def _mostly_utf8(foreign: bytes) -> bool:
    """UTF-8 with stray bytes in it, which any code page would garble."""
    text = foreign.decode(errors="replace")
    stray = text.count("\ufffd")
    sound = len(re.findall(r"[^\x00-\x7f]", text)) - stray
    return sound >= (1 if _UTF8_LETTER.search(foreign) else 3) * stray


def _is_everyday(foreign: bytes, page: str) -> bool:
    """GBK and cp949 decode almost any bytes, so hold them to their common characters."""
    if page == "cp949":
        return not re.search("[\ufffd\u4e00-\u9fff]", foreign.decode("euc_kr", errors="replace"))
    return bool(_decodable([foreign], "gb2312" if page == "gbk" else page))
