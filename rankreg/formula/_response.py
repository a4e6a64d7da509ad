"""The response: what kind it is, and its values as numbers in the same order."""

from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import (
    Column,
    as_decimals,
    as_ordered_floats,
    check_unit,
    codes_among,
    factorize,
    is_duration,
    is_missing,
    is_plain_number,
    kind_of,
    levels_of,
    native,
    read_numbers,
    show,
    snap_times,
    tie_times,
)
from rankreg.formula.tables._labels import as_numbers_line, count_numbers
from rankreg.formula.tables._table import to_column
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats

#: Nanoseconds can count so many days.
_NANOSECOND_DAYS = pd.Timedelta.max.days


@dataclass(frozen=True)
class Response:
    """How the response was coded.

    Attributes
    ----------
    name : the left-hand side of the formula.
    kind : "binary" (coded 0 and 1), "ordinal" (0, 1, ...) or "continuous" (its own values).
    labels : the caller's label for each code, from low to high; None if continuous.
    values : the number behind each code of a binary response that is not labels, else None.
    times : for a continuous response of dates or durations, its rising numbers and their values.
    holds : "numbers", "dates" or "durations"; "numbers" for labels too.
    precision : "float32" or "float16" for such numbers, else None.
    zone : the time zone of dates that have one.
    follow_up : for a censored response, its distinct times as rising numbers.
    declared : all the categories of an ordered response, where some have no row.
    """

    name: str
    kind: Literal["continuous", "ordinal", "binary"]
    labels: tuple[Any, ...] | None = None
    values: tuple[float, ...] | None = None
    times: tuple[Floats, Column] | None = field(default=None, compare=False, repr=False)
    holds: str = field(default="numbers", compare=False, repr=False)
    precision: str | None = field(default=None, compare=False, repr=False)
    zone: tzinfo | None = field(default=None, compare=False, repr=False)
    follow_up: Floats | None = field(default=None, compare=False, repr=False)
    declared: tuple[Any, ...] | None = field(default=None, compare=False, repr=False)

    def encode(self, column: Column) -> Floats:
        """New values under this coding, NaN where missing.

        A declared category that the fit had no row of lies between its neighbours' codes.
        """
        if self.labels is None:
            y = self._numbers(column)
            return np.array(y if self.follow_up is None else tie_times(y)[0])
        if self.values is not None and kind_of(column) != "category":
            y = self._numbers(column)
            if (np.isin(y, self.values) | np.isnan(y)).all():
                return np.where(np.isnan(y), np.nan, y == self.values[1])
        order = self._order(column)
        codes = codes_among(column, order, self.name, "which the fit never saw")
        seen = pd.Index(order, tupleize_cols=False).get_indexer(list(self.labels))
        places = np.interp(codes, [-1, *seen, len(order)], np.arange(-1, len(seen) + 1))
        return np.where(codes < 0, np.nan, places)

    def read_times(self, times: Any, option: str, *, days: bool = False) -> Floats:
        """One or more of the caller's times, as numbers in the response's units.

        Dates and durations are in days. With `days`, a plain number may stand for either.
        """
        listed, column = self._listed(times, option)
        own = self.holds
        if holds_of(column) != own and not (days and kind_of(column) == "number"):
            wanted = "dates or durations" if holds_of(column) == "numbers" else own
            raise InputError(
                f"{option} must be {wanted}, as {self.name!r} holds {own}; got {show(listed)}."
            )
        return self._numbers(column)

    def read_points(self, values: Any, option: str) -> tuple[list[Any], Floats]:
        """One or more of the caller's times or labels, and their places in this coding."""
        listed, column = self._listed(values, option)
        if self.values is not None:  # two numbers or times: refuse another kind
            self.read_times(values, option)
        points = self._places(column) if self.labels else self.read_times(values, option)
        return [native(value) for value in listed], points

    @property
    def numbers(self) -> Floats | None:
        """The labels, if they are numbers."""
        if self.labels is None or not all(isinstance(label, Real) for label in self.labels):
            return None
        return np.array(self.labels, dtype=np.float64)

    def _places(self, column: Column) -> Floats:
        """As `encode`, but among labels that are rising numbers, any number has its place."""
        try:
            return self.encode(column)
        except InputError:
            numbers = self.numbers
            if numbers is None or kind_of(column) != "number" or (np.diff(numbers) < 0).any():
                raise
        values = np.asarray(column, dtype=np.float64)
        place = np.clip(np.searchsorted(numbers, values) - 1, 0, len(numbers) - 2)
        return place + (values - numbers[place]) / np.diff(numbers)[place]

    def _listed(self, values: Any, option: str) -> tuple[list[Any], Column]:
        listed = list(values) if np.ndim(values) == 1 else [values]
        for value in listed:
            if isinstance(value, np.timedelta64):
                check_unit(value.dtype, option)
        if (
            not listed
            or np.ndim(values) > 1
            or is_missing(column := to_column(listed, option)).any()
        ):
            raise InputError(
                f"{option} must be one or more values of {self.name!r}; got {values!r}."
            )
        return listed, column

    def _numbers(self, column: Column) -> Floats:
        """Numbers or times as the fit read its own: in their precision, and in their time zone."""
        zone = self.zone
        if zone and holds_of(column) == "dates" and not _zone(column):
            periods = isinstance(column.dtype, pd.PeriodDtype)
            dates = pd.to_datetime(np.asarray(column.to_timestamp() if periods else column))
            column = dates.tz_localize(zone, np.ones(len(dates), bool), "shift_forward").array
        y = as_ordered_floats(as_decimals(column), self.name)
        if self.precision is not None:  # float() and tolist() widen such values
            with np.errstate(over="ignore"):
                narrow = y.astype(self.precision)
                y = np.where(narrow == y, as_decimals(narrow), y)
        return y if self.follow_up is None else snap_times(y, self.follow_up)

    def _order(self, column: Column) -> tuple[Any, ...]:
        """The labels, among the categories that the fit or else the new column declares."""
        order = self.declared or self.labels or ()
        if getattr(column, "ordered", False):
            wider, known = tuple(map(native, column.categories)), set(order)
            return wider if tuple(label for label in wider if label in known) == order else order
        return order

    def decode(self, y: Floats) -> Any:
        """Numbers under this coding as the caller's labels, dates or numbers; NaN is missing."""
        absent = np.isnan(y)
        if self.labels is not None:
            codes = np.where(absent, -1, y).astype(np.int64)
            if self.kind == "ordinal":
                return pd.Categorical.from_codes(codes, list(self.labels), ordered=True)
            return pd.Series(self.labels).reindex(codes).to_numpy()
        if self.times is None:
            return y
        days, times = self.times
        below = np.maximum(np.searchsorted(days, y, side="right") - 1, 0)
        found = pd.Series(times[below])
        past = np.where(absent, 0, y - days[below])  # a mean lies between the observed times
        if not past.any():
            return found.mask(absent).array
        if found.dtype.kind in "mM":
            unit = "ns" if np.ptp([0, days[0], days[-1]]) < _NANOSECOND_DAYS else "us"
            day = np.timedelta64(1, "D").astype(f"m8[{unit}]")
            found += np.rint(past * day.astype(np.int64)).astype(day.dtype)
        elif isinstance(found.dtype, pd.PeriodDtype):
            moments = found.dt.to_timestamp() + pd.to_timedelta(past, "D")
            found = moments.dt.to_period(found.dtype.freq)
        else:
            later = [time + timedelta(days=gap) for time, gap in zip(found, past, strict=True)]
            found = pd.Series(later, dtype=object)
        return found.mask(absent).array


