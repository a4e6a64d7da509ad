"""The laws of the noise in a cumulative model, and the log probability of an interval."""

import math

import numpy as np

from rankreg.kernels._compile import inlined, inner, kernel
from rankreg.utils._types import Floats

LOGIT, PROBIT, CLOGLOG, LOGLOG, CAUCHIT = range(5)
#: A smaller probability is about to underflow, so it is worked out in logarithms.
_LEAST_MASS = 1e-280


@inlined
def law(z: float, link: int) -> tuple[float, float, float, float]:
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
        hazard = math.exp(min(z if link == CLOGLOG else -z, 300.0))
        short, long = math.exp(-hazard), -math.expm1(-hazard)
        if link == CLOGLOG:
            return long, short, hazard * short, 1 - hazard
        return short, long, hazard * short, hazard - 1
    return (1 - tail, tail, density, slope) if z > 0 else (tail, 1 - tail, density, slope)


@kernel
def laws(z: Floats, link: int, part: int) -> Floats:
    """One of the four parts of `law`, at each point. O(n)."""
    found = np.empty(len(z))
    for i in range(len(z)):
        found[i] = law(z[i], link)[part]
    return found


@inner
def _far_tail(z: float, link: int) -> tuple[float, float]:
    """The logarithm of the tiny tail beyond z, and the density over that tail."""
    far = abs(z)
    if link == PROBIT:
        hazard = far + 1 / far - 2 / far**3
        return -0.5 * far * far - math.log(hazard * math.sqrt(2 * math.pi)), hazard
    if link == (CLOGLOG if z > 0 else LOGLOG):
        return -math.exp(far), math.exp(far)
    return -far, 1.0


@inlined
def log_mass(low: float, high: float, link: int) -> tuple[float, float, float, float, float, float]:
    """log(F(high) - F(low)), its two derivatives, and minus its three second derivatives."""
    below_low, above_low, at_low, slope_low = law(low, link)
    below_high, above_high, at_high, slope_high = law(high, link)
    mass = above_low - above_high if low > 0 else below_high - below_low
    if mass > _LEAST_MASS:
        log, d_low, d_high = math.log(mass), -at_low / mass, at_high / mass
    elif low < high and min(above_low, below_high) < 1e-200:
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
