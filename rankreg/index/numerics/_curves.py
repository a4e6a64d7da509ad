"""A cumulative model's curves, what can be read off them, and how that moves with the model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sorting import sort_keys, sum_by
from rankreg.kernels._cumulative import convolve
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._links import ABOVE, DENSITY, LINKS, law, quantile
from rankreg.utils._types import Floats, Ints

#: Cubics through nodes this far apart follow every link's law to 1e-6.
_STEP = 1 / 32
#: Probabilities closer than this differ by rounding alone.
ROUNDING = 1e-9


class Nodes(NamedTuple):
    """Few `points`, sorted by `strata`, from which `spread` (n, nodes) interpolates to many."""

    points: Floats
    strata: Ints
    spread: Any

    @classmethod
    def of(cls, points: Floats, strata: Ints, step: float = _STEP) -> "Nodes":
        """A grid for cubic interpolation, or the distinct points themselves if those are fewer."""
        from scipy.sparse import csr_array

        n, below = len(points), np.floor(points / step)
        cells, cell = _distinct(strata, below, whole=True)
        around = (cells[:, None] + 1j * np.arange(-1, 3)).ravel()
        grid, node = _distinct(around.real.astype(np.int64), around.imag)
        if len(cells) > n / 4 or len(np.unique(points[: 4 * len(grid)])) <= len(grid):
            own, node_of = _distinct(strata, points)
            if len(own) <= len(grid):
                spread = csr_array((np.ones(n), node_of, np.arange(n + 1)), (n, len(own)))
                return cls(own.imag.copy(), own.real.astype(np.int64), spread)
        t = points / step - below
        inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        weights = np.column_stack([inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)])
        places = node.reshape(-1, 4)[cell].ravel()
        spread = csr_array((weights.ravel(), places, 4 * np.arange(n + 1)), (n, len(grid)))
        return cls(grid.imag * step, grid.real.astype(np.int64), spread)


def _distinct(strata: Ints, points: Floats, whole: bool = False) -> tuple[np.ndarray, Ints]:
    """The distinct `sort_keys`, sorted, and each point's place among them. `whole` numbers in a
    short range need no sort."""
    if whole and len(points) and np.ptp(points) < len(points):
        steps = (points - points.min()).astype(np.int64)
        present = np.bincount(steps) > 0
        values, place = np.flatnonzero(present) + points.min(), (np.cumsum(present) - 1)[steps]
    else:
        values, place = np.unique(points, return_inverse=True)
    if not strata.any():
        return sort_keys(0, values), place
    codes, place = np.unique(strata * len(values) + place, return_inverse=True)
    return sort_keys(codes // len(values), values[codes % len(values)]), place


@dataclass(frozen=True, eq=False)
class Curves:
    """P(y <= value) = F(edge - latent), for the values and edges of each stratum of `cells`."""

    cells: Cells
    edges: Floats
    link: str

    def edge_of(self, strata: Ints, times: Floats) -> Ints:
        """(n, t) each stratum's last edge at or below each of the times."""
        present, place = np.unique(strata, return_inverse=True)
        return (np.searchsorted(self._by_value, sort_keys(present[:, None], times), "right") - 1)[
            place
        ]

    def survival(self, latent: Floats, strata: Ints, times: Floats) -> Floats:
        """(n,) P(y > time), at a time of each row's own."""
        edge = np.searchsorted(self._by_value, sort_keys(strata, times), "right") - 1
        return law(self.edges[edge] - latent, self.link, ABOVE)

    def edge_past(self, strata: Ints, latent: Floats) -> Ints:
        """(n,) each stratum's first edge at or above a point."""
        if len(self.cells.starts) == 2:
            return np.searchsorted(self.edges, latent)
        return np.searchsorted(self._by_edge, sort_keys(strata, latent))

    def seen(self, edge: Ints, lower: bool = False) -> Floats:
        """The upper end, or the `lower`, of the cell under each edge; NaN if the cell is open."""
        values, floors = self.cells.values, self.cells.floors
        if floors is None:
            return values[edge]
        hidden = (floors[edge] == -np.inf) | np.isnan(values[edge])
        return np.where(hidden, np.nan, (floors if lower else values)[edge])

    def sums(self, weights: Floats, latent: Floats, strata: Ints, part: int) -> Floats:
        """(n,) over each row's finite edges, the weighted sum of a part of the law at the edge."""
        return self._convolve(Nodes.of(latent, strata), self._nodes, weights[self.cuts], 1, part)

    def densities(self, weights: Floats, latent: Floats, strata: Ints) -> Floats:
        """(m,) at each edge, the weighted sum of the densities of its stratum's rows."""
        found = np.zeros(len(self.edges))
        rows = Nodes.of(latent, strata)
        found[self.cuts] = self._convolve(self._nodes, rows, weights, -1, DENSITY)
        return found

    @cached_property
    def cuts(self) -> Ints:
        """The finite edges."""
        return np.flatnonzero(np.isfinite(self.edges))

    @cached_property
    def sizes(self) -> Floats:
        """(strata,) the weight of the rows behind each one's curves."""
        cells = self.cells
        return sum_by(cells.stratum[cells.low], cells.weights, len(cells.starts) - 1)

    def _convolve(self, at: Nodes, of: Nodes, weights: Floats, sign: float, part: int) -> Floats:
        starts = np.searchsorted(of.strata, np.arange(len(self.cells.starts)))
        code, weights = LINKS[self.link].code, of.spread.T @ weights
        sums = convolve(at.points, at.strata, of.points, starts, weights, 1.0 * sign, code, part)
        return at.spread @ sums

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes.of(self.edges[self.cuts], self.cells.stratum[self.cuts])

    @cached_property
    def _by_value(self) -> np.ndarray:
        values = self.cells.values
        return sort_keys(self.cells.stratum, np.where(np.isnan(values), np.inf, values))

    @cached_property
    def _by_edge(self) -> np.ndarray:
        return sort_keys(self.cells.stratum, self.edges)


