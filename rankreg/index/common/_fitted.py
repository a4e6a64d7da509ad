"""An index model on arrays, and its fit: an estimate with its scale, errors and distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Ordering
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import centred, midranks, midranks_in_order
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._second_stage import second_stage
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._scale import Scale
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.resampling._resample import Estimator
from rankreg.kernels._count import project
from rankreg.prediction._averages import Refitter, SeparationLimits
from rankreg.utils._types import Floats


class IndexEstimator(ABC):
    """A model with all its options, which needs no formula or table to fit a sample."""

    cov_type: str
    #: It maximizes a sum over pairs, which can be flat out to an infinite coefficient.
    of_pairs = False

    @abstractmethod
    def fit(self, sample: Sample) -> Solution:
        """The whole fit, as the public function makes it. FitError if there is none."""

    @abstractmethod
    def fitted(self, sample: Sample, solution: Solution) -> "Fitted":
        """All that a result presents of a solution."""


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """A solution, with its model's methods for uncertainty and prediction. A result's rescaled and
    resampled copies share it, so whatever depends on clusters takes a `CovarianceSpec`."""

    estimator: IndexEstimator
    sample: Sample
    solution: Solution

    #: The name of the scale on which the model measures its uncertainty, and makes its tests.
    scale = "log-odds"

    @property
    @abstractmethod
    def estimate(self) -> Floats:
        """The coefficients on that scale."""

    @abstractmethod
    def uncertainty(self, spec: CovarianceSpec) -> Uncertainty:
        """The analytic uncertainty of `estimate`. FitError, with the reason, if it has none."""

    @abstractmethod
    def refitter(self, recounts: int) -> Estimator:
        """The estimator that resampling runs. That method counts the variance of a single pair
        `recounts` times too often, which an estimator on pairs must undo."""

    @property
    @abstractmethod
    def distribution(self) -> Distribution:
        """The distribution of the response, given the predictors and the stratum."""

    @abstractmethod
    def covariance(self, spec: CovarianceSpec, uncertainty: Uncertainty) -> Covariance:
        """The covariance of that distribution, where `estimate` has this uncertainty."""

    @cached_property
    def pooled(self) -> IndexDistribution:
        """The distribution given the index alone, with all the strata together."""
        if self.sample.strata is None and isinstance(self.distribution, IndexDistribution):
            return self.distribution
        sample = replace(self.sample.with_index(self.solution.beta), strata=None)
        return second_stage(sample, np.ones(1))

    @property
    def separation_limits(self) -> SeparationLimits | None:
        """Where a likelihood has no maximum, the fits at the ends of its profile intervals."""
        return None

    def direction_refitter(self, recounts: int) -> Refitter | None:
        """The estimator that the bootstrap of an average prediction runs; None where the delta
        method gives its error."""
        return None

    @cached_property
    def log_odds(self) -> LogOdds:
        """The length at which the coefficients are the log odds of a pair."""
        return LogOdds(self.sample, self.solution.beta)

    def log_odds_scale(self, spec: CovarianceSpec) -> Scale:
        """The scale that converts `estimate` to those log odds."""
        return Scale()

    @property
    def obstacle(self) -> str:
        """Why there are no such log odds, or nothing."""
        return self.log_odds.obstacle

    @cached_property
    def ordering(self) -> Ordering:
        """How the index orders the pairs. Rows of one index count as one, which is quicker."""
        return Ordering(self.sample.with_index(self.solution.beta), np.ones(1))

    def centred_scores(self, scores: Floats | None = None) -> Floats:
        """The `scores`, by default the response's ranks, centred within strata."""
        sample = self.sample
        if scores is None:
            return _fractional(*midranks_in_order(sample.weights, *sample.by_response))
        return centred(scores[:, None], sample.weights, sample.strata)[:, 0]

    def rank_correlation(self, scores: Floats, beta: Floats | None = None) -> float:
        """The correlation of `centred_scores` with the ranks of an index, by default the fit's."""
        sample, weights = self.sample, self.sample.weights
        if beta is None:  # the fit's own index is sorted already
            ranks = _fractional(*self.ordering.ranks)[self.ordering.pairs.of_row]
        else:
            ranks = _fractional(*midranks(project(sample.x, beta), weights, sample.strata))
        spread = np.sqrt((weights @ scores**2) * (weights @ ranks**2))
        return float(weights @ (scores * ranks) / spread) if spread else 0.0

    def df(self, spec: CovarianceSpec) -> float:
        """The degrees of freedom of a prediction's interval."""
        return spec.df

    def cov_type(self, spec: CovarianceSpec) -> str:
        """The name of the method behind `uncertainty`."""
        return spec.describe(self.estimator.cov_type)


def _fractional(ranks: Floats, sizes: Floats) -> Floats:
    return ranks / (sizes + 1) - 0.5
