"""Transforms and bases that learn from the rows of the fit, and apply that to new rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._operators import name_of, numbers
from rankreg.formula.tables._columns import as_floats, native, tidy
from rankreg.utils._errors import InputError, TooLargeError, check_count, warn
from rankreg.utils._types import Bools, Floats

#: Rows are repeated by their weights up to this many, to bound the memory.
_MOST_REPEATS = 10_000_000
#: A design of this many cells takes 8 GB.
MOST_CELLS = 10**9
#: patsy's splines work with square matrices of their columns.
_MOST_SPLINE_COLUMNS = 5_000
#: No more columns than this are a curve in one variable; a larger number is a slip.
_MOST_COLUMNS = 200
#: As in rms, a value with this share of the rows is a heap. Among few values, so many lie outside
#: each outer knot.
_HEAP, _FEW_VALUES, _OUTSIDE = 0.05, 100, 4


class Standardize:
    """patsy's standardize(), with frequency weights and without its loop over the rows."""

    def learn(
        self, weights: Floats, x: Floats, center: Any = True, rescale: Any = True, ddof: int = 0
    ) -> None:
        if center not in (True, False) or rescale not in (True, False):
            raise InputError("center and rescale are True or False; scale() takes numbers")
        mean = np.average(x, axis=0, weights=weights)
        self.shift = mean if center else 0.0
        self.unit = _spread(weights, x - mean, ddof) if rescale else 1.0

    def transform(self, x: Floats, *args: Any, **kwargs: Any) -> Floats:
        return (x - self.shift) / self.unit


class Center(Standardize):
    """center(): subtract the mean."""

    def learn(self, weights: Floats, x: Floats) -> None:  # type: ignore[override]
        super().learn(weights, x, rescale=False)


class Scale(Standardize):
    """R's scale(), which divides by n - 1."""

    def learn(  # type: ignore[override]
        self, weights: Floats, x: Floats, center: Any = True, scale: Any = True
    ) -> None:
        center, scale = (np.asarray(option).item() for option in (center, scale))
        self.shift = np.average(x, axis=0, weights=weights) if center is True else float(center)
        self.unit = 1.0 if scale is False else float(scale)
        if scale is True:
            self.unit = _spread(weights, x - self.shift, ddof=int(weights.sum() > 1))


class Winsorize(Standardize):
    """winsorize(): clip at the quantiles `p` and 1 - `p`."""

    def learn(self, weights: Floats, x: Floats, p: Any = 0.01) -> None:  # type: ignore[override]
        if x.ndim != 1:
            raise InputError("winsorize() takes one column")
        if isinstance(p, bool) or not isinstance(p, Real) or not 0 <= float(p) < 0.5:
            raise InputError(f"p is the share to clip at each end, from 0 to under 0.5; got {p!r}")
        self.low, self.high = _weighted_quantiles(x, weights, np.array([p, 1 - float(p)]))
        if not np.isfinite([self.low, self.high]).all():
            raise InputError(f"More than the share p={p} of its values are infinite; raise p")

    def transform(self, x: Floats, *args: Any, **kwargs: Any) -> Floats:
        return np.clip(x, self.low, self.high)


def _weighted_quantiles(x: Floats, weights: Floats, levels: Floats) -> Floats:
    """R's default quantiles, of the rows repeated by their weights."""
    order = np.argsort(x)
    counts = np.cumsum(weights[order] / min(weights.mean(), 1))  # shares would count as one row
    place = levels * (counts[-1] - 1)
    below, above = (
        x[order[np.searchsorted(counts[:-1], whole, side="right")]]
        for whole in (np.floor(place), np.ceil(place))
    )
    return below + place % 1 * (above - below)


def _spread(weights: Floats, deviations: Floats, ddof: int) -> Any:
    spread = np.sqrt(weights @ deviations**2 / (weights.sum() - ddof))
    return np.where(spread > 0, spread, 1.0)


def transform_class(function: Any) -> type | None:
    """The class behind a stateful transform, ours or patsy's; None for any other function."""
    if isinstance(function, type) and issubclass(function, Standardize):
        return function
    return getattr(function, "__patsy_stateful_transform__", None)


