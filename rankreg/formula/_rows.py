"""Which rows are used, and the strata and survey design that group them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._survey import Survey
from rankreg.formula.language._binding import bind
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._nodes import Call, Input
from rankreg.formula.tables._columns import (
    Column,
    codes_among,
    factorize,
    is_missing,
    kind_of,
    levels_of,
    native,
    show,
)
from rankreg.formula.tables._options import (
    GROUPINGS,
    aligned,
    column_names,
    crossed_names,
    group_codes,
)
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Ints


def read_option(
    spec: Any, role: str, table: Table, namespace: Mapping[str, Any]
) -> tuple[list[Expression], dict[str, Value]]:
    """An option's expressions, if it is text, and its values on all the rows, by name."""
    if spec is None:
        return [], {}
    texts = column_names(spec, len(table), table)
    if role == "subset" and not isinstance(spec, str):
        texts = []
    if not texts:
        column = aligned(spec, table.index, table.labelled, role)
        return [], {role: Value(column, is_missing(column))}
    if len(texts) > 1 and role not in GROUPINGS:
        raise InputError(f"{role} must be one column name or one array; got {show(texts)}.")
    try:
        expressions = bind_options(texts, role, table, namespace)
        return expressions, option_values(expressions, table)
    except InputError as error:
        typo = next((t for t in texts if t not in table and re.fullmatch(r"\w[\w .]*", t)), None)
        cause = table.absent(typo) if typo and role != "subset" else error
        raise type(error)(f"{role}: {cause}") from error


def bind_options(
    texts: Sequence[str], role: str, table: Table, namespace: Mapping[str, Any]
) -> list[Expression]:
    """The expressions of an option, or of a formula's term that stands for one."""
    if role not in GROUPINGS:
        return [bind(text, table, namespace, "option") for text in texts]
    texts = [name for text in texts for name in crossed_names(text, role, table, table.column)]
    expressions = [bind(text, table, namespace, "option") for text in texts]
    for expression in filter(lambda each: _merges_groups(each, table), expressions):
        warn(
            f"{role} computes {expression.name!r}, which puts different combinations in one group. "
            f"To cross the parts, list them, as in {role}=['g', 'age > 40']. If that is meant, "
            "put it inside I()."
        )
    return expressions


def _merges_groups(expression: Expression, table: Table) -> bool:
    """Whether it is a sum or difference with fewer values than its parts have combinations."""
    top = expression.tree
    if not isinstance(top, Call) or top.function not in ("+", "-"):
        return False
    if not all(isinstance(part, Input | Call) for part in top.args):
        return False
    values = [replace(expression, tree=tree).fit(table) for tree in (top, *top.args)]
    if values[0].column.ndim != 1:
        return False
    total, left, right = (factorize(v.column[~values[0].missing], "")[0] for v in values)
    return len(np.unique(total)) < len(np.unique(left * len(left) + right))


def option_values(
    expressions: Sequence[Expression], table: Table, learn: bool = True
) -> dict[str, Value]:
    """Some expressions on all the rows of the table, each as one column.

    They `learn` from these rows, or else keep what they learnt from another table.
    """
    values = {e.name: e.fit(table) if learn else e.evaluate(table) for e in expressions}
    for name, value in values.items():
        if value.column.ndim != 1:
            raise InputError(f"{name!r} must be one column, but has {value.column.shape[1]}.")
    return values


def select_rows(value: Value, indicator: bool) -> Ints:
    """The rows that the value of `subset` keeps. A missing answer keeps nothing, as in R.

    The value is logical, or else an `indicator` such as a product of conditions.
    """
    answered = np.flatnonzero(~value.missing)
    answers = value.column[answered] if value.missing.any() else value.column
    if len(answers) and kind_of(answers) != "boolean" and not indicator:
        raise InputError(
            "subset must be True or False for each row, or a condition such as 'age > 40'; "
            f"it gave {show(map(native, answers[:3]))}."
        )
    rows = answered[np.asarray(answers, dtype=bool)]
    if not len(rows):
        raise InputError("subset leaves no rows; check the condition.")
    return rows


