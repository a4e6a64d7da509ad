"""Decide what each name, operator and call of an expression means, and build its nodes."""

import ast
import builtins
import contextlib
import copy
import functools
import inspect
from collections.abc import Mapping
from types import ModuleType
from typing import Any, cast

import numpy as np
import pandas as pd

from rankreg.formula.language._expression import Expression
from rankreg.formula.language._methods import as_method
from rankreg.formula.language._namespace import find_function, find_value, name_in_language
from rankreg.formula.language._nodes import (
    Call,
    Context,
    Input,
    Learnt,
    PatsyTransformed,
    Python,
    Transformed,
)
from rankreg.formula.language._parse import (
    CALLERS,
    FILLERS,
    TOKEN,
    Usage,
    called,
    has_call,
    is_indicator,
    names_in,
    parse,
)
from rankreg.formula.language._syntax import split_at
from rankreg.formula.language._transforms import is_patsy_transform
from rankreg.formula.language._vocabulary import LEARNERS, TRANSFORMS, Learner
from rankreg.formula.tables._options import outside_column
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError

_ARITHMETIC: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"},
    **{ast.Mod: "%%", ast.FloorDiv: "%/%", ast.USub: "unary -", ast.UAdd: "unary +"},
}
_LOGIC: dict[type, str] = {
    **{ast.And: "&", ast.BitAnd: "&", ast.Or: "|", ast.BitOr: "|", ast.Not: "!", ast.Invert: "!"},
}
_COMPARISONS: dict[type, str] = {
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}
# Methods of a column that give a summary, which is kept.
_SUMMARIES = {"mean", "median", "std", "min", "max"}


class Scope:
    """What the names of one expression mean. Columns hide variables of the same name."""

    def __init__(
        self, expression: Expression, usage: Usage, table: Table, namespace: Mapping[str, Any]
    ) -> None:
        self.expression, self.usage = expression, usage
        self.table, self.namespace = table, namespace

    def name(self, node: ast.Name) -> Any:
        """The column, the row labels or the variable of that name."""
        if node.id in self.table:
            return self.column(node.id, node)
        if self.usage.query and (level := self.table.level(node.id)) is not None:
            return self.captured(level, node)
        return self.captured(self.resolve(node), node)

    def column(self, name: str, node: ast.AST) -> Input:
        """The node that reads a column."""
        if name not in self.expression.columns:
            self.expression.columns.append(name)
        return Input(name, node in self.usage.labels, self.usage.decimals)

    def is_callers(self, node: ast.expr) -> bool:
        """Whether some code has names, and none of them is a column or a lambda's variable."""
        names, table = names_in(node), self.table
        labels = self.usage.query and any(table.level(name) is not None for name in names)
        own = any(name in table or name in self.usage.local for name in names)
        return bool(names) and not own and not labels and "Q" not in map(called, ast.walk(node))

    def outright(self, node: ast.expr) -> tuple[Any] | None:
        """The value of the caller's code, unless it is a function of a column of the caller's."""
        if not has_call(node):
            plain = isinstance(node, ast.Attribute | ast.Subscript)
            return (self.captured(self.resolve(node), node),) if plain else None
        with contextlib.suppress(InputError):
            value = self.resolve(node)
            args = [*getattr(node, "args", ()), *(k.value for k in getattr(node, "keywords", ()))]
            given = (self.resolve(arg) for arg in args if not has_call(arg))
            if (
                pd.api.types.is_scalar(value)  # train["x"].mean()
                or node in self.usage.settings
                or any(isinstance(arg, pd.DataFrame) for arg in given)  # model.predict(table)
            ):
                return (self.captured(value, node),)
        return None

    def resolve(self, node: ast.expr) -> Any:
        """The value of Python code over the caller's names."""
        code = ast.unparse(node)
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        try:
            return eval(code, {name: find_value(name, self.namespace) for name in names})
        except Exception as error:
            root, code = code.partition(".")[0], code.replace(CALLERS, "@")
            module = isinstance(self.namespace.get(root), ModuleType) or root in ("np", "pd")
            if module or "@" in code:
                reason = f"{error} is not defined" if isinstance(error, KeyError) else error
                raise InputError(f"{code!r} cannot be evaluated: {reason}") from error
            raise self.table.absent(code) from None

    def captured(self, value: Any, node: ast.expr) -> Any:
        """A value of the caller's: a column if it has a value for each row, else a constant."""
        listed = isinstance(value, list | tuple | range) and node not in self.usage.sets
        shape = (len(value),) if listed else getattr(value, "shape", ())
        by_row = isinstance(shape, tuple) and shape[:1] == (len(self.table),)
        labelled = isinstance(value, pd.Series | pd.DataFrame)
        if (by_row or labelled) and node not in self.usage.settings:
            name = ast.unparse(node).replace(CALLERS, "@")
            self.table.outside[name] = outside_column(value, self.table, f"The variable {name}")
            self.expression.outside += (name,)
            return self.column(name, node)
        if not callable(value):
            with contextlib.suppress(Exception):  # what cannot be copied is kept as it is
                value = copy.deepcopy(value)
        return value


