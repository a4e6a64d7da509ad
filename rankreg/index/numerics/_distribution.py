"""The distribution of the response given the predictors, and the errors of what it predicts.

It is always a cumulative model. `orm` brings its own; for any other index, see `_second_stage`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import ROUNDING, Curves, Nodes, Quantiles, Reading
from rankreg.kernels._count import project
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Floats, Ints

#: Cubics through nodes this far apart follow a standard error to about 0.1%.
_ERROR_STEP = 1 / 4
#: So many numbers are read at a time, which bounds the memory beside their table.
_CELLS = 2**20


class Place(NamedTuple):
    """Where some rows lie: at a `latent` index on the curves of a `cell`, or, for a `share` of
    their probability, on those of the next cell. Censoring hides their responses past `horizon`."""

    latent: Floats
    cell: Ints
    share: Floats
    horizon: Floats

    def parts(self) -> Iterator[tuple[Ints | slice, Ints, Floats]]:
        """The rows, cells and shares of the two components."""
        yield slice(None), self.cell, 1 - self.share
        if len(rows := np.flatnonzero(self.share)):
            yield rows, self.cell[rows] + 1, self.share[rows]


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """The `curves` of a `sample`, on which its direction `beta` places any row."""

    sample: Sample
    beta: Floats
    curves: Curves

    @abstractmethod
    def place(self, index: Floats, strata: Ints) -> Place:
        """For rows with these values of `x @ beta`."""

    @abstractmethod
    def columns(self, x: Floats, index: Floats) -> Floats:
        """The derivatives of some rows' latent indices by the slopes behind the curves."""

    def locate(self, x: Floats) -> Floats:
        """The index of some rows, which is all that their distribution depends on."""
        return project(x, np.array(self.beta))

    def recalibration(self, reading: Reading) -> tuple[float, Floats]:
        """A slope, and an intercept for each stratum, that correct a reading in an average."""
        return 1.0, np.zeros(strata_of(self.sample).max() + 1)

    @one_blas_thread
    def read(self, reading: Reading, index: Floats, strata: Ints | None) -> Floats:
        """(n, width) for each row. NaN for a NaN index, stratum -1, and what censoring hides."""
        found, step = np.full((len(index), reading.width), np.nan), 1 + _CELLS // reading.width
        for some in (slice(first, first + step) for first in range(0, len(index), step)):
            known, place = self._at(index[some], None if strata is None else strata[some])
            if len(place.cell):
                found[some][known] = self._read(reading, place)
        return found

    @one_blas_thread
    def bracket(
        self, reading: Quantiles, index: Floats, strata: Ints | None, reach: Floats
    ) -> Floats:
        """(2, n, width) the quantiles, were the latent index lower and higher by `reach`."""
        found, (known, place) = np.full((2, *reach.shape), np.nan), self._at(index, strata)
        if len(place.cell):
            found[:, known] = self._bracket(reading, place, reach[known])
        return found

    def survival(self, index: Floats, strata: Ints | None, times: Floats) -> Floats:
        """(n,) for the sample's rows, the chance of passing a time of each one's own."""
        place = self._at(index, strata)[1]
        return self.curves.survival(place.latent, place.cell, times)

    @one_blas_thread
    def se(
        self, errors: Errors, reading: Reading, x: Floats, index: Floats, strata: Ints | None
    ) -> Floats:
        """(n, width) by the delta method; on the latent scale for quantiles.

        It takes a banded solve for each node of the latent scale, in all the strata at once.
        """
        found = np.full((len(index), reading.width), np.nan)
        known, place = self._at(index, strata)
        if not len(place.cell):
            return found
        columns, total = self.columns(x[known], index[known]), np.zeros(found[known].shape)
        for rows, cell, share in place.parts():  # their errors are taken to move together
            nodes = Nodes.of(place.latent[rows], cell, _ERROR_STEP)
            turn = np.arange(len(nodes.strata)) - np.searchsorted(nodes.strata, nodes.strata)
            for j in range(reading.width):
                alone, own = np.empty((2, len(turn)))
                joint, slopes = np.empty((2, len(turn), columns.shape[1]))
                for some in (np.flatnonzero(turn == t) for t in range(turn.max() + 1)):
                    at = nodes.points[some], nodes.strata[some]
                    by_edge, own[some] = reading.gradient(self.curves, *at, np.ones(len(some)), j)
                    parts = errors.parts(by_edge, together=False)
                    alone[some], joint[some], slopes[some] = (part[at[1]] for part in parts)
                alone, joint, slopes, own = (nodes.spread @ a for a in (alone, joint, slopes, own))
                variance = errors.variance(alone, joint, slopes + own[:, None] * columns[rows])
                total[rows, j] += share * np.sqrt(variance)
        found[known] = total
        return found

    def se_of_sum(
        self, errors: Errors, reading: Reading, terms: Iterable[tuple[Floats, Floats, Floats]]
    ) -> Floats:
        """(width,) for a sum of `terms`: an x, an index and weights for the sample's rows."""
        by_edge = np.zeros((reading.width, len(self.curves.edges)))
        slopes = np.zeros((reading.width, len(errors.gamma)))
        for x, index, weights in terms:
            place, columns = self._at(index, self.sample.strata)[1], self.columns(x, index)
            for rows, cell, share in place.parts():
                for j in range(reading.width):
                    counted = weights[rows] * share
                    found, own = reading.gradient(self.curves, place.latent[rows], cell, counted, j)
                    by_edge[j] += found
                    slopes[j] += (counted * own) @ columns[rows]
        return errors.of_sums(by_edge, slopes)

    def _at(self, index: Floats, strata: Ints | None) -> tuple[Ints | slice, Place]:
        """The rows that have an index and a stratum, and their place."""
        strata = np.zeros(len(index), dtype=np.int64) if strata is None else strata
        known = np.isfinite(index) & (strata >= 0)
        rows = slice(None) if known.all() else np.flatnonzero(known)
        return rows, self.place(index[rows], strata[rows])

    def _read(self, reading: Reading, place: Place) -> Floats:
        found = reading.read(self.curves, place.latent, place.cell)
        if len(rows := np.flatnonzero(place.share)):
            between = Place._make(part[rows] for part in place)
            other = reading.read(self.curves, between.latent, between.cell + 1)
            if isinstance(reading, Quantiles):
                mixed = self._mixed_quantiles(reading.levels, between)
                low = np.isnan(found[rows] + other) & (self.sample.floor is not None)
                found[rows] = np.where(low, np.nan, mixed)
            else:
                found[rows] += between.share[:, None] * (other - found[rows])
        if np.isfinite(place.horizon).any():
            needed = found if isinstance(reading, Quantiles) else reading.reach
            found = np.where(needed > place.horizon[:, None], np.nan, found)
        return found

    def _bracket(self, reading: Quantiles, place: Place, reach: Floats) -> Floats:
        found = np.empty((2, *reach.shape))
        for j in range(reading.width):
            for side, sign in zip(found, (-1, 1), strict=True):
                moved = place._replace(latent=place.latent + sign * reach[:, j])
                side[:, j] = self._read(Quantiles(reading.levels[[j]], sign < 0), moved)[:, 0]
        return found

    def _mixed_quantiles(self, levels: Floats, place: Place) -> Floats:
        """By bisection among the response's values."""
        values = np.append(np.unique(self.sample.y), np.nan)
        found = np.empty((len(place.cell), len(levels)))
        for j, left in enumerate(1 - levels * (1 - ROUNDING)):
            first, last = 0 * place.cell, 0 * place.cell + len(values) - 1
            while (first < last).any():
                middle = np.minimum((first + last) // 2, len(values) - 2)
                low, high = (
                    self.curves.survival(place.latent, place.cell + step, values[middle])
                    for step in (0, 1)
                )
                reached = low + place.share * (high - low) <= left
                first, last = np.where(reached, first, middle + 1), np.where(reached, middle, last)
            found[:, j] = values[first]
        return found


def follow_up(sample: Sample, group: Ints, count: int) -> Floats:
    """(2, count) each group's highest response, and its highest that is censored."""
    last = np.full((2, count), -np.inf)
    if sample.event is not None:
        np.maximum.at(last[0], group, sample.y)
        np.maximum.at(last[1], group[~sample.event], sample.y[~sample.event])
    return last


def horizons(last: Floats) -> Floats:
    """From `follow_up`, the response past which nothing is seen: inf unless it is censored."""
    return np.where((last[0] == last[1]) & (last[1] > -np.inf), last[1], np.inf)
