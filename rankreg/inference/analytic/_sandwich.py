"""A covariance from a bread and the scores of rows or of clusters, with its degrees of freedom."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.core._sorting import blocks, stratum_sums, weighted_gram
from rankreg.inference._uncertainty import Normal
from rankreg.inference.analytic._leverage import Leverage, roots, small_strata
from rankreg.utils._types import Floats, Ints

#: The model's variance counts as this many rows beside those that inform a direction.
#: benchmarks/calibration/constants.py varies it.
MODEL_ROWS = 25
#: Where no row would give the model even half this share, its variance is not worked out.
_LITTLE_MODEL_SHARE = 0.01
#: A unit of more leverage has a residual of next to nothing, which no factor could restore.
MOST_LEVERAGE = 0.9
#: Under this leverage, a cluster's correction is its first-order term to within 0.1%.
_LITTLE_LEVERAGE = 0.03
#: From so many degrees of freedom on, Student's interval is within 2.5% of the normal one.
_AS_NORMAL = 50


@dataclass(frozen=True, eq=False)
class Sandwich:
    """An estimate whose error is `bread` times the sum of the observations' scores.

    Attributes
    ----------
    centre : (k,) the estimate that this describes.
    bread : (k, q).
    scores : (n, p) of one observation of each of the sample's rows.
    pairwise : (q,) whether a score sums over the row's pairs, so that two rows hold each pair.
    model : gives (n, p) rows whose squares are the model's variances of the scores. Without it,
        they are not adjusted for leverage.
    unmeasured : (k, r) errors in directions about which the scores say nothing, or None.
    rows : the sample's row for each score, where they are in another order or some have none.
    information : (n,) what one observation of each of the sample's rows holds, if they differ.
    further : (n,) one more score, which is never adjusted; or None.
    """

    centre: Floats
    bread: Floats
    scores: Floats
    pairwise: np.ndarray
    model: Callable[[], Floats] | None = None
    unmeasured: Floats | None = None
    rows: Ints | None = None
    information: Floats | None = None
    further: Floats | None = None

    def mapped(self, centre: Floats, jacobian: Floats) -> "Sandwich":
        """The sandwich of a function of the estimate, by the delta method."""
        unmeasured = None if self.unmeasured is None else jacobian @ self.unmeasured
        return replace(self, centre=centre, bread=jacobian @ self.bread, unmeasured=unmeasured)

    def joined(self, bread: Floats, scores: Floats) -> "Sandwich":
        """With one more estimating equation, a sum over pairs, scored in the sample's order."""
        return replace(
            self,
            bread=np.column_stack([self.bread, bread]),
            pairwise=np.append(self.pairwise, True),
            further=scores[self._rows],
        )

    def cov(self, sample: Sample, cluster: Ints | None = None) -> Floats:
        """(k, k) for independent rows, or for the independent clusters with these codes."""
        return self.uncertainty(sample, cluster).cov

    def uncertainty(self, sample: Sample, cluster: Ints | None) -> "SandwichUncertainty":
        """That covariance, with the design that gives independent rows their degrees of freedom."""
        design = self._design(sample) if cluster is None else None
        unit = small_strata(sample) if cluster is None else cluster
        rows = np.arange(len(self.scores))
        meat = np.zeros((len(self.pairwise),) * 2)
        if unit is not None:
            share, unit = _share_of_stratum(sample, unit)[self._rows], unit[self._rows]
            pooled, rows = rows[unit >= 0], rows[unit < 0]
            weights, model = sample.weights[self._rows], self._model
            root, whitener = roots(weighted_gram(model, weights))
            # Deleting a unit removes a pair of two of its rows once, though both scores hold it.
            twice = np.outer(share[pooled], self.pairwise)
            scores, white = self._scores(pooled, 1, 1) * (1 - twice / 2), model[pooled] @ whitener
            codes = np.unique(unit[pooled], return_inverse=True)[1]
            meat += cluster_meat(scores, white, root, whitener, weights[pooled], codes)
        if design is not None:
            meat += self._row_meat(design, rows)
        cov = self.bread @ meat @ self.bread.T
        if self.unmeasured is not None:
            cov += self.unmeasured @ self.unmeasured.T
        return SandwichUncertainty(self.centre, cov, design=design)

    def _row_meat(self, design: Leverage, rows: Ints) -> Floats:
        """Each row's own square, over a power of 1 - leverage (Cribari-Neto's HC4).

        About 1 / leverage rows inform its direction. Where they are few, as in a rare level whose
        responses all agree, their residuals may show no variance, so the model's gets up to half.
        """
        p, meat = self.scores.shape[1], np.zeros((len(self.pairwise),) * 2)
        weights = design.sample.weights[self._rows]
        leverages = np.zeros(len(weights)) if self.model is None else design.of_rows[self._rows]
        mean = weights @ leverages / weights.sum() or 1
        uses_model = MODEL_ROWS * leverages.max() > _LITTLE_MODEL_SHARE
        model = self._model if uses_model else None
        for block in blocks(len(rows)):
            some = block if len(rows) == len(self.scores) else rows[block]
            weight, leverage = weights[some], leverages[some]
            own = (1 + 1 / (1 + uses_model * MODEL_ROWS * leverage)) / 2
            left = (1 - np.minimum(leverage, MOST_LEVERAGE)) ** np.minimum(4, leverage / mean)
            scaled = self._scores(some, np.sqrt(weight * own / left), np.sqrt(weight))
            meat += scaled.T @ scaled
            if model is not None:
                meat[:p, :p] += weighted_gram(model[some], weight * (1 - own))
        return meat

    def _scores(self, some: Ints | slice, factor: Any, further_factor: Any) -> Floats:
        """(rows, q) some rows' scores, each kind times its own factors."""
        scores = self.scores[some].T
        found = np.empty((len(self.pairwise), scores.shape[1]))
        np.multiply(scores, factor, out=found[: len(scores)])
        if self.further is not None:
            found[-1] = further_factor * self.further[some]
        return found.T

    @property
    def _model(self) -> Floats:
        return self.scores[:, :0] if self.model is None else self.model()

    def _design(self, sample: Sample) -> Leverage:
        """Of the columns whose coefficients were estimated. A small stratum is one unit."""
        unit, n, used = small_strata(sample), len(sample.y), self.bread.any(axis=1)
        if unit is not None:
            unit = np.unique(np.where(unit < 0, -1 - np.arange(n), unit), return_inverse=True)[1]
        information = np.broadcast_to(1.0, n) if self.information is None else self.information
        sample = sample if used.all() else sample.with_columns(sample.x * used)
        return Leverage(sample, information, unit)

    @property
    def _rows(self) -> Ints | slice:
        return slice(None) if self.rows is None else self.rows


