"""Functions that make factors. Each but C() returns the record that applies its levels."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._operators import kind, name_of, numbers
from rankreg.formula.tables._columns import codes_among, levels_of, native, show, tidy
from rankreg.utils._errors import InputError, check_count
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False)
class Factor:
    """What C() returns: values to be treated as levels, whatever their type."""

    data: Any
    contrast: Any = None
    levels: Any = None


def whole_term_factor(x: Any, levels: Any = None) -> Factor:
    """factor() as a term of its own, whose levels the design finds."""
    return Factor(x, levels=None if levels is None else list(map(native, levels)))


def _levels(x: pd.Series) -> list[Any]:
    return levels_of(tidy(x, name_of(x)), name_of(x))[1]


@dataclass(frozen=True, eq=False)
class Recoding:
    """Gives each of the `levels` its label. A label that is given twice merges levels.

    Where there is one label more than levels, it is that of the missing values. The levels are
    `listed` if the formula gave them.
    """

    levels: tuple[Any, ...]
    labels: tuple[Any, ...]
    ordered: bool = False
    listed: bool = False

    def __call__(self, x: pd.Series) -> pd.Series:
        unknown = "which levels= omits" if self.listed else "which the fit never saw"
        codes = codes_among(tidy(x, name_of(x)), self.levels, name_of(x), unknown)
        places, distinct = pd.factorize(pd.Series(list(self.labels)))
        if len(self.labels) == len(self.levels):
            places = np.append(places, -1)
        coded = pd.Categorical.from_codes(places[codes], distinct, self.ordered)
        return pd.Series(coded, name=x.name)


@dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals of R's cut(), with their `labels` or else numbered from 1.

    If they are `unbounded`, values past the ends join the outer intervals.
    """

    breaks: Floats
    labels: tuple[Any, ...] | None
    right: bool
    include_lowest: bool
    unbounded: bool
    ordered: bool

    def __call__(self, x: Any) -> pd.Series:
        x, breaks = numbers(x), self.breaks
        closed = "both" if self.include_lowest else "right" if self.right else "left"
        inside = x.notna() if self.unbounded else x.between(breaks[0], breaks[-1], closed)
        place = np.searchsorted(breaks[1:-1], x, "left" if self.right else "right")
        found = pd.Series(place + 1.0).where(inside)
        if self.labels is None:
            return found
        return Recoding(tuple(range(1, len(breaks))), self.labels, self.ordered)(found)


@dataclass(frozen=True, eq=False)
class PandasBins:
    """The bins of pd.cut or pd.qcut, with their `labels` or else numbered from 0.

    `categories` has the distinct labels in their order. Values are first clipped to any `limits`.
    """

    bins: tuple[Any, ...]
    labels: tuple[Any, ...] | None
    categories: tuple[Any, ...]
    limits: tuple[Any, ...] | None
    right: bool
    include_lowest: bool
    ordered: bool

    def __call__(self, x: pd.Series) -> pd.Series:
        if isinstance(self.bins[0], pd.Interval):
            return pd.cut(x, pd.IntervalIndex(self.bins))
        x = x if self.limits is None else x.clip(*self.limits)
        codes = pd.cut(x, self.bins, self.right, labels=False, include_lowest=self.include_lowest)
        if self.labels is None:
            return codes
        dtype = pd.CategoricalDtype(list(self.categories), self.ordered)
        return codes.map(dict(enumerate(self.labels))).astype(dtype)


@dataclass(frozen=True, eq=False)
class StatusCoding:
    """The status of Surv(), less the number that stands for a censored row."""

    censored: float

    def __call__(self, x: Any) -> Any:
        return numbers(x) - self.censored


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None) -> Recoding:
    """R's factor()."""
    listed = levels is not None
    levels = _levels(x) if levels is None else list(map(native, levels))
    if labels is not None and (np.ndim(labels) != 1 or len(labels) != len(levels)):
        raise InputError(f"labels needs one label for each of the levels {show(levels, 10)}")
    if ordered is None:
        ordered = getattr(x.dtype, "ordered", False)
    return Recoding(
        tuple(levels), tuple(levels if labels is None else labels), bool(ordered), listed
    )


def as_factor(x: Any, levels: Any = None) -> Recoding:
    """R's as.factor(), which leaves a factor its unused levels."""
    return factor(x, x.cat.categories if levels is None and kind(x) == "category" else levels)


