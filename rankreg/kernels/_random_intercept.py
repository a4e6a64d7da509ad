"""The loops of a cumulative model with a random intercept, which is `sd` times a standard normal u.

The rows are sorted by group, and each group's begin at `starts`. A row's `lower` and `upper` are
its two thresholds less its index.
"""

import math

import numpy as np

from rankreg.kernels._compile import flat, inner, kernel, lean, load, prefetch, store
from rankreg.kernels._cumulative import interval_loglik
from rankreg.utils._types import Floats, Ints

#: `gather` and `scatter` take so many columns at a time, and need a multiple of that.
LANES = 4
#: The thresholds of a row this far ahead are prefetched.
_AHEAD = 8
#: A node with less of its group's posterior adds nothing, and its derivatives may overflow.
_NEGLIGIBLE = 1e-30
#: A derivative this large has lost its digits, or is about to overflow.
_HUGE = 1e50
#: A guard against endless loops in the search for a mode, which usually takes two steps.
_MOST_STEPS = 200


@lean
def find_modes(
    lower: Floats,
    upper: Floats,
    weights: Floats,
    starts: Ints,
    sd: float,
    link: int,
    tolerance: float,
    modes: Floats,
    spreads: Floats,
) -> None:
    """Move `modes` to each group's likeliest u, until a step is under `tolerance` times its entry
    of `spreads`, the inverse root of the curvature there. O(n) for each of Newton's steps.

    Invariant: the mode lies between `least` and `most`, since the curvature is at least 1. In an
    extreme-value link's short tail, Newton's steps crawl or overflow, and bisection takes over.
    """
    for g in range(len(modes)):
        u, least, most, curvature, last = modes[g], -math.inf, math.inf, 1.0, math.inf
        for _ in range(_MOST_STEPS):
            slope, curvature = -u, 1.0
            for i in range(starts[g], starts[g + 1]):
                low = lower[i] - sd * u
                terms = interval_loglik(low, upper[i] - sd * u, link)
                pull = -(terms[1] + terms[2])
                slope += (
                    weights[i] * sd * (pull if abs(pull) < _HUGE else _HUGE if low > 0 else -_HUGE)
                )
                curvature += weights[i] * sd * sd * abs(terms[3] + 2 * terms[4] + terms[5])
            step, curvature = slope / curvature, curvature if curvature < _HUGE else _HUGE
            if abs(step) * math.sqrt(curvature) < tolerance and curvature < _HUGE:
                u += step
                break
            reach = min(abs(slope), 1 + abs(u))
            least, most = (u, min(most, u + slope)) if slope > 0 else (max(least, u + slope), u)
            if not (least <= u + step <= most and 0 < abs(step) < last / 2):
                step = math.copysign(min(reach, (most - least) / 2), slope)
                last = min(last, 2 * abs(step))
            else:
                last = abs(step)
            u += step
        modes[g], spreads[g] = u, 1 / math.sqrt(curvature)


@inner
def _posterior(logs: Floats) -> float:
    """Turn some logarithms into shares of their sum, and return the logarithm of that sum."""
    peak, total = -math.inf, 0.0
    for q in range(len(logs)):
        peak = max(peak, logs[q])
    for q in range(len(logs)):
        logs[q] = math.exp(logs[q] - peak)
        total += logs[q]
    for q in range(len(logs)):
        logs[q] /= total
    return peak + math.log(total)


