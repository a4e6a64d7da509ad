"""The contrasts of a design's coefficients that are zero where a variable acts in a line."""

from dataclasses import replace

import numpy as np

from rankreg.core._roles import LOCATION
from rankreg.formula._design import Design
from rankreg.formula._variables import Altered, Source, narrowed
from rankreg.formula.language._nodes import Learnt, Transformed
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats

#: So many of a variable's values, for each column of its basis, show every bend of the basis.
_VALUES_PER_COLUMN = 4


def nonlinear_contrasts(design: Design, name: str) -> Floats:
    """(r, k) the hypothesis that the index is linear in a column of the table, or in the function
    of it that a spline takes, whatever the other variables are. There are no rows where the
    variable is a factor, acts in a line already, or has no line among its effects."""
    none = np.empty((0, len(design.names)))
    try:
        source = Source.of(design, name)
    except InputError:
        return none
    columns = source.columns
    if design.roles is not None:
        columns = columns & (design.roles.of_column == LOCATION)
    if source.numbers is None or columns.sum() < 2:
        return none
    width = sum(variable.width for variable in narrowed(design, columns).variables)
    distinct = np.unique(source.numbers[source.present])
    places = np.linspace(0, len(distinct) - 1, _VALUES_PER_COLUMN * width).round().astype(np.int64)
    values = distinct[np.unique(places)]
    along = _argument(source, values)
    spread = np.linalg.norm(design.sample.x[:, columns], axis=0)

    def at(place: int) -> Floats:
        return Altered.of({source: values[[place]]})().x[:, columns] / spread

    low, high = int(along.argmin()), int(along.argmax())
    first, last, gram = at(low), at(high), np.zeros((len(spread),) * 2)
    for place, share in enumerate((along - along[low]) / (along[high] - along[low])):
        bend = at(place) - first - share * (last - first)
        gram += bend.T @ bend
    sizes, axes = np.linalg.eigh(gram)
    bent = sizes > 1e-13 * len(values)
    if bent.all():
        return none
    rows = np.zeros((bent.sum(), len(design.names)))
    rows[:, columns] = axes[:, bent].T * spread
    return rows


def _argument(source: Source, values: Floats) -> Floats:
    """What a spline of the variable is a function of, such as log(x), at some of its values."""
    for variable in narrowed(source.design, source.columns).variables:
        spline = variable.expression
        basis = variable.width > 1 and isinstance(spline.tree, Learnt | Transformed)
        if basis and spline.columns == [source.name]:
            inner = replace(spline, tree=spline.tree.args[0])
            found = inner.evaluate(Table({source.name: values}, "newdata")).column
            if found.ndim == 1:
                return np.asarray(found, dtype=np.float64)
    return values
