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
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import ROUNDING, Curves, Mean, Reading
from rankreg.index.numerics._distribution import Distribution, Place, follow_up, horizons
from rankreg.kernels._count import project
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._cumulative import Likelihood
from rankreg.utils._errors import FitError
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Floats, Ints

#: With fewer observations of a group in a stratum, its own curve is mostly noise.
_LEAST_IN_STRATUM = 10
#: The noise of a logit, of least squares, and of Cox's model and its mirror image.
_LINKS = ("logit", "probit", "cloglog", "loglog")
#: So many rows tell the links apart wherever the choice matters.
_ROWS_FOR_LINK = 5_000
#: The time grows with the square of the knots, and more than these gain next to nothing.
_MOST_KNOTS = 16
#: A straight line can miss much of a bent signal, so no signal counts as weaker than this.
#: benchmarks/calibration/prediction.py measures the loss.
_LEAST_SIGNAL = 0.6


class SecondStage(Distribution):
    """A distribution that was fitted to an index."""

    @abstractmethod
    def errors(self, cluster: Ints | None, cov: Floats) -> Errors:
        """Those of the model behind the curves, where `beta` has this covariance."""

    @abstractmethod
    def refitted(self, sample: Sample, beta: Floats) -> "SecondStage":
        """One of the same form, for a like direction and the same rows under other weights."""


@one_blas_thread
def second_stage(sample: Sample, beta: Floats) -> SecondStage:
    """Choose the form of the distribution, and fit it."""
    groups = _groups(project(sample.x, np.array(beta)))
    count, strata = len(groups[0]), strata_of(sample)
    least = max(count**2, _LEAST_IN_STRATUM if strata.any() else 0)
    if count * (strata.max() + 1) * least <= sample.weights.sum():
        sizes = np.bincount(strata * count + groups[1], sample.weights, (strata.max() + 1) * count)
        if sizes.min() >= least:
            return OwnCurves.of(sample, beta)
    straight, n = Spline.of(sample, beta, 1, "logit"), sample.weights.sum()
    # A smoother's resolution should grow as the fifth root of n times the signal's fourth power.
    size = min(round((n * max(straight.signal, _LEAST_SIGNAL) ** 4) ** 0.2), count - 1, _MOST_KNOTS)
    link = _link(sample, beta, size)
    straight = straight if link == "logit" else Spline.of(sample, beta, 1, link)
    curved = Spline.at_most(sample, beta, size, link)
    slopes = max(int(np.count_nonzero(curved.slopes)), 1)
    return curved if curved.llf - straight.llf > slopes - 1 else straight  # Akaike's choice


