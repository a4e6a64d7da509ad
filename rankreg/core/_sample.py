"""The clean arrays that the formula layer hands on: the rows of a fit, and rows to predict for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rankreg.core._sorting import sort_rows
from rankreg.kernels._count import project
from rankreg.utils._types import Bools, Floats, Ints

T = TypeVar("T")


class Rows(NamedTuple):
    """All that a prediction needs of some rows: their design (n, k), and any strata and offsets.
    A missing predictor is NaN, and a missing stratum is -1."""

    x: Floats
    strata: Ints | None = None
    offset: Floats | None = None

    def take(self, some: Ints | slice) -> "Rows":
        """Some of the rows."""
        parts: list[Any] = [part if part is None else part[some] for part in self]
        return Rows(*parts)

    def linear_predictor(self, beta: Floats) -> Floats:
        """(n,) `x @ beta`, plus any offset."""
        index = project(self.x, np.array(beta))
        return index if self.offset is None else index + self.offset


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
    offset : (n,) a part of the index whose coefficient is fixed at 1; or None.
    groups : (n,) non-negative codes of the rows that share a random intercept, or None.
    """

    x: Floats
    y: Floats
    weights: Floats
    strata: Ints | None = None
    event: Bools | None = None
    floor: Floats | None = None
    entry: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None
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

    @property
    def rows(self) -> Rows:
        """The rows without their responses."""
        return Rows(self.x, self.strata, self.offset)

    def with_index(self, beta: Floats) -> "Sample":
        """The same rows with one column, their index under some coefficients, and no offset."""
        other = replace(self, x=self.rows.linear_predictor(beta)[:, None], offset=None)
        vars(other)["_of_response"] = self._of_response
        return other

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
        outcome = self.event, self.floor, self.entry
        return self.x, self.y, self.weights, self.strata, *outcome, self.offset, self.groups


def _sort_by_response(sample: Sample) -> tuple[Ints, Bools, Bools]:
    return sort_rows(sample.y, sample.strata)


def cut_offs(sample: Sample) -> Floats:
    """The observed responses that some row is known to exceed."""
    values, exact = np.unique(sample.y[sample.exact]), sample.exact
    return values if (sample.y[~exact] >= values[-1]).any() else values[:-1]


def strata_of(sample: Sample) -> Ints:
    """(n,) each row's stratum, 0 where there are none."""
    return np.zeros(len(sample.y), dtype=np.int64) if sample.strata is None else sample.strata
