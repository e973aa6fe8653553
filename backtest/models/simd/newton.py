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
_KINK_MEMORY = 0.5  # the share of a kink's curvature that outlasts a step
_MOST_PASSES = 250
_SMALLEST_PIVOT = 1e-10
# A step is cut to a trusted radius, measured by the Hessian's diagonal. The first is this times the
# root of the days. It grows after a step that gains ground, and shrinks after one that loses.
_FIRST_RADIUS, _GROWTH, _RETREAT, _LEAST_RADIUS = 0.2, 1.4, 0.3, 1e-7

# A window's row of `moments`: its mean, and the centre and scale by which it is standardised. The
# scale of a second column follows.
_MEAN, _CENTRE, _SCALE = range(3)
# Rows of the scratch array of `_newton_step`.
_STEP, _SLOPE, _MOVE, _FREE, _FACTOR = range(5)


@intrinsic  # type: ignore[untyped-decorator]
def _call_address(_: Any, address: Any, words: Any) -> Any:
    """Call the C function at `address` with these integers and addresses."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = [builder.extract_value(arguments[1], place) for place in range(len(words))]
        callee = ir.FunctionType(ir.VoidType(), [word.type for word in each])
        builder.call(builder.inttoptr(arguments[0], callee.as_pointer()), each)
        return context.get_dummy_value()

    return types.void(address, words), emit


@helper()
def _run(address: int, days: int, data: Floats, inputs: Floats, outputs: Floats) -> None:
    returns, extra = data[0].ctypes.data, data[-1].ctypes.data
    _call_address(address, (days, returns, extra, inputs.ctypes.data, outputs.ctypes.data))


@helper()
def _fill(
    data: Any, lane: int, columns: Floats, first: int, size: int, moments: Floats, kinked: bool
) -> None:
    """Put a standardised window of each column into a lane.

    A climb among kinks can magnify the last bits, in which decimal and percent returns differ,
    so those are rounded off.
    """
    for column in range(len(columns)):
        centre, unit = moments[_CENTRE] if column == 0 else 0.0, 1 / moments[_SCALE + column]
        window, target = columns[column, first : first + size], data[column, :, lane]
        for day in range(size):
            value = (window[day] - centre) * unit
            target[day] = np.float32(value) if kinked else value


@helper()
def _aligned(columns: int, days: int, width: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    count = columns * days * width
    room = np.zeros(count + 8)
    skipped = -np.int64(room.ctypes.data // 8) % 8
    return room[skipped : skipped + count].reshape((columns, days, width))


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
def _newton_step(
    scratch: Floats, point: Floats, found: Floats, box: Floats, frozen: int
) -> tuple[float, bool]:
    """Set _STEP to the Newton step, bent along each bound that it meets.

    Gives the gain that the step promises, and whether the likelihood is concave here.
    """
    size = len(point)
    for i in range(size):
        slope = found[1 + i]
        blocked = (point[i] <= box[i, 0] and slope <= 0) or (point[i] >= box[i, 1] and slope >= 0)
        scratch[_STEP, i], scratch[_SLOPE, i], scratch[_FREE, i] = (
            0.0,
            slope,
            not blocked and not frozen >> i & 1,
        )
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


@helper()
def _learn_kink(kinks: Floats, found: Floats, beyond: Floats, move: Floats, drop: Floats) -> bool:
    """After a move that lost ground, add the curvature that it met to `kinks` and to `found`.

    Across a kink the slope drops by more than the Hessian foretold, and in the kink's own
    direction. Curvature in that direction alone shortens the next step across the kink, and
    leaves it free to run along it. Says whether there was such a drop.
    """
    size, along = len(move), 0.0
    for i in range(size):
        drop[i] = found[1 + i] - beyond[1 + i]
        for j in range(size):
            drop[i] += found[1 + size * (1 + i) + j] * move[j]
        along += drop[i] * move[i]
    if not 0 < along < np.inf:
        return False
    for i in range(size):
        for j in range(size):
            curvature = 2 * drop[i] * drop[j] / along
            kinks[size * i + j] += curvature
            found[1 + size * (1 + i) + j] -= curvature
    return True


@kernel(
    "i8, i8, b1, b1, f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], i8,"
    " f8, f8[:, ::1], f8[::1], f8[::1]"
)
def maximise(
    likelihood: int,
    lanes: int,
    single: bool,
    kinked: bool,
    columns: Floats,
    firsts: Ints,
    sizes: Ints,
    moments: Floats,
    starts: Floats,
    box: Floats,
    frozen: int,
    tolerance: float,
    best: Floats,
    best_loglik: Floats,
    gain_left: Floats,
) -> None:
    """Improve on each window's `best` point, climbing from each of its `starts`.

    `likelihood` is the address of a `likelihood_pass`, in `single` precision or double. A climb
    ends when its next step promises less than `tolerance`. That step is still taken, which
    squares the error. A parameter stays where it starts if its bit in `frozen` is set.
    """
    size, tries, longest = len(box), starts.shape[1], 1
    for length in sizes:
        longest = max(longest, length)
    data = _aligned(len(columns), longest, lanes // 2 if single else lanes)
    singles = data.view(np.float32)
    inputs = np.zeros((PARAMETERS + size, lanes))
    outputs = np.zeros((1 + size + size * size, lanes))
    scratch, latest = np.zeros((_FACTOR + size, size)), np.zeros(len(outputs))
    # Each lane's climb: the last point accepted, and the step being tried from it.
    point, step = np.zeros((lanes, size)), np.zeros((lanes, size))
    accepted, kinks = np.zeros((lanes, len(outputs))), np.zeros((lanes, size * size))
    loglik, gain, fraction = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    span, radius = np.zeros(lanes), np.zeros(lanes)  # the whole step's length, and its limit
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
                if single:
                    _fill(singles, lane, columns, firsts[w], sizes[w], moments[w], kinked)
                else:
                    _fill(data, lane, columns, firsts[w], sizes[w], moments[w], kinked)
                before = (moments[w, _MEAN] - moments[w, _CENTRE]) / moments[w, _SCALE]
                inputs[LENGTH, lane], inputs[PRESAMPLE, lane] = sizes[w], before
            if passes[lane] == 0:
                loglik[lane], gain[lane], fraction[lane] = -np.inf, np.inf, 0.0
                kinks[lane], span[lane] = 0.0, 0.0
                radius[lane] = _FIRST_RADIUS * np.sqrt(sizes[window[lane]])
                for i in range(size):
                    point[lane, i] = starts[window[lane], tries - tries_left[lane], i]
                    step[lane, i] = 0.0
            for i in range(size):
                trial = point[lane, i] + fraction[lane] * step[lane, i]
                inputs[PARAMETERS + i, lane] = min(max(trial, box[i, 0]), box[i, 1])
            days = max(days, sizes[window[lane]])
        if days == 0:
            return

        _run(likelihood, days, data, inputs, outputs)

        for lane in range(lanes):
            if tries_left[lane] == 0:
                continue
            w, total, found = window[lane], 0.0, accepted[lane]
            passes[lane] += 1
            for row in range(len(latest)):
                latest[row] = outputs[row, lane]
                total += latest[row]
            arrived = known = False
            turns = np.isfinite(total) and latest[0] > loglik[lane]
            tried = fraction[lane] * span[lane]
            radius[lane] = max(radius[lane], _GROWTH * tried) if turns else _RETREAT * tried
            if turns:
                for i in range(size):
                    point[lane, i] = inputs[PARAMETERS + i, lane]
                for row in range(1 + size):
                    found[row] = latest[row]
                for entry in range(size * size):
                    kinks[lane, entry] *= _KINK_MEMORY
                    found[1 + size + entry] = latest[1 + size + entry] - kinks[lane, entry]
            elif kinked and max(gain[lane], found[0] - latest[0]) < _NEAR_GAIN:
                move = scratch[_MOVE]
                for i in range(size):
                    move[i] = inputs[PARAMETERS + i, lane] - point[lane, i]
                turns = _learn_kink(kinks[lane], found, latest, move, scratch[_SLOPE])
            if turns:
                gain[lane], concave = _newton_step(scratch, point[lane], found, box, frozen)
                loglik[lane], squares = found[0], 0.0
                for i in range(size):
                    step[lane, i] = scratch[_STEP, i]
                    squares += abs(found[1 + size * (1 + i) + i]) * step[lane, i] ** 2
                span[lane] = np.sqrt(squares)
                fraction[lane] = min(1.0, radius[lane] / span[lane])
                arrived = gain[lane] < tolerance * (1.0 if concave else _FLAT_SHARE)
                if concave and gain[lane] < _NEAR_GAIN and loglik[lane] < best_loglik[w]:
                    known = _heads_for(best[w], point[lane], step[lane], found)
                if arrived and concave:
                    loglik[lane] += gain[lane]
                    for i in range(size):
                        trial = point[lane, i] + step[lane, i]
                        point[lane, i] = min(max(trial, box[i, 0]), box[i, 1])
            else:
                fraction[lane] *= _RETREAT
            stalled = radius[lane] < _LEAST_RADIUS or passes[lane] == _MOST_PASSES
            if arrived or known or stalled:
                if not known and loglik[lane] > best_loglik[w]:
                    best_loglik[w], gain_left[w] = loglik[lane], gain[lane]
                    for i in range(size):
                        best[w, i] = point[lane, i]
                tries_left[lane], passes[lane] = tries_left[lane] - 1, 0


@kernel("i8, i8, b1, f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1]")
def sweep(
    sweep_pass: int,
    lanes: int,
    kinked: bool,
    columns: Floats,
    firsts: Ints,
    sizes: Ints,
    moments: Floats,
    parameters: Floats,
    state: Floats,
    daily: Floats,
) -> None:
    """Run a `sweep_pass` once over every window. A mirrored window's `daily` row changes sign."""
    days = daily.shape[1]
    data = _aligned(len(columns), days, lanes)
    inputs = np.zeros((PARAMETERS + len(parameters), lanes))
    outputs = _aligned(1, len(state) + days, lanes)[0]
    for group in range(0, len(sizes), lanes):
        members = range(group, min(group + lanes, len(sizes)))
        for w in members:
            _fill(data, w - group, columns, firsts[w], sizes[w], moments[w], kinked)
            before = (moments[w, _MEAN] - moments[w, _CENTRE]) / moments[w, _SCALE]
            inputs[LENGTH, w - group], inputs[PRESAMPLE, w - group] = sizes[w], before
            for row in range(len(parameters)):
                inputs[PARAMETERS + row, w - group] = parameters[row, w]
        _run(sweep_pass, days, data, inputs, outputs)
        for w in members:
            sign, target = np.sign(moments[w, _SCALE]), daily[w]
            found = outputs[len(state) :, w - group]
            for day in range(sizes[w]):
                target[day] = sign * found[day]
            target[sizes[w] :] = np.nan
            for row in range(len(state)):
                state[row, w] = outputs[row, w - group]
