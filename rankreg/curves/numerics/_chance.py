"""The test that a marker has the same distribution in both classes: the curve is the diagonal.

DeLong's standard error shrinks as the area nears 0 or 1, so with few cases a test that divides by
it rejects far too often. These tests take the area's null distribution instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincc, ndtr

from rankreg.core._sorting import sum_by
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._area import Strip
from rankreg.curves.numerics._cohort import Cohort
from rankreg.curves.numerics._table import Steps
from rankreg.inference._limits import tails
from rankreg.utils._types import Floats

#: The normal approximation serves once the strip expects this many of the smaller class ...
_LEAST_FOR_NORMAL = 20
#: ... and no step between tied values moves the area by more standard errors than this. Such a
#: step can raise a 5% level to 5.6%. benchmarks/calibration/roc_calibration.py measures the levels.
_LARGEST_STEP = 0.1
#: The exact distribution takes time in the square of the pairs. Past this many, without ties, the
#: normal approximation holds its level for a class of any size.
_MOST_PAIRS_EXACT = 20_000
#: So many permutations give a p-value of 0.05 to within 0.003.
_PERMUTATIONS = 9_999
#: Permutations merge a stratum into about twice this many categories, to take under a second.
_CUTS = 250
#: numpy's hypergeometric draws take fewer subjects than this.
_MOST_DEALT = 10**9
#: Categories in one batch of permutations, to bound the memory.
_BATCH = 250_000
#: A statistic with less skewness is as good as normal.
_LEAST_SKEWNESS = 1e-3


class ChanceTest(NamedTuple):
    """The area's distance from chance in null standard errors, and both one-sided p-values."""

    method: str
    statistic: float
    tails: tuple[float, float]


def against_chance(cohort: Cohort, strip: Strip) -> ChanceTest:
    """Mann and Whitney's test, or its like for a strip, among those whose status is known."""
    if isinstance(cohort, AdjustedCohort):
        return _adjusted(cohort, strip)
    cohort = cohort.known
    steps, whole = cohort.steps, strip.width == 1
    name = "Mann-Whitney test" if whole else "Rank test"
    n0, n1 = steps.total(steps.controls), steps.total(steps.cases)
    sizes, totals = n0 + n1, steps.controls + steps.cases
    # To first order, the area less chance is the sum of the cases' scores times `lever`.
    scores = Steps(totals, totals, steps.starts).placements(strip)[1]
    scores -= steps.each(steps.total(totals * scores) / sizes)
    lever = sizes / np.sum(n0 * n1)
    excess = float(steps.shares @ steps.areas(strip)) - strip.chance
    if cohort.cluster is not None:
        z = _clustered(cohort, scores, excess)
        return ChanceTest(f"{name} for clusters", z, tails(z))
    spread = steps.total(totals * scores**2) / np.where(sizes > 1, sizes - 1, np.inf)
    variance = float(np.sum(lever**2 * n0 * n1 / sizes * spread))
    if not variance > 0:
        return ChanceTest(name, 0.0, (1.0, 1.0))
    z = excess / math.sqrt(variance)

    gaps = abs(np.diff(scores, prepend=0)) * steps.each(lever * (steps.shares > 0))
    gaps[steps.starts] = 0
    fine = gaps.max() <= _LARGEST_STEP * math.sqrt(variance)
    large = np.minimum(n0, n1).sum() * strip.width >= _LEAST_FOR_NORMAL
    untied = whole and len(sizes) == 1 and (totals == 1).all()
    countable = not (np.append(steps.controls, steps.cases) % 1).any() and sizes.max() < _MOST_DEALT
    if not countable or (fine and large) or (untied and n0 * n1 > _MOST_PAIRS_EXACT):
        return ChanceTest(name, z, tails(z))
    if untied:
        return ChanceTest(f"Exact {name}", z, _exact_tails(steps))
    method = f"{name} ({_PERMUTATIONS:,} permutations)"
    return ChanceTest(method, z, _permuted_tails(steps, scores, strip))


def far_tail(z: Any, skewness: Any) -> Any:
    """The probability beyond a standardized statistic, on its own side of zero.

    Few cases and a heap of tied markers give the statistic a long tail, in which the normal
    approximation is too small by orders of magnitude. There this takes Pearson's gamma distribution
    with the same skewness.
    """
    distance, skewness = np.abs(z), skewness * np.sign(z)
    shape = 4 / np.maximum(skewness, _LEAST_SKEWNESS) ** 2
    long = np.where(skewness > _LEAST_SKEWNESS, gammaincc(shape, shape + distance * shape**0.5), 0)
    return np.maximum(ndtr(-distance), long)


