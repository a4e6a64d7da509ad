"""The links and loops of a cumulative model, in which a latent value lies between thresholds."""

import math

import numpy as np

from rankreg.kernels._compile import flat, inlined, inner, kernel, lean, prefetch
from rankreg.utils._types import Floats, Ints

#: Rows are not sorted by their entries, so the thresholds of those so far ahead are prefetched.
_AHEAD = 12
LOGIT, PROBIT, CLOGLOG, LOGLOG, CAUCHIT = range(5)
#: A smaller probability is about to underflow, so it is worked out in logarithms.
_LEAST_MASS = 1e-280


@inlined
def distribution(z: float, link: int) -> tuple[float, float, float, float]:
    """The probabilities below and above z, each accurate in its own tail, the density, and the
    derivative of its logarithm. That is zero at an infinite z, where the density is too."""
    if math.isinf(z):
        return 1.0 * (z > 0), 1.0 * (z < 0), 0.0, 0.0
    if link == LOGIT:
        odds = math.exp(-abs(z))
        tail = odds / (1 + odds)
        density, slope = tail * (1 - tail), math.copysign(1 - 2 * tail, -z)
    elif link == PROBIT:
        tail = 0.5 * math.erfc(abs(z) * math.sqrt(0.5))
        density, slope = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi), -z
    elif link == CAUCHIT:
        tail = math.atan2(1.0, abs(z)) / math.pi
        density, slope = 1 / (math.pi * (1 + z * z)), -2 * z / (1 + z * z)
    else:
        hazard = z if link == CLOGLOG else -z
        hazard = math.exp(300.0 if hazard > 300 else hazard)
        short, long = math.exp(-hazard), -math.expm1(-hazard)
        if link == CLOGLOG:
            return long, short, hazard * short, 1 - hazard
        return short, long, hazard * short, hazard - 1
    return (1 - tail, tail, density, slope) if z > 0 else (tail, 1 - tail, density, slope)


@kernel
def distribution_at(z: Floats, link: int, part: int) -> Floats:
    """One of the four values that `distribution` returns, at each point. O(n)."""
    found = np.empty(len(z))
    for i in range(len(z)):
        found[i] = distribution(z[i], link)[part]
    return found


@inner
def _far_tail(z: float, link: int) -> tuple[float, float]:
    """The logarithm of the tiny tail beyond z, and the density over that tail."""
    far = abs(z)
    if link == PROBIT:
        hazard = far + 1 / far - 2 / (far * far * far)
        return -0.5 * far * far - math.log(hazard * math.sqrt(2 * math.pi)), hazard
    if link == (CLOGLOG if z > 0 else LOGLOG):
        return -math.exp(far), math.exp(far)
    return -far, 1.0


@inlined
def interval_loglik(
    low: float, high: float, link: int
) -> tuple[float, float, float, float, float, float]:
    """log(F(high) - F(low)), its two derivatives, and minus its three second derivatives."""
    below_low, above_low, at_low, slope_low = distribution(low, link)
    below_high, above_high, at_high, slope_high = distribution(high, link)
    mass = above_low - above_high if low > 0 else below_high - below_low
    if mass > _LEAST_MASS:
        log, d_low, d_high = math.log(mass), -at_low / mass, at_high / mass
    elif low < high and (above_low < 1e-200 or below_high < 1e-200):
        log, near = _far_tail(low if low > 0 else high, link)
        beyond, far = _far_tail(high if low > 0 else low, link)
        left = -math.expm1(beyond - log)
        near, far = near / left, far * (1 - left) / left if left < 1 else 0.0
        log += math.log(left)
        d_low, d_high = (-near, far) if low > 0 else (-far, near)
    else:
        log, d_low, d_high = -math.inf, math.nan, math.nan
    return (
        log,
        d_low,
        d_high,
        d_low * (d_low - slope_low),
        d_low * d_high,
        d_high * (d_high - slope_high),
    )


