"""The labels of margins, and the pairs of them that a contrast compares."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Ints

#: The covariance of so many contrasts takes 200 MB.
_MOST_CONTRASTS = 5000


def label_of(value: Any) -> str:
    """A variable's value, as a table shows it."""
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def term_names(index: pd.Index) -> list[str]:
    """One text for each estimate, such as "arm = B - A, visit = 2"."""
    if index.names == [None]:
        return list(index)
    return [
        ", ".join(
            f"{name} = {label_of(value)}" for name, value in zip(index.names, key, strict=True)
        )
        for key in _keys(index)
    ]


def relabelled(index: pd.Index, name: str, convert: Callable[[Any], Any]) -> pd.Index:
    """An index with other values in one of its levels."""
    return (
        pd.Series(0, index).rename(index=convert, level=name if index.nlevels > 1 else None).index
    )


def contrast_pairs(
    index: pd.Index, variable: str, pairwise: bool, sign: str
) -> tuple[pd.Index, Ints, Ints]:
    """The contrasts' index, and for each the places of the two estimates that it compares."""
    names = [name for name in index.names if name is not None]
    if variable not in names:
        known = f"one of {', '.join(map(repr, names))}" if names else "given to at= or by= first"
        raise InputError(f"The variable to contrast must be {known}; got {variable!r}.")
    level, keys = names.index(variable), _keys(index)
    values = list(dict.fromkeys(key[level] for key in keys))
    pairs = list(combinations(values, 2)) if pairwise else [(values[0], v) for v in values[1:]]
    others: dict[tuple[Any, ...], dict[Any, int]] = {}
    for place, key in enumerate(keys):
        others.setdefault(key[:level] + key[level + 1 :], {})[key[level]] = place
    if len(pairs) * len(others) > _MOST_CONTRASTS:
        raise TooLargeError(
            f"That is {len(pairs) * len(others):,} contrasts; the limit is {_MOST_CONTRASTS:,}."
        )
    found = [
        (number, rest, places[value], places[base], f"{_operand(value)} {sign} {_operand(base)}")
        for number, (base, value) in enumerate(pairs)
        for rest, places in others.items()
        if base in places and value in places
    ]
    if not found:
        raise InputError(f"{variable!r} has no two values to compare within a setting of the rest.")
    # The levels keep their order: the earlier ones vary slowest.
    outer = {key: i for i, key in enumerate(dict.fromkeys(rest[:level] for rest in others))}
    found.sort(key=lambda each: (outer[each[1][:level]], each[0]))
    labels = [(*rest[:level], label, *rest[level:]) for _, rest, _, _, label in found]
    new = pd.MultiIndex.from_tuples(labels, names=names)
    first, second = np.array([each[2:4] for each in found]).T
    return new if len(names) > 1 else new.get_level_values(0), first, second


def _keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return list(index) if isinstance(index, pd.MultiIndex) else [(value,) for value in index]


def _operand(value: Any) -> str:
    label = label_of(value)
    return f"({label})" if " - " in label or " / " in label or label.startswith("-") else label
