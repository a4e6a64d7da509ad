"""Transforms that learn from the rows used and their weights.

Each takes the weights and complete columns, and returns the record that applies it to any rows.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rankreg.formula.language._bases import MOST_ENTRIES
from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Floats

#: Rows are repeated by their weights up to this many, to bound the memory.
_MOST_REPEATS = 10_000_000
#: patsy's splines work with square matrices of their columns.
MOST_SPLINE_COLUMNS = 5_000


@dataclass(frozen=True, eq=False)
class Scaling:
    """Subtracts `shift` and divides by `unit`, each one number or one for each column."""

    shift: Floats
    unit: Floats

    def __call__(self, x: Floats) -> Floats:
        return (x - self.shift) / self.unit


@dataclass(frozen=True, eq=False)
class Clipping:
    """Moves the values outside two limits to those limits."""

    low: float
    high: float

    def __call__(self, x: Floats) -> Floats:
        return np.clip(x, self.low, self.high)


@dataclass(frozen=True, eq=False)
class BSplines:
    """patsy's bs(). The first and last `knots` are its bounds."""

    knots: Floats
    degree: int
    include_intercept: bool

    def __call__(self, x: Floats) -> Floats:
        from patsy import bs

        low, *inner, high = self.knots
        if x.min() < low or x.max() > high:
            raise InputError(
                "It has values outside the range of the fit, where the spline is not defined. "
                "Widen it with lower_bound= and upper_bound=, or use ns()"
            )
        return bs(x, None, inner, self.degree, self.include_intercept, low, high)


@dataclass(frozen=True, eq=False)
class CubicSpline:
    """patsy's cr(), or cc() if it is `cyclic`. The first and last `knots` are its bounds."""

    knots: Floats
    cyclic: bool
    constraints: Floats | None

    def __call__(self, x: Floats) -> Floats:
        from patsy import cc, cr

        low, *inner, high = self.knots
        return (cc if self.cyclic else cr)(x, None, inner, low, high, self.constraints)