@lean
def assemble(
    thresholds: Floats,
    low: Ints,
    high: Ints,
    x: Floats,
    beta: Floats,
    offset: Floats,
    weights: Floats,
    link: int,
    damped: bool,
    bands: Floats,
    sides: Floats,
    terms: Floats,
    contributions: Floats,
) -> float:
    """Add some rows to Newton's equations, and return their log-likelihood. O(nk).

    `bands` (b, m) is minus the Hessian of the thresholds: its diagonal, and those beside that.
    `sides` (m, 1 + k) is the thresholds' score, then their border with the slopes. `terms`
    (n, 1 + k) gets each row's derivative by its index, then its x times minus the second.
    `contributions` (3, n) gets its derivatives by its two thresholds, and minus that second one.
    If `damped`, a row adds no negative curvature. Invariant: a row's two finite thresholds are
    under b apart. `offset` is (n,), or empty where there is none.
    """
    llf, n, k, m, width = 0.0, len(low), len(beta), len(thresholds), len(bands)
    thresholds, low, high, x, beta, weights = flat(thresholds, low, high, x, beta, weights)
    shifted = len(offset) > 0
    offset, bands, sides, terms, contributions = flat(offset, bands, sides, terms, contributions)
    for i in range(n):
        if i + _AHEAD < n:
            a = low[i + _AHEAD]
            prefetch(thresholds, a)
            prefetch(bands, a)
            prefetch(sides, a * (1 + k))
            prefetch(sides, a * (1 + k) + k)
        a, b, weight, index = low[i], high[i], weights[i], offset[i] if shifted else 0.0
        for j in range(k):
            index += x[i * k + j] * beta[j]
        log, d_low, d_high, h_low, h_both, h_high = interval_loglik(
            thresholds[a] - index, thresholds[b] - index, link
        )
        if damped:
            lift = math.hypot((h_low - h_high) / 2, h_both) - (h_low + h_high) / 2
            if lift > 0:
                h_low, h_high = h_low + lift * (d_low != 0), h_high + lift * (d_high != 0)
            if weight < 0:
                h_low = h_both = h_high = 0.0
        llf += weight * log
        bands[a] += weight * h_low
        bands[b] += weight * h_high
        if b - a < width:
            bands[(b - a) * m + a] += weight * h_both
        sides[a * (1 + k)] += weight * d_low
        sides[b * (1 + k)] += weight * d_high
        at_low, at_high = weight * (h_low + h_both), weight * (h_both + h_high)
        for j in range(k):
            sides[a * (1 + k) + 1 + j] -= at_low * x[i * k + j]
            sides[b * (1 + k) + 1 + j] -= at_high * x[i * k + j]
            terms[i * (1 + k) + 1 + j] = (at_low + at_high) * x[i * k + j]
        terms[i * (1 + k)] = -weight * (d_low + d_high)
        contributions[i], contributions[n + i], contributions[2 * n + i] = (
            weight * d_low,
            weight * d_high,
            at_low + at_high,
        )
    return llf


@kernel
def interval_logliks(low: Floats, high: Floats, link: int) -> Floats:
    """(6, n) `interval_loglik` of each interval. O(n)."""
    found = np.empty((6, len(low)))
    for i in range(len(low)):
        for j, part in enumerate(interval_loglik(low[i], high[i], link)):
            found[j, i] = part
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
    """For each point, the weighted sum over its stratum's sources of one value of `distribution` at
    sign * (source - point). O(points x a stratum's sources); those begin at `starts`."""
    sums = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(starts[strata[i]], starts[strata[i] + 1]):
            sums[i] += weights[j] * distribution(sign * (sources[j] - points[i]), link)[part]
    return sums


@lean
def forward(thresholds: Floats, bands: Floats, sides: Floats) -> bool:
    """Factor `bands` (2, m) in place as L D L', and divide `sides` (m, k) by L and the root of D.
    O(mk). The rows of the infinite `thresholds` are empty, and stay so. False if a pivot fails.

    LAPACK's solver takes the sides one by one, each waiting on its own last entry, and is four
    times slower.
    """
    m, k, carried = len(thresholds), sides.shape[1], 0.0
    thresholds, pivots, ratios, sides = flat(thresholds, bands, bands[1], sides)
    for i in range(m):
        if math.isinf(thresholds[i]):
            pivots[i], carried = 1.0, 0.0
            continue
        if not pivots[i] > 0:
            return False
        beside, root = ratios[i], 1 / math.sqrt(pivots[i])
        ratios[i] = beside / pivots[i]
        pivots[i + 1] -= ratios[i] * beside
        for j in range(i * k, (i + 1) * k):
            sides[j] = (sides[j] - carried * sides[j - k]) * root
        carried = beside * root
    return True


@lean
def backward(bands: Floats, sides: Floats) -> None:
    """Finish what `forward` began, so that `sides` holds the solutions. O(mk)."""
    m, k = len(sides), sides.shape[1]
    bands, sides = flat(bands, sides)
    for i in range(m - 2, 0, -1):
        root, ratio = 1 / math.sqrt(bands[i]), bands[m + i]
        for j in range(i * k, (i + 1) * k):
            sides[j] = sides[j] * root - ratio * sides[j + k]
