"""A covariance from a bread and the rows' scores, for independent rows or for clusters."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rankreg.core._rank_regression import weighted_gram
from rankreg.core._sample import Sample
from rankreg.core._whiten import blocks, stratum_sums
from rankreg.utils._types import Floats, Ints

#: The model's variance counts as this many rows beside those that inform a direction. However few
#: those are, the variance then has about four times as many degrees of freedom, at which the normal
#: law is near enough. benchmarks/calibration/constants.py varies it.
MODEL_ROWS = 25
#: A stratum under this share of the sample is one independent unit among many. So is one with fewer
#: rows than there would be such strata, since taking its rows one by one would err by more.
_SMALL_SHARE = 1 / 40
#: A unit of more leverage has a residual of next to nothing, which no factor could restore.
MOST_LEVERAGE = 0.9
#: Under this leverage, a cluster's correction is its first-order term to within 0.1%.
_LITTLE_LEVERAGE = 0.03
#: A row outside the so many of highest leverage adds next to no noise to a covariance.
_LEADING_ROWS = 2000


class Spread(NamedTuple):
    """How a covariance is spread over the rows: its `total` (k, k) as the model expects it, and for
    the rows that matter most their `moves` (r, k) of the estimate, `weights` and any `unit`."""

    total: Floats
    moves: Floats
    weights: Floats
    unit: Ints | None
    leans_on_model: bool


@dataclass(frozen=True, eq=False)
class Sandwich:
    """An estimate whose error is `bread` times the sum of the observations' scores.

    Attributes
    ----------
    centre : (k,) the estimate that this describes.
    bread : (k, q).
    scores : (n, q) of one observation of each of the sample's rows.
    pairwise : (q,) whether a score sums over the row's pairs, so that two rows hold each pair.
    model : (n, p) rows whose squares are the model's variances of the first p scores, or None.
    unmeasured : (k, r) errors in directions about which the scores say nothing, or None.
    rows : the sample's row for each score, where they are in another order or some have none.
    least : the share for which even a rare row's own square counts, beside the model's variance.
    """

    centre: Floats
    bread: Floats
    scores: Floats
    pairwise: np.ndarray
    model: Floats | None = None
    unmeasured: Floats | None = None
    rows: Ints | None = None
    least: float = 0.0

    def mapped(self, centre: Floats, jacobian: Floats) -> "Sandwich":
        """The sandwich of a function of the estimate, by the delta method."""
        unmeasured = None if self.unmeasured is None else jacobian @ self.unmeasured
        return replace(self, centre=centre, bread=jacobian @ self.bread, unmeasured=unmeasured)

    def joined(self, bread: Floats, scores: Floats) -> "Sandwich":
        """With one more estimating equation, a sum over pairs, scored in the sample's order."""
        return replace(
            self,
            bread=np.column_stack([self.bread, bread]),
            scores=np.column_stack([self.scores, scores[self._rows]]),
            pairwise=np.append(self.pairwise, True),
        )

    def cov(self, sample: Sample, cluster: Ints | None = None) -> Floats:
        """(k, k) for independent rows, or for the independent clusters with these codes."""
        weights = sample.weights[self._rows]
        model = self.scores[:, :0] if self.model is None else self.model
        root, whitener = roots(weighted_gram(model, weights))
        unit = small_strata(sample) if cluster is None else cluster
        if unit is None:
            meat = _row_meat(self.scores, model, whitener, weights, self.least)
        else:
            share, unit = _share_of_stratum(sample, unit)[self._rows], unit[self._rows]
            alone, pooled = unit < 0, unit >= 0
            meat = _row_meat(self.scores[alone], model[alone], whitener, weights[alone], self.least)
            # Deleting a unit removes a pair of two of its rows once, though both scores hold it.
            twice = np.outer(share[pooled], self.pairwise)
            scores, white = self.scores[pooled] * (1 - twice / 2), model[pooled] @ whitener
            codes = np.unique(unit[pooled], return_inverse=True)[1]
            meat += cluster_meat(scores, white, root, whitener, weights[pooled], codes)
        cov = self.bread @ meat @ self.bread.T
        return cov if self.unmeasured is None else cov + self.unmeasured @ self.unmeasured.T

    def spread(self, sample: Sample) -> Spread | None:
        """For independent rows, where the model says what to expect of them."""
        if self.model is None or not self.model.size:
            return None
        weights, p = sample.weights[self._rows], self.model.shape[1]
        own, other = self.bread[:, :p], self.bread[:, p:]
        total = own @ weighted_gram(self.model, weights) @ own.T
        total += other @ weighted_gram(self.scores[:, p:], weights) @ other.T
        rows, unit = np.arange(len(weights)), small_strata(sample)
        leverage = leverages(self.model, weights)
        if len(rows) > _LEADING_ROWS:
            rows = np.argpartition(-leverage, _LEADING_ROWS)[:_LEADING_ROWS]
        moves = self.model[rows] @ own.T
        if unit is not None:
            unit = unit[self._rows][rows]
            unit = np.unique(np.where(unit < 0, -1 - rows, unit), return_inverse=True)[1]
        elif self.least:  # only the rows' own part of the variance is noisy
            moves *= np.sqrt(_trust(leverage[rows], self.least))[:, None]
        return Spread(total, moves, weights[rows], unit, unit is None and not self.least)

    @property
    def _rows(self) -> Ints | slice:
        return slice(None) if self.rows is None else self.rows


