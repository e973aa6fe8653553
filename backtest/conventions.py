"""Signs, levels and defaults, stated once. The command line imports this, so it stays light.

A level is a tail probability. Loss, VaR and ES are positive for losses, and a violation is
`loss > var`. The PIT is the forecast probability of a loss at least as large as the one that
came, so it is small on a bad day in either tail.
"""

import re
from typing import Any, Literal

from backtest.errors import ConfigError

Tail = Literal["lower", "upper"]

TAILS: tuple[Tail, ...] = ("lower", "upper")
LOSS_SIGN: dict[str, float] = {"lower": -1.0, "upper": 1.0}
POSITION: dict[str, str] = {"lower": "long", "upper": "short"}

DEFAULT_LEVELS = (0.05, 0.025, 0.01, 0.005)
_MOST_LEVELS = 500  # every thousandth up to one half
DEFAULT_WINDOW = 1000
RECOMMENDED_MODEL = "blend"  # by docs/study.md
CLASSIC_MODELS = ("normal", "empirical", "garch-normal", "garch-t", "evt-hill", "gpd-pot")
DEFAULT_MODELS = (*CLASSIC_MODELS, RECOMMENDED_MODEL)
SHORT_WINDOWS = (60, 125, 250, 500)  # to suggest for a series that is too short
FEWEST_TO_FIT = 250  # on a shorter window, `pooled` alone beats a filter that is fitted to it
REPORT_FILE = "report.html"


def tail_probability(level: float) -> float:
    """Read a level above one half as a confidence.

    >>> tail_probability(0.99), tail_probability(0.01)
    (0.01, 0.01)
    """
    if not 0 < level < 1:
        raise ConfigError(
            f"a level must lie between 0 and 1, got {level}. Write 0.01 or 0.99 for the 99% VaR."
        )
    return round(1 - float(level), 12) if level > 0.5 else float(level)


def from_percent(given: Any) -> Any:
    """The number that text such as "2.5%" stands for. Anything else is left as it is."""
    found = re.fullmatch(r"([-+]?\d*\.?\d+) *%", given) if isinstance(given, str) else None
    return round(float(found[1]) / 100, 12) if found else given


def check_level_count(count: int) -> None:
    if count > _MOST_LEVELS:
        raise ConfigError(
            f"{count:,} levels are too many: each is forecast and tested on its own, and the most "
            f"is {_MOST_LEVELS}. Keep those that you report, such as 0.05, 0.025 and 0.01.",
            ("levels",),
        )
