"""The terms among which a best subset is chosen, and the smaller problem that a subset leaves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Region, Solution
from rankreg.utils._types import Floats, Ints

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
        region = self.region
        if region.anchor is not None:
            region = replace(region, anchor=int(np.flatnonzero(columns == region.anchor)[0]))
        if region.lower is not None and region.upper is not None:
            region = replace(region, lower=region.lower[columns], upper=region.upper[columns])
        return self.pairs.with_columns(np.take(self.pairs.x, columns, axis=1)), region

    def choice(self, terms: Subset, columns: Ints, beta: Floats) -> Choice:
        """Spread the coefficients of some columns over all, and count the pairs."""
        full = np.zeros(len(self.term))
        full[columns] = beta
        return Choice(terms, Solution(full), self.pairs.count(full))
