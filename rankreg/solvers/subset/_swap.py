"""A best-subset problem, and its default search: add a term, then swap until no swap gains."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.core._sorting import centred
from rankreg.solvers._problem import Region
from rankreg.solvers.direct._certificate import slack, standardize
from rankreg.solvers.direct._sweep import solve_sweep
from rankreg.solvers.search._auto import maximize
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import progress_bar

#: Up to this many subsets of a size are all tried.
_FEW_SUBSETS = 60
#: The terms tried for an empty place: those that least squares on the ranks likes best.
_SHORTLIST = 8
#: The share of the full effort spent on each subset tried, and on each of the best few.
_QUICK, _CAREFUL = 0.01, 0.2
#: The quick fits can misorder near equals, so this many of the best are fitted again.
_FINALISTS = 4
#: A subset this share of all pairs behind the leader is not worth a second look.
_CONTENDING = 0.02
#: Up to this many pairs, sweeping two columns exactly is as quick as the quickest search.
_QUICKER_SWEPT = 200_000
#: Screening clips values at this many median deviations, so that no outlier hides a column.
_FENCE = 6
#: Term numbers, in rising order.
Subset = tuple[int, ...]


class Choice(NamedTuple):
    """A subset, its fit over all the columns (zero outside it), and that fit's objective."""

    terms: Subset
    solution: Solution
    objective: float


@dataclass(frozen=True, eq=False)
class Candidates:
    """A best-subset problem.

    Attributes
    ----------
    pairs, region : over all the columns. Bounds apply to a column only while it is in.
    term : (k,) each column's term, from 0; -1 for the anchor's term, which is always in.
    """

    pairs: Pairs
    region: Region
    term: Ints

    @property
    def n_terms(self) -> int:
        """The number of terms to choose from."""
        return int(self.term.max()) + 1

    def n_subsets(self, size: int) -> int:
        """The number of subsets of a size."""
        return math.comb(self.n_terms, size)

    def subsets(self, size: int) -> Iterator[Subset]:
        """All the subsets of a size."""
        return combinations(range(self.n_terms), size)

    def columns(self, terms: Subset) -> Ints:
        """The columns that a subset uses."""
        return np.flatnonzero(np.isin(self.term, (-1, *terms)))

    def restrict(self, columns: Ints) -> tuple[Pairs, Region]:
        """The problem on some columns, the anchor among them."""
        pairs = self.pairs.with_columns(np.take(self.pairs.x, columns, axis=1))
        return pairs, self.region.of_columns(columns)

    def choice(self, terms: Subset, columns: Ints, beta: Floats) -> Choice:
        """Spread the coefficients of some columns over all, and count the pairs."""
        full = np.zeros(len(self.term))
        full[columns] = beta
        return Choice(terms, Solution(full), self.pairs.count(full))


def forward_and_swap(
    candidates: Candidates,
    largest: int,
    *,
    seed: int,
    effort: float = 1.0,
    progress: bool | None = False,
) -> dict[int, Choice]:
    """The best subset found of each size up to `largest`. No size depends on a larger one."""
    with progress_bar(progress, None, "Subsets", unit=" fits") as bar:
        search = _Search(candidates, seed, effort, bar.update)
        path = {0: search.fit((), 1.0)} if candidates.region.given_anchor is not None else {}
        for size in range(1, largest + 1):
            path[size] = search.grow(path.get(size - 1), size)
    return path


