"""The design's columns: patsy chooses their coding, and they are built here."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks
from rankreg.formula._collinear import check_columns
from rankreg.formula.language._bases import MOST_ENTRIES
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._factors import Factor
from rankreg.formula.language._nodes import same_values
from rankreg.formula.tables._columns import (
    Column,
    as_floats,
    codes_among,
    kind_of,
    levels_of,
    read_numbers,
    show,
)
from rankreg.formula.tables._table import Table
from rankreg.formula.tables._unseen import Unseen
from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Bools, Floats, Ints

#: A factor with more levels is most likely an identifier, and its contrast matrix is square.
_MOST_LEVELS = 5_000
#: patsy weighs every subset of a term's factors, which past this many takes seconds.
_MOST_CROSSED = 10


@dataclass(frozen=True, eq=False)
class Variable:
    """A factor with its levels, or else `width` columns of numbers."""

    expression: Expression
    levels: tuple[Any, ...] | None = None
    width: int = 1

    def encode(self, column: Column) -> Any:
        """Level codes, or an (n, width) matrix, for complete rows."""
        name = self.expression.name
        if self.levels is not None:
            return codes_among(column, self.levels, name, "which the fit never saw")
        numbers = as_floats(column, name).reshape(len(column), -1)
        if numbers.shape[1] != self.width:
            raise InputError(f"{name!r} must have {self.width:,} columns, as it had at the fit.")
        if count := int(np.count_nonzero(np.isinf(numbers))):
            values = "value" if count == 1 else "values"
            raise InputError(
                f"The predictor {name!r} has {count:,} infinite {values}. Leave "
                "those rows out, or change the transformation (log1p(x) allows zeros)."
            )
        return numbers


@dataclass(frozen=True, eq=False)
class Product:
    """Columns that multiply variables, each through its contrast matrix if it has one."""

    variables: tuple[int, ...]
    contrasts: tuple[Floats | None, ...]
    names: tuple[str, ...]

    def block(self, data: Sequence[Any], rows: slice) -> Floats:
        """These columns on some rows. The first variable varies fastest, as in patsy."""
        result = None
        for i, contrast in zip(self.variables, self.contrasts, strict=True):
            part = data[i][rows]
            if contrast is not None:
                part = contrast.take(part, axis=0) if part.ndim == 1 else part @ contrast
            if result is not None:
                part = (part[:, :, None] * result[:, None, :]).reshape(len(part), -1)
            result = part
        assert result is not None
        return result


@dataclass(frozen=True, eq=False)
class Predictors:
    """The right-hand side as learnt from the fit."""

    variables: tuple[Variable, ...]
    products: tuple[Product, ...]
    terms: dict[str, slice]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(name for product in self.products for name in product.names)

    @property
    def columns(self) -> list[str]:
        """The table's columns that the variables read."""
        return list(dict.fromkeys(name for v in self.variables for name in v.expression.columns))

    @property
    def owner(self) -> Ints:
        """For each of the design's columns, its place in `products`."""
        widths = np.array([len(product.names) for product in self.products], dtype=np.int64)
        return np.repeat(np.arange(len(widths)), widths)

    def of_variables(self) -> dict[str, Ints]:
        """For each of the table's columns that is read, the design's columns that it is in."""
        places: dict[str, list[int]] = {name: [] for name in self.columns}
        first = 0
        for product in self.products:
            read = {
                name for i in product.variables for name in self.variables[i].expression.columns
            }
            for name in read:
                places[name] += range(first, first + len(product.names))
            first += len(product.names)
        return {name: np.array(own, dtype=np.int64) for name, own in places.items()}

    def narrowed(self, used: Bools) -> "Predictors":
        """The right-hand side that makes only the `used` columns, which are whole terms."""
        products = [self.products[i] for i in np.unique(self.owner[used])]
        needed = sorted({i for product in products for i in product.variables})
        place = {old: new for new, old in enumerate(needed)}
        moved = (replace(p, variables=tuple(place[i] for i in p.variables)) for p in products)
        return Predictors(tuple(self.variables[i] for i in needed), tuple(moved), {})

    def differences(self, other: "Predictors") -> list[str]:
        """The terms that another right-hand side lacks, adds, moves or codes in another way."""
        found = [term for term in other.terms if term not in self.terms]
        owner, their_owner = self.owner, other.owner
        for term, columns in self.terms.items():
            theirs = other.terms.get(term)
            same = theirs is not None and self.names[columns] == other.names[theirs]
            pairs = set(zip(owner[columns], their_owner[theirs], strict=True)) if same else set()
            if not same or not all(self._same(i, other, j) for i, j in pairs):
                found.append(term)
        if found or self.names == other.names:
            return found
        return [term for term, columns in self.terms.items() if columns != other.terms[term]]

    def _same(self, i: int, other: "Predictors", j: int) -> bool:
        """Whether one of the products has the same variables and contrasts as one of another's."""
        own, theirs = self.products[i], other.products[j]
        for a, b in zip(own.variables, theirs.variables, strict=True):
            one, two = self.variables[a], other.variables[b]
            if one.levels != two.levels or not one.expression.same_as(two.expression):
                return False
        return same_values(own.contrasts, theirs.contrasts)

    def matrix(self, data: Sequence[Any]) -> Floats:
        """The design, filled a cache-sized block of rows at a time."""
        x = np.empty((len(data[0]), len(self.names)))
        with np.errstate(over="raise"):
            for rows in blocks(len(x)):
                first = 0
                for product in self.products:
                    try:
                        x[rows, first : first + len(product.names)] = product.block(data, rows)
                    except FloatingPointError:
                        raise InputError(f"{product.names[0]!r} overflows; rescale it.") from None
                    first += len(product.names)
        return x

    def encode(self, table: Table, unseen: Unseen | None = None) -> Floats:
        """The design for new rows, NaN where a predictor is missing.

        Given `unseen`, it takes the rows with a level that the fit never saw, and they are NaN too.
        """
        if not self.variables:
            return np.empty((len(table), 0))
        table.preload(self.columns)
        values = [variable.expression.evaluate(table, unseen=unseen) for variable in self.variables]
        complete: Bools = ~np.logical_or.reduce([value.missing for value in values])
        if unseen is not None:
            for variable, value in zip(self.variables, values, strict=True):
                if variable.levels is not None:
                    name = variable.expression.name
                    unseen.find(value.column, variable.levels, name, value.missing)
            complete &= ~unseen.rows
        rows = slice(None) if complete.all() else complete
        found = np.empty((0, len(self.names)))
        if complete.any():
            pairs = zip(self.variables, values, strict=True)
            found = self.matrix([variable.encode(value.column[rows]) for variable, value in pairs])
        if len(found) == len(table):
            return found
        x = np.full((len(table), len(self.names)), np.nan)
        x[rows] = found
        return x


