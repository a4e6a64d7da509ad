"""Depth-first branch and bound over a box of directions.

A box is a row of 2k + 1 numbers: the worth that all its points are known to lose, its centre and
its half-widths. A point loses each plane that it does not clear by the tolerance.
"""

import numpy as np

from rankreg._types import Floats, Ints
from rankreg.kernels._compile import kernel

#: The search returns once it has set aside this many boxes, since settling one may prune the rest.
_MOST_KNOTS = 8


@kernel
def planes_meet(normals: Floats, ids: Ints, count: int, box: Floats, tolerance: float) -> bool:
    """Whether the planes `ids[:count]` share a direction in or beside the box. O(count k^2).

    Gram-Schmidt with pivoting strips the normals' span from the centre. They share a direction if
    fewer than k steps exhaust them, and then what is left of the centre is the nearest one.
    """
    k = normals.shape[1]
    rest = np.empty((count + 1, k))
    reach = 0.0
    for j in range(k):
        for i in range(count):
            rest[i, j] = normals[ids[i], j]
        rest[count, j] = box[1 + j]
        reach += box[1 + k + j] ** 2
    axis = np.empty(k)
    for _ in range(k):
        pivot, longest = 0, 0.0
        for i in range(count):
            length = 0.0
            for j in range(k):
                length += rest[i, j] ** 2
            if length > longest:
                pivot, longest = i, length
        if longest <= tolerance**2:
            return True
        for j in range(k):
            axis[j] = rest[pivot, j] / np.sqrt(longest)
        for i in range(count + 1):
            along = 0.0
            for j in range(k):
                along += rest[i, j] * axis[j]
            for j in range(k):
                rest[i, j] -= along * axis[j]
            if i == count:
                reach -= along**2
        if reach < -(tolerance**2):
            return False
    return False


@kernel
def search_box(
    normals: Floats,
    worth: Floats,
    box: Floats,
    target: float,
    cutoff: float,
    slack: float,
    tolerance: float,
    budget: int,
    stop: Ints,
) -> tuple[Floats, Floats, Floats, int]:
    """Look for a point that loses less than `target`. O(k) a plane that crosses a box.

    A box is dropped once all its points lose `cutoff`, or no less than `slack` under the best
    point. Returns the best box centre as a box (its loss infinite if none beat the target), the
    boxes left open when `budget` planes had been read or `stop[0]` was set, the knots (boxes whose
    planes all meet, which no halving would resolve) and the number of boxes opened.

    Invariant: the planes that cross a waiting box's parent are a prefix of `ids`, which deeper
    boxes only permute; every point not in a returned box is ruled out.
    """
    count, k = normals.shape
    width = 2 * k + 1
    # An entry is a box, then what its parent surely loses and how many planes cross the parent.
    stack = np.zeros((64 * k + 2, width + 2))
    knots = np.empty((_MOST_KNOTS, width + 2))
    best = np.full(width, np.inf)
    ids = np.arange(count)
    value, radius = np.empty(count), np.empty(count)
    spread, pull = np.empty(k), np.empty((2, k))
    for j in range(width):
        stack[0, j] = box[j]
    stack[0, width + 1] = count
    top, knotted, opened = 1, 0, 0
    while top > 0 and budget > 0 and knotted < _MOST_KNOTS and stop[0] == 0:
        top -= 1
        here = stack[top]
        if here[0] >= min(target - slack, cutoff):
            continue
        lost, inherited = here[width], int(here[width + 1])
        budget -= inherited + 20
        opened += 1

        crossing, at_centre = 0, 0.0
        for position in range(inherited):
            i = ids[position]
            a, r = -tolerance, 0.0
            for j in range(k):
                a += normals[i, j] * here[1 + j]
                r += abs(normals[i, j]) * here[1 + k + j]
            lost += worth[i] if a + r <= 0.0 else 0.0
            ids[position] = ids[crossing]
            ids[crossing] = i
            value[crossing], radius[crossing] = a, r
            crossing += (a + r > 0.0) & (a - r <= 0.0)
        widest = 0.0
        for j in range(k):
            spread[j] = 0.0
        for position in range(crossing):
            i = ids[position]
            at_centre += worth[i] if value[position] <= 0.0 else 0.0
            widest = max(widest, radius[position])
            for j in range(k):
                spread[j] += abs(normals[i, j])
        if lost + at_centre < target - slack:
            target = lost + at_centre
            for j in range(width):
                best[j] = here[j]
            best[0] = target
        if lost >= min(target - slack, cutoff) or widest <= tolerance:
            continue
        if opened > 1 and crossing == inherited:
            if planes_meet(normals, ids, crossing, here, tolerance):
                for j in range(width):
                    knots[knotted, j] = here[j]
                knotted += 1
                continue

        axis = 0
        for j in range(k):
            if spread[j] * here[1 + k + j] > spread[axis] * here[1 + k + axis]:
                axis = j
        half = here[1 + k + axis] / 2
        below = above = lost
        for position in range(crossing):
            i = ids[position]
            shift = normals[i, axis] * half
            most = value[position] + radius[position] - abs(shift)
            below += worth[i] if most - shift <= 0.0 else 0.0
            above += worth[i] if most + shift <= 0.0 else 0.0
        here[1 + k + axis], here[width], here[width + 1] = half, lost, crossing
        for j in range(width + 2):
            stack[top + 1, j] = here[j]
        # The more hopeful half goes on top.
        step = half if above < below else -half
        stack[top + 1, 0] = max(here[0], min(below, above))
        stack[top + 1, 1 + axis] += step
        here[0] = max(here[0], below, above)
        here[1 + axis] -= step
        top += 2
    return best, stack[:top, :width], knots[:knotted, :width], opened
