"""The limits on plain data, and the checks that its readers share."""

import math
from typing import Any

import numpy as np

from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Floats

#: The most values that plain data may hold, and the most lists and objects around any of them.
MOST_VALUES, MOST_DEPTH = 20_000_000, 200
#: A whole number has at most so many bits, which is enough for any identifier.
_MOST_BITS = 128
NONE = type(None)


class UnwritableError(InputError):
    """Something has no plain form. The message is the reason, for a sentence of the caller."""


def expect(condition: Any, problem: str) -> None:
    """Refuse data that fails a check."""
    if not condition:
        raise InputError(f"The saved model is damaged: {problem}.")


def check_plain(data: Any) -> None:
    """Refuse anything but the values of JSON, and data that is past the limits."""
    level, count = [data], 1
    for _ in range(MOST_DEPTH + 1):
        inner: list[Any] = []
        for value in level:
            kind = type(value)
            if kind is list or kind is dict:
                if (count := count + len(value)) > MOST_VALUES:
                    raise TooLargeError(f"A saved model holds at most {MOST_VALUES:,} values.")
                expect(kind is list or all(type(key) is str for key in value), "a key is no text")
                inner.extend(value if kind is list else value.values())
            elif kind is float:
                expect(math.isfinite(value), "a number is not finite")
            elif kind is int:
                expect(value.bit_length() <= _MOST_BITS, "a whole number is too large")
            else:
                expect(kind in (str, bool, NONE), "it holds something that JSON does not")
        if not (level := inner):
            return
    raise TooLargeError(f"A saved model is nested at most {MOST_DEPTH} deep.")


def fields(data: Any, what: str, /, **kinds: type | tuple[type, ...]) -> list[Any]:
    """The values of an object that has exactly these fields, each of its type or types."""
    expect(type(data) is dict, f"{what} is not an object")
    if data.keys() != kinds.keys():
        expect(False, f"{what} lacks or adds the field {min(data.keys() ^ kinds.keys())!r:.60}")
    for name, kind in kinds.items():
        allowed = kind if isinstance(kind, tuple) else (kind,)
        expect(type(data[name]) in allowed, f"the field {name!r} of {what} has the wrong type")
    return [data[name] for name in kinds]


def list_of(kind: type, data: Any, what: str) -> list[Any]:
    """A list whose items are all of one type."""
    is_list = type(data) is list and all(type(item) is kind for item in data)
    expect(is_list, f"{what} must be a list of {kind.__name__} values")
    return list(data)


def write_floats(values: Any) -> Any:
    """A number or an array of them, with "inf", "-inf" and "nan" for what JSON lacks."""
    values = np.asarray(values, dtype=np.float64)
    if np.isfinite(values).all():
        return values.tolist()
    return np.where(np.isfinite(values), values.astype(object), values.astype(str)).tolist()


def read_floats(
    data: Any,
    what: str,
    ndim: int = 1,
    *,
    finite: bool = True,
    missing: bool = False,
    size: int | None = None,
) -> Floats:
    """The array that `write_floats` wrote, of `ndim` dimensions and any given `size`. Only where
    values may be `missing` can it hold NaN, and then infinities too."""
    words = ("inf", "-inf", "nan") if missing else () if finite else ("inf", "-inf")
    rows = list_of(list, data, what) if ndim == 2 else [data if ndim else [data]]
    for row in rows:
        expect(type(row) is list and len(row) == len(rows[0]), f"{what} has the wrong shape")
        numbers = all(type(value) in (float, int) or value in words for value in row)
        expect(numbers, f"{what} must hold numbers")
    values = np.array(data, dtype=np.float64)
    expect(values.ndim == ndim and size in (None, values.size), f"{what} has the wrong shape")
    return values


def rises(values: Floats, least: int = 1) -> bool:
    """Whether there are at least so many values, each above the one before."""
    return len(values) >= least and bool((values[1:] > values[:-1]).all())
