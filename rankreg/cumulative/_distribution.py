"""The fitted distribution of the response given the predictors: plain data, which holds no rows.

It is always a cumulative model. `orm` estimates one directly. For any other index model,
`_second_stage` fits one to the index.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._interpolation import Nodes
from rankreg.core._sample import Rows, Sample, strata_of
from rankreg.core._sorting import sum_by
from rankreg.cumulative._cdf import ROUNDING, ConditionalCdf
from rankreg.cumulative._covariance import Covariance, ErrorParts, Gradient
from rankreg.cumulative._estimands import Estimand, Quantiles
from rankreg.cumulative._links import SURVIVAL
from rankreg.utils._errors import warn
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: Cubics through nodes this far apart follow a standard error to about 0.1%.
_ERROR_STEP = 1 / 4
#: So many numbers are computed at a time, which bounds the memory beside their table.
_AT_A_TIME = 2**20
#: A fitted probability is within this of its exact value, such as a half in a sample of even size.
_CONVERGENCE = 1e-7


class Position(NamedTuple):
    """Where some rows lie on a `cdf`.

    Attributes
    ----------
    latent, curve : (n,) each row's latent value, and the curve that it is on.
    share : (n,) the weight of the next curve, for a row whose distribution is a mixture of two.
    horizon : (n,) the response past which censoring hides the row's distribution.
    """

    cdf: ConditionalCdf
    latent: Floats
    curve: Ints
    share: Floats
    horizon: Floats

    def components(self) -> Iterator[tuple[Ints | slice, Ints, Floats]]:
        """The rows, curves and weights of the two components of the mixture."""
        yield slice(None), self.curve, 1 - self.share
        if len(rows := np.flatnonzero(self.share)):
            yield rows, self.curve[rows] + 1, self.share[rows]

    def evaluate(self, estimand: Estimand) -> Floats:
        """(n, width) the estimand in each row; NaN where censoring hides it."""
        found = estimand.evaluate(self.cdf, self.latent, self.curve)
        if len(rows := np.flatnonzero(self.share)):
            other = estimand.evaluate(self.cdf, self.latent[rows], self.curve[rows] + 1)
            if isinstance(estimand, Quantiles):
                hidden = np.isnan(found[rows] + other) & (self.cdf.floors is not None)
                found[rows] = np.where(hidden, np.nan, self._mixed_quantiles(estimand.levels, rows))
            else:
                found[rows] += self.share[rows, None] * (other - found[rows])
        if np.isfinite(self.horizon).any():
            needed = found if isinstance(estimand, Quantiles) else estimand.follow_up_needed
            found = np.where(needed > self.horizon[:, None], np.nan, found)
        return found

    def _mixed_quantiles(self, levels: Floats, rows: Ints) -> Floats:
        """The quantiles of some rows' mixtures, by bisection among the response's values."""
        cdf, latent, curve = self.cdf, self.latent[rows], self.curve[rows]
        values = np.append(cdf.distinct_values, np.nan)
        found = np.empty((len(rows), len(levels)))
        for j, left in enumerate(1 - levels * (1 - ROUNDING)):
            first, last = 0 * curve, 0 * curve + len(values) - 1
            while (first < last).any():
                middle = np.minimum((first + last) // 2, len(values) - 2)
                low, high = (cdf.survival(latent, curve + step, values[middle]) for step in (0, 1))
                reached = low + self.share[rows] * (high - low) <= left
                first, last = np.where(reached, first, middle + 1), np.where(reached, middle, last)
            found[:, j] = values[first]
        return found


class AverageCdf(NamedTuple):
    """The distribution of the response in a mixture of rows.

    Attributes
    ----------
    values, below : the responses in rising order, and P(y <= value) at each.
    known : whether each value can be a quantile, which it cannot where censoring hides it.
    """

    values: Floats
    below: Floats
    known: Bools

    def quantiles(self, levels: Floats) -> Floats:
        """The least value that reaches each level; NaN where censoring hides it."""
        places = np.searchsorted(self.below, np.minimum(levels, 1) - _CONVERGENCE)
        return np.append(np.where(self.known, self.values, np.nan), np.nan)[places]


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """A fitted `cdf`, and the rule that places any row on it."""

    cdf: ConditionalCdf

    @abstractmethod
    def positions(self, rows: Rows) -> Iterator[tuple[Ints | slice, Position]]:
        """The places of the complete rows and their positions, in one or more batches."""

    @abstractmethod
    def gradient(self, estimand: Estimand, rows: Rows, weights: Floats) -> Gradient:
        """The gradient of the estimand's weighted sum over some complete rows."""

    @abstractmethod
    def se(self, covariance: Covariance, estimand: Estimand, rows: Rows) -> Floats:
        """(n, width) each row's standard errors, by the delta method; on the latent scale for
        quantiles. For many rows they are interpolated, to about 0.1%."""

    def count_crossed(self, rows: Rows) -> int:
        """The number of rows to which the model would give a negative probability of a class."""
        return 0

    @one_blas_thread
    def evaluate(self, estimand: Estimand, rows: Rows) -> Floats:
        """(n, width) the estimand in each row; NaN for an incomplete row, and where censoring
        hides it."""
        found, step = np.full((len(rows.x), estimand.width), np.nan), _AT_A_TIME // estimand.width
        for first in range(0, len(found), step + 1):
            some = slice(first, first + step + 1)
            for known, position in self.positions(rows.take(some)):
                found[some][known] = position.evaluate(estimand)
        if self.count_crossed(rows):
            warn(
                "The nominal effects make the curves of some rows cross, which would give a class "
                "a negative probability. It is set to 0; do not trust those rows' predictions."
            )
        return found

    @one_blas_thread
    def quantile_limits(self, levels: Floats, rows: Rows, half_width: Floats) -> Floats:
        """(2, n, levels) the quantiles if each row's latent value were lower, and higher, by its
        `half_width` (n, levels)."""
        found = np.full((2, *half_width.shape), np.nan)
        for known, position in self.positions(rows):
            for j in range(len(levels)):
                for side, sign in zip(found, (-1, 1), strict=True):
                    moved = position._replace(latent=position.latent + sign * half_width[known, j])
                    side[known, j] = moved.evaluate(Quantiles(levels[[j]], sign < 0))[:, 0]
        return found

    def average_cdf(self, rows: Rows, weights: Floats) -> AverageCdf:
        """The mixture of some complete rows' distributions, whose `weights` add up to 1."""
        values, horizon = self.cdf.distinct_values, np.inf
        mass = np.zeros(len(values) + 1)  # the last is beyond the follow-up
        for known, position in self.positions(rows):
            cdf, horizon = position.cdf, min(horizon, position.horizon.min())
            places = cdf.value_places if cdf is self.cdf else np.searchsorted(values, cdf.values)
            for some, curve, share in position.components():
                counted, nodes = (
                    weights[known][some] * share,
                    Nodes.of(position.latent[some], curve),
                )
                above = cdf.sum_over_rows(counted, nodes, SURVIVAL)
                above[cdf.starts[:-1]] = sum_by(curve, counted, len(cdf.sizes))
                steps = -np.diff(above, prepend=0)
                steps[cdf.starts[:-1]] = 0
                mass += sum_by(places, steps, len(mass))
        seen = values <= horizon
        if self.cdf.floors is not None:
            seen &= ~np.isin(values, self.cdf.values[self.cdf.floors == -np.inf])
        return AverageCdf(values, np.maximum.accumulate(np.cumsum(mass[:-1])), seen)

    def survival(self, rows: Rows, times: Floats) -> Floats:
        """(n,) for rows of the fit, P(y > time), where each row has a time of its own."""
        found = np.full(len(times), np.nan)
        for known, (cdf, latent, curve, _, _) in self.positions(rows):
            found[known] = cdf.survival(latent, curve, times[known])
        return found