def bind_column(name: str) -> Expression:
    """The expression for a column as it stands."""
    return Expression(name, [name])


def bind(text: str, table: Table, namespace: Mapping[str, Any], role: str = "term") -> Expression:
    """The expression for a "term", a "response", a "marker" or an "option"."""
    if text in table and (role == "option" or TOKEN.fullmatch(text)):
        return bind_column(text)
    code = split_at(text, "#")[0] if role == "option" else text  # a query can end in a comment
    tree = parse(code, table)
    expression = Expression(text, indicator=is_indicator(tree))
    try:
        node = _Binder(Scope(expression, Usage(tree, role), table, namespace), tree).operand(tree)
    except InputError as error:
        if text in table:
            raise InputError(f"A column name with symbols needs backticks: `{text}`.") from error
        raise
    if not expression.columns:
        start = f"{text!r} names no column (put a whole condition inside I()), and"
        if isinstance(tree, ast.Name | ast.Attribute):
            start = f"{table.absent(text)} Your own {text!r} cannot stand in for a column: it"
        raise InputError(f"{start} does not have one value for each of the {len(table):,} rows.")
    if not isinstance(node, Input):
        expression.tree = node
    elif text.startswith("`"):
        expression.name = text[1:-1]
    return expression


def _varies(node: Any) -> bool:
    return isinstance(node, Input | Call)