def _learn(expression: Expression, value: Value) -> tuple[Variable, Any]:
    name, column, factor = expression.name, value.column, value.factor
    if factor is None and kind_of(column) == "text":
        column = read_numbers(column, name, advice=f"; if they are labels, write C({name})")
    if factor is None and kind_of(column) in ("number", "time"):
        variable = Variable(expression, width=1 if column.ndim == 1 else column.shape[1])
        return variable, variable.encode(column)
    if factor is not None and factor.levels is not None:
        listed = list(factor.levels)
        codes, used = levels_of(codes_among(column, listed, name, "which levels= omits"), name)
        levels = [listed[i] for i in used]
    else:
        codes, levels = levels_of(column, name)
    return Variable(expression, tuple(levels), len(levels) - 1), codes


def _check_size(name: str, variables: Sequence[Variable], n: int, wide: bool) -> None:
    """Refuse a term with too many dummies before any memory is taken for them."""
    width = math.prod(variable.width for variable in variables)
    most = max((len(variable.levels or ()) for variable in variables), default=0)
    if most == n > 2 or (width >= n and not wide):
        raise InputError(
            f"{name!r} would make {width:,} columns for {n:,} rows, with no rows to spare. If it "
            f"identifies the rows, remove it ('y ~ . - {name}'); otherwise merge its levels."
        )
    if (crossed := sum(bool(variable.levels) for variable in variables)) > _MOST_CROSSED:
        raise TooLargeError(
            f"{name!r:.200} crosses {crossed} factors; the limit is {_MOST_CROSSED}. Cross fewer."
        )
    if most > _MOST_LEVELS or width * n > MOST_ENTRIES:
        raise TooLargeError(
            f"{name!r} would make {width:,} columns of {n:,} rows; the limits are {_MOST_LEVELS:,} "
            f"levels and {MOST_ENTRIES:,} entries. Merge levels, or pass it as strata=."
        )


def _patsy_codings(
    terms: Sequence[tuple[int, ...]], variables: Sequence[Variable], factors: Sequence[Any]
) -> dict[tuple[int, ...], list[dict[int, Any]]]:
    """For each term with a factor, its parts as {variable: contrast or None}, from one mock row."""
    coded = [term for term in terms if any(variables[i].levels for i in term)]
    if not coded:
        return {}
    import patsy

    lookups = {i: patsy.LookupFactor(str(i)) for term in coded for i in term}
    row: dict[str, Any] = {}
    for i in lookups:
        levels = [
            v if isinstance(v, str | int | float) else str(v) for v in variables[i].levels or ()
        ]
        contrast = factors[i].contrast if factors[i] else None
        row[str(i)] = patsy.builtins.C(levels[:1], contrast, levels) if levels else np.zeros(1)
    # Numeric terms matter too: x beside x:g leaves g a reference level.
    relevant = [term for term in terms if all(i in lookups for i in term)]
    described = {term: patsy.Term([lookups[i] for i in term]) for term in relevant}
    try:
        (info,) = patsy.design_matrix_builders(
            [[patsy.INTERCEPT, *described.values()]], lambda: iter([row]), patsy.EvalEnvironment([])
        )
    except Exception as error:
        chosen = [variables[i].expression.name for i in lookups if factors[i]]
        raise InputError(
            f"The contrast in {show(chosen)} does not suit the levels in the rows used: {error}"
        ) from error
    return {
        term: [
            {int(lookup.name()): part.contrast_matrices.get(lookup) for lookup in part.factors}
            for part in info.term_codings[described[term]]
        ]
        for term in coded
    }