def _adjusted(cohort: AdjustedCohort, strip: Strip) -> ChanceTest:
    """The test that cases are placed among the controls like them as the controls are.

    The variance is that of independent rows under the null hypothesis, or a sandwich where that is
    larger, as it can be under clusters or where ties gather at some covariates.
    """
    name, area = "Covariate-adjusted rank test", cohort.area(strip)
    coefficients, scores = cohort.null_terms(strip)
    controls, weights = cohort.status == 0, cohort.weights
    second, third = (np.average(scores[controls] ** r, weights=weights[controls]) for r in (2, 3))
    sandwich = area.se**2
    if cohort.cluster is not None:
        name += " for clusters"
        sandwich = cohort.by_unit(coefficients * scores).se ** 2
        coefficients, weights = coefficients * weights, np.ones(len(weights))
    variance = np.fmax(second * (weights @ coefficients**2), sandwich)
    if not variance > 0:
        return ChanceTest(name, 0.0, (1.0, 1.0))
    excess = area.value - strip.chance
    if strip.stop < 1 and not strip.top:  # it counts only as far as the corrected area agrees
        excess = float(np.median([0, excess, cohort.corrected_area(strip) - strip.chance]))
    z = excess / math.sqrt(variance)
    tail = float(far_tail(z, third * (weights @ coefficients**3) / variance**1.5))
    return ChanceTest(name, z, (1 - tail, tail) if z > 0 else (tail, 1 - tail))


def _exact_tails(steps: Steps) -> tuple[float, float]:
    from scipy.stats import mannwhitneyu

    ranks = np.flatnonzero(steps.cases), np.flatnonzero(steps.controls)
    below, above = (
        float(mannwhitneyu(*ranks, alternative=side, method="exact").pvalue)
        for side in ("less", "greater")
    )
    return below, above


def _permuted_tails(steps: Steps, scores: Floats, strip: Strip) -> tuple[float, float]:
    """Deal each stratum's cases among its marker values at random, from a fixed seed."""
    rng, excess = np.random.default_rng(0), np.zeros(_PERMUTATIONS)
    parts = (np.split(each, steps.starts[1:]) for each in (steps.controls, steps.cases, scores))
    for share, controls, cases, score in zip(steps.shares, *parts, strict=True):
        if not share:
            continue
        if len(score) > 2 * _CUTS:  # the test stays exact, for a marker that is slightly coarser
            by_score = np.searchsorted(score, np.linspace(score[0], score[-1], _CUTS, False))
            firsts = np.union1d(by_score, np.arange(_CUTS) * len(score) // _CUTS)
            controls, cases = np.add.reduceat(controls, firsts), np.add.reduceat(cases, firsts)
        totals, m = (controls + cases).astype(np.int64), len(cases)
        observed = Steps(controls, cases, np.zeros(1, dtype=np.int64)).areas(strip)
        for batch in np.array_split(excess, 1 + _PERMUTATIONS * m // _BATCH):
            drawn = rng.multivariate_hypergeometric(totals, int(cases.sum()), len(batch)).astype(
                float
            )
            dealt = Steps((totals - drawn).ravel(), drawn.ravel(), m * np.arange(len(batch)))
            batch += share * (dealt.areas(strip) - observed)
    below, above = (float(1 + np.sum(side * excess < 1e-12)) for side in (1, -1))
    return below / (1 + _PERMUTATIONS), above / (1 + _PERMUTATIONS)


def _clustered(cohort: Cohort, scores: Floats, excess: float) -> float:
    """A normal statistic for rows in clusters, which cannot be permuted.

    It takes the larger of two null variances. The sum of the clusters' squares assumes nothing, but
    is noisy where few clusters have a case; one covariance for any two rows of a cluster is steady,
    but may not be true. A partial area counts only as far as its first-order term agrees, since
    with few clusters the rest of it is biased.
    """
    assert cohort.cluster is not None
    steps, strata = cohort.steps, 0 if cohort.strata is None else cohort.strata
    n0, n1 = steps.total(steps.controls), steps.total(steps.cases)
    weight = cohort.weights * np.where(cohort.status == 1, n0[strata], -n1[strata]) / (n0 @ n1)
    score, cluster = scores[cohort.category], cohort.cluster

    def across(values: Floats) -> float:
        """The sum of products over ordered pairs of rows in one cluster."""
        return float(np.sum(sum_by(cluster, values) ** 2) - np.sum(values**2))

    covariance = across(score) / max(across(np.ones(len(score))), 1)
    steady = np.mean(score**2) * np.sum(weight**2) + covariance * across(weight)
    totals = sum_by(cluster, weight * score)
    variance = max(steady, np.sum(totals**2))
    return float(np.median([0, excess, totals.sum()])) / math.sqrt(variance) if variance else 0.0
