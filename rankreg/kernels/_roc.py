"""The loops of ROC analysis: its table of counts, and the binormal likelihoods.

Category r lies between thresholds[r] and thresholds[r + 1], and the outer two are infinite. A
control falls below a threshold c with probability F(c) and a case with F(alpha1 * c - alpha0),
where F is the standard normal distribution function or the logistic one, as `link` says.
"""

import math

import numpy as np

from rankreg.kernels._compile import kernel, lean
from rankreg.kernels._cumulative import LOGIT, distribution, interval_loglik
from rankreg.utils._types import Floats, Ints

#: Smaller terms change nothing, and arithmetic on subnormal numbers is slow.
_NEGLIGIBLE = 1e-280


def merge_classes(
    controls: Floats, control_weights: Floats, cases: Floats, case_weights: Floats
) -> list[Floats]:
    """The distinct values of two ascending samples, and each sample's weight at them. O(n)."""
    merged = [np.zeros(len(controls) + len(cases)) for _ in range(3)]
    size = _merge(controls, control_weights, cases, case_weights, *merged)
    return [part[:size] for part in merged]


@lean
def _merge(
    controls: Floats,
    control_weights: Floats,
    cases: Floats,
    case_weights: Floats,
    values: Floats,
    weight0: Floats,
    weight1: Floats,
) -> int:
    """Every pass takes the least unread value, and all its copies from both samples."""
    n0, n1 = len(controls), len(cases)
    i = j = size = 0
    while i < n0 or j < n1:
        value = controls[i] if j == n1 or (i < n0 and controls[i] < cases[j]) else cases[j]
        while i < n0 and not controls[i] > value:
            weight0[size] += control_weights[i]
            i += 1
        while j < n1 and not cases[j] > value:
            weight1[size] += case_weights[j]
            j += 1
        values[size] = value
        size += 1
    return size


@kernel
def _cdf(z: float, link: int) -> float:
    return distribution(z, link)[0]


@kernel
def _pdf(z: float, link: int) -> float:
    return distribution(z, link)[2]


@kernel
def _mass(low: float, high: float, link: int) -> float:
    """F(high) - F(low), from the nearer tail so that no digits are lost far from zero."""
    if low > 0:
        return _cdf(-low, link) - _cdf(-high, link)
    return _cdf(high, link) - _cdf(low, link)


@kernel
def interval_likelihood(
    lower: Floats, upper: Floats, weights: Floats, alpha: Floats, link: int
) -> tuple[float, Floats, Floats]:
    """The cases' log-likelihood at known latent intervals, with score and information. O(m).

    An interval of no width contributes its density. The function is concave in alpha.
    """
    llf, score, information = 0.0, np.zeros(2), np.zeros((2, 2))
    for r in range(len(weights)):
        weight = weights[r]
        if weight == 0:
            continue
        low, high = alpha[1] * lower[r] - alpha[0], alpha[1] * upper[r] - alpha[0]
        a = 0.0 if math.isinf(lower[r]) else lower[r]
        b = 0.0 if math.isinf(upper[r]) else upper[r]
        if lower[r] == upper[r]:
            _, _, density, slope = distribution(low, link)
            log_p, d_low, d_high = math.log(alpha[1] * density), slope, 0.0
            h_low, h_both, h_high = 2 * density if link == LOGIT else 1.0, 0.0, 0.0
            score[1] += weight / alpha[1]
            information[1, 1] += weight / (alpha[1] * alpha[1])
        else:
            log_p, d_low, d_high, h_low, h_both, h_high = interval_loglik(low, high, link)
        llf += weight * log_p
        score[0] -= weight * (d_low + d_high)
        score[1] += weight * (d_low * a + d_high * b)
        at_low, at_high = h_low * a + h_both * b, h_both * a + h_high * b
        information[0, 0] += weight * ((h_low + h_both) + (h_both + h_high))
        information[0, 1] -= weight * (at_low + at_high)
        information[1, 1] += weight * (a * at_low + b * at_high)
    information[1, 0] = information[0, 1]
    return llf, score, information


