"""`orm` with a penalty or bounds, on arrays: its fit, its choice of a strength, and its refits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._cdf import ConditionalCdf
from rankreg.cumulative._covariance import Covariance, Gradient
from rankreg.cumulative._distribution import LinearDistribution, stratum_horizons
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._penalized_path import PenalizedSolution, fit_penalized
from rankreg.cumulative._penalty import Penalty
from rankreg.cumulative._penalty_choice import Fold, HeldOutLoss, held_out_loss
from rankreg.index.common._fitted import Fitted, IndexEstimator
from rankreg.index.common._validation import Splits, deal_folds
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.inference.resampling._resample import Estimator, Resampled, Resampler, run_refits
from rankreg.inference.resampling._schemes import Bootstrap
from rankreg.utils._errors import FitError, InputError, check_count, warn
from rankreg.utils._types import Floats, Ints

#: Why a fit has no standard errors.
SHRUNK = (
    "A penalty pulls the coefficients toward zero by an unknown amount, so ordinary tests and "
    "intervals would not be valid."
)
AT_BOUND = (
    "A coefficient is at its bound, where estimates are not normal, so ordinary tests and "
    "intervals would not be valid. A fit without the bounds has them."
)


@dataclass(eq=False)
class PenalizedEstimator(IndexEstimator, Estimator):
    """A cumulative `model` under a `penalty` of one `strength`, which is 0 for bounds alone."""

    model: CumulativeModel
    penalty: Penalty
    strength: float

    cov_type = "none"
    kinked = True

    @property
    def reason(self) -> str:
        """Why there are no standard errors."""
        return SHRUNK if self.strength else AT_BOUND

    def fit(self, sample: Sample) -> PenalizedSolution:
        return fit_penalized(sample, self.model.link, self.penalty, self.strength)

    def fitted(self, sample: Sample, solution: Solution) -> "PenalizedFitted":
        assert isinstance(solution, PenalizedSolution)
        return PenalizedFitted(replace(self, strength=solution.strength), sample, solution)

    def refit(self, sample: Sample, seed: int) -> Floats:
        fit = self.fitted(sample, self.fit(sample))
        if len(fit.separated):
            raise FitError("The predictors separate the responses, so a coefficient is infinite.")
        if not fit.solution.converged:
            raise FitError("The likelihood was not maximized.")
        return fit.estimate

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        raise FitError("A fit with a penalty or bounds has none in its replicates.")


@dataclass(frozen=True, eq=False)
class PenaltyChoice:
    """How cross-validation chooses the strength of an `estimator`.

    Attributes
    ----------
    within_one_se : take the strongest penalty within a standard error of the least loss.
    cv : the number of folds, or a splitter.
    frequencies : whether the fit's weights count independent observations, which may go to several
        folds. Otherwise a row is dealt whole, so that a resample's copies of it stay together.
    """

    estimator: PenalizedEstimator
    within_one_se: bool
    cv: Any
    seed: int
    frequencies: bool

    def loss(
        self,
        sample: Sample,
        cluster: Ints | None,
        n_jobs: int | None = None,
        progress: bool | None = False,
    ) -> HeldOutLoss:
        """The held-out loss of each strength that is worth trying."""
        link, penalty = self.estimator.model.link, self.estimator.penalty
        return held_out_loss(sample, link, penalty, self._folds(sample, cluster), n_jobs, progress)

    def chosen(self, loss: HeldOutLoss) -> PenalizedEstimator:
        """The estimator at the strength that the loss favours."""
        strength = float(loss.strengths[loss.best(self.within_one_se)])
        return replace(self.estimator, strength=strength)

    def fit(self, sample: Sample, cluster: Ints | None) -> PenalizedSolution:
        """Choose the strength on some rows, and fit them at it."""
        return self.chosen(self.loss(sample, cluster)).fit(sample)

    def _folds(self, sample: Sample, cluster: Ints | None) -> Iterator[Fold]:
        if cluster is not None:
            cluster = np.unique(cluster, return_inverse=True)[1]
        if not isinstance(self.cv, int):
            splits = Splits(self.cv, sample, cluster)
            yield from (Fold(*sides) for sides in splits)
            if splits.leaks:
                warn(
                    "The splitter fits some rows of a cluster and holds out others, which favours "
                    "too weak a penalty. GroupKFold, or a number as cv, keeps clusters whole."
                )
            return
        size = max(len(sample.y), sample.weights.sum() if self.frequencies else 0)
        if self.cv > size:
            raise FitError(f"cv is {self.cv}, but there are only {size:g} observations.")
        if cluster is None and not self.frequencies and (sample.weights != 1).any():
            cluster = np.arange(len(sample.y))
        # Dealing sorts the design, and a copy of the sample does not keep that.
        yield from map(Fold, deal_folds(replace(sample), cluster, self.cv, self.seed))


@dataclass(frozen=True, eq=False)
class PenalizedFitted(Fitted):
    """A maximum of the penalized likelihood, on the link's scale."""

    estimator: PenalizedEstimator
    solution: PenalizedSolution

    scale = "link"

    @property
    def model(self) -> CumulativeModel:
        """The link."""
        return self.estimator.model

    @property
    def estimate(self) -> Floats:
        return self.solution.beta

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood with the thresholds alone."""
        return self.model.null_llf(self.sample.with_columns(self.sample.x[:, :0]))

    @cached_property
    def distribution(self) -> LinearDistribution:
        categories = Categories.of(self.sample)
        cdf = ConditionalCdf.of(categories, self.solution.thresholds, self.model.link)
        horizons = stratum_horizons(self.sample, len(categories.starts) - 1)
        return LinearDistribution(cdf, self.estimate, horizons)

    @cached_property
    def separated(self) -> Ints:
        """The columns whose coefficients neither the penalty, a bound nor the data keep finite."""
        penalty, sample = self.estimator.penalty, self.sample
        held = penalty.at_bound(self.estimate) | (penalty.shrunk & (self.solution.strength > 0))
        if held.all():
            return np.empty(0, dtype=np.int64)
        offset = sample.rows.linear_predictor(np.where(held, self.estimate, 0.0))
        free = replace(sample, x=np.ascontiguousarray(sample.x[:, ~held]), offset=offset)
        likelihood, beta = self.model.likelihood(free), self.estimate[~held]
        thresholds = self.solution.thresholds
        thresholds = thresholds - likelihood.uncentred(np.zeros(len(thresholds)), beta)
        gamma = np.linalg.solve(likelihood.basis, beta).astype(np.float64)
        profile = self.model.profile(free, likelihood.fit((gamma, thresholds)))
        return np.flatnonzero(~held)[profile.unbounded(np.eye(free.x.shape[1]))]

    def uncertainty(self, spec: CovarianceSpec) -> Uncertainty:
        raise FitError(self.estimator.reason)

    def covariance(self, spec: CovarianceSpec, uncertainty: Uncertainty) -> Covariance:
        raise FitError(self.estimator.reason)

    def cov_type(self, spec: CovarianceSpec) -> str:
        return self.estimator.cov_type

    def refitter(self, recounts: int) -> Estimator:
        return self.estimator


class MissingCovariance(Covariance):
    """A covariance that is unknown, so that averages of predictions have no standard errors."""

    def __init__(self) -> None:
        pass

    def of_functions(self, gradient: Gradient) -> Floats:
        return np.full((len(gradient.by_threshold),) * 2, np.nan)


@dataclass(frozen=True, eq=False)
class ReplicatesOnly(Resampler):
    """A bootstrap that keeps its replicates, and makes no covariance or interval of them."""

    def bootstrap(self, n_boot: int, seed: int, interval: str) -> Resampled:
        if interval != "percentile":
            raise InputError("The bootstrap of this fit gives no intervals; leave interval out.")
        scheme = Bootstrap(self.units, seed, check_count("n_boot", n_boot, least=2))
        self.units.check_groups()
        refits = run_refits(
            self.estimator, scheme, with_se=False, n_jobs=self.n_jobs, progress=self.progress
        )
        kept = np.flatnonzero(np.isfinite(refits.estimates).all(axis=1))
        unknown = Normal(self.estimate, np.broadcast_to(np.nan, (len(self.estimate),) * 2))
        method, estimates = f"bootstrap ({scheme.size} resamples)", refits.estimates[kept]
        found = Resampled(
            "bootstrap", method, "none", unknown, estimates, kept, refits.failures, strayed=False
        )
        for caveat in found.caveats():
            warn(caveat)
        return found

    def jackknife(self, interval: str, n_blocks: int | None) -> Resampled:
        raise InputError(
            "The jackknife only gives standard errors, which this fit cannot have. bootstrap() "
            "shows how its coefficients vary."
        )
