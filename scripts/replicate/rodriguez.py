"""The analysis of Rodríguez (2017), on the years of the Lima index IGBVL that can be had."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import backtest
from backtest import Result
from scripts.replicate.papers import Cell, config_path, read_cells
from scripts.replicate.rows import Row, compare, pick

PAPER = "rodriguez-2017"
# To the paper's last day, as in the config, and with ten more years, which allow yearly blocks.
_SAMPLES = {
    "IGBVL/2004-13": (None, ["quarter"]),
    "IGBVL/2004-23": ("2023-08-25", ["quarter", "year"]),
}
_OTHER_YEARS = "The paper's sample is 1990-2013."


def replicate(data_dir: Path) -> Iterator[Row]:
    # No bootstrap interval is used, so the fewest resamples will do.
    analyse = partial(backtest.analyse_tails, config_path(PAPER), data_dir=data_dir, resamples=100)
    for series, (end, blocks) in _SAMPLES.items():
        results = {block: analyse(end=end, block=block) for block in blocks}
        yield from (_row(replace(cell, series=series), results) for cell in read_cells(PAPER))


def _row(cell: Cell, results: dict[str, Result]) -> Row:
    block = cell.setting if cell.table == "gev" else "quarter"
    if block not in results:
        reason = "A fit needs 10 blocks, and these data hold 8 whole years."
        return Row(**asdict(cell), status="not computed", reason=reason)
    result = results[block]
    if cell.quantity == "largest":
        largest = -100 * result.moments["min"].item()
        row, reason = compare(cell, largest), f"Not explained. Unrounded, ours is {largest:.4f}."
        return row if row.status == "same" else replace(row, reason=reason)

    quantity, _, side = cell.quantity.partition("/")
    keys: dict[str, object] = {"tail": cell.tail, "method": cell.table, "quantity": quantity}
    if quantity in ("var", "es"):
        keys["at"] = float(cell.setting)
    if side:
        keys["interval"] = "wald" if quantity == "xi" else "profile"
    ours = pick(result.estimates, **keys)[side or "estimate"] * (1 if quantity == "xi" else 100)
    reason = _OTHER_YEARS
    if (cell.setting, cell.quantity) == ("quarter", "scale"):
        reason += " It prints the same figure for the location."
    return replace(compare(cell, ours), status="other data", reason=reason)
