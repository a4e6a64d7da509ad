"""The maximizer of the smoothed criterion: its ascent, its induced bandwidth, and its peaks.

After Zhang, Jin, Shao and Ying (arXiv:1302.6651). The bandwidth is the standard error of the
difference in index of two neighbouring rows, so estimate and variance are iterated together.

A few outliers in a column can raise a peak of their own, far from the highest, and lead least
squares to it. So other starts are tried on a subsample, and followed up if they lead higher.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._smoothed import Smoothed
from rankreg.core._solution import Solution
from rankreg.solvers._problem import Region, SearchProgress
from rankreg.solvers.search._coordinates import (
    LocalSolution,
    SearchCoordinates,
    best_of,
    coordinates_at,
    into_cone,
    search_each_sign,
    snapped,
    with_rivals,
)
from rankreg.utils._types import Floats

#: No direction is taken to be flatter than this share of the usual curvature, nor the usual to be
#: flatter than that of no association.
_FLATTEST = 0.01
#: A guard against an endless loop.
_MOST_STEPS = 100
#: So many steps together must gain more than is negligible, or an ascent is given up.
_PATIENCE = 4
#: In standard deviations of the index: half that of the difference of two rows. A wider kernel
#: would average over most of the sample. benchmarks/calibration/constants.py varies it.
WIDEST = 0.5**0.5
#: The variance counts at least this many columns. With fewer, the bandwidth is no wider than the
#: local peaks, and collapses onto one of them. benchmarks/calibration/constants.py varies it.
LEAST_COLUMNS = 8
#: The first bandwidth, in units of sqrt(columns / rows), is that of a moderate association. It
#: changes by at most `_STRIDE` times a round, and has settled once by less than `_SETTLED`.
_FIRST, _STRIDE, _SETTLED = 2, 3, 0.05
#: A guard against an endless loop.
_MOST_ROUNDS = 12
#: An ascent ends on a step of this many bandwidths, which is about as many standard errors. While
#: the bandwidth is still moving, a rough one will do.
_TOLERANCE, ROUGH_TOLERANCE = 1e-4, 0.03
#: Under this share of the usual curvature, a direction's own variance is worth computing.
_GAP = 0.1
#: An ascent may lose this much concordance over the root of the rows, as along a ridge. That is
#: about a quarter of the concordance's standard error.
_DRIFT_LOSS = 0.1
#: The second start clips the whitened columns at so many standard deviations. It was set on
#: `make_st_stocks` with outliers, where 0.1 does as well and 1 a little worse.
_CLIP = 0.5


@dataclass(frozen=True, eq=False)
class Curvature:
    """What the model expects of the concordance's second derivative, judged on a subsample.

    Attributes
    ----------
    values, tangent : (k - 1,) rising curvatures, and (k, k - 1) their axes.
    usual : the curvature along a further column of standard normal noise.
    """

    values: Floats
    tangent: Floats
    usual: float

    @classmethod
    def at(cls, coords: SearchCoordinates, gamma: Floats, bandwidth: float) -> "Curvature":
        smoothed, total = Smoothed(coords.subsample, gamma, bandwidth), coords.subsample.total
        values, axes = np.linalg.eigh(smoothed.information() / total)
        usual = max(abs(smoothed.plain_curvature) / total, _FLATTEST)
        return cls(values, smoothed.tangent @ axes, usual)

    @property
    def floored(self) -> Floats:
        """(k - 1,) the values, made safely positive."""
        return np.maximum(np.abs(self.values), _FLATTEST * self.usual)

    def axes_at(self, gamma: Floats) -> Floats:
        """(k, k) gamma, then axes across it along which the curvature is the usual one."""
        across = self.tangent * np.sqrt(self.usual / self.floored)
        across -= np.outer(gamma, gamma @ across)
        # The symmetric root, unlike the eigenvectors, moves continuously with the data.
        basis = np.linalg.qr(gamma[:, None], mode="complete")[0][:, 1:]
        left, sizes, _ = np.linalg.svd(basis.T @ across)
        root = (left * np.clip(sizes, _FLATTEST, None)) @ left.T
        return np.column_stack([gamma, basis @ (np.round(root * 1024) / 1024)])


def ascend(
    coords: SearchCoordinates,
    curvature: Curvature,
    gamma: Floats,
    bandwidth: float,
    tolerance: float,
    rough: bool = False,
    negligible: float = -np.inf,
) -> tuple[Floats, bool, float]:
    """The local maximum, whether it was reached, and about how much concordance was gained.

    It is reached once a step is shorter than `tolerance` bandwidths, and given up once the last few
    gain what is `negligible`. BFGS steps start from the model's curvature. Only the gradient is
    computed, so a step that overshoots is cut back by the secant.

    A `rough` ascent keeps to the curvature's plane, at half the cost and with a slight bias.
    """
    pairs, constraints, tangent = coords.pairs, coords.constraints, curvature.tangent
    inverse = np.diag(1 / curvature.floored)

    def slope(point: Floats) -> Floats:
        if rough:
            return Smoothed(pairs, point, bandwidth).whole_gradient @ tangent / pairs.total
        length = np.linalg.norm(point)
        return Smoothed(pairs, point / length, bandwidth).gradient @ tangent / length / pairs.total

    point, here, converged, gains = gamma, slope(gamma), False, []
    for _ in range(_MOST_STEPS):
        step = inverse @ here
        if len(constraints):
            step = _feasible(step, inverse, constraints @ tangent, constraints @ point)
        if converged := bool(step @ here <= curvature.usual * (tolerance * bandwidth) ** 2):
            gains.append(float(step @ here) / 2)
            break
        step *= min(1.0, bandwidth / float(np.linalg.norm(step)))
        there = slope(point + tangent @ step)
        if step @ there < -step @ here / 2:
            step *= step @ here / (step @ (here - there))
            there = slope(point + tangent @ step)
        if (change := step @ (here - there)) > _FLATTEST * (step @ here):
            turn = np.eye(len(step)) - np.outer(step, here - there) / change
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / change
        else:  # no curvature along the step: double the next
            inverse = inverse + np.outer(step, step) / (step @ here)
        gains.append(float(step @ (here + there)) / 2)
        point, here = point + tangent @ step, there
        coords.report(point)
        if len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < negligible:
            break
    return point / np.linalg.norm(point), converged, sum(gains)


def unless_drifted(
    coords: SearchCoordinates,
    gamma: Floats,
    earlier: Sequence[Floats],
    distance: float,
    margin: float = 0.0,
) -> Floats:
    """The end of an ascent, or an `earlier` point over `distance` away whose concordance is
    higher by more than `margin`.

    An ascent follows an estimating equation, and has no objective that must rise. Where a level
    decides all its pairs, the equation may have no root, and the ascent drifts in any direction.
    """
    distant = [point for point in earlier if np.linalg.norm(point - gamma) > distance]
    if not distant:
        return gamma
    reached = coords.subsample.count(gamma)
    rivals = [point for point in distant if coords.subsample.count(point) > reached]
    if not rivals:
        return gamma
    pairs, best = coords.pairs, max(rivals, key=coords.pairs.count)
    return best if pairs.count(best) - pairs.count(gamma) > margin * pairs.total else gamma


def _local_maximum(
    coords: SearchCoordinates,
    curvature: Curvature,
    start: Floats,
    bandwidth: float,
    rough: bool = False,
) -> tuple[Floats, bool]:
    """The maximum above `start`, and whether it was reached. An ascent that drifts is undone."""
    tolerance = ROUGH_TOLERANCE if rough else _TOLERANCE
    end, converged, _ = ascend(coords, curvature, start, bandwidth, tolerance, rough)
    margin = _margin(coords.pairs)
    gamma = unless_drifted(coords, end, [start], bandwidth if converged else 0.0, margin)
    return gamma, converged and gamma is end


def _margin(pairs: Pairs) -> float:
    """A difference in concordance that is too small to show a drift."""
    return _DRIFT_LOSS / np.sqrt(len(pairs.x))


def _feasible(step: Floats, inverse: Floats, rates: Floats, room: Floats) -> Floats:
    """The nearest step, by the curvature's measure, with `room + rates @ step >= 0`."""
    from scipy.optimize import nnls

    short = -np.maximum(room, 0) - rates @ step
    if (short <= 0).all():
        return step
    root = np.linalg.cholesky(inverse)
    system = np.vstack([(rates @ root).T, short])  # Lawson and Hanson's least-distance program
    residual = system @ nnls(system, np.eye(len(system))[-1])[0]
    return step + root @ residual[:-1] / (1 - residual[-1])


