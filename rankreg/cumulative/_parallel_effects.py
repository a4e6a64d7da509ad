"""Whether a cumulative model's effects are the same at every cut-off."""

from dataclasses import replace

import numpy as np

from rankreg.core._roles import KNOTS, LOCATION, ColumnRoles
from rankreg.core._sample import Sample, cut_offs
from rankreg.core._sorting import stratum_sums
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._newton import System, inverse_curvature
from rankreg.cumulative._nominal_dispersion import NominalDispersionLikelihood, hats, in_classes
from rankreg.inference._limits import wald_pvalue
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.analytic._leverage import roots
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: Past so many cut-offs, a degree of freedom for each costs more power than a trend misses.
_MOST_TESTED = 4
#: So many rows, those of highest leverage, count by their expected information.
_LEADING_ROWS = 300


def score_tests(
    model: CumulativeModel,
    sample: Sample,
    solution: CumulativeSolution,
    spec: CovarianceSpec,
    df: float,
    groups: list[Ints],
) -> list[tuple[float, int, float]]:
    """For each group of columns, Rao's statistic for making them nominal, its degrees of freedom
    and its p-value. With clusters, the score's variance is that of their totals, on `df`
    degrees of freedom."""
    k, cuts = sample.x.shape[1], cut_offs(sample)
    roles = model.roles or ColumnRoles(np.full(k, LOCATION))
    free = len(cuts) <= _MOST_TESTED
    roles = roles if free or (roles.of_column >= 0).any() else replace(roles, grouped=True)
    null = NominalDispersionLikelihood.arrange(sample, model.link, roles)
    if len(null.categories.values) == len(solution.thresholds):
        gamma, thresholds = solution.coefficients / np.diag(null.basis), solution.thresholds
    elif model.roles is None:
        plain = replace(model.likelihood(sample), categories=null.categories).fit()
        gamma, thresholds = plain.beta / np.diag(null.basis), plain.thresholds
    else:
        gamma, thresholds = null.maximize()[:2]

    shares = hats(null.categories, cuts if free else None)[:, 1:]
    tested = np.repeat(np.unique(np.concatenate(groups)), shares.shape[1])
    loading = np.hstack([null.loading, np.tile(shares, len(tested) // shares.shape[1])])
    wide = replace(
        null,
        x=np.hstack([null.x, null.x[:, tested]]),
        loading=loading,
        in_dispersion=np.append(null.in_dispersion, np.zeros(len(tested), dtype=bool)),
    )
    gamma = np.append(gamma, np.zeros(len(tested)))
    system = (
        wide.system(gamma, thresholds)
        if spec.cluster is not None
        else _expected(wide, gamma, thresholds)
    )
    through = inverse_curvature(system.information[:k, :k]) @ system.information[:k, k:]
    efficient = np.vstack([-through, np.eye(len(tested))])
    score, cov = system.score @ efficient, efficient.T @ system.information @ efficient
    if spec.cluster is not None:
        scores = (
            wide.scores(wide.contributions(gamma, thresholds), system.solved, slice(None))
            @ efficient
        )
        codes, count = spec.cluster[wide.categories.rows], spec.cluster.max() + 1
        totals = stratum_sums(scores, wide.categories.weights, codes, count)
        spread = (
            spec.survey.spread(totals) if spec.survey else (totals - score / count) * (1 + 1 / df)
        )
        cov = totals.T @ spread

    def test(columns: Ints) -> tuple[float, int, float]:
        own = np.isin(tested, columns) & (np.diag(cov) > 1e-9 * np.diag(system.information)[k:])
        white = score[own] @ roots(cov[np.ix_(own, own)], 1e-9)[1]
        if not 0 < len(white) <= spec.df or len(white) == spec.df < own.sum():
            return np.nan, len(white), np.nan
        return (
            float(white @ white),
            len(white),
            wald_pvalue(float(white @ white), len(white), spec.df),
        )

    return [test(columns) for columns in groups]


def _expected(wide: NominalDispersionLikelihood, gamma: Floats, thresholds: Floats) -> System:
    """Newton's equations, with each leading row's information as the model expects it in the
    classes that the row reached. A level shows none in a class where it happens to have no row, and
    its test would then reject far too often."""
    categories, distance = wide.categories, np.einsum("ij,ij->i", wide.x, wide.x)
    order = np.argsort(-distance)
    leads = distance > distance[order[categories.weights[order].cumsum() > _LEADING_ROWS]].max(
        initial=-1
    )

    def on(rows: Ints, low: Ints, high: Ints, weights: Floats) -> NominalDispersionLikelihood:
        some = replace(categories, low=low, high=high, weights=weights)
        return replace(wide, x=wide.x[rows], categories=some)

    def as_seen(rows: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        return rows, categories.low[rows], categories.high[rows], categories.weights[rows]

    leading, low, high, weights = as_seen(np.flatnonzero(leads))
    first, top = (
        categories.starts[categories.stratum[low]],
        categories.starts[categories.stratum[low] + 1] - 1,
    )
    last = np.where(high == low + 1, high, low)
    which = np.repeat(np.arange(len(leading)), last - first)
    rows, at = leading[which], np.arange(len(which)) + (last - np.cumsum(last - first))[which]
    there, beyond = (on(rows, at, end, weights[which]) for end in (at + 1, top[which]))
    hazard = weights[which] * np.exp(
        there.terms(gamma, thresholds) - beyond.terms(gamma, thresholds)
    )
    # The expected terms, one for each class reached, telescope into these three.
    parts = [
        (rows, at, at + 1, hazard),
        (rows, at + 1, top[which], -hazard),
        (leading, last, top, weights),
        as_seen(np.flatnonzero(~leads)),
    ]
    terms = [np.concatenate(each) for each in zip(*parts, strict=True)]
    system = on(*(each[terms[1] < terms[2]] for each in terms)).system(gamma, thresholds)
    own = on(leading, low, high, weights)
    scores = own.scores(own.contributions(gamma, thresholds), system.solved, slice(None))
    return system._replace(score=system.score + weights @ scores)


def knot_values(sample: Sample) -> Floats | None:
    """The responses at or next to the `KNOTS`; None where each stratum has its own."""
    if sample.strata is not None:
        return None
    cuts = in_classes(Categories.of(sample))[0].values[1:-1]
    return cuts[[0, len(cuts) // 2, -1]]


def effect_curves(
    model: CumulativeModel,
    sample: Sample,
    spec: CovarianceSpec,
    method: str,
    columns: Ints,
    cuts: Floats | None,
) -> tuple[Floats, Floats]:
    """The effects (columns, q) of some columns once they are nominal, at each of the `cuts` or else
    at each knot, and their covariances (columns, q, q)."""
    count = len(KNOTS) if cuts is None else len(cuts)
    roles = model.roles or ColumnRoles(np.full(sample.x.shape[1], LOCATION))
    others = np.setdiff1d(np.arange(len(roles.of_column)), columns)
    parts = np.append(roles.of_column[others], np.tile(np.arange(count), len(columns)))
    nominal = replace(model, roles=ColumnRoles(parts, cuts, cuts is None))
    wide = sample.with_columns(
        np.take(sample.x, np.append(others, np.repeat(columns, count)), axis=1)
    )
    solution = nominal.fit(wide)
    if solution.flat.size:
        raise FitError("A level has no row in some class, so its effect there is not bounded.")
    if not solution.converged:
        raise FitError("The likelihood was not maximized.")
    cov = nominal.covariance(wide, solution, spec, method).of_slopes
    places = np.arange(len(others), len(parts)).reshape(-1, count)
    return solution.coefficients[places], cov[places[:, :, None], places[:, None]]
