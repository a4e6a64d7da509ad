"""The nodes of a bound expression, and their evaluation. Anything else in a tree is a constant."""

import contextlib
import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._factors import Recoding
from rankreg.formula.language._operators import answers, logical, name_of
from rankreg.formula.language._transforms import memorize
from rankreg.formula.language._vocabulary import FUNCTIONS, LEARNERS, METHODS, TRANSFORMS
from rankreg.formula.tables._columns import (
    EXACT,
    Column,
    as_decimals,
    as_floats,
    codes_among,
    is_missing,
    kind_of,
    native,
    read_numbers,
    tidy,
)
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Context:
    """What a tree is evaluated on.

    Attributes
    ----------
    columns : the columns that it names, each of length `n`.
    weights : the rows' weights at the fit, where the nodes learn; None for new rows.
    active : the rows that stateful transforms see, or None for all.
    whole : gives the same columns before `subset`; None if these are all the rows.
    unseen : takes the new rows that have an unseen level; None if such a level is an error.
    """

    columns: Mapping[str, Column]
    n: int
    weights: Floats | None = None
    active: Bools | None = None
    whole: Callable[[], "Context"] | None = None
    unseen: Unseen | None = None

    @property
    def learning(self) -> bool:
        """Whether this is the fit."""
        return self.weights is not None

    def value(self, node: Any) -> Any:
        """The value of a node or a constant."""
        return node.evaluate(self) if isinstance(node, Input | Call) else node


@dataclass(eq=False)
class Input:
    """A column, as a Series of the type that it had at the fit.

    Unless it is wanted `as_is`, plain numbers in text, logicals and integers (which could
    overflow) become floats. With `decimals`, single precision becomes what was written.
    `dtype` is what the column held at the fit: its categorical type, or else its `kind_of`.
    """

    name: str
    as_is: bool
    decimals: bool
    dtype: pd.CategoricalDtype | str | None = None

    def evaluate(self, rows: Context) -> Any:
        column, name = rows.columns[self.name], self.name
        if column.ndim == 2:
            return column.astype(np.float64)
        if isinstance(self.dtype, pd.CategoricalDtype) and not rows.learning:
            column = self._as_fitted(column, rows.unseen)
        kind = kind_of(column)
        if kind == "text" and not self.as_is and (rows.learning or self.dtype != "text"):
            with contextlib.suppress(InputError):  # the code may be what cleans the text
                column = read_numbers(column, name)
                kind = kind_of(column)
        if rows.learning:
            self.dtype = column.dtype if kind == "category" else kind
        if self.decimals:
            column = as_decimals(column)
        if kind in ("number", "boolean") and not self.as_is:
            floats = as_floats(column, name)
            exact = column.dtype.kind == "f" or not (np.abs(floats) >= EXACT).any()
            column = floats if exact else column.astype(object)
        elif kind == "boolean" and column.dtype == object:
            column = pd.array(column, dtype="boolean")
        return pd.Series(column, dtype=column.dtype, name=name, copy=False)

    def _as_fitted(self, column: Column, unseen: Unseen | None) -> pd.Categorical:
        assert isinstance(self.dtype, pd.CategoricalDtype)
        known, ordered = self.dtype.categories, self.dtype.ordered
        if not ordered:
            known = known.append(pd.Index(list(pd.factorize(column)[1])).difference(known, False))
        elif unseen is not None:
            column = _seen_only(column, list(map(native, known)), self.name, unseen)
        codes = codes_among(column, list(map(native, known)), self.name, "which the fit never saw")
        return pd.Categorical.from_codes(codes, known, ordered)


@dataclass(eq=False)
class Call:
    """An operator or a function of the language, by its name in `FUNCTIONS`."""

    function: Any
    args: list[Any]
    options: dict[str, Any] = field(default_factory=dict)
    state: Any = None

    def evaluate(self, rows: Context) -> Any:
        args, options = self.operands(rows)
        return FUNCTIONS[self.function](*args, **options)

    def operands(self, rows: Context) -> tuple[list[Any], dict[str, Any]]:
        options = {name: rows.value(option) for name, option in self.options.items()}
        return [rows.value(arg) for arg in self.args], options