def _link(sample: Sample, beta: Floats, size: int) -> str:
    """The logit, unless another link is likelier by Schwarz's penalty for a parameter."""
    if np.diff(Cells.of(sample).starts).max() <= 3:
        return "logit"  # with one threshold, the spline stands in for any link
    if (stride := len(sample.y) // _ROWS_FOR_LINK) > 1:
        kept = np.zeros(len(sample.y))
        kept[sample.by_response[0][::stride]] = 1
        sample = sample.reweighted(kept * sample.weights)
    try:
        llf = {link: Spline.at_most(sample, beta, size, link).llf for link in _LINKS}
    except FitError:  # the strata are too small to be thinned
        return "logit"
    llf["logit"] += np.log(max(sample.weights.sum(), 1)) / 2
    return max(llf, key=llf.__getitem__)


@dataclass(frozen=True, eq=False)
class OwnCurves(SecondStage):
    """Kaplan and Meier's curve for each of the index's `values` in each stratum, which without
    censoring is the empirical one. Between two values it is a mixture, and beyond them level."""

    values: Floats
    by_cell: Sample

    @classmethod
    def of(cls, sample: Sample, beta: Floats) -> "OwnCurves":
        values, group = _groups(project(sample.x, np.array(beta)))
        by_cell = replace(sample, x=sample.x[:, :0], strata=strata_of(sample) * len(values) + group)
        edges = Likelihood.of(by_cell, "logit").null()[0]
        return cls(sample, beta, Curves(Cells.of(by_cell), edges, "logit"), values, by_cell)

    def refitted(self, sample: Sample, beta: Floats) -> SecondStage:
        again = self.of(sample, beta)
        # A direction may tie groups that another parts, in some strata only.
        whole = len(np.unique(strata_of(again.by_cell))) == len(again.curves.sizes)
        return (
            again if whole and len(again.values) == len(self.values) else second_stage(sample, beta)
        )

    def place(self, index: Floats, strata: Ints) -> Place:
        position = np.interp(index, self.values, np.arange(len(self.values))).round(9)
        cell, share = strata * len(self.values) + position.astype(np.int64), position % 1
        horizon = np.minimum(self._horizons[cell], self._horizons[cell + (share > 0)])
        return Place(np.zeros(len(index)), cell, share, horizon)

    def errors(self, cluster: Ints | None, cov: Floats) -> Errors:
        likelihood, none = Likelihood.of(self.by_cell, "logit"), np.empty((0, 0))
        edges = self.curves.edges
        return Errors(likelihood, np.empty(0), edges, self.by_cell, cluster, "robust", none, none)

    def columns(self, x: Floats, index: Floats) -> Floats:
        return x[:, :0]

    @cached_property
    def _horizons(self) -> Floats:
        return horizons(follow_up(self.sample, strata_of(self.by_cell), len(self.curves.sizes)))


@dataclass(frozen=True, eq=False)
class Spline(SecondStage):
    """The latent index is a quadratic spline of the index, and straight beyond its `knots`.

    Its slope is `slopes` at the knots and straight between them, so it rises if none is negative.
    `size` is the number of knots that were asked for.
    """

    size: int
    knots: Floats
    slopes: Floats
    llf: float

    @classmethod
    def of(cls, sample: Sample, beta: Floats, size: int, link: str) -> "Spline":
        index = project(sample.x, np.array(beta))
        knots = _knots(index, sample.weights, size)
        likelihood = Likelihood.of(
            sample.with_columns(_spline(knots, np.eye(len(knots)))(index)), link
        )
        gamma, edges, system, _, _ = likelihood.climb(likelihood.rising_step)
        slopes = likelihood.basis @ gamma
        slopes[slopes < 1e-12 * slopes.max()] = 0
        curves = Curves(likelihood.cells, likelihood.uncentred(edges, slopes), link)
        return cls(sample, beta, curves, size, knots, slopes, system.llf)

    @classmethod
    def at_most(cls, sample: Sample, beta: Floats, size: int, link: str) -> "Spline":
        """With fewer knots where too few distinct values lie between them."""
        for fewer in range(size, 1, -1):
            with suppress(FitError):
                return cls.of(sample, beta, fewer, link)
        return cls.of(sample, beta, 1, link)

    @property
    def signal(self) -> float:
        """The latent index's interquartile range, over that of logistic noise."""
        quartiles = _quantiles(self._index, self.sample.weights, np.array([0.25, 0.75]))
        return float(np.ptp(self._latent(quartiles)) / np.log(9))

    def refitted(self, sample: Sample, beta: Floats) -> SecondStage:
        return self.at_most(sample, beta, self.size, self.curves.link)

    def recalibration(self, reading: Reading) -> tuple[float, Floats]:
        """A link that is wrong in the tails stretches the differences between means, by as much as
        half under exponential noise. Least squares of the responses on their means undoes that."""
        sample, strata = self.sample, strata_of(self.sample)
        seen = sample.exact.all() and sample.entry is None
        if not (seen and isinstance(reading, Mean) and reading.numbers is None):
            return super().recalibration(reading)
        both = np.column_stack(
            [np.minimum(sample.y, reading.limit), self.read(reading, self._index, strata)]
        )
        means = stratum_means(both, sample.weights, strata)
        both -= means[strata]
        joint, own = (sample.weights * both[:, 1]) @ both
        slope = joint / own if own > 1e-20 * (sample.weights @ both[:, 0] ** 2) else 1.0
        return slope, means @ [1, -slope]

    def place(self, index: Floats, strata: Ints) -> Place:
        horizon = self._horizons[strata, np.searchsorted(self._parts, index)]
        return Place(self._latent(index), strata, np.zeros(len(index)), horizon)

    def errors(self, cluster: Ints | None, cov: Floats) -> Errors:
        """The direction's error counts as independent of the curves', as it is under the model."""
        sample, q, k = self.sample, len(self.knots), len(self.beta)
        columns = self.columns(sample.x, self._index)
        likelihood = Likelihood.of(sample.with_columns(columns), self.curves.link, whiten=False)
        slopes = np.append(self.slopes, np.zeros(k))
        edges = likelihood.uncentred(self.curves.edges, -slopes)
        # A longer direction only stretches the knots.
        along = (sample.weights * (self._index - self._centre @ self.beta)) @ sample.x
        across = np.eye(k) - np.outer(self.beta, along / (along @ self.beta))
        own, held = sample.with_columns(columns[:, :q]), np.eye(q + k)[:, q:]
        return Errors(
            likelihood, slopes, edges, own, cluster, "robust", held, across @ cov @ across.T
        )

    def columns(self, x: Floats, index: Floats) -> Floats:
        moves = self._latent(index, 1)[:, None] * np.nan_to_num(x - self._centre)
        return np.hstack([_spline(self.knots, np.eye(len(self.knots)))(index), moves])

    @cached_property
    def _latent(self) -> Any:
        return _spline(self.knots, self.slopes)

    @cached_property
    def _index(self) -> Floats:
        return project(self.sample.x, np.array(self.beta))

    @cached_property
    def _centre(self) -> Floats:
        return np.average(self.sample.x, axis=0, weights=self.sample.weights)

    @cached_property
    def _parts(self) -> Floats:
        """Under censoring, the quartiles of the index."""
        if self.sample.event is None:
            return np.empty(0)
        return _quantiles(self._index, self.sample.weights, np.array([0.25, 0.5, 0.75]))

    @cached_property
    def _horizons(self) -> Floats:
        """By stratum and part, the follow-up of the rows in that part or above it. Where a stratum
        has none, it is that of its highest part."""
        shape = len(self.curves.sizes), len(self._parts) + 1
        group = strata_of(self.sample) * shape[1] + np.searchsorted(self._parts, self._index)
        last = follow_up(self.sample, group, shape[0] * shape[1]).reshape(2, *shape)
        last = np.maximum.accumulate(last[..., ::-1], axis=2)[..., ::-1]
        return np.minimum.accumulate(horizons(last), axis=1)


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
        return index[:1]
    return _groups(_quantiles(index, weights, np.linspace(0.05, 0.95, size)))[0]


def _spline(knots: Floats, slopes: Floats) -> Any:
    """The integral of the broken line through `slopes` at the knots, which is level beyond them."""
    from scipy.interpolate import PPoly

    beyond = np.ptp(knots) or abs(knots[0]) or 1.0
    breaks = np.concatenate(([knots[0] - beyond], knots, [knots[-1] + beyond]))
    heights = np.concatenate((slopes[:1], slopes, slopes[-1:]))
    bends = (np.diff(heights, axis=0).T / np.diff(breaks)).T
    return PPoly.construct_fast(np.array([bends, heights[:-1]]), breaks).antiderivative()
