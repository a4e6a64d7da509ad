"""The response's distribution given an index that says nothing of it but its order.

It is a cumulative model on a rising spline of the index. Where the index has a few values with
many rows each, every group has its own curve instead. docs/mathematics.md has the formulas.
"""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.core._sorting import stratum_means
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._cdf import ROUNDING, ConditionalCdf
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import IndexDistribution, Position, follow_up, horizons_of
from rankreg.cumulative._estimands import Estimand, Mean
from rankreg.cumulative._likelihood import Likelihood
from rankreg.inference._specification import CovarianceSpec
from rankreg.kernels._count import project
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: With fewer observations of a group in a stratum, its own curve is mostly noise.
_LEAST_IN_STRATUM = 10
#: The error terms of a logit, of least squares, and of Cox's model and its mirror image.
_LINKS = ("logit", "probit", "cloglog", "loglog")
#: So many rows tell the links apart wherever the choice matters.
_ROWS_FOR_LINK = 5_000
#: The time grows with the square of the knots, and more than these gain next to nothing.
_MOST_KNOTS = 16
#: A straight line can miss much of a bent signal, so no signal counts as weaker than this.
#: benchmarks/calibration/prediction.py measures the loss.
_LEAST_SIGNAL = 0.6


class SecondStage(IndexDistribution):
    """A distribution that was fitted to an index. The methods take the sample that it came from."""

    @abstractmethod
    def covariance(self, sample: Sample, spec: CovarianceSpec, beta_cov: Floats) -> Covariance:
        """The covariance of the cumulative model, where `beta` has the covariance `beta_cov`."""

    @abstractmethod
    def refitted(self, sample: Sample, beta: Floats) -> "SecondStage":
        """One of the same form, for a like direction and the same rows under other weights."""

    def recalibration(self, sample: Sample, estimand: Estimand) -> tuple[float, Floats]:
        """A slope, and an intercept for each stratum, that correct an estimand in an average."""
        return 1.0, np.zeros(strata_of(sample).max() + 1)


@one_blas_thread
def second_stage(sample: Sample, beta: Floats) -> SecondStage:
    """Choose the form of the distribution, and fit it."""
    groups = _groups(project(sample.x, np.array(beta)))
    count, strata = len(groups[0]), strata_of(sample)
    least = max(count**2, _LEAST_IN_STRATUM if strata.any() else 0)
    if count * (strata.max() + 1) * least <= sample.weights.sum():
        sizes = np.bincount(strata * count + groups[1], sample.weights, (strata.max() + 1) * count)
        if sizes.min() >= least:
            return GroupDistribution.of(sample, beta)
    straight, n = SplineDistribution.of(sample, beta, 1, "logit"), sample.weights.sum()
    # A smoother's resolution should grow as the fifth root of n times the signal's fourth power.
    size = min(
        round((n * max(straight.signal(sample), _LEAST_SIGNAL) ** 4) ** 0.2), count - 1, _MOST_KNOTS
    )
    link = _link(sample, beta, size)
    straight = straight if link == "logit" else SplineDistribution.of(sample, beta, 1, link)
    curved = SplineDistribution.at_most(sample, beta, size, link)
    slopes = max(int(np.count_nonzero(curved.slopes)), 1)
    return curved if curved.llf - straight.llf > slopes - 1 else straight  # Akaike's choice


