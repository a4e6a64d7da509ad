"""The first step of a design: the options of a call, and its formula bound to the table."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from rankreg.formula._formula import Formula, read_formula
from rankreg.formula._nominal_dispersion import read_side
from rankreg.formula._rows import option_values, read_option
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._syntax import split_formula
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError, check_choice


@dataclass(frozen=True, eq=False)
class Options:
    """The caller's options, from `subset` to `dispersion`, and what the model allows.

    Attributes
    ----------
    wide : allow constant and collinear columns, and more columns than rows.
    marker : read an ROC formula, "status ~ marker".
    two_classes : a marker's status must have two classes, or be censored.
    refuses : those of "event", "strata" and "cluster" that the formula must not give.
    censoring : the types of Surv() that the model takes beside "right".
    may_be_empty : allow a formula with no predictors.
    takes_offset, takes_random : allow offset() terms, and a term (1 | id).
    """

    subset: Any = None
    missing: str = "drop"
    weights: Any = None
    strata: Any = None
    event: Any = None
    cluster: Any = None
    positive: Any = None
    sampling_weights: Any = None
    sampling_strata: Any = None
    nominal: Any = None
    dispersion: Any = None
    wide: bool = False
    marker: bool = False
    two_classes: bool = True
    refuses: Collection[str] = ()
    censoring: Collection[str] = ()
    may_be_empty: bool = False
    takes_offset: bool = False
    takes_random: bool = False

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("drop", "raise"))
        surveyed = self.sampling_weights is not None or self.sampling_strata is not None
        if surveyed and self.weights is not None:
            raise InputError(
                "weights are frequencies, which a survey has not. Give sampling_weights alone."
            )

    @property
    def by_row(self) -> dict[str, Any]:
        """Those of the options with a value for each row that the caller gave."""
        options = {
            "subset": self.subset,
            "weights": self.weights,
            "strata": self.strata,
            "event": self.event,
            "cluster": self.cluster,
            "sampling_weights": self.sampling_weights,
            "sampling_strata": self.sampling_strata,
        }
        return {role: spec for role, spec in options.items() if spec is not None}

    @property
    def for_roc(self) -> bool:
        """Whether the design is that of an ROC curve."""
        return self.marker and self.two_classes

    @property
    def event_name(self) -> str | None:
        """The name of a Series that was given as `event`. d.status == 2 is still named "status"."""
        name = getattr(self.event, "name", None)
        return None if name is None else str(name)


@dataclass(frozen=True, eq=False)
class Model:
    """A formula and its options, bound to a table's names. It holds no row.

    Attributes
    ----------
    sides : the "formula", and any "nominal" and "dispersion" terms.
    by_row : the expressions of each option that has a value for each row, such as "weights", and
        of each term that stands for one, such as "random". An array has no expressions.
    missing, positive, wide : as in the options.
    """

    sides: dict[str, Formula]
    by_row: dict[str, list[Expression]]
    missing: str
    positive: Any
    wide: bool

    @property
    def formula(self) -> Formula:
        """The formula itself."""
        return self.sides["formula"]

    @property
    def predictors(self) -> list[Expression]:
        """The variables on the right of every side, in order."""
        return [expression for side in self.sides.values() for expression in side.right]

    def expression(self, *roles: str) -> Expression | None:
        """The expression of the first of some options that has one."""
        return next((each for role in roles for each in self.by_row.get(role, ())), None)


def bind_model(
    formula: str, table: Table, namespace: Mapping[str, Any], options: Options
) -> tuple[Model, dict[str, dict[str, Value]]]:
    """The model, and for each of its `by_row` options the values on all the rows, by name."""
    by_row, values = {}, {}
    for role, spec in options.by_row.items():
        by_row[role], values[role] = read_option(spec, role, table, namespace)
    with_role = (each for role, found in by_row.items() if role != "subset" for each in found)
    reserved = {name for expression in with_role for name in expression.columns}
    if options.event_name is not None:
        reserved.add(options.event_name)
    sides = {
        option: read_side(option, text, split_formula(formula)[0], table, namespace, reserved)
        for option, text in (("nominal", options.nominal), ("dispersion", options.dispersion))
        if text is not None
    }
    if "nominal" in sides:
        reserved.update(name for each in sides["nominal"].right for name in each.columns)
    read = read_formula(
        formula,
        table,
        namespace,
        reserved,
        options.marker,
        options.refuses,
        options.censoring,
        options.may_be_empty or "nominal" in sides,
        takes_offset=options.takes_offset,
        takes_random=options.takes_random,
    )
    for role, found in read.specials.items():
        if role in by_row:
            raise InputError(f"Both the formula and {role}= give the {role}; keep one of them.")
        by_row[role], values[role] = found, option_values(found, table)
    if read.surv is not None and (options.event is not None or options.positive is not None):
        raise InputError("event= and positive= do not go with this kind of Surv(); leave them out.")
    sides = {"formula": read, **sides}
    return Model(sides, by_row, options.missing, options.positive, options.wide), values
