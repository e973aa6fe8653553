"""Nelder and Mead's simplex search, compiled, since a score takes less time than a Python call."""

# mypy: allow-untyped-decorators

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@njit
def minimise(score: Any, data: Any, start: Floats, step: float) -> tuple[Floats, float]:
    """A low point of `score(point, data)`, and its height, to a thousandth of the first `step`."""
    size = len(start)
    points, heights = np.empty((size + 1, size)), np.empty(size + 1)
    for corner in range(size + 1):
        for axis in range(size):
            points[corner, axis] = start[axis] + step * (corner == axis + 1)
        heights[corner] = score(points[corner], data)

    def attempt(corner: int, through: Floats, stretch: float, to_beat: float) -> float:
        """Move a corner along its line through a point, if that beats a height."""
        point = np.empty(size)
        for axis in range(size):
            point[axis] = through[axis] + stretch * (points[corner, axis] - through[axis])
        height = score(point, data)
        if height <= to_beat:
            heights[corner] = height
            for axis in range(size):
                points[corner, axis] = point[axis]
        return float(height)

    centre = np.empty(size)
    for _ in range(200 * size):
        best, worst = int(heights.argmin()), int(heights.argmax())
        width, second_worst = 0.0, heights[best]
        centre[:] = 0
        for corner in range(size + 1):
            for axis in range(size):
                width = max(width, abs(points[corner, axis] - points[best, axis]))
                centre[axis] += points[corner, axis] * (corner != worst) / size
            if corner != worst:
                second_worst = max(second_worst, heights[corner])
        if width < step / 1000:
            break
        lowest = heights[best]
        reflected = attempt(worst, centre, -1.0, heights[worst])
        if reflected < lowest:
            attempt(worst, centre, 2.0, reflected)
        elif reflected >= second_worst:
            before = heights[worst]
            if attempt(worst, centre, 0.5, before) >= before:
                for corner in range(size + 1):
                    if corner != best:
                        attempt(corner, points[best], 0.5, 1e308)
    return points[heights.argmin()], heights[heights.argmin()]
