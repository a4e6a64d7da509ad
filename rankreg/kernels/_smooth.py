"""Sums over all pairs of a smooth function of their distance in the index, in linear time."""

from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from rankreg.kernels._compile import exceeds, flat, inner, lean, load, maximum, store, total
from rankreg.kernels._count import Comparisons
from rankreg.utils._types import Floats, Ints

#: A row is written to this many bins, so a kernel has at most one tap fewer.
_WIDTH = 20
_HALF = _WIDTH // 2 - 1
#: expit(-d) is t / (1 + t) at t = exp(-d), and t times this polynomial equals that to 1e-11.
#: Every power of t is an exponential in d, whose sum over a sorted index is a recursion.
_SERIES = Chebyshev.interpolate(lambda t: 1 / (1 + t), 15, [0, 1]).convert(kind=Polynomial).coef
_POWERS = np.arange(1.0, 17)
#: For each bit, 1 where the power less one lacks it: the powers of t are products of its squares.
_UNSET = 1.0 - (np.arange(16) >> np.arange(4)[:, None] & 1)
#: Rows further apart add nothing to a sum, and the powers would be slow subnormal numbers.
_FARTHEST = 40.0


def grid_positions(index: Floats, bin_width: float) -> Floats:
    """The index in bins of the grid, clear of its left end. O(n), or a sort under long tails.

    Gaps wider than the kernel are closed up where outliers would make the grid too long.
    """
    low, reach = index.min(), _WIDTH + 1
    if index.max() - low <= bin_width * (16 * len(index) + 4096):
        return index * (1 / bin_width) + (reach - np.floor(low / bin_width))
    order = np.argsort(index)
    positions = np.empty(len(index))
    gaps = np.diff(index[order], prepend=low) / bin_width
    positions[order] = reach + np.cumsum(np.minimum(gaps, reach))
    return positions


def pair_sums(
    comparisons: Comparisons, positions: Floats, taps: Floats, values: Floats, above: float = -1.0
) -> Floats:
    """For each row i, the sum over j of a[i, j] * K[i, j] * values[j]. O(n).

    a[i, j] is the weight of the pair, times `above` where j has the higher response.
    K[i, j] interpolates `taps`, a kernel sampled at whole bins about its centre, linearly in both
    positions, so it is exactly as symmetric as the taps are.
    """
    _, _, _, weight, lower, score, scored = comparisons
    sweep, masses = partial(_sums, comparisons, positions, taps), lower * values
    if scored:
        # A difference in score carries its own sign, and is zero where the responses tie.
        sums = sweep(masses, 1, above == -1, -above)
        sums *= score
        masses *= score
        sums -= sweep(masses, 1, above == -1, -above)
    elif lower is weight or not above:
        sums = sweep(masses, 1, 0, above)
    else:
        return weight * sweep(masses, 1, 0, 0) + lower * sweep(weight * values, 0, 0, above)
    return np.multiply(sums, weight, out=sums)


def local_sums(comparisons: Comparisons, positions: Floats, taps: Floats, values: Floats) -> Floats:
    """For each row i, the sum over its stratum, i too, of weight[j] * K[i, j] * values[j]."""
    return _sums(comparisons, positions, taps, comparisons.weight * values, 1, 1, 1)


def _sums(
    comparisons: Comparisons, positions: Floats, taps: Floats, masses: Floats, *shares: float
) -> Floats:
    """The sum over j of K[i, j] * masses[j], times one of three `shares`: that for a row j of a
    lower level than row i, of the same, or of a higher."""
    padded, margin = np.zeros(_WIDTH + 1), (_WIDTH + 1 - len(taps)) // 2
    padded[margin:-margin] = taps
    grid, sums = np.zeros(int(positions.max()) + _WIDTH), np.empty(len(positions))
    below, tied, above = map(float, shares)
    level = comparisons.stratum if below == tied == above else comparisons.level
    rows = level, comparisons.starts, positions, masses
    _sweep(*rows, padded, below - tied, tied - above, above, grid, sums)
    return sums