@dataclass(frozen=True, eq=False)
class IndexDistribution(Distribution):
    """A distribution that depends on a row only through its stratum and its index, `x @ beta`."""

    beta: Floats

    @abstractmethod
    def position(self, index: Floats, strata: Ints) -> Position:
        """The position of rows that have these values of the index."""

    @abstractmethod
    def latent_gradient(self, x: Floats, index: Floats) -> Floats:
        """(n, slopes) the derivatives of some rows' latent values by the slopes that were fitted
        with the thresholds."""

    def evaluate_index(self, estimand: Estimand, index: Floats) -> Floats:
        """(n, width) the estimand at some values of the index, in the first stratum."""
        return self.position(index, np.zeros(len(index), dtype=np.int64)).evaluate(estimand)

    def positions(self, rows: Rows) -> Iterator[tuple[Ints | slice, Position]]:
        for known, _, position in self._located(rows):
            yield known, position

    def gradient(self, estimand: Estimand, rows: Rows, weights: Floats) -> Gradient:
        ((_, index, position),) = self._located(rows)
        columns = self.latent_gradient(rows.x, index)
        by_threshold = np.zeros((estimand.width, len(self.cdf.thresholds)))
        by_slopes = np.zeros((estimand.width, columns.shape[1]))
        for some, curve, share in position.components():
            counted, latent = weights[some] * share, position.latent[some]
            for j in range(estimand.width):
                found, by_latent = estimand.gradient(self.cdf, latent, curve, counted, j)
                by_threshold[j] += found
                by_slopes[j] += (counted * by_latent) @ columns[some]
        return Gradient(by_threshold, by_slopes)

    @one_blas_thread
    def se(self, covariance: Covariance, estimand: Estimand, rows: Rows) -> Floats:
        found = np.full((len(rows.x), estimand.width), np.nan)
        for known, index, position in self._located(rows):
            columns = self.latent_gradient(rows.x[known], index)
            total = np.zeros((len(index), estimand.width))
            # The errors of a mixture's two components are taken to move together.
            for some, curve, share in position.components():
                nodes = Nodes.of(position.latent[some], curve, _ERROR_STEP)
                for j in range(estimand.width):
                    parts = self._error_parts(covariance, estimand, j, nodes, columns[some])
                    total[some, j] += share * np.sqrt(covariance.variances(parts))
            found[known] = total
        return found

    def _error_parts(
        self, covariance: Covariance, estimand: Estimand, j: int, nodes: Nodes, columns: Floats
    ) -> ErrorParts:
        """The parts of each row's error, interpolated from the nodes of the latent scale. One
        banded solve serves one node of every curve."""
        turn = np.arange(len(nodes.strata)) - np.searchsorted(nodes.strata, nodes.strata)
        given, by_latent = np.empty((2, len(turn)))
        with_slopes, by_slopes = np.empty((2, len(turn), columns.shape[1]))
        for some in (np.flatnonzero(turn == t) for t in range(turn.max() + 1)):
            latent, curve, ones = nodes.points[some], nodes.strata[some], np.ones(len(some))
            by_threshold, by_latent[some] = estimand.gradient(self.cdf, latent, curve, ones, j)
            parts = covariance.parts_by_stratum(by_threshold)
            given[some], with_slopes[some], by_slopes[some] = (part[curve] for part in parts)
        by_slopes = nodes.spread @ by_slopes + (nodes.spread @ by_latent)[:, None] * columns
        return ErrorParts(nodes.spread @ given, nodes.spread @ with_slopes, by_slopes)

    def _located(self, rows: Rows) -> Iterator[tuple[Ints | slice, Floats, Position]]:
        """The complete rows, if there are any, with their index and their position."""
        index = rows.linear_predictor(self.beta)
        strata = np.zeros(len(index), dtype=np.int64) if rows.strata is None else rows.strata
        complete = np.isfinite(index) & (strata >= 0)
        if complete.any():
            known = slice(None) if complete.all() else np.flatnonzero(complete)
            yield known, index[known], self.position(index[known], strata[known])


@dataclass(frozen=True, eq=False)
class LinearDistribution(IndexDistribution):
    """The distribution of `orm`, in which a row's latent value is its index. Censoring hides the
    responses past each stratum's `horizons`."""

    horizons: Floats

    def position(self, index: Floats, strata: Ints) -> Position:
        return Position(self.cdf, index, strata, np.zeros(len(index)), self.horizons[strata])

    def latent_gradient(self, x: Floats, index: Floats) -> Floats:
        return x


def follow_up(sample: Sample, group: Ints, count: int) -> Floats:
    """(2, count) each group's highest response, and its highest that is censored."""
    last = np.full((2, count), -np.inf)
    if sample.event is not None:
        np.maximum.at(last[0], group, sample.y)
        np.maximum.at(last[1], group[~sample.event], sample.y[~sample.event])
    return last


def horizons_of(last: Floats) -> Floats:
    """From `follow_up`, the response past which nothing is seen: inf unless it is censored."""
    return np.where((last[0] == last[1]) & (last[1] > -np.inf), last[1], np.inf)


def stratum_horizons(sample: Sample, count: int) -> Floats:
    """(count,) the horizon of each stratum of a sample."""
    return horizons_of(follow_up(sample, strata_of(sample), count))