def cluster_meat(
    scores: Floats, white: Floats, root: Floats, whitener: Floats, weights: Floats, codes: Ints
) -> Floats:
    """The squares of the clusters' totals, each as if it were left out of the fit (CR3)."""
    p, totals = len(root), stratum_sums(scores, weights, codes)
    meat, count = np.zeros((scores.shape[1],) * 2), len(totals)
    if p:
        fitted = totals[:, :p] @ whitener
        left_out = fitted + stratum_sums(white, weights * np.sum(white * fitted[codes], 1), codes)
        order = np.argsort(codes, kind="stable")
        starts = np.searchsorted(codes[order], np.arange(count + 1))
        unseen = [whitener.T[:, :0]]
        for g in np.flatnonzero(np.bincount(codes, weights * _squares(white)) > _LITTLE_LEVERAGE):
            rows = order[starts[g] : starts[g + 1]]
            leverage, axes = _leverages(white[rows], weights[rows])
            added = 1 / (1 - np.minimum(leverage, MOST_LEVERAGE)) - 1
            left_out[g] = fitted[g] + axes @ (fitted[g] @ axes * added)
            unseen.append(axes[:, leverage > MOST_LEVERAGE])
        directions = root @ np.hstack(unseen)
        meat[:p, :p] = directions @ directions.T
        totals[:, :p] = left_out @ root.T
    # The other scores are taken to be spread evenly over the clusters.
    totals[:, p:] *= count / max(count - 1, 1)
    return meat + totals.T @ totals * max(count - 1, 1) / count


def _leverages(white: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and axes of a cluster's share of the information. A cluster with fewer rows
    than columns has only as many as its rows."""
    if len(white) >= white.shape[1]:
        return np.linalg.eigh(weighted_gram(white, weights))
    axes, sizes, _ = np.linalg.svd(white.T * np.sqrt(weights), full_matrices=False)
    return sizes**2, axes


def _share_of_stratum(sample: Sample, unit: Ints) -> Floats:
    """(n,) the share of each row's stratum that lies in the row's own unit."""
    strata = strata_of(sample)
    both = np.unique(strata * (unit.max() + 2) + unit + 1, return_inverse=True)[1]
    return np.bincount(both, sample.weights)[both] / np.bincount(strata, sample.weights)[strata]


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


@dataclass(frozen=True, eq=False)
class SandwichUncertainty(Normal):
    """Student's t, with Bell and McCaffrey's degrees of freedom for the `design`, if any. Joint
    tests use them only where it has small strata, and would else be too cautious.

    Attributes
    ----------
    drift : (k,) 1 or -1 where the data do not bound a coefficient on that side, and else 0.
    saturation : (k,) the gradient of the log of the coefficients' length over their Somers' D.
    """

    design: Leverage | None = None
    drift: Floats | float = 0.0
    saturation: Floats | None = None

    def df_of(self, rows: Floats) -> float:
        if self.design is None or (len(rows) > 1 and self.design.cluster is None):
            return self.df
        # No contrast rests on fewer rows than the highest leverage allows.
        if self.design.cluster is None and self.design.highest * (_AS_NORMAL + 1) < 1:
            return np.inf
        return df if (df := self.design.df(rows)) < _AS_NORMAL else np.inf

    def limits(self, row: Floats, alpha: float) -> Floats:
        sides = np.array([-1, 1])
        unbounded = (np.outer(sides, row * self.drift) > 0).any(axis=1)
        return np.where(unbounded, sides * np.inf, super().limits(row, alpha))

    def _tested_cov(self, rows: Floats, values: Floats) -> Floats:
        """The error of log odds grows with their length, so Wald's statistic falls short, as
        Hauck and Donner found in a logit. A joint test takes Somers' D, which is bounded, for the
        length."""
        if len(rows) > 1 and self.saturation is not None:
            rows = rows - np.outer(rows @ self.estimate - values, self.saturation)
        return rows @ self.cov @ rows.T
