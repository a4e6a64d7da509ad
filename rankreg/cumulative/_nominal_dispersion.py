"""The likelihood of P(y <= t) = F((threshold(t) - x @ beta - z @ effect(t)) / exp(w @ delta))."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._roles import DISPERSION, LOCATION, ColumnRoles
from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks, stratum_means, stratum_sums
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import Likelihood, ScoreContributions, centred_offset
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._loadings import Loadings
from rankreg.kernels._cumulative import interval_logliks
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints


class Ends(NamedTuple):
    """The two ends of an interval on the latent scale, for each of r rows.

    Attributes
    ----------
    latent : (2, r) their values, which may be infinite.
    scale : (r,) the inverse of each row's dispersion.
    stretch : (2, r) their derivatives by their thresholds.
    shifts : (2, r, k) their derivatives by the coefficients that shift them.
    spreading : (r, k) the columns of the dispersion, and zeros for the others.
    """

    latent: Floats
    scale: Floats
    stretch: Floats
    shifts: Floats
    spreading: Floats

    @property
    def slopes(self) -> Floats:
        """(2, r, k) the derivatives by all the coefficients."""
        if not self.spreading.any():
            return self.shifts
        finite = np.where(np.isfinite(self.latent), self.latent, 0)
        return self.shifts - finite[:, :, None] * self.spreading

    def masses(self, link: str) -> Floats:
        """(6, r) the `interval_logliks` of the intervals."""
        return interval_logliks(self.latent[0], self.latent[1], LINKS[link].code)


@dataclass(frozen=True, eq=False)
class ContributionsAtPoint(ScoreContributions):
    """With the point at which they were taken."""

    point: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class NominalDispersionLikelihood(Likelihood):
    """Each column shifts each threshold by its `loadings`, unless it is `in_dispersion`. The
    `basis` is diagonal, and the columns of the dispersion are not centred. Under smooth nominal
    effects, `common` holds `gamma` and the thresholds of the fit in which those are constant."""

    loadings: Loadings
    common: tuple[Floats, Floats] | None = None

    @classmethod
    def arrange(
        cls, sample: Sample, link: str, roles: ColumnRoles
    ) -> "NominalDispersionLikelihood":
        """Arrange a sample that is right-censored at most."""
        categories = Categories.of(sample)
        if not len(categories.rows):
            raise FitError(NO_PAIRS)
        x = np.take(sample.x, categories.rows, axis=0)
        means = stratum_means(x, categories.weights, categories.strata, len(categories.starts) - 1)
        means[:, roles.of_column == DISPERSION] = 0
        x -= means[categories.stratum[categories.low]]
        spread = np.sqrt(categories.weights @ x**2 / categories.weights.sum())
        if not spread.all():
            raise FitError("A column is constant among the rows that the thresholds bound.")
        loadings, common = Loadings.at_cuts(roles.of_column, categories, roles.cuts), None
        if roles.smooth:
            coefficients, thresholds = sample.once(_CommonEffects(link, roles))
            loadings = Loadings.smooth(roles.of_column, categories, thresholds)
            common = coefficients * spread, thresholds
        basis, offset = np.diag(1 / spread), centred_offset(sample, categories)
        return cls(categories, link, x / spread, means, basis, loadings, common, **offset)

    @property
    def in_dispersion(self) -> Bools:
        """(k,) whether each column is a term of the dispersion."""
        return self.loadings.of_column == DISPERSION

    @property
    def origin(self) -> Floats:
        """(strata, k) the row whose thresholds `uncentred` gives. That is a row of zeros, except
        that a smooth effect is a function of the thresholds of the mean row."""
        return 0 * self.means if self.loadings.knots is None else self.means

    def start(self) -> tuple[Floats, Floats]:
        return self.common or super().start()

    def contributions(self, gamma: Floats, thresholds: Floats) -> ScoreContributions:
        found = np.empty((3, len(self.x)))
        for some in blocks(len(self.x)):
            ends = self.ends(gamma, thresholds, some)
            masses = ends.masses(self.link)
            found[:2, some], found[2, some] = masses[1:3] * ends.stretch, [1, 2, 1] @ masses[3:]
        return ContributionsAtPoint(
            [self.categories.low, self.categories.high], [*found[:2]], found[2], (gamma, thresholds)
        )

    def scores(self, found: ScoreContributions, solved: Floats, some: slice) -> Floats:
        assert isinstance(found, ContributionsAtPoint)
        ends = self.ends(*found.point, some)
        follow = solved[self._places(some), 1:] * ends.stretch[:, :, None]
        return np.einsum("er,erk->rk", ends.masses(self.link)[1:3], ends.slopes - follow)

    def centring_gradient(self, by_threshold: Floats) -> Floats:
        # Wherever the origin is not the mean, the loadings are the same at any thresholds.
        loading = self.loadings.at(np.zeros(len(by_threshold)))
        sums = stratum_sums(loading, by_threshold, self.categories.stratum)
        return sums * (self.means - self.origin)

    def uncentred(self, thresholds: Floats, beta: Floats) -> Floats:
        moved = (self.means - self.origin)[self.categories.stratum] * self.loadings.at(thresholds)
        return super().uncentred(thresholds, 0 * beta) + moved @ beta

    def direction(self, beta: Floats) -> Floats:
        """A nominal effect counts as its mean over the cut-offs."""
        thresholds = self.start()[1]
        return beta * self.loadings.at(thresholds)[np.isfinite(thresholds)].mean(axis=0)

    def linearized(self, sample: Sample, gamma: Floats, thresholds: Floats) -> Sample:
        x = np.zeros(sample.x.shape)
        for some in blocks(len(self.x)):
            ends = self.ends(gamma, thresholds, some)
            finite = np.isfinite(ends.latent)
            slopes = np.einsum(
                "er,erk->rk", finite / np.maximum(finite.sum(axis=0), 1), ends.slopes
            )
            x[self.categories.rows[some]] = -slopes / np.diag(self.basis)
        return sample.with_columns(x)

    def ends(
        self, gamma: Floats, thresholds: Floats, some: Ints | slice, places: Ints | None = None
    ) -> Ends:
        """Where some rows' thresholds lie on their latent scales. The `places` (2, r) are by
        default those between which the rows' responses lie."""
        x, places = self.x[some], self._places(some) if places is None else places
        spreading = x * self.in_dispersion
        scale = np.exp(-spreading @ gamma)
        moves = x * -scale[:, None]
        shifts = self.loadings.at(thresholds, places) * moves
        offset = 0.0 if self.offset is None else self.offset[some]
        latent = (thresholds[places] - offset) * scale + shifts @ gamma
        stretch = np.array([scale, scale])
        if self.loadings.knots is not None:
            stretch += self.loadings.at(thresholds, places, 1) * moves @ gamma
        return Ends(latent, scale, stretch, shifts, spreading)

    def _places(self, some: Ints | slice) -> Ints:
        return np.array([self.categories.low[some], self.categories.high[some]])

    def _equations(
        self, gamma: Floats, thresholds: Floats, _: object, width: int, damped: bool
    ) -> tuple[float, Floats, Floats, Floats]:
        k, m, categories = len(gamma), len(thresholds), self.categories
        llf, own = 0.0, np.zeros((1 + k, k))
        # For each end: the diagonal, the band beside it, the score and the border.
        parts = np.zeros((2, len(self.x), 3 + k))
        for some in blocks(len(self.x)):
            ends = self.ends(gamma, thresholds, some)
            masses = ends.masses(self.link) * categories.weights[some]
            slopes, stretch = ends.slopes, ends.stretch
            score, curvature, mixed = masses[1:3], masses[[3, 5]], masses[4]
            if damped:
                lift = np.hypot(np.diff(curvature, axis=0)[0] / 2, mixed) - curvature.mean(axis=0)
                curvature += np.maximum(lift, 0) * (score != 0)
            border = curvature[:, :, None] * slopes + mixed[:, None] * slopes[::-1]
            llf += masses[0].sum()
            own[0] += score.ravel() @ slopes.reshape(-1, k)
            own[1:] += border.reshape(-1, k).T @ slopes.reshape(-1, k)
            if self.in_dispersion.any() and not damped:
                border += score[:, :, None] * ends.spreading
                cross = np.einsum("er,erk->kr", score, ends.shifts + slopes) @ ends.spreading
                own[1:] += (cross + cross.T) / 2
            parts[:, some, 0], parts[0, some, 1] = curvature * stretch**2, mixed * stretch.prod(0)
            parts[:, some, 2], parts[:, some, 3:] = score * stretch, border * stretch[:, :, None]
            if self.loadings.knots is not None and not damped:
                places, x = self._places(some), (score * ends.scale)[:, :, None] * self.x[some]
                parts[:, some, 0] += self.loadings.at(thresholds, places, 2) * x @ gamma
                parts[:, some, 3:] += self.loadings.at(thresholds, places, 1) * x
        places = np.append(categories.low, categories.high)
        sums = stratum_sums(parts.reshape(-1, 3 + k), np.ones(len(places)), places, m)
        return llf, sums[:, :2].T.copy(), sums[:, 2:].copy(), own

    def _flat(self, gamma: Floats, thresholds: Floats) -> Floats:
        sizes, axes = np.linalg.eigh(self.system(gamma, thresholds).information)
        spread = np.sqrt(np.mean(np.exp(-2 * (self.x * self.in_dispersion) @ gamma)))
        return axes[:, sizes < 1e-8 * min(spread, 1) ** 2]


@dataclass(frozen=True)
class _CommonEffects:
    """The fit in which each smooth effect is the same at every threshold. It places the knots, and
    is the start of the whole fit. A sample keeps it under this key."""

    link: str
    roles: ColumnRoles

    def __call__(self, sample: Sample) -> tuple[Floats, Floats]:
        """A coefficient for each of the sample's columns, and the thresholds."""
        of_column = self.roles.of_column
        kept = np.flatnonzero(of_column <= 0)
        narrow = sample.with_columns(np.take(sample.x, kept, axis=1))
        if DISPERSION in of_column:
            roles = replace(self.roles, of_column=np.minimum(of_column[kept], LOCATION))
            found = NominalDispersionLikelihood.arrange(narrow, self.link, roles).fit()
        else:
            found = Likelihood.of(narrow, self.link).fit()
        coefficients = np.empty(len(of_column))
        coefficients[kept] = found.coefficients
        for knot in range(1, of_column.max() + 1):  # each knot has the columns in the same order
            coefficients[of_column == knot] = coefficients[of_column == 0]
        return coefficients, found.thresholds