def ordered(x: Any, levels: Any = None, labels: Any = None) -> Recoding:
    """R's ordered()."""
    return factor(x, levels, labels, ordered=True)


def relevel(x: Any, ref: Any) -> Recoding:
    """R's relevel(): `ref` is a label, or a level's number."""
    if kind(x) not in ("category", "text") or getattr(x.dtype, "ordered", False):
        raise InputError("relevel() needs a factor with no order: factor(values, ordered=FALSE)")
    levels = list(map(native, x.cat.categories)) if kind(x) == "category" else _levels(x)
    choices = list(map(str, levels)) if isinstance(ref, str) else list(range(1, len(levels) + 1))
    if ref not in choices:
        raise InputError(f"ref must be one of {show(map(str, levels), 10)}; got {ref!r}")
    levels.insert(0, levels.pop(choices.index(ref)))
    return Recoding(tuple(levels), tuple(levels))


def add_na(x: Any) -> Recoding:
    """R's addNA(): a factor whose last level, "NA", is that of the missing values."""
    levels = tuple(_levels(x))
    if not x.hasnans:
        return Recoding(levels, levels)
    return Recoding(levels, (*levels, "<NA>" if "NA" in levels else "NA"))


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Intervals:
    """R's cut(). Where `breaks` is a count, new values past the ends join the outer intervals."""
    x, counted = numbers(x), np.size(breaks) == 1
    if counted:
        if check_count("breaks", native(np.ravel(breaks)[0]), least=2) > len(x):
            raise InputError(f"There are more intervals than the {len(x):,} rows")
        points = np.linspace(x.min(), x.max(), int(np.ravel(breaks)[0]) + 1)
        points[[0, -1]] += np.array([-1, 1]) * (x.max() - x.min()) / 1000
    else:
        points = np.sort(numbers(breaks))
    if not (points[1:] > points[:-1]).all():
        raise InputError(f"The breaks must all differ, but are {show(points.tolist(), 10)}")
    if labels is None:
        written = ([f"{point:.{digits}g}" for point in points] for digits in range(dig_lab, 18))
        ends = [e.replace("inf", "Inf") for e in next(w for w in written if len(set(w)) == len(w))]
        brackets = [list("(]" if right else "[)") for _ in ends[1:]]
        if include_lowest:
            brackets[0 if right else -1] = list("[]")
        labels = [f"{a}{ends[i]},{ends[i + 1]}{b}" for i, (a, b) in enumerate(brackets)]
    if labels is not False and (np.ndim(labels) != 1 or len(labels) != len(points) - 1):
        raise InputError(f"labels needs one label for each of the {len(points) - 1} intervals")
    labels = None if labels is False else tuple(labels)
    return Intervals(
        points, labels, bool(right), bool(include_lowest), bool(counted), bool(ordered_result)
    )


def pandas_cut(function: Callable[..., Any], x: Any, *args: Any, **options: Any) -> PandasBins:
    """The bins that `function`, which is pd.cut or pd.qcut, makes of `x`."""
    given = inspect.signature(function).bind(x, *args, **options).arguments
    bins: Any = given.get("bins", given.get("q"))
    fitted, points = function(x, *args, **options, retbins=True)
    explicit = function is pd.cut and np.ndim(bins)
    # Quantiles that stop short of 0 or 1 leave the tails out; other bins reach any new value.
    bounded = explicit or (np.ndim(bins) and (bins[0] > 0 or bins[-1] < 1))
    labels, categories, ordered = given.get("labels"), (), False
    if labels is not False:
        categories, ordered = tuple(fitted.cat.categories), bool(fitted.cat.ordered)
    return PandasBins(
        bins=tuple(points),
        labels=None if labels is False else categories if labels is None else tuple(labels),
        categories=categories,
        limits=None if bounded else (x.min(), x.max()),
        right=bool(given.get("right", True)),
        include_lowest=bool(given.get("include_lowest")) or not explicit,
        ordered=ordered,
    )


def status(x: Any) -> StatusCoding:
    """The status of Surv(), as 0 and 1. As in R, it is coded 1 and 2 if any row has a 2."""
    if kind(x) not in ("number", "boolean"):
        name, labels = name_of(x), _levels(x)
        raise InputError(
            f"The status holds the labels {show(labels)}. Say which is the event, as in "
            f"{name} == {labels[-1]!r}"
        )
    return StatusCoding(float(numbers(x).max() == 2 and numbers(x).min() >= 1))
