"""The built-in models and their options. A name is a filter's and a law's, joined by a hyphen."""

from collections.abc import Iterable
from typing import ClassVar, Literal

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
from backtest.models.filters import Filter
from backtest.models.pooled.filter import PooledFilter
from backtest.models.volatility.arch_adapter import ArchFilter, ArchSpec
from backtest.models.volatility.constant import SampleMoments, Unfiltered
from backtest.models.volatility.figarch import Figarch
from backtest.models.volatility.garch import (
    Aparch,
    Constant,
    Egarch,
    Ewma,
    Garch,
    Gjr,
    Lagged,
    RiskMetrics2006,
    Tgarch,
    WithInput,
)
from backtest.models.volatility.likelihood import Equations, Mean
from backtest.models.volatility.native import TunedFilter
from backtest.models.volatility.process import Process
from backtest.models.volatility.score_driven import BetaT

POOLED = "pooled"

_MEAN_HELP = "zero, constant or ar1"
_MOST_TUNED_LAGS = 2


class EstimatorChoice(Options):
    """The choice that a model has if arch can estimate it too."""

    estimator: Literal["auto", "arch"] = Field(
        default="auto", description="auto, which is the tuned path where it can be, or arch"
    )

    def either(self, process: Process | None, spec: ArchSpec) -> Filter:
        """The tuned filter, or arch's if that is asked for or there is no tuned `process`."""
        if process is None or self.estimator == "arch":
            return ArchFilter(spec)
        return TunedFilter(Equations(process, spec.mean, spec.likelihood))


class MeanChoice(Options):
    """The choice that the normal law has when it is used alone."""

    mean: Literal["zero", "constant"] = Field("constant", description="zero or constant")


def no_filter(likelihood: str | None, choice: EstimatorChoice | MeanChoice | None = None) -> Filter:
    """For a law used alone: the raw returns, or their location and scale under its likelihood."""
    if likelihood is None:
        return Unfiltered()
    if not isinstance(choice, EstimatorChoice):
        return SampleMoments(0.0 if choice and choice.mean == "zero" else None)
    spec = ArchSpec("ConstantVariance", (), "constant", likelihood)
    return choice.either(Constant(), spec)


_Likelihood = Literal["normal", "t", "skewt", "ged"]
_LIKELIHOOD_HELP = "the filter's likelihood: normal, t, skewt or ged"


class Estimation(Options):
    """How a filter is estimated when its law is fitted afterwards, to the residuals."""

    likelihood: _Likelihood = Field("normal", description=_LIKELIHOOD_HELP)


class JointEstimation(Options):
    """A law that has a likelihood is estimated with the filter, unless another is named."""

    likelihood: _Likelihood | None = Field(
        None, description="another likelihood for the filter, to fit the law in a second step"
    )


class _StudentEstimation(Estimation):
    likelihood: _Likelihood = Field("t", description=_LIKELIHOOD_HELP)


class _NoEstimation(Options):
    likelihood: ClassVar[str] = "normal"


class FilterOptions(Options):
    estimation: ClassVar[type[Options]] = Estimation

    def build(self, likelihood: str) -> Filter:
        raise NotImplementedError


class PooledChoice(FilterOptions):
    """the filter of `pooled`, which was estimated once, on many markets"""

    estimation = _NoEstimation

    def build(self, likelihood: str) -> Filter:
        return PooledFilter(likelihood)


class FilterChoice(FilterOptions):
    """A filter that is fitted to each window."""

    mean: Mean = Field("constant", description=_MEAN_HELP)

    def build(self, likelihood: str) -> Filter:
        return TunedFilter(Equations(self.process(), self.mean, likelihood))

    def process(self) -> Process:
        raise NotImplementedError


class _AlsoInArch(EstimatorChoice, FilterChoice):
    in_arch: ClassVar[str]  # its class there

    def spec(self, likelihood: str, **arguments: float) -> ArchSpec:
        return ArchSpec(self.in_arch, tuple(arguments.items()), self.mean, likelihood)


