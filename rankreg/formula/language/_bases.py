"""poly(), ns() and rcs(). Each learns from a column, and returns the record that applies it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg.formula.language._operators import numbers
from rankreg.formula.tables._columns import native
from rankreg.utils._errors import InputError, TooLargeError, check_count, warn
from rankreg.utils._types import Floats

#: A design of this many entries takes 8 GB.
MOST_ENTRIES = 10**9
#: No more columns than this are a curve in one variable; a larger number is a slip.
MOST_BASIS_COLUMNS = 200
#: As in rms, a value with this share of the rows is a heap. Among few values, so many lie outside
#: each outer knot.
_HEAP, _FEW_VALUES, _OUTSIDE = 0.05, 100, 4


@dataclass(frozen=True, eq=False)
class Powers:
    """The powers of a variable, from 1 to `degree`."""

    degree: int

    def __call__(self, x: Any) -> Floats:
        return np.asarray(numbers(x))[:, None] ** np.arange(1, self.degree + 1)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Orthonormal polynomials, by the `constant` one and the terms of their recurrence."""

    constant: float
    centres: Floats
    norms: Floats

    def __call__(self, x: Any) -> Floats:
        x = np.asarray(numbers(x))
        columns, last = [np.zeros(len(x)), np.full(len(x), self.constant)], 0.0
        for centre, norm in zip(self.centres, self.norms, strict=True):
            columns.append(((x - centre) * columns[-1] - last * columns[-2]) / norm)
            last = norm
        return np.column_stack(columns[2:])


@dataclass(frozen=True, eq=False)
class NaturalSpline:
    """Cubic B-splines, combined so that they are straight beyond the first and last `knots`.

    Each column of `coefficients` is one combination.
    """

    knots: Floats
    coefficients: Floats

    def __call__(self, x: Any) -> Floats:
        from scipy.interpolate import BSpline

        spline = BSpline(np.pad(self.knots, 3, "edge"), self.coefficients, 3)
        x = np.asarray(numbers(x))
        nearest = np.clip(x, self.knots[0], self.knots[-1])
        return spline(nearest) + (x - nearest)[:, None] * spline(nearest, nu=1)


@dataclass(frozen=True, eq=False)
class RestrictedCubicSpline:
    """Harrell's restricted cubic spline: the variable, then its nonlinear terms."""

    knots: Floats

    def __call__(self, x: Any) -> Floats:
        x, knots = np.asarray(numbers(x)), self.knots
        places = (knots - knots[0]) / (span := knots[-1] - knots[0])
        share = (1 - places[:-2]) / (1 - places[-2])
        along = (x[:, None] - knots[0]) / span
        # Past the last knot the cubes cancel, and leave a line.
        past = np.maximum(np.minimum(along, 1) - places[:-1], 0)
        rises = past**3 + 3 * past**2 * np.maximum(along - 1, 0)
        return np.column_stack([x, span * (rises[:, :-1] - share * rises[:, -1:])])


def _seen(x: Any, name: str, count: Any) -> tuple[Floats, int]:
    """The values that are present, and a number of columns that they can determine."""
    values = np.asarray(numbers(x).dropna())
    if np.isinf(values).any():
        raise InputError("Its argument has infinite values; leave those rows out of the data")
    if np.ndim(count):
        raise InputError(f"A basis takes one variable, and {name} is one number")
    count, distinct = check_count(name, native(count)), len(np.unique(values))
    _check_width(count, len(values))
    if count >= distinct:
        raise InputError(f"{name} must be under the {distinct:,} distinct values")
    return values, count


def _check_width(width: int, n: int) -> None:
    if width > MOST_BASIS_COLUMNS or width * n > MOST_ENTRIES:
        raise TooLargeError(
            f"It would make {width:,} columns of {n:,} rows; a basis has at most "
            f"{MOST_BASIS_COLUMNS} columns and {MOST_ENTRIES:,} entries"
        )


