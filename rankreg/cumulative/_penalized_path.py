"""Penalized maximum likelihood, at one strength after another.

The method is proximal Newton on a working set: the columns that are not zero, or that nearly break
the optimality conditions. The thresholds are eliminated from Newton's equations, and coordinate
descent solves what is left. The scores and the thresholds' equations are exact at every step. The
slopes' information, which costs far more, is only computed again when the steps converge slowly.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._index_likelihood import IndexLikelihood
from rankreg.cumulative._likelihood import centred_offset
from rankreg.cumulative._newton import MOST_STEPS
from rankreg.cumulative._penalty import Factored, Formed, Information, Penalty, minimize, rise
from rankreg.cumulative._standardized import Standardized
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

#: Newton decrements for each observation, at which a fit ends. The first leaves about seven digits
#: of a standardized slope, and the second about three, which is enough along a path.
EXACT, ROUGH = 1e-16, 1e-6
#: Coordinate descent ends at steps that gain this share of that.
_INNER = 0.02
#: The information is computed again once a step leaves more than this share of the decrement.
_SLOW = 0.1
#: A column is in the working set if its score is at least this share of its l1 weight.
_NEAR = 0.95
#: The working set may always grow by so many columns at a time, and otherwise it may double.
_LEAST_GROWTH = 50
#: The information is formed for up to so many columns, or twice the rows. Past that it is factored.
_MOST_FORMED = 500
#: So many entries of the weighted columns are held at a time, or at least so many columns.
_BLOCK, _LEAST_COLUMNS = 2**14, 4
#: No ridge makes every slope zero. As in glmnet, its path starts where this l1_ratio's would.
_LEAST_L1_RATIO = 1e-3
#: An l1 weight that keeps any column out of the working set.
_PROHIBITIVE = 1e100
#: A path ends at this share of the largest score.
_DEPTH = 1e-7
#: A path has so many strengths for each factor of ten. A ridge changes smoothly, and needs fewer.
_PER_DECADE, _PER_DECADE_OF_RIDGE = 24, 8
#: A single fit is approached through at most so many stronger penalties, each twice the next.
_MOST_WARM_STARTS = 14

#: Where a solver stands: the standardized slopes, and their thresholds.
State = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class PenalizedSolution(Solution):
    """The estimate under a penalty of some `strength`. The `thresholds` go with the caller's
    columns, and `llf` is the log-likelihood without the penalty."""

    thresholds: Floats = field(kw_only=True)
    llf: float = field(kw_only=True)
    strength: float = field(kw_only=True)


class PathSolver:
    """The fits of one sample, each of which starts from the last.

    Other `weights` (n,), which may be 0, spare a fold a copy of the design. `start` is the `state`
    of another solver of the same problem.
    """

    def __init__(
        self,
        sample: Sample,
        link: str,
        penalty: Penalty,
        weights: Floats | None = None,
        start: State | None = None,
    ) -> None:
        design = sample.x
        if weights is None:
            weights = sample.weights
        else:
            sample = sample.with_columns(design[:, :0]).reweighted(weights)
        categories = Categories.of(sample)
        if not len(categories.rows):
            raise FitError(NO_PAIRS)
        self._likelihood = IndexLikelihood(categories, link)
        self._columns = Standardized.of(design, weights, categories, penalty)
        self._x, self._penalty = self._columns.x, self._columns.penalty
        self._nobs = float(sample.weights.sum())
        offset = centred_offset(sample, categories)
        self._offset_means = offset.get("offset_means", 0.0)
        gamma, thresholds = start or (
            np.clip(0.0, self._penalty.lower, self._penalty.upper),
            categories.null_thresholds(link),
        )
        self._gamma: Floats = np.array(gamma)
        index = self._gamma @ self._x + offset.get("offset", 0.0)
        self.system = self._likelihood.at(index, thresholds)
        if not self.system.block.usable:
            raise FitError("The likelihood is zero at the start. Check the offset and the bounds.")
        # Row i of `_x` is column `_order[i]`, and the first `_size` are the working set.
        self._order, self._size = np.arange(len(self._x)), 0
        self._score = self._x @ self.system.residuals
        # The information is that of the equations `_measured`, and is used times `_factor`.
        self._measured, self._factor = self.system, 1.0
        self._information: Information = Formed(np.empty((0, 0)))
        self._steps = 0

    @property
    def state(self) -> State:
        """The standardized slopes and their thresholds."""
        return self._gamma, self.system.thresholds

    def largest_score(self) -> float:
        """Fit the columns that are not shrunk. Returns the least strength of a lasso that leaves
        the others at zero; or, where the bounds alone do that, their largest score."""
        penalty, terms = self._penalty, self._penalty.terms(1.0)
        terms[0], terms[1] = np.where(penalty.shrunk, _PROHIBITIVE, 0.0), 0.0
        terms[2:, penalty.shrunk] = self._gamma[penalty.shrunk]
        self._converge(terms, EXACT)
        score = np.abs(self._score)
        if self._columns.loadings is not None:
            count = self._columns.loadings.shape[1]
            score = np.abs(self._columns.loadings @ self._score[len(score) - count :])
        else:
            score = score[penalty.shrunk]
            feasible = penalty.feasible_score(self._score, self._gamma)[penalty.shrunk]
            score = feasible if feasible.any() else score
        # The margin keeps rounding from letting the first column in.
        return float(score.max(initial=0) / self._nobs * (1 + 1e-6)) or 1.0

    def solve(self, strength: float, close: float = ROUGH) -> PenalizedSolution:
        """The estimate at some strength."""
        converged = self._converge(self._penalty.terms(strength * self._nobs), close)
        beta = self._columns.beta(self._gamma)
        shifts = self._columns.means @ beta + self._offset_means
        return PenalizedSolution(
            beta,
            converged,
            self._steps,
            thresholds=self.system.thresholds + shifts[self._likelihood.categories.stratum],
            llf=self.system.llf,
            strength=strength,
        )

    def _converge(self, terms: Floats, close: float) -> bool:
        """Fit the working set, and enlarge it until no other column should move."""
        self._admit(terms)
        while self._newton(terms, close):
            rest = slice(self._size, None)
            self._score[self._order[rest]] = self._x[rest] @ self.system.residuals
            if not self._admit(terms):
                return True
        self._score[self._order] = self._x @ self.system.residuals
        return False

    def _newton(self, terms: Floats, close: float) -> bool:
        last = np.inf
        for _ in range(MOST_STEPS):
            target, form, gain = self._step(terms, close)
            if gain > max(_SLOW * last, close * self._nobs) and self._measured is not self.system:
                self._measure(self._order[: self._size][self._wanted(terms)])
                target, form, gain = self._step(terms, close)
            # A slope that is within the tolerance of zero or a bound must still be put there.
            if gain <= close * self._nobs and (close > EXACT or not self._settles(target)):
                return True
            working = self._order[: self._size]
            x, point, before = self._x[: self._size], self._gamma[working], self._score[working]
            step = target - point
            cost = partial(_cost, terms[:, working], point, step)
            self.system, length = self._likelihood.search(self.system, step @ x, gain, cost)
            if not length:
                return gain <= ROUGH**2 * self._nobs
            self._gamma[working] = target if length == 1 else point + length * step
            self._score[working] = x @ self.system.residuals
            # The fall of the score along the step shows how far the information has drifted.
            if form > gain / 2:
                drift = step @ (before - self._score[working]) / (length * form)
                self._factor *= min(max(float(drift), 0.5), 2.0)
            last, self._steps = gain, self._steps + 1
        return False

    def _settles(self, target: Floats) -> bool:
        """Whether a step puts a slope at zero or at a bound."""
        working = self._order[: self._size]
        ends = target == [0 * target, self._penalty.lower[working], self._penalty.upper[working]]
        return bool((ends.any(axis=0) & (target != self._gamma[working])).any())

    def _step(self, terms: Floats, close: float) -> tuple[Floats, float, float]:
        """The minimum of the quadratic model, the step's quadratic form, and Newton's decrement."""
        working, factor = self._order[: self._size], self._factor
        own, point = terms.take(working, axis=1), self._gamma[working]
        ridge = own[1].copy()
        own[:2] /= factor
        problem = self._score[working] / factor, own, point, _INNER * close * self._nobs / factor
        target, form = minimize(self._information, *problem, exact=close <= EXACT)
        form *= factor
        return target, form, self.system.block.decrement + form + ridge @ (target - point) ** 2

    def _wanted(self, terms: Floats) -> Bools:
        """Which columns of the working set still belong there."""
        working = self._order[: self._size]
        near = np.abs(self._score[working]) >= _NEAR * terms[0, working]
        return near | (self._gamma[working] != 0)

    def _admit(self, terms: Floats) -> bool:
        """If a column outside the working set should move, let in those with the largest scores."""
        outside = self._order[self._size :]
        pull = self._penalty.feasible_score(self._score, self._gamma)[outside]
        l1 = terms[0, outside]
        always = (l1 == 0) | (self._gamma[outside] != 0)
        if not (always | (pull > l1)).any():
            return False
        near = np.flatnonzero(~always & (pull > _NEAR * l1))
        near = near[np.argsort(-pull[near], kind="stable")[: max(self._size, _LEAST_GROWTH)]]
        old = self._size
        working = np.concatenate([self._order[:old], outside[always], outside[near]])
        if not old or self._too_many(len(working)) or not self._likelihood.concave:
            self._measure(working)
        else:
            self._arrange(working)
            assert isinstance(self._information, Formed)
            self._information = self._extended(self._information)
        return True

    def _too_many(self, count: int) -> bool:
        return count > max(_MOST_FORMED, 2 * self._x.shape[1])

    def _measure(self, working: Ints) -> None:
        """Make some columns the working set, and compute their information at the present point."""
        self._arrange(working)
        self._measured, self._factor = self.system, 1.0
        self._information, concave = Formed(np.empty((0, 0))), self._likelihood.concave
        if self._too_many(self._size):
            system, weighted = self.system, np.empty((self._size, self._x.shape[1]))
            if not concave:
                system = self._likelihood.at(system.index, system.thresholds, damped=True)
            for some in self._blocks(0):
                weighted[some] = system.weighted(self._x[some])
            self._information = Factored(self._x[: self._size], weighted)
        elif concave:
            self._information = self._extended(self._information)
        else:
            curvatures, axes = np.linalg.eigh(self._extended(self._information).matrix)
            self._information = Formed(axes * np.abs(curvatures) @ axes.T)

    def _extended(self, old: Formed) -> Formed:
        """The information of the working set, from that of its first columns."""
        matrix, known = np.empty((self._size, self._size)), len(old.matrix)
        matrix[:known, :known] = old.matrix
        for some in self._blocks(known):
            found = self._measured.weighted(self._x[some]) @ self._x[: some.stop].T
            matrix[some, : some.stop], matrix[: some.stop, some] = found, found.T
        return Formed(matrix)

    def _blocks(self, first: int) -> list[slice]:
        step = max(_BLOCK // self._x.shape[1], _LEAST_COLUMNS, self._size // 8)
        return [slice(j, min(j + step, self._size)) for j in range(first, self._size, step)]

    def _arrange(self, working: Ints) -> None:
        """Swap rows of the design, so that these columns come first and need no copy."""
        wanted, self._size = np.zeros(len(self._order), dtype=bool), len(working)
        wanted[working] = True
        wanted = wanted[self._order]
        leaving = np.flatnonzero(~wanted[: self._size])
        entering = self._size + np.flatnonzero(wanted[self._size :])
        for pair in np.column_stack([leaving, entering]):
            self._x[pair], self._order[pair] = self._x[pair[::-1]], self._order[pair[::-1]]


def _cost(terms: Floats, point: Floats, step: Floats, length: float) -> float:
    return rise(terms, point, length * step)


def strengths(largest_score: float, l1_ratio: float) -> Floats:
    """The falling strengths of a whole path."""
    top = largest_score / max(l1_ratio, _LEAST_L1_RATIO)
    step = 1 / (_PER_DECADE if l1_ratio else _PER_DECADE_OF_RIDGE)
    return top * 0.1 ** np.arange(0, np.log10(top / largest_score / _DEPTH) - step / 2, step)


def fit_penalized(
    sample: Sample, link: str, penalty: Penalty, strength: float
) -> PenalizedSolution:
    """The estimate at one strength. A lasso comes down to it, to keep its working set small."""
    solver = PathSolver(sample, link, penalty)
    if strength and penalty.l1_ratio:
        top = solver.largest_score() / penalty.l1_ratio
        for each in top / 2.0 ** np.arange(1, _MOST_WARM_STARTS + 1):
            if each > strength:
                solver.solve(each)
    return solver.solve(strength, EXACT)


def trace_path(
    sample: Sample, link: str, penalty: Penalty, fit: PenalizedSolution, tried: Floats | None
) -> list[PenalizedSolution]:
    """The estimates at the strengths `tried`, or else at those that lead down to a fit's."""
    if not fit.strength:
        return [fit]
    solver = PathSolver(sample, link, penalty)
    whole = strengths(solver.largest_score(), penalty.l1_ratio)
    if tried is None:
        tried = np.append(whole[whole > fit.strength], fit.strength)
    return [fit if each == fit.strength else solver.solve(each) for each in tried]
