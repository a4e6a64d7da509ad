"""Gradient ascent on the kernel-smoothed criterion, with a shrinking bandwidth."""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.kernels._smooth import grid_positions, pair_sums
from rankreg.solvers._chart import into_cone, snapped

_TAPS = np.array([1.0, 4.0, 6.0, 4.0, 1.0]) / 16
_WIDEST = 0.25
_SHRINK = 0.5**1.5
#: Bandwidths that are wide against its sampling error are climbed on a subsample of this size.
_FEW_ROWS = 10_000


def climb(pairs: Pairs, walls: Floats, start: Floats, narrowest: float, steps: int) -> Floats:
    """Climb from `start`, inside `walls @ gamma >= 0`, on whitened pairs.

    Takes up to `steps` Barzilai-Borwein steps at each bandwidth, down to `narrowest` times the
    spread of the index.
    """
    gamma, gain, bandwidth = start, 2.0, _WIDEST
    few = pairs.thinned(len(pairs.x) // _FEW_ROWS)
    while bandwidth >= narrowest:
        rows = few if bandwidth > 2 / np.sqrt(_FEW_ROWS) else pairs
        gamma, gain = _ascend(rows, walls, gamma, bandwidth, gain, steps)
        bandwidth *= _SHRINK
    return gamma


def _ascend(
    pairs: Pairs, walls: Floats, gamma: Floats, bandwidth: float, gain: float, steps: int
) -> tuple[Floats, float]:
    """Climb at one bandwidth. `gain` is the step for a unit of slope, carried between calls."""
    index = np.sort(pairs.x[:: max(1, len(pairs.x) // 1000)] @ gamma)
    spread = max((index[-1 - len(index) // 6] - index[len(index) // 6]) / 2, 0.05)
    cell = 2.0 ** (np.round(4 * np.log2(bandwidth * spread)) / 4)
    ones = np.ones(len(pairs.x))

    def slope(at: Floats) -> Floats:
        positions = grid_positions(pairs.x @ at, cell, _TAPS)
        gradient = pair_sums(pairs.ranking, positions, _TAPS, ones) @ pairs.x
        return (gradient - at * (gradient @ at)) / (cell * pairs.total)

    here = slope(gamma)
    for left in range(steps - 1, -1, -1):
        step = gain * here
        step *= min(1.0, 4 * cell / max(float(np.linalg.norm(step)), 1e-300))
        moved = into_cone(snapped(gamma + step, cell / 1024), walls)
        step, gamma = moved - gamma, moved
        if not left or np.linalg.norm(step) < cell / 64:
            break
        before, here = here, slope(gamma)
        bend = step @ (before - here)
        gain = min(step @ step / bend, 4 * gain) if bend > 0 else 2 * gain
    return gamma, gain
