"""The likelihood of P(y <= t) = F((edge(t) - x @ beta - z @ effect(t)) / exp(w @ delta))."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import DISPERSION, KNOTS, LOCATION, Sample, Shape
from rankreg.core._sorting import blocks, stratum_means, stratum_sums
from rankreg.kernels._cumulative import log_masses
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._cumulative import Likelihood, Pulls
from rankreg.solvers.likelihood._links import LINKS
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

#: A cell of one row absorbs that row's change in a nominal effect, which biases the estimate. So a
#: stratum is cut into classes of at least so many rows, and into no fewer or more than these.
_CLASS_SIZE, _LEAST_CLASSES, _MOST_CLASSES = 20, 4, 20


class Ends(NamedTuple):
    """For some rows: `log_masses` (6, r) of their two `latent` ends (2, r), the inverse `scale`,
    the ends' derivatives (2, r, k) by the coefficients that shift them, and the `spreading` x."""

    masses: Floats
    latent: Floats
    scale: Floats
    shifts: Floats
    spreading: Floats

    @property
    def slopes(self) -> Floats:
        """(2, r, k) the derivatives by all the coefficients."""
        if not self.spreading.any():
            return self.shifts
        return self.shifts - self.latent[:, :, None] * self.spreading


@dataclass(frozen=True, eq=False)
class ShapedPulls(Pulls):
    """With the point at which they were taken."""

    point: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class ShapedLikelihood(Likelihood):
    """Each column shifts each edge by its `loading` (m, k), or else `spreads` (k,) the noise. The
    `basis` is diagonal, and a column that spreads is not centred."""

    loading: Floats
    spreads: Bools

    @classmethod
    def shaped(cls, sample: Sample, link: str, shape: Shape) -> "ShapedLikelihood":
        """Arrange a sample that is right-censored at most."""
        cells, spreads = Cells.of(sample), shape.parts == DISPERSION
        if not len(cells.rows):
            raise FitError(NO_PAIRS)
        cells = in_classes(cells)[0] if shape.grouped else cells
        x = np.take(sample.x, cells.rows, axis=0)
        means = stratum_means(x, cells.weights, cells.strata, len(cells.starts) - 1) * ~spreads
        x -= means[cells.stratum[cells.low]]
        spread = np.sqrt(cells.weights @ x**2 / cells.weights.sum())
        if not spread.all():
            raise FitError("A column is constant among the rows that the thresholds bound.")
        loading = np.where(
            shape.parts == LOCATION, 1, hats(cells, shape.cuts)[:, shape.parts.clip(0)]
        )
        return cls(cells, link, x / spread, means, np.diag(1 / spread), loading * ~spreads, spreads)

    def pulls(self, gamma: Floats, edges: Floats) -> Pulls:
        found = np.empty((3, len(self.x)))
        for some in blocks(len(self.x)):
            ends = self._at(gamma, edges, some)
            found[:2, some] = ends.masses[1:3] * ends.scale
            found[2, some] = [1, 2, 1] @ ends.masses[3:]
        return ShapedPulls(
            [self.cells.low, self.cells.high], [*found[:2]], found[2], (gamma, edges)
        )

    def scores(self, found: Pulls, solved: Floats, some: slice) -> Floats:
        assert isinstance(found, ShapedPulls)
        ends = self._at(*found.point, some)
        follow = solved[[self.cells.low[some], self.cells.high[some]], 1:] * ends.scale[:, None]
        return np.einsum("er,erk->rk", ends.masses[1:3], ends.slopes - follow)

    def terms(self, gamma: Floats, edges: Floats) -> Floats:
        """(n,) each row's log likelihood."""
        return self._at(gamma, edges, slice(None)).masses[0]

    def shifts(self, by_edge: Floats) -> Floats:
        return stratum_sums(self.loading, by_edge, self.cells.stratum) * self.means

    def uncentred(self, edges: Floats, beta: Floats) -> Floats:
        return edges + (self.means[self.cells.stratum] * self.loading) @ beta

    def direction(self, beta: Floats) -> Floats:
        """A nominal effect counts as its mean over the cut-offs."""
        return beta * self.loading[np.isfinite(self.cells.null_edges(self.link))].mean(axis=0)

    def linearized(self, sample: Sample, gamma: Floats, edges: Floats) -> Sample:
        x, finite = np.zeros(sample.x.shape), np.isfinite(edges[[self.cells.low, self.cells.high]])
        shares = finite / np.maximum(finite.sum(axis=0), 1)
        for some in blocks(len(self.x)):
            slopes = np.einsum("er,erk->rk", shares[:, some], self._at(gamma, edges, some).slopes)
            x[self.cells.rows[some]] = -slopes / np.diag(self.basis)
        return sample.with_columns(x)

    def _at(self, gamma: Floats, edges: Floats, some: slice) -> Ends:
        x, places = self.x[some], np.array([self.cells.low[some], self.cells.high[some]])
        spreading = x * self.spreads
        scale = np.exp(-spreading @ gamma)
        shifts = self.loading[places]
        shifts *= x * -scale[:, None]
        latent = edges[places] * scale + shifts @ gamma
        masses = log_masses(latent[0], latent[1], LINKS[self.link].code)
        return Ends(masses, np.where(np.isfinite(latent), latent, 0), scale, shifts, spreading)

    def _equations(
        self, gamma: Floats, edges: Floats, _: object, width: int, damped: bool
    ) -> tuple[float, Floats, Floats, Floats]:
        k, m, cells = len(gamma), len(edges), self.cells
        llf, own = 0.0, np.zeros((1 + k, k))
        parts = np.empty((2, len(self.x), 3 + k))
        for some in blocks(len(self.x)):
            ends, weights = self._at(gamma, edges, some), cells.weights[some]
            masses, slopes, scale = ends.masses * weights, ends.slopes, ends.scale
            pull, curve, both = masses[1:3], masses[[3, 5]], masses[4]
            if damped:
                lift = np.hypot(np.diff(curve, axis=0)[0] / 2, both) - curve.mean(axis=0)
                curve += np.maximum(lift, 0) * (pull != 0)
            border = curve[:, :, None] * slopes + both[:, None] * slopes[::-1]
            llf += masses[0].sum()
            own[0] += pull.ravel() @ slopes.reshape(-1, k)
            own[1:] += border.reshape(-1, k).T @ slopes.reshape(-1, k)
            if self.spreads.any() and not damped:
                border += pull[:, :, None] * ends.spreading
                cross = np.einsum("er,erk->kr", pull, ends.shifts + slopes) @ ends.spreading
                own[1:] += (cross + cross.T) / 2
            parts[:, some, 0], parts[:, some, 1] = curve * scale**2, both * scale**2 * [[1], [0]]
            parts[:, some, 2], parts[:, some, 3:] = pull * scale, border * scale[:, None]
        places = np.append(cells.low, cells.high)
        sums = stratum_sums(parts.reshape(-1, 3 + k), np.ones(len(places)), places, m)
        return llf, sums[:, :2].T.copy(), sums[:, 2:].copy(), own

    def _flat(self, gamma: Floats, edges: Floats) -> Floats:
        sizes, axes = np.linalg.eigh(self.system(gamma, edges).information)
        spread = np.sqrt(np.mean(np.exp(-2 * (self.x * self.spreads) @ gamma)))
        return axes[:, sizes < 1e-8 * min(spread, 1) ** 2]


