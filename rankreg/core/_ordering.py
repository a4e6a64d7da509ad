"""How one direction orders the pairs, with the sort that all its counts share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._pairs import PairCounts, Pairs
from rankreg.core._sorting import midranks
from rankreg.kernels._count import count_beyond, project
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ordering:
    """The index `pairs.x @ beta`, on pairs that are counted, not scored."""

    pairs: Pairs
    beta: Floats

    @cached_property
    def counts(self) -> PairCounts:
        concordant, tied = self._below @ self.pairs.comparisons.weight
        return PairCounts(float(concordant), float(tied), self.pairs.total)

    @cached_property
    def misordered(self) -> Floats:
        """(m,) the weight of each row's pairs in the wrong order, ties counting half."""
        comparisons, halves = self.pairs.comparisons, np.array([1, 0.5])
        beaten, weight = halves @ self._below, comparisons.weight
        as_higher = np.maximum(self.pairs.beside[0] - beaten, 0)
        if comparisons.lower is weight and comparisons.level[-1] + 1 == len(weight):
            # With no ties or censoring, each row of an earlier index is either below or above.
            ranks = midranks(self._index, weight, self.pairs.strata, self._order)[0]
            as_lower = np.maximum(ranks - (weight + 1) / 2 - beaten, 0)
        else:
            as_lower = halves @ count_beyond(comparisons, self._index, self._order, above=True)
        return comparisons.lower * as_lower + comparisons.weight * as_higher

    @property
    def pairs_of_rows(self) -> Floats:
        """(2, n) for one observation of each of the sample's rows, the weight of its misordered
        pairs and of all its pairs."""
        return self.pairs.per_observation(np.array([self.misordered, self.pairs.pairs_of_row]))

    @cached_property
    def _below(self) -> Floats:
        return count_beyond(self.pairs.comparisons, self._index, self._order, above=False)

    @cached_property
    def _index(self) -> Floats:
        return project(self.pairs.x, np.array(self.beta, dtype=np.float64))

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._index)
