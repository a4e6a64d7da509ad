"""The categories into which a response's values cut the latent scale."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.core._sorting import locate, sort_rows
from rankreg.cumulative._links import balanced_quantile
from rankreg.utils._types import Floats, Ints

#: So many rounds of Turnbull's algorithm give Newton's method its start.
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Categories:
    """The ordered categories of the response, and the two thresholds that bound each row.

    Each distinct response with an event is a category. Each stratum has its own run of thresholds:
    -inf, one above each category, and inf. The highest category needs no finite threshold, unless
    a censored row lies beyond it. Under left or interval censoring the categories are Turnbull's
    innermost intervals, which alone can hold any probability.

    Attributes
    ----------
    rows : (r,) the rows that a finite threshold bounds, sorted by stratum and response.
    low, high, weights : (r,) the places of the thresholds on either side of each, and its weight.
    starts : (strata + 1,) each stratum's first threshold, then the number of thresholds.
    values : (m,) the response just under each threshold; NaN where censoring hides it.
    log_survival : (m,) the log of the Kaplan-Meier curve; with `floors`, near Turnbull's.
    entry : (r,) the last threshold that each row had passed when it entered, or None.
    floors : (m,) where the category under each threshold begins; None if each is a single value.
    may_be_empty : whether some category has no row of its own, so that its estimate may be 0.
    """

    rows: Ints
    low: Ints
    high: Ints
    weights: Floats
    starts: Ints
    values: Floats
    log_survival: Floats
    entry: Ints | None = None
    floors: Floats | None = None
    may_be_empty: bool = False

    @classmethod
    def of(cls, sample: Sample) -> "Categories":
        """Arrange a sample, in O(n) once it is sorted."""
        return sample.once(cls._arrange if sample.floor is None else _innermost, of_response=True)

    @classmethod
    def _arrange(cls, sample: Sample) -> "Categories":
        order, new_stratum, new_run = sample.by_response
        firsts, run = np.flatnonzero(new_run), np.cumsum(new_run) - 1
        weights, value = sample.weights[order], sample.y[order[firsts]]
        event = np.ones(len(order), dtype=bool) if sample.event is None else sample.event[order]
        stratum = 0 * firsts if sample.strata is None else sample.strata[order[firsts]]
        ended, lost = (np.bincount(run, weights * each) for each in (event, ~event))
        top = np.append(new_stratum[firsts[1:]], True) & (lost == 0)
        cut = (ended > 0) & ~top

        starts = np.append(0, np.cumsum(np.bincount(stratum, cut).astype(np.int64) + 2))
        threshold = np.cumsum(cut) + 2 * stratum  # the last at or below each run
        values, steps = np.full(starts[-1], np.nan), np.zeros(starts[-1])
        values[starts[:-1]], values[(threshold + top)[ended > 0]] = -np.inf, value[ended > 0]
        left = np.append(np.cumsum((ended + lost)[::-1])[::-1], 0)
        at_risk = left[:-1] - left[np.cumsum(np.bincount(stratum))][stratum]
        at_risk, entry = at_risk[cut], None
        if sample.entry is not None:
            entry = locate(stratum[cut], value[cut], stratum[run], sample.entry[order])
            entry += 2 * stratum[run]
            waiting = np.append(np.cumsum(np.bincount(entry, weights, len(steps))[::-1])[::-1], 0)
            at_risk -= waiting[threshold[cut]] - waiting[starts[1:]][stratum[cut]]
            if (emptied := ended[cut] > (1 - 1e-9) * at_risk).any():
                return cls._arrange(_restarted(sample, stratum[cut][emptied], value[cut][emptied]))
        steps[threshold[cut]] = np.log1p(-ended[cut] / at_risk)
        steps = np.cumsum(steps)
        steps -= np.repeat(steps[starts[:-1]], np.diff(starts))
        steps[starts[1:] - 1] = -np.inf

        low = threshold[run] - (cut[run] & event)
        high = np.where(event, low + 1, starts[1:][stratum][run] - 1)
        bounded = (low > (starts[stratum][run] if entry is None else entry)) | (
            steps[high] > -np.inf
        )
        kept = slice(None) if bounded.all() else bounded
        entry = None if entry is None else entry[kept]
        return cls(order[kept], low[kept], high[kept], weights[kept], starts, values, steps, entry)

    @property
    def stratum(self) -> Ints:
        """(m,) the stratum of each threshold."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def strata(self) -> Ints | None:
        """(r,) the stratum of each row, or None if there is but one."""
        return self.stratum[self.low] if len(self.starts) > 2 else None

    @property
    def null_llf(self) -> float:
        """The log-likelihood at the `null_thresholds`."""
        low, high = self.log_survival[self.low], self.log_survival[self.high]
        entered = 0 if self.entry is None else self.log_survival[self.entry]
        return float(self.weights @ (low - entered + np.log(-np.expm1(high - low))))

    def tied(self, thresholds: Floats) -> Ints:
        """(m,) codes from 0, the same for thresholds with only empty categories between them."""
        return np.cumsum(np.append(False, thresholds[1:] != thresholds[:-1]))

    def null_thresholds(self, link: str) -> Floats:
        """(m,) the most likely thresholds where no predictor has an effect."""
        return balanced_quantile(-np.expm1(self.log_survival), np.exp(self.log_survival), link)


