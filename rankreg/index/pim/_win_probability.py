"""The chance that a subject of one arm beats a subject of another, on arrays."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from rankreg.core._sample import Sample, strata_of
from rankreg.core._sorting import centred, stratum_means, sum_by
from rankreg.index.pim._estimator import PairSums, beaten
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.analytic._leverage import Leverage, small_strata
from rankreg.inference.analytic._sandwich import MOST_LEVERAGE
from rankreg.prediction._transforms import Probability
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats


def win_probabilities(
    sample: Sample, spec: CovarianceSpec, comparisons: Iterable[tuple[Bools, Floats]]
) -> JointEstimates:
    """One estimate for each comparison. Its first array (2, n) marks the treated rows and the
    controls, and its second (2, n) has every row's index as a member of either arm."""
    values, errors, dfs = [], [], []
    for arms, index in comparisons:
        estimate, influence, noise = _win_probability(sample, spec, arms, index)
        rounded = min(max(round(estimate, 9), 0.0), 1.0)  # a separated fit all but reaches an end
        values.append(estimate if 0 < rounded < 1 else rounded)
        if spec.cluster is None:
            error, df = _errors_of_rows(sample, influence, noise, arms)
        else:
            error, df = sum_by(spec.cluster, sample.weights * (influence + noise)), spec.df
        errors.append(error)
        dfs.append(df)
    units = np.column_stack(errors)
    cov = units.T @ units if spec.independent else spec.cov_of_totals(units)
    return JointEstimates(np.array(values), cov, np.array(dfs), Probability())


def _win_probability(
    sample: Sample, spec: CovarianceSpec, arms: Bools, index: Floats
) -> tuple[float, Floats, Floats]:
    """The estimate, and what one observation of each row adds to its error through its predictors
    and through its response.

    It is the model's chance averaged over all pairs, plus the mean residual of the pairs that were
    seen. Under randomization that is right whatever the model, and the coefficients' own error
    does not count. Strata are averaged by their size.
    """
    strata = strata_of(sample)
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
    own = weights if spec.survey else np.minimum(weights, 1)
    expected = (expected - own * expit(index[0] - index[1])) / np.maximum(size[2] - own, 1e-9)
    by_stratum = stratum_means(expected[:1].T, weights, strata)[strata, 0]
    by_stratum += (np.bincount(strata, weights * residuals[0])[strata] / size[0]) * whole
    estimate = float(weights * share @ by_stratum)

    influence = centred(expected.T, weights, strata).sum(axis=1) + by_stratum - estimate
    noise = np.zeros(len(weights))
    for rows, residual, count in zip(arms, residuals, size, strict=False):
        noise += rows * centred(residual[:, None], weights * rows, strata)[:, 0] * size[2] / count
    return estimate, share * influence, share * noise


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


def _errors_of_rows(
    sample: Sample, influence: Floats, noise: Floats, arms: Bools
) -> tuple[Floats, float]:
    """Independent errors whose squares add up to the variance, one for each row and each small
    stratum, and Welch's degrees of freedom."""
    weights = sample.weights
    leverage = Leverage(replace(sample, strata=None), np.ones(len(weights)), None).of_rows
    moves = influence + noise / np.sqrt(1 - np.minimum(leverage, MOST_LEVERAGE))
    unit = small_strata(sample)
    alone = np.ones(len(moves), dtype=bool) if unit is None else unit < 0
    errors = np.sqrt(weights) * moves * alone
    parts, counts = arms @ errors**2, arms @ (weights * alone)
    if unit is not None:
        sizes = np.bincount(unit[~alone], weights[~alone])
        sums = np.bincount(unit[~alone], (weights * (influence + noise))[~alone])
        pooled = sums / np.sqrt(1 - np.minimum(sizes / weights.sum(), MOST_LEVERAGE))
        parts, counts = np.append(parts, pooled @ pooled), np.append(counts, np.sum(sizes > 0))
        errors = np.append(errors, pooled)
    df = parts.sum() ** 2 / (parts**2 @ (1 / np.maximum(counts - 1, 1)) or np.inf)
    return errors, max(float(df), 1.0)
