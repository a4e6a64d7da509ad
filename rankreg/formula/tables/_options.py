"""Options with one value for each row: matching them to the table, and reading them."""

import re
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import (
    Column,
    as_floats,
    check_spelling,
    factorize,
    is_missing,
    kind_of,
    native,
    show,
)
from rankreg.formula.tables._labels import blank_cautions
from rankreg.formula.tables._table import Table, to_column
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Bools, Floats, Ints

#: The options that label groups of rows, and so can cross several columns.
GROUPINGS = ("strata", "cluster", "id", "sampling_strata")
_NAME = r"`[^`]*`|[\w.]+"
#: Names with the signs that formulas put between terms.
_JOINED = re.compile(rf"\s*~?\s*({_NAME})(\s*(\*\*|[:+*/^,])\s*({_NAME}))*\s*")


def match_labels(own: pd.Index, index: pd.Index, role: str) -> Ints | None:
    """Where a Series holds each row of the table; None if the two are already in step.

    Labels 0, 1, ... may be mere positions, so they are trusted only where that cannot matter.
    """
    if own.equals(index):
        return None
    counted = own if len(own) == len(index) else index
    if own.is_unique and own.nlevels == index.nlevels:
        places = own.get_indexer(index)
        if (places >= 0).all() and not counted.equals(pd.RangeIndex(len(index))):
            return np.asarray(places, dtype=np.int64)
    raise InputError(
        f"{role} has an index that differs from the data's, so its rows cannot be matched safely. "
        "Pass .to_numpy() to match by position, or .reindex(data.index) to match by label."
    )


def aligned(values: Any, index: pd.Index, labelled: bool, role: str) -> Column:
    """An array or Series as a Column with one value for each row of `index`."""
    column = to_column(values, role)
    if labelled and isinstance(values, pd.Series):
        places = match_labels(values.index, index, role)
        column = column if places is None else column[places]
    if len(column) != len(index):
        raise InputError(
            f"{role} has {len(column):,} values, but the data has {len(index):,} rows; "
            "give one value for each row."
        )
    return column


def outside_column(value: Any, table: Table, role: str) -> Column:
    """A variable of the caller's as a column of the table, or as a matrix of numbers."""
    if len(getattr(value, "shape", "1")) != 2:
        return aligned(value, table.index, table.labelled, role)
    if isinstance(value, pd.DataFrame) and table.labelled:
        places = match_labels(value.index, table.index, role)
        value = value if places is None else value.iloc[places]
    try:
        return np.array(value, dtype=np.float64).reshape(len(table), value.shape[1])
    except (TypeError, ValueError):
        raise InputError(f"{role} must hold numbers, in {len(table):,} rows.") from None


def column_names(spec: Any, n_rows: int, known: Any) -> list[str]:
    """The column names in an option, or none if it holds the values themselves."""
    if isinstance(spec, str):
        return [spec]
    texts = isinstance(spec, list | tuple) and all(isinstance(item, str) for item in spec)
    if texts and (
        all(item in known for item in spec) and len(set(spec)) == len(spec)
        if len(spec) == n_rows
        else len(spec) <= 5 or any(item in known for item in spec)
    ):
        return list(spec)
    return []


def crossed_names(
    text: str, role: str, known: Container[str], column: Callable[[str], Column]
) -> list[str]:
    """The columns of a grouping written as "a:b" or "~a", or else the text itself.

    Arithmetic on whole columns is refused, since it would merge groups that have nothing in common.
    """
    if text in known or not _JOINED.fullmatch(text):
        return [text]
    spelt = re.findall(_NAME, text)
    names = [name.strip("`") for name in spelt]
    if any(name not in known for name in names) or any(map(str.isdigit, spelt)):
        return [text]
    if signs := set(re.sub(rf"{_NAME}|[\s~:]", "", text)):
        advice = (
            f"For a group of each combination, write {':'.join(spelt)!r}; or choose one, such as "
            f"{spelt[0]!r}."
        )
        if role == "cluster":
            advice += " There is no two-way clustering."
        if signs != {"+"} or any(kind_of(column(name)) != "text" for name in names):
            raise InputError(
                f"{text!r} is arithmetic on ids, which merges unrelated groups. {advice} "
                "If arithmetic is meant, put it inside I()."
            )
        warn(f"{role} joins the labels in {text!r}, which crosses them. {advice}")
    return names


def read_weights(column: Column, name: str) -> Floats:
    """Frequencies, NaN where missing."""
    weights = as_floats(column, name)
    wrong = (weights < 0) | np.isinf(weights)
    if wrong.any():
        raise InputError(
            f"weights must be finite and not negative, but {name!r} has "
            f"{show(np.unique(weights[wrong]).tolist())}. Correct those rows or leave them out."
        )
    return weights


def read_event(column: Column, name: str, spelt: str | None) -> Bools:
    """True where the response was observed, from a complete column of booleans or 0 and 1.

    `spelt` is how an expression would name the column; None for an array.
    """
    codes, distinct = factorize(column, name)
    found = [native(value) for value in distinct]
    if wrong := [value for value in found if value not in (0, 1, "0", "1")]:
        test = f" == {max(found, key=str)!r}"
        condition = repr(spelt + test) if spelt else f"event=your_array{test}"
        raise InputError(
            "event must be True or 1 where the response was observed and False or 0 where it is "
            f"censored, but {name!r} has {show(wrong)}. Say which is the event, "
            f"with a comparison such as {condition}."
        )
    event = np.array([int(value) == 1 for value in found])[codes]
    if not event.any():
        raise InputError(
            f"Every response is censored ({name!r} is never True or 1), so no two can be ordered."
        )
    return event


def blank_group_cautions(columns: Mapping[str, Column]) -> list[str]:
    """A sentence for each column of a grouping that has a blank label."""
    return [
        caution
        for name, column in columns.items()
        if column.dtype.kind in "OU"
        for caution in blank_cautions(name, factorize(column, name)[1].tolist(), "one group")
    ]


def group_codes(columns: Mapping[str, Column], role: str) -> Ints:
    """Codes 0, 1, ... in order of appearance for the combinations of complete columns."""
    combined = None
    for name, column in columns.items():
        if count := int(is_missing(column).sum()):
            raise InputError(
                f"{role} is missing in {count:,} of the rows used ({name!r}). Fill those values "
                "in, or fit again without those rows."
            )
        codes, distinct = factorize(column, name)
        if column.dtype.kind == "O" and not isinstance(column, pd.Categorical):
            check_spelling(distinct, name)
        if combined is not None:
            codes, _ = factorize(combined * len(distinct) + codes, name)
        combined = codes
    assert combined is not None
    crossed = role == "cluster" and len(columns) > 1
    if crossed and 2 * np.count_nonzero(np.bincount(combined) == 1) > len(combined):
        warn(
            f"Crossing {show(columns)} leaves most rows alone in their cluster, so the standard "
            "errors treat them as independent. There is no two-way clustering: choose one of them."
        )
    return combined
