"""The offset: the part of the index whose coefficient is fixed at 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.tables._columns import as_floats, kind_of
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False)
class Offset:
    """The arguments of a formula's offset() terms, which are summed."""

    expressions: tuple[Expression, ...]

    @property
    def columns(self) -> list[str]:
        """The table's columns that the offset reads."""
        return list(dict.fromkeys(name for each in self.expressions for name in each.columns))

    def total(self, values: Sequence[Value]) -> Floats:
        """The sum of the expressions' values, NaN where one is missing."""
        total = np.zeros(len(values[0].missing))
        for expression, value in zip(self.expressions, values, strict=True):
            name, column = expression.name, value.column
            if column.ndim != 1 or value.factor is not None or kind_of(column) == "category":
                raise InputError(f"The offset {name!r} must be one column of numbers.")
            total += np.where(value.missing, np.nan, as_floats(column, name))
            if count := np.count_nonzero(np.isinf(total)):
                raise InputError(
                    f"The offset {name!r} is infinite in {count:,} of the rows. Leave them out."
                )
        return total

    def encode(self, table: Table, unseen: Unseen | None = None) -> Floats:
        """The offset of new rows, NaN where it is missing."""
        return self.total([each.evaluate(table, unseen=unseen) for each in self.expressions])