def in_classes(cells: Cells) -> tuple[Cells, Ints]:
    """The same rows in a few classes of like size, and the edges that are kept. A censored row goes
    to the nearer end of its class."""
    stratum, exact = cells.stratum, cells.high == cells.low + 1
    below = np.cumsum(np.bincount(cells.high, cells.weights * exact, len(stratum)))
    below -= below[cells.starts[:-1]][stratum]
    size = np.maximum(below[cells.starts[1:] - 1][stratum], 1e-300)
    classes = np.clip(size // _CLASS_SIZE, _LEAST_CLASSES, _MOST_CLASSES)
    level = np.floor(below / size * classes + 1e-9)
    keep = np.diff(level, prepend=-1) != 0
    keep[cells.starts[:-1]] = keep[cells.starts[1:] - 1] = True
    kept, place = np.flatnonzero(keep), np.cumsum(keep) - 1
    low, high = place[cells.low], np.where(exact, place[cells.low] + 1, place[cells.high])
    low += (low + 1 < high) & (2 * below[cells.low] > below[kept[low]] + below[kept[low + 1]])
    starts, values = np.append(place[cells.starts[:-1]], len(kept)), cells.values[kept]
    merged = replace(cells, low=low, high=high, starts=starts, values=values)
    return replace(merged, log_survival=cells.log_survival[kept]), kept


def hats(cells: Cells, cuts: Floats | None) -> Floats:
    """(m, q) each edge's share in each of the `cuts`, or else in each knot: its stratum's lowest,
    middle and highest cut-off."""
    if cuts is not None:
        return 1.0 * (cells.values[:, None] == cuts)
    place = np.arange(len(cells.values)) - cells.starts[cells.stratum] - 1
    last = np.diff(cells.starts)[cells.stratum] - 3
    position = np.where(last > 0, place / np.maximum(last, 1), 0.5).clip(0, 1) * (len(KNOTS) - 1)
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(KNOTS))), 0)
