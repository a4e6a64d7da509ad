"""Sums over pairs of the logistic function of their distance in the index, in linear time."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from rankreg.kernels._compile import lean
from rankreg.kernels._lanes import exceeds, load, maximum, total
from rankreg.utils._types import Floats, Ints

#: expit(-d) is t / (1 + t) at t = exp(-d), and t times this polynomial equals that to 1e-11.
#: Every power of t is an exponential in d, whose sum over a sorted index is a recursion.
_SERIES = Chebyshev.interpolate(lambda t: 1 / (1 + t), 15, [0, 1]).convert(kind=Polynomial).coef
_POWERS = np.arange(1.0, 17)
#: For each bit, 1 where the power less one lacks it: the powers of t are products of its squares.
_UNSET = 1.0 - (np.arange(16) >> np.arange(4)[:, None] & 1)
#: Rows further apart add nothing to a sum, and the powers would be slow subnormal numbers.
_FARTHEST = 40.0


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
    exponents = np.abs(np.diff(index)) * -scale
    np.exp(exponents, out=decays[1:n], where=(group[1:] == group[:-1]) & (exponents > -_FARTHEST))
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
