"""The likelihood of P(y <= t) = F((threshold(t) - x @ beta - z @ effect(t)) / exp(w @ delta))."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._roles import DISPERSION, KNOTS, LOCATION, ColumnRoles
from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks, stratum_means, stratum_sums
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import Likelihood, ScoreContributions, centred_offset
from rankreg.cumulative._links import LINKS
from rankreg.kernels._cumulative import log_masses
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

#: A category of one row absorbs that row's change in a nominal effect, which biases the estimate.
#: So a stratum is cut into classes of at least so many rows, and into no fewer or more than these.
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
class ContributionsAtPoint(ScoreContributions):
    """With the point at which they were taken."""

    point: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class NominalDispersionLikelihood(Likelihood):
    """Each column shifts each threshold by its `loading` (m, k), unless it is `in_dispersion` (k,).
    The `basis` is diagonal, and the columns of the dispersion are not centred."""

    loading: Floats
    in_dispersion: Bools

    @classmethod
    def arrange(
        cls, sample: Sample, link: str, roles: ColumnRoles
    ) -> "NominalDispersionLikelihood":
        """Arrange a sample that is right-censored at most."""
        categories, in_dispersion = Categories.of(sample), roles.of_column == DISPERSION
        if not len(categories.rows):
            raise FitError(NO_PAIRS)
        categories = in_classes(categories)[0] if roles.grouped else categories
        x = np.take(sample.x, categories.rows, axis=0)
        means = (
            stratum_means(x, categories.weights, categories.strata, len(categories.starts) - 1)
            * ~in_dispersion
        )
        x -= means[categories.stratum[categories.low]]
        spread = np.sqrt(categories.weights @ x**2 / categories.weights.sum())
        if not spread.all():
            raise FitError("A column is constant among the rows that the thresholds bound.")
        loading = np.where(
            roles.of_column == LOCATION, 1, hats(categories, roles.cuts)[:, roles.of_column.clip(0)]
        )
        return cls(
            categories,
            link,
            x / spread,
            means,
            np.diag(1 / spread),
            loading * ~in_dispersion,
            in_dispersion,
            **centred_offset(sample, categories),
        )

    def contributions(self, gamma: Floats, thresholds: Floats) -> ScoreContributions:
        found = np.empty((3, len(self.x)))
        for some in blocks(len(self.x)):
            ends = self._at(gamma, thresholds, some)
            found[:2, some] = ends.masses[1:3] * ends.scale
            found[2, some] = [1, 2, 1] @ ends.masses[3:]
        return ContributionsAtPoint(
            [self.categories.low, self.categories.high], [*found[:2]], found[2], (gamma, thresholds)
        )

    def scores(self, found: ScoreContributions, solved: Floats, some: slice) -> Floats:
        assert isinstance(found, ContributionsAtPoint)
        ends = self._at(*found.point, some)
        follow = (
            solved[[self.categories.low[some], self.categories.high[some]], 1:]
            * ends.scale[:, None]
        )
        return np.einsum("er,erk->rk", ends.masses[1:3], ends.slopes - follow)

    def terms(self, gamma: Floats, thresholds: Floats) -> Floats:
        """(n,) each row's log likelihood."""
        return self._at(gamma, thresholds, slice(None)).masses[0]

    def shifts(self, by_threshold: Floats) -> Floats:
        return stratum_sums(self.loading, by_threshold, self.categories.stratum) * self.means

    def uncentred(self, thresholds: Floats, beta: Floats) -> Floats:
        shifts = (self.means[self.categories.stratum] * self.loading) @ beta
        return super().uncentred(thresholds, 0 * beta) + shifts

    def direction(self, beta: Floats) -> Floats:
        """A nominal effect counts as its mean over the cut-offs."""
        return beta * self.loading[np.isfinite(self.categories.null_thresholds(self.link))].mean(
            axis=0
        )

    def linearized(self, sample: Sample, gamma: Floats, thresholds: Floats) -> Sample:
        x, finite = (
            np.zeros(sample.x.shape),
            np.isfinite(thresholds[[self.categories.low, self.categories.high]]),
        )
        shares = finite / np.maximum(finite.sum(axis=0), 1)
        for some in blocks(len(self.x)):
            slopes = np.einsum(
                "er,erk->rk", shares[:, some], self._at(gamma, thresholds, some).slopes
            )
            x[self.categories.rows[some]] = -slopes / np.diag(self.basis)
        return sample.with_columns(x)

    def _at(self, gamma: Floats, thresholds: Floats, some: slice) -> Ends:
        x, places = self.x[some], np.array([self.categories.low[some], self.categories.high[some]])
        spreading = x * self.in_dispersion
        scale = np.exp(-spreading @ gamma)
        shifts = self.loading[places]
        shifts *= x * -scale[:, None]
        offset = 0.0 if self.offset is None else self.offset[some]
        latent = (thresholds[places] - offset) * scale + shifts @ gamma
        masses = log_masses(latent[0], latent[1], LINKS[self.link].code)
        return Ends(masses, np.where(np.isfinite(latent), latent, 0), scale, shifts, spreading)

    def _equations(
        self, gamma: Floats, thresholds: Floats, _: object, width: int, damped: bool
    ) -> tuple[float, Floats, Floats, Floats]:
        k, m, categories = len(gamma), len(thresholds), self.categories
        llf, own = 0.0, np.zeros((1 + k, k))
        parts = np.empty((2, len(self.x), 3 + k))
        for some in blocks(len(self.x)):
            ends, weights = self._at(gamma, thresholds, some), categories.weights[some]
            masses, slopes, scale = ends.masses * weights, ends.slopes, ends.scale
            pull, curve, both = masses[1:3], masses[[3, 5]], masses[4]
            if damped:
                lift = np.hypot(np.diff(curve, axis=0)[0] / 2, both) - curve.mean(axis=0)
                curve += np.maximum(lift, 0) * (pull != 0)
            border = curve[:, :, None] * slopes + both[:, None] * slopes[::-1]
            llf += masses[0].sum()
            own[0] += pull.ravel() @ slopes.reshape(-1, k)
            own[1:] += border.reshape(-1, k).T @ slopes.reshape(-1, k)
            if self.in_dispersion.any() and not damped:
                border += pull[:, :, None] * ends.spreading
                cross = np.einsum("er,erk->kr", pull, ends.shifts + slopes) @ ends.spreading
                own[1:] += (cross + cross.T) / 2
            parts[:, some, 0], parts[:, some, 1] = curve * scale**2, both * scale**2 * [[1], [0]]
            parts[:, some, 2], parts[:, some, 3:] = pull * scale, border * scale[:, None]
        places = np.append(categories.low, categories.high)
        sums = stratum_sums(parts.reshape(-1, 3 + k), np.ones(len(places)), places, m)
        return llf, sums[:, :2].T.copy(), sums[:, 2:].copy(), own

    def _flat(self, gamma: Floats, thresholds: Floats) -> Floats:
        sizes, axes = np.linalg.eigh(self.system(gamma, thresholds).information)
        spread = np.sqrt(np.mean(np.exp(-2 * (self.x * self.in_dispersion) @ gamma)))
        return axes[:, sizes < 1e-8 * min(spread, 1) ** 2]


