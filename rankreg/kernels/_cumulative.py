"""The loops of a cumulative model, in which a row's latent value lies between two edges."""

import numpy as np

from rankreg.kernels._compile import kernel
from rankreg.kernels._links import law, log_mass
from rankreg.utils._types import Floats, Ints


@kernel
def assemble(
    edges: Floats,
    low: Ints,
    high: Ints,
    x: Floats,
    beta: Floats,
    weights: Floats,
    link: int,
    damped: bool,
    bands: Floats,
    sides: Floats,
    terms: Floats,
) -> float:
    """Add some rows to Newton's equations, and return their log-likelihood. O(nk).

    `bands` (2, m) is minus the Hessian of the edges: its diagonal, and its entries beside that.
    `sides` (m, 1 + k) is the edges' score, then their border with the slopes. `terms` (n, 1 + k)
    gets each row's derivative by its index, then its x times minus the second. If `damped`, a row
    adds no negative curvature. Invariant: a row's two finite edges are neighbours.
    """
    llf = 0.0
    for i in range(len(low)):
        a, b, weight, index = low[i], high[i], weights[i], 0.0
        for j in range(len(beta)):
            index += x[i, j] * beta[j]
        log, d_low, d_high, h_low, h_both, h_high = log_mass(
            edges[a] - index, edges[b] - index, link
        )
        if damped:
            lift = max(np.hypot((h_low - h_high) / 2, h_both) - (h_low + h_high) / 2, 0.0)
            h_low, h_high = h_low + lift * (d_low != 0), h_high + lift * (d_high != 0)
        llf += weight * log
        bands[0, a] += weight * h_low
        bands[0, b] += weight * h_high
        bands[1, a] += weight * h_both
        sides[a, 0] += weight * d_low
        sides[b, 0] += weight * d_high
        at_low, at_high = weight * (h_low + h_both), weight * (h_both + h_high)
        for j in range(len(beta)):
            sides[a, 1 + j] -= at_low * x[i, j]
            sides[b, 1 + j] -= at_high * x[i, j]
            terms[i, 1 + j] = (at_low + at_high) * x[i, j]
        terms[i, 0] = -weight * (d_low + d_high)
    return llf


@kernel
def pulls(low: Floats, high: Floats, link: int) -> Floats:
    """(3, n) the derivatives of each interval's log probability by its two ends, and minus the
    second derivative by a shift of both. O(n)."""
    found = np.empty((3, len(low)))
    for i in range(len(low)):
        _, d_low, d_high, h_low, h_both, h_high = log_mass(low[i], high[i], link)
        found[0, i], found[1, i], found[2, i] = d_low, d_high, (h_low + h_both) + (h_both + h_high)
    return found


@kernel
def convolve(
    points: Floats,
    strata: Ints,
    sources: Floats,
    starts: Ints,
    weights: Floats,
    sign: float,
    link: int,
    part: int,
) -> Floats:
    """For each point, the weighted sum over its stratum's sources of a part of the `law` at
    sign * (source - point). O(points x a stratum's sources); those begin at `starts`."""
    sums = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(starts[strata[i]], starts[strata[i] + 1]):
            sums[i] += weights[j] * law(sign * (sources[j] - points[i]), link)[part]
    return sums
