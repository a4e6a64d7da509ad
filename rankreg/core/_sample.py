"""The clean arrays that the formula layer hands on: the rows, their design, the columns' roles."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from rankreg.core._sorting import sort_rows, stratum_sums
from rankreg.utils._types import Bools, Floats, Ints

T = TypeVar("T")
#: The parts that a column can play, beside its place among the nominal effects.
LOCATION, DISPERSION = -1, -2
#: Past so many cut-offs, a nominal effect is a broken line through its values at `KNOTS` of them.
MOST_FREE, KNOTS = 10, ("lowest", "middle", "highest")


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows, in the caller's order. No array is shared with the caller or written to.

    Attributes
    ----------
    x : (n, k) finite, C-contiguous; no intercept.
    y : (n,) the response as numbers (labels are coded 0, 1, ...); may be infinite.
    weights : (n,) positive frequencies; ones where the caller gave none.
    strata : (n,) non-negative codes, or None for a single stratum.
    event : (n,) False where the response is right-censored, or None.
    floor : (n,) where it is under y, the response is only known to lie in (floor, y]; or None.
    entry : (n,) the row was only seen because its response passed this; or None.
    """

    x: Floats
    y: Floats
    weights: Floats
    strata: Ints | None = None
    event: Bools | None = None
    floor: Floats | None = None
    entry: Floats | None = None
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    _of_response: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample, self._parts

    def once(self, derive: Callable[["Sample"], T], of_response: bool = False) -> T:
        """`derive(self)`, kept so that a fit, its counts and its standard errors share it."""
        kept = self._of_response if of_response else self._derived
        if derive not in kept:
            kept[derive] = derive(self)
        return kept[derive]

    def forget(self, derive: Callable[["Sample"], Any]) -> None:
        """Free what `once` kept, after its last use."""
        self._derived.pop(derive, None)

    @property
    def by_response(self) -> tuple[Ints, Bools, Bools]:
        """The order by stratum and response, and where in it a stratum and a tied run begin."""
        return self.once(_sort_by_response, of_response=True)

    @property
    def exact(self) -> Bools:
        """(n,) whether the response was observed."""
        exact = np.ones(len(self.y), dtype=bool) if self.event is None else self.event
        return exact if self.floor is None else exact & (self.floor == self.y)

    @property
    def spanned(self) -> bool:
        """Whether a row has two ends. With a `floor` and no `event`, censoring is on the left."""
        return self.entry is not None or not (self.floor is None or self.event is None)

    def with_columns(self, x: Floats) -> "Sample":
        """The same rows with other predictors. The two share what the response alone decides."""
        other = replace(self, x=x)
        vars(other)["_of_response"] = self._of_response
        return other

    def reweighted(self, weights: Floats) -> "Sample":
        """The same rows under new frequencies, less those of frequency zero: a resample."""
        rows = np.flatnonzero(weights > 0)
        return replace(self.take(rows), weights=np.asarray(weights[rows], dtype=np.float64))

    def take(self, rows: Ints) -> "Sample":
        """Some of the rows."""
        parts: list[Any] = [part if part is None else part[rows] for part in self._parts]
        return Sample(*parts)

    @property
    def _parts(self) -> tuple[Any, ...]:
        return self.x, self.y, self.weights, self.strata, self.event, self.floor, self.entry


def _sort_by_response(sample: Sample) -> tuple[Ints, Bools, Bools]:
    return sort_rows(sample.y, sample.strata)


@dataclass(frozen=True, eq=False)
class Shape:
    """`parts` (k,) has each column's: `LOCATION`, `DISPERSION`, or the number of the cut-off or the
    knot at which it is a nominal effect. `cuts` are those cut-offs. Where there are knots instead,
    the response is `grouped` into classes."""

    parts: Ints
    cuts: Floats | None = None
    grouped: bool = False


def cut_offs(sample: Sample) -> Floats:
    """The observed responses that some row is known to exceed."""
    values, exact = np.unique(sample.y[sample.exact]), sample.exact
    return values if (sample.y[~exact] >= values[-1]).any() else values[:-1]


@dataclass(frozen=True, eq=False)
class Survey:
    """The `layer` (units,) or sampling stratum of each unit that has rows in the fit, and the
    `sizes` (layers,) of the whole sample in units. A unit with no rows counts as a total of 0."""

    layer: Ints
    sizes: Ints

    @property
    def n_layers(self) -> int:
        """Those with rows in the fit."""
        return len(np.unique(self.layer))

    @property
    def df(self) -> int:
        """The design's degrees of freedom."""
        return len(self.layer) - self.n_layers

    def spread(
        self, totals: Floats, units: Ints | slice = slice(None), parts: Ints | int = 0
    ) -> Floats:
        """For the `totals` (g, k) of some `units`, the S for which totals' S is their sum's
        covariance. Each of the `parts` is a sum of its own."""
        layer = self.layer[units]
        group = np.unique(parts * len(self.sizes) + layer, return_inverse=True)[1]
        sums, size = stratum_sums(totals, np.ones(len(group)), group), self.sizes[layer, None]
        return (size * totals - sums[group]) / (size - 1)


def strata_of(sample: Sample) -> Ints:
    """(n,) each row's stratum, 0 where there are none."""
    return np.zeros(len(sample.y), dtype=np.int64) if sample.strata is None else sample.strata
