"""The table as it was at the fit, for columns that are wanted afterwards."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import Column, factorize
from rankreg.formula.tables._options import (
    aligned,
    blank_group_cautions,
    column_names,
    crossed_names,
    group_codes,
)
from rankreg.formula.tables._table import Table, no_such_column, to_column
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Ints


class Snapshot:
    """A pickle of this holds the `predictors` on the rows used, and of any other column only which
    of those rows share a value."""

    def __init__(self, table: Table, positions: Ints, predictors: Sequence[str]) -> None:
        self._predictors: dict[str, Column] = dict.fromkeys(predictors)
        self._table: Table | None = table
        self._codes: dict[str, Ints] = {}
        self._names = table.names
        self._index = table.index
        self._labelled = table.labelled
        self._positions = positions

    def __getstate__(self) -> dict[str, Any]:
        codes = dict(self._codes)
        for name in self._names if self._table is not None else ():
            with contextlib.suppress(ValueError, TypeError):  # such a column could not group rows
                found, distinct = factorize(self._named(name), name)
                codes[name] = found.astype(np.min_scalar_type(-len(distinct) - 1))
        predictors = {name: self._predictor(name) for name in self._predictors}
        return {**vars(self), "_table": None, "_codes": codes, "_predictors": predictors}

    def predictor(self, name: str) -> Column:
        """One of the `predictors`, on the rows used."""
        if (column := self._predictor(name)).ndim != 1:
            raise InputError(
                f"{name!r} is a matrix. Make its columns part of the table, and refit."
            )
        return column

    def column(self, name: str, role: str) -> Column:
        """Any column with its own labels, on the rows used."""
        if name not in self._names:
            raise InputError(f"{role}: {no_such_column(name, self._names)}")
        if self._table is None and name not in self._predictors:
            raise InputError(f"{role}: a pickled fit keeps only its predictors, and not {name!r}.")
        return self.predictor(name)

    def _predictor(self, name: str) -> Column:
        return self._predictors[name] if self._table is None else self._named(name)

    def _named(self, name: str) -> Column:
        if self._table is not None:
            return self._table.column(name, self._positions)
        if name not in self._codes:
            raise InputError(f"{name!r} must be one column, with a number or label in each row.")
        return np.where(self._codes[name] < 0, np.nan, self._codes[name])

    def _given(self, values: Any, role: str) -> Column:
        used, column = self._index[self._positions], to_column(values, role)
        if self._labelled and isinstance(values, pd.Series):
            if len(values) < len(self._index):
                return aligned(values, used, True, role)
        elif len(column) == len(used):
            return column
        elif len(column) != len(self._index):
            raise InputError(
                f"{role} has {len(column):,} values; give one for each of the data's "
                f"{len(self._index):,} rows, or for each of the {len(used):,} rows used."
            )
        return aligned(values, self._index, self._labelled, role)[self._positions]

    def group_codes(self, spec: Any, role: str) -> Ints:
        """Codes for the rows used, from column names or an array."""
        texts = column_names(spec, len(self._positions), self._names)
        names = [n for text in texts for n in crossed_names(text, role, self._names, self._named)]
        for name in names:
            if name not in self._names:
                raise InputError(
                    f"{role}: {no_such_column(name, self._names)} "
                    "Pass a column that was added after the fit as an array."
                )
        columns = {name: self._named(name) for name in names}
        columns = columns or {role: self._given(spec, role)}
        for caution in blank_group_cautions(columns):
            warn(caution)
        return group_codes(columns, role)