@lean
def _sweep(
    level: Ints,
    starts: Ints,
    positions: Floats,
    masses: Floats,
    taps: Floats,
    before: float,
    after: float,
    end: float,
    grid: Floats,
    sums: Floats,
) -> None:
    """Pass up the levels of each stratum, with the rows passed so far on the grid. O(n).

    A row reads the grid `before` its level is written there, `after` that, and at the `end` of its
    stratum, with those factors. Each stratum starts on a grid of zeros.
    """
    left_taps, right_taps = load(taps, 1, _WIDTH), load(taps, 0, _WIDTH)
    n, strata = len(sums), len(starts) - 1
    level, starts, positions, masses, grid, sums = flat(
        level, starts, positions, masses, grid, sums
    )
    for stratum in range(strata):
        first, stop = starts[stratum], starts[stratum + 1]
        written = first
        for i in range(first, stop):
            sums[i] = before * _read(grid, positions[i]) if before else 0.0
            if i + 1 == stop or level[i + 1] != level[i]:
                for j in range(written, i + 1):
                    left = int(positions[j])
                    high = masses[j] * (positions[j] - left)
                    values = load(grid, left - _HALF, _WIDTH) + left_taps * (masses[j] - high)
                    store(grid, left - _HALF, values + right_taps * high)
                for j in range(written, i + 1 if after else 0):
                    sums[j] += after * _read(grid, positions[j])
                written = i + 1
        for i in range(first, stop if end else 0):
            sums[i] += end * _read(grid, positions[i])
        for i in range(first, stop if stop < n else 0):
            store(grid, int(positions[i]) - _HALF, left_taps * 0.0)


@inner
def _read(grid: Floats, position: float) -> float:
    left = int(position)
    return grid[left] + (position - left) * (grid[left + 1] - grid[left])


def logistic_sums(
    index: Floats, group: Ints, high: Floats, low: Floats, scale: float, odd: bool
) -> tuple[Floats, Floats]:
    """For each row, the sum over its pairs of expit(-scale * |difference in index|), and that
    sum's derivative by the row's own scaled index. If `odd`, the rows ahead are subtracted. O(n).

    Rows are sorted by group, then by index. Two rows of a group are a pair of the weight
    high[i] * low[j] + low[i] * high[j].
    """
    n = len(index)
    sums, slopes, decays = np.zeros(n), np.zeros(n), np.zeros(n + 1)
    between = np.subtract(index[1:], index[:-1], out=decays[1:n])
    between *= -scale
    between[(group[1:] != group[:-1]) | (between < -_FARTHEST)] = -np.inf
    np.exp(between, out=between)
    _decay(decays, high, low, odd, sums, slopes)
    return sums, slopes


@lean
def _decay(
    decays: Floats, high: Floats, low: Floats, odd: bool, sums: Floats, slopes: Floats
) -> None:
    """Invariant: `highs` and `lows` hold, for each power of t, the sums over the rows behind,
    decayed to the present row."""
    n, series, powers = len(sums), load(_SERIES, 0, 16), load(_POWERS, 0, 16)
    decays, high, low, sums, slopes = flat(decays, high, low, sums, slopes)
    for step in (1, -1):
        highs = lows = series * 0.0
        sign = step if odd else 1
        for count in range(n):
            i = count if step > 0 else n - 1 - count
            t = decays[i + (step < 0)]
            decay = exceeds(powers, 0.0) * t
            for bit in range(4):
                decay = decay * maximum(load(_UNSET, 16 * bit, 16), t)
                t *= t
            highs, lows = highs * decay, lows * decay
            terms = series * (highs * low[i] + lows * high[i])
            sums[i] += sign * total(terms)
            slopes[i] -= sign * step * total(terms * powers)
            highs, lows = highs + high[i], lows + low[i]
