"""Read numbers as people write them, with one decimal mark for a whole column."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Bools, Floats
from backtest.data.formats.grid import Column, flags, matches
from backtest.errors import DataError
from backtest.notes import Note
from backtest.words import quoted

_MISSING = (
    r"(?i)^(|\.+|-+|[–—−ー－]|\?|null|none|nil|nan|nat|missing|<na>|\\n|n[./]? ?[adc]\.?|k\.a\.|s/d"
    r"|[$€£¥] ?-|#n/?[avd]\b.*|#[\pL/0¡¿]+[!?]|#н/д)$"
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF"
    r"|RUB|TRY|INR|KRW|BRL|MXN|ZAR|PEN|kr\.?|zł|Kč|Ft|Fr\.|円|元|\\)"
)
_TIDYING = (
    (r"[−–‐‑▲]", "-"),
    (r"’", "'"),
    (rf"^([-+(]?) ?{_CURRENCY} ?", r"\1"),
    (rf" ?{_CURRENCY}(\)?)$", r"\1"),
    (r" ?%(\)?)$", r"\1"),
    (r"^\( ?([^()]*?) ?\)$|^([^-]+?) ?-$", r"-\1\2"),
    (r"^([-+]) ", r"\1"),
)
_EXPONENT = r"([eE][-+]?\d+)?$"
_GROUPED = r"\d+|[1-9]\d{0,2}(( \d{3})+|('\d{3})+"
_STYLES = {
    ".": rf"^[-+]?(({_GROUPED}|(,\d{{3}})+|(,\d\d)+,\d{{3}}))(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"^[-+]?(({_GROUPED}|(\.\d{{3}})+))(,\d*)?|,\d+){_EXPONENT}",
}
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_NO_THOUSANDS_MARK = re.compile(r"(?m)[.,](\d\d?|\d{4,})$|^-?(0|\d{4,})[.,]")
_SAMPLE_CELLS = 100


class Numbers(NamedTuple):
    values: Floats  # NaN where missing or unreadable
    unreadable: Bools
    notes: list[Note]


def is_missing(cells: pa.Array) -> Bools:
    # That pattern takes longer to compile than a column of plain numbers takes to read.
    others = matches(cells, r"^(-?$|-?[^-\d]|--)")
    return matches(cells, _MISSING) if others.any() else others


def number_like(cells: pa.Array) -> Bools:
    """Which cells are numbers in either style."""
    tidy = _tidied(cells)
    return matches(tidy, _STYLES["."]) | matches(tidy, _STYLES[","])


def shown_marks(cells: pa.Array) -> dict[str, int]:
    """For each decimal mark, how many cells can be read with it alone."""
    return _votes(_fits(_tidied(cells)))


def read_numbers(
    column: Column,
    *,
    decimal: str | None,
    separator: str | None,
    mark_elsewhere: Callable[[], str | None],
    missing: Sequence[str],
    keep_percent: bool,
) -> Numbers:
    """Read a column. `mark_elsewhere` gives the mark that the rest of the file shows, if any."""
    values = np.full(len(column.cells), np.nan) if column.stored is None else column.stored.copy()
    absent = is_missing(column.cells)
    for marker in missing:
        absent |= flags(pc.equal(pc.utf8_lower(column.cells), marker.strip().lower()))
    written = np.isnan(values) & ~absent
    notes: list[Note] = []
    if written.any():
        cells = column.cells.filter(written)
        if (plain := _read_plain(cells, decimal)) is not None:
            values[written] = plain
        else:
            tidy = _tidied(cells)
            fits = _fits(tidy)
            mark = decimal or _decimal_mark(tidy, fits, separator, mark_elsewhere, notes)
            read = _in_style(tidy, fits[mark], mark)
            if not decimal:
                read[_out_of_place(tidy, read, mark)] = np.nan
            read[_in_another_currency(cells)] = np.nan
            values[written] = _without_percent(cells, read, keep_percent, notes)
    for marker in missing:
        with contextlib.suppress(ValueError):
            absent |= values == float(marker.replace(",", "."))
    unreadable = ~absent & ~np.isfinite(values)
    values[absent | unreadable] = np.nan
    return Numbers(values, unreadable, notes)


def _read_plain(cells: pa.Array, decimal: str | None) -> Floats | None:
    """The quick way, for bare digits around a mark that the first cells show to be decimal."""
    first = "\n".join(cells[:_SAMPLE_CELLS].to_pylist())
    if decimal is None:
        settled = _NO_THOUSANDS_MARK.search(first)
        if not settled and matches(cells, "[.,]").any():
            return None
        decimal = "," if settled and "," in settled[0] else "."
    if re.search(rf"[^-+\deE\n{decimal}]", first):
        return None
    if decimal == ",":
        if flags(pc.match_substring(cells, ".")).any():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        return np.asarray(pc.cast(cells, pa.float64()))
    except pa.ArrowInvalid:
        return None


def _tidied(cells: pa.Array) -> pa.Array:
    """Cells without currency and percent signs, and with any minus as a leading hyphen."""
    if not matches(cells, r"[^\d.,-]|\d-").any():
        return cells
    cells = pc.utf8_normalize(cells, "NFKC")
    for pattern, replacement in _TIDYING:
        if matches(cells, pattern).any():
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _fits(tidy: pa.Array) -> dict[str, Bools]:
    return {mark: matches(tidy, style) for mark, style in _STYLES.items()}


def _votes(fits: dict[str, Bools]) -> dict[str, int]:
    return {".": int((fits["."] & ~fits[","]).sum()), ",": int((fits[","] & ~fits["."]).sum())}


def _decimal_mark(
    tidy: pa.Array,
    fits: dict[str, Bools],
    separator: str | None,
    mark_elsewhere: Callable[[], str | None],
    notes: list[Note],
) -> str:
    votes = _votes(fits)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    doubtful = matches(tidy, _EITHER_WAY)
    if not doubtful.any():
        return "."
    example = tidy[int(doubtful.argmax())].as_py()
    seen, other = (".", ",") if "." in example else (",", ".")
    mark = mark_elsewhere()
    if mark is None and seen == "." and separator == ",":
        return "."
    # A column with both 850 and 3,400 is not padded to three decimals, so 3,400 is in thousands.
    mixed = matches(tidy, r"^[-+]?[1-9]\d{0,2}$").any()
    grouped = mixed and matches(tidy, r"[.,]\d\d0$").any()
    if mark is None and grouped and (seen == "," or separator == ";"):
        mark = other
    if mark is None and not mixed and seen == "." and separator != ";":
        mark = "."
    if mark is None:
        raise DataError(
            f"{quoted(example)} may be {example.replace(seen, '')} or a number with three "
            "decimals, and nothing in the file tells which. Name the decimal mark: "
            "--decimal point or --decimal comma (decimal: point in a config)."
        )
    read_as = example.replace(seen, "." if mark == seen else "")
    text = f"read {quoted(example)} as {read_as}; --decimal names the other mark"
    notes.append(Note("decimal-mark", text))
    return mark


def _in_style(tidy: pa.Array, fitting: Bools, mark: str) -> Floats:
    cells = tidy.filter(fitting)
    for grouping in (" ", "'", "," if mark == "." else "."):
        cells = pc.replace_substring(cells, grouping, "")
    values = np.full(len(tidy), np.nan)
    values[fitting] = pc.cast(pc.replace_substring(cells, ",", "."), pa.float64())
    return values


def _out_of_place(tidy: pa.Array, values: Floats, mark: str) -> Bools:
    """A lone 1,234 among 1.25 and 1.31 has a mistyped decimal mark, and is not a thousand."""
    whole = matches(tidy, _EITHER_WAY) & ~flags(pc.match_substring(tidy, mark))
    others = np.abs(values[~whole & ~np.isnan(values)])
    return whole & (np.abs(values) > 100 * others.max()) if others.any() else whole & False


def _in_another_currency(cells: pa.Array) -> Bools:
    signed = matches(cells, _CURRENCY)
    if not signed.any():
        return signed
    signs = pc.extract_regex(cells.filter(signed), f"(?P<sign>{_CURRENCY})").field("sign")
    codes = signs.dictionary_encode().indices.to_numpy()
    signed[signed] = codes != np.bincount(codes).argmax()
    return signed


def _without_percent(cells: pa.Array, values: Floats, keep: bool, notes: list[Note]) -> Floats:
    signed = matches(cells, "[%％]")
    if not signed.any():
        return values
    if keep:
        notes.append(Note("percent-kept", "left in percent, as the header says"))
        return values
    # Where only some cells have the sign, those of the rarer kind are unreadable.
    bare = ~signed & (values != 0)
    doubtful = bare if signed.sum() >= bare.sum() else signed
    notes.append(Note("percent-as-fraction", "percentages read as fractions, so 1% is 0.01"))
    scaled = np.where(signed, np.round(values / 100, 17), values)
    return np.where(doubtful, np.nan, scaled)