def in_classes(categories: Categories) -> tuple[Categories, Ints]:
    """The same rows in a few classes of like size, and the thresholds that are kept. A censored row
    goes to the nearer end of its class."""
    stratum, exact = categories.stratum, categories.high == categories.low + 1
    below = np.cumsum(np.bincount(categories.high, categories.weights * exact, len(stratum)))
    below -= below[categories.starts[:-1]][stratum]
    size = np.maximum(below[categories.starts[1:] - 1][stratum], 1e-300)
    classes = np.clip(size // _CLASS_SIZE, _LEAST_CLASSES, _MOST_CLASSES)
    level = np.floor(below / size * classes + 1e-9)
    keep = np.diff(level, prepend=-1) != 0
    keep[categories.starts[:-1]] = keep[categories.starts[1:] - 1] = True
    kept, place = np.flatnonzero(keep), np.cumsum(keep) - 1
    low, high = (
        place[categories.low],
        np.where(exact, place[categories.low] + 1, place[categories.high]),
    )
    low += (low + 1 < high) & (2 * below[categories.low] > below[kept[low]] + below[kept[low + 1]])
    starts, values = np.append(place[categories.starts[:-1]], len(kept)), categories.values[kept]
    merged = replace(categories, low=low, high=high, starts=starts, values=values)
    return replace(merged, log_survival=categories.log_survival[kept]), kept


def hats(categories: Categories, cuts: Floats | None) -> Floats:
    """(m, q) each threshold's share in each of the `cuts`, or else in each knot: its stratum's
    lowest, middle and highest cut-off."""
    if cuts is not None:
        return 1.0 * (categories.values[:, None] == cuts)
    place = np.arange(len(categories.values)) - categories.starts[categories.stratum] - 1
    last = np.diff(categories.starts)[categories.stratum] - 3
    position = np.where(last > 0, place / np.maximum(last, 1), 0.5).clip(0, 1) * (len(KNOTS) - 1)
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(KNOTS))), 0)
