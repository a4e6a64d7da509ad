"""The criterion along a line, or around a circle: where pairs change order, and its maximum."""

import numpy as np

from rankreg.kernels._compile import kernel
from rankreg.kernels._count import Comparisons, weigh_pair
from rankreg.utils._types import Bools, Floats, Ints

#: Few enough to stay in the cache, and enough that only a sliver of the pairs is listed.
_BUCKETS = 4096
#: Cut-offs this close, relative to their size, are one cut-off that rounding has split.
_SAME = 1e-11
#: Shifts the bins' boundaries off the round fractions at which discrete data put their cuts.
BIN_SHIFT = 0.3819660112501051


def best_on_line(
    comparisons: Comparisons,
    first_of_level: Ints,
    index: Floats,
    rate: Floats,
    span: tuple[float, float] = (-np.inf, np.inf),
) -> float:
    """The middle of the interval of t in `span` where `index + t * rate` is most concordant.

    Of equally good intervals, the one nearest 0. O(pairs) time: one pass sums the flips in
    buckets of cut-offs, which bounds the criterion inside each, and a second lists only the
    buckets that can hold the maximum.
    """
    scale = float(np.std(index) / np.std(rate)) or 1.0
    line = (comparisons, first_of_level, index, rate, float(span[0]), float(span[1]), scale / 16)
    none = np.zeros(_BUCKETS, dtype=np.bool_)
    rise, fall, first, last, sizes = _scan(*line, none, np.empty((0, 2))).T
    at_boundaries = np.concatenate(([0.0], np.cumsum(rise - fall)))
    slack = 1e-12 * (rise.sum() + fall.sum())
    floor = at_boundaries.max()
    while True:
        opened = at_boundaries[:-1] + rise >= floor - slack
        listed = np.empty((int(sizes[opened].sum()), 2))
        _scan(*line, opened, listed)
        # A bucket left shut stands in as its falls, then its rises: right at both its ends.
        shut = ~opened & (sizes > 0)
        cuts = np.concatenate([listed[:, 0], first[shut], last[shut]])
        order = np.argsort(cuts)
        flips = np.concatenate([listed[:, 1], -fall[shut], rise[shut]])[order]
        ends = np.concatenate(([span[0]], cuts[order], [span[1]]))
        values = np.concatenate(([0.0], np.cumsum(flips)))
        size = scale + np.minimum(np.abs(ends[:-1]), np.abs(ends[1:]))
        values[np.diff(ends) <= _SAME * size] = -np.inf
        if values.max() >= floor - slack:
            break
        floor = values.max()  # the best boundary lay inside a split cut-off
    best = np.flatnonzero(values >= values.max() - slack)
    chosen = best[np.argmin(np.maximum(ends[best], -ends[best + 1]))]
    return _middle(ends[chosen], ends[chosen + 1], scale)


def _middle(low: float, high: float, scale: float) -> float:
    if np.isfinite(low) and np.isfinite(high):
        return (low + high) / 2
    if low < 0 < high:
        return 0.0
    return low + scale + low if np.isfinite(low) else high - scale + high


@kernel
def _scan(
    comparisons: Comparisons,
    first_of_level: Ints,
    index: Floats,
    rate: Floats,
    low: float,
    high: float,
    scale: float,
    opened: np.ndarray,
    listed: Floats,
) -> Floats:
    """Per bucket: the weight gained and lost, the first and last cut-off, and their number.

    With room in `listed`, writes there instead the (cut-off, flip) of each opened bucket's pairs.
    """
    buckets = np.zeros((_BUCKETS, 5))
    for bucket in range(_BUCKETS):
        buckets[bucket, 2], buckets[bucket, 3] = np.inf, -np.inf
    cuts, homes = np.empty(len(index)), np.empty(len(index), np.int32)
    filled = 0
    for i in range(len(index)):
        start, stop = comparisons.starts[comparisons.stratum[i]], first_of_level[i]
        below, rates = index[start:stop], rate[start:stop]
        for j in range(stop - start):
            cut = (below[j] - index[i]) / (rate[i] - rates[j])
            place = (cut / (abs(cut) + scale) + 1) * (_BUCKETS - 1) / 2
            cuts[j], homes[j] = cut, np.int32(place if (low < cut) & (cut < high) else -1.0)
        for j in range(stop - start):
            home = homes[j]
            if home < 0 or (len(listed) and not opened[home]):
                continue
            pair_weight, falls = weigh_pair(comparisons, i, start + j), rate[i] < rates[j]
            if len(listed):
                listed[filled, 0] = cuts[j]
                listed[filled, 1] = -pair_weight if falls else pair_weight
                filled += 1
            else:
                buckets[home, int(falls)] += pair_weight
                buckets[home, 2] = min(buckets[home, 2], cuts[j])
                buckets[home, 3] = max(buckets[home, 3], cuts[j])
                buckets[home, 4] += 1
    return buckets


@kernel
def tally_cuts(
    x: Floats, comparisons: Comparisons, first_of_level: Ints, wanted: Bools, cuts: Floats
) -> tuple[Floats, Ints]:
    """Bin every pair by its cut, and list those of the wanted bins. O(pairs), O(bins) memory.

    The direction is (1 - |s|, s), for s from -1 to 1. A pair's cut is the s at which it ties: it
    is concordant on one side and discordant on the other. Returns the weight that each bin gains
    (column 0) and loses (column 1) as s rises, and its number of cuts. `cuts` must have a row for
    each cut in a wanted bin, which receives s and the signed change in weight.
    """
    _, stratum, starts, weight, lower, score, scored = comparisons
    change = np.zeros((len(wanted), 2))
    number = np.zeros(len(wanted), dtype=np.int64)
    per_unit = (len(wanted) - 1) / 2
    listed = 0
    for i in range(len(x)):
        for j in range(starts[stratum[i]], first_of_level[i]):
            across, up = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1]
            pair_weight = weight[i] * lower[j] * (score[i] - score[j] if scored else 1.0)
            length = abs(across) + abs(up)
            if length == 0.0 or pair_weight == 0.0:
                continue
            falls = int(up < 0.0)
            sign = 1.0 - 2.0 * falls
            cut = -sign * across / length
            place = int((cut + 1.0) * per_unit + BIN_SHIFT)
            change[place, falls] += pair_weight
            number[place] += 1
            if wanted[place]:
                cuts[listed, 0] = cut
                cuts[listed, 1] = sign * pair_weight
                listed += 1
    return change, number
