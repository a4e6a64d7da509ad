"""Sherman's sandwich for the maximizer of a pair criterion.

The curvature and the rows' gradients come from the criterion smoothed by a Gaussian kernel in the
index. The bandwidth is self-consistent: about the sampling error of a pair's difference in index.
"""

import numpy as np

from rankreg._errors import FitError
from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg._whiten import Whitened
from rankreg.inference._strength import strength
from rankreg.kernels._smooth import grid_positions, pair_sums

#: The kernel and minus its derivative, sampled at whole cells. Interpolation adds to its width.
_CELLS = np.arange(-9, 10.0)
_BELL = np.exp(-0.5 * (_CELLS / 2.5) ** 2) / (2.5 * np.sqrt(2 * np.pi))
_SLOPE = _CELLS * _BELL / (_CELLS**2 @ _BELL)
_CELLS_PER_BANDWIDTH = np.sqrt(2.5**2 + 1 / 3)

# The constants below were set by simulation, on other samples than the coverage study's.
_WIDEST = 0.5
#: The bandwidth in sampling errors, which are taken over at least this many dimensions: with
#: fewer, the bandwidth would collapse onto the local peak where the estimate sits.
_ERRORS_WIDE, _LEAST_DIMENSIONS = 1.35, 7
#: A step function's maximizer strays from the smooth one by a share of pairs^(-1/6).
_ROUGHNESS = 1.2
#: Where doubling a narrow bandwidth flattens the curvature, the peak is a cusp (a part of the
#: sample is almost free of noise), and the bandwidth itself has blurred it too.
_SHARPENING = 1.3


def sandwich(pairs: Pairs, estimate: Floats) -> Floats:
    """The covariance of a lengthened direction, in O(n) for each column and bandwidth."""
    if pairs.ranking.weight.sum() < len(estimate) + len(pairs.ranking.starts):
        raise FitError("There are no more observations than coefficients and strata.")
    white = Whitened.of(pairs)
    spread = np.linalg.norm(white.basis, axis=1)
    gamma = np.linalg.solve(white.basis / spread[:, None], estimate / spread)
    length = np.linalg.norm(gamma)
    smoothed = _Smoothed(white.pairs, gamma / length)
    correlation, se = strength(pairs, smoothed.index)
    cov = np.outer(estimate, estimate) * (se / correlation) ** 2
    if len(estimate) > 1:
        across = length * white.basis @ smoothed.tangent
        cov += across @ _tangent_cov(smoothed, pairs.comparisons) @ across.T
    return cov


class _Smoothed:
    """Derivatives of the smoothed criterion at a unit vector, along the sphere."""

    def __init__(self, pairs: Pairs, gamma: Floats):
        self.pairs, self.index = pairs, pairs.x @ gamma
        self.tangent = np.linalg.svd(gamma[None])[2][1:].T
        self._columns = self.tangent.T @ pairs.x.T

    def curvature(self, bandwidth: float) -> Floats:
        """Minus the Hessian."""
        sums = self._columns @ self._differences(bandwidth, _SLOPE, 2).T
        return (sums + sums.T) / 2

    def noise(self, bandwidth: float) -> Floats:
        """The variance of the gradient: the sum of the squares of each observation's own."""
        gradients = self._differences(bandwidth, _BELL, 1)
        gradients /= np.sqrt(self.pairs.ranking.weight)
        return gradients @ gradients.T

    def _differences(self, bandwidth: float, taps: Floats, order: int) -> Floats:
        """For each row i, the sum over j of worth * kernel * (x[i] - x[j]); one row a column."""
        cell = bandwidth / _CELLS_PER_BANDWIDTH
        positions, taps = grid_positions(self.index, cell, taps), taps / cell**order
        ranking = self.pairs.ranking
        sums = self._columns * pair_sums(ranking, positions, taps, np.ones(len(positions)))
        for total, column in zip(sums, self._columns, strict=True):
            total -= pair_sums(ranking, positions, taps, column)
        return sums


def _tangent_cov(smoothed: _Smoothed, comparisons: float) -> Floats:
    dimensions = max(smoothed.tangent.shape[1], _LEAST_DIMENSIONS)
    bandwidth = min(_WIDEST, 4 * np.sqrt(dimensions / smoothed.pairs.ranking.weight.sum()))
    found = None
    for _ in range(10):
        curvatures, axes = np.linalg.eigh(smoothed.curvature(bandwidth))
        if curvatures[0] <= 1e-9 * abs(curvatures[-1]):
            if found is not None:
                break
            if bandwidth < _WIDEST or (curvatures[-1] <= 0 and bandwidth < 4 * _WIDEST):
                bandwidth *= 2
                continue
            if curvatures[-1] <= 0:
                break
            # Some direction is too poorly informed to show its curvature: call it nearly flat.
            curvatures = np.maximum(curvatures, 0.05 * curvatures.clip(0).mean())
        bread = axes / curvatures @ axes.T
        cov = bread @ smoothed.noise(bandwidth) @ bread
        found = cov, bandwidth, curvatures.sum()
        variances = np.linalg.eigvalsh(cov)
        typical = max(min(variances.mean(), 3 * np.median(variances)), 0)
        wanted = np.clip(_ERRORS_WIDE * np.sqrt(2 * dimensions * typical), bandwidth / 3, _WIDEST)
        if abs(np.log(wanted / bandwidth)) < 0.1:
            break
        bandwidth = wanted
    if found is None or not np.trace(found[0]) > 0:
        raise FitError("The criterion has no peak at the estimate to measure. Use bootstrap().")
    cov, bandwidth, curvature = found
    flattening = np.log(np.clip(np.trace(smoothed.curvature(2 * bandwidth)) / curvature, 0.55, 1))
    blurred = _SHARPENING * flattening**2 * max(1 - bandwidth, 0)
    return cov * np.exp(_ROUGHNESS * comparisons ** (-1 / 6) - blurred) ** 2
