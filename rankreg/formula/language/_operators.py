"""Arithmetic, comparisons and logic by R's rules.

A value is a constant, a Series or a matrix. A logical Series with gaps has pandas' "boolean" type.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import (
    as_decimals,
    as_floats,
    check_spelling,
    kind_of,
    read_numbers,
    show,
    tidy,
)
from rankreg.formula.tables._labels import as_numbers_line, count_numbers
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools

Operator = Callable[..., Any]

_NUMERIC = ("number", "boolean")
_EQUALITY = (operator.eq, operator.ne)
_MIRROR = {operator.lt: operator.gt, operator.le: operator.ge}
_MIRROR |= {right: left for left, right in _MIRROR.items()}


def name_of(value: Any) -> str:
    """What a message calls a value."""
    return str(getattr(value, "name", None) or "its argument")


def kind(value: Any) -> str:
    """`kind_of`, for constants too."""
    if not isinstance(value, pd.Series | pd.Index | np.ndarray):
        value = np.array(value, dtype=object)
    return kind_of(value.ravel() if isinstance(value, np.ndarray) else value)


def logical(truths: Any, absent: Any) -> Any:
    """A logical value from its answers and its gaps."""
    truths, absent = np.broadcast_arrays(truths, absent)
    if truths.ndim != 1:
        return (np.where(absent, np.nan, truths) if absent.any() else truths)[()]
    if absent.any():
        return pd.Series(pd.arrays.BooleanArray(truths & ~absent, absent.copy()))
    return pd.Series(truths, copy=False)


def answers(value: Any) -> tuple[Bools, Bools]:
    """Where a value is true, and where it is missing. A number is true unless it is zero."""
    if isinstance(value, pd.Series) and value.dtype.kind == "b":
        return in_order(value).to_numpy(dtype=bool, na_value=False), value.isna().to_numpy()
    floats = np.asarray(numbers(value))
    return np.abs(floats) > 0, np.isnan(floats)


def in_order(value: pd.Series) -> pd.Series:
    """A Series whose rows are still the table's."""
    if not value.index.equals(pd.RangeIndex(len(value))):
        raise InputError("It reorders or relabels the rows. Compute it as a column first")
    return value


def numbers(value: Any) -> Any:
    """A value as floats, NaN where it is missing. Logicals count as 0 and 1; labels do not."""
    if not isinstance(value, pd.Series):
        return np.asarray(value, dtype=np.float64)[()]
    name = name_of(in_order(value))
    if value.dtype.kind in "fb":
        floats = value.to_numpy(dtype=np.float64, na_value=np.nan)
    elif kind(value) == "category":
        if 2 * count_numbers(value.cat.categories) > len(value.cat.categories):
            raise InputError(
                f"{name!r} is a factor whose levels are numbers, as pandas reads a number that has "
                f"value labels. Make it a number with {as_numbers_line(name)}"
            )
        raise InputError(
            f"{name!r} is a factor, not a number. Compare it with one of its labels, or take the "
            "number of its level with as.numeric()"
        )
    else:
        floats = as_floats(tidy(value, name), name)
    return pd.Series(floats, name=value.name, copy=False)


def arithmetic(operation: Operator, *values: Any) -> Any:
    """An operation on numbers or times. Python's + also joins text."""
    kinds = [kind(value) for value in values]
    if operation is operator.add and set(kinds) == {"text"}:
        return operation(*values)
    as_they_are = ("number", "time")
    found = operation(
        *(
            value if its in as_they_are or isinstance(value, int | str | list) else numbers(value)
            for value, its in zip(values, kinds, strict=True)
        )
    )
    # Differences of Python's dates are objects, which have no .dt.
    return found.infer_objects() if "time" in kinds and isinstance(found, pd.Series) else found


def both(left: Any, right: Any) -> Any:
    """False where either is false, whatever the other is."""
    (a, no_a), (b, no_b) = answers(left), answers(right)
    return logical(a & b, (no_a | no_b) & (a | no_a) & (b | no_b))


def either(left: Any, right: Any) -> Any:
    """True where either is true, whatever the other is."""
    (a, no_a), (b, no_b) = answers(left), answers(right)
    return logical(a | b, (no_a | no_b) & ~(a | b))


def negate(value: Any) -> Any:
    """The opposite, missing where the value is."""
    truths, absent = answers(value)
    return logical(~truths, absent)


def compare(operation: Operator, left: Any, right: Any) -> Any:
    """A comparison, missing where either side is. As in a pandas query, == [a, b] means %in%."""
    if not isinstance(left, pd.Series):
        if isinstance(right, pd.Series):
            return compare(_MIRROR.get(operation, operation), right, left)
        return logical(operation(left, right), pd.isna(left) | pd.isna(right))
    if isinstance(right, list | tuple) and operation in _EQUALITY:
        return among(left, right) if operation is operator.eq else negate(among(left, right))
    if not pd.api.types.is_list_like(right):
        if pd.isna(right):
            raise InputError("A comparison with a missing value has no answer; use is.na()")
    elif len(right) == len(left):
        right = in_order(pd.Series(right))
    elif len(right) == 1:
        return compare(operation, left, next(iter(right)))
    else:
        raise InputError(f"It compares each row with {len(right):,} values; for a set, use %in%")
    if isinstance(right, str) and (found := _by_label(left, lambda some: operation(some, right))):
        return logical(*found)
    if in_order(left).dtype in (np.float64, np.float32) and _stands_for_itself(right, left.dtype):
        floats = left.to_numpy()
        return logical(operation(floats, floats.dtype.type(right)), np.isnan(floats))
    absent = np.asarray(left.isna() | pd.isna(right))
    if absent.all():
        return logical(False, absent)
    left, right = _alike(left, right)
    if "category" in (kind(left), kind(right)):
        left, right = _factors(operation, left, right)
    return logical(operation(left, right).to_numpy(dtype=bool, na_value=False), absent)


