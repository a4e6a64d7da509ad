"""An expression as plain data: a tree over the language's own operators and functions."""

import inspect
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._expression import Expression
from rankreg.formula.language._nodes import (
    Call,
    Context,
    Input,
    Learnt,
    Method,
    PatsyTransformed,
    Python,
    Transformed,
    varies,
    walk,
)
from rankreg.formula.language._vocabulary import FUNCTIONS, METHODS, TRANSFORMS
from rankreg.formula.plain._checks import NONE, UnwritableError, expect, fields, list_of
from rankreg.formula.plain._learnt import FORMS, read_learnt, write_learnt
from rankreg.formula.plain._values import read_categories, read_value, write_categories, write_value
from rankreg.utils._errors import InputError

#: These only mark a factor, whose levels and contrasts are saved with its variable.
_MARKS = ("C", "factor as a term")
#: The functions that saved data may call. The others take constants alone.
_CALLABLE = FUNCTIONS.keys() - {*_MARKS, "c", "seq"}
_KINDS = ("number", "boolean", "time", "text", None)


def write_expression(expression: Expression) -> Any:
    """A column's name, or else an object with the tree that computes the expression."""
    if expression.tree is None and expression.columns == [expression.name]:
        return expression.name
    try:
        tree = None if expression.tree is None else _write_node(expression.tree)
    except UnwritableError as error:
        raise InputError(
            f"The term {expression.name!r} cannot be saved, because {error}. Make that term a "
            "column of the table, and fit again."
        ) from None
    return {
        "name": expression.name,
        "columns": list(expression.columns),
        "tree": tree,
        "spans_rows": expression.spans_rows,
    }


def read_expression(data: Any) -> Expression:
    """The expression that `write_expression` wrote."""
    if type(data) is str:
        return Expression(data, [data])
    name, columns, tree, spans_rows = fields(
        data, "an expression", name=str, columns=list, tree=(dict, NONE), spans_rows=bool
    )
    columns = list_of(str, columns, "an expression's columns")
    if tree is None:
        expect(len(columns) == 1, f"{name!r:.60} must read one column")
        return Expression(name, columns)
    top = _read_node(tree)
    read = {node.name for node in walk(top) if isinstance(node, Input)}
    expect(read and read <= set(columns), f"{name!r:.60} does not read the columns that it lists")
    transforms = any(isinstance(node, Transformed) for node in walk(top))
    return Expression(name, columns, top, transforms=transforms, trial=spans_rows)


def _write_node(node: Any) -> dict[str, Any]:
    if not varies(node):  # a constant, or one that summaries of the fitted rows decide
        with np.errstate(all="ignore"):
            return {"constant": write_value(Context({}, 0).value(node))}
    if isinstance(node, Input):
        held = node.dtype
        holds = write_categories(held) if isinstance(held, pd.CategoricalDtype) else held
        return {"column": node.name, "holds": holds, "as_is": node.as_is, "decimals": node.decimals}
    if isinstance(node, Method):
        return {
            "method": node.function,
            "arguments": {name: _write_node(part) for name, part in node.options.items()},
            "handled": sorted(node.handled),
            "tested": sorted(node.tested),
        }
    if isinstance(node, Python | PatsyTransformed):
        raise UnwritableError("it needs Python code that is no part of the formula language")
    if isinstance(node, Learnt | Transformed):
        name, values = write_learnt(node.state)
        sources = node.args[: node.n_columns if isinstance(node, Transformed) else 1]
        return {"learnt": name, "fields": values, "of": [_write_node(part) for part in sources]}
    if node.function in _MARKS:
        return _write_node(node.args[0] if node.args else node.options["data"])
    return {
        "call": node.function,
        "arguments": [_write_node(part) for part in node.args],
        "options": {name: _write_node(part) for name, part in node.options.items()},
    }


def _read_node(data: Any) -> Any:
    expect(type(data) is dict, "a part of an expression is not an object")
    if "constant" in data:
        expect(len(data) == 1, "a constant has other fields")
        value = read_value(data["constant"])
        expect(type(value) is not int or value.bit_length() <= 64, "a constant is too large")
        return value
    if "column" in data:
        name, holds, as_is, decimals = fields(
            data, "a column", column=str, holds=(str, dict, NONE), as_is=bool, decimals=bool
        )
        expect(type(holds) is dict or holds in _KINDS, f"the column {name!r:.60} has no known type")
        return Input(
            name, as_is, decimals, read_categories(holds) if type(holds) is dict else holds
        )
    node = _read_learnt(data) if "learnt" in data else _read_call(data)
    # No work is done on constants alone, where a power could take any time.
    parts = (*node.args, *node.options.values())
    expect(any(isinstance(part, Input | Call) for part in parts), "a call reads no column")
    return node


def _read_learnt(data: Any) -> Call:
    name, values, sources = fields(data, "a learnt term", learnt=str, fields=dict, of=list)
    record, function = read_learnt(name, values), FORMS[name].function
    expect(len(sources) == 1 or function == "te", f"the {name} must be of one variable")
    kind = Transformed if function in TRANSFORMS else Learnt
    return kind(function, [_read_node(source) for source in sources], state=record)


def _read_call(data: Any) -> Call:
    if "method" in data:
        name, options, handled, tested = fields(
            data, "a method", method=str, arguments=dict, handled=list, tested=list
        )
        function, args = METHODS.get(name), []
    else:
        name, args, options = fields(data, "a call", call=str, arguments=list, options=dict)
        function = FUNCTIONS[name] if name in _CALLABLE else None
    expect(function is not None, f"{name!r:.60} is no function of the formula language")
    assert function is not None
    try:
        inspect.signature(function).bind(*args, **options)
    except TypeError:
        expect(False, f"{name!r} has the wrong arguments")
    options = {key: _read_node(part) for key, part in options.items()}
    if "method" not in data:
        return Call(name, [_read_node(part) for part in args], options)
    handled, tested = (set(list_of(str, each, "a list of arguments")) for each in (handled, tested))
    expect(handled | tested <= options.keys(), f"{name!r} lists an argument that it lacks")
    return Method(name, [], options, handled=handled, tested=tested)