@dataclass(frozen=True, eq=False)
class SmoothedSolution(LocalSolution):
    """A smooth maximum, and its `bandwidth` in standard deviations of the index. That is
    the one `induced` by the variance, unless a floor or the ceiling holds it."""

    bandwidth: float = WIDEST
    induced: float = WIDEST


def smooth_near(
    pairs: Pairs, region: Region, beta: Floats, bandwidth: float | None = None
) -> SmoothedSolution:
    """The smooth maximum that is reached from `beta`, by default at its own bandwidth."""
    coords = coordinates_at(pairs, region, beta)
    if len(coords.start) == 1:
        found = SmoothedSolution(max(coords.start, -coords.start, key=coords.pairs.count))
        found = found if region.free else SmoothedSolution(coords.first)
    elif bandwidth is None:
        found = induce(coords)[0]
    else:
        curvature = Curvature.at(coords, coords.first, bandwidth)
        gamma, converged = _local_maximum(coords, curvature, coords.first, bandwidth)
        found = SmoothedSolution(gamma, converged, bandwidth=bandwidth)
    return replace(found, beta=coords.basis @ found.beta)


def induce(coords: SearchCoordinates) -> tuple[SmoothedSolution, Curvature]:
    """Maximize, and set the bandwidth from the variance there, until the two agree.

    The variance is that of a sample with one observation for each distinct row of predictors.
    Repeated rows shrink the sampling error, but not the steps that have to be smoothed away.

    On a ridge the variance is unbounded, and each wider bandwidth moves the estimate further along.
    So a fit that does not converge goes back to its first point that ordered about as many pairs.
    """
    pairs, gamma, rounds = coords.pairs, coords.first, 0
    share = max(len(gamma) - 1, LEAST_COLUMNS) / pairs.distinct
    bandwidth = min(WIDEST, _FIRST * np.sqrt(share))
    low, high, settled, path = 0.0, np.inf, False, [gamma]
    curvature = Curvature.at(coords, gamma, bandwidth)
    while not settled and (rounds := rounds + 1) < _MOST_ROUNDS:
        gamma = _local_maximum(coords, curvature, gamma, bandwidth, rough=True)[0]
        path.append(gamma)
        curvature = Curvature.at(coords, gamma, bandwidth)
        induced = np.sqrt(2 * pairs.repeats * _variance(pairs, gamma, bandwidth, curvature))
        # With next to no noise the variance falls with the bandwidth, until no row has a neighbour.
        wanted = max(induced, share)
        low, high = (bandwidth, high) if wanted > bandwidth else (low, bandwidth)
        wanted = np.clip(wanted, bandwidth / _STRIDE, min(WIDEST, bandwidth * _STRIDE))
        if not low <= wanted <= high:
            wanted = np.sqrt(low * high)
        settled, bandwidth = abs(wanted / bandwidth - 1) < _SETTLED, float(wanted)
    gamma, converged = _local_maximum(coords, curvature, gamma, bandwidth)
    if not converged:
        counts = np.array([pairs.count(point) for point in path])
        gamma = path[np.argmax(counts >= counts.max() - _margin(pairs) * pairs.total)]
        curvature = Curvature.at(coords, gamma, bandwidth)
    return SmoothedSolution(
        gamma, converged, rounds, bandwidth=bandwidth, induced=induced
    ), curvature


