"""Maximise a likelihood in every window, by projected Newton from a few fixed starting points.

Each lane works through one window's starts and then takes the next window, so no lane waits
for a slow neighbour. Nothing passes between windows: a fit depends on its own window alone.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from backtest.arrays import Floats, Ints
from backtest.jit import helper, kernel
from backtest.models.simd.likelihood import LENGTH, PARAMETERS, PRESAMPLE

# Gains are in units of log-likelihood, as the quadratic model predicts them.
_NEAR_GAIN = 0.5  # near enough to a peak to tell whether it is the one already found
_FLAT_SHARE = 0.01  # of the tolerance, where the surface is not concave and may only be a shelf
_MOST_PASSES = 100
_SHORTEST_STEP = 1e-6
_SMALLEST_PIVOT = 1e-10

# Rows of the scratch array of `_newton_step`.
_STEP, _SLOPE, _MOVE, _FREE, _FACTOR = range(5)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, days: Any, data: Any, inputs: Any, outputs: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = arguments[1:]
        callee = ir.FunctionType(ir.VoidType(), [word.type for word in words])
        builder.call(builder.inttoptr(arguments[0], callee.as_pointer()), words)
        return context.get_dummy_value()

    return types.void(address, days, data, inputs, outputs), emit


@helper()
def _solve_free(scratch: Floats, found: Floats, size: int) -> bool:
    """Set _MOVE to (-H)^-1 _SLOPE in the free directions, and say whether -H is positive there.

    This is an LDL' factorisation. A pivot of the wrong sign is turned, so the move still climbs.
    """
    concave = True
    for i in range(size):
        scratch[_MOVE, i] = 0.0
        if scratch[_FREE, i] == 0:
            continue
        total = scratch[_SLOPE, i]
        for j in range(i + 1):
            if scratch[_FREE, j] == 0:
                continue
            entry = -found[1 + size * (1 + i) + j]
            for k in range(j):
                if scratch[_FREE, k] != 0:
                    entry -= (
                        scratch[_FACTOR + i, k] * scratch[_FACTOR + j, k] * scratch[_FACTOR + k, k]
                    )
            if j < i:
                scratch[_FACTOR + i, j] = entry / scratch[_FACTOR + j, j]
                total -= scratch[_FACTOR + i, j] * scratch[_MOVE, j]
            else:
                floor = _SMALLEST_PIVOT * (1 + abs(found[1 + size * (1 + i) + i]))
                concave &= entry > floor
                scratch[_FACTOR + i, i] = max(abs(entry), floor)
        scratch[_MOVE, i] = total
    for i in range(size - 1, -1, -1):
        if scratch[_FREE, i] != 0:
            scratch[_MOVE, i] /= scratch[_FACTOR + i, i]
            for j in range(i + 1, size):
                if scratch[_FREE, j] != 0:
                    scratch[_MOVE, i] -= scratch[_FACTOR + j, i] * scratch[_MOVE, j]
    return concave


@helper()
def _newton_step(scratch: Floats, point: Floats, found: Floats, box: Floats) -> tuple[float, bool]:
    """Set _STEP to the Newton step, bent along each bound that it meets.

    Gives the gain that the step promises, and whether the likelihood is concave here.
    """
    size = len(point)
    for i in range(size):
        slope = found[1 + i]
        blocked = (point[i] <= box[i, 0] and slope <= 0) or (point[i] >= box[i, 1] and slope >= 0)
        scratch[_STEP, i], scratch[_SLOPE, i], scratch[_FREE, i] = 0.0, slope, not blocked
    gain, concave = 0.0, True
    for _ in range(size):
        concave = _solve_free(scratch, found, size)
        reach, met, met_at = 1.0, -1, 0.0
        for i in range(size):
            move = scratch[_MOVE, i]
            if move != 0:
                room = box[i, 1 if move > 0 else 0] - point[i]
                if (room - scratch[_STEP, i]) / move < reach:
                    reach, met, met_at = max((room - scratch[_STEP, i]) / move, 0.0), i, room
        for i in range(size):
            gain += (reach - reach * reach / 2) * scratch[_MOVE, i] * scratch[_SLOPE, i]
            scratch[_STEP, i] += reach * scratch[_MOVE, i]
            scratch[_SLOPE, i] *= 1 - reach
        if met < 0:
            break
        # A hair past the bound, so that rounding cannot leave the point just inside it.
        scratch[_STEP, met], scratch[_FREE, met] = met_at * (1 + 1e-12), 0.0
    return gain, concave


@helper()
def _heads_for(peak: Floats, point: Floats, step: Floats, found: Floats) -> bool:
    """Whether the step ends much closer to `peak` than it starts, by the Hessian's measure."""
    size, before, after = len(point), 0.0, 0.0
    for i in range(size):
        for j in range(size):
            curvature = -found[1 + size * (1 + i) + j]
            before += curvature * (point[i] - peak[i]) * (point[j] - peak[j])
            after += curvature * (point[i] + step[i] - peak[i]) * (point[j] + step[j] - peak[j])
    return 0 <= after < 0.2 * before


