"""The fitted distribution under nominal or dispersion terms, where rows differ in their curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._roles import DISPERSION, LOCATION
from rankreg.core._sample import Rows
from rankreg.core._sorting import blocks, sort_keys
from rankreg.cumulative._cdf import ROUNDING, ConditionalCdf
from rankreg.cumulative._covariance import Covariance, Gradient
from rankreg.cumulative._distribution import Distribution, Position
from rankreg.cumulative._estimands import Estimand
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.cumulative._links import survival
from rankreg.cumulative._nominal_dispersion import NominalDispersionLikelihood
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: So many thresholds are held at a time, and so many in all are refused.
_HELD, _MOST_THRESHOLDS = 2**19, 10**9
#: A smooth effect bends little between so many steps of a curve, which are checked for crossing.
_CHECKED = 40


class Batch(NamedTuple):
    """Some `rows`, at their `position` on a cdf that has a curve for each distinct set of nominal
    and dispersion values.

    Attributes
    ----------
    source, x, scale : for each threshold of that cdf, its place among the fit's thresholds, the
        columns of its curve, and the inverse of its curve's dispersion.
    """

    rows: Ints
    position: Position
    source: Ints
    x: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class NominalDispersionDistribution(Distribution):
    """A row's columns shift and stretch the thresholds. The `cdf` is that of a row of zeros.

    Attributes
    ----------
    origin : (strata, k) the row from which the columns are measured.
    thresholds : (m,) of that row.
    coefficients, roles : (k,) of all the columns; the roles are those of `ColumnRoles`.
    loading : (m, k) the share of each coefficient by which it shifts each threshold.
    loading_slope : (m, k) the derivative of that share by the threshold.
    horizons : for each stratum, the response past which censoring hides the distribution.
    """

    origin: Floats
    thresholds: Floats
    coefficients: Floats
    roles: Ints
    loading: Floats
    loading_slope: Floats
    horizons: Floats

    @classmethod
    def of(
        cls, likelihood: NominalDispersionLikelihood, solution: CumulativeSolution, horizons: Floats
    ) -> "NominalDispersionDistribution":
        """The distribution at a maximum of the likelihood."""
        categories, loadings = likelihood.categories, likelihood.loadings
        origin, beta = likelihood.origin, solution.coefficients
        loading, slope = (loadings.at(solution.thresholds, order=order) for order in (0, 1))
        thresholds = likelihood.uncentred(solution.thresholds, beta)
        at_zero = thresholds + origin[categories.stratum] * loading @ beta
        cdf = ConditionalCdf.of(categories, at_zero, likelihood.link)
        return cls(cdf, origin, thresholds, beta, loadings.of_column, loading, slope, horizons)

    def positions(self, rows: Rows) -> Iterator[tuple[Ints | slice, Position]]:
        return ((batch.rows, batch.position) for batch in self._batches(self._centred(rows)))

    def count_crossed(self, rows: Rows) -> int:
        return int(self._crossed(self._centred(rows)).sum())

    def survival(self, rows: Rows, times: Floats) -> Floats:
        """A row needs one threshold, unless its curve must first be made to rise."""
        centred = self._centred(rows)
        values = np.where(np.isnan(self.cdf.values), np.inf, self.cdf.values)
        keys = sort_keys(self.cdf.curve, values)
        place = np.searchsorted(keys, sort_keys(_strata(rows), times), "right") - 1
        latent = self.thresholds[place] - centred.x * self.loading[place] @ self.coefficients
        if rows.offset is not None:
            latent -= rows.offset
        found = survival(latent * self._scale(centred.x), self.cdf.link)
        if len(crossed := np.flatnonzero(self._crossed(centred))):
            found[crossed] = super().survival(rows.take(crossed), times[crossed])
        return found

    def gradient(self, estimand: Estimand, rows: Rows, weights: Floats) -> Gradient:
        by_threshold = np.zeros((estimand.width, len(self.loading)))
        by_slopes = np.zeros((estimand.width, len(self.coefficients)))
        rows = self._centred(rows)
        location, dispersion = self.roles == LOCATION, self.roles == DISPERSION
        for batch in self._batches(rows):
            (cdf, latent, curve, _, _), x = batch.position, rows.x[batch.rows]
            thresholds = np.where(np.isfinite(cdf.thresholds), cdf.thresholds, 0)[:, None]
            of_thresholds = batch.scale[:, None] * self.loading[batch.source]
            of_thresholds = -batch.x * (of_thresholds + thresholds * dispersion)
            stretch = 1 - batch.x * self.loading_slope[batch.source] @ self.coefficients
            stretch *= batch.scale
            of_rows = x * (self._scale(x)[:, None] * location - latent[:, None] * dispersion)
            for j in range(estimand.width):
                found, by_latent = estimand.gradient(cdf, latent, curve, weights[batch.rows], j)
                by_threshold[j] += np.bincount(batch.source, found * stretch, len(self.loading))
                by_slopes[j] += found @ of_thresholds + (weights[batch.rows] * by_latent) @ of_rows
        return Gradient(by_threshold, by_slopes)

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

    def _centred(self, rows: Rows) -> Rows:
        return rows._replace(x=rows.x - self.origin[_strata(rows)])

    def _scale(self, x: Floats) -> Floats:
        """(n,) the inverse of some rows' dispersion."""
        return np.exp(-x @ (self.coefficients * (self.roles == DISPERSION)))

    def _crossed(self, rows: Rows) -> Bools:
        """(n,) whether the thresholds of some centred rows fall anywhere."""
        crossed, nominal = np.zeros(len(rows.x), dtype=bool), self.roles >= 0
        if not nominal.any():
            return crossed
        known, first = np.flatnonzero(_complete(rows)), self.cdf.starts[:-1] + 1
        steps = np.diff(self.cdf.starts) - 3  # from one finite threshold to the next
        known = known[steps[_strata(rows)[known]] > 0]
        grid = np.linspace(first, first + steps - 1, min(max(steps.max(), 1), _CHECKED))
        for place in np.rint(grid).astype(np.int64).clip(0, len(self.thresholds) - 2):
            with np.errstate(invalid="ignore"):  # a stratum with no step
                widths = self.thresholds[place + 1] - self.thresholds[place]
            changes = (self.loading[place + 1] - self.loading[place]) * self.coefficients
            for some in (known[block] for block in blocks(len(known))):
                strata = _strata(rows.take(some))
                lost = np.einsum("ij,ij->i", rows.x[some], changes[strata])
                crossed[some] |= lost > widths[strata] + ROUNDING
        return crossed

    def _batches(self, rows: Rows) -> Iterator[Batch]:
        """The complete ones among some centred rows."""
        cdf, known, strata = self.cdf, np.flatnonzero(_complete(rows)), _strata(rows)
        location = self.roles == LOCATION
        keys = np.column_stack([strata, rows.x * ~location])[known]
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        kind, sizes = kind.ravel(), np.diff(cdf.starts)
        _check_work(len(kinds) * sizes.max(), "kinds of row by thresholds")
        index = rows.linear_predictor(self.coefficients * location)
        for first in range(0, len(kinds), step := 1 + _HELD // sizes.max()):
            own = kinds[first : first + step, 1:]
            stratum = kinds[first : first + step, 0].astype(int)
            starts = np.append(0, np.cumsum(sizes[stratum]))
            run = np.repeat(np.arange(len(own)), sizes[stratum])
            source = np.arange(starts[-1]) + (cdf.starts[stratum] - starts[:-1])[run]
            scale, shifts = self._scale(own), (self.loading[source] * own[run]) @ self.coefficients
            thresholds = (self.thresholds[source] - shifts) * scale[run]
            curves = ConditionalCdf(
                cdf.link, _rising(thresholds, run), cdf.values[source], starts, cdf.sizes[stratum]
            )
            inside = (kind >= first) & (kind < first + step)
            some, curve = known[inside], kind[inside] - first
            latent, horizon = index[some] * scale[curve], self.horizons[strata[some]]
            position = Position(curves, latent, curve, np.zeros(len(some)), horizon)
            yield Batch(some, position, source, own[run], scale[run])


def _strata(rows: Rows) -> Ints:
    return np.zeros(len(rows.x), dtype=np.int64) if rows.strata is None else rows.strata


def _complete(rows: Rows) -> Bools:
    return np.isfinite(rows.linear_predictor(np.ones(rows.x.shape[1]))) & (_strata(rows) >= 0)


def _rising(thresholds: Floats, run: Ints) -> Floats:
    """The running maximum of each run."""
    if not ((thresholds[1:] < thresholds[:-1]) & (run[1:] == run[:-1])).any():
        return thresholds
    return np.maximum.accumulate(sort_keys(run, thresholds)).imag.copy()


def _check_work(size: int, what: str) -> None:
    if size > _MOST_THRESHOLDS:
        raise TooLargeError(
            f"With nominal or dispersion terms, that takes {size:,} {what}; the limit is "
            f"{_MOST_THRESHOLDS:,}. Ask for fewer rows, or round the response or those terms."
        )
