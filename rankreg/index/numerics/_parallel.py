"""Whether a cumulative model's effects are the same at every cut-off."""

from dataclasses import replace

import numpy as np

from rankreg.core._sample import KNOTS, LOCATION, Sample, Shape, cut_offs
from rankreg.core._sorting import stratum_sums
from rankreg.index.numerics._orm import OrmFitted
from rankreg.inference._limits import wald_pvalue
from rankreg.inference.analytic._leverage import roots
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._newton import System, inverse_curvature
from rankreg.solvers.likelihood._shaped import ShapedLikelihood, hats, in_classes
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: Past so many cut-offs, a degree of freedom for each costs more power than a trend misses.
_MOST_TESTED = 4
#: So many rows, those of highest leverage, count by their expected information.
_LEADING_ROWS = 300


def score_tests(fit: OrmFitted, groups: list[Ints]) -> list[tuple[float, int, float]]:
    """For each group of columns, Rao's statistic for making them nominal, its degrees of freedom
    and its p-value. With clusters, the score's variance is that of their totals."""
    sample, k, cuts = fit.sample, fit.sample.x.shape[1], cut_offs(fit.sample)
    shape = fit.estimator.shape or Shape(np.full(k, LOCATION))
    free = len(cuts) <= _MOST_TESTED
    shape = shape if free or (shape.parts >= 0).any() else replace(shape, grouped=True)
    null = ShapedLikelihood.shaped(sample, fit.estimator.link, shape)
    if len(null.cells.values) == len(fit.solution.edges):
        gamma, edges = fit.estimate / np.diag(null.basis), fit.solution.edges
    elif fit.estimator.shape is None:
        plain = replace(fit.estimator.likelihood(sample), cells=null.cells).maximize()
        gamma, edges = plain.beta / np.diag(null.basis), plain.edges
    else:
        gamma, edges = null.climb()[:2]

    shares = hats(null.cells, cuts if free else None)[:, 1:]
    tested = np.repeat(np.unique(np.concatenate(groups)), shares.shape[1])
    loading = np.hstack([null.loading, np.tile(shares, len(tested) // shares.shape[1])])
    wide = replace(
        null,
        x=np.hstack([null.x, null.x[:, tested]]),
        loading=loading,
        spreads=np.append(null.spreads, np.zeros(len(tested), dtype=bool)),
    )
    gamma = np.append(gamma, np.zeros(len(tested)))
    system = wide.system(gamma, edges) if fit.cluster is not None else _expected(wide, gamma, edges)
    through = inverse_curvature(system.information[:k, :k]) @ system.information[:k, k:]
    efficient = np.vstack([-through, np.eye(len(tested))])
    score, cov = system.score @ efficient, efficient.T @ system.information @ efficient
    if fit.cluster is not None:
        scores = wide.scores(wide.pulls(gamma, edges), system.solved, slice(None)) @ efficient
        codes, count = fit.cluster[wide.cells.rows], fit.cluster.max() + 1
        totals = stratum_sums(scores, wide.cells.weights, codes, count)
        spread = (
            fit.survey.spread(totals) if fit.survey else (totals - score / count) * (1 + 1 / fit.df)
        )
        cov = totals.T @ spread

    def test(columns: Ints) -> tuple[float, int, float]:
        own = np.isin(tested, columns) & (np.diag(cov) > 1e-9 * np.diag(system.information)[k:])
        white = score[own] @ roots(cov[np.ix_(own, own)], 1e-9)[1]
        df = np.inf if fit.cluster is None else fit.cluster.max() if not fit.survey else fit.df
        if not 0 < len(white) <= df or len(white) == df < own.sum():
            return np.nan, len(white), np.nan
        return float(white @ white), len(white), wald_pvalue(float(white @ white), len(white), df)

    return [test(columns) for columns in groups]


def _expected(wide: ShapedLikelihood, gamma: Floats, edges: Floats) -> System:
    """Newton's equations, with each leading row's information as the model expects it in the
    classes that the row reached. A level shows none in a class where it happens to have no row, and
    its test would then reject far too often."""
    cells, distance = wide.cells, np.einsum("ij,ij->i", wide.x, wide.x)
    order = np.argsort(-distance)
    leads = distance > distance[order[cells.weights[order].cumsum() > _LEADING_ROWS]].max(
        initial=-1
    )

    def on(rows: Ints, low: Ints, high: Ints, weights: Floats) -> ShapedLikelihood:
        some = replace(cells, low=low, high=high, weights=weights)
        return replace(wide, x=wide.x[rows], cells=some)

    def as_seen(rows: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        return rows, cells.low[rows], cells.high[rows], cells.weights[rows]

    leading, low, high, weights = as_seen(np.flatnonzero(leads))
    first, top = cells.starts[cells.stratum[low]], cells.starts[cells.stratum[low] + 1] - 1
    last = np.where(high == low + 1, high, low)
    which = np.repeat(np.arange(len(leading)), last - first)
    rows, at = leading[which], np.arange(len(which)) + (last - np.cumsum(last - first))[which]
    there, beyond = (on(rows, at, end, weights[which]) for end in (at + 1, top[which]))
    hazard = weights[which] * np.exp(there.terms(gamma, edges) - beyond.terms(gamma, edges))
    # The expected terms, one for each class reached, telescope into these three.
    parts = [
        (rows, at, at + 1, hazard),
        (rows, at + 1, top[which], -hazard),
        (leading, last, top, weights),
        as_seen(np.flatnonzero(~leads)),
    ]
    terms = [np.concatenate(each) for each in zip(*parts, strict=True)]
    system = on(*(each[terms[1] < terms[2]] for each in terms)).system(gamma, edges)
    own = on(leading, low, high, weights)
    scores = own.scores(own.pulls(gamma, edges), system.solved, slice(None))
    return system._replace(score=system.score + weights @ scores)


def knot_values(sample: Sample) -> Floats | None:
    """The responses at or next to the `KNOTS`; None where each stratum has its own."""
    if sample.strata is not None:
        return None
    cuts = in_classes(Cells.of(sample))[0].values[1:-1]
    return cuts[[0, len(cuts) // 2, -1]]


def effect_curves(fit: OrmFitted, columns: Ints, cuts: Floats | None) -> tuple[Floats, Floats]:
    """The effects (columns, q) of some columns once they are nominal, at each of the `cuts` or else
    at each knot, and their covariances (columns, q, q)."""
    sample, count = fit.sample, len(KNOTS) if cuts is None else len(cuts)
    shape = fit.estimator.shape or Shape(np.full(sample.x.shape[1], LOCATION))
    others = np.setdiff1d(np.arange(len(shape.parts)), columns)
    parts = np.append(shape.parts[others], np.tile(np.arange(count), len(columns)))
    estimator = replace(fit.estimator, shape=Shape(parts, cuts, cuts is None))
    wide = sample.with_columns(
        np.take(sample.x, np.append(others, np.repeat(columns, count)), axis=1)
    )
    solution = estimator.fit(wide)
    if solution.flat.size:
        raise FitError("A level has no row in some class, so its effect there is not bounded.")
    nominal = OrmFitted(estimator, wide, solution, fit.cluster, survey=fit.survey)
    places = np.arange(len(others), len(parts)).reshape(-1, count)
    return nominal.estimate[places], nominal.uncertainty().cov[places[:, :, None], places[:, None]]
