"""The table's own columns behind a formula's terms, and the design were one of them different."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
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
from rankreg.utils._types import Bools, Floats


def encode_some(design: Design, newdata: Any, used: Bools) -> tuple[Floats, pd.Index]:
    """As `Design.encode`, but only the variables behind the `used` columns are read.

    `used` (k,) covers whole terms. The other columns are zero.
    """
    table = Table(newdata, "newdata")
    x = np.zeros((len(table), len(used)))
    x[:, used] = narrowed(design, used).encode(table)
    return x, table.index


def narrowed(design: Design, used: Bools) -> Predictors:
    """The right-hand side that makes the `used` columns, and no others."""
    right = design._right
    assert isinstance(right, Predictors)
    products = [right.products[i] for i in np.unique(right.owner[used])]
    needed = sorted({i for product in products for i in product.variables})
    return replace(
        right,
        variables=tuple(right.variables[i] for i in needed),
        products=tuple(
            replace(p, variables=tuple(map(needed.index, p.variables))) for p in products
        ),
    )


@dataclass(frozen=True, eq=False)
class Source:
    """A column of the table, on the rows of a fit.

    Attributes
    ----------
    columns : (k,) whether each of the design's columns depends on it.
    present : (n,) where it is not missing, which a formula may have made good.
    levels : for a factor or a variable with two values, each level and a row that has it.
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
        """Read one of `source_names`."""
        right, column = _predictors(design), design._snapshot.predictor(name)
        readers = [i for i, v in enumerate(right.variables) if name in v.expression.columns]
        columns = _columns_of(right, readers)
        for variable in narrowed(design, columns).variables:
            if variable.expression.spans_rows:
                raise InputError(
                    f"{variable.expression.name!r} depends on the other rows of the table, so "
                    f"{name!r} cannot be changed in one row alone, and has no effect to give. Make "
                    "that term a column of the table, or leave the variable out with variables=."
                )
        codes, labels = levels_of(column, name)
        orders = [right.variables[i].levels or () for i in readers]
        as_factor = len(labels) == 2 or any(len(order) == len(labels) for order in orders)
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
        return self.design._snapshot.predictor(self.name)[[self.levels[native(given)]]]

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
    """Called, it gives the `rows` anew, with some `columns` coded from another `table`. There, a
    column of one row stands for them all."""

    rows: Rows
    columns: Bools
    coder: Predictors
    table: dict[str, Column]
    changed: tuple[str, ...]

    @classmethod
    def of(cls, changes: Mapping[Source, Column]) -> "Altered":
        """The design, were these the values of some variables."""
        design = next(iter(changes)).design
        columns = np.logical_or.reduce([source.columns for source in changes])
        coder, new = narrowed(design, columns), {s.name: values for s, values in changes.items()}
        kept = {name: design._snapshot.predictor(name) for name in coder.columns if name not in new}
        return cls(design.sample.rows, columns, coder, kept | new, tuple(new))

    def __call__(self) -> Rows:
        rows = np.zeros(max(map(len, self.table.values())), dtype=np.int64)
        table = {name: c if len(c) == len(rows) else c[rows] for name, c in self.table.items()}
        block = self.coder.encode(Table(table, "newdata"))
        if np.isnan(block).any():
            raise InputError(
                f"The formula is undefined in some rows once {show(self.changed)} is changed, so "
                "it has no average effect. Leave it out with variables=."
            )
        if self.columns.all() and len(block) == len(self.rows.x):
            return self.rows._replace(x=block)
        x = self.rows.x.copy()
        x[:, self.columns] = block
        return self.rows._replace(x=x)


def source_names(design: Design, used: Bools) -> list[str]:
    """The table's columns behind the `used` columns of the design, less those that make strata."""
    right = _predictors(design)
    variables = [right.variables[i] for p in right.owner[used] for i in right.products[p].variables]
    strata = () if design._strata is None else design._strata.expressions
    fixed = {expression.name for expression in strata}
    names = (name for variable in variables for name in variable.expression.columns)
    return [name for name in dict.fromkeys(names) if name not in fixed]


def _predictors(design: Design) -> Predictors:
    assert isinstance(design._right, Predictors)
    return design._right


def _columns_of(right: Predictors, variables: Iterable[int]) -> Bools:
    reads = [bool({*variables} & {*product.variables}) for product in right.products]
    return np.array(reads)[right.owner]