@dataclass(frozen=True, eq=False)
class Strata:
    """The variables that made the strata, none for an array, and their `values` in each stratum."""

    expressions: tuple[Expression, ...]
    values: dict[str, Column]

    @classmethod
    def of(
        cls, expressions: Sequence[Expression], columns: Mapping[str, Column], codes: Ints
    ) -> "Strata":
        """Learn them from the rows of the fit."""
        rows = np.empty(codes.max() + 1, dtype=np.int64)
        rows[codes] = np.arange(len(codes))
        return cls(tuple(expressions), {name: column[rows] for name, column in columns.items()})

    @property
    def order(self) -> Ints:
        """The strata's codes, sorted by their values."""
        keys = [levels_of(column, name)[0] for name, column in self.values.items()]
        return np.lexsort(keys[::-1])

    @property
    def count(self) -> int:
        """The number of strata."""
        return len(next(iter(self.values.values())))

    def encode(self, table: Table, as_fitted: bool, unseen: Unseen | None = None) -> Ints:
        """Codes for new rows, -1 where missing: the fit's own, or else any that tell them apart.

        Given `unseen`, it takes the rows of a stratum that the fit never saw.
        """
        if not self.expressions:
            raise InputError(
                "The fit's strata were an array, so newdata has no such column. Fit again with "
                "strata= as a column name."
            )
        values = {e.name: e.evaluate(table, unseen=unseen) for e in self.expressions}
        known = ~np.logical_or.reduce([value.missing for value in values.values()])
        if unseen is not None:
            for name, value in values.items():
                known &= ~unseen.find(value.column, self._levels(name)[1], name, value.missing)
        columns = {name: value.column[known] for name, value in values.items()}
        codes = np.full(len(table), -1)
        if known.any():
            codes[known] = self._find(columns) if as_fitted else group_codes(columns, "strata")
        if (new := known & (codes < 0)).any():
            first = tuple(native(value.column[new.argmax()]) for value in values.values())
            if unseen is None:
                raise InputError(
                    f"{show(columns)} are {first}, a stratum that the fit never saw. Leave it out."
                )
            unseen.add(new, ":".join(columns), [first])
        return codes

    def _levels(self, name: str) -> tuple[Ints, list[Any]]:
        """For one variable, its level in each stratum, and the labels of those levels."""
        codes, distinct = factorize(self.values[name], name)
        return codes, [native(value) for value in distinct]

    def _find(self, columns: Mapping[str, Column]) -> Any:
        fitted, new = [], []
        for name, column in columns.items():
            codes, levels = self._levels(name)
            fitted.append(codes)
            new.append(codes_among(column, levels, name, "a stratum that the fit never saw"))
        return pd.MultiIndex.from_arrays(fitted).get_indexer(pd.MultiIndex.from_arrays(new))


def read_survey(
    n: int, clusters: Mapping[str, Value], strata: Mapping[str, Value], used: Ints
) -> tuple[Survey, Ints]:
    """The design, and the unit of each row `used`, from the options' values on all `n` rows.

    Units are counted before any subset, and are nested in their strata whatever their labels.
    """
    absent = [value.missing for value in (*clusters.values(), *strata.values())]
    known = np.flatnonzero(~np.logical_or.reduce([np.zeros(n, dtype=bool), *absent]))

    def codes(values: Mapping[str, Value], role: str) -> Ints:
        return group_codes({name: value.column[known] for name, value in values.items()}, role)

    stratum = codes(strata, "sampling_strata") if strata else 0 * known
    unit = codes(clusters, "cluster") if clusters else np.arange(len(known))
    unit = factorize(stratum * len(known) + unit, "cluster")[0]
    of_unit = np.empty(unit.max() + 1, dtype=np.int64)
    of_unit[unit] = stratum
    present, codes_used = np.unique(unit[np.searchsorted(known, used)], return_inverse=True)
    survey = Survey(of_unit[present], np.bincount(of_unit))
    if len(lonely := survey.stratum[survey.sizes[survey.stratum] == 1]) and strata:
        row = known[np.argmax(stratum == lonely[0])]
        label = ", ".join(f"{name} = {native(v.column[row])!r}" for name, v in strata.items())
        raise InputError(
            f"The sampling stratum {label} has a single unit, so its variance is unknown. Merge it "
            "with a like stratum. To analyse a part of a survey, give the whole table and subset=."
        )
    if survey.df < 1:
        raise InputError("No sampling stratum has two units among the rows used.")
    return survey, codes_used
