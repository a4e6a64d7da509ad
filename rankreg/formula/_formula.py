"""A whole formula: its response, its terms, and the censoring, strata and clusters in it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._random import read_random
from rankreg.formula._rows import bind_options
from rankreg.formula._surv import Surv, split_surv
from rankreg.formula.language._binding import bind, bind_column
from rankreg.formula.language._expression import Expression
from rankreg.formula.language._factors import Factor
from rankreg.formula.language._parse import TOKEN
from rankreg.formula.language._syntax import (
    arguments,
    parse_terms,
    random_parts,
    split_at,
    split_formula,
    split_strata,
)
from rankreg.formula.tables._columns import (
    Column,
    as_decimals,
    as_floats,
    as_ordered_floats,
    codes_among,
    factorize,
    kind_of,
    native,
    read_numbers,
    show,
)
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Floats, Ints

_REFUSALS = {
    "event": "a censored response, Surv(). Use mrc or orm, with the same formula",
    "strata": "strata, from strata() or |. Use mrc, which does, or fit each group with subset=",
    "cluster": "cluster(). Leave that term out, or use mrc, which does",
}


@dataclass(frozen=True, eq=False)
class Marker:
    """A marker as its own numbers, or as positions among `labels` for ordered ratings."""

    expression: Expression
    labels: tuple[Any, ...] | None

    @property
    def names(self) -> tuple[str, ...]:
        """The one column's name."""
        return (self.expression.name,)

    @property
    def terms(self) -> dict[str, slice]:
        """The one term."""
        return {self.expression.name: slice(0, 1)}

    def matrix(self, column: Column) -> Floats:
        """A new (n, 1) array, NaN where missing."""
        name = self.expression.name
        if self.labels is not None:
            codes = codes_among(column, self.labels, name, "which is not a rating of the fit")
            return np.where(codes < 0, np.nan, codes)[:, None]
        read = as_floats if kind_of(column) == "time" else as_ordered_floats
        return np.array(read(as_decimals(column), name)[:, None], order="C")

    def encode(self, table: Table) -> Floats:
        """The marker of new rows."""
        value = self.expression.evaluate(table)
        x = self.matrix(value.column)
        x[value.missing] = np.nan
        return x


def check_one_marker(terms: Sequence[tuple[int, ...]], expressions: Sequence[Expression]) -> None:
    """Refuse a right-hand side with several variables."""
    if len(terms) > 1 or len(terms[0]) > 1:
        raise InputError(
            f"This formula takes one marker, but has {show(e.name for e in expressions)}. Fit "
            "each on its own, combine them with mrc(formula, data).roc(), or put arithmetic "
            "inside I()."
        )


def check_marker_strata(strata: Ints, names: Iterable[str]) -> None:
    """Refuse strata that look like a second marker, after a | that was meant as "or"."""
    if 2 * np.count_nonzero(np.bincount(strata) == 1) > len(strata):
        raise InputError(
            f"The formula makes strata of {show(names)}, which leaves most rows alone in theirs. "
            "For two markers, fit each on its own and compare them with roc_test()."
        )


def check_two_classes(name: str, status: Column, marker_name: str, marker: Column) -> None:
    """Refuse a status with three or more values, and say if the formula looks swapped."""
    if status.ndim != 1 or len(classes := factorize(status, name)[1]) <= 2:
        return
    if marker.ndim == 1 and len(factorize(marker, marker_name)[1]) == 2:
        raise InputError(
            f"The formula looks swapped: {name!r} has {len(classes):,} values and {marker_name!r} "
            f"has two. The status comes first: '{marker_name} ~ {name}'."
        )
    raise InputError(
        f"The status {name!r} must have two classes, but has {len(classes):,} "
        f"({show(map(native, classes[:6]))}). Keep two with subset=, or merge them, as in "
        f"I({name} == {native(classes[0])!r})."
    )


