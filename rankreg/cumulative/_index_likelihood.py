"""The log-likelihood as a function of the rows' indexes and the thresholds.

It knows no columns, so that one evaluation takes O(n) however many there are. A penalized fit
multiplies its derivatives by just those columns that it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import Likelihood, _width
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._newton import MOST_STEPS, NewtonSystem, eliminate
from rankreg.kernels._coordinate_descent import index_terms, to_rows, to_thresholds
from rankreg.utils._types import Floats, Ints

#: A step that is no better after so many halvings never will be.
_MOST_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class IndexSystem:
    """Newton's equations at some `index` (r,) and `thresholds` (m,), with the latter eliminated.

    Attributes
    ----------
    block : the equations of the thresholds alone, in which tied ones count once.
    by_index : (r,) the derivative of the log-likelihood by each row's index.
    places, coupling : (e, r) each row's thresholds in the `block`, and the mixed second derivative
        by each of them and the row's index.
    """

    index: Floats
    thresholds: Floats
    block: NewtonSystem
    by_index: Floats
    places: Ints
    coupling: Floats

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self.block.llf

    @property
    def profile_llf(self) -> float:
        """The log-likelihood that one more step of the thresholds is expected to reach."""
        return self.llf + self.block.decrement / 2

    @cached_property
    def residuals(self) -> Floats:
        """(r,) the derivative by each row's index, as the thresholds follow. A column's product
        with these is its score."""
        found = np.empty((1, len(self.index)))
        to_rows(self.places, self.coupling, self.block.solved.T, np.zeros(found.shape), found)
        return self.by_index - found[0]

    def weighted(self, columns: Floats) -> Floats:
        """(c, r) some columns times the information of the indexes, as the thresholds follow."""
        found = np.empty(columns.shape)
        to_rows(self.places, self.coupling, self._following(columns), columns, found)
        return found

    def threshold_step(self, index_step: Floats) -> Floats:
        """The step of the `block`'s thresholds that goes with a step of the indexes."""
        return self.block.solved[:, 0] + self._following(index_step[None])[0]

    def _following(self, columns: Floats) -> Floats:
        sums = np.zeros((len(columns), len(self.block.solved)))
        to_thresholds(self.places, self.coupling, columns, sums)
        return np.ascontiguousarray(self.block.solve(sums.T).T)


@dataclass(frozen=True, eq=False)
class IndexLikelihood:
    """The likelihood of the rows of some `categories`, under a `link`."""

    categories: Categories
    link: str

    @property
    def concave(self) -> bool:
        """Whether the log-likelihood is concave everywhere."""
        return self.link != "cauchit" and self.categories.entry is None

    def at(self, index: Floats, thresholds: Floats, damped: bool = False) -> IndexSystem:
        """Newton's equations; `damped` where the likelihood is not concave. Where categories may
        be empty, the thresholds are first moved to their maximum, which decides their ties."""
        places, merged, width = self._places, thresholds, 2
        if self.categories.may_be_empty:
            none = np.empty((len(index), 0)), np.empty((1, 0)), np.eye(0)
            bare = Likelihood(self.categories, self.link, *none, offset=index)
            thresholds = bare.maximize(start=(np.empty(0), thresholds)).thresholds
            tied = self.categories.tied(thresholds)
            places, merged = tied[places], thresholds[np.diff(tied, prepend=-1) > 0]
        if self.categories.floors is not None:
            width = _width(merged, places[0], places[1])
        bands, score = np.zeros((width, len(merged))), np.zeros((len(merged), 1))
        by_index, coupling, llf = np.zeros(len(index)), np.empty(places.shape), 0.0
        for end in range(0, len(places), 2):
            weights = -self.categories.weights if end else self.categories.weights
            rows = places[end], places[end + 1], index, weights
            filled = bands, score[:, 0], by_index, coupling[end : end + 2]
            llf += index_terms(merged, *rows, LINKS[self.link].code, damped, *filled)
        with np.errstate(invalid="ignore", over="ignore"):  # a step too far
            block = eliminate(llf, merged, bands, score, np.empty(0), np.empty((0, 0)))
        if not (block.usable or damped) and np.isfinite(llf):
            return self.at(index, thresholds, damped=True)
        return IndexSystem(index, thresholds, block, by_index, places, coupling)

    def search(
        self,
        system: IndexSystem,
        index_step: Floats,
        gain: float,
        cost: Callable[[float], float] = lambda length: 0.0,
    ) -> tuple[IndexSystem, float]:
        """Halve a step until the log-likelihood rises by a share of the expected `gain`, beyond the
        `cost` of a step of that length. Returns the new equations and the length, which is 0 if no
        step will do."""
        threshold_step, length = np.zeros(len(system.thresholds)), 1.0
        if not self.categories.may_be_empty:
            threshold_step = system.threshold_step(index_step)
            gaps = np.maximum(np.abs(np.diff(system.thresholds)), 1e-100)
            # No step takes over nine tenths of a category.
            length = 0.9 / max(-(np.diff(threshold_step) / gaps).min(), 0.9)
        least = system.llf - 1e-12 * abs(system.llf)
        for _ in range(_MOST_HALVINGS):
            index = system.index + length * index_step
            trial = self.at(index, system.thresholds + length * threshold_step)
            if trial.block.usable and trial.llf - cost(length) >= least + 1e-4 * length * gain:
                return trial, length
            length /= 2
        return system, 0.0

    def profile(self, index: Floats, thresholds: Floats, close: float) -> IndexSystem:
        """Maximize over the thresholds, from these, until the Newton decrement is under `close`."""
        system, still = self.at(index, thresholds), np.zeros(len(index))
        for _ in range(MOST_STEPS):
            if not system.block.usable or system.block.decrement < close:
                break
            system, length = self.search(system, still, system.block.decrement)
            if not length:
                break
        return system

    @cached_property
    def _places(self) -> Ints:
        """Each row's lower and upper threshold. Under delayed entry two more bound the responses
        that it could have had, whose probability divides its own."""
        categories = self.categories
        places = [categories.low, categories.high]
        if categories.entry is not None:
            places += [categories.entry, np.full(len(categories.low), len(categories.values) - 1)]
        return np.array(places)