class Learnt(Call):
    """A call of one of `LEARNERS`. `state` is its summary, or the record that it returned."""

    def evaluate(self, rows: Context) -> Any:
        if rows.learning:
            learner, (args, options) = LEARNERS[self.function], self.operands(rows)
            first = args[:1]
            if learner.whole and rows.whole is not None:
                args, options = self.operands(rows.whole())
            self.state = learner.learn(*args, **options)
            return self.state(*first) if callable(self.state) else self.state
        if not callable(self.state):
            return self.state
        x = rows.value(self.args[0])
        if rows.unseen is not None and isinstance(self.state, Recoding):
            name = name_of(x)
            column = _seen_only(tidy(x, name), self.state.levels, name, rows.unseen)
            x = pd.Series(column, dtype=column.dtype, name=name)
        return self.state(x)


class Transformed(Call):
    """A call of one of `TRANSFORMS`, which sees complete rows only. `state` is its record."""

    @property
    def n_columns(self) -> int:
        """How many of the first arguments have a value for each row."""
        return len(self.args) if self.function == "te" else 1

    def evaluate(self, rows: Context) -> Any:
        args, options = self.operands(rows)
        columns, settings = args[: self.n_columns], args[self.n_columns :]
        if not columns or not all(_by_row(column, rows.n) for column in columns):
            raise InputError("Its first argument must have one value for each row")
        columns = [_floats(column) for column in columns]
        seen = np.ones(rows.n, dtype=bool) if rows.active is None else rows.active.copy()
        for column in columns:
            if self.function != "winsorize" and np.isinf(column[seen]).any():
                raise ValueError("its argument has infinite values; leave those rows out")
            seen &= ~is_missing(column)
        if not seen.any():
            return np.full(rows.n, np.nan)
        columns = [column[seen] for column in columns]
        if rows.weights is not None:
            self.state = self.learn(rows.weights[seen], [*columns, *settings], options)
        found = np.asarray(self.apply(columns, settings, options), dtype=np.float64)
        result = np.full((rows.n, *found.shape[1:]), np.nan)
        result[seen] = found
        return pd.Series(result) if result.ndim == 1 else result

    def learn(self, weights: Floats, args: list[Any], options: dict[str, Any]) -> Any:
        return TRANSFORMS[self.function](weights, *args, **options)

    def apply(self, columns: list[Floats], settings: list[Any], options: dict[str, Any]) -> Any:
        return self.state(*columns)


class PatsyTransformed(Transformed):
    """A call of any other `function` that follows patsy's protocol for stateful transforms."""

    @property
    def n_columns(self) -> int:
        """How many of the first arguments have a value for each row."""
        return len(list(itertools.takewhile(varies, self.args)))

    def learn(self, weights: Floats, args: list[Any], options: dict[str, Any]) -> Any:
        return memorize(self.function, weights, args, options, self.n_columns)

    def apply(self, columns: list[Floats], settings: list[Any], options: dict[str, Any]) -> Any:
        return self.state.transform(*columns, *settings, **options)


@dataclass(eq=False)
class Python(Call):
    """Any other code: `function` is its source, over the names in `options`.

    It knows nothing of R's missing values, so its result is missing wherever an operand is, but
    for the operands that it has `handled`. Only those that are `tested` for gaps may be logicals
    with gaps. One value, or the result of code that `summarizes`, is kept from the fit.
    """

    handled: set[str] = field(default_factory=set)
    tested: set[str] = field(default_factory=set)
    summarizes: bool = False

    def evaluate(self, rows: Context) -> Any:
        if self.state is not None and not rows.learning:
            return self.state[0]
        scope, absent, by_row = self.operands(rows)[1], np.zeros(rows.n, dtype=bool), False
        for name, value in scope.items():
            if isinstance(self.options[name], Input | Call) and _by_row(value, rows.n):
                by_row = True
                if name not in self.handled:
                    absent |= is_missing(value)
                if isinstance(value, pd.Series) and isinstance(value.dtype, pd.BooleanDtype):
                    value = value if name in self.tested else pd.Series(answers(value)[0])
                scope[name] = value.copy()  # the code may write to it
        found = self.run(scope)
        if rows.learning:
            summary = pd.api.types.is_scalar(found) or (
                self.summarizes and not _by_row(found, rows.n)
            )
            self.state = (found,) if summary else None
        if isinstance(
            found, list | pd.Index | pd.api.extensions.ExtensionArray | np.ma.MaskedArray
        ):
            found = pd.Series(found) if by_row and np.shape(found) == (rows.n,) else found
        return _blanked(found, absent) if by_row and _by_row(found, rows.n) else found

    def run(self, operands: dict[str, Any]) -> Any:
        return eval(self.function, operands)


