"""The models that estimate a direction only, as inference sees them: in log odds."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Ordering, Pairs
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._second_stage import SecondStage, second_stage
from rankreg.index.common._fitted import Fitted, IndexEstimator
from rankreg.index.direction._ridges import drift, subsample
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._sandwich import Sandwich, SandwichUncertainty
from rankreg.inference.resampling._resample import Estimator
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

#: Rows count as repeated from this many observations for each distinct row of predictors.
REPEATED = 2


def outlying(sample: Sample, beta: Floats) -> Floats:
    """(k,) how much of the index comes from each column's values beyond its fences, an interdecile
    range outside its deciles: their standard deviation over that of the fenced index."""
    some = subsample(sample)
    low, high = np.quantile(some.x, [0.1, 0.9], axis=0, method="nearest")
    reach = np.where(high > low, high - low, np.inf)
    fenced = np.clip(some.x, low - reach, high + reach)
    excess = some.x - fenced
    parts = np.column_stack([excess * beta, excess @ beta, fenced @ beta])
    spread = np.sqrt(some.weights @ (parts - np.average(parts, 0, some.weights)) ** 2)
    return np.minimum(spread[:-2], spread[-2]) / (spread[-1] or np.inf)  # powers may cancel


class DirectionEstimator(IndexEstimator):
    """A model whose estimates are directions in the caller's units, of any positive length.

    `smooth`, `kinked`, `refits_smoothly`, `refit` and `leave_one_out` are as in `Estimator`.
    """

    #: The estimating equations fix the length too, and the sandwich relies on it.
    has_length = True
    kinked = False

    @property
    def smooth(self) -> bool:
        return True

    @property
    def refits_smoothly(self) -> bool:
        return False

    def fitted(self, sample: Sample, solution: Solution) -> "TwoStageFitted":
        return FittedDirection(self, sample, solution)

    @abstractmethod
    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        """For the solution or, where that maximizes a step function, the smooth maximum by it."""

    def near(self, sample: Sample, solution: Solution, recounts: int) -> "DirectionEstimator":
        """The estimator that refits the resamples of this fit, which count the variance of a
        single pair `recounts` times too often."""
        return self

    def refit(self, sample: Sample, seed: int) -> Floats:
        return self.fit(sample).beta

    def leave_one_out(self, sample: Sample) -> Floats | None:
        return None


@dataclass(eq=False)
class LogOddsEstimator(Estimator):
    """An index model whose every estimate has the length that makes it log odds.

    On that scale the covariance has full rank, and a change of units rescales one entry and no
    other. So tests are made there, and intervals are carried from there to the other scales.
    """

    direction: DirectionEstimator

    def __post_init__(self) -> None:
        self.smooth, self.cov_type = self.direction.smooth, self.direction.cov_type
        self.refits_smoothly, self.kinked = self.direction.refits_smoothly, self.direction.kinked

    def refit(self, sample: Sample, seed: int) -> Floats:
        return LogOdds(sample, self.direction.refit(sample, seed)).coefficients

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        beta = self.direction.refit(sample, 0) if self.direction.has_length else estimate
        return self.sandwich(sample, Solution(beta)).cov(sample)

    def sandwich(
        self, sample: Sample, solution: Solution, known: LogOdds | None = None
    ) -> Sandwich:
        """The direction's sandwich, joined by the equation for the length. `known` may hold the
        solution's own log odds."""
        sandwich = self.direction.sandwich(sample, solution)
        if known is None:
            known = LogOdds(sample, sandwich.centre)
        elif not np.array_equal(sandwich.centre, known.beta):
            known = known.beside(sandwich.centre)
        (by_direction, scores), centre = known.linearized(), known.coefficients
        jacobian = known.length * np.eye(len(centre)) + np.outer(centre, by_direction)
        if self.direction.of_pairs:
            sandwich = replace(sandwich, information=known.information)
        return sandwich.mapped(centre, jacobian).joined(centre, scores)

    def leave_one_out(self, sample: Sample) -> Floats | None:
        directions = self.direction.leave_one_out(sample)
        if directions is None:
            return None
        whole = LogOdds(sample, self.direction.refit(sample, 0))
        by_direction, scores = whole.linearized()
        # The length moves by its linear term, which means nothing past a factor of e.
        changes = (directions - whole.beta) @ by_direction - scores
        return directions * (whole.length * np.exp(np.clip(changes, -1, 1)))[:, None]

    def inflation(self, replicates: Floats, centre: Floats) -> float:
        """A fit overstates its own concordance, and a refit to a resample overstates it again. That
        second excess is the replicates' median length, along `centre` and free of units."""
        spread = replicates.std(axis=0)
        weighted = np.divide(centre, spread**2, out=np.zeros(len(centre)), where=spread > 0)
        return max(float(np.median(replicates @ weighted) / (centre @ weighted or 1)), 1.0)


