"""The probabilistic index model on arrays: a logit on all pairs, by sums along the index."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankreg.core._interpolation import Nodes
from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample, strata_of
from rankreg.core._solution import Solution
from rankreg.core._sorting import blocks, centred, stratum_sums, weighted_gram
from rankreg.core._whiten import check_full_rank
from rankreg.cumulative._newton import MOST_STEPS, inverse_curvature
from rankreg.index.direction._estimator import DirectionEstimator, TwoStageFitted
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._leverage import small_strata
from rankreg.inference.analytic._sandwich import Sandwich, SandwichUncertainty
from rankreg.inference.resampling._resample import Estimator
from rankreg.kernels._smooth import logistic_sums
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

COV_TYPES = {"robust": "sandwich, adjusted for leverage", "HC0": "sandwich (HC0)"}
#: After a step that moves no pair's log odds by more than this, the next would be its square.
_SHORT = 1e-3
#: A step that gains under this share of the first, and is not short, runs toward infinity.
_SPENT = 1e-10
#: A rough fit takes one row in so many, if that leaves at least the second number.
_THINNING, _LEAST_THINNED = 16, 2000


@dataclass(frozen=True, eq=False)
class PairSums:
    """Sums over j of weights[j] * values[j] * expit(index[i] - index[j]), and the same of the
    logistic density. Many rows are gathered at few nodes, which costs a sum 1e-8 of its size."""

    nodes: Nodes
    weights: Floats

    @classmethod
    def of(cls, index: Floats, strata: Ints, weights: Floats) -> "PairSums":
        return cls(Nodes.of(index, strata), weights)

    def gather(self, values: Floats) -> Floats:
        """(nodes, c) the weighted `values` (n, c)."""
        unweighted = (self.weights == 1).all()
        return self.nodes.spread.T @ (values if unweighted else values * self.weights[:, None])

    def of_nodes(self, gathered: Floats) -> tuple[Floats, Floats]:
        """Both sums (nodes, c)."""
        points, strata, _ = self.nodes
        ones, chance, density = np.ones(len(points)), *np.empty((2, *gathered.shape))
        # The kernel weighs a pair by the sum of its two values, so a node's own is taken off.
        base = np.array(logistic_sums(points, strata, ones, ones / 2, 1.0, True))
        for j, values in enumerate(np.ascontiguousarray(gathered.T)):
            tail, slope = logistic_sums(points, strata, values, ones, 1.0, True) - values * base
            chance[:, j], density[:, j] = -tail, values / 4 - slope
        return chance + _halfway(gathered, np.diff(strata, prepend=-1) > 0), density

    def of_rows(self, gathered: Floats) -> list[Floats]:
        """Both sums (n, c)."""
        return [self.nodes.spread @ part for part in self.of_nodes(gathered)]


def beaten(sample: Sample, values: Floats) -> Floats:
    """(n, c) the weighted sum of `values` over the rows below each one, ties counting half."""
    order, new_stratum, new_run = sample.by_response
    runs = np.take(values, order, axis=0)
    runs *= sample.weights[order, None]
    if not new_run.all():
        runs = np.add.reduceat(runs, np.flatnonzero(new_run))
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.cumsum(new_run) - 1
    return np.take(_halfway(runs, new_stratum[new_run]), place, axis=0)


def _halfway(values: Floats, begins: Bools) -> Floats:
    """The sums of the earlier rows of each group, and of half the row itself."""
    sums = np.cumsum(values, axis=0)
    if begins[1:].any():
        sums -= (sums[begins] - values[begins])[np.cumsum(begins) - 1]
    sums -= values / 2
    return sums


@dataclass(frozen=True, eq=False)
class PimSolution(Solution):
    """`runaway` (k,) is a direction along which the likelihood rises without end, or zero."""

    runaway: Floats = field(kw_only=True)


class Point(NamedTuple):
    """The `score` (k,) and minus its derivative; each row's wins less their expectation, and that
    expectation's derivative; and at the `nodes`, both `PairSums` of the columns."""

    score: Floats
    information: Floats
    residuals: Floats
    density: Floats
    nodes: Nodes
    of_columns: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Equations:
    """The score equations of a sample whose columns `x` are centred within strata."""

    sample: Sample
    x: Floats

    @classmethod
    def of(cls, sample: Sample) -> "Equations":
        return cls(sample, centred(sample.x, sample.weights, sample.strata))

    def at(self, beta: Floats) -> Point:
        """The equations under some coefficients, in O(n k^2)."""
        x, weights = self.x, self.sample.weights
        sums = PairSums.of(x @ beta, strata_of(self.sample), weights)
        chance, density = (part[:, 0] for part in sums.of_rows(sums.gather(np.ones((len(x), 1)))))
        gathered, residuals = sums.gather(x), self._wins - chance
        of_x = sums.of_nodes(gathered)
        cross = gathered.T @ of_x[1]
        information = weighted_gram(x, weights * density) - (cross + cross.T) / 2
        return Point(weights * residuals @ x, information, residuals, density, sums.nodes, of_x)

    def inverse(self, information: Floats) -> Floats:
        """Taken on columns of like spread, so that what counts as flat is free of their units."""
        return inverse_curvature(information / self._units) / self._units

    def sandwich(self, beta: Floats) -> Sandwich:
        """A row's score is the sum of its pairs'. The model expects their spread to follow each
        row's information."""
        _, information, residuals, density, nodes, (chances, densities) = self.at(beta)
        scores, model = nodes.spread @ chances, nodes.spread @ densities
        scores -= beaten(self.sample, self.x)
        weights = self.sample.weights
        factor = np.sqrt(weights @ residuals**2 / (weights @ density**2))
        for some in blocks(len(scores)):
            scores[some] += self.x[some] * residuals[some, None]
            model[some] = factor * (self.x[some] * density[some, None] - model[some])
        pairwise = np.ones(len(beta), dtype=bool)
        return Sandwich(beta, self.inverse(information), scores, pairwise, lambda: model)

    def own_squares(self, beta: Floats) -> Floats:
        """(k, k) the sum of each pair's squared score. O(n log n): a pair of unequal responses
        belongs to the first bit in which their ranks differ."""
        sample, x, index = self.sample, self.x, self.x @ beta
        order, _, new_run = sample.by_response
        level = np.empty(len(x), dtype=np.int64)
        level[order] = np.cumsum(new_run) - 1
        within, sizes = centred(x, sample.weights, level), np.bincount(level, sample.weights)
        total = weighted_gram(within, sample.weights * sizes[level]) / 4 - self.at(beta).information
        for bit in range(int(level.max()).bit_length()):
            high = (level >> bit & 1)[:, None].astype(np.float64)
            group = np.unique((level >> bit + 1) + len(x) * strata_of(sample), return_inverse=True)[
                1
            ]
            up, down = (PairSums.of(sign * index, group, sample.weights) for sign in (1, -1))
            lost = high * down.of_rows(down.gather((1 - high) * np.column_stack([1 - high, x])))[0]
            won = (1 - high) * up.of_rows(up.gather(high))[0]
            cross = x.T * sample.weights @ lost[:, 1:]
            total += x.T * (sample.weights * (lost[:, 0] + won[:, 0])) @ x - cross - cross.T
        return total

    @cached_property
    def _units(self) -> Floats:
        spread = np.sqrt(np.einsum("ij,ij->j", self.x, self.x) / len(self.x))
        return np.outer(spread, spread)

    @cached_property
    def _wins(self) -> Floats:
        return beaten(self.sample, np.ones((len(self.x), 1)))[:, 0]