@kernel
def integrate(
    lower: Floats,
    upper: Floats,
    weights: Floats,
    starts: Ints,
    sd: float,
    link: int,
    nodes: Floats,
    log_weights: Floats,
    means: Floats,
    deviations: Floats,
    by_sd: Floats,
) -> float:
    """The log-likelihood of some groups, by quadrature at their `nodes` (groups, q), which have
    `log_weights`. O(nq). It fills three arrays, all of which count the rows' weights.

    `means` (n, 9) has posterior means: of a row's derivatives by its two thresholds and by sd; of
    minus its three second derivatives by the thresholds; and of minus those by sd and the lower
    threshold, the upper one, and sd again. `deviations` (n, 2, q) has the derivatives by the two
    thresholds at each node, less their mean, times the root of the node's posterior probability.
    `by_sd` (groups, q) has the same for each group's derivative by sd.
    """
    llf, size, longest = 0.0, nodes.shape[1], 0
    for g in range(len(nodes)):
        longest = max(longest, starts[g + 1] - starts[g])
    terms, shares, roots = np.empty((longest, size, 5)), np.empty(size), np.empty(size)
    for g in range(len(nodes)):
        first, stop = starts[g], starts[g + 1]
        for q in range(size):
            log, shift = log_weights[g, q], sd * nodes[g, q]
            for i in range(first, stop):
                found = interval_loglik(lower[i] - shift, upper[i] - shift, link)
                log += weights[i] * found[0]
                terms[i - first, q, 0], terms[i - first, q, 1] = found[1], found[2]
                terms[i - first, q, 2], terms[i - first, q, 3] = found[3], found[4]
                terms[i - first, q, 4] = found[5]
            shares[q] = log
        llf += _posterior(shares)
        for q in range(size):
            roots[q], by_sd[g, q] = math.sqrt(shares[q]), 0.0
            if not shares[q] > _NEGLIGIBLE:
                for i in range(stop - first):
                    for j in range(5):
                        terms[i, q, j] = 0.0
        for i in range(first, stop):
            d_low = d_high = d_sd = h_low = h_both = h_high = sd_low = sd_high = sd_sd = 0.0
            row = i - first
            for q in range(size):
                share, u = shares[q], nodes[g, q]
                d_low += share * terms[row, q, 0]
                d_high += share * terms[row, q, 1]
                d_sd -= share * u * (terms[row, q, 0] + terms[row, q, 1])
                h_low += share * terms[row, q, 2]
                h_both += share * terms[row, q, 3]
                h_high += share * terms[row, q, 4]
                at_low = share * u * (terms[row, q, 2] + terms[row, q, 3])
                at_high = share * u * (terms[row, q, 3] + terms[row, q, 4])
                sd_low, sd_high = sd_low - at_low, sd_high - at_high
                sd_sd += u * (at_low + at_high)
            for q in range(size):
                low, high, root = terms[row, q, 0], terms[row, q, 1], weights[i] * roots[q]
                deviations[i, 0, q] = root * (low - d_low)
                deviations[i, 1, q] = root * (high - d_high)
                by_sd[g, q] -= root * (nodes[g, q] * (low + high) + d_sd)
            sums = d_low, d_high, d_sd, h_low, h_both, h_high, sd_low, sd_high, sd_sd
            for j in range(9):
                means[i, j] = weights[i] * sums[j]
    return llf


@lean
def add_border(
    means: Floats, low: Ints, high: Ints, columns: Floats, place: int, sides: Floats
) -> None:
    """Add to `sides` (m, c) minus the second derivatives of some rows by their thresholds and the
    slopes of their `columns` (n, c). Those by sd go in the column `place`. O(nc)."""
    n, width = len(low), columns.shape[1]
    means, columns, sides = flat(means, columns, sides)
    for i in range(n):
        if i + _AHEAD < n:
            for j in range(0, 2 * width, 8):
                prefetch(sides, low[i + _AHEAD] * width + j)
        for end in range(2):
            at = (high[i] if end else low[i]) * width
            by_index = means[9 * i + 3 + end] + means[9 * i + 4 + end]
            for j in range(0, width, LANES):
                moved = load(columns, i * width + j, LANES) * by_index
                store(sides, at + j, load(sides, at + j, LANES) - moved)
            sides[at + place] += means[9 * i + 6 + end]


