"""Intervals for the points of an empirical curve: its rates at a threshold, and its height."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._cohort import Cohort
from rankreg.inference._limits import Estimate, critical, ratio_limits, wilson
from rankreg.inference.resampling._resample import Estimator, Resampler
from rankreg.inference.resampling._schemes import Units
from rankreg.utils._errors import FitError, InputError, TooLargeError
from rankreg.utils._types import Floats, Ints

#: The replicates' covariance has a row and a column for each rate, so their number is limited.
_MOST_RATES = 2_000


class Rate(NamedTuple):
    """Shares, each with the number of independent subjects that it is as precise as."""

    share: Floats
    size: Floats

    @property
    def complement(self) -> "Rate":
        """One less the share."""
        return Rate(1 - self.share, self.size)

    def exact_limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Clopper and Pearson's."""
        from statsmodels.stats.proportion import proportion_confint

        low, high = proportion_confint(self.share * self.size, self.size, alpha, method="beta")
        return np.where(self.share == 0, 0, low), np.where(self.share == 1, 1, high)

    def score_limits(self, alpha: float) -> Floats:
        """(3, points) the share, and Wilson's limits."""
        low, high = wilson(self.share, critical(alpha, np.inf) ** 2 / self.size)
        return np.array([self.share, low * (self.share > 0), np.where(self.share == 1, 1, high)])


def rates_at(cohort: Cohort, points: Ints, alpha: float) -> tuple[Rate, Rate, Floats]:
    """The true- and false-positive rates at points of the curve, and their correlation.

    With clusters or censoring, the sizes are effective ones: those at which a binomial share has
    the estimated variance, less an allowance for that variance's degrees of freedom.
    """
    shares = np.array([cohort.table.fpr[points], cohort.table.tpr[points]])
    sizes = np.outer(cohort.units, np.ones(len(points)))
    correlation = np.zeros(len(points))
    for j, point in enumerate(() if cohort.plain else points):
        positive = 1.0 * (cohort.category >= point)
        both = [cohort.influence_on_means(positive * (cohort.status == k)) for k in (0, 1)]
        for k, influence in enumerate(both):
            if influence.se > 0:
                size = shares[k, j] * (1 - shares[k, j]) / influence.se**2
                allowance = critical(alpha, np.inf) / critical(alpha, cohort.df)
                sizes[k, j] = min(size, max(cohort.sizes[k], cohort.units[k])) * allowance**2
        if scale := both[0].se * both[1].se:
            correlation[j] = np.sum(both[0].counts * both[0].terms * both[1].terms) / scale
    return Rate(shares[1], sizes[1]), Rate(shares[0], sizes[0]), correlation


def difference_limits(a: Rate, b: Rate, correlation: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Newcombe's limits for a - b, which combine the Wilson limits of the two."""

    def lower(a: Rate, b: Rate) -> Floats:
        down, up = a.share - a.score_limits(alpha)[1], b.score_limits(alpha)[2] - b.share
        return a.share - b.share - np.sqrt(down**2 + up**2 - 2 * correlation * down * up)

    return lower(a, b), -lower(b, a)


def quotient_limits(a: Rate, b: Rate, correlation: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The ratios r at which Newcombe's limits for a - r b reach zero. A share may be zero."""
    points = zip(a.score_limits(alpha).T, b.score_limits(alpha).T, correlation, strict=True)
    found = [ratio_limits(Estimate(*top), Estimate(*bottom), r) for top, bottom, r in points]
    low, high = np.transpose(found)
    return low, high


@dataclass(frozen=True, eq=False)
class _Heights(Estimator):
    """The first column of a sample is the marker, and any others are covariates under `link`."""

    fpr: Floats
    horizon: float | None
    link: str

    def refit(self, sample: Sample, seed: int) -> Floats:
        if np.ptp(sample.y) == 0:
            raise FitError("The resample has one class only.")
        if sample.x.shape[1] == 1:
            return Cohort.of(sample, None, self.horizon).table.height(self.fpr)
        return AdjustedCohort.of_columns(sample, None, self.link).table.height(self.fpr)

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        raise FitError("The height of an empirical curve has no analytic variance.")


def bootstrap_band(
    cohort: Cohort, fpr: Floats, alpha: float, n_boot: int, seed: int
) -> tuple[Floats, Floats]:
    """Pointwise percentile limits, from resamples of whole clusters where there are any."""
    if len(fpr) > _MOST_RATES:
        raise TooLargeError(f"A bootstrap band takes at most {_MOST_RATES:,} rates; pass fewer.")
    sample, censoring = _sample(cohort), cohort.censoring
    if cohort.cluster is None and (sample.weights % 1).any():
        raise InputError("A bootstrap band needs weights that are whole numbers.")
    units = Units.of(sample, censoring is None, cohort.cluster)
    link = cohort.link if isinstance(cohort, AdjustedCohort) else ""
    heights = _Heights(fpr, None if censoring is None else censoring.horizon, link)
    resampler = Resampler(heights, cohort.table.height(fpr), units)
    resampled = resampler.bootstrap(n_boot, seed, "percentile")
    return resampled.uncertainty.interval(lambda heights: heights, alpha)


def _sample(cohort: Cohort) -> Sample:
    """The rows or, where they are alike within a run of one class, a row for each run."""
    if cohort.plain:
        runs = cohort.table.runs()
        counts = np.concatenate((runs.controls, runs.cases))
        status = np.repeat([0.0, 1.0], len(runs))
        return Sample(np.tile(runs.values, 2)[:, None], status, counts).reweighted(counts)
    if isinstance(cohort, AdjustedCohort):
        x = np.column_stack((cohort.marker, cohort.covariates))
        return Sample(x, cohort.status, cohort.weights, cohort.strata)
    censoring = cohort.censoring
    y, event = (cohort.status, None) if censoring is None else (censoring.time, censoring.event)
    return Sample(cohort.marker[:, None], y, cohort.weights, cohort.strata, event)
