"""An encoder as plain data, which json.dumps can write and a person can read."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.formula._encoder import Encoder
from rankreg.formula._offset import Offset
from rankreg.formula._predictors import Predictors, Product, Variable
from rankreg.formula._random import Grouping
from rankreg.formula._response import Response, holds_of
from rankreg.formula._rows import Strata
from rankreg.formula._surv import Surv
from rankreg.formula.plain._checks import (
    NONE,
    UnwritableError,
    check_plain,
    expect,
    fields,
    list_of,
    read_floats,
    rises,
    write_floats,
)
from rankreg.formula.plain._expressions import read_expression, write_expression
from rankreg.formula.plain._values import (
    read_column,
    read_labels,
    read_zone,
    write_column,
    write_values,
    write_zone,
)
from rankreg.formula.tables._columns import as_ordered_floats, factorize
from rankreg.utils._errors import InputError, TooLargeError, ignoring
from rankreg.utils._types import Floats

T = TypeVar("T")

#: The contrast matrices of one encoder have at most so many entries together.
MOST_CONTRAST_ENTRIES = 50_000_000
#: For each type of response: the number of its expressions, and whether it has a status.
_TYPES = {
    "right": (1, (False, True)),
    "left": (1, (True,)),
    "interval2": (2, (False,)),
    "counting": (2, (True,)),
}
_EXPRESSION, _OPTIONAL_LIST = (str, dict), (list, NONE)


def encoder_to_data(encoder: Encoder) -> dict[str, Any]:
    """An encoder as dicts, lists, text and finite numbers, from which it comes back exactly.

    A term that needs the caller's Python is an InputError.
    """
    predictors, surv = encoder.predictors, encoder.surv
    assert isinstance(predictors, Predictors)
    try:
        data = {
            "formula": encoder.formula,
            "response": _write_response(encoder.response),
            "censoring": "right" if surv is None else surv.kind,
            "left": [write_expression(end) for end in (surv.ends if surv else [encoder.left])],
            "has_event": encoder.has_event,
            "event": _optional(write_expression, encoder.event),
            "weights": _optional(write_expression, encoder.weights),
            "variables": [_write_variable(variable) for variable in predictors.variables],
            "terms": _write_terms(predictors),
            "strata": _optional(_write_strata, encoder.strata),
            "offset": _optional(lambda o: [*map(write_expression, o.expressions)], encoder.offset),
            "groups": _optional(_write_grouping, encoder.grouping),
        }
    except UnwritableError as error:
        raise InputError(
            f"The model cannot be saved, because {error}. Give its variables labels that are text, "
            "numbers, or dates in a zone such as 'Europe/Paris', and fit again."
        ) from None
    encoder_from_data(data)  # so that nothing is written that is past the limits of reading
    return data


def encoder_from_data(data: Any) -> Encoder:
    """The encoder that `encoder_to_data` wrote. Damaged data is an InputError, and no code runs."""
    check_plain(data)
    try:
        with ignoring():
            return _read_encoder(data)
    except InputError:
        raise
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
        # The constructors of numpy and pandas refuse a value that has the right form.
        raise InputError(f"The saved model is damaged: {error!s:.200}") from error


def _optional(convert: Callable[[Any], T], value: Any) -> T | None:
    return None if value is None else convert(value)


def _read_encoder(data: Any) -> Encoder:
    formula, response, kind, left, has_event, event, weights, variables, terms, *rest = fields(
        data,
        "the encoder",
        formula=str,
        response=dict,
        censoring=str,
        left=list,
        has_event=bool,
        event=(*_EXPRESSION, NONE),
        weights=(*_EXPRESSION, NONE),
        variables=list,
        terms=list,
        strata=_OPTIONAL_LIST,
        offset=_OPTIONAL_LIST,
        groups=(dict, NONE),
    )
    strata, offset, groups = rest
    expect(kind in _TYPES and len(left) == _TYPES[kind][0], "the response has the wrong ends")
    expect(has_event in _TYPES[kind][1], "the status does not suit the kind of censoring")
    expect(has_event or event is None, "a response with no status has an event")
    expect(offset != [], "the offset is empty")
    ends, coding = [read_expression(end) for end in left], _read_response(response)
    expect(kind == "right" or coding.labels is None, "a response of labels has an interval")
    return Encoder(
        formula=formula,
        predictors=_read_terms(terms, tuple(map(_read_variable, variables))),
        response=coding,
        left=ends[-1],
        surv=None if kind == "right" else Surv(kind, ends),
        has_event=has_event,
        event=_optional(read_expression, event),
        weights=_optional(read_expression, weights),
        strata=_optional(_read_strata, strata),
        offset=_optional(lambda own: Offset(tuple(map(read_expression, own))), offset),
        grouping=_optional(_read_grouping, groups),
    )


def _write_response(response: Response) -> dict[str, Any]:
    times = None
    if response.times is not None:
        days, column = response.times
        times = {"days": write_floats(days), "column": write_column(column)}
    return {
        "name": response.name,
        "kind": response.kind,
        "labels": _optional(write_values, response.labels),
        "declared": _optional(write_values, response.declared),
        "values": _optional(write_floats, response.values),
        "holds": response.holds,
        "precision": response.precision,
        "zone": write_zone(response.zone),
        "times": times,
        "follow_up": _optional(write_floats, response.follow_up),
    }


def _read_response(data: Any) -> Response:
    name, kind, labels, declared, values, holds, precision, zone, times, follow_up = fields(
        data,
        "the response",
        name=str,
        kind=str,
        labels=_OPTIONAL_LIST,
        declared=_OPTIONAL_LIST,
        values=_OPTIONAL_LIST,
        holds=str,
        precision=(str, NONE),
        zone=(str, int, NONE),
        times=(dict, NONE),
        follow_up=_OPTIONAL_LIST,
    )
    count = None if labels is None else len(labels)
    suits = {"continuous": count is None, "binary": count == 2, "ordinal": (count or 0) > 2}
    expect(suits.get(kind), "the response's labels do not suit its kind")
    labels = _optional(lambda own: read_labels(own, "the response"), labels)
    if declared is not None:
        declared, known = read_labels(declared, "the response's categories"), set(labels or ())
        among = tuple(label for label in declared if label in known)
        expect(among == labels, "the response's labels are not among its categories")
    if values is not None:
        values = tuple(read_floats(values, "the response's values", finite=False).tolist())
        expect(len(values) == len(set(values)) == count == 2, "the response has not two values")
    expect(holds in ("numbers", "dates", "durations"), "the response holds nothing known")
    expect(precision in (None, "float16", "float32"), "the response has no known precision")
    expect(zone is None or holds == "dates", "a response with a time zone holds no dates")
    timed = kind == "continuous" and holds != "numbers"
    expect(timed == (times is not None), "the response's times do not suit what it holds")
    if times is not None:
        days, column = fields(times, "the response's times", days=list, column=dict)
        times = days, column = read_floats(days, "the response's days"), read_column(column)
        agree = rises(days) and len(days) == len(column) and holds_of(column) == holds
        # The days of censored durations are tied where they differ by rounding alone.
        close = agree and np.allclose(as_ordered_floats(column, name), days, 1e-7, 1e-7)
        expect(close, "the response's times and their days do not agree")
    if follow_up is not None:
        follow_up = read_floats(follow_up, "the follow-up times")
        expect(rises(follow_up, 0), "the follow-up times do not rise")
    return Response(
        name, kind, labels, values, times, holds, precision, read_zone(zone), follow_up, declared
    )


def _write_variable(variable: Variable) -> dict[str, Any]:
    return {
        "expression": write_expression(variable.expression),
        "levels": _optional(write_values, variable.levels),
        "width": variable.width,
    }


def _read_variable(data: Any) -> Variable:
    expression, levels, width = fields(
        data, "a variable", expression=_EXPRESSION, levels=_OPTIONAL_LIST, width=int
    )
    levels = _optional(lambda own: read_labels(own, "a variable's levels"), levels)
    expect(
        width > 0 and (levels is None or len(levels) == width + 1), "a variable's width is wrong"
    )
    return Variable(read_expression(expression), levels, width)


def _write_terms(predictors: Predictors) -> list[dict[str, Any]]:
    owner, terms = predictors.owner.tolist(), []
    for name, columns in predictors.terms.items():
        parts = [
            {
                "variables": list(product.variables),
                "contrasts": [_optional(_write_contrast, each) for each in product.contrasts],
                "columns": list(product.names),
            }
            for product in (predictors.products[i] for i in dict.fromkeys(owner[columns]))
        ]
        terms.append({"name": name, "parts": parts})
    return terms


def _write_contrast(matrix: Floats) -> dict[str, Any]:
    if np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=0) == 1).all():
        return {"indicators": matrix.argmax(axis=0).tolist()}
    return {"matrix": write_floats(matrix)}


def _read_terms(data: list[Any], variables: tuple[Variable, ...]) -> Predictors:
    products, terms, width, room = [], {}, 0, MOST_CONTRAST_ENTRIES
    for term in data:
        (name, parts), first = fields(term, "a term", name=str, parts=list), width
        expect(parts and name not in terms, f"the term {name!r:.60} is empty, or there twice")
        for part in parts:
            product = _read_product(part, variables, room)
            room -= sum(matrix.size for matrix in product.contrasts if matrix is not None)
            width += len(product.names)
            products.append(product)
        terms[name] = slice(first, width)
    predictors = Predictors(variables, tuple(products), terms)
    expect(len(set(predictors.names)) == width, "two columns have one name")
    used = {i for product in products for i in product.variables}
    expect(len(used) == len(variables), "a variable is in no term")
    return predictors


def _read_product(data: Any, variables: tuple[Variable, ...], room: int) -> Product:
    """One part of a term, whose contrasts must have no more entries than there is `room` for."""
    places, given, names = fields(data, "a term", variables=list, contrasts=list, columns=list)
    places, names = list_of(int, places, "a term's variables"), list_of(str, names, "columns")
    known = all(0 <= i < len(variables) for i in places)
    expect(
        known and 0 < len(set(places)) == len(places) == len(given), "a term's variables are wrong"
    )
    contrasts, widths = [], []
    for variable, contrast in zip((variables[i] for i in places), given, strict=True):
        expect(contrast is not None or variable.levels is None, "a factor has no contrast")
        rows = variable.width if variable.levels is None else len(variable.levels)
        matrix = None if contrast is None else _read_contrast(contrast, rows, room)
        contrasts.append(matrix)
        widths.append(variable.width if matrix is None else matrix.shape[1])
        room -= 0 if matrix is None else matrix.size
    expect(0 < math.prod(widths) == len(names), "a term has the wrong number of columns")
    return Product(tuple(places), tuple(contrasts), tuple(names))


def _read_contrast(data: Any, rows: int, room: int) -> Floats:
    if type(data) is dict and "matrix" in data:
        matrix = read_floats(fields(data, "a contrast", matrix=list)[0], "a contrast", 2)
        expect(len(matrix) == rows, "a contrast has the wrong number of rows")
        return matrix
    places = list_of(int, fields(data, "a contrast", indicators=list)[0], "a contrast")
    suits = all(0 <= i < rows for i in places) and len(set(places)) == len(places)
    expect(suits, "a contrast has the wrong levels")
    if rows * len(places) > room:
        raise TooLargeError(f"Saved contrasts have at most {MOST_CONTRAST_ENTRIES:,} entries.")
    matrix = np.zeros((rows, len(places)))
    matrix[places, np.arange(len(places))] = 1
    return matrix


def _write_strata(strata: Strata) -> list[dict[str, Any]]:
    expressions = {expression.name: expression for expression in strata.expressions}
    return [
        {
            "expression": _optional(write_expression, expressions.get(name)),
            "column": write_column(column),
        }
        for name, column in strata.values.items()
    ]


def _read_strata(data: list[Any]) -> Strata:
    expressions, values = [], {}
    for part in data:
        expression, column = fields(part, "strata", expression=(*_EXPRESSION, NONE), column=dict)
        expect(expression is not None or len(data) == 1, "strata lack an expression")
        if expression is not None:
            expressions.append(read_expression(expression))
        values[expressions[-1].name if expressions else "strata"] = read_column(column)
    lengths = {len(column) for column in values.values()}
    expect(len(values) == len(data) and len(lengths) == 1 and min(lengths), "the strata are uneven")
    codes = [factorize(column, name)[0] for name, column in values.items()]
    expect(pd.MultiIndex.from_arrays(codes).is_unique, "a stratum is there twice")
    return Strata(tuple(expressions), values)


def _write_grouping(grouping: Grouping) -> dict[str, Any]:
    expression = write_expression(grouping.expression)
    return {"expression": expression, "labels": write_values(grouping.labels)}


def _read_grouping(data: Any) -> Grouping:
    expression, labels = fields(data, "the groups", expression=_EXPRESSION, labels=list)
    return Grouping(read_expression(expression), read_labels(labels, "the groups"))
