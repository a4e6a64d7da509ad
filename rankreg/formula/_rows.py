"""Evaluate the options and a formula's variables, and settle which rows are used."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import add, sub
from typing import Any

import numpy as np

from rankreg.formula.language._binding import bind
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._nodes import Call, Input
from rankreg.formula.language._operators import arithmetic
from rankreg.formula.tables._columns import factorize, is_missing, kind_of, native, show
from rankreg.formula.tables._options import GROUPINGS, aligned, column_names, crossed_names
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Bools, Floats, Ints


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
    if getattr(top, "function", None) is not arithmetic or top.args[0] not in (add, sub):
        return False
    if not all(isinstance(part, Input | Call) for part in top.args[1:]):
        return False
    values = [replace(expression, tree=tree).fit(table) for tree in (top, *top.args[1:])]
    if values[0].column.ndim != 1:
        return False
    total, left, right = (factorize(v.column[~values[0].missing], "")[0] for v in values)
    return len(np.unique(total)) < len(np.unique(left * len(left) + right))


def option_values(expressions: Sequence[Expression], table: Table) -> dict[str, Value]:
    """Some expressions on all the rows of the table, each as one column."""
    values = {expression.name: expression.fit(table) for expression in expressions}
    for name, value in values.items():
        if value.column.ndim != 1:
            raise InputError(f"{name!r} must be one column, but has {value.column.shape[1]}.")
    return values


def select_rows(subset: Any, table: Table, namespace: Mapping[str, Any]) -> Ints:
    """The rows that `subset` keeps. A missing answer keeps nothing, as in R."""
    found, values = read_option(subset, "subset", table, namespace)
    (value,) = values.values()
    answered = np.flatnonzero(~value.missing)
    answers = value.column[answered] if value.missing.any() else value.column
    if len(answers) and kind_of(answers) != "boolean" and not any(e.indicator for e in found):
        raise InputError(
            "subset must be True or False for each row, or a condition such as 'age > 40'; "
            f"it gave {show(map(native, answers[:3]))}."
        )
    rows = answered[np.asarray(answers, dtype=bool)]
    if not len(rows):
        raise InputError("subset leaves no rows; check the condition.")
    return rows


def evaluate_all(
    expressions: Sequence[Expression],
    table: Table,
    rows: Ints | None,
    weights: Floats,
    gaps: Mapping[str, Bools],
    missing: str,
) -> tuple[list[Value], Bools]:
    """The variables on `rows`, and which of those are complete and have a weight above zero.

    `gaps` has the rows where each option is missing. Stateful transforms learn from the
    complete rows alone, so they are evaluated last, and again if one of them loses rows.
    """
    wanted = weights != 0
    complete = wanted.copy()
    lost: dict[str, Bools] = {}

    def lose(name: str, absent: Bools) -> bool:
        absent = absent & wanted
        if not absent.any():
            return False
        lost[name] = lost.get(name, False) | absent
        changed = bool((absent & complete).any())
        complete[absent] = False
        return changed

    for name, absent in gaps.items():
        lose(name, absent)
    values = {e: e.fit(table, rows, None, weights) for e in expressions if not e.transforms}
    for expression, value in values.items():
        lose(expression.name, value.missing)
    stateful = [e for e in expressions if e.transforms]
    while stateful and complete.any():
        active = complete.copy()
        values.update({e: e.fit(table, rows, active, weights) for e in stateful})
        changes = [lose(e.name, values[e].missing & active) for e in stateful]
        if not any(changes):
            break
    counts = sorted(((int(absent.sum()), name) for name, absent in lost.items()), reverse=True)
    listed = ", ".join(f"{name!r} in {count:,}" for count, name in counts[:8])
    if lost and missing == "raise":
        raise InputError(
            f"Values are missing or undefined: {listed} of {int(wanted.sum()):,} rows. "
            "Fill them in, or pass missing='drop' to leave those rows out."
        )
    if not complete.any():
        raise InputError(
            f"No complete rows are left: values are missing or undefined for {listed} of "
            f"{int(wanted.sum()):,} rows. Remove the emptiest from the model."
            if lost
            else "Every weight is zero; at least two rows need a positive weight."
        )
    return [values[expression] for expression in expressions], complete
