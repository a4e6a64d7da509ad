"""A swarm of walkers that maximizes the criterion on a table of the planes near a direction.

A row of the table is a plane's unit normal, which points to the direction (1, 0, ..., 0), and then
the weight lost by crossing it. Walkers are the columns of a (k, WALKERS) array, of unit length.
A walker z gains `z @ trend @ z` besides.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from rankreg.kernels._compile import (
    compact,
    exceeds,
    flat,
    inner,
    lean,
    load,
    maximum,
    minimum,
    root,
    store,
    total,
)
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
#: A squared length that counts as none, in single precision.
_TINY = 1e-30


def search_swarm(
    table: Singles,
    trend: Singles,
    constraints: Singles,
    reach: float,
    widths: Singles,
    shifts: Singles,
    perturbations: Singles,
) -> Singles:
    """The best direction that the walkers find with `constraints @ direction >= 0`, and within an
    angle of tangent `reach`. O(stages * k * planes) at most.

    In each stage they are moved by `perturbations` (stages, k, WALKERS), and maximize the criterion
    with every plane's step smoothed over that stage's width. The ramp is moved by `shifts` widths
    toward the plane's worse side, so that a thin cell between two planes shows more of its height.
    """
    k, swarm = perturbations.shape[1], np.zeros((5, perturbations.shape[1], WALKERS), np.float32)
    best, gains = np.zeros(k, np.float32), np.empty((3, WALKERS), np.float32)
    swarm[0, 0] = best[0] = 1.0
    perturbations[0, :, 0] = perturbations[1:, :, :_SURVIVORS] = 0.0
    room: tuple[np.ndarray, ...] = *swarm, *gains, np.empty(len(table), np.int64), best
    _search_swarm(
        table,
        trend,
        constraints if len(constraints) else None,
        reach,
        widths,
        shifts,
        perturbations,
        *room,
    )
    return best


@lean
def _search_swarm(
    table: Singles,
    trend: Singles,
    constraints: Singles | None,
    reach: float,
    widths: Singles,
    shifts: Singles,
    perturbations: Singles,
    walkers: Singles,
    peaks: Singles,
    slopes: Singles,
    steps: Singles,
    points: Singles,
    gains: Singles,
    far: Singles,
    heights: Singles,
    near: Ints,
    best: Singles,
) -> None:
    """`peaks` holds each walker's best point of a stage, and `heights` the smoothed gain there.
    `gains` is its present gain, and `far` the part of that from the planes that are not near."""
    compact()
    k, planes, stages = len(best), len(table), len(widths)
    table, trend, near = flat(table, trend, near)
    walkers, peaks, slopes, steps, points = flat(walkers, peaks, slopes, steps, points)
    widths, shifts, gains, far, heights, best = flat(widths, shifts, gains, far, heights, best)
    highest = 0.0
    for stage in range(stages):
        width, (perturbation,) = widths[stage], flat(perturbations[stage])
        _move(k, walkers, perturbation, constraints, reach, width, points)
        used = _list_near(k, table, planes, walkers, _NEAR * width, near, gains, far)
        _add_trend(k, trend, walkers, 0.0, gains, slopes)
        top = -1
        for walker in range(WALKERS):
            heights[walker] = -np.inf
            if gains[walker] >= highest:  # on a tie the later point lies deeper in its cell
                top, highest = walker, gains[walker]
        for j in range(k):
            best[j] = walkers[j * WALKERS + top] if top >= 0 else best[j]
            store(steps, j * WALKERS, load(walkers, 0, WALKERS) * 0.0)
        if stage == stages - 1:
            return
        length = _FIRST_STEP * width * math.sqrt(k - 1)
        for _ in range(_STEPS):
            _smooth(k, table, near, used, walkers, width, shifts[stage], gains, slopes)
            _add_trend(k, trend, walkers, width / 0.75, gains, slopes)
            _update_steps(k, walkers, gains, heights, slopes, length, peaks, steps)
            _move(k, walkers, steps, constraints, reach, width, points)
            length *= _SHORTER
        store(heights, 0, load(heights, 0, WALKERS) + load(far, 0, WALKERS))
        _select(k, peaks, heights, k * (_ALIKE * width) * (_ALIKE * width), walkers)


@inner
def _list_near(
    k: int,
    table: Singles,
    planes: int,
    walkers: Singles,
    close: float,
    near: Ints,
    gains: Singles,
    far: Singles,
) -> int:
    """List in `near` the planes within `close` of a walker, and return their number. `gains` gets
    the walkers' exact gains, and `far` the part of them that is due to the other planes."""
    compact()
    used = 0
    every = others = zero = load(walkers, 0, WALKERS) * 0.0
    for p in range(planes):
        margin = zero
        for j in range(k):
            margin = margin + load(walkers, j * WALKERS, WALKERS) * table[p * (k + 1) + j]
        lost = exceeds(zero, margin) * table[p * (k + 1) + k]
        is_near = total(exceeds(zero + close * close, margin * margin)) > 0
        every, others = every - lost, others - lost * (1 - is_near)
        near[used] = p
        used += is_near
    store(gains, 0, every)
    store(far, 0, others)
    return used