class _Search:
    """Subsets are screened by least squares, and compared by their concordant pairs."""

    def __init__(
        self, candidates: Candidates, seed: int, effort: float, tick: Callable[[], object]
    ) -> None:
        self.candidates, self.seed, self.effort, self.tick = candidates, seed, effort, tick
        self.equal = slack(candidates.pairs)
        comparisons = candidates.pairs.comparisons
        root = np.sqrt(comparisons.weight)
        x = standardize(candidates.pairs.x).x

        def prepared(columns: Floats) -> Floats:
            return root[:, None] * centred(columns, comparisons.weight, comparisons.stratum)

        self.plain = prepared(x)
        self.length = np.linalg.norm(root[:, None] * x, axis=0)
        self.clipped = prepared(np.clip(x, -_FENCE, _FENCE))
        self.target = root * candidates.pairs.centred_ranks

    def grow(self, smaller: Choice | None, size: int) -> Choice:
        """The best subset found of a size, from the best of the size below."""
        tried: dict[Subset, Choice] = {}

        def attempt(subsets: Iterable[Subset]) -> Choice:
            for terms in subsets:
                if terms not in tried:
                    nested = smaller is not None and set(smaller.terms) < set(terms)
                    tried[terms] = self.fit(terms, _QUICK, smaller if nested else None)
            return self._best(tried.values())

        if self.candidates.n_subsets(size) <= _FEW_SUBSETS:
            leader = attempt(self.candidates.subsets(size))
        else:
            leader, last = attempt(self._extensions(smaller.terms if smaller else ())), None
            while leader is not last:
                last = leader
                for place in range(size):
                    leader = attempt(self._extensions(last.terms[:place] + last.terms[place + 1 :]))
        close = leader.objective - _CONTENDING * self.candidates.pairs.total
        ranked = sorted(tried.values(), key=lambda choice: -choice.objective)[:_FINALISTS]
        finalists = [choice for choice in ranked if choice.objective >= close]
        if len(finalists) > 1:
            leader = self._best(self.fit(choice.terms, _CAREFUL, choice) for choice in finalists)
        return self.fit(leader.terms, 1.0, leader)

    def fit(self, terms: Subset, effort: float, start: Choice | None = None) -> Choice:
        """Fit one subset. A column that the others already span keeps a coefficient of zero."""
        self.tick()
        candidates = self.candidates
        columns = candidates.columns(terms)
        used = self._independent(columns)
        beta = np.zeros(len(candidates.term))
        if len(used):
            given = None if start is None else start.solution.beta[used]
            given = given if given is not None and given.any() else None
            pairs, region = candidates.restrict(used)
            if len(used) == 2 and pairs.size <= _QUICKER_SWEPT:
                solution = solve_sweep(pairs, region)
            else:
                effort *= self.effort
                solution = maximize(pairs, region, start=given, seed=self.seed, effort=effort)
            beta[used] = solution.beta
        beta = candidates.region.of_columns(columns).nearest(beta[columns])
        return candidates.choice(terms, columns, beta)

    def _best(self, choices: Iterable[Choice]) -> Choice:
        """The first of the best, so that rounding never decides between equals."""
        listed = list(choices)
        top = max(choice.objective for choice in listed)
        return next(choice for choice in listed if choice.objective >= top - self.equal)

    def _independent(self, columns: Ints) -> Ints:
        """The columns, less each that those before it span within strata; the anchor is first."""
        anchor = self.candidates.region.given_anchor
        kept, basis = [], np.empty((len(self.plain), 0))
        for j in sorted(columns, key=lambda j: j != anchor):
            rest = self.plain[:, j] - basis @ (self.plain[:, j] @ basis)
            length = np.linalg.norm(rest)
            if length > 1e-6 * self.length[j]:
                kept.append(j)
                basis = np.column_stack((basis, rest / length))
            elif j == anchor:
                raise FitError("The anchor is constant. Choose another anchor, or none.")
        return np.array(sorted(kept), dtype=np.int64)

    def _extensions(self, terms: Subset) -> list[Subset]:
        """The subset with each term of the shortlist added."""
        term = self.candidates.term
        basis = _span(self.clipped[:, self.candidates.columns(terms)], 0.0)
        rest = self.clipped - basis @ (basis.T @ self.clipped)
        floor = 1e-6 * np.linalg.norm(self.clipped, axis=0)
        length = np.linalg.norm(rest, axis=0)
        gains = (self.target @ rest / np.where(length > floor, length, np.inf)) ** 2
        gain = np.bincount(term + 1, gains)[1:]
        for wide in np.flatnonzero(np.bincount(term + 1)[1:] > 1):
            own = term == wide
            gain[wide] = np.sum((self.target @ _span(rest[:, own], floor[own].max())) ** 2)
        order = np.argsort(-gain.astype(np.float32), kind="stable")
        others = [int(t) for t in order if t not in terms]
        return [tuple(sorted((*terms, t))) for t in others[:_SHORTLIST]]


def _span(x: Floats, floor: float) -> Floats:
    """An orthonormal basis of the columns, less the directions shorter than `floor`."""
    if not x.shape[1]:
        return x
    axes, size, _ = np.linalg.svd(x, full_matrices=False)
    return axes[:, size > max(floor, 1e-9 * size[0])]
