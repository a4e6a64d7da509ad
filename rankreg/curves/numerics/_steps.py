"""The empirical curves of one or more strata: their areas, placement values and average."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.curves.numerics._area import Strip
from rankreg.curves.numerics._table import RocTable
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """Categories in rising order of the marker within each stratum, one stratum after another.

    Attributes
    ----------
    controls, cases : (m,) the weight of each class in a category.
    starts : (strata,) each stratum's first category.
    """

    controls: Floats
    cases: Floats
    starts: Ints

    def total(self, values: Floats) -> Floats:
        """(strata,) the sums of (m,) values."""
        return np.add.reduceat(values, self.starts)

    def each(self, values: Floats) -> Floats:
        """(strata,) values, ready to broadcast against the categories."""
        if len(self.starts) == 1:
            return values
        return np.repeat(values, np.diff(self.starts, append=len(self.cases)))

    @cached_property
    def shares(self) -> Floats:
        """(strata,) each one's share of the (control, case) pairs."""
        pairs = self.total(self.controls) * self.total(self.cases)
        return pairs / pairs.sum()

    def areas(self, strip: Strip) -> Floats:
        """(strata,) each one's area in the strip; zero where it has no case."""
        if strip.top:
            return self._mirrored.areas(strip._replace(top=False))[::-1]
        return np.clip(self._case_mean(self._case_placements(strip)), 0, strip.width)

    def placements(self, strip: Strip) -> Floats:
        """(2, m) for a control and a case in each category, the area that lies below them.

        The controls' are short of a constant. A tie spreads evenly over its segment. O(m).
        """
        if strip.top:
            return self._mirrored.placements(strip._replace(top=False))[::-1, ::-1]
        of_control = -_shortfall(self._heights(strip.stop), *self._tpr)
        if strip.start:
            of_control += _shortfall(self._heights(strip.start), *self._tpr)
        return np.array([of_control, self._case_placements(strip)])

    def average(self) -> RocTable:
        """The strata's curves averaged at each false-positive rate, weighted by their pairs."""
        low, high = self._fpr
        rise = self.each(self.shares) * (self._tpr[1] - self._tpr[0])
        rates = np.union1d(low, high)
        first, last = np.searchsorted(rates, low), np.searchsorted(rates, high)
        slope = np.divide(rise, high - low, out=np.zeros(len(rise)), where=last > first)
        change = np.bincount(first, slope, len(rates)) - np.bincount(last, slope, len(rates))
        # Each rate has a vertical step, and then a stretch to the next rate.
        controls, cases = np.zeros((2, 2 * len(rates) - 1))
        controls[1::2] = np.diff(rates)
        cases[1::2] = np.maximum(np.cumsum(change)[:-1], 0) * np.diff(rates)
        cases[::2] = np.bincount(first, rise * (last == first), len(rates))
        kept = np.flatnonzero(controls + cases)[::-1]
        return RocTable(np.arange(float(len(kept))), controls[kept], cases[kept])

    @cached_property
    def _mirrored(self) -> "Steps":
        starts = np.append(0, len(self.cases) - self.starts[:0:-1])
        return Steps(self.cases[::-1], self.controls[::-1], starts)

    @cached_property
    def _fpr(self) -> tuple[Floats, Floats]:
        return self._stretches(self.controls)

    @cached_property
    def _tpr(self) -> tuple[Floats, Floats]:
        return self._stretches(self.cases)

    def _stretches(self, counts: Floats) -> tuple[Floats, Floats]:
        """The share of a class in the stratum above each category, and in it or above."""
        above = np.append(np.cumsum(counts[::-1])[::-1], 0.0)
        later = np.append(above[self.starts[1:]], 0.0)
        size = above[self.starts] - later
        later, size = self.each(later), self.each(np.where(size > 0, size, 1))
        return (above[1:] - later) / size, (above[:-1] - later) / size

    def _case_mean(self, values: Floats) -> Floats:
        size = self.total(self.cases)
        return self.total(self.cases * values) / np.where(size > 0, size, 1)

    def _case_placements(self, strip: Strip) -> Floats:
        below = _shortfall(strip.stop, *self._fpr)
        return below - _shortfall(strip.start, *self._fpr) if strip.start else below

    def _heights(self, rate: float) -> Floats | float:
        """Each category's curve at this rate: the top of a vertical step, as in RocTable."""
        if rate == 1:
            return 1.0
        low, high = self._fpr
        passed = np.divide(rate - low, high - low, out=1.0 * (low < rate + 1e-14), where=high > low)
        return self.each(self._case_mean(np.clip(passed, 0, 1)))


def sum_by(codes: Ints, values: Floats, n_codes: int = 0) -> Floats:
    """The sum of the values of each code 0, 1, ..."""
    return np.asarray(np.bincount(codes, values, n_codes), dtype=np.float64)


def _shortfall(limit: Floats | float, low: Floats, high: Floats) -> Floats:
    """The mean of max(limit - t, 0) over each stretch of t from low to high."""
    if np.all(limit == 1):  # the whole area
        return 1 - (low + high) / 2
    stop = np.clip(limit, low, high)
    share = np.divide(stop - low, high - low, out=1.0 * (limit > low), where=high > low)
    return share * (limit - (low + stop) / 2)
