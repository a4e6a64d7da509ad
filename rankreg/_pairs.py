"""A sample arranged for counting pairs: what every rank-correlation solver maximizes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg._ranks import break_ties, sort_rows
from rankreg._sample import Sample
from rankreg._types import Floats, Ints
from rankreg.kernels._count import Ranking, count_sorted, project

NO_PAIRS = (
    "No two rows can be compared: a pair needs unequal responses, the same stratum and, under "
    "censoring, an event at the shorter time."
)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Distinct rows in a canonical order, so that neither row order nor repeating a row instead
    of weighting it can change a fit.

    Attributes
    ----------
    x : (m, k) the predictors, in the caller's units.
    ranking : the response's side of the criterion.
    rows : (m,) for each row, one row of the sample that equals it.
    """

    x: Floats
    ranking: Ranking
    rows: Ints

    @classmethod
    def of(cls, sample: Sample, scores: Floats | None = None) -> "Pairs":
        """Arrange a sample. With `scores`, a pair is worth its difference in score."""
        order, new_stratum, new_level = sort_rows(sample.y, sample.strata)
        keys = [*sample.x.T] if sample.event is None else [sample.event, *sample.x.T]
        order, distinct = break_ties(order, new_level, keys)
        firsts = np.flatnonzero(distinct)
        rows = order[firsts]
        weight = np.add.reduceat(sample.weights[order], firsts)
        ranking = Ranking(
            level=np.cumsum(new_level[firsts]) - 1,
            stratum=np.cumsum(new_stratum[firsts]) - 1,
            starts=np.append(np.flatnonzero(new_stratum[firsts]), len(rows)),
            weight=weight,
            lower=weight if sample.event is None else weight * sample.event[rows],
            score=np.empty(0) if scores is None else scores[rows],
            scored=scores is not None,
        )
        return cls(np.take(sample.x, rows, axis=0), ranking, rows)

    def thinned(self, stride: int) -> "Pairs":
        """Every stride-th row, where those hold a fair share of the pairs; else all the rows."""
        if stride < 2:
            return self
        ranking, taken = self.ranking, slice(stride // 2, None, stride)
        stratum = _renumbered(ranking.stratum[taken])
        fewer = Ranking(
            _renumbered(ranking.level[taken]),
            stratum,
            np.searchsorted(stratum, np.arange(stratum[-1] + 2)),
            ranking.weight[taken].copy(),
            ranking.lower[taken].copy(),
            ranking.score[taken].copy(),
            ranking.scored,
        )
        thin = Pairs(self.x[taken].copy(), fewer, self.rows[taken])
        return thin if thin.size > 50 * len(thin.x) and thin.total > 0 else self

    def count(self, beta: Floats) -> float:
        """The worth of the pairs that the coefficients put strictly in the right order."""
        return self.count_index(project(self.x, np.array(beta, dtype=np.float64)))[0]

    def count_index(self, index: Floats) -> tuple[float, float]:
        """The worth of the concordant pairs, and of those tied in the index."""
        return count_sorted(self.ranking, index, np.argsort(index))

    @cached_property
    def centred_ranks(self) -> Floats:
        """(m,) the share of its stratum surely below a row, less the share surely above it."""
        ranking = self.ranking
        below, _ = self._beside(ranking.lower)
        _, above = self._beside(ranking.weight)
        sizes = np.add.reduceat(ranking.weight, ranking.starts[:-1])[ranking.stratum]
        return (below - above * (ranking.lower > 0)) / sizes

    def _beside(self, values: Floats) -> tuple[Floats, Floats]:
        """For each row, the sums of `values` over its stratum's lower and higher levels."""
        level, stratum, starts = self.ranking[:3]
        passed = np.concatenate(([0.0], np.cumsum(np.bincount(level, values))))
        ends = passed[np.append(level[starts[:-1]], len(passed) - 1)]
        return passed[level] - ends[stratum], ends[stratum + 1] - passed[level + 1]

    @property
    def strata(self) -> Ints | None:
        """(m,) each row's stratum, or None where there is only one."""
        return self.ranking.stratum if len(self.ranking.starts) > 2 else None

    @cached_property
    def total(self) -> float:
        """The worth of all comparable pairs."""
        level = self.ranking.level
        return count_sorted(self.ranking, level.astype(np.float64), np.arange(len(level)))[0]

    @property
    def comparisons(self) -> float:
        """The number of comparable pairs, whatever each is worth."""
        return float(self.ranking.weight @ self._beside(self.ranking.lower)[0])

    @cached_property
    def first_of_level(self) -> Ints:
        """(m,) the first row of each row's level: row i is above starts[stratum[i]]:this[i]."""
        level = self.ranking.level
        return np.flatnonzero(np.diff(level, prepend=-1))[level]

    @cached_property
    def size(self) -> int:
        """How many pairs of distinct rows differ in response: what listing them would cost."""
        return int((self.first_of_level - self.ranking.starts[self.ranking.stratum]).sum())


def _renumbered(codes: Ints) -> Ints:
    """Sorted codes, made dense from 0."""
    return np.cumsum(np.diff(codes, prepend=codes[0]) > 0)
