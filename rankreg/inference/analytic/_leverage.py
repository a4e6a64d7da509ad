"""How few rows a coefficient rests on: the leverages, and the degrees of freedom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks, stratum_means, stratum_sums
from rankreg.utils._types import Floats, Ints

#: A stratum under this share of the sample is one independent unit among many. So is one with fewer
#: rows than there would be such strata, since taking its rows one by one would err by more.
_SMALL_SHARE = 1 / 40


@dataclass(frozen=True, eq=False)
class Leverage:
    """Least squares with an intercept for each stratum, in which one observation of each row holds
    some `information` (n,). For a logit that is p (1 - p), and the leverages are its hat values."""

    sample: Sample
    information: Floats
    cluster: Ints | None

    def white(self, rows: Ints | slice) -> Floats:
        """Some rows of the design, centred, weighted and turned so that their Gram matrix is I."""
        return (self.factors[1].T @ self._weighted(rows)).T

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        """The `roots` of the information about the slopes."""
        gram = np.zeros((self.sample.x.shape[1],) * 2)
        for some in blocks(len(self.information)):
            rows = self._weighted(some)
            gram += rows * self.sample.weights[some] @ rows.T
        return roots(gram)

    @cached_property
    def highest(self) -> float:
        """The largest of the rows' leverages."""
        return float(self.of_rows.max())

    @cached_property
    def of_rows(self) -> Floats:
        """(n,) the share of its own fitted value that one observation of each row decides."""
        strata, weights = self.sample.strata, self.sample.weights
        if strata is None:
            totals = weights @ self.information
        else:
            totals = stratum_sums(self.information[:, None], weights, strata)[strata, 0]
        leverage = self.information / np.maximum(totals, 1e-300)
        for some in blocks(len(leverage)):
            white = self.white(some)
            leverage[some] += np.einsum("ij,ij->i", white, white)
        return leverage

    def df(self, contrasts: Floats) -> float:
        """The degrees of freedom of the sandwich of some contrasts."""
        if len(contrasts) == 1 and np.count_nonzero(contrasts) == 1:
            return float(self._of_columns[np.flatnonzero(contrasts)[0]])
        sample, whitener = self.sample, self.factors[1]
        axes = whitener @ np.linalg.qr((contrasts @ whitener).T)[0]
        shares = (
            sample.x @ axes - (self._means @ axes)[0 if sample.strata is None else sample.strata]
        )
        shares *= np.sqrt(self.information)[:, None]
        return satterthwaite(shares, sample.weights, self.cluster)

    @cached_property
    def _of_columns(self) -> Floats:
        whitener, weights = self.factors[1], self.sample.weights
        axes = whitener.T / np.maximum(np.linalg.norm(whitener, axis=1), 1e-300)
        if self.cluster is None:
            noise = np.zeros(len(whitener))
            for some in blocks(len(weights)):
                noise += np.square((whitener @ axes).T @ self._weighted(some)) ** 2 @ weights[some]
        else:
            shares = (self.white(slice(None)) @ axes) ** 2
            noise = np.sum(stratum_sums(shares, weights, self.cluster) ** 2, axis=0)
        return np.maximum(1 / np.maximum(noise, 1e-300) - 1, 1)

    @cached_property
    def _means(self) -> Floats:
        sample = self.sample
        return stratum_means(sample.x, sample.weights * self.information, sample.strata)

    def _weighted(self, rows: Ints | slice) -> Floats:
        """(k, rows), in which layout numpy is twice as fast on few columns."""
        strata = self.sample.strata
        means = self._means if strata is None else self._means[strata[rows]]
        centred = np.subtract(self.sample.x[rows].T, means.T, order="C")
        centred *= np.sqrt(self.information[rows])
        return centred


def satterthwaite(shares: Floats, weights: Floats, unit: Ints | None) -> float:
    """The number of equal units, less one, whose squares would make as noisy a covariance. So a
    level of seven rows has about six, however large the sample.

    The rows' `shares` (n, q) are of q uncorrelated contrasts, each with a variance of 1.
    """
    q, squares = shares.shape[1], np.einsum("ij,ij->i", shares, shares)
    if unit is None:
        noise = 2 * weights @ squares**2
    else:
        noise = np.sum(np.bincount(unit, weights * squares) ** 2)
        for column in shares.T:
            noise += np.sum(stratum_sums(shares, weights * column, unit) ** 2)
    return float(max(q * (q + 1) / max(noise, 1e-300) - 1, q))


def small_strata(sample: Sample) -> Ints | None:
    """Ranking ties a small stratum's rows together, so it is one unit: its code, or else -1."""
    if sample.strata is None:
        return None
    n = sample.weights.sum()
    small = np.bincount(sample.strata, sample.weights) <= max(_SMALL_SHARE * n, np.sqrt(n))
    return np.where(small[sample.strata], sample.strata, -1) if small[sample.strata].any() else None


def roots(gram: Floats, least: float = 1e-15) -> tuple[Floats, Floats]:
    """(p, r) matrices R and W with R R' = gram and W' R = I, whatever the columns' units. A
    direction with under the `least` share of the largest variance is left out."""
    spread = np.sqrt(np.diag(gram))[:, None]
    spread[spread == 0] = 1
    variances, axes = np.linalg.eigh(gram / spread / spread.T)
    kept = variances > least * variances.max(initial=0)
    sizes = np.sqrt(variances[kept])
    return axes[:, kept] * sizes * spread, axes[:, kept] / sizes / spread
