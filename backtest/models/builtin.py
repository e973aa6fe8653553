"""The built-in models and their options. A name is a filter's and a law's, joined by a hyphen."""

from typing import ClassVar

from pydantic import Field

from backtest.models.base import Options
from backtest.models.distributions.base import Law
from backtest.models.distributions.empirical_evt import EmpiricalLaw, GpdLaw, HillLaw
from backtest.models.distributions.parametric import (
    GedLaw,
    NormalLaw,
    SkewTLaw,
    StudentLaw,
    VarXLaw,
)
from backtest.models.volatility.arch_adapter import ArchFilter, ArchSpec
from backtest.models.volatility.base import Filter
from backtest.models.volatility.constant import SampleMoments, Unfiltered
from backtest.models.volatility.garch import Constant, Ewma, Garch, Gjr, Recursion, RiskMetrics2006
from backtest.models.volatility.likelihood import Equations, Mean
from backtest.models.volatility.native import TunedFilter

_MEAN_HELP = "zero, constant or ar1"


def _build(
    recursion: Recursion | None, process: str, mean: Mean, likelihood: str, **arguments: float
) -> Filter:
    """The tuned path where it has both the recursion and the likelihood, and otherwise arch."""
    if recursion is not None and likelihood in ("normal", "t"):
        return TunedFilter(Equations(recursion, mean, student=likelihood == "t"))
    return ArchFilter(ArchSpec(process, tuple(arguments.items()), mean, likelihood))


def no_filter(likelihood: str | None) -> Filter:
    """For a law used alone: the raw returns, or their location and scale under its likelihood."""
    if likelihood is None:
        return Unfiltered()
    if likelihood == "normal":
        return SampleMoments()
    return _build(Constant(), "ConstantVariance", "constant", likelihood)


class FilterChoice(Options):
    mean: Mean = Field("constant", description=_MEAN_HELP)

    def build(self, likelihood: str) -> Filter:
        raise NotImplementedError


class _WithOrders(FilterChoice):
    p: int = Field(1, ge=1, le=10, description="lags of the residual; above 1, arch estimates")
    q: int = Field(1, ge=0, le=10, description="lags of the variance; other than 1, arch estimates")

    process: ClassVar[str]
    tuned: ClassVar[Recursion | None] = None
    asymmetric: ClassVar[bool] = True

    def build(self, likelihood: str) -> Filter:
        recursion = self.tuned if self.p == self.q == 1 else None
        orders = {"p": self.p, "o": self.p * self.asymmetric, "q": self.q}
        return _build(recursion, self.process, self.mean, likelihood, **orders)


class GarchChoice(_WithOrders):
    """GARCH(1,1)"""

    process, tuned, asymmetric = "GARCH", Garch(), False


class GjrChoice(_WithOrders):
    """GJR-GARCH(1,1), in which falls and rises weigh differently"""

    process, tuned = "GARCH", Gjr()


class EgarchChoice(_WithOrders):
    """exponential GARCH"""

    process = "EGARCH"


class AparchChoice(_WithOrders):
    """asymmetric power ARCH"""

    process = "APARCH"


class FigarchChoice(FilterChoice):
    """fractionally integrated GARCH"""

    def build(self, likelihood: str) -> Filter:
        return _build(None, "FIGARCH", self.mean, likelihood)


class EwmaChoice(FilterChoice):
    """the RiskMetrics moving average"""

    mean: Mean = Field("zero", description=_MEAN_HELP)
    decay: float = Field(0.94, gt=0, lt=1, description="the weight of yesterday's variance")

    def build(self, likelihood: str) -> Filter:
        return _build(Ewma(self.decay), "EWMAVariance", self.mean, likelihood, lam=self.decay)


class Rm2006Choice(FilterChoice):
    """RiskMetrics 2006, with long memory"""

    mean: Mean = Field("zero", description=_MEAN_HELP)

    def build(self, likelihood: str) -> Filter:
        return _build(RiskMetrics2006(), "RiskMetrics2006", self.mean, likelihood)


FILTERS: dict[str, type[FilterChoice]] = {
    "garch": GarchChoice,
    "gjr": GjrChoice,
    "ewma": EwmaChoice,
    "rm2006": Rm2006Choice,
    "egarch": EgarchChoice,
    "aparch": AparchChoice,
    "figarch": FigarchChoice,
}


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

# Models that are not a filter and a law. Each is a `Forecaster` whose fields are its `Options`.
FORECASTERS: dict[str, type[Options]] = {}

_WITH_NO_FILTER = {"t": "student-t", "hill": "evt-hill", "gpd": "gpd-pot"}

# Keys of a model's entry that no plug-in may take for its own options.
RESERVED_OPTIONS = ("model", "label", "window", "scaling")


def compositions(laws: list[str]) -> dict[str, tuple[str | None, str]]:
    """Every name that these laws give, with its filter and law."""
    alone: dict[str, tuple[str | None, str]] = {law: (None, law) for law in laws}
    return alone | {f"{prefix}-{law}": (prefix, law) for prefix in FILTERS for law in laws}


COMPOSED = {
    _WITH_NO_FILTER.get(name, name): parts for name, parts in compositions(list(LAWS)).items()
}