def _zone(column: Column) -> Any:
    return getattr(column[0], "tzinfo", None) if len(column) else None


def holds_of(column: Column) -> str:
    """One of "numbers", "dates" and "durations"."""
    if kind_of(column) != "time":
        return "numbers"
    return "durations" if is_duration(column) else "dates"


def read_response(
    name: str,
    column: Column,
    positive: Any = None,
    order: Any = None,
    censored: bool = False,
    classes: bool = True,
) -> tuple[Response, Floats]:
    """Code a complete column. `order` is the levels given to C(), if any. Unless it may have
    `classes`, it must hold numbers or times, and two values of them are no binary response."""
    if column.ndim != 1:
        raise InputError(f"The response {name!r} has {column.shape[1]} columns; it must have one.")
    if order is not None:
        codes = codes_among(column, list(order), name, "which levels= does not list")
        column = pd.Categorical.from_codes(codes, list(order), ordered=True)
    if kind_of(column) == "text":
        _, distinct = factorize(column, name)
        _check_limits(name, [str(value) for value in distinct])
        if len(distinct) > 2 or any(map(is_plain_number, distinct)):
            column = read_numbers(column, name)
    kind, response = kind_of(column), Response(name, "binary")
    if kind in ("text", "category"):
        if not classes:
            raise InputError(f"{name!r} holds labels; this kind of Surv() needs numbers or times.")
        codes, labels = levels_of(column, name)
        y, values = codes.astype(np.float64), None
        if getattr(column, "ordered", False) and len(column.categories) > len(labels):
            response = replace(response, declared=tuple(map(native, column.categories)))
        if len(labels) > 2:
            if not getattr(column, "ordered", False):
                if 2 * count_numbers(labels) > len(labels):
                    raise InputError(
                        f"The response {name!r} is a factor with no order, whose levels are "
                        f"numbers. Make it a number with {as_numbers_line(name)}."
                    )
                raise InputError(
                    f"The response {name!r} has {len(labels):,} labels with no order "
                    f"({show(labels)}). Give the order with pd.Categorical(values, "
                    "categories=[lowest, ..., highest], ordered=True), or keep two of them."
                )
            return _many(replace(response, kind="ordinal", labels=tuple(labels)), positive), y
    else:
        precision = str(column.dtype) if column.dtype in (np.float32, np.float16) else None
        response = replace(
            response, holds=holds_of(column), precision=precision, zone=_zone(column)
        )
        column = as_decimals(column)
        y = as_ordered_floats(column, name)
        if censored and column.dtype.kind in "fm":  # dates and integers are exact
            y, follow_up = tie_times(y)
            response = replace(response, follow_up=follow_up)
        ends = list(dict.fromkeys([int(y.argmin()), int(y.argmax())]))
        high = y == y[ends[-1]]
        if not (classes and (high | (y == y[ends[0]])).all()):
            times = None
            if kind == "time":
                days, rows = np.unique(y, return_index=True)
                times = days, column[rows]
            return _many(replace(response, kind="continuous", times=times), positive), y.copy()
        labels = [native(column[row]) for row in ends]
        y, values = high.astype(np.float64), tuple(y[ends].tolist())
    if len(labels) == 1:
        raise InputError(
            f"The response {name!r} is constant: it has the one class or value {labels[0]!r} in "
            "all the rows used. At least two are needed; check the column and any subset."
        )
    if positive is not None and _place(positive, labels, name) == 0:
        y, labels, values = 1 - y, labels[::-1], values and values[::-1]
        response = replace(response, declared=response.declared and response.declared[::-1])
    return replace(response, labels=tuple(labels), values=values), y


