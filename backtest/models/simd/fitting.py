"""Estimate and apply a filter's equations in many windows at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from backtest.models.simd.codegen import DOUBLE, SINGLE, Precision
from backtest.models.simd.likelihood import (
    LENGTH,
    PARAMETERS,
    PRESAMPLE,
    likelihood_pass,
    residual_pass,
)
from backtest.models.simd.newton import maximise, sweep
from backtest.models.volatility.garch import Constant
from backtest.models.volatility.likelihood import Equations
from backtest.models.windows import Moments, Windows

# All in units of log-likelihood.
_SEARCH_TOLERANCE = 5e-3
_FINAL_TOLERANCE = 1e-7
_STALLED_GAIN = 1e-3
# The lead over a constant variance that makes further starts needless. Under the normal law a
# few outliers can earn a lead with no clustering at all.
_CLEAR_LEAD_NORMAL, _CLEAR_LEAD_STUDENT = 20.0, 10.0


class Estimates(NamedTuple):
    parameters: Floats  # parameters by windows, in the data's units
    loglik: Floats
    converged: Bools


class _Peaks(NamedTuple):
    point: Floats
    loglik: Floats
    gain_left: Floats


def estimate(
    equations: Equations, returns: Floats, windows: Windows, moments: Moments
) -> Estimates:
    """Maximum likelihood in each window.

    The peaks are sought in single precision, which doubles the lanes, and the highest is then
    climbed to its top in double precision.
    """
    scale = moments.scale * moments.orientation
    standardisers = np.column_stack([moments.mean, moments.centre, scale])

    def climb(
        what: Equations,
        starts: Floats,
        precision: Precision,
        tolerance: float,
        which: Ints | slice = slice(None),
    ) -> _Peaks:
        code, count = likelihood_pass(what, precision), len(windows.sizes[which])
        starts = np.broadcast_to(starts, (count, *starts.shape[-2:])).copy()
        peaks = _Peaks(starts[:, 0].copy(), np.full(count, -np.inf), np.full(count, np.inf))
        batch = returns, windows.firsts[which], windows.sizes[which], standardisers[which]
        maximise(code.address, code.lanes, *batch, starts, what.box, tolerance, *peaks)
        return peaks

    recursion = equations.recursion
    rough = climb(equations, equations.points(recursion.starts), SINGLE, _SEARCH_TOLERANCE)
    if recursion.further_starts:
        steady = replace(equations, recursion=Constant())
        floor = climb(steady, steady.points(steady.recursion.starts), SINGLE, 1.0).loglik
        lead = _CLEAR_LEAD_STUDENT if equations.student else _CLEAR_LEAD_NORMAL
        doubtful = np.flatnonzero(~(rough.loglik > floor + lead))
        starts = equations.points(recursion.further_starts)
        further = climb(equations, starts, SINGLE, _SEARCH_TOLERANCE, doubtful)
        higher = further.loglik > rough.loglik[doubtful]
        rough.point[doubtful[higher]] = further.point[higher]
    top = climb(equations, rough.point[:, None], DOUBLE, _FINAL_TOLERANCE)

    standard = equations.parameters(list(top.point.T))
    parameters = equations.unstandardised(standard, moments.centre, scale)
    return Estimates(
        np.array(parameters).reshape(-1, len(windows)),
        top.loglik - windows.sizes * np.log(moments.scale),
        top.gain_left < _STALLED_GAIN,
    )


def apply(
    equations: Equations, returns: Floats, windows: Windows, means: Floats, parameters: Floats
) -> tuple[Floats, Floats]:
    """The state after each window (parts by windows), and a row of standardised residuals each."""
    code, recursion = residual_pass(equations), equations.recursion
    inputs = np.empty((PARAMETERS + len(parameters), len(windows)))
    inputs[LENGTH], inputs[PRESAMPLE], inputs[PARAMETERS:] = windows.sizes, means, parameters
    state = np.empty((len(recursion.first([1.0] * len(recursion.names), 1.0)), len(windows)))
    residuals = np.empty((len(windows), windows.sizes.max()))
    batch = returns, windows.firsts, windows.sizes
    sweep(code.address, code.lanes, *batch, inputs, state, residuals)
    return state, residuals
