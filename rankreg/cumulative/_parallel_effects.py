"""Whether a cumulative model's effects are the same at every cut-off.

The score test is written in terms of hazards: a row that has reached a class either stops in it or
goes on. These outcomes are uncorrelated, and their expected information is a sum of squares. A
response with many values is taken in a few classes. The fit is not repeated on those, since the
score is freed of its dependence on the fitted parameters, as in Neyman's C(alpha) test.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from rankreg.core._roles import KNOTS, LOCATION, ColumnRoles
from rankreg.core._sample import Sample, cut_offs
from rankreg.core._sorting import blocks, stratum_sums, weighted_gram
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._loadings import Loadings, cut_off_weights
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._newton import eliminate
from rankreg.cumulative._nominal_dispersion import NominalDispersionLikelihood
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.analytic._leverage import roots
from rankreg.kernels._cumulative import interval_logliks
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: Past so many cut-offs, a degree of freedom for each costs more power than a trend misses.
_MOST_FREE = 4
#: A stratum has a class for so many events, and no fewer or more classes than these.
_CLASS_SIZE, _LEAST_CLASSES, _MOST_CLASSES = 20, 5, 12
#: An outcome counts as no less likely than this, or one outlier could make the statistic any size.
_LEAST_CHANCE = 0.01
#: A direction is not tested if the fitted parameters leave it under this share of its information.
_LEAST_INFORMATION = 1e-8
#: In a survey, a level of so many rows has half its variance from the model.
_FEW_ROWS = 40


class ScoreTest(NamedTuple):
    """A statistic and its p-value, which are NaN where there are no degrees of freedom."""

    statistic: float
    df: int
    pvalue: float


class Outcomes(NamedTuple):
    """Whether some rows stopped in some classes: t pairs of a row and a class.

    Attributes
    ----------
    rows, classes : (t,) the row, and the place of the class's lower end among the kept thresholds.
    residual, variance : (t,) the outcome less its hazard, and the variance of that.
    by_ends, by_coefficients : (2, t) and (t, k + q), the derivatives of the hazard's log odds by
        the class's thresholds, and by the fitted coefficients and then the tested ones.
    """

    rows: Ints
    classes: Ints
    residual: Floats
    variance: Floats
    by_ends: Floats
    by_coefficients: Floats


@dataclass(frozen=True, eq=False)
class Hazards:
    """A fit, seen through the classes between its `kept` thresholds. Each of the `tested` columns
    may shift those thresholds by any mixture of the `shapes` (kept, s)."""

    likelihood: NominalDispersionLikelihood
    gamma: Floats
    thresholds: Floats
    kept: Ints
    tested: Ints
    shapes: Floats
    censored: bool

    def outcomes(self) -> Iterator[Outcomes]:
        """In blocks. Without censoring, every row has an expected share in every class."""
        categories = self.likelihood.categories
        starts = np.searchsorted(self.kept, categories.starts)
        strata = categories.stratum[categories.low]
        first, count = starts[strata], np.diff(starts)[strata] - 2
        if self.censored:
            count = np.minimum(count, np.searchsorted(self.kept, categories.low, "right") - first)
        for some in blocks(len(first)):
            rows, step = np.nonzero(np.arange(count.max()) < count[some, None])
            rows += some.start
            for part in blocks(len(rows)):
                yield self._outcomes(rows[part], first[rows[part]] + step[part])

    @np.errstate(all="ignore")
    def _outcomes(self, rows: Ints, classes: Ints) -> Outcomes:
        likelihood, code = self.likelihood, LINKS[self.likelihood.link].code
        low, high = likelihood.categories.low[rows], likelihood.categories.high[rows]
        places = self.kept[[classes, classes + 1]]
        ends = likelihood.ends(self.gamma, self.thresholds, rows, places)
        inside = ends.masses(likelihood.link)
        reach, go_on = (
            interval_logliks(end, np.full(len(rows), np.inf), code) for end in ends.latent
        )
        hazard, spared = np.exp(inside[0] - reach[0]), np.exp(go_on[0] - reach[0])
        by_latent = np.array([inside[1], inside[2] - go_on[1]])

        exposure, last = 1.0 * (low >= places[0]), (low >= places[0]) & (low < places[1])
        stops = last & (high == low + 1)
        if len(lost := np.flatnonzero(last & ~stops)):
            # A row that is censored inside a class counts by the odds of the part that it passed,
            # which leaves the mean of the residuals at zero.
            part = np.array([places[0, lost], low[lost]])
            passed = likelihood.ends(self.gamma, self.thresholds, rows[lost], part)
            chance = np.exp(passed.masses(likelihood.link)[0] - reach[0, lost])
            exposure[lost] = np.clip(chance / (1 - chance) * spared[lost] / hazard[lost], 0, 1)
        residual = exposure * np.where(stops, spared, -hazard)
        variance = hazard * spared * (exposure if self.censored else np.exp(reach[0]))
        variance = np.maximum(variance, _LEAST_CHANCE * residual**2)

        # A class has no information where a row's curves cross, or where its chance underflows.
        known = (variance > 0) & np.isfinite(variance + by_latent.sum(axis=0))
        by_latent[:, ~known] = residual[~known] = variance[~known] = 0
        moves = np.einsum(
            "et,ets->ts", -by_latent * ends.scale, self.shapes[[classes, classes + 1]]
        )
        by_tested = likelihood.x[rows][:, self.tested, None] * moves[:, None]
        by_fitted = np.einsum("et,etk->tk", by_latent, ends.slopes)
        by_coefficients = np.hstack([by_fitted, by_tested.reshape(len(rows), -1)])
        return Outcomes(
            rows, classes, residual, variance, by_latent * ends.stretch, by_coefficients
        )


def score_tests(
    model: CumulativeModel,
    sample: Sample,
    solution: CumulativeSolution,
    spec: CovarianceSpec,
    groups: list[Ints],
) -> list[ScoreTest]:
    """For each group of columns, the score test for making them nominal."""
    k, cuts, thresholds = sample.x.shape[1], cut_offs(sample), solution.thresholds
    roles = model.roles or ColumnRoles(np.full(k, LOCATION))
    likelihood = NominalDispersionLikelihood.arrange(sample, model.link, roles)
    categories, tested = likelihood.categories, np.unique(np.concatenate(groups))
    if len(cuts) <= _MOST_FREE:
        loadings = Loadings.at_cuts(np.arange(1, len(cuts)), categories, cuts)
    else:
        loadings = Loadings.smooth(np.arange(1, len(KNOTS)), categories, thresholds)
    kept, gamma = _class_ends(categories, spec), solution.coefficients / np.diag(likelihood.basis)
    shapes, censored = loadings.at(thresholds, kept), not sample.exact.all()
    hazards = Hazards(likelihood, gamma, thresholds, kept, tested, shapes, censored)

    score, information, whole, following = _without_thresholds(hazards)
    whitener = roots(information[:k, :k], 1e-12)[1]
    through = whitener @ whitener.T @ information[:k, k:]
    efficient = np.vstack([-through, np.eye(len(score) - k)]) / np.sqrt(whole[k:] + 1e-300)
    score, information = score @ efficient, efficient.T @ information @ efficient
    covariances = [] if spec.independent else _covariances(hazards, following, efficient, spec)

    def test(columns: Ints) -> ScoreTest:
        own = np.flatnonzero(np.repeat(np.isin(tested, columns), shapes.shape[1]))
        sizes, axes = np.linalg.eigh(information[np.ix_(own, own)])
        axes = axes[:, sizes > _LEAST_INFORMATION] / np.sqrt(sizes[sizes > _LEAST_INFORMATION])
        white, df = score[own] @ axes, axes.shape[1]
        if not df:
            return ScoreTest(np.nan, 0, np.nan)
        if spec.independent:
            return ScoreTest(float(white @ white), df, float(chdtrc(df, white @ white)))
        within = (axes.T @ cov[np.ix_(own, own)] @ axes for cov in covariances)
        return _rao_scott(white, spec.df, *within)

    return [test(columns) for columns in groups]


def _class_ends(categories: Categories, spec: CovarianceSpec) -> Ints:
    """The thresholds that cut each stratum into a few classes, with -inf and inf. The classes are
    smaller in the tails, which show a trend best."""
    stratum, weights = categories.stratum, cut_off_weights(categories)
    events = 1.0 * (categories.high == categories.low + 1)
    if spec.survey is None:
        events *= categories.weights
    size = np.bincount(stratum[categories.low], events, len(categories.starts) - 1)
    classes = np.clip(np.floor(size / _CLASS_SIZE + 1e-9), _LEAST_CLASSES, _MOST_CLASSES)[stratum]
    below = np.cumsum(weights)
    below -= below[categories.starts[:-1]][stratum]
    ranks = (below - weights / 2) / np.maximum(below[categories.starts[1:] - 1], 1e-300)[stratum]
    ranks = np.arcsin(np.sqrt(ranks.clip(0, 1))) / (np.pi / 2)
    level = np.minimum(np.floor(ranks * classes + 0.5 + 1e-9), classes - 1)
    keep = (np.diff(level, prepend=0) > 0) | (np.diff(categories.starts)[stratum] - 1 <= classes)
    keep[categories.starts[:-1]] = keep[categories.starts[1:] - 1] = True
    return np.flatnonzero(keep)


def _without_thresholds(hazards: Hazards) -> tuple[Floats, Floats, Floats, Floats]:
    """The coefficients' score and expected information once the thresholds are eliminated, the
    diagonal of that information before, and how far each threshold falls as each one rises."""
    m, size = len(hazards.kept), len(hazards.gamma) + len(hazards.tested) * hazards.shapes.shape[1]
    bands, sides = np.zeros((2, m)), np.zeros((m, 1 + size))
    score, corner = np.zeros(size), np.zeros((size, size))
    for rows, classes, residual, variance, by_ends, by_coefficients in hazards.outcomes():
        weights = hazards.likelihood.categories.weights[rows]
        residual, variance = weights * residual, weights * variance
        score += residual @ by_coefficients
        corner += weighted_gram(by_coefficients, variance)
        bands[1] += np.bincount(classes, variance * by_ends[0] * by_ends[1], m)
        for end, by_end in enumerate(by_ends):
            bands[0] += np.bincount(classes + end, variance * by_end**2, m)
            sides[:, 0] += np.bincount(classes + end, residual * by_end, m)
            sides[:, 1:] += stratum_sums(by_coefficients, variance * by_end, classes + end, m)
    system = eliminate(0.0, hazards.thresholds[hazards.kept], bands, sides, score, corner)
    if not system.usable:
        raise FitError("The predictors all but determine the response, so it has no such test.")
    return system.score, system.information, np.diag(corner), system.solved[:, 1:]


def _covariances(
    hazards: Hazards, following: Floats, efficient: Floats, spec: CovarianceSpec
) -> list[Floats]:
    """Three estimates of the efficient score's covariance: the sum of the rows' squares, a steadier
    one for independent rows, and the design's.

    The steadier one is the model's, since the squares of a small level may all be small by chance.
    But sampling weights may depend on the response, and then the model's variance is wrong. So a
    survey uses it only for rows that few others resemble.
    """
    assert spec.cluster is not None
    likelihood, q = hazards.likelihood, efficient.shape[1]
    weights, x = likelihood.categories.weights, likelihood.x[:, hazards.tested]
    squared, leaning = weights, np.ones(len(x))
    if spec.survey is not None:
        whitener, squared = roots(weighted_gram(x, weights))[1], weights**2
        shares = (x @ whitener @ whitener.T) ** 2
        shares = np.max(shares / np.maximum(weights @ shares, 1e-300), axis=1) * weights.mean()
        leaning = 1 - 1 / (1 + (_FEW_ROWS * shares) ** 4)
    scores, expected, following = np.zeros((len(x), q)), np.zeros((q, q)), following @ efficient
    for rows, classes, residual, variance, by_ends, by_coefficients in hazards.outcomes():
        slopes = by_coefficients @ efficient
        slopes -= np.einsum("et,etq->tq", by_ends, following[[classes, classes + 1]])
        scores[rows[0] : rows[-1] + 1] += stratum_sums(slopes, residual, rows - rows[0])
        expected += weighted_gram(slopes, variance * squared[rows] * leaning[rows])
    codes = spec.cluster[likelihood.categories.rows]
    totals = stratum_sums(scores, weights, codes, spec.n_clusters)
    if spec.survey is None:
        totals -= totals.mean(axis=0)
    steady = expected + weighted_gram(scores, squared * (1 - leaning))
    return [weighted_gram(scores, squared), steady, spec.cov_of_totals(totals)]


def _rao_scott(
    score: Floats, df: float, of_rows: Floats, steady: Floats, of_design: Floats
) -> ScoreTest:
    """The statistic for independent rows over the mean design effect, with Rao and Scott's
    second-order correction and the design's `df`. The covariances are those of `_covariances`."""
    whitener = roots(of_rows, 1e-10)[1]
    effects = np.linalg.eigvalsh(whitener.T @ of_design @ whitener)
    if not (df > 0 and effects.sum() > 1e-10):
        return ScoreTest(np.nan, 0, np.nan)
    statistic = float(np.sum((score @ roots(steady, 1e-12)[1]) ** 2) / effects.mean())
    # The design effects differ by chance too, by about 1 / df on this scale.
    unequal = np.sum(effects**2) / effects.sum() ** 2 - 1 / df
    rank = 1 / max(unequal, 1 / len(score))
    return ScoreTest(statistic, len(score), float(fdtrc(rank, rank * df, statistic / len(score))))


