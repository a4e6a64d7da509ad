"""The second step of a design: every variable on the rows that are used, as in R's model frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rankreg.core._survey import Survey
from rankreg.formula._model import Model
from rankreg.formula._rows import option_values, read_survey, select_rows
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.tables._columns import Column, is_missing
from rankreg.formula.tables._options import group_codes, read_weights
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """The complete rows that `subset` keeps and that have a positive weight.

    Attributes
    ----------
    positions : the places of these rows in the table.
    response : the response, or the one or two ends of a `Surv`.
    predictors, offsets : the values of the model's expressions, in their order.
    by_row : for each of the model's `by_row` options, its columns by name.
    weights : the frequencies, or a survey's weights scaled to a mean of 1.
    cluster, survey, n_dropped, missing_counts : as in the design.
    """

    positions: Ints
    response: list[Value]
    predictors: list[Value]
    offsets: list[Value]
    by_row: dict[str, dict[str, Column]]
    weights: Floats
    cluster: Ints | None
    survey: Survey | None
    n_dropped: int
    missing_counts: dict[str, int]


def model_frame(
    model: Model, table: Table, options: Mapping[str, Mapping[str, Value]], learn: bool
) -> Frame:
    """Evaluate a model, given the values of its `by_row` options on the whole table.

    The expressions `learn` from these rows, or else keep what they learnt from another table.
    """
    formula, rows = model.formula, None
    if "subset" in options:
        (answer,) = options["subset"].values()
        rows = select_rows(answer, any(each.indicator for each in model.by_row["subset"]))
    given = {
        role: {name: value if rows is None else value.on(rows) for name, value in values.items()}
        for role, values in options.items()
        if role != "subset"
    }
    weights = np.ones(len(table) if rows is None else len(rows))
    for name, value in (given.get("weights") or given.get("sampling_weights", {})).items():
        weights = np.where(value.missing, np.nan, read_weights(value.column, name))
    complete = _CompleteRows(table, rows, weights)
    for values in given.values():
        for name, value in values.items():
            complete.drop(name, value.missing)

    response, variables = [], [*model.predictors, *formula.offsets]
    if formula.surv is None:
        variables.insert(0, formula.left)
    else:
        for end in formula.surv.ends:
            (value,) = option_values([end], table, learn).values()
            response.append(value if rows is None else value.on(rows))
        for name, absent in formula.surv.missing_rows(response).items():
            complete.drop(name, absent)
    found = [*response, *complete.evaluate(variables, learn)]
    counts = complete.check(model.missing)

    kept = np.flatnonzero(complete.kept)
    used = slice(None) if len(kept) == len(weights) else kept
    positions = kept if rows is None else rows[kept]
    if len(kept) < len(weights):
        found = [value.on(kept) for value in found]
    by_row = {
        role: {name: value.column[used] for name, value in values.items()}
        for role, values in given.items()
    }
    cluster = group_codes(by_row["cluster"], "cluster") if "cluster" in by_row else None
    n_dropped, weights, survey = (
        int(np.count_nonzero(weights != 0)) - len(kept),
        weights[used],
        None,
    )
    if "sampling_weights" in options or "sampling_strata" in options:
        units, strata = options.get("cluster", {}), options.get("sampling_strata", {})
        survey, cluster = read_survey(len(table), units, strata, positions)
        weights = weights / weights.mean()
    first, last = len(response) or 1, len(found) - len(formula.offsets)
    parts = found[:first], found[first:last], found[last:]
    return Frame(positions, *parts, by_row, weights, cluster, survey, n_dropped, counts)


class _CompleteRows:
    """Keeps track of which of some `rows` of a table are complete, and what the others lack."""

    def __init__(self, table: Table, rows: Ints | None, weights: Floats) -> None:
        self.table, self.rows, self.weights = table, rows, weights
        self.wanted = weights != 0
        self.kept = self.wanted.copy()
        self.lost: dict[str, Bools] = {}

    def drop(self, name: str, absent: Bools) -> None:
        """Leave out the rows where something is missing."""
        if (absent := absent & self.wanted).any():
            self.lost[name] = self.lost.get(name, False) | absent
            self.kept[absent] = False

    def evaluate(self, expressions: Sequence[Expression], learn: bool) -> list[Value]:
        """Evaluate some variables, and leave out the rows where one is missing.

        Stateful transforms learn from the complete rows alone, so they are evaluated last, and
        again if one of them loses rows.
        """
        self.table.preload([e.columns[0] for e in expressions if e.tree is None])
        values = {e: self._value(e, None, learn) for e in expressions if not e.transforms}
        stateful, active = [e for e in expressions if e.transforms], None
        while stateful and self.kept.any() and (active is None or (active != self.kept).any()):
            active = self.kept.copy()
            values.update({e: self._value(e, active, learn) for e in stateful})
        return [values[expression] for expression in expressions if expression in values]

    def _value(self, expression: Expression, active: Bools | None, learn: bool) -> Value:
        if learn:
            value = expression.fit(self.table, self.rows, active, self.weights)
        else:
            value = expression.evaluate(self.table, self.rows, active)
        absent = value.missing if active is None else value.missing & active
        if not np.count_nonzero(absent):
            return value
        if expression.tree is not None:
            undefined = absent
            for name in expression.columns:
                lacking = is_missing(self.table.column(name, self.rows))
                self.drop(name, absent & lacking)
                undefined = undefined & ~lacking
            absent = undefined
        self.drop(expression.name, absent)
        return value

    def check(self, missing: str) -> dict[str, int]:
        """The rows that each column lacks, most first; an error if `missing` forbids that."""
        found = ((name, int(absent.sum())) for name, absent in self.lost.items())
        counts = dict(sorted(found, key=lambda item: -item[1]))
        listed = f"{list_counts(counts, 8)} of {int(self.wanted.sum()):,} rows"
        if counts and missing == "raise":
            raise InputError(
                f"Values are missing or undefined: {listed}. Fill them in, or pass missing='drop' "
                "to leave those rows out."
            )
        if not self.wanted.any():
            raise InputError("Every weight is zero; at least two rows need a positive weight.")
        if not self.kept.any():
            raise InputError(
                f"No complete rows are left: values are missing or undefined for {listed}. Remove "
                "the emptiest from the model."
            )
        return counts


def list_counts(counts: Mapping[str, int], limit: int) -> str:
    """The first few counts of missing values, for a message."""
    return ", ".join(f"{name!r} in {count:,}" for name, count in list(counts.items())[:limit])
