"""Gradient ascent on the kernel-smoothed criterion, with a shrinking bandwidth."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.kernels._smooth import grid_positions, pair_sums
from rankreg.solvers.search._coordinates import into_cone, snapped
from rankreg.utils._types import Floats

#: The shortest binomial kernel that is close to a Gaussian; its standard deviation is one cell.
_TAPS = np.array([1.0, 4.0, 6.0, 4.0, 1.0]) / 16
#: Bandwidths, in spreads of the index. The narrowest is in widths of a local peak.
_WIDEST, _SHRINK, _NARROWEST = 0.25, 0.35, 0.05
#: Steps at a bandwidth that smooths the peaks away, and at one that resolves them.
_SMOOTH_STEPS, _ROUGH_STEPS = 15, 4
#: Past this many rows the last bandwidths cost much and gain next to nothing, so they are left out.
_MANY_ROWS = 100_000
#: A subsample has at least so many rows, and a bandwidth spans so many of its sampling errors.
_FEWEST_ROWS, _ERRORS_A_BANDWIDTH = 3000, 6
#: The first step for a unit of slope, and the least that counts toward a peak's sharpness.
_FIRST_GAIN, _LEAST_GAIN = 2.0, 0.03
#: In bandwidths: the gradient says nothing past the longest step, and the shortest ends a climb.
_LONGEST_STEP, _SHORTEST_STEP = 4, 1 / 16
#: A floor on the index's spread, which is zero where most rows tie.
_LEAST_SPREAD = 0.05


def climb(pairs: Pairs, constraints: Floats, start: Floats) -> tuple[Floats, bool]:
    """The top of a climb within the constraints on whitened pairs, and whether it is sharp.

    Local peaks of the exact criterion are about (n * curvature)^(-2/3) wide, and the bandwidth
    ends well inside that. A wide bandwidth is climbed on a subsample whose sampling error is
    small beside it.
    """
    n = len(pairs.x)
    peak = n ** (-2 / 3)
    narrowest = _NARROWEST * max(1, n / _MANY_ROWS) ** 0.5
    gamma, gain, bandwidth = start, _FIRST_GAIN, _WIDEST
    while bandwidth >= min(narrowest * peak, _WIDEST):
        rows = pairs.thinned(int(n / max((_ERRORS_A_BANDWIDTH / bandwidth) ** 2, _FEWEST_ROWS)))
        steps = _SMOOTH_STEPS if bandwidth > 2 * peak else _ROUGH_STEPS
        gamma, gain = _ascend(rows, constraints, gamma, bandwidth, gain, steps)
        if steps == _SMOOTH_STEPS:
            peak = n ** (-2 / 3) * np.clip(gain, _LEAST_GAIN, 1) ** (2 / 3)
        bandwidth *= _SHRINK
    return gamma, bool(peak < 0.5 * n ** (-2 / 3))


def _ascend(
    pairs: Pairs, constraints: Floats, gamma: Floats, bandwidth: float, gain: float, steps: int
) -> tuple[Floats, float]:
    """Barzilai-Borwein steps at one bandwidth. `gain`, the step for a unit of slope, carries on."""
    index = np.sort(pairs.x[:: max(1, len(pairs.x) // 1000)] @ gamma)
    spread = max((index[-1 - len(index) // 6] - index[len(index) // 6]) / 2, _LEAST_SPREAD)
    cell = 2.0 ** (np.round(4 * np.log2(bandwidth * spread)) / 4)
    ones = np.ones(len(pairs.x))

    def slope(at: Floats) -> Floats:
        positions = grid_positions(pairs.x @ at, cell)
        gradient = pair_sums(pairs.comparisons, positions, _TAPS, ones) @ pairs.x
        return (gradient - at * (gradient @ at)) / (cell * pairs.total)

    here = slope(gamma)
    for taken in range(1, steps + 1):
        step = gain * here
        step *= min(1.0, _LONGEST_STEP * cell / max(float(np.linalg.norm(step)), 1e-300))
        moved = into_cone(snapped(gamma + step, cell / 1024), constraints)
        step, gamma = moved - gamma, moved
        if taken == steps or (taken > 1 and np.linalg.norm(step) < cell * _SHORTEST_STEP):
            break
        before, here = here, slope(gamma)
        bend = step @ (before - here)
        gain = min(float(step @ step / bend), 4 * gain) if bend > 0 else 2 * gain
    return gamma, gain
