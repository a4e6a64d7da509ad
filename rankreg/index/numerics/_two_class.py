"""The two estimators of `mrss` that count no pairs."""

from dataclasses import dataclass

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.index.numerics._direction import DirectionEstimator
from rankreg.index.numerics._solvers import Search
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.inference.analytic._two_sample import mean_difference_sandwich, shortfall_sandwich
from rankreg.solvers._problem import Solution


@dataclass(frozen=True, eq=False)
class TwoClassEstimator(DirectionEstimator):
    """The linear program's direction, or the difference of the classes' means."""

    search: Search

    cov_type = "two-sample sandwich"

    @property
    def smooth(self) -> bool:
        return self.search.method == "mean"

    def fit(self, sample: Sample) -> Solution:
        return self.search.run(Pairs.of(sample).checked())

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        of = mean_difference_sandwich if self.smooth else shortfall_sandwich
        return of(Pairs.of(sample), solution.beta)