@dataclass(frozen=True, eq=False)
class TensorProduct:
    """patsy's te(), of any number of bases."""

    constraints: Floats | None

    def __call__(self, *bases: Floats) -> Floats:
        from patsy import te

        _check_size(math.prod(np.size(basis) // len(basis) for basis in bases), len(bases[0]))
        return te(*bases, constraints=self.constraints)


def standardize(
    weights: Floats, x: Floats, center: Any = True, rescale: Any = True, ddof: int = 0
) -> Scaling:
    """patsy's standardize(), with frequency weights and without its loop over the rows."""
    if center not in (True, False) or rescale not in (True, False):
        raise InputError("center and rescale are True or False; scale() takes numbers")
    mean = np.average(x, axis=0, weights=weights)
    unit = _spread(weights, x - mean, ddof) if rescale else 1.0
    return Scaling(np.atleast_1d(mean if center else 0.0), np.atleast_1d(unit))


def center(weights: Floats, x: Floats) -> Scaling:
    """Subtract the mean."""
    return standardize(weights, x, rescale=False)


def scale(weights: Floats, x: Floats, center: Any = True, scale: Any = True) -> Scaling:
    """R's scale(), which divides by n - 1."""
    center, scale = (np.asarray(option).item() for option in (center, scale))
    shift = np.average(x, axis=0, weights=weights) if center is True else float(center)
    unit = 1.0 if scale is False else float(scale)
    if scale is True:
        unit = _spread(weights, x - shift, ddof=int(weights.sum() > 1))
    return Scaling(np.atleast_1d(shift), np.atleast_1d(unit))


def _spread(weights: Floats, deviations: Floats, ddof: int) -> Any:
    spread = np.sqrt(weights @ deviations**2 / (weights.sum() - ddof))
    return np.where(spread > 0, spread, 1.0)


def winsorize(weights: Floats, x: Floats, p: Any = 0.01) -> Clipping:
    """Clip at the quantiles `p` and 1 - `p`."""
    if x.ndim != 1:
        raise InputError("winsorize() takes one column")
    if isinstance(p, bool) or not isinstance(p, Real) or not 0 <= float(p) < 0.5:
        raise InputError(f"p is the share to clip at each end, from 0 to under 0.5; got {p!r}")
    limits = _weighted_quantiles(x, weights, np.array([p, 1 - float(p)]))
    if not np.isfinite(limits).all():
        raise InputError(f"More than the share p={p} of its values are infinite; raise p")
    return Clipping(*limits.tolist())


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


def bs(weights: Floats, x: Floats, *args: Any, **options: Any) -> BSplines:
    """patsy's B-splines."""
    import patsy

    given = dict(zip(("df", "knots", "degree", "include_intercept"), args, strict=False)) | options
    degree = given.get("degree", 3)
    _check_size(int(given.get("df") or np.size(given.get("knots", ())) + degree), len(x), given)
    knots = memorize(patsy.bs, weights, (x, *args), options)._all_knots
    distinct = np.array(knots[int(degree) : len(knots) - int(degree)], dtype=np.float64)
    return BSplines(distinct, int(degree), bool(given.get("include_intercept")))


def cr(weights: Floats, x: Floats, *args: Any, **options: Any) -> CubicSpline:
    """patsy's natural cubic regression spline."""
    return _cubic_spline(False, weights, x, args, options)


def cc(weights: Floats, x: Floats, *args: Any, **options: Any) -> CubicSpline:
    """patsy's cyclic cubic regression spline."""
    return _cubic_spline(True, weights, x, args, options)


def _cubic_spline(cyclic: bool, weights: Floats, x: Floats, args: Any, options: Any) -> CubicSpline:
    import patsy

    given = dict(zip(("df", "knots"), args, strict=False)) | options
    _check_size(int(given.get("df") or np.size(given.get("knots", ()))), len(x), given)
    state = memorize(patsy.cc if cyclic else patsy.cr, weights, (x, *args), options)
    return CubicSpline(np.array(state._all_knots, dtype=np.float64), cyclic, _constraints(state))


def te(weights: Floats, *bases: Floats, **options: Any) -> TensorProduct:
    """patsy's tensor product."""
    import patsy

    _check_size(math.prod(np.size(basis) // len(weights) for basis in bases), len(weights))
    return TensorProduct(_constraints(memorize(patsy.te, weights, bases, options, len(bases))))


def _constraints(state: Any) -> Floats | None:
    return None if state._constraints is None else np.array(state._constraints, dtype=np.float64)


def _check_size(width: int, n: int, options: Any = None) -> None:
    """Refuse one of patsy's bases before any memory is taken for it."""
    if options and (options.get("df") or 0) > n:
        raise InputError(f"df is more than the {n:,} rows")
    if width > MOST_SPLINE_COLUMNS or width * n > MOST_ENTRIES:
        raise TooLargeError(
            f"It would make {width:,} columns of {n:,} rows; the limits for a spline are "
            f"{MOST_SPLINE_COLUMNS:,} columns and {MOST_ENTRIES:,} entries. Use fewer knots"
        )


def is_patsy_transform(function: Any) -> bool:
    """Whether a function follows patsy's protocol for stateful transforms."""
    return hasattr(function, "__patsy_stateful_transform__")


def memorize(function: Any, weights: Floats, args: Any, options: Any, columns: int = 1) -> Any:
    """The state that one of patsy's stateful transforms learns. The first `columns` of `args`
    have a value for each row.

    patsy takes no weights, so each row is repeated as its weight says, where that can be done.
    """
    rows: Any = slice(None)
    if not (weights % 1).any() and weights.sum() <= _MOST_REPEATS:
        rows = np.repeat(np.arange(len(weights)), weights.astype(np.int64))
    state = function.__patsy_stateful_transform__()
    state.memorize_chunk(*(arg[rows] for arg in args[:columns]), *args[columns:], **options)
    state.memorize_finish()
    return state
