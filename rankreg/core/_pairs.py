"""A sample arranged for counting pairs, and how a direction orders them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks, sort_rows, sort_within_runs
from rankreg.kernels._count import Comparisons, count_beyond, count_sorted, project
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: A subsample with fewer pairs for each row has lost most of them to small strata or rare classes.
_PAIRS_A_ROW = 50
#: Systematic sampling starts here, off the round numbers on which equal chances would land.
_OFFSET = 0.6180339887
#: The cached properties of `Pairs` that the predictors have no part in.
_OF_RESPONSE = {"beside", "total", "centred_ranks", "first_of_level", "size"}
NO_PAIRS = (
    "No two rows can be compared: a pair needs unequal responses, the same stratum and, under "
    "censoring, an event at the shorter time."
)


class PairCounts(NamedTuple):
    """The weight of the pairs that an index orders rightly, that it ties, and of them all."""

    concordant: float
    tied: float
    total: float

    @property
    def concordance(self) -> float:
        """The share of pairs in the right order, ties counting half."""
        return (self.concordant + self.tied / 2) / self.total


@dataclass(frozen=True, eq=False)
class Pairs:
    """Distinct rows in a canonical order, so that neither row order nor repeating a row instead
    of weighting it can change a fit.

    Attributes
    ----------
    x : (m, k) the predictors, in the caller's units.
    comparisons : the response's side of the criterion.
    rows : (m,) for each row, one row of the sample that equals it.
    of_row : (n,) for each row of the sample, the row here that equals it.
    """

    x: Floats
    comparisons: Comparisons
    rows: Ints
    of_row: Ints

    @classmethod
    def of(cls, sample: Sample, scores: Floats | None = None) -> "Pairs":
        """Arrange a sample. With `scores`, a pair weighs its difference in score."""
        pairs = sample.once(cls._with_predictors)
        if scores is None:
            return pairs
        scored = pairs.comparisons._replace(score=scores[pairs.rows], scored=True)
        return replace(pairs, comparisons=scored)

    @classmethod
    def bare(cls, sample: Sample) -> "Pairs":
        """The same with no columns, which saves a copy of them."""
        return sample.once(cls._arrange)

    @classmethod
    def _with_predictors(cls, sample: Sample) -> "Pairs":
        bare = cls.bare(sample)
        x = np.take(sample.x, bare.rows, axis=0)
        return bare.with_columns(-x if _mirrored(sample) else x)

    @classmethod
    def _arrange(cls, sample: Sample) -> "Pairs":
        if sample.spanned:
            return Spans.split(sample)
        if _mirrored(sample):
            sample = Sample(-sample.x, -sample.y, sample.weights, sample.strata, sample.exact)
        order, new_stratum, new_level = sample.by_response
        if sample.event is not None:  # whoever is censored at a time outlived the events there
            order, new_level = sort_within_runs(
                np.where(sample.event, 0.0, 1.0)[:, None], order, new_level
            )
        order, distinct = sort_within_runs(sample.x, order, new_level)
        firsts = np.flatnonzero(distinct)
        rows = order[firsts]
        weight = np.add.reduceat(sample.weights[order], firsts)
        comparisons = Comparisons(
            level=np.cumsum(new_level[firsts]) - 1,
            stratum=np.cumsum(new_stratum[firsts]) - 1,
            starts=np.append(np.flatnonzero(new_stratum[firsts]), len(rows)),
            weight=weight,
            lower=weight if sample.event is None else weight * sample.event[rows],
            score=np.empty(0),
            scored=False,
        )
        of_row = np.empty(len(order), dtype=np.int64)
        of_row[order] = np.cumsum(distinct) - 1
        return cls(np.empty((len(rows), 0)), comparisons, rows, of_row)

    def per_observation(self, values: Floats) -> Floats:
        """(c, n) for one observation of each of the sample's rows, from sums (c, m) for these."""
        return np.take(values / self.comparisons.weight, self.of_row, axis=1)

    def checked(self) -> "Pairs":
        """These pairs, or a FitError if no two rows can be compared."""
        if self.total == 0:
            raise FitError(NO_PAIRS)
        return self

    def with_columns(self, x: Floats) -> "Pairs":
        """The same rows with other predictors. What was counted from the response alone is kept."""
        other, known = replace(self, x=x), {"beside": self.beside, **vars(self)}
        vars(other).update({name: known[name] for name in known.keys() & _OF_RESPONSE})
        return other

    def thinned(self, size: int) -> "Pairs":
        """About `size` rows of whitened pairs, weighted to stand for them all.

        A row's chance grows with its leverage, so that rare levels and outliers are kept. Where
        the subsample would hold too few of the pairs, as in small strata, all the rows stay.
        """
        comparisons, (m, k) = self.comparisons, self.x.shape
        if m < 2 * size:
            return self
        chance = comparisons.weight * (k + np.einsum("ij,ij->i", self.x, self.x))
        chance = np.minimum(chance * (size / chance.sum()), 1)
        taken = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + _OFFSET), prepend=0))
        stratum = _renumbered(comparisons.stratum[taken])
        fewer = Comparisons(
            _renumbered(comparisons.level[taken]),
            stratum,
            np.searchsorted(stratum, np.arange(stratum[-1] + 2)),
            comparisons.weight[taken] / chance[taken],
            comparisons.lower[taken] / chance[taken],
            comparisons.score[taken] if comparisons.scored else comparisons.score,
            comparisons.scored,
        )
        thin = Pairs(self.x[taken], fewer, self.rows[taken], self.of_row[:0])
        return thin if thin.size > _PAIRS_A_ROW * len(thin.x) and thin.total > 0 else self

    def two_classes(self) -> tuple[Floats, Floats, Floats, Floats]:
        """For a binary response, the rows and weights of the lower class, then of the higher."""
        split, weight = self.first_of_level[-1], self.comparisons.weight
        return self.x[:split], weight[:split], self.x[split:], weight[split:]

    def count(self, beta: Floats) -> float:
        """The weight of the pairs that the coefficients put strictly in the right order."""
        index = project(self.x, np.array(beta, dtype=np.float64))
        return count_sorted(self.comparisons, index, np.argsort(index))[0]

    def counts(self, beta: Floats) -> PairCounts:
        """How the coefficients order the pairs."""
        index = project(self.x, np.array(beta, dtype=np.float64))
        return PairCounts(*count_sorted(self.comparisons, index, np.argsort(index)), self.total)

    @cached_property
    def centred_ranks(self) -> Floats:
        """(m,) the share of its stratum surely below a row, less the share surely above it."""
        comparisons = self.comparisons
        below, above = self.beside
        sizes = np.add.reduceat(comparisons.weight, comparisons.starts[:-1])[comparisons.stratum]
        return (below - above * (comparisons.lower > 0)) / sizes

    @property
    def pairs_of_row(self) -> Floats:
        """(m,) the weight of each row's comparable pairs, without scores."""
        below, above = self.beside
        return self.comparisons.weight * below + self.comparisons.lower * above

    @cached_property
    def beside(self) -> tuple[Floats, Floats]:
        """For each row, its stratum's events at lower levels, and its rows at higher ones."""
        level, stratum, starts, weight, lower = self.comparisons[:5]
        events = np.append(0.0, np.cumsum(np.bincount(level, lower)))
        rows = events if lower is weight else np.append(0.0, np.cumsum(np.bincount(level, weight)))
        if len(starts) == 2:
            return events[level], rows[-1] - rows[1:][level]
        ends = np.append(level[starts[:-1]], len(rows) - 1)
        below = events[level] - events[ends[:-1]][stratum]
        return below, rows[ends[1:]][stratum] - rows[1:][level]

    @property
    def strata(self) -> Ints | None:
        """(m,) each row's stratum, or None where there is only one."""
        return self.comparisons.stratum if len(self.comparisons.starts) > 2 else None

    @cached_property
    def total(self) -> float:
        """The weight of all comparable pairs."""
        level = self.comparisons.level
        if not self.comparisons.scored:
            return float(self.comparisons.weight @ self.beside[0])
        return count_sorted(self.comparisons, level.astype(np.float64), np.arange(len(level)))[0]

    @cached_property
    def distinct(self) -> int:
        """The number of distinct rows of predictors."""
        mixing = np.cos(np.arange(1, self.x.shape[1] + 1)) / (1 + np.abs(self.x[0] - self.x[-1]))
        return 1 + int(np.count_nonzero(np.diff(np.sort(project(self.x, mixing)))))

    @property
    def repeats(self) -> float:
        """The number of observations for each distinct row of predictors."""
        return float(self.comparisons.weight.sum() / self.distinct)

    @cached_property
    def first_of_level(self) -> Ints:
        """(m,) the first row of each row's level: row i is above starts[stratum[i]]:this[i]."""
        level = self.comparisons.level
        return np.flatnonzero(np.diff(level, prepend=-1))[level]

    @cached_property
    def size(self) -> int:
        """How many pairs of distinct rows differ in response: what listing them would cost."""
        return int((self.first_of_level - self.comparisons.starts[self.comparisons.stratum]).sum())