@lean
def gather(
    deviations: Floats, low: Ints, high: Ints, starts: Ints, moves: Floats, totals: Floats
) -> None:
    """Add to `totals` (groups x q, c) each group's `deviations` at each node, times the `moves`
    (m, c) of their thresholds. O(nqc)."""
    size, width, n = deviations.shape[2], moves.shape[1], len(low)
    deviations, moves, totals = flat(deviations, moves, totals)
    for g in range(len(starts) - 1):
        for i in range(starts[g], starts[g + 1]):
            if i + _AHEAD < n:
                for j in range(0, 2 * width, 8):
                    prefetch(moves, low[i + _AHEAD] * width + j)
            for j in range(0, width, LANES):
                lower = load(moves, low[i] * width + j, LANES)
                upper = load(moves, high[i] * width + j, LANES)
                for q in range(size):
                    at, own = (g * size + q) * width + j, 2 * i * size + q
                    both = lower * deviations[own] + upper * deviations[own + size]
                    store(totals, at, load(totals, at, LANES) + both)


@lean
def scatter(
    deviations: Floats, low: Ints, high: Ints, starts: Ints, totals: Floats, sums: Floats
) -> None:
    """Take from `sums` (m, c) the transpose of `gather`, applied to some `totals`. O(nqc)."""
    size, width, n = deviations.shape[2], sums.shape[1], len(low)
    deviations, totals, sums = flat(deviations, totals, sums)
    for g in range(len(starts) - 1):
        for i in range(starts[g], starts[g + 1]):
            if i + _AHEAD < n:
                for j in range(0, 2 * width, 8):
                    prefetch(sums, low[i + _AHEAD] * width + j)
            for j in range(0, width, LANES):
                lower = load(sums, low[i] * width + j, LANES)
                upper = load(sums, high[i] * width + j, LANES)
                for q in range(size):
                    total, own = load(totals, (g * size + q) * width + j, LANES), 2 * i * size + q
                    lower = lower - total * deviations[own]
                    upper = upper - total * deviations[own + size]
                store(sums, low[i] * width + j, lower)
                store(sums, high[i] * width + j, upper)


@lean
def turn(
    ratios: Floats,
    pivots: Floats,
    residual: Floats,
    kept: Floats,
    work: Floats,
    direction: Floats,
    product: Floats,
) -> None:
    """The next direction of conjugate gradients, for each column of some (m, c) arrays. O(mc).

    The preconditioner is L D L', with `ratios` (m,) under the diagonal of L and `pivots` in D.
    `work` comes as the `residual` over L, and leaves as the preconditioner times the new
    `direction`, which has the share `kept` (c,) of the old one. `product` keeps a copy of that.
    """
    m, width = work.shape
    for i in range(m - 2, 0, -1):
        scale = 1 / pivots[i]
        for j in range(0, width, LANES):
            at, share = i * width + j, load(kept, j, LANES)
            solved = load(work, at, LANES) * scale - load(work, at + width, LANES) * ratios[i]
            store(work, at, solved)
            store(direction, at, solved + load(direction, at, LANES) * share)
            store(product, at, load(residual, at, LANES) + load(product, at, LANES) * share)
            store(work, at + width, load(product, at + width, LANES))
    for j in range(0, width, LANES):
        store(work, width + j, load(product, width + j, LANES))


@lean
def advance(
    ratios: Floats,
    pivots: Floats,
    direction: Floats,
    length: Floats,
    solved: Floats,
    residual: Floats,
    work: Floats,
    sizes: Floats,
) -> None:
    """Move `solved` by `length` (c,) times the `direction`, whose product with the matrix is in
    `work`. That leaves as the new `residual` over L, and `sizes` (c,) gains the residual's squared
    length under the preconditioner. O(mc). The first and last rows are empty."""
    m, width = work.shape
    for i in range(1, m - 1):
        scale = 1 / pivots[i]
        for j in range(0, width, LANES):
            at, step = i * width + j, load(length, j, LANES)
            store(solved, at, load(solved, at, LANES) + load(direction, at, LANES) * step)
            left = load(residual, at, LANES) - load(work, at, LANES) * step
            store(residual, at, left)
            left = left - load(work, at - width, LANES) * ratios[i - 1]
            store(work, at, left)
            store(sizes, j, load(sizes, j, LANES) + left * left * scale)
