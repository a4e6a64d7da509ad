"""Coding new rows for a model that uses only some of its formula's terms."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
from rankreg.formula.tables._table import Table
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
