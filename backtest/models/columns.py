"""The data that a model reads."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

# Columns by name, each with a day on its first axis. Row t holds what was known at t's close.
Data = Mapping[str, NDArray[Any]]

RETURNS = "returns"
DATES = "dates"  # microseconds since 1970, by the local clock; an undated series lacks them
INPUT = "input/"  # before the name of an extra input
