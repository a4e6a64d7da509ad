"""The cells into which a response's values cut the latent scale."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._sample import Sample
from rankreg.solvers.likelihood._links import balanced_quantile
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """Each stratum has a run of edges: -inf, a cut above each value with an event, and inf. The
    highest value has no cut, unless a censored row lies beyond it.

    Attributes
    ----------
    rows : (r,) the rows that some cut bounds, sorted by stratum and response.
    low, high, weights : (r,) the edges on either side of each, and its frequency.
    starts : (strata + 1,) each stratum's first edge, then the number of edges.
    values : (m,) the response just under each edge; NaN where censoring hides it.
    log_survival : (m,) Kaplan and Meier's, at each edge.
    """

    rows: Ints
    low: Ints
    high: Ints
    weights: Floats
    starts: Ints
    values: Floats
    log_survival: Floats

    @classmethod
    def of(cls, sample: Sample) -> "Cells":
        """Arrange a sample, in O(n) once it is sorted."""
        return sample.once(cls._arrange, of_response=True)

    @classmethod
    def _arrange(cls, sample: Sample) -> "Cells":
        order, new_stratum, new_run = sample.by_response
        firsts, run = np.flatnonzero(new_run), np.cumsum(new_run) - 1
        weights, value = sample.weights[order], sample.y[order[firsts]]
        event = np.ones(len(order), dtype=bool) if sample.event is None else sample.event[order]
        stratum = 0 * firsts if sample.strata is None else sample.strata[order[firsts]]
        ended, lost = (np.bincount(run, weights * each) for each in (event, ~event))
        top = np.append(new_stratum[firsts[1:]], True) & (lost == 0)
        cut = (ended > 0) & ~top

        starts = np.append(0, np.cumsum(np.bincount(stratum, cut).astype(np.int64) + 2))
        edge = np.cumsum(cut) + 2 * stratum  # the last at or below each run
        values, steps = np.full(starts[-1], np.nan), np.zeros(starts[-1])
        values[starts[:-1]], values[(edge + top)[ended > 0]] = -np.inf, value[ended > 0]
        left = np.append(np.cumsum((ended + lost)[::-1])[::-1], 0)
        at_risk = left[:-1] - left[np.cumsum(np.bincount(stratum))][stratum]
        steps[edge[cut]] = np.log1p(-ended[cut] / at_risk[cut])
        steps = np.cumsum(steps)
        steps -= np.repeat(steps[starts[:-1]], np.diff(starts))
        steps[starts[1:] - 1] = -np.inf

        low = edge[run] - (cut[run] & event)
        high = np.where(event, low + 1, starts[1:][stratum][run] - 1)
        bounded = (steps[low] < 0) | (steps[high] > -np.inf)
        kept = slice(None) if bounded.all() else bounded
        return cls(order[kept], low[kept], high[kept], weights[kept], starts, values, steps)

    @property
    def stratum(self) -> Ints:
        """(m,) that of each edge."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def strata(self) -> Ints | None:
        """(r,) that of each row, or None if there is but one."""
        return self.stratum[self.low] if len(self.starts) > 2 else None

    @property
    def null_llf(self) -> float:
        """The log-likelihood at the `null_edges`."""
        low, high = self.log_survival[self.low], self.log_survival[self.high]
        return float(self.weights @ (low + np.log(-np.expm1(high - low))))

    def null_edges(self, link: str) -> Floats:
        """(m,) the most likely edges where no predictor has an effect."""
        return balanced_quantile(-np.expm1(self.log_survival), np.exp(self.log_survival), link)
