"""A cumulative model from end to end: its fit, its covariance and its fitted distribution."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rankreg.core._roles import ColumnRoles
from rankreg.core._sample import Sample
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._cdf import ConditionalCdf
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import Distribution, LinearDistribution, stratum_horizons
from rankreg.cumulative._likelihood import CumulativeSolution, Likelihood, fit_cumulative
from rankreg.cumulative._nominal_dispersion import NominalDispersionLikelihood
from rankreg.cumulative._nominal_dispersion_distribution import NominalDispersionDistribution
from rankreg.cumulative._profile import Profile
from rankreg.inference._specification import CovarianceSpec

#: The variance that stands for infinity along a whitened direction that the data do not bound.
_UNBOUNDED = 1e6


@dataclass(frozen=True, eq=False)
class CumulativeModel:
    """A `link`, and the `roles` of the columns where some are nominal or in the dispersion."""

    link: str
    roles: ColumnRoles | None = None

    def likelihood(self, sample: Sample) -> Likelihood:
        """The log-likelihood of a sample, with its derivatives."""
        if self.roles is None:
            return Likelihood.of(sample, self.link)
        return NominalDispersionLikelihood.arrange(sample, self.link, self.roles)

    def fit(self, sample: Sample) -> CumulativeSolution:
        """The maximum likelihood estimate."""
        if self.roles is None:
            return fit_cumulative(sample, self.link)
        return self.likelihood(sample).fit()

    def null_llf(self, sample: Sample) -> float:
        """The greatest log-likelihood with the thresholds alone."""
        if sample.floor is None and sample.offset is None:
            return Categories.of(sample).null_llf
        link = "logit" if sample.offset is None else self.link  # without one, all links agree
        return Likelihood.of(sample.with_columns(sample.x[:, :0]), link).null()[1]

    def covariance(
        self, sample: Sample, solution: CumulativeSolution, spec: CovarianceSpec, method: str
    ) -> Covariance:
        """The covariance of the estimate, by one of `Covariance`'s methods."""
        likelihood, flat = self.likelihood(sample), solution.separation
        point = solution.gamma, solution.thresholds
        return Covariance(
            likelihood,
            *point,
            likelihood.linearized(sample, *point),
            spec,
            method,
            held=flat,
            held_cov=_UNBOUNDED * np.eye(flat.shape[1]),
            resampled_cov=None if spec.resampled is None else spec.resampled.uncertainty.cov,
        )

    def profile(self, sample: Sample, solution: CumulativeSolution) -> Profile:
        """The profile likelihood around the estimate."""
        return Profile(partial(self.likelihood, sample), solution)

    def distribution(self, sample: Sample, solution: CumulativeSolution) -> Distribution:
        """The fitted distribution, from which every prediction is made."""
        link, categories = self.link, Categories.of(sample)
        horizons = stratum_horizons(sample, len(categories.starts) - 1)
        if self.roles is None:
            thresholds = solution.thresholds + solution.shifts[categories.stratum]
            cdf = ConditionalCdf.of(categories, thresholds, link)
            return LinearDistribution(cdf, solution.beta, horizons)
        fitted = NominalDispersionLikelihood.arrange(sample, link, self.roles)
        return NominalDispersionDistribution.of(fitted, solution, horizons)