def fit_marker(
    expression: Expression, column: Column, factor: Factor | None
) -> tuple[Marker, Floats]:
    """Read a complete marker column."""
    name, labels = expression.name, None
    if column.ndim != 1:
        raise InputError(f"This formula takes one marker, but {name!r} has several columns.")
    if factor is not None and factor.contrast is not None:
        raise InputError(f"A contrast means nothing in the marker {name!r}; give levels= alone.")
    if factor is not None and factor.levels is not None:
        labels = tuple(factor.levels)
    elif getattr(column, "ordered", False):
        labels = tuple(map(native, column.categories))
    elif kind_of(column) in ("text", "category"):
        column = read_numbers(column, name)
        if kind_of(column) != "number":
            raise InputError(
                f"The marker {name!r} has labels with no order "
                f"({show(map(native, factorize(column, name)[1]))}). Give the order with "
                "pd.Categorical(values, categories=[lowest, ..., highest], ordered=True)."
            )
    marker = Marker(expression, labels)
    x = marker.matrix(column)
    if x.min() == x.max():
        raise InputError(
            f"The marker {name!r} is constant ({native(column[0])!r}) in the rows used, so it "
            "cannot tell the classes apart. Check the column and any subset."
        )
    return marker, x


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula, bound to a table.

    Attributes
    ----------
    left, right : the response, and the variables on the right.
    terms : each as positions in `right`.
    specials : the variables behind "event", "strata", "cluster" and "random", where it has them.
    dotted : the variables that "." stands for.
    surv : the response, if it is left-censored, in an interval or entered late.
    offsets : the arguments of its offset() terms.
    """

    left: Expression
    right: list[Expression]
    terms: list[tuple[int, ...]]
    specials: dict[str, list[Expression]]
    dotted: set[Expression]
    surv: Surv | None
    offsets: list[Expression]


def _is_random(term: str, table: Table) -> bool:
    """Whether a term such as (a | b) is a random effect, and not the "or" of two indicators."""

    def is_indicator(text: str) -> bool:
        name = text.strip("`")
        return name in table and {*pd.Series(table.column(name)).dropna().unique()} <= {0, 1}

    parts = random_parts(term)
    return parts is not None and not (is_indicator(parts[0]) and is_indicator(parts[2]))


def _split_specials(
    text: str, table: Table, namespace: Mapping[str, Any]
) -> tuple[str, dict[str, list[str]]]:
    """The ordinary terms of a right-hand side, and the text of its other terms by their role."""
    roles = [role for role in ("strata", "cluster", "offset") if not callable(namespace.get(role))]
    rest, texts = "", dict[str, list[str]]()
    for summand in split_at(text, "+"):
        first = split_at(summand, "-")[0]
        role = next((role for role in roles if arguments(first, role) is not None), None)
        if role is not None:
            given = arguments(first, role) or []
            plain = all(given) and not any(split_at(each, "=")[1:] for each in given)
            if role == "offset" and not (plain and len(given) == 1):
                raise InputError(f"{first!r} must hold one expression, as in offset(log(t)).")
            if not plain:
                raise InputError(f"{first!r} must hold variables alone, as in {role}(g, h).")
            texts.setdefault(role, []).extend(given)
        elif _is_random(first, table):
            texts.setdefault("random", []).append(first)
        else:
            rest += f" + {summand}" if rest else summand
            continue
        rest += summand.removeprefix(first)
    return rest, texts


def read_formula(
    formula: str,
    table: Table,
    namespace: Mapping[str, Any],
    reserved: Collection[str],
    marker: bool,
    refuses: Collection[str],
    censoring: Collection[str] = (),
    may_be_empty: bool = False,
    *,
    takes_offset: bool = False,
    takes_random: bool = False,
) -> Formula:
    """Bind a formula. Its "." leaves out the `reserved` columns, and those with another role."""
    left_text, whole_right = split_formula(formula)
    kind, end_texts, status = split_surv(left_text, censoring)
    right_text, after_bar = split_strata(whole_right)
    rest, texts = _split_specials(right_text, table, namespace)
    if status:
        texts["event"] = [f"_status_({status})"]
    if after_bar:
        texts["strata"] = [after_bar, *texts.get("strata", [])]
    for role in refuses:
        if role in texts:
            message = f"This model does not take {_REFUSALS[role]}."
            if marker and after_bar is not None:
                message += " For two markers, fit each and compare them with roc_test()."
            raise InputError(message)
    if "offset" in texts and not takes_offset:
        raise InputError(
            "Only the formula of orm takes offset(). An offset fixes a coefficient at 1 on the "
            "scale of orm's link, such as the log odds. Use orm, or make it an ordinary term."
        )
    if "random" in texts:
        texts["random"] = [read_random(texts["random"], takes_random)]
    offsets = [bind(text, table, namespace, "term") for text in texts.pop("offset", [])]
    specials = {
        role: bind_options(found, role, table, namespace) for role, found in texts.items() if found
    }
    if status:
        specials["event"][0].name = status
    *_, left = ends = [bind(text, table, namespace, "response") for text in end_texts]
    taken = {*reserved, *(name for each in (*ends, *offsets) for name in each.columns)}
    taken.update(name for found in specials.values() for each in found for name in each.columns)

    codes: dict[object, int] = {}
    found: list[Expression] = []
    dotted: set[Expression] = set()

    def register(expression: Expression) -> int:
        key: object = expression.columns[0]
        if expression.tree is not None:
            key = tuple(token for token in TOKEN.findall(expression.name) if not token.isspace())
        if key not in codes:
            codes[key] = len(found)
            found.append(expression)
        return codes[key]

    def identify(text: str) -> int:
        return register(bind(text, table, namespace, "marker" if marker else "term"))

    def dot() -> list[int]:
        places = [register(bind_column(name)) for name in table.names if name not in taken]
        dotted.update(found[place] for place in places)
        return places

    own = register(left)
    is_random = partial(_is_random, table=table)
    terms, idle = parse_terms(rest, identify, dot, table, is_random) if rest else ([], [])
    if idle:
        message = (
            f"In a formula - removes a term, and {idle[0]!r} is not there to remove. "
            f"For arithmetic, write I({right_text if marker or not terms else f'... - {idle[0]}'})."
        )
        if marker or not terms:
            raise InputError(message)
        warn(message)
    if not (terms or may_be_empty):
        raise InputError(f"The formula has no predictors in {whole_right!r}; name a column.")
    places = {code: i for i, code in enumerate(dict.fromkeys(c for term in terms for c in term))}
    if own in places:
        raise InputError(f"The response {left.name!r} is also a predictor; remove it on the right.")
    right = [found[code] for code in places]
    terms = [tuple(map(places.__getitem__, t)) for t in terms]
    if marker:
        check_one_marker(terms, right)
    surv = None if kind == "right" else Surv(kind, ends)
    return Formula(left, right, terms, specials, dotted, surv, offsets)
