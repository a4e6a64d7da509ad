"""Two ways in which a few rows, or none, come to decide a coefficient."""

import numpy as np

from rankreg.core._ordering import Ordering
from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks
from rankreg.inference._log_odds import LogOdds
from rankreg.kernels._count import project
from rankreg.utils._types import Floats

#: A level is strong if the index puts this share of its pairs with other rows on its side, and its
#: log odds are this large. benchmarks/populations.py counts the warnings.
_STRONG_SHARE, _STRONG_LOG_ODDS = 0.75, 2
#: A one-sided test at 5%.
_LOWER = 1.645
#: So many rows show a column's tails, and whether a level is strong.
_GLANCE = 10_000


def drift(sample: Sample, odds: LogOdds) -> Floats:
    """(k,) the sign of each strong level whose concordance is not detectably lower at an infinite
    coefficient, and otherwise 0. Past the other rows, a level changes no more pairs."""
    beta, some, signs = odds.beta, _glance(sample), np.zeros(len(odds.beta))
    low, high = some.x.min(axis=0), some.x.max(axis=0)
    levels = np.flatnonzero(((some.x == low) | (some.x == high)).all(axis=0) & (low < high))
    if not len(levels) or np.count_nonzero(beta) < 2:
        return signs
    ranks, sizes = midranks(project(some.x, np.array(beta)), some.weights, None)
    for j in levels:
        members = some.weights * (some.x[:, j] == high[j])
        lead = members @ (ranks - (sizes + 1) / 2) / members.sum() / (sizes[0] - members.sum())
        if lead * np.sign(beta[j]) < _STRONG_SHARE - 0.5 or odds.obstacle:
            continue
        if abs(odds.coefficients[j]) * (high[j] - low[j]) > _STRONG_LOG_ODDS:
            far = np.array(beta)
            far[j] += np.sign(beta[j]) * 2 * np.ptp(sample.x @ beta) / (high[j] - low[j])
            lost = Ordering(odds.pairs, far).pairs_of_rows[0] - odds.pairs_of_rows[0]
            total, weights = sample.weights @ lost, sample.weights
            se = np.sqrt(weights @ (lost - total / weights.sum()) ** 2)
            signs[j] = np.sign(beta[j]) * (total / 2 <= _LOWER * se)
    return signs


def outlying(sample: Sample, beta: Floats) -> Floats:
    """(k,) how much of the index comes from each column's values beyond its fences, an interdecile
    range outside its deciles: their standard deviation over that of the fenced index."""
    some = _glance(sample)
    low, high = np.quantile(some.x, [0.1, 0.9], axis=0)
    reach = np.where(high > low, high - low, np.inf)
    fenced = np.clip(some.x, low - reach, high + reach)
    far = some.x - fenced
    parts = np.column_stack([far * beta, far @ beta, fenced @ beta])
    spread = np.sqrt(some.weights @ (parts - np.average(parts, 0, some.weights)) ** 2)
    return np.minimum(spread[:-2], spread[-2]) / (spread[-1] or np.inf)  # powers may cancel


def _glance(sample: Sample) -> Sample:
    stride = len(sample.y) // _GLANCE
    return sample if stride < 2 else sample.take(np.arange(0, len(sample.y), stride))
