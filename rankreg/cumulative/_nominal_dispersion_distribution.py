"""The fitted distribution under nominal or dispersion terms, where rows differ in their curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sample import Rows
from rankreg.cumulative._cdf import ROUNDING, ConditionalCdf
from rankreg.cumulative._covariance import Covariance, Gradient
from rankreg.cumulative._distribution import Distribution, Position
from rankreg.cumulative._estimands import Estimand
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: So many thresholds are held at a time, and so many in all are refused.
_HELD, _MOST_THRESHOLDS = 2**19, 10**9


class Batch(NamedTuple):
    """Some `rows`, at their `position` on a cdf that has a curve for each distinct set of nominal
    and dispersion values.

    Attributes
    ----------
    source, x, scale : for each threshold of that cdf, its place among the fit's thresholds, the
        columns of its curve, and the inverse of its curve's dispersion.
    crossed : for each row, whether its thresholds were out of order.
    """

    rows: Ints
    position: Position
    source: Ints
    x: Floats
    scale: Floats
    crossed: Bools


@dataclass(frozen=True, eq=False)
class NominalDispersionDistribution(Distribution):
    """The `cdf` is that of a row of zeros, whose thresholds the columns then shift and stretch.

    Attributes
    ----------
    coefficients : (k,) of all the columns.
    loading : (m, k) the share of each coefficient by which it shifts each threshold.
    in_dispersion : (k,) whether each column is a term of the dispersion.
    between : (m, fitted thresholds) sparse; it interpolates from a grouped response's classes.
    horizons : for each stratum, the response past which censoring hides the distribution.
    """

    coefficients: Floats
    loading: Floats
    in_dispersion: Bools
    between: Any
    horizons: Floats

    def positions(self, rows: Rows) -> Iterator[tuple[Ints | slice, Position]]:
        return ((batch.rows, batch.position) for batch in self._batches(rows))

    def count_crossed(self, rows: Rows) -> int:
        if not self._nominal.any():
            return 0
        return sum(int(batch.crossed.sum()) for batch in self._batches(rows))

    def gradient(self, estimand: Estimand, rows: Rows, weights: Floats) -> Gradient:
        by_threshold = np.zeros((estimand.width, len(self.loading)))
        by_slopes = np.zeros((estimand.width, len(self.coefficients)))
        for batch in self._batches(rows):
            (cdf, latent, curve, _, _), x = batch.position, rows.x[batch.rows]
            thresholds = np.where(np.isfinite(cdf.thresholds), cdf.thresholds, 0)[:, None]
            of_thresholds = batch.scale[:, None] * self.loading[batch.source] * self._nominal
            of_thresholds = -batch.x * (of_thresholds + thresholds * self.in_dispersion)
            scale = np.exp(-x @ (self.coefficients * self.in_dispersion))[:, None]
            of_rows = x * (scale * self._location - latent[:, None] * self.in_dispersion)
            for j in range(estimand.width):
                found, by_latent = estimand.gradient(cdf, latent, curve, weights[batch.rows], j)
                by_threshold[j] += np.bincount(batch.source, found * batch.scale, len(self.loading))
                by_slopes[j] += found @ of_thresholds + (weights[batch.rows] * by_latent) @ of_rows
        return Gradient(by_threshold @ self.between, by_slopes)

    @one_blas_thread
    def se(self, covariance: Covariance, estimand: Estimand, rows: Rows) -> Floats:
        table = np.column_stack([part for part in rows if part is not None])
        _, firsts, place = np.unique(table, axis=0, return_index=True, return_inverse=True)
        _check_work(len(firsts) * len(covariance.sample.y), "rows by the fit's rows")
        found = np.full((len(firsts), estimand.width), np.nan)
        for i in np.flatnonzero(_complete(rows.take(firsts))):
            gradient = self.gradient(estimand, rows.take(firsts[[i]]), np.ones(1))
            found[i] = np.sqrt(np.diag(covariance.of_functions(gradient)))
        return found[place.ravel()]

    @cached_property
    def _nominal(self) -> Bools:
        return (self.loading[self.cdf.finite] != 1).any(axis=0) & ~self.in_dispersion

    @property
    def _location(self) -> Bools:
        return ~(self._nominal | self.in_dispersion)

    def _batches(self, rows: Rows) -> Iterator[Batch]:
        cdf, known = self.cdf, np.flatnonzero(_complete(rows))
        strata = np.zeros(len(rows.x), np.int64) if rows.strata is None else rows.strata
        keys = np.column_stack([strata, rows.x * ~self._location])[known]
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        kind, sizes = kind.ravel(), np.diff(cdf.starts)
        _check_work(len(kinds) * sizes.max(), "kinds of row by thresholds")
        index = rows.linear_predictor(self.coefficients * self._location)
        for first in range(0, len(kinds), step := 1 + _HELD // sizes.max()):
            own = kinds[first : first + step, 1:]
            stratum = kinds[first : first + step, 0].astype(int)
            starts = np.append(0, np.cumsum(sizes[stratum]))
            run = np.repeat(np.arange(len(own)), sizes[stratum])
            source = np.arange(starts[-1]) + (cdf.starts[stratum] - starts[:-1])[run]
            scale = np.exp(-own @ (self.coefficients * self.in_dispersion))
            shifts = (self.loading[source] * own[run]) @ self.coefficients
            thresholds, crossed = _rising((cdf.thresholds[source] - shifts) * scale[run], run)
            curves = ConditionalCdf(
                cdf.link, thresholds, cdf.values[source], starts, cdf.sizes[stratum]
            )
            inside = (kind >= first) & (kind < first + step)
            some, curve = known[inside], kind[inside] - first
            latent, horizon = index[some] * scale[curve], self.horizons[strata[some]]
            position = Position(curves, latent, curve, np.zeros(len(some)), horizon)
            yield Batch(some, position, source, own[run], scale[run], crossed[curve])


def _complete(rows: Rows) -> Bools:
    complete = np.isfinite(rows.linear_predictor(np.ones(rows.x.shape[1])))
    return complete if rows.strata is None else complete & (rows.strata >= 0)


def interpolation(fine: Floats, kept: Ints) -> tuple[Any, Floats]:
    """A sparse matrix and an offset that carry the `kept` thresholds to all of them, in proportion
    to the `fine` ones of the null model. Beyond the outer ones, they keep that model's spacing."""
    from scipy.sparse import csr_array

    m, cuts = len(fine), np.flatnonzero(np.isfinite(fine))
    low = np.searchsorted(kept, cuts, "right") - 1
    low, high = low + np.isinf(fine[kept[low]]), low + np.isfinite(fine[kept[low + 1]])
    gap, width = fine[cuts] - fine[kept[low]], fine[kept[high]] - fine[kept[low]]
    share, offset = gap / np.where(width > 0, width, np.inf), fine.copy()
    offset[cuts] = gap * (width <= 0)
    places = np.tile(cuts, 2), np.append(low, high)
    return csr_array((np.append(1 - share, share), places), (m, len(kept))), offset


def _rising(thresholds: Floats, run: Ints) -> tuple[Floats, Bools]:
    """Each run's running maximum, and whether that changed it."""
    cuts = np.flatnonzero(np.isfinite(thresholds))
    lift = run[cuts] * (np.ptp(thresholds[cuts]) + 1 if len(cuts) else 0)
    rise, found = (
        np.maximum.accumulate(thresholds[cuts] + lift) - (thresholds[cuts] + lift),
        thresholds.copy(),
    )
    found[cuts] += rise
    return found, np.bincount(run[cuts], rise > 1e3 * ROUNDING, run[-1] + 1) > 0


def _check_work(size: int, what: str) -> None:
    if size > _MOST_THRESHOLDS:
        raise TooLargeError(
            f"With nominal or dispersion terms, that takes {size:,} {what}; the limit is "
            f"{_MOST_THRESHOLDS:,}. Ask for fewer rows, or round the response or those terms."
        )
