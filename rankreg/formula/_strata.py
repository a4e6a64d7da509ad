"""The strata of new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._expression import Expression
from rankreg.formula.tables._columns import Column, codes_among, factorize, levels_of, native, show
from rankreg.formula.tables._options import group_codes
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError
from rankreg.utils._types import Ints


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

    def encode(self, table: Table, as_fitted: bool) -> Ints:
        """Codes for new rows, -1 where missing: the fit's own, or else any that tell them apart."""
        if not self.expressions:
            raise InputError(
                "The fit's strata were an array, so newdata has no such column. Fit again with "
                "strata= as a column name."
            )
        values = {expression.name: expression.evaluate(table) for expression in self.expressions}
        known = ~np.logical_or.reduce([value.missing for value in values.values()])
        columns = {name: value.column[known] for name, value in values.items()}
        codes = np.full(len(table), -1)
        if known.any():
            codes[known] = self._find(columns) if as_fitted else group_codes(columns, "strata")
        return codes

    def _find(self, columns: Mapping[str, Column]) -> Any:
        fitted, new = [], []
        for name, column in columns.items():
            codes, distinct = factorize(self.values[name], name)
            levels = [native(value) for value in distinct]
            fitted.append(codes)
            new.append(codes_among(column, levels, name, "a stratum that the fit never saw"))
        found = pd.MultiIndex.from_arrays(fitted).get_indexer(pd.MultiIndex.from_arrays(new))
        if (found < 0).any():
            row = tuple(native(column[found.argmin()]) for column in columns.values())
            raise InputError(
                f"{show(columns)} are {row}, a stratum that the fit never saw. Leave it out."
            )
        return found
