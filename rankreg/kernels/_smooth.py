"""Sums over all pairs of a smooth function of their distance in the index, in linear time."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from rankreg.kernels._compile import lean
from rankreg.kernels._count import Comparisons
from rankreg.kernels._lanes import exceeds, load, maximum, store, total
from rankreg.utils._types import Floats, Ints

#: A row is written to this many cells, so a kernel has at most one tap fewer.
_WIDTH = 20
#: expit(-d) is t / (1 + t) at t = exp(-d), and t times this polynomial equals that to 1e-11.
#: Every power of t is an exponential in d, whose sum over a sorted index is a recursion.
_SERIES = Chebyshev.interpolate(lambda t: 1 / (1 + t), 15, [0, 1]).convert(kind=Polynomial).coef
_POWERS = np.arange(1.0, 17)
#: For each bit, 1 where the power less one lacks it: the powers of t are products of its squares.
_UNSET = 1.0 - (np.arange(16) >> np.arange(4)[:, None] & 1)
#: Rows further apart add nothing to a sum, and the powers would be slow subnormal numbers.
_FARTHEST = 40.0


def grid_positions(index: Floats, cell: float) -> Floats:
    """The index in grid cells, clear of the grid's left edge. O(n), or a sort under long tails.

    Gaps wider than the kernel are closed up where outliers would make the grid too long.
    """
    low, reach = index.min(), _WIDTH + 1
    if index.max() - low <= cell * (16 * len(index) + 4096):
        return index * (1 / cell) + (reach - np.floor(low / cell))
    order = np.argsort(index)
    positions = np.empty(len(index))
    gaps = np.diff(index[order], prepend=low) / cell
    positions[order] = reach + np.cumsum(np.minimum(gaps, reach))
    return positions


def pair_sums(
    comparisons: Comparisons, positions: Floats, taps: Floats, values: Floats, above: float = -1.0
) -> Floats:
    """For each row i, the sum over j of a[i, j] * K[i, j] * values[j]. O(n).

    a[i, j] is the weight of the pair, times `above` where j has the higher response.
    K[i, j] interpolates `taps`, a kernel sampled at whole cells about its centre, linearly in both
    positions, so it is exactly as symmetric as the taps are.
    """
    if not comparisons.scored:
        return _sweeper(comparisons, positions, taps)(values, above)
    # A difference in score carries its own sign, and is zero where the responses tie.
    sweep, score = _sweeper(comparisons, positions, taps, ordered=above != -1), comparisons.score
    return score * sweep(values, -above) - sweep(values * score, -above)


def local_sums(comparisons: Comparisons, positions: Floats, taps: Floats, values: Floats) -> Floats:
    """For each row i, the sum over its stratum, i too, of weight[j] * K[i, j] * values[j]."""
    unordered = comparisons._replace(weight=np.ones(len(values)), lower=comparisons.weight)
    return _sweeper(unordered, positions, taps, ordered=False)(values, 0.0)


def _sweeper(
    comparisons: Comparisons, positions: Floats, taps: Floats, ordered: bool = True
) -> Callable[[Floats, float], Floats]:
    padded, margin = np.zeros(_WIDTH + 1), (_WIDTH + 1 - len(taps)) // 2
    padded[margin:-margin] = taps
    grid = np.zeros(int(positions.max()) + _WIDTH)

    def sweep(values: Floats, above: float) -> Floats:
        sums = np.zeros(len(positions))
        _sweep(comparisons, positions, padded, values, grid, float(above), ordered, sums)
        return sums

    return sweep


@lean
def _sweep(
    comparisons: Comparisons,
    positions: Floats,
    taps: Floats,
    values: Floats,
    grid: Floats,
    above: float,
    ordered: bool,
    sums: Floats,
) -> None:
    """Pass up, then down, the levels of each stratum, with the rows passed so far on the grid.

    A level reads the grid before it is written there, and the pass down counts `above` times.
    Unless `ordered`, a stratum is written whole and then read. The grid is left as it came,
    all zeros.
    """
    level, _, starts, weight, lower, _, _ = comparisons
    left_taps, right_taps, half = load(taps, 1, _WIDTH), load(taps, 0, _WIDTH), _WIDTH // 2 - 1
    for stratum in range(len(starts) - 1):
        size = starts[stratum + 1] - starts[stratum]
        for way in range(2 if ordered and above else 1):
            origin, step = (starts[stratum + 1] - 1, -1) if way else (starts[stratum], 1)
            reads, writes, factor = (lower, weight, above) if way else (weight, lower, 1.0)
            written = 0
            for passed in range(size):
                i = np.uintp(origin + step * passed)
                if not ordered or level[i] != level[np.uintp(origin + step * written)]:
                    while written < (passed if ordered else size):
                        j = np.uintp(origin + step * written)
                        left, value = int(positions[j]), writes[j] * values[j]
                        high = value * (positions[j] - left)
                        cells = load(grid, left - half, _WIDTH) + left_taps * (value - high)
                        store(grid, left - half, cells + right_taps * high)
                        written += 1
                left = int(positions[i])
                here, there = grid[np.uintp(left)], grid[np.uintp(left + 1)]
                sums[i] += factor * reads[i] * (here + (positions[i] - left) * (there - here))
            if written * _WIDTH > len(grid):
                for cell in range(len(grid)):
                    grid[cell] = 0.0
            else:
                for passed in range(written):
                    store(grid, int(positions[origin + step * passed]) - half, left_taps * 0.0)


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
