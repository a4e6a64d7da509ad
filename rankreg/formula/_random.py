"""The term (1 | id) of a random intercept, and the groups that it makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg.formula.language._expression import Expression
from rankreg.formula.language._syntax import random_parts, split_at
from rankreg.formula.tables._columns import Column, factorize, levels_of, native
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError
from rankreg.utils._types import Ints


def read_random(terms: list[str], takes_random: bool) -> str:
    """The text of the grouping in a formula's random terms, which must be one (1 | id)."""
    parts = random_parts(terms[0])
    assert parts is not None
    effects, bar, group = parts
    outermost = split_at(split_at(group, "/")[0], ":")[0]
    robust = f"cluster={outermost.strip('`')!r}"
    logical = ""
    if split_at(effects, "+")[0] not in ("0", "1"):
        logical = f' For a logical "or", write I{terms[0]}.'
    if not takes_random:
        raise InputError(
            f"{terms[0]} is a random effect, which this model does not take; orm takes "
            f"(1 | {outermost}) in its formula. Otherwise write strata({outermost}) to compare "
            f"rows within groups, or give {robust} for robust errors.{logical}"
        )
    advice = f"Write (1 | {outermost}), or leave the term out and give {robust} for robust errors."
    if effects != "1":
        raise InputError(
            f"{terms[0]} is a random slope, and only a random intercept is supported. "
            f"{advice}{logical}"
        )
    if bar == "||":
        raise InputError(f"{terms[0]} has ||, which is for uncorrelated random slopes. {advice}")
    if group != outermost or any(split_at(group, sign)[1:] for sign in ("+", "*", "%in%")):
        raise InputError(
            f"{terms[0]} has nested or crossed random effects, and only one grouping factor is "
            "supported. Keep one, or leave the term out and give the outermost as cluster=."
        )
    if len(terms) > 1:
        raise InputError(
            f"{terms[1]} is a second random effect, and only one grouping factor is supported. "
            "Make one of the two an ordinary factor, or leave both out and give one as cluster=."
        )
    return group


@dataclass(frozen=True, eq=False)
class Grouping:
    """The variable of a random intercept, and the label of each group, in sorted order."""

    expression: Expression
    labels: tuple[Any, ...]

    @classmethod
    def learn(cls, expression: Expression, column: Column) -> tuple["Grouping", Ints]:
        """The grouping of a complete column, and each row's group."""
        codes, labels = levels_of(column, expression.name)
        return cls(expression, tuple(labels)), codes

    @property
    def name(self) -> str:
        """The variable, as typed."""
        return self.expression.name

    def encode(self, table: Table) -> Ints:
        """The group of each new row; -1 where it is missing, or the fit never saw it."""
        unseen = Unseen(len(table))
        value = self.expression.evaluate(table, unseen=unseen)
        codes, distinct = factorize(value.column, self.name)
        place = {label: i for i, label in enumerate(self.labels)}
        known = np.array([*(place.get(native(label), -1) for label in distinct), -1])
        return np.where(value.missing | unseen.rows, -1, known[codes])
