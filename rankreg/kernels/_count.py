"""The pair criterion, and its exact value in O(n log n)."""

from typing import NamedTuple

import numpy as np

from rankreg.kernels._compile import flat, kernel, lean, load, store
from rankreg.utils._types import Bools, Floats, Ints

#: A window of 16 on this marks the branches of a node that follow a given one.
_STEP = np.repeat([0.0, 1.0], 16)


class Comparisons(NamedTuple):
    """Which pairs count, and for how much. Rows are sorted by stratum, then by response.

    Attributes
    ----------
    level : (n,) dense rank of (stratum, response), from 0; it never falls.
    stratum : (n,) dense stratum code, from 0; it never falls.
    starts : (strata + 1,) the first row of each stratum, then n.
    weight : (n,) the frequency of a row as the higher member of a pair.
    lower : (n,) its frequency as the lower member: 0 where it is censored.
    score : (n,) rises with the level inside a stratum; read only where `scored`.
    scored : a pair weighs its difference in score (Spearman), not 1 (Kendall).
    """

    level: Ints
    stratum: Ints
    starts: Ints
    weight: Floats
    lower: Floats
    score: Floats
    scored: bool


@kernel
def weigh_pair(comparisons: Comparisons, high: int, low: int) -> float:
    """What index[high] > index[low] earns, for rows of one stratum with high > low. O(1)."""
    if comparisons.level[high] == comparisons.level[low]:
        return 0.0
    pair_weight = comparisons.weight[high] * comparisons.lower[low]
    return (
        pair_weight * (comparisons.score[high] - comparisons.score[low])
        if comparisons.scored
        else pair_weight
    )


def project(x: Floats, beta: Floats) -> Floats:
    """x @ beta in O(nk). Equal rows get equal values to the bit, which BLAS does not promise."""
    _project(np.ascontiguousarray(x), np.ascontiguousarray(beta), index := np.empty(len(x)))
    return index


@lean
def _project(x: Floats, beta: Floats, index: Floats) -> None:
    n, k = len(index), x.shape[1]
    x, beta, index = flat(x, beta, index)
    for i in range(n):
        total = 0.0
        for j in range(k):
            total += x[i * k + j] * beta[j]
        index[i] = total


def count_sorted(comparisons: Comparisons, index: Floats, order: Ints) -> tuple[float, float]:
    """The weight of the concordant pairs and of the pairs tied in the index. O(n log levels).

    `order` sorts `index`.
    """
    level, _, starts, weight, lower, score, scored = comparisons
    order = _by_stratum(comparisons, order)
    sums = _sum_beaten(level, index, lower, order, starts)
    if scored:
        sums = score[order] * sums - _sum_beaten(level, index, lower * score, order, starts)
    concordant, tied = sums @ weight[order]
    return float(concordant), float(tied)


def count_beyond(comparisons: Comparisons, index: Floats, order: Ints, above: bool) -> Floats:
    """(2, n) for each row, the weight of the rows of an earlier index, and of the same, that are
    comparable with it and lie `above` it, or else below. O(n log levels). `order` sorts `index`."""
    level, _, starts, weight, lower, _, _ = comparisons
    order, counts = _by_stratum(comparisons, order), np.zeros((2, len(index)))
    sums = _sum_beaten(-level if above else level, index, weight if above else lower, order, starts)
    for count, found in zip(counts, sums, strict=True):
        if found.any():
            count[order] = found
    return counts


def _by_stratum(comparisons: Comparisons, order: Ints) -> Ints:
    if len(comparisons.starts) == 2:
        return order
    return order[stable_order(comparisons.stratum[order])]


def stable_order(codes: Ints) -> Ints:
    """A stable argsort; numpy takes its radix sort for 16-bit integers only."""
    return np.argsort(codes.astype(np.uint16) if codes.max() < 2**16 else codes, kind="stable")


def _sum_beaten(level: Ints, index: Floats, values: Floats, order: Ints, starts: Ints) -> Floats:
    """(2, n) for each row in `order`, the sum of `values` over its stratum's rows of a lower level:
    over those of an earlier index, and over those of the same. O(n log levels)."""
    n, ranks, ordered = len(order), level[order], index[order]
    ranks -= np.repeat(np.minimum.reduceat(ranks, starts[:-1]), np.diff(starts))
    ends = np.append(ordered[:-1] != ordered[1:], True)
    ends[starts[1:] - 1] = True
    sums, tree = np.zeros((2, n)), np.empty(n + n // 8 + 16 * 17)
    sums[1], tops = values[order], np.maximum.reduceat(ranks, starts[:-1])
    _climb_tree(ranks, tops, ends, starts, np.zeros(17, np.int64), tree, *sums)
    return sums


@lean
def _climb_tree(
    ranks: Ints,
    tops: Ints,
    ends: Bools,
    starts: Ints,
    layers: Ints,
    tree: Floats,
    earlier: Floats,
    same: Floats,
) -> None:
    """The values come in `same`, and each stratum's `ranks` run from 0 to its top.

    The rows passed are in a tree with 16 branches a node, each of which holds the sum of the
    branches before it. A run of equal index values is read before it is added, and again after.
    """
    strata = len(tops)
    ranks, tops, starts, layers, tree, earlier, same = flat(
        ranks, tops, starts, layers, tree, earlier, same
    )
    for stratum in range(strata):
        first, depth = starts[stratum], 0
        while tops[stratum] >> 4 * depth:
            layers[depth + 1] = layers[depth] + (tops[stratum] >> 4 * depth | 15) + 1
            depth += 1
        for node in range(layers[depth]):
            tree[node] = 0.0
        for last in range(first, starts[stratum + 1]):
            for layer in range(depth):
                earlier[last] += tree[layers[layer] + (ranks[last] >> 4 * layer)]
            if ends[last]:
                for place in range(first, last + 1):
                    for layer in range(depth):
                        branch = ranks[place] >> 4 * layer
                        node, later = layers[layer] + (branch & ~15), 15 - (branch & 15)
                        added = load(_STEP, later, 16) * same[place]
                        store(tree, node, load(tree, node, 16) + added)
                for place in range(first, last + 1):
                    after = 0.0
                    for layer in range(depth if last > first else 0):
                        after += tree[layers[layer] + (ranks[place] >> 4 * layer)]
                    same[place] = after - earlier[place] if last > first else 0.0
                first = last + 1
