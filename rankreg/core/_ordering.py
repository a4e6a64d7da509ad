"""How one direction orders the pairs, with the sort that all its counts share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._pairs import PairCounts, Pairs
from rankreg.kernels._count import count_misordered, count_sorted, project
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ordering:
    """The index `pairs.x @ beta`."""

    pairs: Pairs
    beta: Floats

    @cached_property
    def counts(self) -> PairCounts:
        comparisons = self.pairs.comparisons
        return PairCounts(*count_sorted(comparisons, self._index, self._order), self.pairs.total)

    @cached_property
    def misordered(self) -> Floats:
        """(m,) the weight of each row's pairs in the wrong order, ties counting half."""
        return count_misordered(self.pairs.comparisons, self._index, self._order)

    @property
    def pairs_of_rows(self) -> Floats:
        """(2, n) for one observation of each of the sample's rows, the weight of its misordered
        pairs and of all its pairs."""
        pairs = self.pairs
        both = np.array([self.misordered, pairs.pairs_of_row]) / pairs.comparisons.weight
        return np.take(both, pairs.of_row, axis=1)

    @cached_property
    def _index(self) -> Floats:
        return project(self.pairs.x, np.array(self.beta, dtype=np.float64))

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._index)
