"""The table's own columns behind a formula's terms, and the design were one of them different."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.formula._design import Design
from rankreg.formula._offset import Offset
from rankreg.formula._predictors import Predictors
from rankreg.formula._rows import Strata
from rankreg.formula.tables._columns import (
    Column,
    as_floats,
    is_missing,
    is_plain_number,
    kind_of,
    levels_of,
    native,
    show,
)
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats, Ints


def narrowed(design: Design, used: Bools) -> Predictors:
    """The right-hand side that makes the `used` columns, and no others."""
    return _predictors(design).narrowed(used)


@dataclass(frozen=True, eq=False)
class Source:
    """A column of the table, on the rows of a fit.

    Attributes
    ----------
    columns : (k,) whether each of the design's columns depends on it.
    present : (n,) where it is not missing, which a formula may have made good.
    levels : for a factor or a variable with two values, each level and a row that has it. The
        formula's reference level comes first.
    numbers : (n,) for any other, its values.
    """

    design: Design
    name: str
    columns: Bools
    present: Bools
    levels: dict[Any, int] | None
    numbers: Floats | None

    @classmethod
    def of(cls, design: Design, name: str) -> "Source":
        """Read a column that the predictors, the offset or the strata depend on."""
        right, column = _predictors(design), design._snapshot.column(name, "at")
        readers = [i for i, v in enumerate(right.variables) if name in v.expression.columns]
        columns = _columns_of(right, readers)
        for variable in narrowed(design, columns).variables:
            if variable.expression.spans_rows:
                raise InputError(
                    f"{variable.expression.name!r} depends on the other rows of the table, so "
                    f"{name!r} cannot be changed in one row alone, and has no effect to give. Make "
                    "that term a column of the table, or leave the variable out with variables=."
                )
        orders = [_reference_first(right, i) for i in readers]
        most = max(2, *map(len, orders), 0)
        stratum = name in plain_strata(design)
        if (
            kind_of(column) == "number"
            and not stratum
            and len(pd.unique(column[: 100 * most])) > most + 1
        ):
            # The first rows show that it is no factor, which spares listing all its values.
            return cls(design, name, columns, ~is_missing(column), None, as_floats(column, name))
        codes, labels = levels_of(column, name)
        as_factor = (
            stratum or len(labels) == 2 or any(len(order) == len(labels) for order in orders)
        )
        numeric = kind_of(column) != "category" and all(map(is_plain_number, labels))
        if numeric and not as_factor:
            return cls(design, name, columns, ~is_missing(column), None, as_floats(column, name))
        if kind_of(column) == "time" and not as_factor:
            raise InputError(
                f"{name!r} holds dates or times, which have no unit. Make it a numeric column, or "
                "leave it out with variables=."
            )
        found, firsts = np.unique(codes, return_index=True)
        rows = dict(zip(labels, firsts[found >= 0].tolist(), strict=True))
        order = next((order for order in orders if {*order} == {*labels}), labels)
        return cls(design, name, columns, codes >= 0, {label: rows[label] for label in order}, None)

    def value(self, given: Any) -> Column:
        """One of its levels, or a number, as a column of one row."""
        if self.levels is None:
            if not (isinstance(given, Real) and np.isfinite(float(given))):
                raise InputError(f"{self.name!r} must be set to finite numbers; got {given!r}.")
            return np.array([float(given)])
        if native(given) not in list(self.levels):
            raise InputError(f"{self.name!r} has the levels {show(self.levels)}; got {given!r}.")
        return self.design._snapshot.column(self.name, "at")[[self.levels[native(given)]]]

    @property
    def terms(self) -> dict[str, Bools]:
        """By its name, the design's columns that each function of the variable enters."""
        right = _predictors(self.design)
        return {
            variable.expression.name: _columns_of(right, [i])
            for i, variable in enumerate(right.variables)
            if self.name in variable.expression.columns and variable.expression.tree is not None
        }


