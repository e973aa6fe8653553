"""Names in a column, such as desks or tickers, however each was typed."""

import unicodedata

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from backtest.data.parsing.dates import Stamps
from backtest.notes import Note
from backtest.words import quoted


def name_codes(
    cells: pa.Array, stamps: Stamps | None
) -> tuple[NDArray[np.int32], list[str], Note | None]:
    """Each cell's place among the distinct names, the names, and a note if any were merged.

    Spellings that differ only in case, width, spaces or a full stop are one name, unless they
    share a date, as two desks would.
    """
    coded = cells.dictionary_encode()
    codes, names = coded.indices.to_numpy(), coded.dictionary.to_pylist()
    spellings: dict[str, list[int]] = {}
    for code, name in enumerate(names):
        spellings.setdefault(_plain(name), []).append(code)
    if len(spellings) == len(names):
        return codes, names, None

    counts, target, note = np.bincount(codes), np.arange(len(names)), None
    for alike in (group for group in spellings.values() if len(group) > 1):
        if stamps is None or not _share_a_date(codes, alike, stamps):
            commonest, rarer, *_ = sorted(alike, key=lambda code: -counts[code])
            target[alike] = commonest
            pair = f"{quoted(names[rarer])} with {quoted(names[commonest])}"
            text = f"Spellings of one name were merged, such as {pair}."
            note = note or Note("merged-names", text)
    kept, renumbered = np.unique(target, return_inverse=True)
    return renumbered.astype(np.int32)[codes], [names[code] for code in kept], note


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def _share_a_date(codes: NDArray[np.int32], alike: list[int], stamps: Stamps) -> bool:
    dates = np.concatenate([np.unique(stamps[codes == code]) for code in alike])
    return len(np.unique(dates)) < len(dates)