def _restarted(sample: Sample, strata: Ints, times: Floats) -> Sample:
    """Where all the rows at risk in some strata have their events at some times, nothing links the
    later entrants to the start. They become further strata."""
    assert sample.entry is not None
    own = strata_of(sample)
    passed = locate(strata, times, own, sample.entry)
    later = passed > np.searchsorted(strata, own)
    return replace(sample, strata=np.where(later, own.max() + passed, own))


def _innermost(sample: Sample) -> Categories:
    """A category lies wherever a row's lower end is followed at once by a row's upper end."""
    assert sample.floor is not None
    n, wide = len(sample.y), np.flatnonzero(~sample.exact)
    upper = sample.y if sample.event is None else np.where(sample.event, sample.y, np.inf)
    ends = np.append(upper, sample.floor[wide])
    strata = None if sample.strata is None else np.append(sample.strata, sample.strata[wide])
    order, _, new_run = sort_rows(ends, strata)
    # At one value come the exact rows' lower ends, then the upper ends, then the other lower ends.
    place, firsts = np.empty(len(ends), dtype=np.int64), order[new_run]
    place[order] = 3 * np.cumsum(new_run) - 2
    rows, begin = order[order < n], place[:n] - 1
    begin[wide] = place[n:] + 1
    begin, end = begin[rows], place[rows]
    taken = np.zeros(3 * len(firsts), dtype=bool)
    taken[begin] = taken[end] = True
    points = np.flatnonzero(taken)
    closes = points % 3 == 1
    found = np.flatnonzero(closes[1:] & ~closes[:-1])
    bottom, top = (firsts[points[found + step] // 3] for step in (0, 1))

    of_category, of_row = (0 * each if strata is None else strata[each] for each in (top, rows))
    counts = np.bincount(of_category)
    starts = np.append(0, np.cumsum(np.maximum(counts, 1) + 1))
    offsets = starts[:-1] - (np.cumsum(counts) - counts)
    passed = np.zeros(len(taken), dtype=np.int64)
    passed[points[found + 1]] = 1
    low, high = np.cumsum(passed)[[begin, end]] + offsets[of_row]
    above = np.arange(1, len(found) + 1) + offsets[of_category]
    values, floors = np.full((2, starts[-1]), np.nan)
    values[above] = np.where((ends[top] == np.inf) & (ends[bottom] < np.inf), np.nan, ends[top])
    values[starts[:-1]], floors[above] = -np.inf, ends[bottom]

    weights, mass = sample.weights[rows], np.zeros(len(values))
    own = np.bincount(high, weights * (high == low + 1), len(mass))
    several = high > low + 1
    mass[above] = np.maximum(own[above], weights.min())
    for _ in range(_ROUNDS):
        below = np.cumsum(mass)
        share = weights[several] / (below[high[several]] - below[low[several]])
        change = np.subtract(
            *(np.bincount(e[several] + 1, share, len(mass) + 1) for e in (low, high))
        )
        mass = own + mass * np.maximum(np.cumsum(change)[:-1], 0)
    below, sizes = np.cumsum(mass), np.diff(starts)
    least, most = (np.repeat(below[each], sizes) for each in (starts[:-1], starts[1:] - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log((most - below) / (most - least))
    steps[starts[:-1]], steps[starts[1:] - 1] = 0, -np.inf
    kept = high - low < counts[of_row]
    may_be_empty = not own[above].all()
    return Categories(
        rows[kept],
        low[kept],
        high[kept],
        weights[kept],
        starts,
        values,
        steps,
        None,
        floors,
        may_be_empty,
    )