@kernel(
    "void(i8, i8, f8[::1], i8[::1], i8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8,"
    " f8[:, ::1], f8[::1], f8[::1])"
)
def maximise(
    likelihood: int,
    lanes: int,
    returns: Floats,
    firsts: Ints,
    sizes: Ints,
    moments: Floats,
    starts: Floats,
    box: Floats,
    tolerance: float,
    best: Floats,
    best_loglik: Floats,
    gain_left: Floats,
) -> None:
    """Improve on each window's `best` point, climbing from each of its `starts`.

    `likelihood` is the address of a `likelihood_pass`, and a row of `moments` holds a window's
    mean, and the centre and scale by which it is standardised. A climb ends when its next step
    promises less than `tolerance`. That step is still taken, which squares the error.
    """
    size, tries, longest = len(box), starts.shape[1], 1
    for length in sizes:
        longest = max(longest, length)
    data = np.zeros((longest, lanes))
    inputs = np.zeros((PARAMETERS + size, lanes))
    outputs = np.zeros((1 + size + size * size, lanes))
    scratch, found = np.zeros((_FACTOR + size, size)), np.zeros(len(outputs))
    # Each lane's climb: the last point accepted, and the step being tried from it.
    point, step = np.zeros((lanes, size)), np.zeros((lanes, size))
    loglik, gain, fraction = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    window, tries_left = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
    passes = np.zeros(lanes, np.int64)

    taken = 0
    while True:
        days = 0
        for lane in range(lanes):
            if tries_left[lane] == 0:
                if taken == len(sizes):
                    continue
                w = window[lane] = taken
                taken, tries_left[lane] = taken + 1, tries
                mean, centre, unit = moments[w, 0], moments[w, 1], 1 / moments[w, 2]
                for day in range(sizes[w]):
                    data[day, lane] = (returns[firsts[w] + day] - centre) * unit
                inputs[LENGTH, lane], inputs[PRESAMPLE, lane] = sizes[w], (mean - centre) * unit
            if passes[lane] == 0:
                loglik[lane], gain[lane], fraction[lane] = -np.inf, np.inf, 0.0
                for i in range(size):
                    point[lane, i] = starts[window[lane], tries - tries_left[lane], i]
                    step[lane, i] = 0.0
            for i in range(size):
                trial = point[lane, i] + fraction[lane] * step[lane, i]
                inputs[PARAMETERS + i, lane] = min(max(trial, box[i, 0]), box[i, 1])
            days = max(days, sizes[window[lane]])
        if days == 0:
            return

        _call(likelihood, days, data.ctypes.data, inputs.ctypes.data, outputs.ctypes.data)

        for lane in range(lanes):
            if tries_left[lane] == 0:
                continue
            w, total = window[lane], 0.0
            passes[lane] += 1
            for row in range(len(found)):
                found[row] = outputs[row, lane]
                total += found[row]
            arrived = known = False
            if np.isfinite(total) and found[0] > loglik[lane]:
                for i in range(size):
                    point[lane, i] = inputs[PARAMETERS + i, lane]
                gain[lane], concave = _newton_step(scratch, point[lane], found, box)
                loglik[lane], fraction[lane] = found[0], 1.0
                for i in range(size):
                    step[lane, i] = scratch[_STEP, i]
                arrived = gain[lane] < tolerance * (1.0 if concave else _FLAT_SHARE)
                if concave and gain[lane] < _NEAR_GAIN and loglik[lane] < best_loglik[w]:
                    known = _heads_for(best[w], point[lane], step[lane], found)
                if arrived and concave:
                    loglik[lane] += gain[lane]
                    for i in range(size):
                        trial = point[lane, i] + step[lane, i]
                        point[lane, i] = min(max(trial, box[i, 0]), box[i, 1])
            else:
                fraction[lane] *= 0.3
            stalled = fraction[lane] < _SHORTEST_STEP or passes[lane] == _MOST_PASSES
            if arrived or known or stalled:
                if not known and loglik[lane] > best_loglik[w]:
                    best_loglik[w], gain_left[w] = loglik[lane], gain[lane]
                    for i in range(size):
                        best[w, i] = point[lane, i]
                tries_left[lane], passes[lane] = tries_left[lane] - 1, 0


@kernel("void(i8, i8, f8[::1], i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def sweep(
    residual_pass: int,
    lanes: int,
    returns: Floats,
    firsts: Ints,
    sizes: Ints,
    all_inputs: Floats,
    state: Floats,
    residuals: Floats,
) -> None:
    """Run a `residual_pass` once over every window, at the parameters that were found."""
    days = residuals.shape[1]
    data = np.zeros((days, lanes))
    inputs, outputs = np.zeros((len(all_inputs), lanes)), np.zeros((len(state), lanes))
    for group in range(0, len(sizes), lanes):
        members = range(group, min(group + lanes, len(sizes)))
        for w in members:
            for day in range(sizes[w]):
                data[day, w - group] = returns[firsts[w] + day]
            for row in range(len(inputs)):
                inputs[row, w - group] = all_inputs[row, w]
        _call(residual_pass, days, data.ctypes.data, inputs.ctypes.data, outputs.ctypes.data)
        for w in members:
            for day in range(days):
                residuals[w, day] = data[day, w - group] if day < sizes[w] else np.nan
            for row in range(len(state)):
                state[row, w] = outputs[row, w - group]
