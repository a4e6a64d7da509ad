"""One variable of a formula, or one option, ready to be evaluated on any table."""

import io
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._factors import Factor
from rankreg.formula.language._nodes import Context, same_values
from rankreg.formula.language._operators import answers, in_order
from rankreg.formula.tables._columns import Column, as_floats, is_missing, kind_of, show
from rankreg.formula.tables._table import Table, to_column
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Bools, Floats, Ints

#: Beside the extremes, so many rows from across the table are kept to try foreign code on.
_SPREAD_ROWS = 6
#: Code may round differently on one row than on many, and perhaps in single precision.
_ROUNDING = 1e-6


def _restore(cls: type, attributes: dict[str, Any]) -> Any:
    restored: Any = object.__new__(cls)
    vars(restored).update(attributes)
    return restored


def dumps(value: Any, name: str) -> bytes:
    """Bytes that pickle.loads turns back into `value`, which belongs to the term `name`."""
    try:
        import cloudpickle
    except ImportError:  # older versions of joblib carry it instead of depending on it
        from joblib.externals import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            # patsy's splines and contrasts are plain attributes, but refuse to be pickled.
            if getattr(getattr(type(obj), "__getstate__", None), "__name__", "") == "no_pickling":
                return _restore, (type(obj), vars(obj))
            return super().reducer_override(obj)

    file = io.BytesIO()
    try:
        Pickler(file).dump(value)
    except (TypeError, pickle.PicklingError, NotImplementedError) as error:
        raise InputError(
            f"The term {name!r} uses a variable that cannot be pickled ({error}). "
            "Compute it as a column of the data and fit again."
        ) from error
    return file.getvalue()


@dataclass(frozen=True, eq=False)
class Value:
    """An evaluated variable: a column or a matrix, its missing rows, and C()'s options if any.

    What the column holds in a missing row means nothing.
    """

    column: Column
    missing: Bools
    factor: Factor | None = None

    def on(self, rows: Any) -> "Value":
        """The same on some of the rows."""
        return Value(self.column[rows], self.missing[rows], self.factor)