def _product(part: dict[int, Any], variables: Sequence[Variable], data: Sequence[Any]) -> Product:
    (first, contrast), *others = part.items()
    own = variables[first]
    if not others and contrast is None and own.expression.tree is None and own.width == 1:
        return Product((first,), (None,), (own.expression.name,))  # a plain column, of thousands
    contrasts, labels = [], []
    for i, contrast in part.items():
        name, width = variables[i].expression.name, variables[i].width
        matrix, suffixes = None, [f"[{j}]" for j in range(width)] if width > 1 else [""]
        if variables[i].expression.indicator and width == 1:
            suffixes = ["[T.True]"]
        if contrast is not None:
            matrix, suffixes = np.array(contrast.matrix, dtype=np.float64), contrast.column_suffixes
        elif len(part) == 1 < width and _spans_constant(variables[i], data[i]):
            matrix, suffixes = np.eye(width)[:, 1:], suffixes[1:]
        contrasts.append(matrix)
        labels.append([name + suffix for suffix in suffixes])
    names = tuple(":".join(reversed(combined)) for combined in itertools.product(*labels[::-1]))
    return Product(tuple(part), tuple(contrasts), names)


def _spans_constant(variable: Variable, basis: Floats) -> bool:
    """A spline basis that sums to one needs a reference column, as a factor does."""
    return bool(variable.expression.transforms) and np.allclose(basis.sum(axis=1), 1, 0, 1e-9)


def fit_predictors(
    terms: Sequence[tuple[int, ...]],
    expressions: Sequence[Expression],
    values: Sequence[Value],
    sample: Sample,
    wide: bool,
) -> tuple[Predictors, Floats]:
    """Learn levels and contrasts from the complete rows of a sample, and build their design."""
    if not terms:
        return Predictors((), (), {}), np.empty((len(sample.y), 0))
    variables, data = zip(*map(_learn, expressions, values), strict=True)
    constant = {i: v.expression.name for i, v in enumerate(variables) if not v.width}
    terms = [term for term in terms if constant.keys().isdisjoint(term)]
    predictors = _expand(terms, variables, data, [value.factor for value in values], wide)
    x = predictors.matrix(data)
    if constant:  # a factor with one level has no column, and is named with the others that must go
        rest = x[:, :0] if wide else x
        check_columns(rest, predictors.names, sample.strata, list(constant.values()))
    return predictors, x


def _expand(
    terms: Sequence[tuple[int, ...]],
    variables: tuple[Variable, ...],
    data: Sequence[Any],
    factors: Sequence[Factor | None],
    wide: bool,
) -> Predictors:
    """The columns that each term makes."""
    if not wide and len(terms) > max(rows := len(data[0]), 2 * len(variables)):
        raise InputError(
            f"The formula has more terms than the rows can determine: {len(terms):,} for {rows:,} "
            "rows. Cross fewer variables, or to a lower order."
        )
    term_names = [":".join(variables[i].expression.name for i in term) for term in terms]
    for name, term in zip(term_names, terms, strict=True):
        if any(variables[i].levels for i in term):
            _check_size(name, [variables[i] for i in term], len(data[0]), wide)
    codings = _patsy_codings(terms, variables, factors)
    products, slices, width = [], {}, 0
    for name, term in zip(term_names, terms, strict=True):
        own = [_product(part, variables, data) for part in codings.get(term, [dict.fromkeys(term)])]
        products += own
        first, width = width, width + sum(len(product.names) for product in own)
        if width > first:
            slices[name] = slice(first, width)
    if (wide or width > 2 * len(variables)) and width * len(data[0]) > MOST_ENTRIES:
        raise TooLargeError(
            f"The formula expands to {width:,} columns of {len(data[0]):,} rows; the limit is "
            f"{MOST_ENTRIES:,} entries. Use fewer columns, interactions or levels."
        )
    predictors = Predictors(variables, tuple(products), slices)
    names = predictors.names
    if len(set(names)) < len(names):
        twice = sorted(name for name, count in Counter(names).items() if count > 1)
        raise InputError(f"Several columns of the design are named {show(twice)}; rename one.")
    return predictors
