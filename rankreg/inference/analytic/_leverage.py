"""How few rows a coefficient rests on, and the law that this gives its sandwich."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._whiten import blocks, stratum_means, stratum_sums
from rankreg.inference._uncertainty import Normal
from rankreg.inference.analytic._sandwich import Spread, roots
from rankreg.utils._types import Floats, Ints

#: From so many degrees of freedom on, Student's interval is within 2.5% of the normal one.
_AS_NORMAL = 50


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
        axes = np.linalg.qr((contrasts @ self.factors[1]).T)[0]
        return satterthwaite(self.white(slice(None)) @ axes, self.sample.weights, self.cluster)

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


@dataclass(frozen=True, eq=False)
class SandwichLaw(Normal):
    """Student's law, with Bell and McCaffrey's degrees of freedom where the `spread` is known.

    `drift` (k,) is 1 or -1 where the data do not bound a coefficient on that side, and else 0.
    """

    spread: Spread | None = field(kw_only=True)
    drift: Floats = field(kw_only=True)

    def df_of(self, rows: Floats) -> float:
        # A joint test whose covariance leans on the model is too cautious with them.
        if self.spread is None or (len(rows) > 1 and self.spread.leans_on_model):
            return self.df
        total, moves, weights, unit, _ = self.spread
        axes = rows.T @ roots(rows @ total @ rows.T)[1]
        df = satterthwaite(moves @ axes, weights, unit) if axes.size else np.inf
        return df if df < _AS_NORMAL else np.inf

    def limits(self, row: Floats, alpha: float) -> Floats:
        sides = np.array([-1, 1])
        unbounded = (np.outer(sides, row * self.drift) > 0).any(axis=1)
        return np.where(unbounded, sides * np.inf, super().limits(row, alpha))