@dataclass(eq=False)
class TransformCall:
    """One call of a stateful transform in a formula. It sees complete, finite rows only.

    `state` is what it has learnt. Given `weights`, it learns that afresh from `rows`.
    """

    maker: type
    state: Any
    rows: Bools
    weights: Floats | None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        n = len(self.rows)
        by_row = {
            i: as_floats(tidy(arg, name_of(arg)), name_of(arg))
            for i, arg in enumerate(args)
            if isinstance(arg, pd.Series | np.ndarray) and arg.shape[:1] == (n,)
        }
        rows = self.rows.copy()
        for values in by_row.values():
            if self.maker is not Winsorize and np.isinf(values[rows]).any():
                raise ValueError("its argument has infinite values; leave those rows out")
            rows &= ~np.isnan(values).reshape(n, -1).any(axis=1)
        if not rows.any():
            return np.full(n, np.nan)

        def on(chosen: Any) -> list[Any]:
            return [by_row[i][chosen] if i in by_row else arg for i, arg in enumerate(args)]

        if self.weights is not None:
            if (kwargs.get("df") or 0) > n:
                raise InputError(f"df is more than the {n:,} rows")
            if self.maker.__module__.startswith("patsy."):
                _check_spline(self.maker.__name__, args, kwargs, n)
            state = self.state = self.maker()
            if isinstance(state, Standardize):
                state.learn(self.weights[rows], *on(rows), **kwargs)
            else:
                state.memorize_chunk(*on(_repeated(rows, self.weights)), **kwargs)
                state.memorize_finish()
        found = np.asarray(self.state.transform(*on(rows), **kwargs), dtype=np.float64)
        result = np.full((n, *found.shape[1:]), np.nan)
        result[rows] = found
        return pd.Series(result) if result.ndim == 1 else result


def _check_spline(name: str, args: Any, kwargs: dict[str, Any], n: int) -> None:
    """Refuse one of patsy's bases before any memory is taken for it."""
    if name == "TE":
        width = math.prod(np.size(arg) // n for arg in args)
    elif name in ("BS", "CR", "CC"):
        given = dict(zip(("df", "knots", "degree"), args[1:], strict=False)) | kwargs
        degree = given.get("degree", 3) if name == "BS" else 0
        width = int(given.get("df") or np.size(given.get("knots", ())) + degree)
    else:
        return
    if width > _MOST_SPLINE_COLUMNS or width * n > MOST_CELLS:
        raise TooLargeError(
            f"It would make {width:,} columns of {n:,} rows; the limits for a spline are "
            f"{_MOST_SPLINE_COLUMNS:,} columns and {MOST_CELLS:,} cells. Use fewer knots"
        )


def _repeated(rows: Bools, weights: Floats) -> Any:
    """Each row as often as its weight says, where that can be done: patsy takes no weights."""
    counts = weights[rows]
    if (counts % 1).any() or counts.sum() > _MOST_REPEATS:
        return rows
    return np.repeat(np.flatnonzero(rows), counts.astype(np.int64))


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
    if width > _MOST_COLUMNS or width * n > MOST_CELLS:
        raise TooLargeError(
            f"It would make {width:,} columns of {n:,} rows; a basis has at most {_MOST_COLUMNS} "
            f"columns and {MOST_CELLS:,} cells"
        )


def poly(x: Any, degree: Any = 1, *, raw: bool = False) -> Callable[[Any], Floats]:
    """Polynomials that are orthonormal on `x`, by their three-term recurrence; or plain powers."""
    values, degree = _seen(x, "degree", degree)
    if raw:
        return lambda x: np.asarray(numbers(x))[:, None] ** np.arange(1, degree + 1)
    first, steps = len(values) ** -0.5, list[tuple[float, float]]()

    def basis(x: Any) -> Floats:
        x = np.asarray(numbers(x))
        columns, norm = [np.zeros(len(x)), np.full(len(x), first)], 0.0
        for j in range(degree):
            learning = j == len(steps)
            centre = x @ columns[-1] ** 2 if learning else steps[j][0]
            column = (x - centre) * columns[-1] - norm * columns[-2]
            if learning:
                steps.append((centre, float(np.linalg.norm(column))))
            norm = steps[j][1]
            columns.append(column / norm)
        return np.column_stack(columns[2:])

    basis(values)
    return basis


def ns(
    x: Any, df: Any = None, knots: Any = None, *, Boundary_knots: Any = None
) -> Callable[[Any], Floats]:
    """Cubic B-splines, combined so that they are straight from the boundary knots outward."""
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

    def basis(x: Any) -> Floats:
        x, spline = np.asarray(numbers(x)), BSpline(every, natural, 3)
        nearest = np.clip(x, low, high)
        return spline(nearest) + (x - nearest)[:, None] * spline(nearest, nu=1)

    return basis


def rcs(x: Any, parms: Any = 5) -> Callable[[Any], Floats]:
    """Harrell's restricted cubic spline, from its knots or their number: `x`, then its bends."""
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
    places = (knots - knots[0]) / (span := knots[-1] - knots[0])
    share = (1 - places[:-2]) / (1 - places[-2])

    def basis(x: Any) -> Floats:
        x = np.asarray(numbers(x))
        along = (x[:, None] - knots[0]) / span
        # Past the last knot the cubes cancel, and leave a line.
        past = np.maximum(np.minimum(along, 1) - places[:-1], 0)
        rises = past**3 + 3 * past**2 * np.maximum(along - 1, 0)
        return np.column_stack([x, span * (rises[:, :-1] - share * rises[:, -1:])])

    return basis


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