@dataclass(eq=False)
class PimEstimator(DirectionEstimator, Estimator):
    """Newton's method, with one `kind` of covariance. Its estimates have their own length."""

    kind: str

    smooth, refits_smoothly = True, False

    def __post_init__(self) -> None:
        self.cov_type = COV_TYPES[self.kind]

    def fit(self, sample: Sample) -> PimSolution:
        _, new_stratum, new_run = sample.by_response
        if (new_run == new_stratum).all():
            raise FitError(NO_PAIRS)
        equations, beta = Equations.of(sample), self._start(sample)
        check_full_rank(weighted_gram(equations.x, sample.weights) / sample.weights.sum(), sample.x)
        (score, information), first = equations.at(beta)[:2], 0.0
        for iteration in range(1, MOST_STEPS):
            step = equations.inverse(information) @ score
            gain, reach = float(score @ step), np.ptp(equations.x @ step)
            first = first or gain
            if reach < _SHORT:
                return PimSolution(beta + step, True, iteration, runaway=0 * step)
            if gain < _SPENT * first and reach > 0.5:
                matters = np.abs(step) * np.ptp(equations.x, axis=0) > _SHORT * reach
                return PimSolution(beta, False, iteration, runaway=step * matters)
            for _ in range(50):  # the likelihood is concave, so its slope shows a step too far
                score, information = equations.at(beta + step)[:2]
                if score @ step >= -gain / 2:
                    break
                step, gain = step / 2, gain / 2
            beta = beta + step
        raise FitError(
            "The coefficients do not settle, as where the predictors all but determine the "
            "response. Leave out any that is computed from it."
        )

    def refit(self, sample: Sample, seed: int) -> Floats:
        if (solution := self.fit(sample)).runaway.any():
            raise FitError("The predictors separate the responses, so a coefficient is infinite.")
        return solution.beta

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        return Equations.of(sample).sandwich(solution.beta)

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return Equations.of(sample).sandwich(estimate).cov(sample)

    def fitted(self, sample: Sample, solution: Solution) -> "PimFitted":
        assert isinstance(solution, PimSolution)
        return PimFitted(self, sample, solution)

    def _start(self, sample: Sample) -> Floats:
        if len(sample.y) >= _THINNING * _LEAST_THINNED:
            with suppress(FitError):  # a level is lost
                return self.refit(sample.take(sample.by_response[0][::_THINNING]), 0)
        return np.zeros(sample.x.shape[1])


@dataclass(frozen=True, eq=False)
class PimFitted(TwoStageFitted):
    """A solution, whose coefficients are the log odds of a pair as they stand."""

    estimator: PimEstimator
    solution: PimSolution

    @property
    def estimate(self) -> Floats:
        return self.solution.beta

    @property
    def obstacle(self) -> str:
        return ""

    def uncertainty(self, spec: CovarianceSpec) -> Uncertainty:
        if self.solution.runaway.any():
            raise FitError("The predictors separate the responses.")
        sample, beta, equations = self.sample, self.estimate, Equations.of(self.sample)
        found, design = equations.sandwich(beta), None
        if spec.survey is not None and spec.cluster is not None:
            totals = stratum_sums(found.scores, sample.weights, spec.cluster) @ found.bread
            cov = spec.cov_of_totals(totals)
        elif self.estimator.kind == "HC0":
            meat = weighted_gram(found.scores, sample.weights) - equations.own_squares(beta)
            cov = found.bread @ meat @ found.bread
        else:
            uncertainty = found.uncertainty(sample, spec.cluster)
            cov, design = (
                uncertainty.cov,
                None if small_strata(sample) is None else uncertainty.design,
            )
        if not (np.diag(cov) > 0).all():
            raise FitError("There are too few rows for a sandwich.")
        return SandwichUncertainty(beta, cov, spec.df, design)

    def refitter(self, recounts: int) -> Estimator:
        return self.estimator
