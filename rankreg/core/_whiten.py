"""Uncorrelated columns of like spread, so that no fit depends on a column's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import NO_PAIRS, Pairs
from rankreg.core._sorting import blocks, centred, weighted_gram
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

SINGULAR = "The design is singular: columns are collinear, or a level has no rows."
#: Outliers are clipped at this many interdecile ranges past the deciles.
_FENCE = 3.0
#: Outliers can raise narrow peaks if one of them is in this share of the pairs and lies so many
#: standard deviations out, or if they multiply a column's standard deviation by this much.
_HEAVY_ROW, _EXTREME, _INFLATED = 1e-3, 20.0, 2.0


class OutlyingColumn(NamedTuple):
    """A column with outliers. Its unit is its standard deviation with the outliers clipped.

    Attributes
    ----------
    coefficient : (k,) `coefficient @ gamma` is the column's coefficient for that unit.
    alone : (k,) the unit gamma whose index is this column.
    extreme : the largest distance of a value from the mean, in that unit.
    share : the share of the comparable pairs that hold one of the outliers.
    """

    coefficient: Floats
    alone: Floats
    extreme: float
    share: float


@dataclass(frozen=True, eq=False)
class Whitened:
    """`pairs` holds the whitened columns; `basis @ gamma` is in the caller's units.

    `start` (k,) is least squares on the ranks, in whitened terms and of unit length, and
    `r_squared` the share of the ranks' variance that it explains. `outlying` has the columns with
    outliers, unless those are too mild to raise narrow peaks.
    """

    pairs: Pairs
    basis: Floats
    start: Floats
    r_squared: float
    outlying: tuple[OutlyingColumn, ...]

    @classmethod
    def of(cls, pairs: Pairs) -> "Whitened":
        """Whiten by the covariance within strata, which a few outliers may not dominate."""
        if pairs.total == 0:
            raise FitError(NO_PAIRS)
        comparisons = pairs.comparisons
        weight = comparisons.weight / comparisons.weight.sum()
        x = centred(pairs.x, comparisons.weight, pairs.strata)
        clipped, outliers = _clip_outliers(x)
        centre = np.zeros(x.shape[1])
        if outliers:
            centre = weight @ clipped
            clipped -= centre
        cov = weighted_gram(clipped, comparisons.weight) / comparisons.weight.sum()
        if not _full_rank(cov, pairs.x):
            cov = weighted_gram(x, weight)
            check_full_rank(cov, pairs.x)
        spread = np.sqrt(np.diag(cov))
        variances, axes = np.linalg.eigh(cov / np.outer(spread, spread))
        basis = (axes / np.sqrt(variances)) @ axes.T / spread[:, None]
        ranks = pairs.centred_ranks
        start = basis.T @ (weight * ranks @ clipped)
        basis *= np.where(start < 0, -1, 1)  # so that reversing a column changes no search
        length = float(np.linalg.norm(start))
        start = (
            np.abs(start) / length if length > 1e-12 else np.full(len(start), len(start) ** -0.5)
        )
        outlying = _outlying_columns(pairs, x, centre, outliers, basis, spread) if outliers else ()
        for some in blocks(len(x)):
            x[some] = x[some] @ basis
        r_squared = length**2 / (weight @ ranks**2)
        return cls(pairs.with_columns(x), basis, start, r_squared, outlying)


def _outlying_columns(
    pairs: Pairs,
    x: Floats,
    centre: Floats,
    outliers: dict[int, Ints],
    basis: Floats,
    spread: Floats,
) -> tuple[OutlyingColumn, ...]:
    weight, shares = pairs.comparisons.weight, pairs.pairs_of_row
    shares = 2 * shares / shares.sum()
    scaled = basis * spread[:, None]
    alone: Floats = np.linalg.inv(scaled).astype(np.float64)
    columns, matter = [], False
    for j, rows in outliers.items():
        sizes = np.abs(x[rows, j] - centre[j]) / spread[j]
        columns.append(OutlyingColumn(scaled[j], alone[:, j], sizes.max(), shares[rows].sum()))
        inflation = np.sqrt(1 + weight[rows] @ sizes**2 / weight.sum())
        heavy = (shares[rows] > _HEAVY_ROW) & (sizes > _EXTREME)
        matter = matter or heavy.any() or inflation > _INFLATED
    return tuple(columns) if matter else ()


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


def _clip_outliers(x: Floats) -> tuple[Floats, dict[int, Ints]]:
    """x with its outliers clipped, and the outlying rows of each column that has any. A column
    that is mostly one value is left alone. Without outliers, x is not copied."""
    some = np.sort(x[:: max(1, len(x) // 1000)], axis=0)
    low, high = some[len(some) // 10], some[-1 - len(some) // 10]
    margin = np.where(high > low, _FENCE * (high - low), np.inf)
    low, high = low - margin, high + margin
    if low.max() <= x.min() and x.max() <= high.min():  # quicker than column by column
        return x, {}
    rows, columns = np.divmod(np.flatnonzero((x < low) | (x > high)), x.shape[1])
    if not len(rows):
        return x, {}
    return np.clip(x, low, high), {int(j): rows[columns == j] for j in np.unique(columns)}


def inverse(cov: Floats) -> Floats:
    """The inverse of a covariance matrix, as accurate whatever the columns' units."""
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    return np.linalg.inv(cov / scale) / scale
