"""The table of built-in models. A name is a filter's and a law's, joined by a hyphen."""

from backtest.models.filters.choices import FILTERS
from backtest.models.laws.base import Law
from backtest.models.laws.order_statistics import EmpiricalLaw, GpdLaw, HillLaw
from backtest.models.laws.parametric import NormalLaw, StudentLaw, VarXLaw
from backtest.models.laws.shaped import GedLaw, SkewTLaw

LAWS: dict[str, type[Law]] = {
    "normal": NormalLaw,
    "t": StudentLaw,
    "var-x": VarXLaw,
    "empirical": EmpiricalLaw,
    "hill": HillLaw,
    "gpd": GpdLaw,
    "skewt": SkewTLaw,
    "ged": GedLaw,
}

_WITH_NO_FILTER = {"t": "student-t", "hill": "evt-hill", "gpd": "gpd-pot"}

# Keys of a model's entry that no plug-in may take for its own options.
RESERVED_OPTIONS = ("model", "label", "window", "scaling")


def compositions(laws: list[str]) -> dict[str, tuple[str | None, str]]:
    """Every name that these laws give, with its filter and law."""
    alone: dict[str, tuple[str | None, str]] = {law: (None, law) for law in laws}
    return alone | {f"{prefix}-{law}": (prefix, law) for prefix in FILTERS for law in laws}


BUILT_IN = {
    _WITH_NO_FILTER.get(name, name): parts for name, parts in compositions(list(LAWS)).items()
}
