"""The pairs of many markers with one response, each marker on its own complete rows."""

import math
from typing import NamedTuple

import numpy as np

from rankreg.kernels._compile import kernel
from rankreg.utils._types import Bools, Floats, Ints

#: The columns of what `count_markers` returns.
COLUMNS = ("nobs", "pairs", "surplus", "variance", "null", "third", "clustered", "n_clusters")


class Outcomes(NamedTuple):
    """The rows' side of the pairs. The rows are sorted by stratum.

    Attributes
    ----------
    level : (n,) the response's dense rank in its stratum, from 1. A censoring ranks just above the
        events at its time.
    event : (n,) whether a row can be the lower member of a pair.
    weight : (n,) its frequency.
    stratum, cluster : (n,) codes from 0. `cluster` is empty where the rows are independent.
    starts : (strata + 1,) the first row of each stratum, then n.
    """

    level: Ints
    event: Bools
    weight: Floats
    stratum: Ints
    cluster: Ints
    starts: Ints


@kernel
def count_markers(markers: Floats, orders: Ints, outcomes: Outcomes) -> Floats:
    """(p, 8) the `COLUMNS` of some markers (p, n), which `orders` sorts. O(p n log levels).

    They are the complete observations; the comparable pairs; the concordant less the discordant
    ones; the concordance's variance, by the infinitesimal jackknife; the surplus' variance and
    third cumulant where the marker is permuted within strata; its null variance from the clusters'
    totals; and the number of clusters.
    """
    level, _, weight, stratum, cluster, starts = outcomes
    n, n_clusters = len(level), cluster.max() + 1 if len(cluster) else 0
    found, rows = np.zeros((len(markers), 8)), np.empty(n, dtype=np.int64)
    of_rows, sums = np.empty((3, n)), np.empty((4, level.max() + 2))
    totals, ends = np.empty((3, n_clusters)), starts[:-1].copy()
    for j in range(len(markers)):
        marker, own = markers[j], found[j]
        for s in range(len(ends)):
            ends[s] = starts[s]
        for i in orders[j]:
            if not math.isnan(marker[i]):
                rows[ends[stratum[i]]] = i
                ends[stratum[i]] += 1
        for s in range(len(ends)):
            _count_stratum(marker, rows[starts[s] : ends[s]], outcomes, sums, of_rows, own)
        if not own[1] > 0:
            continue
        totals[:] = 0
        for i in range(n):
            if math.isnan(marker[i]):
                continue
            influence = (of_rows[0, i] - own[2] / own[1] * of_rows[1, i]) / (2 * own[1])
            if n_clusters:
                totals[0, cluster[i]] += weight[i] * influence
                totals[1, cluster[i]] += weight[i] * of_rows[2, i]
                totals[2, cluster[i]] = 1
            else:
                own[3] += weight[i] * influence * influence
        for g in range(n_clusters):
            own[3] += totals[0, g] * totals[0, g]
            own[6] += totals[1, g] * totals[1, g]
            own[7] += totals[2, g]
    return found


@kernel
def _count_stratum(
    marker: Floats, rows: Ints, outcomes: Outcomes, sums: Floats, of_rows: Floats, found: Floats
) -> None:
    """Add one stratum to `found`. Its `rows` are in the marker's order.

    `of_rows` gets each row's surplus, its pairs, and its first-order term in the surplus under the
    null hypothesis. `sums` holds, by level, two Fenwick trees of the events and of the rows that
    were passed, then the cumulative sums of both over the whole stratum.
    """
    level, event, weight = outcomes.level, outcomes.event, outcomes.weight
    top = 0
    for i in rows:
        top = max(top, level[i])
    sums[:, : top + 1] = 0
    for i in rows:
        sums[2, level[i]] += weight[i] * event[i]
        sums[3, level[i]] += weight[i]
    for place in range(1, top + 1):
        sums[2, place] += sums[2, place - 1]
        sums[3, place] += sums[3, place - 1]
    size, passed, first = sums[3, top], 0.0, 0
    # Sums of powers of the rows' centred ranks in the response (a) and in the marker (b), and the
    # weight of the ordered pairs that each of the two tells apart.
    a1 = a2 = a3 = b1 = b2 = b3 = 0.0
    while first < len(rows):
        last, run = first, 0.0
        while last < len(rows) and marker[rows[last]] == marker[rows[first]]:
            i = rows[last]
            of_rows[0, i] = _balance(sums, level[i], event[i], passed)
            run += weight[i]
            last += 1
        for i in rows[first:last]:
            place = level[i]
            while place <= top:
                sums[0, place] += weight[i] * event[i]
                sums[1, place] += weight[i]
                place += place & -place
        b = 2 * passed + run - size
        passed += run
        for i in rows[first:last]:
            below, above = sums[2, level[i] - 1], event[i] * (size - sums[3, level[i]])
            a, after = below - above, of_rows[0, i]
            if last > first + 1:
                after = _balance(sums, level[i], event[i], passed)
            of_rows[0, i] += after - a
            of_rows[1, i], of_rows[2, i] = below + above, a * b / size
            found[2] += weight[i] * of_rows[0, i] / 2
            a1 += weight[i] * (below + above)
            a2 += weight[i] * a * a
            a3 += weight[i] * a * a * a
        b1 += run * (size - run)
        b2 += run * b * b
        b3 += run * b * b * b
        first = last
    found[0] += size
    found[1] += a1 / 2
    if size > 0:  # Daniels' variance of a generalized correlation; weights may be under 1
        found[4] += a1 * b1 / (2 * size * max(size - 1, 1))
    if size >= 3:
        found[4] += (a2 - a1) * (b2 - b1) / (size * (size - 1) * (size - 2))
        found[5] += a3 * b3 / (size * size * (size - 1) * (size - 2))


@kernel
def _balance(sums: Floats, level: int, event: bool, passed: float) -> float:
    """Among the rows passed, the weight of those surely below a row less those surely above it."""
    balance, place = 0.0, level - 1
    while place > 0:
        balance += sums[0, place]
        place -= place & -place
    if event:
        balance, place = balance - passed, level
        while place > 0:
            balance += sums[1, place]
            place -= place & -place
    return balance
