"""One model's forecasts as plain arrays, each with a day on its first axis.

Keys are `fingerprint`, `both/status` and `both/fit/<parameter>` for the filter, and for each tail
`<tail>/status`, `/var`, `/es`, `/pit`, `/ladder` and `/fit/<parameter>`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = dict[str, NDArray[Any]]


def take(rows: Rows, which: NDArray[Any]) -> Rows:
    return {key: values[which] for key, values in rows.items()}


def join(pieces: Sequence[Rows]) -> Rows:
    return {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
