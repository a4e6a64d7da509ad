"""A swarm of walkers that climbs a table of planes while their steps grow sharper.

A row of the table is a plane's unit normal, which points to the direction (1, 0, ..., 0), and then
the weight lost by crossing it. Walkers are the columns of a (k, WALKERS) array, of unit length.
A walker z gains `z @ trend @ z` besides.
"""

import numpy as np

from rankreg.kernels._compile import kernel
from rankreg.kernels._lanes import exceeds, load, maximum, minimum, store, total
from rankreg.utils._types import Ints, Singles

WALKERS = 32
#: So many distinct walkers survive a stage, and the others start again beside them.
_SURVIVORS = 8
#: Steps in a stage: their number, the first one's length along each axis in widths, the factor by
#: which they shorten, and the share of a step's direction that carries over to the next.
_STEPS, _FIRST_STEP, _SHORTER, _MOMENTUM = 12, 0.5, 0.85, 0.5
#: In widths: a stage uses the planes this near to a walker, and walkers this near count as one.
_NEAR, _ALIKE = 1.7, 0.15
#: A walker is held this many widths inside a constraint, by so many rounds of projections.
_INSIDE, _PROJECTIONS = 0.01, 8


@kernel
def fly(
    table: Singles,
    trend: Singles,
    constraints: Singles,
    reach: float,
    widths: Singles,
    leans: Singles,
    kicks: Singles,
) -> Singles:
    """The best direction that the walkers find with `constraints @ direction >= 0`, and within an
    angle of tangent `reach`. O(stages * k * planes) at most.

    In each stage they are moved by `kicks` (stages, k, WALKERS), and climb the criterion with every
    plane's step smoothed over that stage's width. The ramp is moved by `leans` widths toward the
    plane's worse side, so that a thin cell between two planes shows more of its height.
    """
    k = kicks.shape[1]
    walkers, best, highest = np.zeros((k, WALKERS), np.float32), np.zeros(k, np.float32), 0.0
    walkers[0, :] = best[0] = 1.0
    near, gains = np.empty(len(table), np.int64), np.empty((2, WALKERS), np.float32)
    for stage in range(len(widths)):
        width, survivors = widths[stage], _SURVIVORS if stage else 1
        for walker in range(survivors):
            for j in range(k):
                kicks[stage, j, walker] = 0.0
        _move(walkers, kicks[stage], constraints, reach, width)
        used = _survey(table, walkers, _NEAR * width, near, gains)
        _add_trend(trend, walkers, 0.0, gains, kicks[stage])
        for walker in range(WALKERS):
            if gains[0, walker] >= highest:  # on a tie the later point lies deeper in its cell
                highest = gains[0, walker]
                for j in range(k):
                    best[j] = walkers[j, walker]
        if stage < len(widths) - 1:
            peaks, heights = _climb(
                table, trend, near[:used], walkers, constraints, reach, width, leans[stage]
            )
            for walker in range(WALKERS):
                heights[walker] += gains[1, walker]
            _select(peaks, heights, k * (_ALIKE * width) ** 2, walkers)
    return best


@kernel
def _survey(table: Singles, walkers: Singles, close: float, near: Ints, gains: Singles) -> int:
    """List in `near` the planes within `close` of a walker, and return their number. `gains` gets
    the walkers' exact gains, and the part of them that is due to the other planes."""
    k, used = len(walkers), 0
    every = far = zero = load(walkers, 0, WALKERS) * 0.0
    for p in range(len(table)):
        margin = zero
        for j in range(k):
            margin = margin + load(walkers, j * WALKERS, WALKERS) * table[p, j]
        lost = exceeds(zero, margin) * table[p, k]
        is_near = total(exceeds(zero + close * close, margin * margin)) > 0
        every, far = every - lost, far - lost * (1 - is_near)
        near[used] = p
        used += is_near
    store(gains, 0, every)
    store(gains, WALKERS, far)
    return used


@kernel
def _climb(
    table: Singles,
    trend: Singles,
    near: Ints,
    walkers: Singles,
    constraints: Singles,
    reach: float,
    width: float,
    lean: float,
) -> tuple[Singles, Singles]:
    """Each walker's best point on the way, and the smoothed gain there on the `near` planes."""
    k = len(walkers)
    peaks, heights = walkers.copy(), np.full(WALKERS, -np.inf, np.float32)
    slopes, steps = np.empty((k, WALKERS), np.float32), np.zeros((k, WALKERS), np.float32)
    gains, length = np.empty((1, WALKERS), np.float32), _FIRST_STEP * width * np.sqrt(k - 1)
    for _ in range(_STEPS):
        _smooth(table, near, walkers, width, lean, gains, slopes)
        _add_trend(trend, walkers, width / 0.75, gains, slopes)
        for walker in range(WALKERS):
            higher, square = gains[0, walker] > heights[walker], 1e-300
            heights[walker] = max(gains[0, walker], heights[walker])
            for j in range(k):
                square += float(slopes[j, walker]) ** 2
                if higher:
                    peaks[j, walker] = walkers[j, walker]
            scale = (1 - _MOMENTUM) * length / np.sqrt(square)
            for j in range(k):
                steps[j, walker] = (
                    _MOMENTUM * _SHORTER * steps[j, walker] + scale * slopes[j, walker]
                )
        _move(walkers, steps, constraints, reach, width)
        length *= _SHORTER
    return peaks, heights


