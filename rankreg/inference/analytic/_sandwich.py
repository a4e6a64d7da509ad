"""A covariance from a bread and the scores of rows or of clusters, and the law that it gives."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._rank_regression import weighted_gram
from rankreg.core._sample import Sample
from rankreg.core._whiten import blocks, stratum_sums
from rankreg.inference._uncertainty import Normal
from rankreg.inference.analytic._leverage import Leverage, roots, small_strata
from rankreg.utils._types import Floats, Ints

#: The model's variance counts as this many rows beside those that inform a direction.
#: benchmarks/calibration/constants.py varies it.
MODEL_ROWS = 25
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
    scores : (n, q) of one observation of each of the sample's rows.
    pairwise : (q,) whether a score sums over the row's pairs, so that two rows hold each pair.
    model : (n, p) rows whose squares are the model's variances of the first p scores, or None.
        Only those scores are adjusted for leverage.
    unmeasured : (k, r) errors in directions about which the scores say nothing, or None.
    rows : the sample's row for each score, where they are in another order or some have none.
    information : (n,) what one observation of each of the sample's rows holds, if they differ.
    """

    centre: Floats
    bread: Floats
    scores: Floats
    pairwise: np.ndarray
    model: Floats | None = None
    unmeasured: Floats | None = None
    rows: Ints | None = None
    information: Floats | None = None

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
        leverage = np.zeros(len(weights))
        if model.size and cluster is None:
            leverage = Leverage(self._estimated(sample), np.ones(len(sample.y)), None).of_rows()[
                self._rows
            ]
        power = np.minimum(4, leverage * weights.sum() / (weights @ leverage or 1))
        unit = small_strata(sample) if cluster is None else cluster
        if unit is None:
            meat = _row_meat(self.scores, model, weights, leverage, power)
        else:
            share, unit = _share_of_stratum(sample, unit)[self._rows], unit[self._rows]
            alone, pooled = unit < 0, unit >= 0
            meat = _row_meat(*(of[alone] for of in (self.scores, model, weights, leverage, power)))
            root, whitener = roots(weighted_gram(model, weights))
            # Deleting a unit removes a pair of two of its rows once, though both scores hold it.
            twice = np.outer(share[pooled], self.pairwise)
            scores, white = self.scores[pooled] * (1 - twice / 2), model[pooled] @ whitener
            codes = np.unique(unit[pooled], return_inverse=True)[1]
            meat += cluster_meat(scores, white, root, whitener, weights[pooled], codes)
        cov = self.bread @ meat @ self.bread.T
        return cov if self.unmeasured is None else cov + self.unmeasured @ self.unmeasured.T

    def design(self, sample: Sample) -> Leverage:
        """What gives `cov` its degrees of freedom, for independent rows. A small stratum is one."""
        unit, n = small_strata(sample), len(sample.y)
        if unit is not None:
            unit = np.unique(np.where(unit < 0, -1 - np.arange(n), unit), return_inverse=True)[1]
        information = np.ones(n) if self.information is None else self.information
        return Leverage(self._estimated(sample), information, unit)

    def _estimated(self, sample: Sample) -> Sample:
        """With zeros for the columns whose coefficients are fixed."""
        used = self.bread.any(axis=1)
        return sample if used.all() else sample.with_columns(sample.x * used)

    @property
    def _rows(self) -> Ints | slice:
        return slice(None) if self.rows is None else self.rows


def _row_meat(
    scores: Floats, model: Floats, weights: Floats, leverage: Floats, power: Floats
) -> Floats:
    """Each row's own square, over a `power` of 1 - leverage (Cribari-Neto's HC4).

    About 1 / leverage rows inform its direction. Where they are few, as in a rare level whose
    responses all agree, their residuals may show no variance, so the model's gets up to half.
    """
    p, meat = model.shape[1], np.zeros((scores.shape[1],) * 2)
    for some in blocks(len(scores)):
        own = (1 + 1 / (1 + MODEL_ROWS * leverage[some])) / 2
        left = 1 - np.minimum(leverage[some], MOST_LEVERAGE)
        scaled = scores[some] * np.sqrt(weights[some])[:, None]
        scaled[:, :p] *= np.sqrt(own / left ** power[some])[:, None]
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


def _share_of_stratum(sample: Sample, unit: Ints) -> Floats:
    """(n,) the share of each row's stratum that lies in the row's own unit."""
    strata = np.zeros(len(unit), dtype=np.int64) if sample.strata is None else sample.strata
    both = np.unique(strata * (unit.max() + 2) + unit + 1, return_inverse=True)[1]
    return np.bincount(both, sample.weights)[both] / np.bincount(strata, sample.weights)[strata]


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


@dataclass(frozen=True, eq=False)
class SandwichLaw(Normal):
    """Student's law, with Bell and McCaffrey's degrees of freedom for the `design`, if any. Joint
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
