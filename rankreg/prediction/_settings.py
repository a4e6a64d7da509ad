"""The options that say which rows an average is over: the variables set, and the groups."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rankreg.formula._variables import (
    Source,
    factor_levels,
    offset_names,
    source_names,
    strata_names,
)
from rankreg.formula.tables._columns import Column, levels_of, native, show
from rankreg.formula.tables._table import Table
from rankreg.prediction._predictor import Predictor
from rankreg.utils._errors import InputError
from rankreg.utils._types import Ints

#: A column with more values is a measurement, and makes no groups.
_MOST_GROUPS = 100

Changes = dict[Source, Column]


def variable_names(predictor: Predictor, settable: bool = False) -> list[str]:
    """The table's columns that have a coefficient. Those of the strata and the offset are also
    `settable`."""
    design, used = predictor.design, predictor.used
    names = source_names(design, np.ones(len(design.names), dtype=bool) if used is None else used)
    if settable:
        names += strata_names(design) + offset_names(design)
    return list(dict.fromkeys(names))


def sources_of(
    predictor: Predictor, variables: Any, option: str, settable: bool = False
) -> list[Source]:
    """The model's variables that an option names, by default all."""
    known = variable_names(predictor, settable)
    if not known:
        raise InputError(
            f"The model has no variable for {option}. For its averages, use margins()."
        )
    names = known if variables is None else list(dict.fromkeys(np.ravel(variables).tolist()))
    if not names or not {*names} <= {*known}:
        raise InputError(
            f"{option} must be among the model's variables, {show(known, 12)}; got {variables!r}."
        )
    return [Source.of(predictor.design, name) for name in names]


def settings(sources: Sequence[Source], at: Mapping[str, Any]) -> Iterator[tuple[Any, Changes]]:
    """Each combination of the values that `at` gives its variables, and the changes that set it.
    None stands for all the levels of a factor."""
    lists = [_values(source, at[source.name]) for source in sources]
    if not all(lists):
        raise InputError(f"at must give each variable one value or more; got {at!r}.")
    for values in itertools.product(*lists):
        changes = {s: s.value(value) for s, value in zip(sources, values, strict=True)}
        yield tuple(map(native, values)), changes


def _values(source: Source, given: Any) -> list[Any]:
    if given is not None:
        return list(dict.fromkeys(given)) if np.ndim(given) else [given]
    if source.levels is None:
        raise InputError(
            f"{source.name!r} is a number, so at must list its values, as in "
            f"at={{{source.name!r}: [...]}}. There, None stands for all of a factor's levels."
        )
    return list(source.levels)


class Groups(NamedTuple):
    """The columns' `names`, each row's group as `codes` (-1 where a column is missing), and each
    group's `labels`, one for each column."""

    names: list[str]
    codes: Ints
    labels: list[tuple[Any, ...]]


def groups(predictor: Predictor, by: Any, table: Table | None = None) -> Groups:
    """The observed combinations of some columns, among the fitted rows or those of a `table`."""
    design = predictor.design
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"by must name one column or several; got a {type(by).__name__}.")
    names = list(dict.fromkeys(names))
    codes = np.zeros(len(design.sample.y) if table is None else len(table), dtype=np.int64)
    labels: list[tuple[Any, ...]] = [()]
    for name in names:
        column = design._snapshot.column(name, "by") if table is None else table.column(name)
        own, levels = _reference_first(predictor, name, *levels_of(column, name))
        known = (codes >= 0) & (own >= 0)
        found, inverse = np.unique((codes * len(levels) + own)[known], return_inverse=True)
        if not 0 < len(found) <= _MOST_GROUPS:
            raise InputError(
                f"by needs 1 to {_MOST_GROUPS} groups, and with {name!r} there are {len(found):,} "
                f"values. To set some of them instead, use at={{{name!r}: [...]}}."
            )
        labels = [(*labels[code // len(levels)], levels[code % len(levels)]) for code in found]
        codes = np.full(len(codes), -1)
        codes[known] = inverse
    return Groups(names, codes, labels)


def _reference_first(
    predictor: Predictor, name: str, codes: Ints, levels: list[Any]
) -> tuple[Ints, list[Any]]:
    """The same codes and levels, in the formula's order where the column is one of its factors."""
    order = factor_levels(predictor.design, name)
    if not {*levels} <= {*order}:
        return codes, levels
    ordered = [level for level in order if level in levels]
    return np.array([*map(ordered.index, levels), -1])[codes], ordered
