"""The options that confine or start the search for a direction: anchor, bounds and start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._design import Design
from rankreg.index.common._scales import Anchor, find_column, read_anchor
from rankreg.solvers._problem import Region
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats

Bounds = tuple[float, float] | Mapping[str, tuple[float, float]] | None


def read_region(design: Design, anchor: Anchor, bounds: Bounds = None) -> Region:
    """Check `anchor` and `bounds` against the design's columns."""
    region = read_anchor(design, anchor)
    if bounds is None:
        return region
    column = region.anchor
    limits = np.tile([-np.inf, np.inf], (len(design.names), 1))
    if isinstance(bounds, Mapping):
        for name, pair in bounds.items():
            if find_column(design, name, "bounds") == column:
                raise InputError(f"bounds names the anchor {name!r}, which is fixed at 1 or -1.")
            limits[find_column(design, name, "bounds")] = _limits(pair)
    else:
        limits[np.arange(len(limits)) != column] = _limits(bounds)
    lower, upper = limits.T.copy()
    if column is not None:
        return Region(column, region.signs, lower, upper)
    if not (np.isin(limits, (-np.inf, 0, np.inf)).all() and (lower < upper).all()):
        raise InputError(
            "bounds are multiples of one coefficient: name it with anchor=. Only a bound that "
            "fixes a sign, (0, None) or (None, 0), needs no anchor."
        )
    return Region.of_signs(np.sign(np.sign(lower) + np.sign(upper)))


def read_start(design: Design, start: Any) -> Floats | None:
    """Starting coefficients: by name, in the columns' order, or as another fit's `params`."""
    if start is None:
        return None
    start = getattr(start, "params", start)
    if isinstance(start, Mapping | pd.Series):
        named = {name: value for name, value in start.items() if name not in ("Intercept", "const")}
        start = np.zeros(len(design.names), dtype=object)
        for name, value in named.items():
            start[find_column(design, name, "start")] = value
    try:
        values = np.array(start, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array([])
    if values.shape != (len(design.names),) or not np.isfinite(values).all() or not values.any():
        raise InputError(
            f"start needs a finite number, not all 0, for each of {', '.join(design.names)}."
        )
    return values


def _limits(pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (low <= high and low < np.inf and high > -np.inf):
        raise InputError(f"bounds must be (lower, upper) with lower <= upper; got {pair!r}.")
    return low, high
