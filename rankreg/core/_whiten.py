"""Uncorrelated columns of like spread, so that no fit depends on a column's units."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._pairs import NO_PAIRS, Pairs
from rankreg.core._sorting import (
    blocks,
    centred,
    weighted_gram,
)
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

SINGULAR = "The design is singular: columns are collinear, or a level is lost."
#: Outliers are pulled in to this many interdecile ranges past the deciles.
_FENCE = 3.0


@dataclass(frozen=True, eq=False)
class Whitened:
    """`pairs` holds the whitened columns; `basis @ gamma` is in the caller's units.

    `start` (k,) is least squares on the ranks, in whitened terms and of unit length, and
    `r_squared` the share of the ranks' variance that it explains.
    """

    pairs: Pairs
    basis: Floats
    start: Floats
    r_squared: float

    @classmethod
    def of(cls, pairs: Pairs) -> "Whitened":
        """Whiten by the covariance within strata, which a few wild rows may not dominate."""
        if pairs.total == 0:
            raise FitError(NO_PAIRS)
        comparisons = pairs.comparisons
        weight = comparisons.weight / comparisons.weight.sum()
        x = centred(pairs.x, comparisons.weight, pairs.strata)
        tame = _fenced(x)
        if tame is not x:
            tame -= weight @ tame
        cov = weighted_gram(tame, comparisons.weight) / comparisons.weight.sum()
        if not _full_rank(cov, pairs.x):
            cov = weighted_gram(x, weight)
            check_full_rank(cov, pairs.x)
        spread = np.sqrt(np.diag(cov))
        variances, axes = np.linalg.eigh(cov / np.outer(spread, spread))
        basis = (axes / np.sqrt(variances)) @ axes.T / spread[:, None]
        ranks = pairs.centred_ranks
        start = basis.T @ (weight * ranks @ tame)
        basis *= np.where(start < 0, -1, 1)  # so that reversing a column changes no search
        length = float(np.linalg.norm(start))
        start = (
            np.abs(start) / length if length > 1e-12 else np.full(len(start), len(start) ** -0.5)
        )
        for some in blocks(len(x)):
            x[some] = x[some] @ basis
        return cls(pairs.with_columns(x), basis, start, length**2 / (weight @ ranks**2))


def check_full_rank(cov: Floats, x: Floats) -> None:
    """Refuse a resample in which a column became constant, or the columns collinear."""
    if not _varies(cov, x):
        raise FitError("A column is constant, or a factor has lost a level.")
    if not _full_rank(cov, x):
        raise FitError(SINGULAR)


def _varies(cov: Floats, x: Floats) -> bool:
    return bool((np.sqrt(np.diag(cov)) > 1e-14 * np.abs(x[0])).all())


def _full_rank(cov: Floats, x: Floats) -> bool:
    if not _varies(cov, x):
        return False
    spread = np.sqrt(np.diag(cov))
    return bool(np.linalg.eigvalsh(cov / np.outer(spread, spread))[0] > 1e-14)


def _fenced(x: Floats) -> Floats:
    """x with outliers pulled in, or x itself. A column that is mostly one value is left alone."""
    some = np.sort(x[:: max(1, len(x) // 1000)], axis=0)
    low, high = some[len(some) // 10], some[-1 - len(some) // 10]
    margin = np.where(high > low, _FENCE * (high - low), np.inf)
    inside = (low - margin).max() <= x.min() and x.max() <= (high + margin).min()  # a quick glance
    if not inside and ((x < low - margin) | (x > high + margin)).any():
        return np.clip(x, low - margin, high + margin)
    return x


def inverse(cov: Floats) -> Floats:
    """The inverse of a covariance matrix, as accurate whatever the columns' units."""
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    return np.linalg.inv(cov / scale) / scale