@inner
def _update_steps(
    k: int,
    walkers: Singles,
    gains: Singles,
    heights: Singles,
    slopes: Singles,
    length: float,
    peaks: Singles,
    steps: Singles,
) -> None:
    """Keep each walker's best point so far, and turn its step up its slope."""
    compact()
    gain, height = load(gains, 0, WALKERS), load(heights, 0, WALKERS)
    higher, square = exceeds(gain, height), gain * 0.0 + _TINY
    store(heights, 0, maximum(gain, height))
    for j in range(k):
        slope, peak = load(slopes, j * WALKERS, WALKERS), load(peaks, j * WALKERS, WALKERS)
        square = square + slope * slope
        store(
            peaks, j * WALKERS, load(walkers, j * WALKERS, WALKERS) * higher - peak * (higher - 1)
        )
    size = root(square) / ((1 - _MOMENTUM) * length)
    for j in range(k):
        carried = load(steps, j * WALKERS, WALKERS) * (_MOMENTUM * _SHORTER)
        store(steps, j * WALKERS, carried + load(slopes, j * WALKERS, WALKERS) / size)


@inner
def _smooth(
    k: int,
    table: Singles,
    near: Ints,
    used: int,
    walkers: Singles,
    width: float,
    offset: float,
    gains: Singles,
    slopes: Singles,
) -> None:
    """The gains under Epanechnikov's kernel, and their gradients times width / 0.75.

    Two planes share each pass over the walkers, which halves the trips to memory.
    """
    compact()
    sharpness, shift = np.float32(1 / width), np.float32(offset * width)
    gain = zero = load(walkers, 0, WALKERS) * 0.0
    for j in range(k):
        store(slopes, j * WALKERS, zero)
    for first in range(0, used, 2):
        p, q = near[first] * (k + 1), near[first + (first + 1 < used)] * (k + 1)
        weight, other = table[p + k], table[q + k] * np.float32(p != q)
        s, t = zero + math.copysign(shift, weight), zero + math.copysign(shift, other)
        for j in range(k):
            column = load(walkers, j * WALKERS, WALKERS)
            s, t = s + column * table[p + j], t + column * table[q + j]
        s = maximum(minimum(s * sharpness, 1.0), -1.0)
        t = maximum(minimum(t * sharpness, 1.0), -1.0)
        gain = gain + (s * (s * s * -0.25 + 0.75) - 0.5) * weight
        gain = gain + (t * (t * t * -0.25 + 0.75) - 0.5) * other
        s, t = (s * s - 1.0) * weight, (t * t - 1.0) * other
        for j in range(k):
            slope = load(slopes, j * WALKERS, WALKERS)
            store(slopes, j * WALKERS, slope - s * table[p + j] - t * table[q + j])
    store(gains, 0, gain)


