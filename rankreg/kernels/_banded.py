"""A positive definite tridiagonal system, solved for many right-hand sides at once.

LAPACK's takes the sides one by one, each waiting on its own last entry, and is four times slower.
"""

import math

from rankreg.kernels._compile import lean
from rankreg.utils._types import Floats


@lean
def forward(edges: Floats, bands: Floats, sides: Floats) -> bool:
    """Factor `bands` (2, m) in place as L D L', and divide `sides` (m, k) by L and the root of D.
    O(mk). The rows of the infinite `edges` are empty, and stay so. False if a pivot fails."""
    pivots, ratios, carried = bands[0], bands[1], 0.0
    for i in range(len(edges)):
        if math.isinf(edges[i]):
            pivots[i], carried = 1.0, 0.0
            continue
        if not pivots[i] > 0:
            return False
        beside, root = ratios[i], 1 / math.sqrt(pivots[i])
        ratios[i] = beside / pivots[i]
        pivots[i + 1] -= ratios[i] * beside
        for j in range(sides.shape[1]):
            sides[i, j] = (sides[i, j] - carried * sides[i - 1, j]) * root
        carried = beside * root
    return True


@lean
def backward(bands: Floats, sides: Floats) -> None:
    """Finish what `forward` began, so that `sides` holds the solutions. O(mk)."""
    for i in range(len(sides) - 2, 0, -1):
        root, ratio = 1 / math.sqrt(bands[0, i]), bands[1, i]
        for j in range(sides.shape[1]):
            sides[i, j] = sides[i, j] * root - ratio * sides[i + 1, j]
