"""`orm` with random intercepts, on arrays."""

from dataclasses import dataclass
from functools import cached_property

from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative.random_intercept._conditional import Intercepts
from rankreg.cumulative.random_intercept._fit import GroupedSolution
from rankreg.index.orm._estimator import OrmEstimator, OrmFitted
from rankreg.inference._specification import CovarianceSpec


@dataclass(eq=False)
class MixedEstimator(OrmEstimator):
    """Maximum likelihood for a `GroupedModel`."""

    def fitted(self, sample: Sample, solution: Solution) -> "MixedFitted":
        assert isinstance(solution, GroupedSolution)
        return MixedFitted(self, sample, solution)


@dataclass(frozen=True, eq=False)
class MixedFitted(OrmFitted):
    """A maximum of the likelihood with random intercepts."""

    solution: GroupedSolution

    @cached_property
    def intercepts(self) -> Intercepts:
        """The groups' own intercepts."""
        return Intercepts(self.sample, self.solution)

    def has_likelihood(self, spec: CovarianceSpec) -> bool:
        """Whether the likelihood allows for all the dependence: no cluster holds several groups."""
        assert self.sample.groups is not None
        return bool(spec.n_clusters == self.sample.groups.max() + 1)

    def cov_type(self, spec: CovarianceSpec) -> str:
        if self.estimator.kind == "nonrobust":
            return self.estimator.cov_type
        units = "groups" if self.has_likelihood(spec) else "clusters"
        return f"{self.estimator.cov_type}, {spec.n_clusters} {units}"
