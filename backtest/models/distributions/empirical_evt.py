"""Laws built on a window's sorted losses: empirical, or with a Hill or generalised Pareto tail."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from backtest.arrays import Floats, Ints
from backtest.errors import ConfigError
from backtest.forecasts.status import Statuses, all_ok, fail
from backtest.models.distributions.base import Distribution, Law, Sample
from backtest.tails.double_bootstrap import choose_tail_sizes
from backtest.tails.gpd import gpd_es, gpd_exceedance, gpd_risk
from backtest.tails.gpd_mle import exceeds, fit_gpd_rows
from backtest.tails.hill import count_at_least, hill_rows

_DEFAULT_FRACTION = 0.1
# A fit that expects this many losses beyond the largest one seen does not describe the window.
_MOST_BEYOND = 5
_TIED = "the largest losses are all equal"


def whole_part(amount: NDArray[np.floating]) -> Ints:
    """Rounds down, but reads 28.999999999999996 (0.029 of 1,000) as the 29 that was meant."""
    return np.floor(amount + 1e-9).astype(np.int64)


class ParetoTail(NamedTuple):
    """What stands in for each window's `size` largest losses."""

    size: Ints
    xi: Floats
    scale: Floats
    threshold: Floats


@dataclass(frozen=True)
class Spliced:
    """With no tail this is historical simulation.

    At a level p outside the tail, VaR is the order statistic X_(floor(np) + 1). ES is always the
    mean of VaR over all smaller levels, so the two agree on both sides of the join.
    """

    descending: Floats  # a row of losses for each fit
    sizes: Ints
    tail: ParetoTail | None
    status: Statuses
    parameters: dict[str, Floats]

    def risk(self, levels: Floats) -> tuple[Floats, Floats]:
        n = self.sizes[:, None]
        worse = whole_part(n * levels)
        top = self.descending[:, : worse.max() + 1]
        var = np.take_along_axis(top, worse, axis=1)
        # sums[:, k] is the sum of the k largest losses.
        sums = np.zeros(top.shape)
        np.cumsum(top[:, :-1], axis=1, out=sums[:, 1:])
        total = np.take_along_axis(sums, worse, axis=1) + (n * levels - worse) * var
        if self.tail is None:
            return var, np.maximum(total / (n * levels), var)

        size, xi, scale, threshold = self.tail
        count, pareto = size[:, None], (xi[:, None], scale[:, None], threshold[:, None])
        rate, inside = count / n, worse < count
        replaced = np.take_along_axis(sums, np.minimum(count, worse.max()), axis=1)
        total += count * gpd_es(rate, *pareto, rate) - replaced
        tail_var, tail_es = gpd_risk(levels, *pareto, rate)
        var = np.where(inside, tail_var, var)
        return var, np.maximum(np.where(inside, tail_es, total / (n * levels)), var)

    def exceedance(self, fits: Ints, losses: Floats) -> Floats:
        """The rank of a loss among n others gives (count + 1/2) / (n + 1), which is never 0."""
        n = self.sizes[fits]
        by_rank = (count_at_least(self.descending, fits, n, losses) + 0.5) / (n + 1)
        if self.tail is None:
            return by_rank
        count, xi, scale, threshold = (part[fits] for part in self.tail)
        pareto = gpd_exceedance(losses, xi, scale, threshold, count / n)
        # A fitted end point is only an estimate, so a loss near or past it counts as a record.
        pareto = np.where(xi < 0, np.maximum(pareto, 0.5 / (n + 1)), pareto)
        return np.where(losses > threshold, pareto, by_rank)


class EmpiricalLaw(Law):
    """historical simulation"""

    has_parameters = False

    def fit(self, sample: Sample) -> Distribution:
        return Spliced(sample.descending(), sample.sizes, None, all_ok(len(sample.sizes)), {})