@kernel
def assemble(
    controls: Floats, cases: Floats, thresholds: Floats, alpha: Floats, link: int
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Newton's equations: the log-likelihood, and the bands, sides, score and corner that
    `eliminate` takes. O(categories)."""
    llf, score, corner = 0.0, np.zeros(2), np.zeros((2, 2))
    bands, sides = np.zeros((2, len(thresholds))), np.zeros((len(thresholds), 3))
    for r in range(len(controls)):
        for is_case in range(2):
            weight = cases[r] if is_case else controls[r]
            if weight == 0:
                continue
            shift, scale = (alpha[0], alpha[1]) if is_case else (0.0, 1.0)
            log_p, d_low, d_high, h_low, h_both, h_high = interval_loglik(
                scale * thresholds[r] - shift, scale * thresholds[r + 1] - shift, link
            )
            llf += weight * log_p
            sides[r, 0] += weight * scale * d_low
            sides[r + 1, 0] += weight * scale * d_high
            bands[0, r] += weight * scale * scale * h_low
            bands[1, r] += weight * scale * scale * h_both
            bands[0, r + 1] += weight * scale * scale * h_high
            if is_case:
                a = thresholds[r] if r > 0 else 0.0
                b = thresholds[r + 1] if r + 1 < len(controls) else 0.0
                at_low, at_high = h_low * a + h_both * b, h_both * a + h_high * b
                sides[r, 1] -= weight * scale * (h_low + h_both)
                sides[r + 1, 1] -= weight * scale * (h_both + h_high)
                sides[r, 2] += weight * (scale * at_low - d_low)
                sides[r + 1, 2] += weight * (scale * at_high - d_high)
                score[0] -= weight * (d_low + d_high)
                score[1] += weight * (d_low * a + d_high * b)
                corner[0, 0] += weight * ((h_low + h_both) + (h_both + h_high))
                corner[0, 1] -= weight * (at_low + at_high)
                corner[1, 1] += weight * (a * at_low + b * at_high)
    corner[1, 0] = corner[0, 1]
    return llf, bands, sides, score, corner


@kernel
def _advance(low: float, mass: float, link: int) -> float:
    """The point that has `mass` between `low` and itself; inf where there is not that much left."""
    below, above = _cdf(low, link) + mass, _cdf(-low, link) - mass
    if not above > 0:
        return math.inf
    if link == LOGIT:
        return math.log(below / above)
    # log F is concave, so Newton's method rises to the quantile from a start on its left.
    log_tail = math.log(min(below, above))
    z = -math.sqrt(-2 * log_tail)
    for _ in range(50):
        tail = _cdf(z, link)
        step = (log_tail - math.log(tail)) * tail / _pdf(z, link)
        z += step
        if not step > 1e-9:
            break
    return z if below < above else -z


@kernel
def shoot(controls: Floats, cases: Floats, thresholds: Floats, alpha: Floats, link: int) -> bool:
    """Fill in the thresholds after thresholds[1], and say whether that one is too low. O(m).

    Each score equation of eq. 10 fixes the next threshold, so all but the last hold on return; the
    sign of the last is the answer. The next has a closed form after a run of one class. For a
    category of both classes the equation is convex and falling, and the larger of the two closed
    forms lies left of its root, from where Newton's method cannot overshoot.
    """
    shift, scale = alpha[0], alpha[1]
    for r in range(1, len(controls)):
        low, cut = thresholds[r - 1], thresholds[r]
        z = scale * cut - shift
        density0, density1 = _pdf(cut, link), scale * _pdf(z, link)
        score = 0.0
        if controls[r - 1] > 0:
            score += controls[r - 1] * density0 / _mass(low, cut, link)
        if cases[r - 1] > 0:
            score += cases[r - 1] * density1 / _mass(scale * low - shift, z, link)
        need0, need1 = controls[r] * density0 / score, cases[r] * density1 / score
        least = need0 / _cdf(-cut, link) if controls[r] > 0 else 0.0
        least += need1 / _cdf(-z, link) if cases[r] > 0 else 0.0
        if not least < 1 or r == len(controls) - 1:
            return least < 1
        high = cut
        if controls[r] > 0:
            high = _advance(cut, need0, link)
        if cases[r] > 0:
            high = max(high, (_advance(z, need1, link) + shift) / scale)
        if controls[r] > 0 and cases[r] > 0:
            for _ in range(100):
                mass0, mass1 = _mass(cut, high, link), _mass(z, scale * high - shift, link)
                fall = need0 / mass0 * _pdf(high, link) / mass0
                fall += need1 / mass1 * scale * _pdf(scale * high - shift, link) / mass1
                step = (need0 / mass0 + need1 / mass1 - 1) / fall
                high += step
                if not step > 1e-9 * (high - cut):
                    break
        thresholds[r + 1] = high
    return False


def order_integral(controls: Ints, cases: Ints, mass0: Floats, mass1: Floats) -> float:
    """The log integral for blocks of tied subjects, summed over the orders within each block.

    `mass0` and `mass1` are the classes' masses in a grid's intervals. F[i, j](h), the integral
    up to h once i controls and j cases of a block are placed, grows by F[i - 1, j] d(mass0) +
    F[i, j - 1] d(mass1), taken by the trapezoid rule. Row j of `f` holds F[i, j] for the latest i,
    damped along the grid by the subjects expected so far, so that it peaks where it matters and
    does not underflow there. O(intervals * sum of (controls + 1) * (cases + 1)).
    """
    intervals, subjects = len(mass0), float(controls.sum() + cases.sum())
    damping = math.exp(-subjects / intervals)
    f = np.zeros((cases[controls > 0].max(initial=0) + 1, intervals + 1))
    f[0] = damping ** np.arange(intervals + 1.0)
    return subjects + _integrate(controls, cases, mass0, mass1, damping, f, np.empty(intervals))


@lean
def _integrate(
    controls: Ints,
    cases: Ints,
    mass0: Floats,
    mass1: Floats,
    damping: float,
    f: Floats,
    growth: Floats,
) -> float:
    intervals, log_scale = len(mass0), 0.0
    for block in range(len(controls)):
        stride = 1 if controls[block] > 0 else 0  # a run of cases needs one row only
        for i in range(controls[block] + 1):
            for j in range(1 if i == 0 else 0, cases[block] + 1):
                row, before = f[stride * j], f[stride * max(j - 1, 0)]
                for g in range(intervals):
                    growth[g] = 0.0
                if i > 0:
                    for g in range(intervals):
                        growth[g] += mass0[g] * (damping * row[g] + row[g + 1]) / 2
                if j > 0:
                    for g in range(intervals):
                        growth[g] += mass1[g] * (damping * before[g] + before[g + 1]) / 2
                total = row[0] = 0.0
                for g in range(intervals):
                    total = damping * total + growth[g]
                    row[g + 1] = total if total > _NEGLIGIBLE else 0.0
        last, size = f[stride * cases[block]], 0.0
        for g in range(intervals + 1):
            size += last[g]
        if not size > 0:
            return -math.inf
        log_scale += math.log(size)
        for g in range(intervals + 1):
            f[0, g] = last[g] * (1 / size)
    return log_scale + math.log(f[0, intervals]) if f[0, intervals] > 0 else -math.inf
