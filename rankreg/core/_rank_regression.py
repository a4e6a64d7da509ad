"""A sample arranged for least squares on ranks."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._sorting import sorted_midranks
from rankreg.core._whiten import centred, check_full_rank, weighted_gram
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RankRegression:
    """Rows sorted by stratum and response. A stratum with one response value orders nothing,
    and is left out.

    Attributes
    ----------
    source, rows : the sample, and (m,) each row's place in it.
    x : (m, k) less its mean within the stratum.
    weights, ranks, sizes : (m,) the frequency, the midrank in the stratum, the stratum's size.
    new_stratum, new_run : (m,) where a stratum, and a run of tied responses, begins.
    strata : (m,) dense codes, or None for one stratum.
    cov : (k, k) the covariance of x, over n.
    """

    source: Sample
    rows: Ints
    x: Floats
    weights: Floats
    ranks: Floats
    sizes: Floats
    new_stratum: Bools
    new_run: Bools
    strata: Ints | None
    cov: Floats

    @classmethod
    def of(cls, sample: Sample, last: bool = False) -> "RankRegression":
        """Arrange a sample, which keeps that until its `last` use; FitError if no direction can be
        fitted to it."""
        arranged = sample.once(cls._arrange)
        if last:
            sample.forget(cls._arrange)
        return arranged

    @classmethod
    def _arrange(cls, sample: Sample) -> "RankRegression":
        rows, new_stratum, new_run = sample.by_response
        starts = np.flatnonzero(new_stratum)
        varied = np.logical_or.reduceat(new_run & ~new_stratum, starts)
        if not varied.any():
            raise FitError(NO_PAIRS)
        if not varied.all():
            kept = np.repeat(varied, np.diff(starts, append=len(rows)))
            rows, new_stratum, new_run = rows[kept], new_stratum[kept], new_run[kept]
        strata = np.cumsum(new_stratum) - 1 if varied.sum() > 1 else None
        weights = sample.weights[rows]
        x = centred_rows(sample, rows, strata)
        cov = weighted_gram(x, weights) / weights.sum()
        check_full_rank(cov, sample.x)
        ranks, sizes = sorted_midranks(weights, new_stratum, new_run)
        source = replace(sample)  # without the cache that holds this, which would be a cycle
        return cls(source, rows, x, weights, ranks, sizes, new_stratum, new_run, strata, cov)

    def moments(self, values: Floats) -> Floats:
        """(k,) the covariance of x with the values."""
        return (self.weights * values) @ self.x / self.weights.sum()

    def regress(self, values: Floats) -> Floats:
        """(k,) the slopes of the values on x, with an intercept for each stratum."""
        return inverse(self.cov) @ self.moments(values)

    def r_squared(self, values: Floats, slopes: Floats) -> float:
        """The squared correlation of the values with x @ slopes, within strata."""
        variance = self.weights @ self.centre(values) ** 2 / self.weights.sum()
        return float((self.moments(values) @ slopes) ** 2 / (slopes @ self.cov @ slopes * variance))

    def centre(self, values: Floats) -> Floats:
        """(m,) values less their means within strata."""
        return centred(values[:, None], self.weights, self.strata)[:, 0]


def centred_rows(sample: Sample, rows: Ints, strata: Ints | None) -> Floats:
    """The predictors of some rows, less their means within those rows' `strata`."""
    return centred(np.take(sample.x, rows, axis=0), sample.weights[rows], strata, overwrite=True)


def inverse(cov: Floats) -> Floats:
    """The inverse of a covariance matrix, as accurate whatever the columns' units."""
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    return np.linalg.inv(cov / scale) / scale


def last_of_ties(index: Floats) -> Bools:
    """Where each run of a sorted index ends. Equal rows tie, though BLAS may round them apart."""
    return np.append(np.diff(index) > 1e-13 * (index[-1] - index[0]), True)
