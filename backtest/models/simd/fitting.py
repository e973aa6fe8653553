"""Estimate and apply a filter's equations in many windows at once, each of them standardised."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.models.simd.codegen import DOUBLE, SINGLE, Precision
from backtest.models.simd.likelihood import likelihood_pass, sweep_pass
from backtest.models.simd.newton import maximise, sweep
from backtest.models.volatility.garch import Constant
from backtest.models.volatility.likelihood import Equations
from backtest.models.windows import Windows

# All in units of log-likelihood.
_SEARCH_TOLERANCE = 5e-3
_FINAL_TOLERANCE = 1e-7
_KINKED_TOLERANCE = 1e-5  # a peak on a kink is neared by halves, and not by squares
_STALLED_GAIN = 1e-3
# The lead over a constant variance that makes further starts needless. Under the normal law a
# few outliers can earn a lead with no clustering at all.
_CLEAR_LEAD_NORMAL, _CLEAR_LEAD_HEAVY = 20.0, 10.0
# Shifts of the mean, in the window's standard deviations: to look for a higher cusp, and for a
# peak that explains an outlier otherwise.
_CUSP_SHIFTS = (-0.003, 0.003, -0.008, 0.008, -0.016, 0.016, -0.03, 0.03)
_OUTLIER_SHIFTS = (-0.1, 0.1)
_OUTLIER = 8.0  # a residual's size

_MOMENTS = ("mean", "centre", "factor", "input_mean")  # in the order that the kernels read


@dataclass(frozen=True)
class Batch:
    """Windows of the returns, each to be read as (return - centre) / factor."""

    columns: Floats  # the returns, and below them the filter's input if it has one
    windows: Windows
    mean: Floats  # of each window, which stands for the return before it
    centre: Floats
    factor: Floats  # negative where the window is mirrored
    input_mean: Floats  # by which the input is divided
    whole_size: int | None  # of a rolling window; only others need the slower, ragged pass
    # Each window's value of the coordinates that are not estimated, by their place in a point.
    held: dict[int, Floats] = field(default_factory=dict)

    def take(self, which: Ints) -> Self:
        windows = Windows(self.windows.firsts[which], self.windows.sizes[which])
        moments = {name: getattr(self, name)[which] for name in _MOMENTS}
        held = {place: values[which] for place, values in self.held.items()}
        return replace(self, windows=windows, held=held, **moments)

    def arguments(self) -> tuple[Floats, Ints, Ints, Floats]:
        moments = np.column_stack([getattr(self, name) for name in _MOMENTS])
        return self.columns, self.windows.firsts, self.windows.sizes, moments


class Peaks(NamedTuple):
    point: Floats  # a row for each window, in the optimiser's box
    loglik: Floats  # of the standardised window
    gain_left: Floats

    @property
    def converged(self) -> Bools:
        return self.gain_left < _STALLED_GAIN

    def put(self, windows: Ints, others: "Peaks") -> None:
        for own, other in zip(self, others, strict=True):
            own[windows] = other

    def improve(self, windows: Ints, others: "Peaks", lead: float = 0.0) -> Bools:
        """Take those of the others that are higher, and say which."""
        higher = others.loglik > self.loglik[windows] + lead
        self.put(windows[higher], Peaks(*(each[higher] for each in others)))
        return higher


def estimate(equations: Equations, batch: Batch) -> Peaks:
    """Maximum likelihood in each window, which must be standardised by its own moments.

    The peaks are sought in single precision, which doubles the lanes, and the highest is then
    climbed to its top in double precision.
    """
    process = equations.process
    rough = _search(equations, batch, equations.points(process.starts))
    if process.further_starts and len(doubtful := _barely_clustered(equations, batch, rough)):
        starts = equations.points(process.further_starts)
        rough.improve(doubtful, _search(equations, batch.take(doubtful), starts))
    if process.outlier_starts and len(doubtful := _with_outliers(equations, batch, rough)):
        starts = equations.points(process.outlier_starts)
        if equations.mean != "zero":
            starts = _shifted(starts, _OUTLIER_SHIFTS).reshape(-1, starts.shape[1])
        rough.improve(doubtful, _search(equations, batch.take(doubtful), starts))
    mean, variance, _ = equations.split(list(rough.point.T))
    if mean and len(cusped := np.flatnonzero(process.cusp_power(variance) < 1)):
        starts = _shifted(rough.point[cusped], _CUSP_SHIFTS)
        rough.improve(cusped, _search(equations, batch.take(cusped), starts))
    return _finish(equations, batch, rough)


def _shifted(points: Floats, shifts: tuple[float, ...]) -> Floats:
    """Each point with its mean moved by each shift. The axes are points, shifts and parameters."""
    starts = np.repeat(points[:, None], len(shifts), axis=1)
    starts[:, :, 0] += shifts
    return starts


def _with_outliers(equations: Equations, batch: Batch, rough: Peaks) -> Ints:
    """Under a thin-tailed law one day can outweigh the rest, and each way to meet it is a peak."""
    if equations.density.heavy:
        return np.arange(0)
    parameters = np.reshape(equations.parameters(list(rough.point.T)), rough.point.T.shape)
    _, residuals = apply(equations, batch, parameters)
    return np.flatnonzero(np.fmax.reduce(np.abs(residuals), axis=1) > _OUTLIER)


def _search(equations: Equations, batch: Batch, starts: Floats) -> Peaks:
    return _climb(equations, batch, starts, SINGLE, _SEARCH_TOLERANCE)


def _finish(equations: Equations, batch: Batch, rough: Peaks) -> Peaks:
    tolerance = _KINKED_TOLERANCE if equations.kinked else _FINAL_TOLERANCE
    top = _climb(equations, batch, rough.point[:, None], DOUBLE, tolerance)
    if equations.kinked and not top.converged.all():
        # Each return puts a kink in the mean. Where that stalls the climb, the rest go on alone.
        stalled, means = np.flatnonzero(~top.converged), len(equations.split(equations.names)[0])
        starts = top.point[stalled, None]
        top.put(stalled, _climb(equations, batch.take(stalled), starts, DOUBLE, tolerance, means))
    return top


def _barely_clustered(equations: Equations, batch: Batch, rough: Peaks) -> Ints:
    steady, batch = replace(equations, process=Constant()), replace(batch, held={})
    floor = _climb(steady, batch, steady.points(steady.process.starts), SINGLE, 1.0).loglik
    lead = _CLEAR_LEAD_HEAVY if equations.density.names else _CLEAR_LEAD_NORMAL
    return np.flatnonzero(~(rough.loglik > floor + lead))


def _climb(
    equations: Equations,
    batch: Batch,
    starts: Floats,
    precision: Precision,
    tolerance: float,
    means: int = 0,
) -> Peaks:
    count, ragged = len(batch.windows), batch.windows.sizes != batch.whole_size
    starts = np.broadcast_to(starts, (count, *starts.shape[-2:])).copy()
    for place, values in batch.held.items():
        starts[..., place] = values[:, None]
    frozen = sum(1 << place for place in {*range(means), *batch.held})
    peaks = Peaks(starts[:, 0].copy(), np.full(count, -np.inf), np.full(count, np.inf))
    # A window's own size picks its pass, since the two may round differently.
    for kind in np.unique(ragged).tolist():
        code, lanes = likelihood_pass(equations, precision, kind)
        which = np.flatnonzero(ragged == kind)
        how = code.address, lanes, precision == SINGLE, equations.kinked
        rules = np.ascontiguousarray(starts[which]), equations.box, frozen, tolerance
        found = Peaks(*(each[which] for each in peaks))
        maximise(*how, *batch.take(which).arguments(), *rules, *found)
        peaks.put(which, found)
    return peaks


def apply(
    equations: Equations, batch: Batch, parameters: Floats, daily: str = "z"
) -> tuple[Floats, Floats]:
    """The state after each window (parts by windows), and a row of residuals for each.

    With `daily` as "h" or "loglik", a row holds each day's variance or log-likelihood, times the
    sign of the factor.
    """
    code, lanes = sweep_pass(equations, daily)
    state = np.empty((equations.state_size, len(batch.windows)))
    rows = np.empty((len(batch.windows), batch.windows.sizes.max()))
    sweep(
        code.address,
        lanes,
        equations.kinked,
        *batch.arguments(),
        np.ascontiguousarray(parameters),
        state,
        rows,
    )
    return state, rows
