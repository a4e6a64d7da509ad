"""The planes near a direction at which pairs change order, with what crossing each one costs."""

import numpy as np

from rankreg.kernels._compile import kernel
from rankreg.kernels._count import Comparisons
from rankreg.utils._types import Floats, Ints, Singles

#: An odd multiplier that scatters the keys over the slots (Knuth's multiplicative hash).
_SCATTER = 0x1E3779B97F4A7C15


@kernel
def list_planes(
    comparisons: Comparisons,
    edges: Ints,
    stratum: Ints,
    points: Floats,
    reach: Floats,
    radius: float,
    table: Singles,
) -> int:
    """List the planes on which two points tie, among the directions (1, u) with |u| < radius.

    `points` (m, k) are the distinct rows of predictors, sorted by `stratum` and then by their first
    column, which is the index at u = 0. `reach` is the length of their other columns. Point a
    stands for the rows edges[a]:edges[a + 1] of `comparisons`, in rising order of level.

    A row of `table` gets a plane's unit normal, which points to u = 0, and then the weight that is
    lost by crossing it. Pairs with parallel differences share one plane. Returns the number of
    planes, or -1 if the table is too short. A pair is looked at from its member of longer reach,
    and only within twice that reach: O(m + k * pairs looked at).
    """
    level, _, _, weight, lower, score, scored = comparisons
    m, k = points.shape
    mixed = np.zeros(m)
    for j in range(1, k):
        for a in range(m):
            mixed[a] += points[a, j] * np.cos(j * j)
    size = 2
    while size < 2 * len(table):
        size *= 2
    slots, keys = np.full(size, -1, np.int32), np.empty(len(table), np.int64)
    listed = 0
    for a in range(m):
        for step in (-1, 1):
            for b in range(a + step, m if step > 0 else -1, step):
                gap = abs(points[a, 0] - points[b, 0])
                if gap >= 2 * radius * reach[a] or stratum[a] != stratum[b]:
                    break
                if reach[a] < reach[b] or (reach[a] == reach[b] and step < 0):
                    continue
                high, low, across = max(a, b), min(a, b), 0.0
                for j in range(1, k):
                    across += (points[high, j] - points[low, j]) ** 2
                if gap * gap >= radius * radius * across:
                    continue
                net = 0.0  # what putting the high point first earns, less the reverse
                for sign, first, second in ((1.0, high, low), (-1.0, low, high)):
                    below = below_score = 0.0
                    j = edges[second]
                    for i in range(edges[first], edges[first + 1]):
                        while j < edges[second + 1] and level[j] < level[i]:
                            below += lower[j]
                            below_score += lower[j] * score[j] if scored else 0.0
                            j += 1
                        net += (
                            sign * weight[i] * (score[i] * below - below_score if scored else below)
                        )
                if net == 0:
                    continue
                scale = 1 / np.sqrt(across + gap * gap)
                key = int(gap * scale / min(radius, 1.0) * 2.0**26 + 0.381) << 32
                key += int((mixed[high] - mixed[low]) * scale * 2.0**24 + 0.381)
                slot = key * _SCATTER >> 33 & size - 1
                while slots[slot] >= 0 and keys[slots[slot]] != key:
                    slot = slot + 1 & size - 1
                if slots[slot] < 0:
                    if listed == len(table):
                        return -1
                    for j in range(k):
                        table[listed, j] = (points[high, j] - points[low, j]) * scale
                    slots[slot], keys[listed], table[listed, k] = listed, key, 0.0
                    listed += 1
                table[slots[slot], k] += net
    return listed