class Reading(ABC):
    """Some numbers that describe the response of each row, given its latent index and stratum."""

    width = 1
    #: For each number, the highest response that it needs to see, where that is known beforehand.
    reach: Any = -np.inf

    @abstractmethod
    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        """(n, width) the numbers."""

    @abstractmethod
    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        """For one of the numbers, the derivative (m,) of its weighted sum over the rows by the
        edges, and each row's own derivative (n,) by its latent index."""


@dataclass(frozen=True, eq=False)
class Survival(Reading):
    """P(y > time), for each of some `times`."""

    times: Floats

    def __post_init__(self) -> None:
        vars(self).update(width=len(self.times), reach=self.times)

    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        edge = curves.edge_of(strata, self.times)
        found = law(curves.edges[edge] - latent[:, None], curves.link, ABOVE)
        if (floors := curves.cells.floors) is not None:  # the time may lie inside a cell
            after = np.minimum(edge + 1, len(floors) - 1)
            found[(floors[after] < self.times) & (curves.edges[after] > curves.edges[edge])] = (
                np.nan
            )
        return found

    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        edge = curves.edge_of(strata, self.times[[column]])[:, 0]
        density = law(curves.edges[edge] - latent, curves.link, DENSITY)
        return -sum_by(edge, weights * density, len(curves.edges)), density


class Shares(Survival):
    """P(y = value), where `times` are all the values of the response."""

    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        return np.abs(np.diff(super().read(curves, latent, strata), axis=1, prepend=1))

    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        by_edge, own = super().gradient(curves, latent, strata, weights, column)
        lower = super().gradient(curves, latent, strata, weights, column - 1) if column else (0, 0)
        return lower[0] - by_edge, lower[1] - own