@dataclass(frozen=True, eq=False)
class Spans(Pairs):
    """The pairs whose order is certain, where a row has two ends. They can only be counted.

    A row is a pair's lower member at its upper end, and its higher member at its lower end. At its
    entry it takes back the pairs with earlier events. `weights` are those of the sample's rows.
    """

    weights: Floats

    @classmethod
    def split(cls, sample: Sample) -> "Spans":
        n, weights = len(sample.y), sample.weights
        event = np.ones(n, dtype=bool) if sample.event is None else sample.event
        if sample.entry is not None:
            again = np.flatnonzero(sample.entry >= sample.y.min())
            start, first, second = sample.entry[again], weights, -weights[again]
        else:
            assert sample.floor is not None
            again = np.flatnonzero(wide := sample.floor < sample.y)
            start, first, second = sample.floor[again], weights * ~wide, weights[again]
        rows = np.append(np.arange(n), again)
        strata = None if sample.strata is None else sample.strata[rows]
        order, new_stratum, new_level = sort_rows(np.append(sample.y, start), strata)
        later = np.append(np.where(event, 0.0, 1.0), np.ones(len(again)))
        order, new_level = sort_within_runs(later[:, None], order, new_level)
        lower = np.append(weights * event, 0 * second)[order]
        comparisons = Comparisons(
            # Only a lower member needs a level of its own, and fewer levels are counted faster.
            level=np.cumsum(new_stratum | new_level & ((lower > 0) | np.roll(lower > 0, 1))) - 1,
            stratum=np.cumsum(new_stratum) - 1,
            starts=np.append(np.flatnonzero(new_stratum), len(rows)),
            weight=np.append(first, second)[order],
            lower=lower,
            score=np.empty(0),
            scored=False,
        )
        return cls(np.empty((len(rows), 0)), comparisons, rows[order], rows[:0], weights)

    def per_observation(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.rows, each) for each in values]) / self.weights