class _Binder:
    """Builds the nodes of one expression from its syntax tree."""

    def __init__(self, scope: Scope, top: ast.expr) -> None:
        self.scope, self.top = scope, top
        self.expression, self.usage, self.table = scope.expression, scope.usage, scope.table

    def operand(self, node: ast.expr) -> Any:
        """The node for something to compute with, which a function is not."""
        found = self.visit(node)
        unusable = callable(found) or isinstance(found, Learner | ModuleType)
        if unusable and isinstance(node, ast.Name):
            raise self.table.absent(node.id)
        return found

    def visit(self, node: ast.expr) -> Any:
        """The node, or the constant, for a piece of syntax."""
        operation = type(getattr(node, "op", None))
        parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name):
            return self.scope.name(node)
        if isinstance(node, ast.Compare):
            return self._logic("&", list(map(self._comparison, node.ops, parts, parts[1:])))
        if operation in _ARITHMETIC:
            return self._call(_ARITHMETIC[operation], *map(self.operand, parts))
        if operation in _LOGIC:
            return self._logic(_LOGIC[operation], [self.operand(part) for part in parts])
        if self.scope.is_callers(node) and (found := self.scope.outright(node)):
            return found[0]
        return self._function(node) if isinstance(node, ast.Call) else self._python(node)

    def _call(self, function: str, *args: Any) -> Any:
        return self._folded(Call(function, list(args)))

    def _folded(self, call: Call) -> Any:
        """A call on constants is made now."""
        if any(map(_varies, (*call.args, *call.options.values()))):
            return call
        try:
            return call.evaluate(Context({}, 0, np.ones(0)))
        except Exception as error:
            raise self.expression.failure(error, {}) from error

    def _logic(self, function: str, parts: list[Any]) -> Any:
        if function == "!":
            return self._call(function, *parts)
        return functools.reduce(lambda a, b: self._call(function, a, b), parts)

    def _comparison(self, operation: ast.cmpop, left: ast.expr, right: ast.expr) -> Any:
        sides = [self.operand(left), self.operand(right)]
        for side in sides:
            if isinstance(side, Input):
                side.decimals = False  # the comparison reads both sides in one way
        if isinstance(operation, ast.In | ast.NotIn):
            self.expression.foreign |= all(map(_varies, sides))
            found = self._call("in", *sides)
            return found if isinstance(operation, ast.In) else self._call("!", found)
        if type(operation) not in _COMPARISONS:
            raise InputError(f"{self.expression.name!r} cannot use 'is'; write == or is.na().")
        same = ast.dump(left) == ast.dump(right)
        if same and self.usage.query and isinstance(operation, ast.NotEq):
            return self._call("is.na", sides[0])  # x != x is how a query finds missing values
        return self._call(_COMPARISONS[type(operation)], *sides)

    def _function(self, node: ast.Call) -> Any:
        name, function, scope = called(node), None, self.scope
        if name == "Q" and len(node.args) == 1 and not node.keywords:
            quoted = node.args[0]
            column = quoted.value if isinstance(quoted, ast.Constant) else scope.resolve(quoted)
            if str(column) not in self.table:
                raise self.table.absent(str(column))
            return scope.column(str(column), node)
        if isinstance(node.func, ast.Name):
            function = find_function(name, scope.namespace)
        elif scope.is_callers(node.func) and not has_call(node.func):
            function = scope.resolve(node.func)
        unpacks = any(isinstance(arg, ast.Starred) for arg in node.args)
        unpacks |= not all(option.arg for option in node.keywords)
        if isinstance(function, np.ufunc) and len(node.args) > function.nin:
            raise InputError(
                f"{ast.unparse(node.func)} takes {function.nin} argument(s), but has more in "
                f"{self.expression.name!r}. For any number of columns, use pmax(), pmin() or +."
            )
        ours, stateful = name_in_language(function), is_patsy_transform(function)
        lists = any(isinstance(arg, ast.List | ast.Tuple | ast.GeneratorExp) for arg in node.args)
        if not (ours or stateful) or unpacks or (lists and name in ("min", "max", "sum")):
            known = getattr(getattr(node.func, "value", None), "id", None) in self.table
            known &= name in _SUMMARIES
            return self._python(node, harmless=isinstance(function, np.ufunc) or known)
        if scope.is_callers(node):
            self.usage.settings += [arg for arg in node.args if arg in self.usage.summed]
        args = [*map(self.operand, node.args[:1]), *map(self.visit, node.args[1:])]
        options = {str(option.arg): self.visit(option.value) for option in node.keywords}
        if not args and "x" in options:
            args = [options.pop("x")]
        self.expression.foreign |= name == "_in_" and _varies(args[1])
        if ours is None or ours in TRANSFORMS:
            self.expression.transforms = True
            if ours is None:
                return PatsyTransformed(function, args, options)
            return Transformed(ours, args, options)
        plain = node is self.top and len(args) < 3 and options.keys() <= {"levels"}
        if plain and name in ("factor", "as_factor"):
            ours = "factor as a term"
        return self._folded((Learnt if ours in LEARNERS else Call)(ours, args, options))

    def _python(self, top: ast.expr, harmless: bool = False) -> Any:
        """Code that is left to Python, with its columns, operators and inner calls as operands.

        It is `harmless` if it is known to give a row the same value in any table.
        """
        summarizes = called(top).removeprefix("nan") in ("quantile", "percentile")
        call = Python("", [], summarizes=summarizes)
        code = ast.fix_missing_locations(self._inline(top, None, call))
        call.function = ast.unparse(code)
        found = self._folded(call)
        if found is not call:
            return (
                found if isinstance(top, ast.List | ast.Tuple) else self.scope.captured(found, top)
            )
        if (method := as_method(code, call)) is not None:
            return method
        self.expression.foreign |= not harmless
        return call

    def _inline(self, node: Any, parent: ast.AST | None, call: Python) -> Any:
        """A copy of some syntax in which aliases stand for the operands, which join the call."""
        if isinstance(node, list):
            return [self._inline(item, parent, call) for item in node]
        if not isinstance(node, ast.AST):
            return node
        if parent is None or not self._stands_alone(node, parent):
            fields = {key: self._inline(part, node, call) for key, part in ast.iter_fields(node)}
            return type(node)(**fields)
        if isinstance(node, ast.Name) and isinstance(parent, ast.Call) and node is parent.func:
            value = find_function(called(parent), self.scope.namespace)
            value = (
                getattr(builtins, called(parent), value) if isinstance(value, Learner) else value
            )
        else:
            value = self.visit(cast(ast.expr, node))
        alias, names, filled = f"_v{len(call.options)}_", names_in(node), self.usage.filled
        call.options[alias] = value
        if isinstance(value, Input) and self.usage.query:
            value.as_is = True
        if names & filled and not any(name in self.table for name in names - filled):
            call.handled.add(alias)
        if {getattr(parent, "attr", ""), called(parent)} & FILLERS:
            call.tested.add(alias)
        return ast.Name(alias, ast.Load())

    def _stands_alone(self, node: ast.AST, parent: ast.AST) -> bool:
        """Whether a part of some Python code is an operand. A chain of methods stays whole."""
        scope = self.scope
        if not isinstance(node, ast.expr) or names_in(node) & self.usage.local:
            return False
        if isinstance(node, ast.Attribute | ast.Subscript):
            if not scope.is_callers(node) or has_call(node):
                return False
            method = inspect.isroutine(scope.resolve(node))  # then its object must be captured
            return not method or isinstance(scope.resolve(node.value), ModuleType)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            chained = isinstance(parent, ast.Attribute | ast.Subscript) and node is parent.value
            return not chained or scope.is_callers(node.func)
        return isinstance(node, ast.Name | ast.Call | ast.Compare) or hasattr(node, "op")
