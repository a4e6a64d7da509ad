"""For each row, sums over its stratum of how it fares in the response, and of its chances."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._sample import Sample
from rankreg.index.numerics._curves import Nodes
from rankreg.kernels._logistic import logistic_sums
from rankreg.utils._types import Bools, Floats, Ints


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