def _link(sample: Sample, beta: Floats, size: int) -> str:
    """The logit, unless another link is likelier by Schwarz's penalty for a parameter."""
    if np.diff(Categories.of(sample).starts).max() <= 3:
        return "logit"  # with one threshold, the spline stands in for any link
    if (stride := len(sample.y) // _ROWS_FOR_LINK) > 1:
        kept = np.zeros(len(sample.y))
        kept[sample.by_response[0][::stride]] = 1
        sample = sample.reweighted(kept * sample.weights)
    try:
        llf = {link: SplineDistribution.at_most(sample, beta, size, link).llf for link in _LINKS}
    except FitError:  # the strata are too small to be thinned
        return "logit"
    llf["logit"] += np.log(max(sample.weights.sum(), 1)) / 2
    return max(llf, key=llf.__getitem__)


@dataclass(frozen=True, eq=False)
class GroupDistribution(SecondStage):
    """A Kaplan-Meier curve for each of the index's `values` in each stratum. Without censoring it
    is the empirical distribution.

    Between two values the distribution is a mixture, and beyond them it is that of the nearest.
    Censoring hides each curve past its entry of `horizons`.
    """

    values: Floats
    horizons: Floats

    @classmethod
    def of(cls, sample: Sample, beta: Floats) -> "GroupDistribution":
        """Fit the curves to the groups that a direction makes."""
        values, grouped = _by_group(sample, beta)
        thresholds = Likelihood.of(grouped, "logit").null()[0]
        cdf = ConditionalCdf.of(Categories.of(grouped), thresholds, "logit")
        last = follow_up(sample, strata_of(grouped), len(cdf.sizes))
        return cls(cdf, beta, values, horizons_of(last))

    def refitted(self, sample: Sample, beta: Floats) -> SecondStage:
        again = self.of(sample, beta)
        # A direction may tie groups that another parts, in some strata only.
        whole = len(np.unique(strata_of(_by_group(sample, beta)[1]))) == len(again.cdf.sizes)
        same = whole and len(again.values) == len(self.values)
        return again if same else second_stage(sample, beta)

    def position(self, index: Floats, strata: Ints) -> Position:
        place = np.interp(index, self.values, np.arange(len(self.values))).round(9)
        curve, share = strata * len(self.values) + place.astype(np.int64), place % 1
        horizon = np.minimum(self.horizons[curve], self.horizons[curve + (share > 0)])
        return Position(self.cdf, np.zeros(len(index)), curve, share, horizon)

    def covariance(self, sample: Sample, spec: CovarianceSpec, beta_cov: Floats) -> Covariance:
        grouped, none = _by_group(sample, self.beta)[1], np.empty((0, 0))
        likelihood, thresholds = Likelihood.of(grouped, "logit"), self.cdf.thresholds
        return Covariance(likelihood, np.empty(0), thresholds, grouped, spec, "robust", none, none)

    def latent_gradient(self, x: Floats, index: Floats) -> Floats:
        return x[:, :0]


def _by_group(sample: Sample, beta: Floats) -> tuple[Floats, Sample]:
    """The index's values, and the sample with no columns and a stratum for each group."""
    values, group = _groups(project(sample.x, np.array(beta)))
    strata = strata_of(sample) * len(values) + group
    return values, replace(sample, x=sample.x[:, :0], strata=strata)


@dataclass(frozen=True, eq=False)
class SplineDistribution(SecondStage):
    """The latent value is a quadratic spline of the index, and straight beyond its `knots`.

    Attributes
    ----------
    size : the number of knots that were asked for.
    slopes : the spline's slope at each knot. It is linear between them, so the spline rises if
        none is negative.
    llf : the log-likelihood.
    centre : (k,) the means of the columns.
    quartiles : under censoring, those of the index, which cut it into four bands; else empty.
    horizons : (strata, bands) the response past which censoring hides the distribution.
    """

    size: int
    knots: Floats
    slopes: Floats
    llf: float
    centre: Floats
    quartiles: Floats
    horizons: Floats

    @classmethod
    def of(cls, sample: Sample, beta: Floats, size: int, link: str) -> "SplineDistribution":
        """Fit the spline and the thresholds by maximum likelihood."""
        index = project(sample.x, np.array(beta))
        knots = _knots(index, sample.weights, size)
        columns = _spline(knots, np.eye(len(knots)))(index)
        likelihood = Likelihood.of(sample.with_columns(columns), link)
        gamma, thresholds, system, _, _ = likelihood.maximize(likelihood.rising_step)
        slopes = likelihood.basis @ gamma
        slopes[slopes < 1e-12 * slopes.max()] = 0
        thresholds = likelihood.uncentred(thresholds, slopes)
        cdf = ConditionalCdf.of(likelihood.categories, thresholds, link)
        centre = sample.weights @ sample.x / sample.weights.sum()
        bands = _band_horizons(sample, index, len(cdf.sizes))
        return cls(cdf, beta, size, knots, slopes, system.llf, centre, *bands)

    @classmethod
    def at_most(cls, sample: Sample, beta: Floats, size: int, link: str) -> "SplineDistribution":
        """The same, with fewer knots where too few distinct values lie between them."""
        for fewer in range(size, 1, -1):
            with suppress(FitError):
                return cls.of(sample, beta, fewer, link)
        return cls.of(sample, beta, 1, link)

    def signal(self, sample: Sample) -> float:
        """The interquartile range of the latent values, over that of a logistic error."""
        index = sample.rows.linear_predictor(self.beta)
        quartiles = _quantiles(index, sample.weights, np.array([0.25, 0.75]))
        return float(np.ptp(self._latent(quartiles)) / np.log(9))

    def refitted(self, sample: Sample, beta: Floats) -> SecondStage:
        return self.at_most(sample, beta, self.size, self.cdf.link)

    def recalibration(self, sample: Sample, estimand: Estimand) -> tuple[float, Floats]:
        """A link that is wrong in the tails stretches the differences between means, by as much as
        half under exponential errors. Least squares of the responses on their means undoes that."""
        seen, strata = sample.exact.all() and sample.entry is None, strata_of(sample)
        if not (seen and isinstance(estimand, Mean) and estimand.numbers is None):
            return super().recalibration(sample, estimand)
        both = np.column_stack(
            [np.minimum(sample.y, estimand.limit), self.evaluate(estimand, sample.rows)]
        )
        means = stratum_means(both, sample.weights, strata)
        both -= means[strata]
        joint, own = (sample.weights * both[:, 1]) @ both
        slope = joint / own if own > 1e-20 * (sample.weights @ both[:, 0] ** 2) else 1.0
        return slope, means @ [1, -slope]

    def position(self, index: Floats, strata: Ints) -> Position:
        horizon = self.horizons[strata, np.searchsorted(self.quartiles, index)]
        return Position(self.cdf, self._latent(index), strata, np.zeros(len(index)), horizon)

    def covariance(self, sample: Sample, spec: CovarianceSpec, beta_cov: Floats) -> Covariance:
        """The direction's error counts as independent of the spline's, as it is under the model."""
        index, q, k = sample.rows.linear_predictor(self.beta), len(self.knots), len(self.beta)
        columns = self.latent_gradient(sample.x, index)
        likelihood = Likelihood.of(sample.with_columns(columns), self.cdf.link, whiten=False)
        slopes = np.append(self.slopes, np.zeros(k))
        thresholds = likelihood.uncentred(self.cdf.thresholds, -slopes)
        # A longer direction only stretches the knots.
        along = (sample.weights * (index - self.centre @ self.beta)) @ sample.x
        across = np.eye(k) - np.outer(self.beta, along / (along @ self.beta))
        own, held = sample.with_columns(columns[:, :q]), np.eye(q + k)[:, q:]
        held_cov = across @ beta_cov @ across.T
        return Covariance(likelihood, slopes, thresholds, own, spec, "robust", held, held_cov)

    def latent_gradient(self, x: Floats, index: Floats) -> Floats:
        moves = self._latent(index, 1)[:, None] * np.nan_to_num(x - self.centre)
        return np.hstack([_spline(self.knots, np.eye(len(self.knots)))(index), moves])

    @cached_property
    def _latent(self) -> Any:
        return _spline(self.knots, self.slopes)


def _band_horizons(sample: Sample, index: Floats, n_strata: int) -> tuple[Floats, Floats]:
    """The quartiles of the index, and by stratum and band, the follow-up of the rows in that band
    or above it. Where a stratum has no such row, it is that of its highest band."""
    quartiles = np.empty(0)
    if sample.event is not None:
        quartiles = _quantiles(index, sample.weights, np.array([0.25, 0.5, 0.75]))
    shape = n_strata, len(quartiles) + 1
    group = strata_of(sample) * shape[1] + np.searchsorted(quartiles, index)
    last = follow_up(sample, group, shape[0] * shape[1]).reshape(2, *shape)
    last = np.maximum.accumulate(last[..., ::-1], axis=2)[..., ::-1]
    return quartiles, np.minimum.accumulate(horizons_of(last), axis=1)


def _groups(index: Floats) -> tuple[Floats, Ints]:
    """The values of the index that differ by more than rounding, and each row's among them."""
    values, place = np.unique(index, return_inverse=True)
    apart = np.diff(values, prepend=-np.inf) > 1e-3 * ROUNDING * np.abs(values).max()
    return values[apart], (np.cumsum(apart) - 1)[place]


def _quantiles(index: Floats, weights: Floats, levels: Floats) -> Floats:
    """Interpolated between midranks, so that reversing the index reverses them."""
    values, place = np.unique(index, return_inverse=True)
    mass = np.bincount(place, weights)
    return np.interp(levels * mass.sum(), np.cumsum(mass) - mass / 2, values)


def _knots(index: Floats, weights: Floats, size: int) -> Floats:
    if size == 1:
        return np.array([weights @ index / weights.sum()])
    return _groups(_quantiles(index, weights, np.linspace(0.05, 0.95, size)))[0]


def _spline(knots: Floats, slopes: Floats) -> Any:
    """The integral of the broken line through `slopes` at the knots, which is level beyond them."""
    from scipy.interpolate import PPoly

    beyond = np.ptp(knots) or abs(knots[0]) or 1.0
    breaks = np.concatenate(([knots[0] - beyond], knots, [knots[-1] + beyond]))
    heights = np.concatenate((slopes[:1], slopes, slopes[-1:]))
    bends = (np.diff(heights, axis=0).T / np.diff(breaks)).T
    return PPoly.construct_fast(np.array([bends, heights[:-1]]), breaks).antiderivative()
