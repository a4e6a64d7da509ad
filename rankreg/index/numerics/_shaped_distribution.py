"""The distribution under nominal effects or dispersion, where rows differ in their curves."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sample import strata_of
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import ROUNDING, Curves, Quantiles, Reading
from rankreg.index.numerics._distribution import Distribution, Place, follow_up, horizons
from rankreg.solvers.likelihood._cells import Cells
from rankreg.utils._errors import TooLargeError, warn
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Bools, Floats, Ints

#: So many edges are held at a time, and so many in all are refused.
_HELD, _MOST_EDGES = 2**19, 10**9


@dataclass(frozen=True, eq=False)
class OwnModel(Distribution):
    """`orm`'s own distribution, in which the latent index is the index."""

    def place(self, index: Floats, strata: Ints) -> Place:
        return Place(index, strata, np.zeros(len(index)), self._horizons[strata])

    def columns(self, x: Floats, index: Floats) -> Floats:
        return x

    @cached_property
    def _horizons(self) -> Floats:
        return horizons(follow_up(self.sample, strata_of(self.sample), len(self.curves.sizes)))


class Tile(NamedTuple):
    """Some `rows`, at their `place` on a `plain` model that has a stratum for each kind of row.
    For each of its edges: the `source` among the fit's, and its `x` and inverse `scale`."""

    rows: Ints
    plain: OwnModel
    place: Place
    source: Ints
    x: Floats
    scale: Floats
    crossed: Bools


