"""Recognize, in Python code, the functions of numpy and methods of pandas that the language has."""

import ast
import inspect
from typing import Any

from rankreg.formula.language._nodes import Call, Input, Method, Python
from rankreg.formula.language._vocabulary import METHODS, NUMPY

_NUMPY_NAMES = {id(function): name for name, function in NUMPY.items()}


def as_method(code: ast.expr, call: Python) -> Method | None:
    """The node that does what `call` does without running its `code`; None if there is none."""
    target, args, options, name = code, list[ast.expr](), {}, ""
    if isinstance(code, ast.Call):
        target, args, name = code.func, code.args, "()"
        options = {str(option.arg): option.value for option in code.keywords}
    while isinstance(target, ast.Attribute):
        name, target = f".{target.attr}{name}", target.value
    if not isinstance(target, ast.Name) or target.id not in call.options:
        return None
    if name == "()":
        name = _NUMPY_NAMES.get(id(call.options[target.id]), "")
    elif isinstance(call.options[target.id], Input | Call):
        args = [target, *args]
    else:
        return None
    try:
        given = inspect.signature(METHODS[name]).bind(*args, **options).arguments
        operands = {key: _operand(node, call) for key, node in given.items()}
    except (KeyError, TypeError, ValueError):
        return None
    if isinstance(operands.get("values"), Input | Call):  # isin() would look at other rows
        return None
    aliases = {key: node.id for key, node in given.items() if isinstance(node, ast.Name)}
    handled = {key for key, alias in aliases.items() if alias in call.handled}
    tested = {key for key, alias in aliases.items() if alias in call.tested}
    return Method(name, [], operands, handled=handled, tested=tested)


def _operand(node: ast.expr, call: Python) -> Any:
    """The node or the constant for an argument; ValueError if it is other code."""
    if isinstance(node, ast.Name):
        return call.options[node.id]
    if isinstance(node, ast.List):
        items = [_operand(item, call) for item in node.elts]
        if not any(isinstance(item, Input | Call) for item in items):
            return items
    return ast.literal_eval(node)
