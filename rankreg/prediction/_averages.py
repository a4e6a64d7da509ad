"""Averages of predictions over altered rows, and their joint covariance."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from rankreg.core._sample import Rows, Sample
from rankreg.core._sorting import stratum_sums
from rankreg.cumulative._covariance import Covariance, Gradient
from rankreg.cumulative._distribution import Distribution
from rankreg.cumulative._estimands import Estimand
from rankreg.cumulative._second_stage import SecondStage
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import in_batches

#: So many replicates make one task, which builds each scenario once for them all.
_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Scenario:
    """The rows with some variables changed, in which each row counts `factor` (n,) times. `rows`
    builds them, so that only one scenario need be held at a time."""

    rows: Callable[[], Rows]
    factor: Floats


class BootstrapOptions(NamedTuple):
    """The caller's options for a bootstrap."""

    n_boot: int
    seed: Any
    n_jobs: int | None
    progress: bool | None


class Refitter(Protocol):
    """An estimator of a direction. The resampling `Estimator` documents each member."""

    @property
    def smooth(self) -> bool: ...

    @property
    def refits_smoothly(self) -> bool: ...

    def refit(self, sample: Sample, seed: int) -> Floats: ...


#: A fitted distribution, and the weighted rows that it was fitted to.
Replicate = tuple[Distribution, Sample]


class SeparationLimits(NamedTuple):
    """Under separation, the `distributions` at the finite ends of the coefficients' profile
    intervals, and the `weight` of each one's squared distance from the estimate in a variance.
    There are none where there would be too many to fit."""

    distributions: list[Distribution]
    weight: float


@dataclass(frozen=True, eq=False)
class Averages:
    """Each of the `sums` adds up some scenarios' averages of its estimand, within each group. An
    average is over the group's rows whose factor is not zero.

    Attributes
    ----------
    estimands : one for each sum, all of the same width.
    group : (n,) codes from 0, and -1 for a row in no group.
    weights : (n,) those of the rows; None for the weights of the sample that was fitted.
    """

    sums: Sequence[Sequence[Scenario]]
    estimands: Sequence[Estimand]
    group: Ints
    weights: Floats | None = None

    def at(self, fits: Sequence[Replicate]) -> Floats:
        """(fits, sums, groups, width) for fits to the same rows under any positive weights."""
        lines = {each: [_recalibration(*fit, each) for fit in fits] for each in {*self.estimands}}

        @cache
        def average(scenario: Scenario, estimand: Estimand) -> Floats:
            some, count = self._counted(scenario), len(self._members)
            rows, group = scenario.rows().take(some), self.group[some]
            totals = np.empty((len(fits), count, estimand.width))
            for i, (slope, intercepts) in enumerate(lines[estimand]):
                values = slope * fits[i][0].evaluate(estimand, rows)
                values += intercepts[0 if rows.strata is None else rows.strata, None]
                shares = self.shares(fits[i][1], scenario)[some]
                totals[i] = stratum_sums(values, shares, group, count)
            return np.where(np.bincount(group, None, count)[:, None], totals, np.nan)

        pairs = zip(self.sums, self.estimands, strict=True)
        return np.stack([sum(average(s, e) for s in scenarios) for scenarios, e in pairs], axis=1)

    def shares(self, sample: Sample, scenario: Scenario) -> Floats:
        """(n,) each row's weight in its group's average."""
        weights = sample.weights if self.weights is None else self.weights
        rows, shares = self._counted(scenario), np.zeros(len(self.group))
        sizes = np.bincount(self.group[rows], weights[rows])
        shares[rows] = (weights * scenario.factor)[rows] / sizes[self.group[rows]]
        return shares

    def delta_cov(self, fit: Replicate, covariance: Covariance) -> Floats:
        """The covariance of all the averages by the delta method, with the rows held fixed."""
        by_threshold, by_slopes = map(np.concatenate, zip(*self._gradients(fit), strict=True))
        return covariance.of_functions(Gradient(by_threshold, by_slopes))

    def bootstrap_cov(
        self,
        fit: SecondStage,
        sample: Sample,
        estimate: Floats,
        refitter: Refitter,
        cluster: Ints | None,
        options: BootstrapOptions,
    ) -> tuple[Floats, int]:
        """The covariance of the flattened `estimate`, from refits of the direction and of the
        distribution, and the most replicates that any entry lacks."""
        n_boot, seed, n_jobs, progress = options
        refit = partial(self._replicates, fit, sample, refitter, cluster, seed)
        done = in_batches(refit, n_boot, _PER_TASK, n_jobs, progress, "Bootstrap")
        replicates, estimate = np.reshape(done, (-1, estimate.size)), estimate.ravel()
        seen = np.isfinite(replicates)
        counts = seen.sum(axis=0)
        failed = n_boot - int(counts[np.isfinite(estimate)].min(initial=n_boot))
        means = np.sum(replicates, axis=0, where=seen) / np.maximum(counts, 1)
        errors = np.where(seen, replicates - means, 0)
        errors /= np.sqrt(np.where(counts > 1, counts - 1, np.nan))
        if refitter.refits_smoothly and not refitter.smooth:
            # Smoothed refits cannot show the estimate's own step from their centre.
            centre = self.at([(fit.refitted(sample, refitter.refit(sample, 0)), sample)])
            errors = np.vstack([errors, np.nan_to_num(estimate - centre.ravel())])
        return errors.T @ errors, failed

    def _gradients(self, fit: Replicate) -> Iterator[Gradient]:
        """For each sum, and within it for each group."""
        distribution, sample = fit
        for scenarios, estimand in zip(self.sums, self.estimands, strict=True):
            parts = [(each.rows(), self.shares(sample, each)) for each in scenarios]
            for some in self._members:
                found = [
                    distribution.gradient(estimand, rows.take(some), shares[some])
                    for rows, shares in parts
                ]
                yield Gradient(*(np.sum(each, axis=0) for each in zip(*found, strict=True)))

    @cached_property
    def _members(self) -> list[Ints | slice]:
        if not self.group.any():
            return [slice(None)]
        return [np.flatnonzero(self.group == code) for code in range(self.group.max() + 1)]

    def _counted(self, scenario: Scenario) -> Ints | slice:
        counted = (scenario.factor != 0) & (self.group >= 0)
        return slice(None) if counted.all() else np.flatnonzero(counted)

    def _replicates(
        self,
        fit: SecondStage,
        sample: Sample,
        refitter: Refitter,
        cluster: Ints | None,
        seed: int,
        batch: range,
    ) -> Floats:
        """The Bayesian bootstrap: each observation or cluster gets an exponential weight, so that
        no level is ever lost. Refits that fail are left out."""
        fits: list[Replicate] = []
        weights = sample.weights
        for i in batch:
            rng = np.random.default_rng([seed, i])
            if cluster is None:
                drawn = np.maximum(rng.gamma(weights), 1e-9 * weights)
            else:
                drawn = weights * rng.exponential(size=cluster.max() + 1)[cluster]
            resample = replace(sample, weights=drawn * (weights.sum() / drawn.sum()))
            with suppress(FitError):
                beta = refitter.refit(resample, int(rng.integers(2**62)))
                # A copy sheds what the refit derived, which is several times the design.
                fits.append((fit.refitted(resample, beta), replace(resample)))
        return self.at(fits)


def _recalibration(fit: Distribution, sample: Sample, estimand: Estimand) -> tuple[float, Floats]:
    if isinstance(fit, SecondStage):
        return fit.recalibration(sample, estimand)
    return 1.0, np.zeros(len(fit.cdf.sizes))