@inner
def _add_trend(
    k: int, trend: Singles, walkers: Singles, factor: float, gains: Singles, slopes: Singles
) -> None:
    """Add z @ trend @ z to `gains`, and its gradient times `factor` to `slopes`."""
    compact()
    for j in range(k):
        row = load(walkers, 0, WALKERS) * trend[j * k]
        for i in range(1, k):
            row = row + load(walkers, i * WALKERS, WALKERS) * trend[j * k + i]
        store(gains, 0, load(gains, 0, WALKERS) + row * load(walkers, j * WALKERS, WALKERS))
        store(slopes, j * WALKERS, load(slopes, j * WALKERS, WALKERS) + row * (2 * factor))


@partial(inner, no_rewrites=False)  # so that a branch on None is never compiled
def _move(
    k: int,
    walkers: Singles,
    steps: Singles,
    constraints: Singles | None,
    reach: float,
    width: float,
    points: Singles,
) -> None:
    """Take the steps, sliding along the constraints. A walker that cannot get inside stays put."""
    compact()
    square = outside = zero = load(walkers, 0, WALKERS) * 0.0
    for j in range(k):
        point = load(walkers, j * WALKERS, WALKERS) + load(steps, j * WALKERS, WALKERS)
        store(points, j * WALKERS, point)
        square = square + point * point * (1.0 if j else 0.0)
    first, least = load(points, 0, WALKERS), root(square) / reach
    beyond = exceeds(least * least, first * first)
    store(points, 0, least * beyond - first * (beyond - 1))
    if constraints is not None:
        outside = _slide(k, points, constraints, width)
    square = zero
    for j in range(k):
        point = load(points, j * WALKERS, WALKERS)
        square = square + point * point
    moves = exceeds(square, _TINY) * exceeds(zero + 1, outside)
    scale = moves / root(square + _TINY)
    for j in range(k):
        stays = load(walkers, j * WALKERS, WALKERS) * (moves - 1)
        store(walkers, j * WALKERS, load(points, j * WALKERS, WALKERS) * scale - stays)


@inner
def _slide(k: int, points: Singles, constraints: Singles, width: float) -> Any:
    """Project the points inside the constraints, and return lanes of 1 where that failed."""
    compact()
    outside = zero = load(points, 0, WALKERS) * 0.0
    for _ in range(_PROJECTIONS):
        outside = zero
        for c in range(len(constraints)):
            room = zero
            for j in range(k):
                room = room + load(points, j * WALKERS, WALKERS) * constraints[c, j]
            outside = maximum(outside, exceeds(zero, room))
            push = (room - _INSIDE * width) * exceeds(zero, room)
            for j in range(k):
                point = load(points, j * WALKERS, WALKERS)
                store(points, j * WALKERS, point - push * constraints[c, j])
        if not total(outside):
            break
    return outside


@inner
def _select(k: int, peaks: Singles, heights: Singles, alike: float, walkers: Singles) -> None:
    """Put the walkers on the highest peaks whose squared distances exceed `alike`, in turn."""
    compact()
    chosen, zero = 0, load(peaks, 0, WALKERS) * 0.0
    while chosen < _SURVIVORS:
        top = 0
        for walker in range(WALKERS):
            top = walker if heights[walker] > heights[top] else top
        if chosen and heights[top] == -np.inf:
            break
        square = zero
        for j in range(k):
            walkers[j * WALKERS + chosen] = peaks[j * WALKERS + top]
            gap = load(peaks, j * WALKERS, WALKERS) - peaks[j * WALKERS + top]
            square = square + gap * gap
        chosen += 1
        ceiling = (exceeds(square, alike) - 0.5) * np.inf
        store(heights, 0, minimum(load(heights, 0, WALKERS), ceiling))
    for j in range(k):
        for walker in range(chosen, WALKERS):
            walkers[j * WALKERS + walker] = walkers[j * WALKERS + walker % chosen]