def _mirrored(sample: Sample) -> bool:
    """Left censoring is right censoring in a mirror."""
    return sample.floor is not None and not sample.spanned


def _renumbered(codes: Ints) -> Ints:
    """Sorted codes, made dense from 0."""
    return np.cumsum(np.diff(codes, prepend=codes[0]) > 0)


@dataclass(frozen=True, eq=False)
class Ordering:
    """How the index `sample.x @ beta` orders the sample's pairs, which are counted, not scored."""

    sample: Sample
    beta: Floats

    @property
    def pairs(self) -> Pairs:
        """Those pairs, without their columns."""
        return Pairs.bare(self.sample)

    @property
    def sorted_index(self) -> tuple[Floats, Floats]:
        """The index of the distinct rows in rising order, and their weights."""
        return self._index[self._order], self.pairs.comparisons.weight[self._order]

    @property
    def ranks(self) -> tuple[Floats, Floats]:
        """(m,) the `midranks` of the index."""
        return midranks(self._index, self.pairs.comparisons.weight, self.pairs.strata, self._order)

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
            as_lower = np.maximum(self.ranks[0] - (weight + 1) / 2 - beaten, 0)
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
        index = project(self.sample.x, np.array(self.beta, dtype=np.float64))[self.pairs.rows]
        return -index if _mirrored(self.sample) else index

    def _moments(self, values: Floats) -> Floats:
        """(k,) the derivative of `values @ index` by `beta`."""
        moments = np.bincount(self.pairs.rows, values, len(self.sample.y)) @ self.sample.x
        return -moments if _mirrored(self.sample) else moments

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._index)
