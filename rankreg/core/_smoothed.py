"""A pair criterion whose steps are smoothed by a Gaussian kernel in the index.

docs/mathematics.md has the formulas, and tests/inference/analytic their brute-force twins.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.kernels._smooth import grid_positions, local_sums, pair_sums
from rankreg.utils._types import Floats

#: The kernel, sampled at whole bins of a grid: 2.5 to a standard deviation keep it within about
#: 1% of a Gaussian. Interpolating between bins adds a third of a bin to its variance.
_BINS = np.arange(-9, 10.0)
_DENSITY = np.exp(-0.5 * (_BINS / 2.5) ** 2) / (2.5 * np.sqrt(2 * np.pi))
_BINS_PER_BANDWIDTH = np.sqrt(2.5**2 + 1 / 3)
#: Minus the kernel's derivative, and that times the distance.
_SLOPE = _BINS * _DENSITY / (_BINS**2 @ _DENSITY)
_MOMENT = _BINS * _SLOPE
#: Along a direction with under this share of the usual curvature, the criterion is flat.
FLAT = 1e-6


class Smoothed:
    """The sum over pairs of weight * Phi(difference in index / bandwidth), at a unit vector on
    whitened pairs. Every sum over the pairs takes linear time.

    The criterion grows with the coefficients' length, so they are held to a plane. Matrices are
    along `tangent` (k, k - 1), whose columns span that plane.
    """

    def __init__(self, pairs: Pairs, gamma: Floats, bandwidth: float):
        self.pairs, self.gamma = pairs, gamma
        self._bin_width = bandwidth / _BINS_PER_BANDWIDTH
        self._positions = grid_positions(pairs.x @ gamma, self._bin_width)
        self._weight = pairs.comparisons.weight
        self._ones = np.ones(1)  # one value, which stands for every row's

    @cached_property
    def normal(self) -> Floats:
        """(k,) the plane's normal: the columns' slopes on the index among neighbouring rows.

        On any other plane, smoothing biases the maximum unless those slopes are the same
        everywhere, which skewed columns and dummies rule out.
        """
        products = self._sums(_SLOPE, self._ones, signed=False) @ self.pairs.x
        spread = products @ self.gamma
        return products / spread if spread > 1e-12 * self.pairs.total else self.gamma

    @cached_property
    def tangent(self) -> Floats:
        across = np.linalg.svd(self.gamma[None])[2][1:].T
        return across - np.outer(self.gamma, self.normal @ across)

    @property
    def whole_gradient(self) -> Floats:
        return self._by_index @ self.pairs.x

    @property
    def gradient(self) -> Floats:
        """(k,) less its part along `normal`, so that it is zero at the maximum on the plane."""
        gradient = self.whole_gradient
        return gradient - self.normal * (gradient @ self.gamma)

    def information(self) -> Floats:
        """Minus the gradient's derivative, as the model expects it whatever a pair's order."""
        return self._gram(0 * _DENSITY, _DENSITY * self._rise)

    def excess_curvature(self) -> Floats:
        """What the pairs' own orders add to `information`."""
        return self._gram(_SLOPE / self._bin_width**2, -_MOMENT * self._rise)

    def scores(self) -> Floats:
        """(m, k - 1) what one observation of each row adds to the gradient."""
        sums = np.empty((self.tangent.shape[1], len(self._weight)))
        for total, column in zip(sums, self._columns(), strict=True):
            np.multiply(column, self._by_index, out=total)
            total -= self._sums(_DENSITY / self._bin_width, column, signed=True)
            total /= self._weight
        return sums.T

    def model_scores(self) -> Floats:
        """(m, k - 1) rows whose squares are the variances that the model expects of `scores`.

        The variance of a row's derivative is in proportion to its neighbours, times those of them
        that it can be compared with. One constant of proportion is fitted to all the rows.
        """
        taps = _DENSITY / self._bin_width
        density = self._local(taps, self._ones)
        share, middle = self._positions % 1, len(taps) // 2
        itself = taps[middle] - 2 * share * (1 - share) * (taps[middle] - taps[middle + 1])
        others = np.maximum(density - itself * np.minimum(self._weight, 1), 1e-12 * itself)
        comparable = np.maximum(self._sums(taps, self._ones, signed=False), 0)
        factor = self._by_index @ (self._by_index / self._weight) / (others @ comparable)
        spread = np.sqrt(factor * comparable / (self._weight * others))
        scores = np.empty((self.tangent.shape[1], len(spread)))
        for score, column in zip(scores, self._columns(), strict=True):
            np.multiply(column * density - self._local(taps, column), spread, out=score)
        return scores.T

    def model_variance(self) -> float:
        """The trace of the sandwich that the model expects; infinite if some direction is flat."""
        curvatures, axes = np.linalg.eigh(self.information())
        if self.plain_curvature <= 0 or curvatures[0] <= FLAT * self.plain_curvature:
            return np.inf
        return float(
            self._weight @ np.sum((self.model_scores() @ (axes / curvatures)) ** 2, axis=1)
        )

    @cached_property
    def plain_curvature(self) -> float:
        """Minus the second derivative along a further column of standard normal noise."""
        found = float(self._sums(_SLOPE / self._bin_width**2, self._ones, signed=True).sum())
        # Where no comparable rows are neighbours, the sums of scores leave their rounding.
        return found if abs(found) > 1e-12 * self.pairs.total else 0.0

    @property
    def plain_variance(self) -> float:
        """The sandwich along such a column; infinite where the criterion has no peak."""
        if self.plain_curvature <= 0:
            return np.inf
        return float(self._by_index @ (self._by_index / self._weight)) / self.plain_curvature**2

    @property
    def pairs_own_share(self) -> float:
        """The share of that variance which single pairs make, beyond what their rows do."""
        comparisons, taps = self.pairs.comparisons, (_DENSITY / self._bin_width) ** 2
        sums = self._sums(taps, self._ones, signed=comparisons.scored)
        squares = 2 * comparisons.score @ sums if comparisons.scored else sums.sum()
        return float(min(squares / (self._by_index @ (self._by_index / self._weight) or np.inf), 1))

    @cached_property
    def _rise(self) -> float:
        """How fast the mean order of neighbouring pairs rises with their distance, over a bin."""
        return self.plain_curvature / (self._sums(_MOMENT, self._ones, signed=False).sum() or 1)

    @cached_property
    def _by_index(self) -> Floats:
        """(m,) the criterion's derivative by each row's index."""
        return self._sums(_DENSITY / self._bin_width, self._ones, signed=True)

    def _columns(self) -> Iterator[Floats]:
        """The predictors along each axis of the plane, a few at a time to save memory."""
        for axes in np.array_split(self.tangent.T, min(8, len(self.gamma) - 1)):
            yield from axes @ self.pairs.x.T

    def _sums(self, taps: Floats, values: Floats, signed: bool) -> Floats:
        return pair_sums(self.pairs.comparisons, self._positions, taps, values, 1 - 2 * signed)

    def _local(self, taps: Floats, values: Floats) -> Floats:
        return local_sums(self.pairs.comparisons, self._positions, taps, values)

    def _gram(self, odd: Floats, even: Floats) -> Floats:
        """The sum over pairs of pair_weight * kernel * (x[i] - x[j])^2, with the kernel
        `odd + even` taken from the higher response to the lower."""
        comparisons, positions = self.pairs.comparisons, self._positions
        own = self._sums(even, self._ones, signed=False)
        if odd.any():
            own += self._sums(odd, self._ones, signed=True)
        half, own = np.empty((self.tangent.shape[1],) * 2), own / 2
        for row, column in zip(half, self._columns(), strict=True):
            sums = pair_sums(comparisons, positions, odd + even, column, above=0)
            sums -= own * column
            row[:] = -(sums @ self.pairs.x) @ self.tangent
        return half + half.T