def leverages(model: Floats, weights: Floats) -> Floats:
    """(n,) the share of the information in its own direction that one observation holds."""
    whitener = roots(weighted_gram(model, weights))[1]
    return np.concatenate([_squares(model[some] @ whitener) for some in blocks(len(model))])


def _trust(leverage: Floats, least: float) -> Floats:
    """The weight of a row's own response against the model's expectation of it.

    About 1 / leverage rows inform its direction: few for an outlier or a rare level, whose own
    residuals are then too noisy, and too close to the fit, to show their variance.
    """
    return least + (1 - least) / (1 + MODEL_ROWS * leverage)


def _row_meat(
    scores: Floats, model: Floats, whitener: Floats, weights: Floats, least: float
) -> Floats:
    """Each row's own square, as if it were left out of the fit (HC3), blended with the model's."""
    p, meat = model.shape[1], np.zeros((scores.shape[1],) * 2)
    for some in blocks(len(scores)):
        leverage = _squares(model[some] @ whitener)
        own, left = _trust(leverage, least), 1 - np.minimum(leverage, MOST_LEVERAGE)
        scaled = scores[some] * np.sqrt(weights[some])[:, None]
        scaled[:, :p] *= (np.sqrt(own) / left)[:, None]
        meat += scaled.T @ scaled
        meat[:p, :p] += weighted_gram(model[some], weights[some] * (1 - own))
    return meat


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
        edges = np.searchsorted(codes[order], np.arange(count + 1))
        for g in np.flatnonzero(np.bincount(codes, weights * _squares(white)) > _LITTLE_LEVERAGE):
            rows = order[edges[g] : edges[g + 1]]
            leverage, axes = np.linalg.eigh(weighted_gram(white[rows], weights[rows]))
            left_out[g] = axes @ (fitted[g] @ axes / (1 - np.minimum(leverage, MOST_LEVERAGE)))
            unseen = root @ axes[:, leverage > MOST_LEVERAGE]
            meat[:p, :p] += unseen @ unseen.T
        totals[:, :p] = left_out @ root.T
    # The other scores are taken to be spread evenly over the clusters.
    totals[:, p:] *= count / max(count - 1, 1)
    return meat + totals.T @ totals * max(count - 1, 1) / count


def small_strata(sample: Sample) -> Ints | None:
    """Ranking ties a small stratum's rows together, so it is one unit: its code, or else -1."""
    if sample.strata is None:
        return None
    n = sample.weights.sum()
    small = np.bincount(sample.strata, sample.weights) <= max(_SMALL_SHARE * n, np.sqrt(n))
    return np.where(small[sample.strata], sample.strata, -1) if small[sample.strata].any() else None


def _share_of_stratum(sample: Sample, unit: Ints) -> Floats:
    """(n,) the share of each row's stratum that lies in the row's own unit."""
    strata = np.zeros(len(unit), dtype=np.int64) if sample.strata is None else sample.strata
    both = np.unique(strata * (unit.max() + 2) + unit + 1, return_inverse=True)[1]
    return np.bincount(both, sample.weights)[both] / np.bincount(strata, sample.weights)[strata]


def roots(gram: Floats, least: float = 1e-15) -> tuple[Floats, Floats]:
    """(p, r) matrices R and W with R R' = gram and W' R = I, whatever the columns' units. A
    direction with under the `least` share of the largest variance is left out."""
    spread = np.sqrt(np.diag(gram))[:, None]
    spread[spread == 0] = 1
    variances, axes = np.linalg.eigh(gram / spread / spread.T)
    kept = variances > least * variances.max(initial=0)
    sizes = np.sqrt(variances[kept])
    return axes[:, kept] * sizes * spread, axes[:, kept] / sizes / spread


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