@dataclass(frozen=True, eq=False)
class Shaped(OwnModel):
    """`curves` are those of a row of zeros, which the coefficients `theta` move by their `loading`
    (m, k) or, if they are `spreads`, stretch. In place of an index it takes the rows themselves.

    The sparse `between` (m, fitted edges) interpolates from the classes of a grouped response.
    """

    theta: Floats
    loading: Floats
    spreads: Bools
    between: Any

    def locate(self, x: Floats) -> Floats:
        return x

    @property
    def crossed(self) -> int:
        """The number of the fit's rows whose curves cross."""
        tiles = self._tiles(self.sample.x, self.sample.strata) if self._nominal.any() else []
        return sum(int(tile.crossed.sum()) for tile in tiles)

    @one_blas_thread
    def read(self, reading: Reading, index: Floats, strata: Ints | None) -> Floats:
        found, crossed = np.full((len(index), reading.width), np.nan), 0
        for tile in self._tiles(index, strata):
            found[tile.rows] = tile.plain._read(reading, tile.place)
            crossed += tile.crossed.sum()
        if crossed:
            warn(
                "The nominal effects make the curves of some rows cross, which would give a class "
                "a negative probability. It is set to 0; do not trust those rows' predictions."
            )
        return found

    def survival(self, index: Floats, strata: Ints | None, times: Floats) -> Floats:
        found = np.empty(len(index))
        for rows, plain, place, *_ in self._tiles(index, strata):
            found[rows] = plain.curves.survival(place.latent, place.cell, times[rows])
        return found

    def bracket(
        self, reading: Quantiles, index: Floats, strata: Ints | None, reach: Floats
    ) -> Floats:
        found = np.full((2, *reach.shape), np.nan)
        for rows, plain, place, *_ in self._tiles(index, strata):
            found[:, rows] = plain._bracket(reading, place, reach[rows])
        return found

    @one_blas_thread
    def se(
        self, errors: Errors, reading: Reading, x: Floats, index: Floats, strata: Ints | None
    ) -> Floats:
        strata = np.zeros(len(x), dtype=np.int64) if strata is None else strata
        rows, place = np.unique(np.column_stack([x, strata]), axis=0, return_inverse=True)
        _check_work(len(rows) * len(self.sample.y), "rows by the fit's rows")
        found, one = np.full((len(rows), reading.width), np.nan), np.ones(1)
        for i in np.flatnonzero(np.isfinite(rows).all(axis=1) & (rows[:, -1] >= 0)):
            terms = [(rows[[i], :-1], rows[[i], -1].astype(np.int64), one)]
            found[i] = self._se(errors, reading, terms)
        return found[place.ravel()]

    def se_of_sum(
        self, errors: Errors, reading: Reading, terms: Iterable[tuple[Floats, Floats, Floats]]
    ) -> Floats:
        return self._se(errors, reading, ((x, strata_of(self.sample), w) for x, _, w in terms))

    def _se(
        self, errors: Errors, reading: Reading, terms: Iterable[tuple[Floats, Ints, Floats]]
    ) -> Floats:
        by_edge = np.zeros((reading.width, len(self.loading)))
        slopes = np.zeros((reading.width, len(self.theta)))
        for x, strata, weights in terms:
            for tile in self._tiles(x, strata):
                (latent, cell, _, _), curves, own_x = tile.place, tile.plain.curves, x[tile.rows]
                edges = np.where(np.isfinite(curves.edges), curves.edges, 0)[:, None]
                of_edges = tile.scale[:, None] * self.loading[tile.source] * self._nominal
                of_edges = -tile.x * (of_edges + edges * self.spreads)
                scale = np.exp(-own_x @ (self.theta * self.spreads))[:, None]
                of_rows = own_x * (scale * self._location - latent[:, None] * self.spreads)
                for j in range(reading.width):
                    found, own = reading.gradient(curves, latent, cell, weights[tile.rows], j)
                    by_edge[j] += np.bincount(tile.source, found * tile.scale, by_edge.shape[1])
                    slopes[j] += found @ of_edges + (weights[tile.rows] * own) @ of_rows
        return errors.of_sums(by_edge @ self.between, slopes)

    @cached_property
    def _nominal(self) -> Bools:
        return (self.loading[self.curves.cuts] != 1).any(axis=0) & ~self.spreads

    @property
    def _location(self) -> Bools:
        return ~(self._nominal | self.spreads)

    def _tiles(self, x: Floats, strata: Ints | None) -> Iterator[Tile]:
        strata, cells = np.zeros(len(x), np.int64) if strata is None else strata, self.curves.cells
        known = np.flatnonzero(np.isfinite(x).all(axis=1) & (strata >= 0))
        keys = np.column_stack([strata, x * ~self._location])[known]
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        kind, sizes = kind.ravel(), np.diff(cells.starts)
        _check_work(len(kinds) * sizes.max(), "kinds of row by thresholds")
        for first in range(0, len(kinds), step := 1 + _HELD // sizes.max()):
            own = kinds[first : first + step, 1:]
            stratum = kinds[first : first + step, 0].astype(int)
            starts = np.append(0, np.cumsum(sizes[stratum]))
            run = np.repeat(np.arange(len(own)), sizes[stratum])
            source = np.arange(starts[-1]) + (cells.starts[stratum] - starts[:-1])[run]
            scale = np.exp(-own @ (self.theta * self.spreads))
            edges = self.curves.edges[source] - (self.loading[source] * own[run]) @ self.theta
            edges, crossed = _rising(edges * scale[run], run)
            one = starts[:-1]  # a row for each curve, which holds its stratum's weight
            tiled = Cells(
                one, one, one, self.curves.sizes[stratum], starts, cells.values[source], edges
            )
            plain = OwnModel(self.sample, self.beta, Curves(tiled, edges, self.curves.link))
            inside = (kind >= first) & (kind < first + step)
            rows, cell = known[inside], kind[inside] - first
            latent = x[rows] @ (self.theta * self._location) * scale[cell]
            place = Place(latent, cell, np.zeros(len(rows)), self._horizons[strata[rows]])
            yield Tile(rows, plain, place, source, own[run], scale[run], crossed[cell])


def interpolation(fine: Floats, kept: Ints) -> tuple[Any, Floats]:
    """A sparse matrix and an offset that carry the `kept` edges to all of them, in proportion to
    the `fine` edges of no effect. Beyond the outer ones, they keep those edges' distances."""
    from scipy.sparse import csr_array

    m, cuts = len(fine), np.flatnonzero(np.isfinite(fine))
    low = np.searchsorted(kept, cuts, "right") - 1
    low, high = low + np.isinf(fine[kept[low]]), low + np.isfinite(fine[kept[low + 1]])
    gap, width = fine[cuts] - fine[kept[low]], fine[kept[high]] - fine[kept[low]]
    share, offset = gap / np.where(width > 0, width, np.inf), fine.copy()
    offset[cuts] = gap * (width <= 0)
    places = np.tile(cuts, 2), np.append(low, high)
    return csr_array((np.append(1 - share, share), places), (m, len(kept))), offset


def _rising(edges: Floats, run: Ints) -> tuple[Floats, Bools]:
    """Each run's running maximum, and whether that changed it."""
    cuts = np.flatnonzero(np.isfinite(edges))
    lift = run[cuts] * (np.ptp(edges[cuts]) + 1 if len(cuts) else 0)
    rise, found = np.maximum.accumulate(edges[cuts] + lift) - (edges[cuts] + lift), edges.copy()
    found[cuts] += rise
    return found, np.bincount(run[cuts], rise > 1e3 * ROUNDING, run[-1] + 1) > 0


def _check_work(size: int, what: str) -> None:
    if size > _MOST_EDGES:
        raise TooLargeError(
            f"With nominal or dispersion terms, that takes {size:,} {what}; the limit is "
            f"{_MOST_EDGES:,}. Ask for fewer rows, or round the response or those terms."
        )
