"""The distribution of the response given the index.

The model says only that the response is stochastically increasing in the index. So this takes
Kaplan-Meier curves among neighbours in the index, and puts them in that order by isotonic
regression. docs/prediction.md has the formulas.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from rankreg.core._sample import Sample
from rankreg.kernels._count import stable_order
from rankreg.utils._threads import one_blas_thread
from rankreg.utils._types import Bools, Floats, Ints

#: The kernel's half-width in normal scores, for one observation and a signal as large as the noise.
#: With `LEAST_NEIGHBOURS`, it was set on the development tables of benchmarks/prediction.py.
_WIDTH = 2.0
#: The kernel widens until its weights sum to this, or to a third of a small stratum. It then holds
#: about 20 observations, the fewest that have a 5% quantile.
LEAST_NEIGHBOURS = 15
#: Rows are binned at this many steps to a half-width, but no finer than the least step, which keeps
#: the curves of any sample to a few hundred.
_STEPS, _LEAST_STEP = 6, 0.025
#: A response with more values is rounded up to so many, which moves a probability by about 0.001.
_MOST_VALUES = 1000
#: Probabilities closer than this differ by rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Curves:
    """One stratum's P(y > value) at some values of the index: straight between, level beyond.

    Attributes
    ----------
    knots : (g,) rising values of the index.
    values : (t,) rising responses at which the curves may step; `means` averages those rounded up.
    table : (g, t + 1) the probabilities, after a column of ones. They never fall with the knot.
    horizon : (g,) the response past which censoring hides a knot's curve.
    """

    knots: Floats
    values: Floats
    means: Floats
    table: Floats
    horizon: Floats

    @classmethod
    def of(
        cls, index: Floats, y: Floats, weights: Floats, event: Bools, signal: float, least: float
    ) -> "Curves":
        """Estimate them in O(n log n). `signal` is the index's spread over that of the noise, and
        `least` the least sum of the weights of a curve's neighbours."""
        distinct, tie = np.unique(index, return_inverse=True)
        rounding = _ROUNDING * (distinct[-1 - len(distinct) // 10] - distinct[len(distinct) // 10])
        tie = np.cumsum(np.diff(distinct, prepend=distinct[0]) > rounding)[tie]
        group, kernel = _neighbours(tie, weights, signal, least)
        mass = kernel @ np.bincount(group, weights)
        knots = kernel @ np.bincount(group, weights * (index - index[0])) / mass + index[0]
        values, means, step = _steps(y, weights, event)
        shape = len(kernel), len(values) + 1
        ended, lost = (
            kernel @ np.bincount(group * shape[1] + step, w, shape[0] * shape[1]).reshape(shape)
            for w in (weights * event, weights * ~event)
        )
        at_risk = np.cumsum((ended + lost)[:, ::-1], axis=1)[:, ::-1]
        own = np.cumprod(1 - _share(ended, at_risk), axis=1, dtype=np.float64)
        followed = np.cumprod(1 - _share(lost, at_risk - ended), axis=1)
        # A curve counts for the observations that censoring has left it.
        trust = mass[:, None] * (np.column_stack([np.ones(shape[0]), followed[:, :-1]]) + _ROUNDING)
        table = np.minimum.accumulate(_rising_columns(own, trust), axis=1)
        last = np.full(shape[0], -np.inf)
        np.maximum.at(last, group, y)
        horizon = np.maximum.accumulate(np.where(kernel > 0, last, -np.inf).max(axis=1)[::-1])[::-1]
        horizon[table[:, -1] == 0] = np.inf
        apart = np.diff(np.maximum.accumulate(knots), prepend=-np.inf) > rounding
        return cls(knots[apart], values, means, table[apart], horizon[apart])

    def survival(self, index: Floats, times: Floats) -> Floats:
        """(n, m) P(y > time), NaN past the follow-up."""
        columns = self.table[:, np.searchsorted(self.values, times, side="right")]
        found = self.between(index, columns)
        hidden = times > self.horizon[self._place(index)[1], None]
        return np.where(hidden & (found > 0), np.nan, found)

    def mean(self, index: Floats) -> Floats:
        """(n, 1) the mean of a response that is finite and not censored."""
        return self.between(index, -np.diff(self.table, axis=1) @ self.means[:, None])

    def quantiles(self, index: Floats, levels: Floats) -> Floats:
        """(n, m) the least response with P(y <= it) >= level, NaN where censoring hides it."""
        low, high, share = self._place(index)
        found = np.empty((len(index), len(levels)))
        for j, left in enumerate(1 - levels + _ROUNDING):
            # The answer lies between those of the two knots. Bisect where they differ.
            at_knots = np.maximum(np.count_nonzero(self.table > left, axis=1), 1)
            first, last = at_knots[low], at_knots[high]
            rows = np.flatnonzero(first < last)
            while len(rows):
                middle = (first[rows] + last[rows]) // 2
                below = self.table[low[rows], middle]
                reached = below + share[rows] * (self.table[high[rows], middle] - below) <= left
                last[rows[reached]], first[rows[~reached]] = middle[reached], middle[~reached] + 1
                rows = rows[first[rows] < last[rows]]
            found[:, j] = np.append(self.values, np.nan)[first - 1]
        return np.where(found > self.horizon[high, None], np.nan, found)

    def between(self, index: Floats, at_knots: Floats) -> Floats:
        """(n, m) interpolate the rows of `at_knots` (g, m)."""
        low, high, share = self._place(index)
        found = at_knots[low]
        return found + share[:, None] * (at_knots[high] - found)

    def _place(self, index: Floats) -> tuple[Ints, Ints, Floats]:
        """The knots on either side, and the share of the way between them."""
        place = np.interp(index, self.knots, np.arange(len(self.knots)))
        low = place.astype(np.int64)
        return low, low + (place > low), place - low


@dataclass(frozen=True, eq=False)
class Distribution:
    """Each stratum's `Curves`, made on first use, for an index with this `concordance`.

    The weights of a curve's rows sum to at least `neighbours`.
    """

    sample: Sample
    index: Floats
    concordance: float
    neighbours: float = LEAST_NEIGHBOURS
    _made: dict[int, Curves] = field(default_factory=dict, init=False)

    @one_blas_thread
    def apply(
        self, read: Callable[[Curves, Floats], Floats], index: Floats, strata: Ints | None, m: int
    ) -> Floats:
        """(n, m) `read` each row off its stratum's curves. NaN for a NaN index or stratum -1."""
        codes = np.where(np.isnan(index), -1, 0 if strata is None else strata)
        found = np.full((len(index), m), np.nan)
        own = dict(_by_code(self.sample.strata)) if self.sample.strata is not None else {}
        for code, rows in _by_code(codes):
            if code not in self._made:
                self._made[code] = self._curves(own.get(code, slice(None)))
            found[rows] = read(self._made[code], index[rows])
        return found

    def _curves(self, rows: Ints | slice) -> Curves:
        sample = self.sample
        event = np.ones(len(sample.y), dtype=bool) if sample.event is None else sample.event
        # Were the index and the response jointly normal, their correlation would be the sine.
        signal = np.tan(np.pi * max(self.concordance - 0.5, _ROUNDING))
        y, weights = sample.y[rows], sample.weights[rows]
        return Curves.of(self.index[rows], y, weights, event[rows], signal, self.neighbours)


def _by_code(codes: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Each code from 0 that occurs, with its rows."""
    if not codes.any():
        yield from [(0, slice(None))][: len(codes)]
        return
    order, edges = stable_order(codes + 1), np.cumsum(np.bincount(codes + 1))
    for code in np.flatnonzero(np.diff(edges)).tolist():
        yield code, order[edges[code] : edges[code + 1]]


def _neighbours(tie: Ints, weights: Floats, signal: float, least: float) -> tuple[Ints, Floats]:
    """From the dense ranks of the index, each row's bin in its normal score, and the (g, g) weight
    of each bin around each."""
    mass = np.bincount(tie, weights)
    n = max(mass.sum(), len(tie))
    mass *= n / mass.sum()
    scores = ndtri(np.clip((np.cumsum(mass) - mass / 2) / n, _ROUNDING, 1 - _ROUNDING))
    width = _WIDTH * (n * signal**4) ** -0.2
    bins = np.round(scores / max(min(width, 1) / _STEPS, _LEAST_STEP))
    group = np.cumsum(np.diff(bins, prepend=bins[0]) > 0)
    sizes = np.bincount(group, mass)
    centres = np.bincount(group, mass * scores) / sizes
    squares = (centres - centres[:, None]) ** 2
    # Over its nearest bins, a kernel's weights sum to their size less their moment / width ** 2.
    nearest = np.argsort(squares, axis=1, kind="stable")
    moments = np.cumsum(np.take_along_axis(sizes * squares, nearest, axis=1), axis=1)
    spare = np.cumsum(sizes[nearest], axis=1) - min(least, n / 3)
    needed = np.divide(moments, spare, out=np.full(spare.shape, np.inf), where=spare > 0).min(
        axis=1
    )
    return group[tie], np.maximum(1 - squares / np.maximum(width**2, needed)[:, None], 0)


def _steps(y: Floats, weights: Floats, event: Bools) -> tuple[Floats, Floats, Ints]:
    """The responses at which the curves step, the mean of the events of each step, and for each
    row the last step, counted from 1, at which it is at risk."""
    distinct, place = np.unique(y, return_inverse=True)
    mass = np.bincount(place, weights * event)
    kept = mass > 0
    if np.count_nonzero(kept) > _MOST_VALUES:
        # Equal steps in the arcsine of the rank are finest in the tails, where values are sparse.
        angle = np.arccos(np.clip(1 - 2 * np.cumsum(mass) / mass.sum(), -1, 1))
        part = np.ceil(angle[kept] / np.pi * _MOST_VALUES)
        kept[kept] = np.diff(part, append=np.inf) > 0
    passed = np.cumsum(kept)
    ending = np.minimum(passed + ~kept, passed[-1])
    with np.errstate(invalid="ignore"):  # an infinite response has no mean
        means = np.bincount(ending, mass * distinct)[1:] / np.bincount(ending, mass)[1:]
    return distinct[kept], means, np.where(event, ending[place], passed[place])


def _share(part: Floats, whole: Floats) -> Floats:
    return np.minimum(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 1)


def _rising_columns(table: Floats, weights: Floats) -> Floats:
    """The isotonic regression of each column of probabilities."""
    from scipy.optimize import isotonic_regression

    lift = 2.0 * np.arange(table.shape[1])[:, None]  # keeps the columns apart in a single call
    fitted = isotonic_regression((table.T + lift).ravel(), weights=weights.T.ravel()).x
    rounded = np.round(
        fitted.reshape(table.T.shape) - lift, 10
    )  # so that 0 and 1 come back exactly
    return np.ascontiguousarray(rounded.T) + 0.0
