"""An index model on arrays, and its fit: an estimate with its scale, errors and distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Ordering
from rankreg.core._sample import Sample, Survey
from rankreg.core._sorting import centred, midranks, midranks_in_order
from rankreg.index.numerics._cumulative_errors import Errors
from rankreg.index.numerics._distribution import Distribution
from rankreg.index.numerics._second_stage import SecondStage, second_stage
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.resampling._resample import Estimator
from rankreg.kernels._count import project
from rankreg.solvers._problem import Solution
from rankreg.utils._types import Floats, Ints


class IndexEstimator(ABC):
    """A model with all its options, which needs no formula or table to fit a sample."""

    cov_type: str
    #: It maximizes a sum over pairs, which can be flat out to an infinite coefficient.
    of_pairs = False

    @abstractmethod
    def fit(self, sample: Sample) -> Solution:
        """The whole fit, as the public function makes it. FitError if there is none."""

    @abstractmethod
    def fitted(self, sample: Sample, solution: Solution, cluster: Ints | None) -> "Fitted":
        """All that a result presents of a solution."""


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """A solution with what its model knows of it. A result's scales and resamples share it."""

    estimator: IndexEstimator
    sample: Sample
    solution: Solution
    cluster: Ints | None
    survey: Survey | None = field(default=None, kw_only=True)

    #: The name of the scale on which the model measures its uncertainty, and makes its tests.
    scale = "log-odds"

    @property
    @abstractmethod
    def estimate(self) -> Floats:
        """The coefficients on that scale."""

    @abstractmethod
    def uncertainty(self) -> Uncertainty:
        """Their analytic uncertainty. FitError, with the reason, if they have none."""

    @abstractmethod
    def refitter(self, recounts: int) -> Estimator:
        """What resampling runs, where a pair's own variance counts `recounts` times too often."""

    @cached_property
    def distribution(self) -> Distribution:
        """The response's, given the predictors and the stratum."""
        return second_stage(self.sample, self.solution.beta)

    @cached_property
    def pooled(self) -> Distribution:
        """The same for all the strata together."""
        if self.sample.strata is None:
            return self.distribution
        return second_stage(replace(self.sample, strata=None), self.solution.beta)

    @cached_property
    def log_odds(self) -> LogOdds:
        """The length at which the coefficients are the log odds of a pair."""
        return LogOdds(self.sample, self.solution.beta)

    @property
    def log_odds_scale(self) -> Scale:
        """What takes `estimate` to those log odds."""
        return Scale()

    @property
    def obstacle(self) -> str:
        """Why there are no such log odds, or nothing."""
        return self.log_odds.obstacle

    @cached_property
    def ordering(self) -> Ordering:
        """How the index orders the pairs. Rows of one index count as one, which is quicker."""
        index = project(self.sample.x, self.solution.beta)
        return Ordering(self.sample.with_columns(index[:, None]), np.ones(1))

    def centred_scores(self, scores: Floats | None = None) -> Floats:
        """The `scores`, by default the response's ranks, centred within strata."""
        sample = self.sample
        if scores is None:
            return _fractional(*midranks_in_order(sample.weights, *sample.by_response))
        return centred(scores[:, None], sample.weights, sample.strata)[:, 0]

    def rank_correlation(self, scores: Floats, beta: Floats | None = None) -> float:
        """That of `centred_scores` with the ranks of an index, by default the fit's."""
        sample, weights = self.sample, self.sample.weights
        if beta is None:  # the fit's own index is sorted already
            ranks = _fractional(*self.ordering.ranks)[self.ordering.pairs.of_row]
        else:
            ranks = _fractional(*midranks(project(sample.x, beta), weights, sample.strata))
        spread = np.sqrt((weights @ scores**2) * (weights @ ranks**2))
        return float(weights @ (scores * ranks) / spread) if spread else 0.0

    @property
    def drift(self) -> Floats:
        """(k,) 1 or -1 where the criterion does not bound a coefficient on that side, else 0."""
        return np.zeros(len(self.solution.beta))

    @property
    def df(self) -> float:
        """The degrees of freedom that the clusters leave."""
        if self.survey is not None:
            return self.survey.df
        return np.inf if self.cluster is None else int(self.cluster.max())

    @property
    def cov_type(self) -> str:
        """The name of the method behind `uncertainty`."""
        if self.survey is not None:
            return f"by the survey's design, t({self.df}) law"
        if self.cluster is None:
            return self.estimator.cov_type
        return f"{self.estimator.cov_type}, {self.df + 1} clusters, t({self.df}) law"

    def prediction_errors(self, uncertainty: Uncertainty) -> Errors:
        """Those of `distribution`, given the estimate's."""
        beta, estimate = self.solution.beta, self.estimate
        cov = uncertainty.cov * (beta @ beta) / (estimate @ estimate or 1)
        assert isinstance(self.distribution, SecondStage)
        return self._surveyed(self.distribution.errors(self.cluster, cov))

    def _surveyed(self, errors: Errors) -> Errors:
        return errors if self.survey is None else replace(errors, kind="HC0", survey=self.survey)

    def coarse(self) -> np.ndarray:
        """(k,) where the criterion's steps, and not the sampling, make most of the error."""
        return np.zeros(len(self.solution.beta), dtype=bool)


def _fractional(ranks: Floats, sizes: Floats) -> Floats:
    return ranks / (sizes + 1) - 0.5
