"""What the index models share: the anchor, bounds and start, and the making of a result."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.core._pairs import Pairs
from rankreg.formula._design import Design
from rankreg.index.numerics._direction import REPEATED, DirectionEstimator
from rankreg.index.numerics._estimator import Fitted
from rankreg.index.results._cautions import drift_cautions, find_cautions, resolution_cautions
from rankreg.index.results._index import IndexResult
from rankreg.index.results._scales import Anchor, direction_scale, find_column, read_anchor
from rankreg.solvers._problem import Region, Solution
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Floats

R = TypeVar("R", bound=IndexResult)

Bounds = tuple[float, float] | Mapping[str, tuple[float, float]] | None


def read_region(design: Design, anchor: Anchor, bounds: Bounds = None) -> Region:
    """Check `anchor` and `bounds` against the design's columns."""
    region = read_anchor(design, anchor)
    if bounds is None:
        return region
    if (column := region.anchor) is None:
        raise InputError("bounds are multiples of one coefficient: name it with anchor=.")
    limits = np.tile([-np.inf, np.inf], (len(design.names), 1))
    if isinstance(bounds, Mapping):
        for name, pair in bounds.items():
            if find_column(design, name, "bounds") == column:
                raise InputError(f"bounds names the anchor {name!r}, which is fixed at 1 or -1.")
            limits[find_column(design, name, "bounds")] = _limits(pair)
    else:
        limits[np.arange(len(limits)) != column] = _limits(bounds)
    return Region(column, region.signs, limits[:, 0].copy(), limits[:, 1].copy())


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


def wrap(
    kind: type[R],
    design: Design,
    estimator: DirectionEstimator,
    solution: Solution,
    region: Region,
    *,
    scale: str,
    cautions: Sequence[str] = (),
    **fields: Any,
) -> R:
    """The result of a model that estimates a direction, with the doubts that invites."""
    sample = design.sample
    fit = estimator.fitted(sample, solution, design.cluster)
    smoothed = estimator.smooth and estimator.of_pairs
    cautions = (
        *cautions,
        *find_cautions(sample, solution.beta, region, design.names, smoothed),
        *drift_cautions(fit.drift, design.names),
    )
    result = present(kind, design, fit, region, scale, cautions, **fields)
    # In a table of counts this check is cheap, and it cannot wait for a summary.
    if not estimator.smooth and sample.weights.sum() >= REPEATED * len(Pairs.of(sample).x):
        for caution in resolution_cautions(design, fit):
            warn(caution)
    return result


def present(
    kind: type[R],
    design: Design,
    fit: Fitted,
    region: Region,
    scale: str,
    cautions: Sequence[str],
    **fields: Any,
) -> R:
    """Make the result, and issue the warnings that its summary repeats."""
    if design.cluster is not None and not design.cluster.any():
        raise InputError("cluster has a single value; standard errors need several clusters.")
    solution = fit.solution
    own_scale = direction_scale(design, solution.beta, region)
    result = kind(
        design,
        solution.beta,
        own_scale,
        fit,
        _own_scale=own_scale,
        converged=solution.converged,
        iterations=solution.iterations,
        _cautions=tuple(cautions),
        **fields,
    )
    result = result.rescale(scale) if scale != "unit" else result
    for caution in cautions:
        warn(caution)
    return result


def _limits(pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (low <= high and low < np.inf and high > -np.inf):
        raise InputError(f"bounds must be (lower, upper) with lower <= upper; got {pair!r}.")
    return low, high