def effect_curves(
    model: CumulativeModel,
    sample: Sample,
    spec: CovarianceSpec,
    method: str,
    columns: Ints,
    cuts: Floats | None,
) -> tuple[Floats, Floats, Floats | None]:
    """The effects (columns, q) of some columns once they are nominal, at each of the `cuts` or else
    at each knot; their covariances (columns, q, q); and any knots, as thresholds."""
    count = len(KNOTS) if cuts is None else len(cuts)
    roles = model.roles or ColumnRoles(np.full(sample.x.shape[1], LOCATION))
    others = np.setdiff1d(np.arange(len(roles.of_column)), columns)
    parts = np.append(roles.of_column[others], np.tile(np.arange(count), len(columns)))
    wide_roles = ColumnRoles(parts, cuts)
    nominal = replace(model, roles=wide_roles)
    wide = sample.with_columns(
        np.take(sample.x, np.append(others, np.repeat(columns, count)), axis=1)
    )
    solution = nominal.fit(wide)
    if solution.separation.size:
        raise FitError("A level has no row in some class, so its effect there is not bounded.")
    if not solution.converged:
        raise FitError("The likelihood was not maximized.")
    cov = nominal.covariance(wide, solution, spec, method).of_slopes
    places = np.arange(len(others), len(parts)).reshape(-1, count)
    knots = NominalDispersionLikelihood.arrange(wide, model.link, wide_roles).loadings.knots
    return solution.coefficients[places], cov[places[:, :, None], places[:, None]], knots
