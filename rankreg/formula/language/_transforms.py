"""Transforms that learn from the rows of the fit, and apply what they learnt to new rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._operators import name_of
from rankreg.formula.tables._columns import as_floats, tidy
from rankreg.utils._errors import InputError, TooLargeError
from rankreg.utils._types import Bools, Floats

#: Rows are repeated by their weights up to this many, to bound the memory.
_MOST_REPEATS = 10_000_000
#: A design of this many cells takes 8 GB.
MOST_CELLS = 10**9
#: patsy's splines work with square matrices of their columns.
_MOST_SPLINE_COLUMNS = 5_000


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
            if np.isinf(values[rows]).any():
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
