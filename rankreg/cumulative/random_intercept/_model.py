"""A cumulative model with random intercepts, from its fit to its fitted distribution."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._sample import Sample
from rankreg.cumulative._distribution import LinearDistribution
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.cumulative._model import _UNBOUNDED, CumulativeModel
from rankreg.cumulative.random_intercept._averaged import AveragedCdf, AveragedDistribution
from rankreg.cumulative.random_intercept._conditional import Intercepts
from rankreg.cumulative.random_intercept._covariance import GroupedCovariance
from rankreg.cumulative.random_intercept._fit import GroupedSolution, fit_grouped
from rankreg.cumulative.random_intercept._profile import GroupedProfile
from rankreg.inference._specification import CovarianceSpec


@dataclass(frozen=True, eq=False)
class GroupedModel(CumulativeModel):
    """The model for samples that have `groups`. The quadrature has `n_nodes`, or as many as the
    estimate needs. There are no `roles`."""

    n_nodes: int | None = None

    def fit(self, sample: Sample) -> GroupedSolution:
        return fit_grouped(sample, self.link, self.n_nodes)

    def null_llf(self, sample: Sample) -> float:
        """The greatest log-likelihood with the thresholds and the random intercepts alone."""
        return self.fit(sample.with_columns(sample.x[:, :0])).llf

    def covariance(
        self, sample: Sample, solution: CumulativeSolution, spec: CovarianceSpec, method: str
    ) -> GroupedCovariance:
        assert isinstance(solution, GroupedSolution)
        return GroupedCovariance(
            solution.likelihood,
            solution.gamma,
            solution.thresholds,
            sample,
            replace(spec, cluster=sample.groups) if spec.independent else spec,
            method,
            held=solution.separation,
            held_cov=_UNBOUNDED * np.eye(solution.separation.shape[1]),
            resampled_cov=None if spec.resampled is None else spec.resampled.uncertainty.cov,
            solution=solution,
        )

    def profile(self, sample: Sample, solution: CumulativeSolution) -> GroupedProfile:
        assert isinstance(solution, GroupedSolution)
        return GroupedProfile(solution.arranged, solution)

    def distribution(self, sample: Sample, solution: CumulativeSolution) -> AveragedDistribution:
        assert isinstance(solution, GroupedSolution)
        given = super().distribution(sample, solution)
        assert isinstance(given, LinearDistribution)
        own = given.cdf
        parts = own.link, own.thresholds, own.values, own.starts, own.sizes, own.floors
        cdf, modes = AveragedCdf(*parts, sd=solution.sd), Intercepts(sample, solution).modes
        return AveragedDistribution(cdf, given.beta, given.horizons, modes)