def _check_limits(name: str, texts: list[str]) -> None:
    """Refuse a laboratory's export, in which a reading past a limit is written as "<0.5"."""
    signs = {text.lstrip()[:1] for text in texts} & {*"<≤>≥"}
    readings = [text.lstrip("<≤>≥= ") for text in texts]
    if not (signs and any(map(is_plain_number, texts)) and all(map(is_plain_number, readings))):
        return

    def number(signs: str) -> str:
        return (
            f"pd.to_numeric(data[{name!r}].replace('[{signs}=]', '', regex=True), errors='coerce')"
        )

    if signs & {*">≥"}:
        columns = f"lower={number('>≥')}, upper={number('<≤')}"
        surv = "lower, upper, type='interval2'"
    else:
        columns = f"value={number('<≤')}, detected=~data[{name!r}].astype(str).str.contains('[<≤]')"
        surv = "value, detected, type='left'"
    example = next(text for text in texts if not is_plain_number(text))
    raise InputError(
        f"{name!r} should hold numbers, but has the text {example!r}. For readings past a limit, "
        "write\n"
        f"    data = data.assign({columns})\n"
        f'and give orm the response "Surv({surv})".'
    )


def _many(response: Response, positive: Any) -> Response:
    if positive is not None:
        raise InputError(
            f"positive= needs a response with two classes, but {response.name!r} has more. "
            f"Keep two with subset=, or compare, as in I({response.name} == {positive!r})."
        )
    return response


def _place(positive: Any, labels: list[Any], name: str) -> int:
    if not pd.api.types.is_list_like(positive) and not pd.isna(positive):
        for place, label in enumerate(labels):
            if label == positive or str(label) == str(positive):
                return place
    raise InputError(f"positive={positive!r} is not a class of {name!r}; choose {show(labels)}.")