@kernel
def _smooth(
    table: Singles,
    near: Ints,
    walkers: Singles,
    width: float,
    lean: float,
    gains: Singles,
    slopes: Singles,
) -> None:
    """The gains under Epanechnikov's kernel, and their gradients times width / 0.75.

    Two planes share each pass over the walkers, which halves the trips to memory.
    """
    k, sharpness, shift = len(walkers), np.float32(1 / width), np.float32(lean * width)
    gain = zero = load(walkers, 0, WALKERS) * 0.0
    for j in range(k):
        store(slopes, j * WALKERS, zero)
    for first in range(0, len(near), 2):
        p, q = np.uintp(near[first]), np.uintp(near[min(first + 1, len(near) - 1)])
        weight, other = table[p, np.uintp(k)], table[q, np.uintp(k)] * np.float32(p != q)
        s, t = zero + np.copysign(shift, weight), zero + np.copysign(shift, other)
        for j in range(k):
            column = load(walkers, j * WALKERS, WALKERS)
            s, t = s + column * table[p, j], t + column * table[q, j]
        s, t = (
            maximum(minimum(s * sharpness, 1.0), -1.0),
            maximum(minimum(t * sharpness, 1.0), -1.0),
        )
        gain = gain + (s * (s * s * -0.25 + 0.75) - 0.5) * weight
        gain = gain + (t * (t * t * -0.25 + 0.75) - 0.5) * other
        s, t = (s * s - 1.0) * weight, (t * t - 1.0) * other
        for j in range(k):
            slope = load(slopes, j * WALKERS, WALKERS)
            store(slopes, j * WALKERS, slope - s * table[p, j] - t * table[q, j])
    store(gains, 0, gain)


@kernel
def _add_trend(
    trend: Singles, walkers: Singles, factor: float, gains: Singles, slopes: Singles
) -> None:
    """Add z @ trend @ z to `gains[0]`, and its gradient times `factor` to `slopes`."""
    for j in range(len(walkers)):
        row = load(walkers, 0, WALKERS) * trend[j, 0]
        for i in range(1, len(walkers)):
            row = row + load(walkers, i * WALKERS, WALKERS) * trend[j, i]
        store(gains, 0, load(gains, 0, WALKERS) + row * load(walkers, j * WALKERS, WALKERS))
        store(slopes, j * WALKERS, load(slopes, j * WALKERS, WALKERS) + row * (2 * factor))


@kernel
def _move(
    walkers: Singles, steps: Singles, constraints: Singles, reach: float, width: float
) -> None:
    """Take the steps, sliding along the constraints. A walker that cannot get inside stays put."""
    k = len(walkers)
    point = np.empty(k)
    for walker in range(WALKERS):
        for j in range(k):
            point[j] = walkers[j, walker] + steps[j, walker]
        square = 0.0
        for j in range(1, k):
            square += point[j] ** 2
        if reach < np.inf and square > (reach * point[0]) ** 2:
            point[0] = np.sqrt(square) / reach
        inside, rounds = len(constraints) == 0, 0
        while not inside and rounds < _PROJECTIONS:
            inside, rounds = True, rounds + 1
            for c in range(len(constraints)):
                room = 0.0
                for j in range(k):
                    room += constraints[c, j] * point[j]
                if room < 0:
                    inside = False
                    for j in range(k):
                        point[j] += (_INSIDE * width - room) * constraints[c, j]
        square = 0.0
        for j in range(k):
            square += point[j] ** 2
        if inside and square > 0:
            scale = 1 / np.sqrt(square)
            for j in range(k):
                walkers[j, walker] = point[j] * scale


@kernel
def _select(peaks: Singles, heights: Singles, alike: float, walkers: Singles) -> None:
    """Put the walkers on the highest peaks whose squared distances exceed `alike`, in turn."""
    k, chosen = len(peaks), 0
    while chosen < _SURVIVORS:
        top = 0
        for walker in range(WALKERS):
            top = walker if heights[walker] > heights[top] else top
        if chosen and heights[top] == -np.inf:
            break
        for j in range(k):
            walkers[j, chosen] = peaks[j, top]
        chosen += 1
        for walker in range(WALKERS):
            square = 0.0
            for j in range(k):
                square += (peaks[j, walker] - peaks[j, top]) ** 2
            if square <= alike:
                heights[walker] = -np.inf
    for walker in range(chosen, WALKERS):
        for j in range(k):
            walkers[j, walker] = walkers[j, walker - chosen]
