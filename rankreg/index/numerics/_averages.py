"""Averages of predictions over altered rows, and their errors."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sample import strata_of
from rankreg.core._sorting import stratum_sums
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._curves import Reading
from rankreg.index.numerics._direction import DirectionEstimator
from rankreg.index.numerics._distribution import Distribution
from rankreg.index.numerics._second_stage import SecondStage
from rankreg.utils._errors import FitError
from rankreg.utils._parallel import in_batches
from rankreg.utils._types import Floats, Ints

#: So many replicates make one task, which builds each scenario once for them all.
_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Scenario:
    """The sample's rows with another design, in which a row counts `factor` (n,) times. `design`
    builds it, so that only one need be held at a time."""

    design: Callable[[], Floats]
    factor: Floats


class Draws(NamedTuple):
    """The caller's options for a bootstrap."""

    n_boot: int
    seed: Any
    n_jobs: int | None
    progress: bool | None


@dataclass(frozen=True, eq=False)
class Averages:
    """Each of the `sums` adds up scenarios' averages of a `reading`, within each of some groups.

    `group` (n,) has codes from 0, and -1 for a row in none. An average is over the group's rows
    whose factor is not zero.
    """

    sums: Sequence[Sequence[Scenario]]
    reading: Reading
    group: Ints

    def at(self, fits: Sequence[Distribution]) -> Floats:
        """(fits, sums, groups, width) for fits to the same rows under any positive weights."""
        count, found = self.group.max() + 1, {}
        lines = [fit.recalibration(self.reading) for fit in fits]
        for scenario in dict.fromkeys(each for scenarios in self.sums for each in scenarios):
            x, rows = scenario.design(), self._rows(scenario)
            group, totals = self.group[rows], np.empty((len(fits), count, self.reading.width))
            for fit, (slope, intercepts), total in zip(fits, lines, totals, strict=True):
                strata = strata_of(fit.sample)[rows]
                values = fit.read(self.reading, fit.locate(x)[rows], strata)
                values = slope * values + intercepts[strata, None]
                total[:] = stratum_sums(values, self._shares(fit, scenario)[rows], group, count)
            found[scenario] = np.where(np.bincount(group, None, count)[:, None], totals, np.nan)
        return np.stack([sum(found[each] for each in scenarios) for scenarios in self.sums], axis=1)

    def delta_se(self, fit: Distribution, errors: Errors) -> Floats:
        """(sums, groups, width) by the delta method, with the predictors taken as given."""
        found = np.empty((len(self.sums), self.group.max() + 1, self.reading.width))
        for se, scenarios in zip(found, self.sums, strict=True):
            parts = [(each.design(), self._shares(fit, each)) for each in scenarios]
            for code in range(len(se)):
                terms = ((x, fit.locate(x), w * (self.group == code)) for x, w in parts)
                se[code] = fit.se_of_sum(errors, self.reading, terms)
        return found

    def bootstrap_se(
        self,
        fit: SecondStage,
        estimate: Floats,
        estimator: DirectionEstimator,
        cluster: Ints | None,
        draws: Draws,
    ) -> tuple[Floats, int]:
        """Standard errors for `estimate`, from refits of the direction and of the distribution,
        and the most replicates that any of them lacks."""
        n_boot, seed, n_jobs, progress = draws
        refit = partial(self._replicates, fit, estimator, cluster, seed)
        done = in_batches(refit, n_boot, _PER_TASK, n_jobs, progress, "Bootstrap")
        replicates = np.ma.masked_invalid(np.reshape(done, (-1, *estimate.shape)))
        failed = n_boot - int(replicates.count(axis=0)[np.isfinite(estimate)].min(initial=n_boot))
        variance = np.ma.filled(replicates.var(axis=0, ddof=1), np.nan)
        if estimator.refits_smoothly and not estimator.smooth:
            # Smoothed refits cannot show the estimate's own step from their centre.
            centre = self.at([fit.refitted(fit.sample, estimator.refit(fit.sample, 0))])[0]
            variance += np.nan_to_num(estimate - centre) ** 2
        return np.sqrt(variance), failed

    def _rows(self, scenario: Scenario) -> Ints:
        return np.flatnonzero((scenario.factor != 0) & (self.group >= 0))

    def _shares(self, fit: Distribution, scenario: Scenario) -> Floats:
        """(n,) each row's weight in its group's average."""
        rows, weights, shares = self._rows(scenario), fit.sample.weights, np.zeros(len(self.group))
        sizes = np.bincount(self.group[rows], weights[rows])
        shares[rows] = (weights * scenario.factor)[rows] / sizes[self.group[rows]]
        return shares

    def _replicates(
        self,
        fit: SecondStage,
        estimator: DirectionEstimator,
        cluster: Ints | None,
        seed: int,
        batch: range,
    ) -> Floats:
        """The Bayesian bootstrap: each observation or cluster gets an exponential weight, so that
        no level is ever lost. Refits that fail are left out."""
        fits, weights = [], fit.sample.weights
        for i in batch:
            rng = np.random.default_rng([seed, i])
            if cluster is None:
                drawn = np.maximum(rng.gamma(weights), 1e-9 * weights)
            else:
                drawn = weights * rng.exponential(size=cluster.max() + 1)[cluster]
            sample = replace(fit.sample, weights=drawn * (weights.sum() / drawn.sum()))
            with suppress(FitError):
                beta = estimator.refit(sample, int(rng.integers(2**62)))
                # A copy sheds what the refit derived, which is several times the design.
                fits.append(fit.refitted(replace(sample), beta))
        return self.at(fits)