@dataclass(frozen=True, eq=False)
class TwoStageFitted(Fitted):
    """A fit that estimates no distribution, so that one is fitted to its index afterwards."""

    estimator: DirectionEstimator

    @cached_property
    def distribution(self) -> SecondStage:
        return second_stage(self.sample, self.solution.beta)

    def covariance(self, spec: CovarianceSpec, uncertainty: Uncertainty) -> Covariance:
        beta, estimate = self.solution.beta, self.estimate
        beta_cov = uncertainty.cov * (beta @ beta) / (estimate @ estimate or 1)
        return self.distribution.covariance(self.sample, spec, beta_cov)

    def direction_refitter(self, recounts: int) -> DirectionEstimator:
        return self.estimator.near(self.sample, self.solution, recounts)

    @property
    def drift(self) -> Floats:
        """(k,) 1 or -1 where the criterion does not bound a coefficient on that side, else 0."""
        return np.zeros(len(self.solution.beta))

    def coarse(self, spec: CovarianceSpec) -> Bools:
        """(k,) where the criterion's steps, and not the sampling, make most of the error."""
        return np.zeros(len(self.solution.beta), dtype=bool)


@dataclass(frozen=True, eq=False)
class FittedDirection(TwoStageFitted):
    """A direction, whose uncertainty is measured in the log odds of a pair."""

    _sandwiches: dict[CovarianceSpec, tuple[SandwichUncertainty, Floats]] = field(
        default_factory=dict, init=False
    )

    @property
    def estimate(self) -> Floats:
        return self.log_odds.coefficients

    @cached_property
    def ordering(self) -> Ordering:
        return self.log_odds

    def uncertainty(self, spec: CovarianceSpec) -> Uncertainty:
        uncertainty, roughness = self._sandwich(spec)
        return replace(
            uncertainty,
            estimate=self.estimate,
            cov=uncertainty.cov + np.outer(roughness, roughness),
            df=spec.df,
            drift=self.drift,
            saturation=self.log_odds.saturation if self.estimator.of_pairs else None,
        )

    @cached_property
    def drift(self) -> Floats:
        return drift(self.log_odds) if self.estimator.of_pairs else super().drift

    @one_blas_thread
    def refitter(self, recounts: int) -> LogOddsEstimator:
        return LogOddsEstimator(self.direction_refitter(recounts))

    def coarse(self, spec: CovarianceSpec) -> Bools:
        """Repeated rows shrink the sampling error, but not the steps of the criterion."""
        if not self.estimator.smooth:
            with suppress(FitError):
                uncertainty, roughness = self._sandwich(spec)
                coarse = roughness**2 > np.diag(uncertainty.cov)
                if coarse.any() and Pairs.of(self.sample).repeats >= REPEATED:
                    return coarse
        return super().coarse(spec)

    @one_blas_thread
    def _sandwich(self, spec: CovarianceSpec) -> tuple[SandwichUncertainty, Floats]:
        """The smooth estimate's uncertainty, and the step from that estimate to this one."""
        if spec in self._sandwiches:
            return self._sandwiches[spec]
        sample, solution = self.sample, self.solution
        sandwich = LogOddsEstimator(self.estimator).sandwich(sample, solution, self.log_odds)
        uncertainty = sandwich.uncertainty(sample, spec.cluster)
        if not (
            np.isfinite(uncertainty.cov).all()
            and np.diag(uncertainty.cov)[solution.beta != 0].all()
        ):
            raise FitError("The rows' scores do not vary. Use bootstrap().")
        return self._sandwiches.setdefault(spec, (uncertainty, self.estimate - sandwich.centre))