@dataclass(frozen=True, eq=False)
class Altered:
    """Called, it gives the fit's `rows` as they would be if some variables had other values.

    Attributes
    ----------
    table : the `changed` variables, and the others that are needed to code them. A column of one
        row stands for all the rows.
    columns, coder : the columns of the design that are coded again, and what codes them.
    offset, strata : what codes those again, where they change.
    """

    rows: Rows
    table: dict[str, Column]
    changed: tuple[str, ...]
    columns: Bools
    coder: Predictors
    offset: Offset | None
    strata: Strata | None

    @classmethod
    def of(cls, changes: Mapping[Source, Column], restratify: bool = False) -> "Altered":
        """The rows under some changes. They keep their strata, unless `restratify` is set."""
        design, new = next(iter(changes)).design, {s.name: value for s, value in changes.items()}
        columns = np.logical_or.reduce([source.columns for source in changes])
        coder, offset, strata = narrowed(design, columns), None, None
        needed = coder.columns
        if new.keys() & offset_names(design):
            offset, needed = design.offset, needed + offset_names(design)
        if restratify and new.keys() & strata_names(design):
            strata, needed = design.encoder.strata, needed + strata_names(design)
        kept = {name: design._snapshot.column(name, "at") for name in needed if name not in new}
        return cls(design.sample.rows, kept | new, tuple(new), columns, coder, offset, strata)

    @property
    def others(self) -> dict[str, Column]:
        """The columns of `table` that are not changed."""
        return {name: column for name, column in self.table.items() if name not in self.changed}

    def on(self, rows: Rows, places: Ints) -> "Altered":
        """The same changes to other `rows`, which stand for those at some places."""
        others = {name: column[places] for name, column in self.others.items()}
        return replace(self, rows=rows, table=self.table | others)

    def __call__(self) -> Rows:
        rows, n = self.rows, len(self.rows.x)
        first = np.zeros(max(map(len, self.table.values())), dtype=np.int64)
        columns = {name: c if len(c) == len(first) else c[first] for name, c in self.table.items()}
        table = Table(columns, "newdata")
        if self.strata is not None:
            rows = rows._replace(strata=np.broadcast_to(self.strata.encode(table, True), n).copy())
        if self.offset is not None:
            rows = rows._replace(offset=self._defined(self.offset.encode(table)) + np.zeros(n))
        if not self.columns.any():
            return rows
        block = self._defined(self.coder.encode(table))
        if self.columns.all() and len(block) == n:
            return rows._replace(x=block)
        x = rows.x.copy()
        x[:, self.columns] = block
        return rows._replace(x=x)

    def _defined(self, values: Floats) -> Floats:
        if np.isnan(values).any():
            raise InputError(
                f"The formula is undefined in some rows once {show(self.changed)} is changed, so "
                "it has no average effect. Leave it out with variables=, or set other values."
            )
        return values


def factor_levels(design: Design, name: str) -> tuple[Any, ...]:
    """The levels of the first factor that is made from a column, the reference first."""
    right = _predictors(design)
    readers = (i for i, v in enumerate(right.variables) if name in v.expression.columns)
    return next(filter(None, (_reference_first(right, i) for i in readers)), ())


def offset_names(design: Design) -> list[str]:
    """The table's columns behind the offset."""
    return [] if design.offset is None else list(design.offset.columns)


def strata_names(design: Design) -> list[str]:
    """The table's columns behind the strata."""
    expressions = () if design.encoder.strata is None else design.encoder.strata.expressions
    return [name for expression in expressions for name in expression.columns]


def plain_strata(design: Design) -> set[str]:
    """The table's columns whose own values are strata."""
    expressions = () if design.encoder.strata is None else design.encoder.strata.expressions
    return {expression.name for expression in expressions}


def source_names(design: Design, used: Bools) -> list[str]:
    """The table's columns behind the `used` columns of the design, less those that make strata."""
    right = _predictors(design)
    variables = [right.variables[i] for p in right.owner[used] for i in right.products[p].variables]
    fixed = plain_strata(design)
    names = (name for variable in variables for name in variable.expression.columns)
    return [name for name in dict.fromkeys(names) if name not in fixed]


def _predictors(design: Design) -> Predictors:
    assert isinstance(design.encoder.predictors, Predictors)
    return design.encoder.predictors


def _columns_of(right: Predictors, variables: Iterable[int]) -> Bools:
    reads = [bool({*variables} & {*product.variables}) for product in right.products]
    return np.array(reads, dtype=bool)[right.owner]


def _reference_first(right: Predictors, variable: int) -> tuple[Any, ...]:
    """A variable's levels, if it is a factor, led by the one that its contrast codes as zeros."""
    levels = right.variables[variable].levels or ()
    for product in right.products if levels else ():
        contrast = dict(zip(product.variables, product.contrasts, strict=True)).get(variable)
        if contrast is not None and len(zeros := np.flatnonzero(~contrast.any(axis=1))) == 1:
            return levels[zeros[0]], *levels[: zeros[0]], *levels[zeros[0] + 1 :]
    return levels
