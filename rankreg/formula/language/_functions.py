"""R's functions that work row by row, or that sum a column up."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._operators import answers, kind, logical, name_of, numbers
from rankreg.formula.tables._columns import as_ordered_floats, tidy
from rankreg.utils._errors import InputError, TooLargeError

#: A longer sequence is no set of breaks or of codes, and would only fill the memory.
_MOST_IN_SEQUENCE = 10**6


def identity(x: Any) -> Any:
    """I(): arithmetic where a formula would read terms."""
    return x


def of_numbers(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A ufunc that takes one argument: numpy would write its result into a second."""

    def call(x: Any) -> Any:
        return function(numbers(x))

    call.__qualname__ = function.__name__
    return call


def log(x: Any, base: Any = None) -> Any:
    """The logarithm, exact at the powers of 2 and of 10."""
    exact = {None: np.log, 2: np.log2, 10: np.log10}.get(base) if np.ndim(base) == 0 else None
    return exact(numbers(x)) if exact else np.log(numbers(x)) / np.log(numbers(base))


def round_to(x: Any, digits: int = 0, *, decimals: int = 0) -> Any:
    """round(), with R's name for the digits or numpy's."""
    if digits and decimals:
        raise InputError("round() takes digits or decimals, not both")
    return np.round(numbers(x), digits or decimals)


def is_na(x: Any) -> Any:
    """Where a value is missing or undefined."""
    return pd.isna(x)


def as_numeric(x: Any) -> Any:
    """Numbers: for a factor those of its levels, from 1, and for times days."""
    if kind(x) == "category":
        return (x.cat.codes + 1.0).where(x.notna())
    if kind(x) == "time":
        return pd.Series(as_ordered_floats(tidy(x, name_of(x)), name_of(x)))
    return numbers(x)


def as_integer(x: Any) -> Any:
    """The whole part of `as_numeric`."""
    return np.trunc(as_numeric(x))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    """Missing only where the test is, or the value that it takes."""
    truths, absent = answers(test)
    kinds = {kind(side) for side in (yes, no) if np.ndim(side) or not pd.isna(side)}
    if kinds <= {"number", "boolean"}:
        taken = np.where(absent, np.nan, np.where(truths, numbers(yes), numbers(no)))
        if kinds == {"boolean"}:
            return logical(taken == 1, np.isnan(taken))
    else:
        sides = (np.asarray(side, dtype=object) for side in (yes, no))
        taken = np.where(absent, np.array(None), np.where(truths, *sides))
    return pd.Series(taken).infer_objects() if taken.ndim == 1 else taken[()]


def parallel(strict: np.ufunc, skipping: np.ufunc) -> Callable[..., Any]:
    """pmin() or pmax(), of any number of values."""

    def call(first: Any, *others: Any, na_rm: bool = False) -> Any:
        values = [v if kind(v) == "time" else numbers(v) for v in (first, *others)]
        return functools.reduce(skipping if na_rm else strict, values)

    call.__qualname__ = "p" + strict.__name__[:3]
    return call


def combine(*values: Any) -> Any:
    """c(): constants in one vector."""
    if any(isinstance(value, pd.Series) for value in values):
        raise InputError("c() joins constants, not columns. Join terms with +")
    items = [item for value in values for item in np.ravel(np.array(value, dtype=object))]
    return np.array(items, dtype=object if any(isinstance(i, str) for i in items) else None)


def sequence(start: float, to: float, by: float | None = None) -> Any:
    """seq(), and R's start:to."""
    if np.ndim(start) or np.ndim(to):
        raise InputError(
            "Here a:b is the numbers from a to b. Cross expressions in a list, as in "
            "strata=['g', 'age > 40'], or as strata(g, age > 40)"
        )
    step = (1 if to >= start else -1) if by is None else by
    count = np.floor((to - start) / step + 1e-10) + 1  # R's allowance for rounding
    if not 1 <= count <= _MOST_IN_SEQUENCE:
        raise TooLargeError(f"A sequence has from 1 to {_MOST_IN_SEQUENCE:,} values")
    return start + step * np.arange(int(count))


def _present(x: Any, na_rm: bool) -> pd.Series:
    values = pd.Series(x)
    if not na_rm and values.hasnans:
        raise InputError(
            f"{name_of(x)!r} has missing values, so its summary is missing too. Add na.rm=TRUE"
        )
    values = values.dropna().reset_index(drop=True)
    return values if kind(values) == "time" else numbers(values)


def mean(x: Any, *, na_rm: bool = False) -> Any:
    """The mean, summed in extended precision as R's is, so that a value can equal it."""
    values = _present(x, na_rm)
    return values.mean() if kind(values) == "time" else float(values.to_numpy(np.longdouble).mean())


def summary(method: str) -> Callable[..., Any]:
    """median(), sd() or var(), by the name of pandas' method."""

    def call(x: Any, *, na_rm: bool = False) -> Any:
        return getattr(_present(x, na_rm), method)()

    call.__qualname__ = method.replace("std", "sd")
    return call


def pooled(method: str) -> Callable[..., Any]:
    """min(), max() or sum(), over all the values of all the arguments."""

    def call(*values: Any, na_rm: bool = method != "sum") -> Any:
        found = [getattr(_present(value, na_rm), method)() for value in values]
        return getattr(pd.Series(found), method)()

    call.__qualname__ = method
    return call


def quantile(x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = False) -> Any:
    """R's default quantiles, which are numpy's."""
    return np.quantile(_present(x, na_rm), probs)
