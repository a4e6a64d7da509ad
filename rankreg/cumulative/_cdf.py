"""The fitted distribution function of a cumulative model, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._interpolation import STEP, Nodes
from rankreg.core._sorting import sort_keys, sum_by
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._links import LINKS, density, quantile, survival
from rankreg.kernels._cumulative import convolve, distribution_at
from rankreg.utils._types import Floats, Ints

#: Probabilities closer than this differ by rounding alone.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ConditionalCdf:
    """P(y <= value) = F(threshold - latent), where `latent` is a row's linear predictor.

    It has one or more curves, usually one for each stratum. They are stored end to end, and each
    one's thresholds rise from -inf to inf.

    Attributes
    ----------
    link : the name of F.
    thresholds : (m,) of all the curves.
    values : (m,) the response that goes with each threshold; NaN where censoring hides it.
    starts : (curves + 1,) each curve's first threshold, then the number of thresholds.
    sizes : (curves,) the number of observations behind each curve.
    floors : (m,) under left or interval censoring, the lower end of the interval that ends at each
        value; otherwise None.
    """

    link: str
    thresholds: Floats
    values: Floats
    starts: Ints
    sizes: Floats
    floors: Floats | None = None

    @classmethod
    def of(cls, categories: Categories, thresholds: Floats, link: str) -> "ConditionalCdf":
        """The curves that some thresholds give to the categories of a sample."""
        count = len(categories.starts) - 1
        sizes = sum_by(categories.stratum[categories.low], categories.weights, count)
        return cls(link, thresholds, categories.values, categories.starts, sizes, categories.floors)

    @cached_property
    def curve(self) -> Ints:
        """(m,) the curve of each threshold."""
        return np.repeat(np.arange(len(self.sizes)), np.diff(self.starts))

    @cached_property
    def finite(self) -> Ints:
        """The places of the finite thresholds."""
        return np.flatnonzero(np.isfinite(self.thresholds))

    @cached_property
    def distinct_values(self) -> Floats:
        """The values at which some curve steps, in rising order."""
        values = np.delete(self.values, self.starts[:-1])
        return np.unique(values[~np.isnan(values)])

    @cached_property
    def value_places(self) -> Ints:
        """(m,) each value's place among `distinct_values`; past the last where it is hidden."""
        return np.searchsorted(self.distinct_values, self.values)

    @cached_property
    def steps(self) -> Floats:
        """(m,) the step in the response across each finite threshold, and 0 at the others."""
        return self.steps_of(self.values)

    def steps_of(self, values: Floats) -> Floats:
        """The same for other numbers (m,) in place of the response's values."""
        steps = np.zeros(len(values))
        steps[self.finite] = values[self.finite + 1] - values[self.finite]
        return steps

    def error_survival(self, z: Floats) -> Floats:
        """1 - F(z), at points of any shape."""
        return survival(z, self.link)

    def error_density(self, z: Floats) -> Floats:
        """The derivative of F."""
        return density(z, self.link)

    def error_quantile(self, level: float) -> Floats:
        """The inverse of F."""
        return quantile(np.array(level), self.link)

    def threshold_at(self, curve: Ints, times: Floats) -> Ints:
        """(n, t) on each row's curve, the last threshold whose value is at most each time."""
        keys = sort_keys(np.arange(len(self.sizes))[:, None], times)
        if len(keys) > len(curve):
            keys, curve = keys[curve], np.arange(len(curve))
        return (np.searchsorted(self._by_value, keys, "right") - 1)[curve]

    def threshold_above(self, curve: Ints, latent: Floats) -> Ints:
        """(n,) on each row's curve, the first threshold at or above a point of the latent scale."""
        if len(self.sizes) == 1:
            return np.searchsorted(self.thresholds, latent)
        return np.searchsorted(self._by_threshold, sort_keys(curve, latent))

    def survival(self, latent: Floats, curve: Ints, times: Floats) -> Floats:
        """(n,) P(y > time), where each row has a time of its own."""
        place = np.searchsorted(self._by_value, sort_keys(curve, times), "right") - 1
        return self.error_survival(self.thresholds[place] - latent)

    def value_at(self, place: Ints, lower: bool = False) -> Floats:
        """The response at some thresholds. Where that is an interval, this is its upper end, or
        its `lower` one, and NaN if the interval is unbounded."""
        if self.floors is None:
            return self.values[place]
        hidden = (self.floors[place] == -np.inf) | np.isnan(self.values[place])
        return np.where(hidden, np.nan, (self.floors if lower else self.values)[place])

    def sum_over_thresholds(self, weights: Floats, rows: Nodes, function: int) -> Floats:
        """(n,) for each row, the sum over its curve's finite thresholds of `weights` (m,) times a
        `function` of the link, at the threshold less the row's latent value."""
        return self._convolve(rows, self._nodes, weights[self.finite], 1, function)

    def sum_over_rows(self, weights: Floats, rows: Nodes, function: int) -> Floats:
        """(m,) for each finite threshold, the like sum over its curve's rows, whose `weights` are
        (n,). It is 0 at the infinite thresholds."""
        found = np.zeros(len(self.thresholds))
        found[self.finite] = self._convolve(self._nodes, rows, weights, -1, function)
        return found

    def _convolve(self, at: Nodes, of: Nodes, weights: Floats, sign: float, part: int) -> Floats:
        code, weights = LINKS[self.link].code, of.spread.T @ weights
        targets, sources = at.places, of.places
        if len(self.sizes) == 1 and targets is not None and sources is not None:
            # On a common grid, the link need only be evaluated once at each distance.
            distances = np.arange(sources[0] - targets[-1], sources[-1] - targets[0] + 1)
            values = distribution_at(sign * STEP * distances, code, part)
            sums = np.correlate(values, sum_by(sources - sources[0], weights))
            return at.spread @ sums[targets[-1] - targets]
        starts = np.searchsorted(of.strata, np.arange(len(self.starts)))
        sums = convolve(at.points, at.strata, of.points, starts, weights, 1.0 * sign, code, part)
        return at.spread @ sums

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes.of(self.thresholds[self.finite], self.curve[self.finite])

    @cached_property
    def _by_value(self) -> np.ndarray:
        return sort_keys(self.curve, np.where(np.isnan(self.values), np.inf, self.values))

    @cached_property
    def _by_threshold(self) -> np.ndarray:
        return sort_keys(self.curve, self.thresholds)