def _variance(pairs: Pairs, gamma: Floats, bandwidth: float, curvature: Curvature) -> float:
    """The sum of the coefficients' variances, as if each column were noise. Where a direction is
    much flatter than that, as across a gap in the index, their own sum if it is larger."""
    smoothed = Smoothed(pairs, gamma, bandwidth)
    variance = max(len(gamma) - 1, LEAST_COLUMNS) * smoothed.plain_variance
    if curvature.floored.min() < _GAP * curvature.usual:
        return max(variance, smoothed.model_variance())
    return variance


def solve_smoothed(
    pairs: Pairs, region: Region, start: Floats | None, monitor: SearchProgress
) -> Solution:
    """The smooth maximizer within the region: of several, the one that orders the most pairs."""

    def search(coords: SearchCoordinates) -> Solution:
        peaks = [peak for peak, _ in smooth_peaks(coords)]
        best = best_of(peaks, coords.pairs)
        others = [gamma for peak in peaks for gamma in (peak.beta, *peak.rivals)]
        return with_rivals(best, others, best.bandwidth / 2)

    return search_each_sign(pairs, region, start, search, whiten=True, monitor=monitor)


def smooth_peaks(
    coords: SearchCoordinates, others: int = 1
) -> list[tuple[SmoothedSolution, Curvature]]:
    """The peak above the first start and, unless that is the caller's, any higher ones. Their
    `rivals` are the peaks that are lower, or that vanish at the full bandwidth.

    The `others` are the ranks' covariances with the clipped columns, and then the first peak with
    one coefficient reversed, from the largest down. Outliers call for two of those at least. Each
    column that has them is also a start by itself, and so is the first peak without that column.
    """
    found = [induce(coords)]
    if coords.given is not None:
        return found
    pairs, some, first = coords.pairs, coords.subsample, found[0][0]
    thin = SearchCoordinates(some, coords.basis, coords.constraints, coords.start, None)
    wide = min(WIDEST, first.bandwidth * np.sqrt(len(pairs.x) / len(some.x)))
    # These ascents smooth half as much, so as to keep a narrow peak. Chance alone moves the
    # subsample's peak by about `noise`.
    bandwidth, noise = wide / 2, np.sqrt(wide**2 - first.bandwidth**2)
    clipped = (some.comparisons.weight * some.centred_ranks) @ np.clip(some.x, -_CLIP, _CLIP)
    flipped = first.beta * (1 - 2 * np.eye(len(clipped))[np.argsort(-np.abs(first.beta))])
    starts = [clipped / (np.linalg.norm(clipped) or 1), *flipped]
    starts = starts[: max(others, 2) if coords.outlying else others]
    for column in coords.outlying:
        row, alone = column.coefficient, column.alone
        starts.append(alone if alone @ coords.start > 0 else -alone)
        step = row * (row @ first.beta) / (row @ row)
        if np.linalg.norm(step) > bandwidth / 2:
            starts.append(first.beta - step)
    lower: list[Floats] = []
    for start in starts:
        start = into_cone(snapped(start, 2.0**-24), coords.constraints)
        curvature = Curvature.at(thin, start, bandwidth)
        rival, converged, _ = ascend(thin, curvature, start, bandwidth, ROUGH_TOLERANCE, rough=True)
        known = [peak.beta for peak, _ in found]
        apart = np.linalg.norm(known - rival, axis=1).min() > bandwidth + noise
        if apart and pairs.count(rival) > max(map(pairs.count, known)):
            peak, curvature = induce(replace(coords, given=rival))
            if np.linalg.norm(known - peak.beta, axis=1).min() > bandwidth / _STRIDE:
                found.append((peak, curvature))
                continue
        if apart and converged and all(np.linalg.norm(g - rival) > bandwidth / 2 for g in lower):
            lower.append(rival)
    return [(replace(peak, rivals=tuple(lower)), curvature) for peak, curvature in found]
