"""Singh et al.'s two stand-ins for the maximum rank sum, with their sandwiches."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import centred, weighted_gram
from rankreg.core._whiten import Whitened, check_full_rank, inverse
from rankreg.index.direction._estimator import DirectionEstimator
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.utils._errors import FitError, TooLargeError
from rankreg.utils._types import Floats

#: The program holds a column for each pair in memory.
MOST_LP_PAIRS = 1_000_000


def mean_difference(pairs: Pairs) -> Floats:
    """The higher class's mean less the lower's (program 6)."""
    low, low_weight, high, high_weight = pairs.two_classes()
    difference = high_weight @ high / high_weight.sum() - low_weight @ low / low_weight.sum()
    if (np.abs(difference) <= 1e-12 * np.ptp(pairs.x, axis=0)).all():
        raise FitError("The two classes have the same mean, so this method finds no direction.")
    return difference


def least_shortfall(pairs: Pairs) -> Floats:
    """The c that minimizes the sum over pairs of max(0, 1 - (y - x) @ c) (program 5).

    The paper's margin only scales c. HiGHS solves the dual, which has a row for each column.
    """
    from scipy.optimize import linprog

    if pairs.size > MOST_LP_PAIRS:
        raise TooLargeError(
            f"method='lp' has a variable for each pair, and takes at most {MOST_LP_PAIRS:,}; "
            f"these data have {pairs.size:,}. Use method='auto'."
        )
    mean_difference(pairs)  # with equal means the program's answer is zero
    white = Whitened.of(pairs)
    low, low_weight, high, high_weight = white.pairs.two_classes()
    differences = (high[:, None] - low).reshape(-1, low.shape[1])
    pair_weight = np.outer(high_weight, low_weight).ravel()
    dual = linprog(
        -np.ones(len(pair_weight)),
        A_eq=differences.T,
        b_eq=np.zeros(low.shape[1]),
        bounds=np.column_stack([np.zeros(len(pair_weight)), pair_weight / pair_weight.mean()]),
        method="highs-ipm",
        options={"presolve": False},
    )
    if not dual.success or not dual.eqlin.marginals.any():
        raise FitError(f"The linear program gave no direction: {dual.message}")
    return white.basis @ -dual.eqlin.marginals


def mean_difference_sandwich(pairs: Pairs, estimate: Floats) -> Sandwich:
    """For the difference of the two classes' means."""
    low, _, high, _ = pairs.two_classes()
    return _sandwich(pairs, estimate, np.eye(len(estimate)), -low, high)


def shortfall_sandwich(pairs: Pairs, estimate: Floats) -> Sandwich:
    """For the minimizer of the mean of max(0, 1 - (high - low) @ c) over pairs."""
    low, low_weight, high, high_weight = pairs.two_classes()
    centre = low.mean(axis=0)
    low, high = low - centre, high - centre
    margin = (high @ estimate)[:, None] - low @ estimate
    if margin.min() > 0:
        raise FitError("The classes are separated, so the direction is not pinned down.")
    low_share, high_share = low_weight / low_weight.sum(), high_weight / high_weight.sum()
    short = 1.0 * (margin < 1)
    by_high = high * (short @ low_share)[:, None] - short * low_share @ low
    by_low = short.T * high_share @ high - low * (high_share @ short)[:, None]

    bandwidth = min(low_weight.sum(), high_weight.sum()) ** -0.2
    density = np.exp(-0.5 * ((margin - 1) / bandwidth) ** 2) / (bandwidth * np.sqrt(2 * np.pi))
    density *= np.outer(high_share, low_share)
    cross = high.T @ density @ low
    hessian = weighted_gram(high, density.sum(axis=1)) + weighted_gram(low, density.sum(axis=0))
    hessian -= cross + cross.T
    check_full_rank(hessian, low)
    return _sandwich(pairs, estimate, inverse(hessian), by_low, by_high)


def _sandwich(pairs: Pairs, estimate: Floats, bread: Floats, *terms: Floats) -> Sandwich:
    """For an equation that adds the mean of the lower class's terms to that of the higher's."""
    scores = []
    for term, weights in zip(terms, pairs.two_classes()[1::2], strict=True):
        if (n := weights.sum()) <= 1:
            raise FitError("A class has a single member.")
        scores.append(centred(term, weights, None) / np.sqrt(n * (n - 1)))
    return Sandwich(estimate, bread, np.vstack(scores)[pairs.of_row], np.zeros(len(bread), bool))


@dataclass(frozen=True, eq=False)
class TwoClassEstimator(DirectionEstimator):
    """The linear program's direction, or the difference of the classes' means."""

    method: str

    cov_type = "two-sample sandwich"

    @property
    def smooth(self) -> bool:
        return self.method == "mean"

    def fit(self, sample: Sample) -> Solution:
        of = mean_difference if self.smooth else least_shortfall
        return Solution(of(Pairs.of(sample).checked()))

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        of = mean_difference_sandwich if self.smooth else shortfall_sandwich
        return of(Pairs.of(sample), solution.beta)
