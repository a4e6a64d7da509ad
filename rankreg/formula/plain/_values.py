"""Labels, constants and columns as plain data. What JSON lacks is an object with a "type"."""

import datetime as dt
import functools
import math
import re
import zoneinfo
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.plain._checks import NONE, UnwritableError, expect, fields, list_of
from rankreg.formula.tables._columns import Column

_UNITS = ("s", "ms", "us", "ns")
_NUMBER_TYPES = ["bool", "float16", "float32", "float64"]
_NUMBER_TYPES += [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_MOMENT = re.compile(r"-?\d{4,6}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{3,9})?", re.ASCII)
_FREQUENCY = re.compile(r"\d{0,4}[A-Za-z]{1,3}(-[A-Z]{3})?", re.ASCII)
_MICROSECOND = dt.timedelta(microseconds=1)


def write_value(value: Any) -> Any:
    """A label or a constant as plain data."""
    if isinstance(value, np.float32):
        return {"type": "float32", "value": write_value(float(value))}
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    elif isinstance(value, np.generic):
        value = value.item()
    kind = type(value)
    if kind in (str, int, bool, NONE) or (kind is float and math.isfinite(value)):
        return value
    if kind in (list, range):
        return write_values(value)
    for name, (own, write, _) in _TYPES.items():
        if kind is own:
            return {"type": name, "value": write(value)}
    raise UnwritableError(f"it holds a value of the type {kind.__name__}")


def read_value(data: Any) -> Any:
    """The value that `write_value` wrote."""
    if type(data) is list:
        return [read_value(item) for item in data]
    if type(data) is not dict:
        return data
    name, value = fields(data, "a value", type=str, value=(str, int, float, list, dict))
    expect(name in _TYPES, f"{name!r:.60} is no type of value")
    return _TYPES[name][2](value)


def write_values(values: Iterable[Any]) -> list[Any]:
    """Some labels or constants as a list."""
    return [write_value(value) for value in values]


def read_labels(data: Any, what: str, *, distinct: bool = True) -> tuple[Any, ...]:
    """A list of labels, of which none is missing."""
    expect(type(data) is list, f"{what} must be a list")
    labels = tuple(read_value(data))
    for label in labels:
        usable = pd.api.types.is_hashable(label) and pd.isna(label) is not True
        expect(usable, f"{what} has a value that is no label")
    expect(not distinct or len(set(labels)) == len(labels), f"{what} has a label twice")
    return labels


def write_zone(zone: dt.tzinfo | None) -> str | int | None:
    """A time zone as its name in the IANA database, or as a fixed number of seconds from UTC."""
    if zone is None:
        return None
    if str(zone) == "UTC" or str(zone) in _zone_names():
        return str(zone)
    if (offset := zone.utcoffset(None)) is None:
        raise UnwritableError(f"its time zone, {zone}, has no standard name")
    return int(offset.total_seconds())


def read_zone(data: str | int | None) -> dt.tzinfo | None:
    """The zone that `write_zone` wrote."""
    if data is None:
        return None
    if isinstance(data, int) or data == "UTC":
        return dt.timezone(dt.timedelta(seconds=data if isinstance(data, int) else 0))
    expect(data in _zone_names(), f"{data!r:.60} is not a time zone that this system knows")
    return pd.Timestamp(0, tz=data).tzinfo


@functools.cache
def _zone_names() -> set[str]:
    return zoneinfo.available_timezones()


def write_categories(dtype: pd.CategoricalDtype) -> dict[str, Any]:
    """A categorical type as its categories and whether they are ordered."""
    return {"categories": write_values(dtype.categories), "ordered": bool(dtype.ordered)}


def read_categories(data: Any) -> pd.CategoricalDtype:
    """The type that `write_categories` wrote."""
    categories, ordered = fields(data, "a categorical type", categories=list, ordered=bool)
    labels = list(read_labels(categories, "a list of categories"))
    return pd.CategoricalDtype(pd.Index(labels, tupleize_cols=False), ordered)


def write_column(column: Column) -> dict[str, Any]:
    """A column with no missing value, and its type."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pd.Series(list(column)).array
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {"type": "category", "of": write_categories(dtype), "values": write_values(column)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"type": "period", "of": column.freqstr, "values": column.asi8.tolist()}
    if dtype.kind == "M":
        index = pd.DatetimeIndex(column)
        in_utc = index if index.tz is None else index.tz_convert(None)
        moments = np.datetime_as_string(in_utc.to_numpy()).tolist()
        return {"type": "datetime", "of": write_zone(index.tz), "values": moments}
    if dtype.kind == "m":
        index = pd.TimedeltaIndex(column)
        return {"type": "duration", "of": index.unit, "values": index.asi8.tolist()}
    name = str(dtype) if str(dtype) in _NUMBER_TYPES else "object"
    return {"type": name, "of": None, "values": write_values(column.tolist())}


def read_column(data: Any) -> Column:
    """The column that `write_column` wrote."""
    name, of, values = fields(data, "a column", type=str, of=(dict, str, int, NONE), values=list)
    if name == "category":
        dtype = read_categories(of)
        place = {label: i for i, label in enumerate(dtype.categories)}
        codes = [place.get(label, -1) for label in read_labels(values, "a column", distinct=False)]
        column = pd.Categorical.from_codes(codes, dtype=dtype)
    elif name == "period":
        expect(type(of) is str and _FREQUENCY.fullmatch(of), "a period has no frequency")
        ordinals = np.array(list_of(int, values, "periods"), dtype=np.int64)
        column = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(of))
    elif name == "datetime":
        column = _read_moments(list_of(str, values, "dates"), of)
    elif name == "duration":
        expect(of in _UNITS, "a duration has no unit")
        counts = np.array(list_of(int, values, "durations"), dtype=np.int64)
        column = pd.TimedeltaIndex(counts.view(f"m8[{of}]")).array
    else:
        expect(of is None and name in ("object", *_NUMBER_TYPES), f"{name!r:.60} is no column type")
        labels = read_labels(values, "a column", distinct=False)
        column = np.fromiter(labels, dtype=name, count=len(labels))
        expect(column.tolist() == list(labels), f"a column's values are not of the type {name}")
    expect(not pd.isna(column).any(), "a column has a missing value")
    return column


def _read_moments(texts: list[str], zone: Any) -> Column:
    """Dates with their times, which are in UTC if they have a zone. The digits give the unit."""
    expect(texts and all(map(_MOMENT.fullmatch, texts)), "a date is not in the ISO form")
    expect(type(zone) is not dict, "a time zone is no name")
    moments = np.array(texts, dtype="M8")
    expect(np.datetime_as_string(moments).tolist() == texts, "a date is out of range")
    index = pd.DatetimeIndex(moments)
    return (index if zone is None else index.tz_localize("UTC").tz_convert(read_zone(zone))).array


def _write_time(value: Any) -> dict[str, Any]:
    """One of pandas' dates, durations or periods, as a column of one value."""
    written = write_column(pd.Series([value]).array)
    return {"of": written["of"], "at": written["values"][0]}


def _read_time(name: str, data: Any) -> Any:
    of, at = fields(data, f"a {name}", of=(str, int, NONE), at=(str, int))
    return read_column({"type": name, "of": of, "values": [at]})[0]


def _write_array(array: np.ndarray) -> dict[str, Any]:
    if array.ndim != 1:
        raise UnwritableError("it holds a matrix")
    name = str(array.dtype) if str(array.dtype) in _NUMBER_TYPES else "object"
    return {"of": name, "items": write_values(array.tolist() if name != "object" else array)}


def _read_array(data: Any) -> np.ndarray:
    name, items = fields(data, "an array", of=str, items=list)
    expect(name in ("object", *_NUMBER_TYPES), f"{name!r:.60} is no type of array")
    return np.fromiter(read_value(items), dtype=name, count=len(items))


def _read_interval(data: Any) -> pd.Interval:
    any_label = (int, float, dict)
    left, right, closed = fields(data, "an interval", left=any_label, right=any_label, closed=str)
    return pd.Interval(read_value(left), read_value(right), closed)


def _write_interval(value: pd.Interval) -> dict[str, Any]:
    left, right = write_values([value.left, value.right])
    return {"left": left, "right": right, "closed": value.closed}


def _of(kind: type, data: Any) -> Any:
    expect(type(data) is kind, "a value does not suit its type")
    return data


#: By its name in the data: a type, what writes a value of it, and what reads that.
_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, str, lambda data: float(_of(str, data))),
    "float32": (np.float32, float, lambda data: np.float32(_of(float, read_value(data)))),
    "decimal": (Decimal, str, lambda data: Decimal(_of(str, data))),
    "bytes": (bytes, bytes.hex, lambda data: bytes.fromhex(_of(str, data))),
    "tuple": (tuple, write_values, lambda data: tuple(read_value(_of(list, data)))),
    "set": (set, write_values, lambda data: set(read_labels(data, "a set"))),
    "array": (np.ndarray, _write_array, _read_array),
    "interval": (pd.Interval, _write_interval, _read_interval),
    "datetime": (pd.Timestamp, _write_time, functools.partial(_read_time, "datetime")),
    "duration": (pd.Timedelta, _write_time, functools.partial(_read_time, "duration")),
    "period": (pd.Period, _write_time, functools.partial(_read_time, "period")),
    "date": (dt.date, dt.date.isoformat, lambda data: dt.date.fromisoformat(_of(str, data))),
    "time": (dt.time, dt.time.isoformat, lambda data: dt.time.fromisoformat(_of(str, data))),
    "python datetime": (
        dt.datetime,
        lambda value: _write_time(pd.Timestamp(value)),
        lambda data: _read_time("datetime", data).to_pydatetime(warn=False),
    ),
    "microseconds": (
        dt.timedelta,
        lambda value: value // _MICROSECOND,
        lambda data: _of(int, data) * _MICROSECOND,
    ),
}
