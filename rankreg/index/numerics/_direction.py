"""The models that estimate a direction only, as inference sees them: in log odds."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._ordering import Ordering
from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.index.numerics._doubts import drift
from rankreg.index.numerics._estimator import Fitted, IndexEstimator
from rankreg.inference._estimator import Estimator
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._law import SandwichLaw
from rankreg.inference.analytic._sandwich import Sandwich, Spread
from rankreg.solvers._problem import Solution
from rankreg.utils._errors import FitError
from rankreg.utils._threads import one_blas_thread
from rankreg.utils._types import Floats, Ints

#: Rows count as repeated from this many observations for each distinct row of predictors.
REPEATED = 2


class DirectionEstimator(IndexEstimator):
    """A model whose estimates are directions in the caller's units, of any positive length.

    `smooth`, `kinked`, `refits_smoothly`, `refit` and `leave_one_out` are as in `Estimator`.
    """

    #: The estimating equations fix the length too, and the sandwich relies on it.
    has_length = True
    kinked = False
    #: It maximizes a sum over pairs, which can be flat out to an infinite coefficient.
    of_pairs = False

    @property
    def smooth(self) -> bool:
        return True

    @property
    def refits_smoothly(self) -> bool:
        return False

    def fitted(self, sample: Sample, solution: Solution, cluster: Ints | None) -> Fitted:
        return FittedDirection(self, sample, solution, cluster)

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
        return LogOdds(Pairs.of(sample), self.direction.refit(sample, seed)).coefficients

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
            known = LogOdds(Pairs.of(sample), sandwich.centre)
        elif not np.array_equal(sandwich.centre, known.beta):
            known = known.beside(sandwich.centre)
        (by_direction, scores), centre = known.linearized(), known.coefficients
        jacobian = known.length * np.eye(len(centre)) + np.outer(centre, by_direction)
        return sandwich.mapped(centre, jacobian).joined(centre, scores)

    def leave_one_out(self, sample: Sample) -> Floats | None:
        directions = self.direction.leave_one_out(sample)
        if directions is None:
            return None
        whole = LogOdds(Pairs.of(sample), self.direction.refit(sample, 0))
        by_direction, scores = whole.linearized()
        # The length moves by its linear term, which means nothing past a factor of e.
        changes = (directions - whole.beta) @ by_direction - scores
        return directions * (whole.length * np.exp(np.clip(changes, -1, 1)))[:, None]

    def inflation(self, replicates: Floats, centre: Floats) -> float:
        """A fit flatters its own concordance, and a refit to a resample flatters it again. That
        second excess is the replicates' median length, along `centre` and free of units."""
        spread = replicates.std(axis=0)
        weighted = np.divide(centre, spread**2, out=np.zeros(len(centre)), where=spread > 0)
        return max(float(np.median(replicates @ weighted) / (centre @ weighted or 1)), 1.0)


@dataclass(frozen=True, eq=False)
class FittedDirection(Fitted):
    """A direction, whose uncertainty is measured in the log odds of a pair."""

    estimator: DirectionEstimator

    @property
    def estimate(self) -> Floats:
        return self.log_odds.coefficients

    @cached_property
    def ordering(self) -> Ordering:
        return self.log_odds

    def uncertainty(self) -> Uncertainty:
        cov, roughness, spread = self._sandwich
        cov = cov + np.outer(roughness, roughness)
        return SandwichLaw(self.estimate, cov, self.df, spread=spread, drift=self.drift)

    @cached_property
    def drift(self) -> Floats:
        return drift(self.sample, self.log_odds) if self.estimator.of_pairs else super().drift

    @one_blas_thread
    def refitter(self, recounts: int) -> LogOddsEstimator:
        return LogOddsEstimator(self.estimator.near(self.sample, self.solution, recounts))

    def coarse(self) -> np.ndarray:
        """Repeated rows shrink the sampling error, but not the steps of the criterion."""
        if not self.estimator.smooth:
            with suppress(FitError):
                cov, roughness, _ = self._sandwich
                coarse = roughness**2 > np.diag(cov)
                if coarse.any() and self.log_odds.pairs.repeats >= REPEATED:
                    return coarse
        return super().coarse()

    @cached_property
    @one_blas_thread
    def _sandwich(self) -> tuple[Floats, Floats, Spread | None]:
        """The smooth estimate's covariance, the step from it to this one, and the rows' parts."""
        sample, solution = self.sample, self.solution
        sandwich = LogOddsEstimator(self.estimator).sandwich(sample, solution, self.log_odds)
        cov = sandwich.cov(sample, self.cluster)
        if not (np.isfinite(cov).all() and np.diag(cov)[solution.beta != 0].all()):
            raise FitError("The rows' scores do not vary. Use bootstrap().")
        spread = sandwich.spread(sample) if self.cluster is None else None
        return cov, self.estimate - sandwich.centre, spread