class Method(Python):
    """A function of numpy or a method of pandas that the language has, by its name in `METHODS`.

    `options` has its arguments by name.
    """

    def run(self, operands: dict[str, Any]) -> Any:
        return METHODS[self.function](**operands)


def walk(node: Any) -> Iterator[Input | Call]:
    """The nodes of a tree, from its top."""
    if isinstance(node, Input | Call):
        yield node
    if isinstance(node, Call):
        for part in (*node.args, *node.options.values()):
            yield from walk(part)


def varies(node: Any) -> bool:
    """Whether a tree that has been fitted gives a value for each row, and not one for all."""
    if not isinstance(node, Call):
        return isinstance(node, Input)
    if isinstance(node, Learnt) and not callable(node.state):
        return False
    if isinstance(node, Python) and node.state is not None:
        return False
    return any(map(varies, (*node.args, *node.options.values())))


def same_values(one: Any, other: Any) -> bool:
    """Whether two trees, records or constants are equal in all that decides their values."""
    if one is other:
        return True
    if isinstance(one, Input) and isinstance(other, Input):
        return one.name == other.name
    if isinstance(one, Call) and isinstance(other, Call):
        return same_values(_deciding(one), _deciding(other))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same_values, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return same_values(list(one.items()), list(other.items()))
    if inspect.isfunction(one) and inspect.isfunction(other):  # pickling copies the caller's
        return one.__code__.co_code == other.__code__.co_code
    if pd.api.types.is_scalar(one) and pd.api.types.is_scalar(other):
        return bool(
            pd.isna(one) and pd.isna(other) if pd.isna(one) or pd.isna(other) else one == other
        )
    if hasattr(one, "tolist") and hasattr(other, "tolist"):
        return same_values(one.tolist(), other.tolist())
    if type(one) is type(other) and hasattr(one, "__dict__") and not inspect.ismodule(one):
        return same_values(vars(one), vars(other))
    return (one == other) is True


def _deciding(node: Call) -> list[Any]:
    """The parts of a fitted call that decide its value for a new row."""
    parts = [node.function, node.state, node.args, node.options]
    if node.function in ("as.numeric", "as.integer"):
        dtypes = (arg.dtype for arg in node.args if isinstance(arg, Input))
        parts += [list(d.categories) for d in dtypes if isinstance(d, pd.CategoricalDtype)]
    return parts


def _floats(value: Any) -> Floats:
    return as_floats(tidy(value, name_of(value)), name_of(value))


def _seen_only(column: Column, levels: Any, name: str, unseen: Unseen) -> Column:
    """A column in which the values outside the `levels` are missing."""
    rows = unseen.find(column, levels, name)
    return np.where(rows, np.array(None), column.astype(object)) if rows.any() else column


def _by_row(value: Any, n: int) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame | np.ndarray) and value.shape[:1] == (n,)


def _blanked(value: Any, absent: Bools) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = pd.Series(value)
    if not absent.any() or not pd.RangeIndex(len(absent)).equals(pd.DataFrame(value).index):
        return value
    if value.ndim == 2:
        return np.where(absent[:, None], np.nan, value)
    if kind_of(value) == "boolean":
        truths, gaps = answers(value)
        return logical(truths, gaps | absent)
    return (value.astype(object) if value.dtype.kind in "iu" else value).mask(absent)
