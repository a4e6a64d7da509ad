"""Controls and cases counted at each value of a marker, and the empirical curves that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.curves.numerics._area import Strip
from rankreg.kernels._roc import merge_classes
from rankreg.utils._types import Floats, Ints

#: A rise over a narrower range of rates counts as vertical. Its slope would drown the others.
_NARROWEST = 1e-9


@dataclass(frozen=True, eq=False)
class RocTable:
    """Categories in rising order of the marker, high values pointing to a case. None is empty.

    Attributes
    ----------
    values : (m,) the least marker value of each category.
    controls, cases : (m,) the weight of each class in it.
    """

    values: Floats
    controls: Floats
    cases: Floats

    @classmethod
    def of(cls, marker: Floats, status: Floats, weights: Floats) -> "RocTable":
        """One category for each distinct value."""
        classes = []
        for rows in (np.flatnonzero(status == 0), np.flatnonzero(status != 0)):
            values, weight = marker[rows], weights[rows]
            if (weight == weight[:1]).all():  # sorting is several times faster than argsort
                values.sort()
            else:
                order = np.argsort(values)
                values, weight = values[order], weight[order]
            classes += [values, weight]
        return cls(*merge_classes(*classes))

    def __len__(self) -> int:
        return len(self.values)

    def merged(self, firsts: Ints) -> "RocTable":
        """The coarser table whose categories begin at these, the first among them."""
        return RocTable(
            self.values[firsts],
            np.add.reduceat(self.controls, firsts),
            np.add.reduceat(self.cases, firsts),
        )

    def runs(self) -> "RocTable":
        """Merge neighbours of one and the same class; a value of both classes stays apart."""
        no_case, no_control = self.cases == 0, self.controls == 0
        continues = (no_case[1:] & no_case[:-1]) | (no_control[1:] & no_control[:-1])
        return self.merged(np.flatnonzero(np.append(True, ~continues)))

    def mirrored(self) -> "RocTable":
        """The classes swapped and the marker negated, so that specificity becomes sensitivity."""
        return RocTable(-self.values[::-1], self.cases[::-1], self.controls[::-1])

    def locate(self, marker: Floats) -> Ints:
        """How many categories begin below each value: its place in `fpr` and `tpr`."""
        return np.searchsorted(self.values, marker)

    @cached_property
    def false_positives(self) -> Floats:
        """(m + 1,) the controls in category r or above; the last is zero."""
        return _from_the_top(self.controls)

    @cached_property
    def true_positives(self) -> Floats:
        """(m + 1,) the cases in category r or above; the last is zero."""
        return _from_the_top(self.cases)

    @property
    def n_controls(self) -> float:
        return float(self.false_positives[0])

    @property
    def n_cases(self) -> float:
        return float(self.true_positives[0])

    @cached_property
    def fpr(self) -> Floats:
        """(m + 1,) falling from 1 to 0."""
        return self.false_positives / self.n_controls

    @cached_property
    def tpr(self) -> Floats:
        """(m + 1,) falling from 1 to 0."""
        return self.true_positives / self.n_cases

    @cached_property
    def auc(self) -> float:
        """The share of (control, case) pairs in the right order, ties counting half."""
        pairs = self.controls @ self.true_positives[1:] + self.controls @ self.cases / 2
        return min(float(pairs / (self.controls.sum() * self.n_cases)), 1.0)

    @property
    def gini(self) -> float:
        """Twice the area between the curve and the diagonal."""
        return 2 * self.auc - 1

    @property
    def ks(self) -> float:
        """The curve's greatest height above the diagonal, or depth below it."""
        return float(np.abs(self.tpr - self.fpr).max())

    def height(self, fpr: Floats) -> Floats:
        """The curve at these rates: straight across a tie, and at the top of a vertical step."""
        x, y = self.fpr[::-1], self.tpr[::-1]
        # The slack keeps a rate such as 1 - 0.9 on the step that stands at 1 / 10.
        left = np.searchsorted(x, fpr + 1e-14, side="right") - 1
        right = np.minimum(left + 1, len(x) - 1)
        width = np.where(right > left, x[right] - x[left], 1.0)
        return y[left] + (y[right] - y[left]) * np.maximum(fpr - x[left], 0) / width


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
        of_control = -shortfall(self._heights(strip.stop), *self._tpr)
        if strip.start:
            of_control += shortfall(self._heights(strip.start), *self._tpr)
        return np.array([of_control, self._case_placements(strip)])

    def average(self) -> RocTable:
        """The strata's curves averaged at each false-positive rate, weighted by their pairs."""
        low, high = self._fpr
        return mixture(low, high, self.each(self.shares) * (self._tpr[1] - self._tpr[0]))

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
        above = _from_the_top(counts)
        if len(self.starts) == 1:
            above /= above[0] or 1
            return above[1:], above[:-1]
        later = np.append(above[self.starts[1:]], 0.0)
        size = above[self.starts] - later
        later, size = self.each(later), self.each(np.where(size > 0, size, 1))
        return (above[1:] - later) / size, (above[:-1] - later) / size

    def _case_mean(self, values: Floats) -> Floats:
        size = self.total(self.cases)
        return self.total(self.cases * values) / np.where(size > 0, size, 1)

    def _case_placements(self, strip: Strip) -> Floats:
        below = shortfall(strip.stop, *self._fpr)
        return below - shortfall(strip.start, *self._fpr) if strip.start else below

    def _heights(self, rate: float) -> Floats | float:
        """Each category's curve at this rate: the top of a vertical step, as in RocTable."""
        if rate == 1:
            return 1.0
        low, high = self._fpr
        passed = np.divide(rate - low, high - low, out=1.0 * (low < rate + 1e-14), where=high > low)
        return self.each(self._case_mean(np.clip(passed, 0, 1)))


def mixture(low: Floats, high: Floats, rise: Floats) -> RocTable:
    """The curve that rises by each amount, evenly between two false-positive rates."""
    high = np.where(high - low < _NARROWEST, low, high)
    rates, places = np.unique(np.concatenate((low, high, [0, 1])), return_inverse=True)
    first, last = places[:-2].reshape(2, -1)
    slope = np.divide(rise, high - low, out=np.zeros(len(rise)), where=last > first)
    change = np.bincount(first, slope, len(rates)) - np.bincount(last, slope, len(rates))
    # Each rate has a vertical step, and then a stretch to the next rate.
    controls, cases = np.zeros((2, 2 * len(rates) - 1))
    controls[1::2] = np.diff(rates)
    cases[1::2] = np.maximum(np.cumsum(change)[:-1], 0) * np.diff(rates)
    cases[::2] = np.bincount(first, rise * (last == first), len(rates))
    kept = np.flatnonzero(controls + cases)[::-1]
    return RocTable(np.arange(float(len(kept))), controls[kept], cases[kept])


def _from_the_top(counts: Floats) -> Floats:
    """(m + 1,) the sum of the counts at each place and after it."""
    sums = np.zeros(len(counts) + 1)
    np.cumsum(counts[::-1], out=sums[-2::-1])
    return sums


def shortfall(limit: Floats | float, low: Floats, high: Floats) -> Floats:
    """The mean of max(limit - t, 0) over each stretch of t from low to high."""
    if np.all(limit == 1):  # the whole area
        return (low + high) * -0.5 + 1  # in this order, numpy reuses its temporary
    stop = np.clip(limit, low, high)
    share = np.divide(stop - low, high - low, out=1.0 * (limit > low), where=high > low)
    return share * (limit - (low + stop) / 2)