@dataclass(frozen=True, eq=False)
class Mean(Reading):
    """The mean of the response cut off at `limit`, or of the `numbers` behind its codes."""

    limit: float = np.inf
    numbers: Floats | None = None

    def __post_init__(self) -> None:
        vars(self).update(reach=self.limit)

    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        least, steps = self._steps(curves)
        return (least[strata] + curves.sums(steps, latent, strata, ABOVE))[:, None]

    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        steps = self._steps(curves)[1]
        by_edge = -steps * curves.densities(weights, latent, strata)
        return by_edge, curves.sums(steps, latent, strata, DENSITY)

    def _steps(self, curves: Curves) -> tuple[Floats, Floats]:
        """Each stratum's least value, and the rise across each edge."""
        values, steps = np.fmin(curves.cells.values, self.limit), np.zeros(len(curves.edges))
        if (numbers := self.numbers) is not None:
            under = np.minimum(values, 0) * (numbers[1] - numbers[0])  # a limit below them all
            values = np.interp(values, np.arange(len(numbers)), numbers) + under
        steps[curves.cuts] = values[curves.cuts + 1] - values[curves.cuts]
        return values[curves.cells.starts[:-1] + 1], steps


@dataclass(frozen=True, eq=False)
class Quantiles(Reading):
    """The least response with P(y <= it) >= level. As that moves in steps, the gradient is that of
    the distance on the latent scale from the row to the quantile's edge. Where it is only known to
    lie in an interval, it is the upper end, or the `lower`."""

    levels: Floats
    lower: bool = False

    def __post_init__(self) -> None:
        vars(self).update(width=len(self.levels))

    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        edges = [self._edge(curves, latent, strata, j) for j in range(self.width)]
        return curves.seen(np.column_stack(edges), self.lower)

    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        edge = self._edge(curves, latent, strata, column)
        edge -= np.isinf(curves.edges[edge])
        moves = 1.0 * np.isfinite(curves.edges[edge])
        return -sum_by(edge, weights * moves, len(curves.edges)), moves

    def _edge(self, curves: Curves, latent: Floats, strata: Ints, column: int) -> Ints:
        level = self.levels[column] * (1 - ROUNDING)
        return curves.edge_past(strata, latent + quantile(np.array(level), curves.link))


class SmoothMedian(Reading):
    """The median, averaged over a window as wide as its own error, so that it has a slope."""

    def read(self, curves: Curves, latent: Floats, strata: Ints) -> Floats:
        half, middle, first, stop, steps = self._window(curves, latent, strata)
        edges = np.where(steps != 0, curves.edges, 0)
        rise, moment = (np.append(0, np.cumsum(each)) for each in (steps, steps * edges))
        inside = (rise[stop] - rise[first]) * (middle + half) - (moment[stop] - moment[first])
        values = curves.cells.values
        seen = np.isfinite(curves.seen(curves.edge_past(strata, middle)))
        return np.where(seen, values[first] + inside / (2 * half), np.nan)[:, None]

    def gradient(
        self, curves: Curves, latent: Floats, strata: Ints, weights: Floats, column: int
    ) -> tuple[Floats, Floats]:
        half, _, first, stop, steps = self._window(curves, latent, strata)
        entered, left = (sum_by(e, weights / (2 * half), len(steps)) for e in (first, stop))
        rise = np.append(0, np.cumsum(steps))
        return -steps * np.cumsum(entered - left), (rise[stop] - rise[first]) / (2 * half)

    def _window(
        self, curves: Curves, latent: Floats, strata: Ints
    ) -> tuple[Floats, Floats, Ints, Ints, Floats]:
        """Its half-width and middle, its first edge and the one past it, and each edge's rise."""
        centre = quantile(np.array(0.5), curves.link)
        error = 0.5 / np.sqrt(np.maximum(curves.sizes, 1)) / law(centre, curves.link, DENSITY)
        half, middle = np.sqrt(3) * error[strata], latent + centre
        with np.errstate(invalid="ignore"):
            steps = np.diff(curves.cells.values, append=np.nan)
        first, stop = (curves.edge_past(strata, middle + side * half) for side in (-1, 1))
        return half, middle, first, stop, np.where(np.isfinite(steps), steps, 0)