@dataclass(eq=False)
class Expression:
    """A tree of nodes over named columns, or with no tree just the one column.

    Attributes
    ----------
    name : the text as typed.
    columns : the names of the columns that it reads.
    outside : those that were variables of the caller.
    transforms : whether it has a stateful transform, which learns from complete rows.
    indicator : whether it multiplies comparisons: a number, whose column is named as a logical's.
    foreign : whether it has code that might look at other rows than its own.
    trial : for such code, a few rows to try it on; once tried or pickled, whether it did.
    """

    name: str
    columns: list[str] = field(default_factory=list)
    tree: Any = None
    outside: tuple[str, ...] = ()
    transforms: bool = False
    indicator: bool = False
    foreign: bool = False
    trial: tuple[Mapping[str, Column], Value] | bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        if self.tree is None:
            return Expression, (self.name,), vars(self)
        return _load, (dumps(vars(self) | {"trial": self.spans_rows}, self.name),)

    def fit(
        self,
        table: Table,
        rows: Ints | None = None,
        active: Bools | None = None,
        weights: Floats | None = None,
    ) -> Value:
        """Learn from `rows` of the table, and give the value there. Transforms see `active`."""
        if self.tree is None:
            return _as_it_is(table.column(self.columns[0], rows))
        n = len(table) if rows is None else len(rows)
        inputs = self._inputs(table, rows)
        whole = None if rows is None else lambda: Context(self._inputs(table), len(table))
        value = self._value(
            Context(inputs, n, np.ones(n) if weights is None else weights, active, whole)
        )
        if self.foreign and not value.missing.all():
            some = _trial_rows([value.column, *inputs.values()], value.missing)
            kept = Value(value.column[some], value.missing[some])
            self.trial = {name: column[some] for name, column in inputs.items()}, kept
        return value

    def evaluate(
        self,
        table: Table,
        rows: Ints | None = None,
        active: Bools | None = None,
        unseen: Unseen | None = None,
    ) -> Value:
        """The value on `rows` of another table, with what was learnt at the fit.

        Transforms see the `active` rows. Given `unseen`, it takes the rows with an unseen level.
        """
        for name in self.outside:
            if name not in table:
                raise InputError(
                    f"{name!r} came from your own variables at the fit, so it has no values for "
                    f"new rows. Give {table.role} a column of that name."
                )
        if self.tree is None:
            return _as_it_is(table.column(self.columns[0], rows))
        inputs = self._inputs(table, rows)
        if self.spans_rows:
            warn(
                f"{self.name!r} depends on the other rows of the table, so it is not computed for "
                f"{table.role} as it was at the fit. Make it a column of both tables instead."
            )
        n = len(table) if rows is None else len(rows)
        return self._value(Context(inputs, n, active=active, unseen=unseen))

    def same_as(self, other: "Expression") -> bool:
        """Whether another expression computes the same from the same columns, knots included."""
        return self.columns == other.columns and same_values(self.tree, other.tree)

    @property
    def spans_rows(self) -> bool:
        """Whether a row's value depends on the other rows, in a way that the fit did not learn."""
        trial = self.trial
        if not isinstance(trial, bool):
            self.trial = trial = self._looks_at_other_rows(*trial)
        return trial

    def _inputs(self, table: Table, rows: Ints | None = None) -> dict[str, Column]:
        return {name: table.column(name, rows) for name in self.columns}

    def _value(self, rows: Context) -> Value:
        try:
            with np.errstate(all="ignore"):
                result = rows.value(self.tree)
            factor = result if isinstance(result, Factor) else None
            return Value(*self._as_column(factor.data if factor else result, rows.n), factor)
        except Exception as error:
            gaps = [is_missing(column) for column in rows.columns.values()]
            if gaps and np.logical_or.reduce(gaps).all():  # such columns have lost their type
                return Value(np.full(rows.n, np.nan), np.ones(rows.n, dtype=bool))
            raise self.failure(error, rows.columns) from error

    def _as_column(self, result: Any, n: int) -> tuple[Column, Bools]:
        if not hasattr(result, "__len__") or np.shape(result)[:1] != (n,):
            raise InputError(f"It must give one value for each of the {n:,} rows")
        if isinstance(result, pd.Series | pd.DataFrame):
            in_order(result)
        if isinstance(result, pd.Series) and result.dtype.kind == "b":
            return answers(result)
        if len(getattr(result, "shape", "1")) != 2:
            column = to_column(result, self.name)
        else:
            frame = pd.DataFrame(result)
            parts = [as_floats(to_column(part, self.name), self.name) for _, part in frame.items()]
            column = parts[0] if len(parts) == 1 else np.column_stack(parts)
        return column, is_missing(column)

    def failure(self, error: Exception, inputs: Mapping[str, Column]) -> InputError:
        reason = str(error).partition("\n")[0].rstrip(".")
        if isinstance(error, InputError):
            return type(error)(f"{self.name!r} cannot be evaluated. {reason}.")
        for name, column in inputs.items() if self.foreign or "argument" not in reason else ():
            if kind_of(column) in ("text", "time"):
                try:
                    as_floats(column, name)
                except InputError as cause:
                    return InputError(f"{self.name!r} cannot be evaluated ({reason}). {cause}")
        source = f" from {show(inputs)}" if inputs else ""
        return InputError(f"{self.name!r} cannot be evaluated{source}: {reason}.")

    def _looks_at_other_rows(self, inputs: Mapping[str, Column], fitted: Value) -> bool:
        """Whether some rows of the fit get other values alone, or together in another order."""
        places = np.arange(len(fitted.missing))
        for some in (*places[:, None], places[::-1]):
            try:
                again = self._value(Context({k: v[some] for k, v in inputs.items()}, len(some)))
            except InputError:
                return True
            if again.missing.any() or not _same(again.column, fitted.column, some):
                return True
        return False


def _as_it_is(column: Column) -> Value:
    return Value(column, is_missing(column))


def _trial_rows(columns: list[Column], missing: Bools) -> Ints:
    """Rows where a function of the whole column would show: extremes, filled gaps, and a spread."""
    present = np.flatnonzero(~missing)
    places = np.linspace(0, len(present) - 1, _SPREAD_ROWS).astype(int).tolist()
    for column in columns:
        if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "fiub":
            values = column[present] if missing.any() else column
            places += [values.argmin(), values.argmax()]  # a gap, if there is one
            if np.isnan(values[places[-1]]) and not np.isnan(values).all():
                places += [np.nanargmin(values), np.nanargmax(values)]
        else:
            places.append(is_missing(column)[present].argmax())
    return present[np.unique(places)]


def _same(found: Column, fitted: Column, rows: Ints) -> bool:
    if found.shape != fitted[rows].shape:
        return False
    if kind_of(found) == "number" == kind_of(fitted):
        found, fitted = as_floats(found, ""), as_floats(fitted, "")
        allowed = _ROUNDING * np.ptp(np.nan_to_num(fitted, posinf=0, neginf=0))
        return np.allclose(found, fitted[rows], rtol=_ROUNDING**2, atol=allowed)
    return list(found) == list(fitted[rows])


def _load(state: bytes) -> Expression:
    return Expression(**pickle.loads(state))