class _SizedTail(Law):
    fraction: float | None = Field(None, gt=0, le=0.5, description="the tail's share of the window")
    count: int | None = Field(None, ge=1, description="the number of losses in the tail")

    fewest: ClassVar[int]

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        rules = [
            name for name in ("fraction", "count", "threshold") if vars(self).get(name) is not None
        ]
        if len(rules) > 1:
            raise ConfigError(f"give {rules[0]} or {rules[1]}, not both", (rules[1],))
        return self

    def fixed_counts(self, sizes: Ints) -> Ints | None:
        if self.count is not None:
            return np.full(len(sizes), self.count)
        return None if self.fraction is None else whole_part(self.fraction * sizes)

    def counts(self, sample: Sample) -> Ints | None:
        """A share of the window's days, though of a stale window at most half the moves."""
        counts = self.fixed_counts(sample.days)
        return None if counts is None else np.minimum(counts, sample.sizes // 2)

    def check(self, window: int) -> None:
        counts = self.fixed_counts(np.array([window]))
        if counts is not None and not self.fewest <= counts[0] <= window // 2:
            raise ConfigError(
                f"the tail would hold {counts[0]} of a window's {window} losses, and needs from "
                f"{self.fewest} up to half of them. Change its fraction or count, or the window.",
                ("count" if self.count is not None else "fraction",),
            )


class HillLaw(_SizedTail):
    """a Pareto tail by Hill's estimator, its size chosen by the double bootstrap unless given"""

    resamples: int = Field(200, ge=20, le=10_000, description="resamples in the double bootstrap")

    fewest = 2
    has_tail_index = True

    def fit(self, sample: Sample) -> Distribution:
        """VaR = X_(m+1) (m / np)^xi: eq. A.4 of Daníelsson and Morimoto (2000)."""
        losses, chosen = sample.descending(), {}
        m = self.counts(sample)
        if m is None:
            m, at_bound = choose_tail_sizes(losses, sample.sizes, sample.seed, self.resamples)
            chosen["at_bound"] = at_bound.astype(np.float64)
        xi, threshold = hill_rows(losses, m), losses[np.arange(len(m)), m]
        status = fail(all_ok(len(m)), np.isnan(xi), "too few positive losses for a tail index")
        status = fail(status, ~exceeds(losses[:, :1], threshold)[:, 0], _TIED)
        parameters = {"xi": xi, "threshold": threshold, "count": m.astype(np.float64), **chosen}
        return Spliced(
            losses,
            sample.sizes,
            ParetoTail(m, xi, xi * threshold, threshold),
            status,
            parameters,
        )


class GpdLaw(_SizedTail):
    """a generalised Pareto tail by maximum likelihood, on the largest 10% unless told otherwise"""

    threshold: float | None = Field(
        None, gt=0, description="the loss where the tail starts (after a filter, in deviations)"
    )

    fewest = 10

    def fixed_counts(self, sizes: Ints) -> Ints | None:
        if self.fraction is None and self.count is None and self.threshold is None:
            return whole_part(_DEFAULT_FRACTION * sizes)
        return super().fixed_counts(sizes)

    def fit(self, sample: Sample) -> Distribution:
        losses, fits = sample.descending(), len(sample.sizes)
        most = self.counts(sample)
        if most is None:
            top, threshold = losses, np.full(fits, self.threshold)
        else:
            top, threshold = losses[:, : most.max()], losses[np.arange(fits), most]
        # Losses that tie with the threshold do not exceed it.
        count = np.count_nonzero(exceeds(top, threshold), axis=1)
        excesses = losses[:, : max(count.max(), 1)] - threshold[:, None]
        xi, scale, loglik, at_bound = fit_gpd_rows(excesses, count)
        status = fail(
            all_ok(fits), count < self.fewest, f"fewer than {self.fewest} losses pass the threshold"
        )
        status = fail(status, np.isnan(xi), _TIED)
        expected_beyond = gpd_exceedance(losses[:, 0], xi, scale, threshold, count)
        status = fail(
            status, expected_beyond > _MOST_BEYOND, "many losses barely pass the threshold"
        )
        parameters = {
            "xi": xi,
            "scale": scale,
            "threshold": threshold,
            "count": count.astype(np.float64),
            "at_bound": at_bound.astype(np.float64),
            "loglik": loglik,
        }
        return Spliced(
            losses,
            sample.sizes,
            ParetoTail(count, xi, scale, threshold),
            status,
            parameters,
        )