def among(values: Any, choices: Any) -> Any:
    """R's %in%, which is never missing: a missing value is in a set only if the set has one."""
    if not isinstance(values, pd.Series):
        return among(pd.Series([values]), choices).iloc[0]
    choices = pd.Series(list(choices) if pd.api.types.is_list_like(choices) else [choices])
    if kind(choices) == "text" and (text := _by_label(values, lambda some: some.isin(choices))):
        return pd.Series(np.where(text[1], choices.hasnans, text[0]))
    present, absent = choices.dropna().infer_objects(), in_order(values).isna().to_numpy()
    found = absent & (len(present) < len(choices))
    if len(present) and not absent.all():
        if values.dtype.kind in "mM":
            present = present.astype(values.dtype)
        else:
            values, present = _alike(values, present)
        found = found | values.isin(present).to_numpy(dtype=bool, na_value=False)
    return pd.Series(found)


def python_in(left: Any, right: Any) -> Any:
    """The `in` of a pandas query, which takes the column on either side."""
    swapped = isinstance(right, pd.Series) and not isinstance(left, pd.Series)
    return among(right, left) if swapped else among(left, right)


def _by_label(values: pd.Series, test: Operator) -> tuple[Bools, Bools] | None:
    """For a column of text, a test made once on each label, and where the column is missing."""
    if in_order(values).dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return None
    codes, labels = pd.factorize(values.array if values.dtype != object else values.to_numpy())
    if kind_of(labels) != "text":
        return None
    check_spelling(labels, name_of(values))
    return np.append(test(pd.Series(labels)), False).astype(bool)[codes], codes < 0


def _stands_for_itself(number: Any, dtype: np.dtype) -> bool:
    """Whether a constant is a value of this type of float, or the decimal of one."""
    if not isinstance(number, float | int):
        return False
    nearest = np.array([number], dtype=dtype)
    return number in (nearest.item(), as_decimals(nearest).item())


def _content(value: Any) -> str:
    found = kind(value)
    return kind(value.cat.categories) if found == "category" else found


def _read(value: Any) -> Any:
    """A column of text as numbers, if that is what it holds."""
    if not isinstance(value, pd.Series) or kind(value) != "text":
        return value
    name = name_of(value)
    return pd.Series(read_numbers(tidy(value, name), name), value.index, name=value.name)


def _alike(left: pd.Series, right: Any) -> tuple[Any, Any]:
    """The two sides of a comparison, both numbers or both something else."""
    if left.dtype.kind == "M" and isinstance(right, int):  # a query's 20200131
        right = pd.Timestamp(str(right))
    if not {"category", "time"} & {kind(left), kind(right)}:
        read = _read(left), _read(right) if name_of(right) != name_of(None) else right
        if all(kind(side) in _NUMERIC for side in read):
            return _as_written(read[0]), _as_written(read[1])
    if (_content(left) in _NUMERIC) != (_content(right) in _NUMERIC):
        one, other = (show(pd.Series(side).dropna().unique().tolist(), 3) for side in (left, right))
        raise InputError(
            f"{name_of(left)!r} holds {one}, which cannot be compared with {other}. Compare "
            "labels with a label in quotation marks, and numbers with a number"
        )
    return left, right


def _as_written(value: Any) -> Any:
    """Single precision as the decimals that it stands for, and logicals as numbers."""
    if getattr(value, "dtype", None) in (np.float32, np.float16):
        decimals = as_decimals(np.atleast_1d(value))
        return pd.Series(decimals, value.index) if isinstance(value, pd.Series) else decimals[0]
    return (
        value.astype(float) if isinstance(value, pd.Series) and kind(value) == "boolean" else value
    )


def _factors(operation: Operator, left: pd.Series, right: Any) -> tuple[Any, Any]:
    """Two sides of which one is a factor: equal by label, and larger by the order of the levels."""
    if operation in _EQUALITY:
        paired = isinstance(right, pd.Series)
        return (left.astype(object), right.astype(object)) if paired else (left, right)
    factor = left if kind(left) == "category" else right
    if not factor.cat.ordered:
        raise InputError(
            f"The levels of {name_of(factor)!r} have no order. Give one with "
            "ordered(values, levels=c(lowest, ..., highest))"
        )
    for side in (left, right):
        if strangers := set(pd.Series(side).dropna().unique()) - set(factor.cat.categories):
            raise InputError(f"{show(strangers)} is not among {show(factor.cat.categories, 10)}")
    if isinstance(right, pd.Series) and kind(left) != kind(right):
        return left.astype(factor.dtype), right.astype(factor.dtype)
    return left, right
