"""A table of the planes near a direction: those on which a pair of rows ties."""

import math

import numpy as np

from rankreg.kernels._compile import (
    compact,
    flat,
    lean,
)
from rankreg.kernels._count import Comparisons
from rankreg.utils._types import Floats, Ints, Singles

#: An odd multiplier that scatters the keys over the slots (Knuth's multiplicative hash).
_SCATTER = 0x1E3779B97F4A7C15


def list_planes(
    comparisons: Comparisons,
    first_rows: Ints,
    stratum: Ints,
    points: Floats,
    reach: Floats,
    radius: float,
    table: Singles,
) -> int:
    """List the planes on which two points tie, among the directions (1, u) with |u| < radius.

    `points` (m, k) are the distinct rows of predictors, sorted by `stratum` and then by their first
    column, which is the index at u = 0. `reach` is the length of their other columns. Point a
    stands for the rows first_rows[a]:first_rows[a + 1] of `comparisons`, in rising order of level.

    A row of `table` gets a plane's unit normal, which points to u = 0, and then the weight that is
    lost by crossing it. Pairs with parallel differences share one plane. Returns the number of
    planes, or -1 if the table is too short. A pair is looked at from its member of longer reach,
    and only within twice that reach: O(m + k * pairs looked at).
    """
    mixed = np.zeros(len(points))
    for j in range(1, points.shape[1]):
        mixed += points[:, j] * np.cos(j * j)
    slots = np.full(max(2, 1 << (2 * len(table) - 1).bit_length()), -1, np.int32)
    keys = np.empty(len(table), np.int64)
    level, _, _, weight, lower, score, scored = comparisons
    rows = level, weight, lower, score, scored
    return _list(*rows, first_rows, stratum, points, reach, radius, table, mixed, slots, keys)


@lean
def _list(
    level: Ints,
    weight: Floats,
    lower: Floats,
    score: Floats,
    scored: bool,
    first_rows: Ints,
    stratum: Ints,
    points: Floats,
    reach: Floats,
    radius: float,
    table: Singles,
    mixed: Floats,
    slots: np.ndarray,
    keys: Ints,
) -> int:
    """`slots` is a hash table of the planes' `keys`: the rounded gap and `mixed` columns."""
    compact()
    m, k, room, size = len(points), points.shape[1], len(table), len(slots)
    level, weight, lower, score, first_rows, stratum = flat(
        level, weight, lower, score, first_rows, stratum
    )
    points, reach, table, mixed, slots, keys = flat(points, reach, table, mixed, slots, keys)
    listed, widest = 0, radius if radius < 1 else 1.0
    for turn in range(2 * m):
        a, step = turn >> 1, 2 * (turn & 1) - 1
        b, window = a + step, 2 * radius * reach[a]
        while 0 <= b < m and stratum[a] == stratum[b]:
            high, low = (b, a) if step > 0 else (a, b)
            gap, across, other = points[high * k] - points[low * k], 0.0, reach[b]
            b += step
            if gap >= window:
                break
            if reach[a] < other or (reach[a] == other and step < 0):
                continue
            for j in range(1, k):
                apart = points[high * k + j] - points[low * k + j]
                across += apart * apart
            if gap * gap >= radius * radius * across:
                continue
            net = 0.0  # what putting the high point first earns, less the reverse
            for way in range(2):
                first, second = (low, high) if way else (high, low)
                below, below_score, j = 0.0, 0.0, first_rows[second]
                for i in range(first_rows[first], first_rows[first + 1]):
                    while j < first_rows[second + 1] and level[j] < level[i]:
                        below += lower[j]
                        below_score += lower[j] * score[j] if scored else 0.0
                        j += 1
                    earned = score[i] * below - below_score if scored else below
                    net += (1 - 2 * way) * weight[i] * earned
            if net == 0:
                continue
            scale = 1 / math.sqrt(across + gap * gap)
            key = np.int64(gap * scale / widest * 2.0**26 + 0.381) << 32
            key += np.int64((mixed[high] - mixed[low]) * scale * 2.0**24 + 0.381)
            slot = key * _SCATTER >> 33 & size - 1
            while slots[slot] >= 0 and keys[slots[slot]] != key:
                slot = slot + 1 & size - 1
            if slots[slot] < 0:
                if listed == room:
                    return -1
                for j in range(k):
                    table[listed * (k + 1) + j] = (
                        points[high * k + j] - points[low * k + j]
                    ) * scale
                slots[slot], keys[listed], table[listed * (k + 1) + k] = listed, key, 0.0
                listed += 1
            table[slots[slot] * (k + 1) + k] += net
    return listed
