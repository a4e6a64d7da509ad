"""The chance that a row of one arm beats a row of another, standardized by a pairwise model."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from rankreg.core._sample import Sample
from rankreg.core._whiten import centred, stratum_means
from rankreg.index.numerics._distribution import strata_of
from rankreg.index.numerics._estimator import Fitted
from rankreg.index.numerics._pair_sums import PairSums, beaten
from rankreg.inference.analytic._leverage import Leverage
from rankreg.inference.analytic._sandwich import MOST_LEVERAGE, small_strata
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats


def win_probability(fit: Fitted, arms: Bools, index: Floats) -> tuple[float, float, float]:
    """The estimate, its standard error and its degrees of freedom. `arms` (2, n) marks the treated
    rows and the controls, and `index` (2, n) is every row's as either.

    It is the model's chance averaged over all pairs, plus the mean residual of the pairs that were
    seen. Under randomization that is right whatever the model, and the coefficients' own error
    does not count. Strata are averaged by their size.
    """
    sample, strata = fit.sample, strata_of(fit.sample)
    sizes = np.array([np.bincount(strata, sample.weights * rows) for rows in (*arms, 1)])
    whole = sizes.min(axis=0)[strata] > 0
    if not whole.any():
        raise FitError("No stratum has rows of both arms.")
    size = np.where(sizes > 0, sizes, 1)[:, strata]
    weights, share = sample.weights, whole / (sample.weights @ whole)
    expected, seen = _chances(sample, index, np.ones_like(arms)), _chances(sample, index, arms)
    wins = beaten(sample, arms[::-1].T.astype(np.float64)).T
    wins[1] = size[0] - wins[1]
    residuals = np.where(whole & arms, (wins - seen) / size[1::-1], 0)
    # A row is not paired with itself.
    own = weights if fit.survey else np.minimum(weights, 1)
    expected = (expected - own * expit(index[0] - index[1])) / np.maximum(size[2] - own, 1e-9)
    by_stratum = stratum_means(expected[:1].T, weights, strata)[strata, 0]
    by_stratum += (np.bincount(strata, weights * residuals[0])[strata] / size[0]) * whole
    estimate = float(weights * share @ by_stratum)

    influence = centred(expected.T, weights, strata).sum(axis=1) + by_stratum - estimate
    noise = np.zeros(len(weights))
    for rows, residual, count in zip(arms, residuals, size, strict=False):
        noise += rows * centred(residual[:, None], weights * rows, strata)[:, 0] * size[2] / count
    return estimate, *_error(fit, share * influence, share * noise, arms)


def _chances(sample: Sample, index: Floats, members: Bools) -> Floats:
    """(2, n) for each row as treated, the sum of its chances against the `members[1]`; and for
    each as a control, the sum of the chances of the `members[0]` against it."""
    n, strata = len(sample.y), strata_of(sample)
    sums = PairSums.of(index.ravel(), np.tile(strata, 2), np.tile(sample.weights, 2))
    values = np.zeros((2 * n, 2))
    values[n:, 0], values[:n, 1] = members[1], members[0]
    found = sums.of_rows(sums.gather(values))[0]
    treated = np.bincount(strata, sample.weights * members[0])[strata]
    return np.array([found[:n, 0], treated - found[n:, 1]])


def _error(fit: Fitted, influence: Floats, noise: Floats, arms: Bools) -> tuple[float, float]:
    """From what each observation adds through its predictors, and through its response."""
    sample, weights = fit.sample, fit.sample.weights
    if fit.cluster is not None:
        totals = np.bincount(fit.cluster, weights * (influence + noise)).astype(np.float64)
        spread = (
            fit.survey.spread(totals[:, None])[:, 0] if fit.survey else totals * (1 + 1 / fit.df)
        )
        return float(np.sqrt(totals @ spread)), fit.df
    leverage = Leverage(replace(sample, strata=None), np.ones(len(weights)), None).of_rows()
    moves = influence + noise / np.sqrt(1 - np.minimum(leverage, MOST_LEVERAGE))
    unit = small_strata(sample)
    alone = np.ones(len(moves), dtype=bool) if unit is None else unit < 0
    parts, counts = arms @ (weights * alone * moves**2), arms @ (weights * alone)
    variance = weights @ (moves * alone) ** 2
    if unit is not None:
        sizes = np.bincount(unit[~alone], weights[~alone])
        sums = np.bincount(unit[~alone], (weights * (influence + noise))[~alone])
        pooled = sums**2 @ (1 / (1 - np.minimum(sizes / weights.sum(), MOST_LEVERAGE)))
        parts, counts = np.append(parts, pooled), np.append(counts, np.count_nonzero(sizes))
        variance += pooled
    df = parts.sum() ** 2 / (parts**2 @ (1 / np.maximum(counts - 1, 1)) or np.inf)  # Welch's
    return float(np.sqrt(variance)), max(float(df), 1.0)
