"""New rows with a level that the fit never saw, where the caller asks to treat them as missing."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from rankreg.formula.tables._columns import Column, factorize, native, show
from rankreg.utils._errors import warn
from rankreg.utils._types import Bools


class Unseen:
    """The rows of one table that have an unseen level or stratum, and those labels by variable."""

    def __init__(self, n: int) -> None:
        self.rows: Bools = np.zeros(n, dtype=bool)
        self.labels: dict[str, dict[Any, None]] = {}

    def find(
        self, column: Column, levels: Collection[Any], name: str, missing: Bools | None = None
    ) -> Bools:
        """Record and return where a column has other values than the `levels`."""
        codes, distinct = factorize(column, name)
        known, labels = set(levels), [native(value) for value in distinct]
        rows = np.array([*(label not in known for label in labels), False])[codes]
        if missing is not None:
            rows &= ~missing
        self.add(rows, name, (labels[code] for code in np.unique(codes[rows])))
        return rows

    def add(self, rows: Bools, name: str, labels: Iterable[Any]) -> None:
        """Record some rows and their labels."""
        if rows.any():
            self.rows |= rows
            self.labels.setdefault(name, {}).update(dict.fromkeys(labels))

    def warn(self) -> None:
        """Issue the one warning for the table, if it has such rows."""
        if self.labels:
            listed = "; ".join(f"{name!r} has {show(own)}" for name, own in self.labels.items())
            warn(
                f"{np.count_nonzero(self.rows):,} of the {len(self.rows):,} rows count as missing, "
                f"because the fit never saw their level or stratum: {listed}."
            )