class _WithOrders(_AlsoInArch):
    p: int = Field(1, ge=1, le=10, description="lags of the residual; above 2, arch estimates")
    q: int = Field(1, ge=0, le=10, description="lags of the variance; above 2, arch estimates")

    tuned: ClassVar[type[Lagged]]

    def build(self, likelihood: str) -> Filter:
        process = self.tuned(self.p, self.q) if max(self.p, self.q) <= _MOST_TUNED_LAGS else None
        spec = self.spec(likelihood, p=self.p, o=self.p * self.tuned.asymmetric, q=self.q)
        return self.either(process, spec)


class GarchChoice(_WithOrders):
    """GARCH(1,1)"""

    in_arch, tuned = "GARCH", Garch


class GjrChoice(_WithOrders):
    """GJR-GARCH(1,1), in which falls and rises weigh differently"""

    in_arch, tuned = "GARCH", Gjr


class EgarchChoice(_WithOrders):
    """exponential GARCH"""

    in_arch, tuned = "EGARCH", Egarch


class AparchChoice(_WithOrders):
    """asymmetric power ARCH"""

    in_arch, tuned = "APARCH", Aparch


class FigarchChoice(_AlsoInArch):
    """fractionally integrated GARCH"""

    in_arch = "FIGARCH"

    def build(self, likelihood: str) -> Filter:
        return self.either(Figarch(), self.spec(likelihood))


class EwmaChoice(_AlsoInArch):
    """the RiskMetrics moving average"""

    mean: Mean = Field("zero", description=_MEAN_HELP)
    decay: float = Field(0.94, gt=0, lt=1, description="the weight of yesterday's variance")

    in_arch = "EWMAVariance"

    def build(self, likelihood: str) -> Filter:
        return self.either(Ewma(self.decay), self.spec(likelihood, lam=self.decay))


class Rm2006Choice(_AlsoInArch):
    """RiskMetrics 2006, with long memory"""

    mean: Mean = Field("zero", description=_MEAN_HELP)

    in_arch = "RiskMetrics2006"

    def build(self, likelihood: str) -> Filter:
        return self.either(RiskMetrics2006(), self.spec(likelihood))


class TgarchChoice(FilterChoice):
    """threshold GARCH, which is GJR in the standard deviation"""

    def process(self) -> Process:
        return Tgarch()


class BetaTChoice(FilterChoice):
    """Beta-t-EGARCH, in which a crash counts for less than its square"""

    components: int = Field(1, ge=1, le=2, description="1, or 2 for a short memory and a long")

    estimation = _StudentEstimation

    def process(self) -> Process:
        return BetaT(self.components)


class InputChoice(FilterChoice):
    """A filter that reads an extra series."""

    input: str = Field("range", min_length=1, description="range, or the name of another input")

    def build(self, likelihood: str) -> Filter:
        return TunedFilter(Equations(self.process(), self.mean, likelihood), self.input)


class _WithInput(InputChoice):
    plain: ClassVar[Garch | Gjr]

    def process(self) -> Process:
        return WithInput(self.plain)


class GarchXChoice(_WithInput):
    """GARCH(1,1) with an input, such as the day's range"""

    plain = Garch()


class GjrXChoice(_WithInput):
    """GJR-GARCH(1,1) with an input, such as the day's range"""

    plain = Gjr()


FILTERS: dict[str, type[FilterOptions]] = {
    "garch": GarchChoice,
    "gjr": GjrChoice,
    "ewma": EwmaChoice,
    "rm2006": Rm2006Choice,
    "egarch": EgarchChoice,
    "aparch": AparchChoice,
    "figarch": FigarchChoice,
    "tgarch": TgarchChoice,
    "betat": BetaTChoice,
    "garchx": GarchXChoice,
    "gjrx": GjrXChoice,
    POOLED: PooledChoice,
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


def compositions(
    laws: list[str], filters: Iterable[str] = FILTERS
) -> dict[str, tuple[str | None, str]]:
    """Every name that these laws give, with its filter and law."""
    alone: dict[str, tuple[str | None, str]] = {law: (None, law) for law in laws}
    return alone | {f"{prefix}-{law}": (prefix, law) for prefix in filters for law in laws}


COMPOSED = {
    _WITH_NO_FILTER.get(name, name): parts for name, parts in compositions(list(LAWS)).items()
} | {POOLED: (POOLED, POOLED)}  # with a law that serves no other filter
