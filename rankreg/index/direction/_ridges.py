"""Where the data do not pin a direction down: ridges, second peaks and runaway log odds.

Standard errors measure the criterion's curvature at the estimate. These checks look further away,
by comparing the estimate's concordance with that of a distant direction on the same pairs.
"""

from collections.abc import Sequence

import numpy as np

from rankreg.core._pairs import Ordering
from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._uncertainty import Uncertainty
from rankreg.kernels._count import project
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats

#: A level is strong if the index puts this share of its pairs with other rows on its side, and its
#: log odds are this large. benchmarks/calibration/populations.py counts the warnings.
_STRONG_SHARE, _STRONG_LOG_ODDS = 0.75, 2
#: A column can make a ridge if it has this correlation with the response's ranks. Weaker columns
#: cost little at any coefficient, and their intervals cover. The same benchmark counts these.
_RIDGE_CORRELATION = 0.3
#: A second peak is distinct if some coefficient there lies outside its interval at this level.
_DISTINCT = 0.01
#: Log odds have run away past this size, if they also leave a gap of half as much in the index.
_RUNAWAY = 10
#: The critical value of a one-sided test at 5%.
_CRITICAL = 1.645
#: So many rows are enough to show a column's distribution.
_ENOUGH_ROWS = 10_000


def subsample(sample: Sample) -> Sample:
    """Evenly spaced rows of a large sample, or all of a small one."""
    stride = len(sample.y) // _ENOUGH_ROWS
    return sample if stride < 2 else sample.take(np.arange(0, len(sample.y), stride))


def drift(odds: LogOdds) -> Floats:
    """(k,) the sign of each strong level whose concordance is not detectably lower at an infinite
    coefficient, and otherwise 0. Past the other rows, a level changes no more pairs."""
    beta, some, signs = odds.beta, subsample(odds.sample), np.zeros(len(odds.beta))
    steps = _indicator_steps(some)
    if not steps.any() or np.count_nonzero(beta) < 2:
        return signs
    ranks, sizes = midranks(project(some.x, np.array(beta)), some.weights, None)
    for j in np.flatnonzero(steps):
        members = some.weights * (some.x[:, j] == some.x[:, j].max())
        lead = members @ (ranks - (sizes + 1) / 2) / members.sum() / (sizes[0] - members.sum())
        if lead * np.sign(beta[j]) < _STRONG_SHARE - 0.5 or odds.obstacle:
            continue
        strong = abs(odds.coefficients[j]) * steps[j] > _STRONG_LOG_ODDS
        if strong and _orders_as_well(odds, _overriding(odds, int(j))):
            signs[j] = np.sign(beta[j])
    return signs


def ridges(odds: LogOdds, uncertainty: Uncertainty) -> Bools:
    """(k,) the columns that could override all the others with no detectable loss of concordance,
    although by the standard errors the others matter.

    That happens to a column with one value in half the rows or more, such as an indicator or a
    count with many zeros. The others then still order the rows that share that value.
    """
    beta, some = odds.beta, subsample(odds.sample)
    found, free = np.zeros(len(beta), dtype=bool), np.diag(uncertainty.cov) > 0
    if free.sum() < 2 or odds.obstacle:
        return found
    pairs, weight = odds.pairs, odds.pairs.comparisons.weight
    stride = max(1, len(weight) // _ENOUGH_ROWS)
    x, ranks = odds.sample.x[pairs.rows[::stride]], pairs.centred_ranks[::stride]
    weight = weight[::stride] / weight[::stride].sum()
    x -= weight @ x
    spread = np.sqrt((weight @ x**2) * (weight @ ranks**2))
    for j in np.flatnonzero(free & (np.abs(weight * ranks @ x) > _RIDGE_CORRELATION * spread)):
        shares = np.bincount(np.unique(some.x[:, j], return_inverse=True)[1], some.weights)
        if shares.max() < shares.sum() / 2 or not _orders_as_well(odds, _overriding(odds, int(j))):
            continue
        others = np.eye(len(beta))[free & (np.arange(len(beta)) != j)]
        try:
            found[j] = uncertainty.wald(others, np.zeros(len(others)))[1] < 0.05
        except FitError:  # there are too few clusters for the test
            break
    return found


def second_peak(odds: LogOdds, rivals: Sequence[Floats], uncertainty: Uncertainty) -> Bools:
    """(k,) the coefficients whose intervals leave out another local maximum, one of the `rivals`,
    whose concordance is not detectably lower."""
    found, unit = np.zeros(len(odds.beta), dtype=bool), np.eye(len(odds.beta))
    for beta in rivals:
        rival = odds.beside(beta)
        if odds.obstacle or rival.obstacle or not _orders_as_well(odds, rival):
            continue
        for j in np.flatnonzero(np.diag(uncertainty.cov)):
            low, high = uncertainty.limits(unit[j], _DISTINCT)
            found[j] |= not low <= rival.coefficients[j] <= high
    return found


def runaway(odds: LogOdds) -> Bools:
    """(k,) the levels whose huge log odds rest on no pair: the index all but separates them."""
    some = subsample(odds.sample)
    steps = _indicator_steps(some)

    def levels(odds: LogOdds) -> Bools:
        if odds.obstacle:
            return np.zeros(len(steps), dtype=bool)
        gap = odds.length * np.diff(odds.sorted_index[0]).max()
        return (np.abs(odds.coefficients) * steps > _RUNAWAY) & (gap > _RUNAWAY / 2)

    # The log odds of a large sample take longer than a fit by least squares.
    if not steps.any() or not (some is odds.sample or levels(LogOdds(some, odds.beta)).any()):
        return np.zeros(len(steps), dtype=bool)
    return levels(odds)


def _indicator_steps(sample: Sample) -> Floats:
    """(k,) the distance between the values of a column that has two, and otherwise 0."""
    low, high = sample.x.min(axis=0), sample.x.max(axis=0)
    return np.where(((sample.x == low) | (sample.x == high)).all(axis=0), high - low, 0.0)


def _overriding(fit: Ordering, j: int) -> Ordering:
    """The ordering by column j, whose ties the other columns break."""
    x, beta = fit.sample.x, np.array(fit.beta)
    values = np.unique(subsample(fit.sample).x[:, j])
    step = max(np.diff(values).min(), 1e-6 * np.ptp(values))
    beta[j] += np.sign(beta[j]) * 2 * np.ptp(x @ beta) / step
    return Ordering(fit.sample, beta)


def _orders_as_well(fit: Ordering, other: Ordering) -> bool:
    """Whether the other concordance is not detectably lower, by DeLong's paired test."""
    lost, weights = other.pairs_of_rows[0] - fit.pairs_of_rows[0], fit.sample.weights
    total = weights @ lost  # both rows of a pair count it
    return bool(total / 2 <= _CRITICAL * np.sqrt(weights @ (lost - total / weights.sum()) ** 2))