def poly(x: Any, degree: Any = 1, *, raw: bool = False) -> Powers | Polynomials:
    """Polynomials that are orthonormal on `x`, by their three-term recurrence; or plain powers."""
    values, degree = _seen(x, "degree", degree)
    if raw:
        return Powers(degree)
    constant, centres, norms = len(values) ** -0.5, [], [0.0]
    before, last = np.zeros(len(values)), np.full(len(values), constant)
    for _ in range(degree):
        centres.append(values @ last**2)
        column = (values - centres[-1]) * last - norms[-1] * before
        norms.append(float(np.linalg.norm(column)))
        before, last = last, column / norms[-1]
    return Polynomials(constant, np.array(centres), np.array(norms[1:]))


def ns(x: Any, df: Any = None, knots: Any = None, *, Boundary_knots: Any = None) -> NaturalSpline:
    """R's natural cubic spline."""
    from scipy.interpolate import BSpline

    values, count = _seen(x, "df", 1 if df is None else df)
    low, high = (values.min(), values.max()) if Boundary_knots is None else sorted(Boundary_knots)
    if knots is None:
        inside = values[(low <= values) & (values <= high)]
        knots = np.quantile(inside, np.linspace(0, 1, count + 1)[1:-1])
    knots = np.sort(np.ravel(knots))
    _check_width(len(knots) + 1, len(values))
    if df is not None and count != len(knots) + 1:
        raise InputError(f"These knots give df={len(knots) + 1}; give df or knots, not both")
    if not ((low < knots) & (knots < high)).all():
        raise InputError(
            f"The knots {knots.tolist()} must lie strictly between {low:g} and {high:g}. "
            "Lower df, or give knots="
        )
    every, splines = np.r_[[low] * 4, knots, [high] * 4], np.eye(len(knots) + 4)[:, 1:]
    curvature = BSpline(every, splines, 3)([low, high], nu=2)
    natural = splines @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return NaturalSpline(np.asarray(every[3:-3], dtype=np.float64), np.ascontiguousarray(natural))


def rcs(x: Any, parms: Any = 5) -> RestrictedCubicSpline:
    """Harrell's restricted cubic spline, from its knots or their number."""
    if np.size(parms) == 1:
        values, count = _seen(x, "The number of knots", np.ravel(parms)[0])
        knots = _default_knots(np.sort(values), check_count("The number of knots", count, least=3))
    else:
        values, knots = _seen(x, "df", 1)[0], np.unique(np.asarray(parms, dtype=np.float64))
        _check_width(len(knots) - 1, len(values))
    if len(knots) < 3 or not np.isfinite(knots).all():
        raise InputError(
            f"It needs three distinct, finite knots, and has {knots.tolist()}. Give them, as in "
            "rcs(x, c(1, 2, 5)), or use a factor"
        )
    return RestrictedCubicSpline(knots)


def _default_knots(rising: Floats, count: int) -> Floats:
    """Where rms puts them: at even quantiles, clear of the tails and of a heap at either end."""
    distinct, sizes = np.unique(rising, return_counts=True)
    if len(distinct) <= count + 2:
        knots = distinct[1:-1]
    else:
        heaps = sizes / len(rising) >= _HEAP
        low, high = heaps[[0, -1]] & ~heaps[1:-1].any()
        rest = rising[sizes[:2].sum() * low : len(rising) - sizes[-2:].sum() * high]
        tail, free = 0.1 if count == 3 else 0.05 if count < 7 else 0.025, count - int(low) - high
        levels = np.linspace(tail if free > 2 else 0.5, 1 - tail, free)
        knots = np.quantile(rest, levels)
        if free > 1 and _OUTSIDE < len(rest) < _FEW_VALUES:
            knots[0] = knots[0] if low else rest[_OUTSIDE]
            knots[-1] = knots[-1] if high else rest[-1 - _OUTSIDE]
        knots = np.unique(np.r_[knots, distinct[[1, -2]][[low, high]]])
    if 3 <= len(knots) < count:
        warn(f"Tied values leave rcs() {len(knots)} knots in place of {count}: {knots.tolist()}.")
    return knots
