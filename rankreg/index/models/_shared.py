"""What the index models share: the anchor, bounds and start, and the warnings of a finished fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._whiten import Whitened
from rankreg.formula._design import Design
from rankreg.index.numerics._direction import REPEATED, DirectionEstimator, outlying
from rankreg.index.numerics._estimator import Fitted
from rankreg.index.results._index import IndexResult
from rankreg.index.results._scales import Anchor, direction_scale, find_column, read_anchor
from rankreg.solvers._problem import Region, Solution
from rankreg.utils._errors import FitError, InputError, check_count, check_positive, warn
from rankreg.utils._types import Floats

#: A column with more values than this can break the ties between the others.
_FEW_VALUES = 10
#: One discordant pair, or a clear association, among this many rows settles it for them all.
_GLANCE = 1000
#: Far values bias least squares once they make the first share of the index. That bias outweighs
#: the error from the second over the root of n. benchmarks/calibration/populations.py counts.
_SOME_OUTLYING, _OUTLYING_BY_ROOT_N = 0.2, 8
#: The search's tables grow with the effort, to a gigabyte or so at this much.
_MOST_EFFORT = 10_000

R = TypeVar("R", bound=IndexResult)

Bounds = tuple[float, float] | Mapping[str, tuple[float, float]] | None


def find_cautions(
    sample: Sample, estimate: Floats, region: Region, names: Sequence[str], smooth: bool
) -> list[str]:
    """A sentence for each reason to doubt the fitted direction, whose criterion may be `smooth`."""
    used = np.flatnonzero(estimate)
    beta = estimate[used]
    if len(used) < len(estimate):
        sample = replace(sample, x=np.ascontiguousarray(sample.x[:, used]))
    stride = len(sample.y) // _GLANCE
    stages = [sample]
    if stride > 1:
        glance = np.zeros(len(sample.y))
        glance[::stride] = sample.weights[::stride]
        stages.insert(0, sample.reweighted(glance))

    separated = len(used) > 1
    discrete, pvalue = separated and not smooth, 1.0
    for stage in stages:
        pairs = Pairs.of(stage)
        separated = separated and pairs.count(beta) >= pairs.total * (1 - 1e-12)
        few = min(_FEW_VALUES, len(stage.y) / 2)
        discrete = discrete and all(len(np.unique(column)) <= few for column in stage.x.T)
        pvalue = _association(pairs)
        if not separated and not discrete and pvalue < 1e-6:
            break

    cautions = weight_cautions(sample)
    light = bool(cautions)
    loose = "the direction is not pinned down"
    if separated:
        cautions.append(
            f"Perfect separation: the index orders every pair correctly, and so do its "
            f"neighbours, so {loose}."
        )
    elif pvalue > 0.05 and not light:
        cautions.append(
            "No detectable association between the predictors and the response "
            f"(p = {pvalue:.2f}), so {loose}."
        )
    if discrete:
        cautions.append(
            f"No continuous predictor: each has at most {_FEW_VALUES} values. A whole range of "
            f"coefficients gives the same ordering, so {loose}."
        )
    return cautions + _edge_cautions(stages[0], used, estimate, region, names)


def drift_cautions(signs: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if some levels have drifted."""
    if not (listed := ", ".join(np.array(names)[signs != 0])):
        return []
    return [
        f"The data do not bound {listed}: an infinite coefficient orders the pairs as well, so the "
        "size is arbitrary and the interval is open on that side. Use orm, which measures it."
    ]


def skew_cautions(sample: Sample, beta: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if the index is too far from Gaussian for least squares on the ranks."""
    most = max(_SOME_OUTLYING, _OUTLYING_BY_ROOT_N / np.sqrt(sample.weights.sum()))
    if not (listed := ", ".join(np.array(names)[outlying(sample, beta) > most])):
        return []
    return [
        f"A few far values of {listed} make much of the index, so this estimate may be biased and "
        "its intervals may miss. Transform the column, as by a logarithm, or use spearmax or mrc."
    ]


def weight_cautions(sample: Sample) -> list[str]:
    """A sentence if the weights are too small to be frequencies."""
    if sample.weights.mean() >= 0.5:
        return []
    return [
        f"Weights are frequencies, and these make {len(sample.y):,} rows count as "
        f"{sample.weights.sum():.3g} observations. Rescale them if that is not meant. For a "
        "survey, orm and pim take sampling_weights=."
    ]


def _association(pairs: Pairs) -> float:
    """The score test of least squares on the ranks."""
    try:
        r_squared = Whitened.of(pairs).r_squared
    except FitError:
        return 1.0
    freedom = pairs.comparisons.weight.sum() - (len(pairs.comparisons.starts) - 1)
    return float(chdtrc(pairs.x.shape[1], max(freedom, 0) * r_squared))


def _edge_cautions(
    sample: Sample, used: np.ndarray, estimate: Floats, region: Region, names: Sequence[str]
) -> list[str]:
    """An anchor held to the wrong sign shrinks to nothing, and the other coefficients blow up."""
    if region.anchor is None or region.lower is not None or len(region.signs) == 2:
        return []
    effects = np.abs(estimate[used]) * sample.x.std(axis=0)
    if effects[used == region.anchor].sum() > 0.01 * effects.max():
        return []
    return [
        f"The anchor {names[region.anchor]!r} has next to no effect with the sign "
        f"{region.signs[0]:+d}, so the other coefficients are huge and arbitrary in size. Its sign "
        "may be wrong: give the anchor without one, or take another."
    ]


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


def check_own_options(method: str, n_starts: int, effort: float) -> None:
    """Refuse more work for a method that would ignore it."""
    if check_positive("effort", effort, below=_MOST_EFFORT) != 1 and method != "auto":
        raise InputError(f"effort is an option of method='auto', not of {method!r}.")
    if check_count("n_starts", n_starts) > 1 and method != "nelder-mead":
        raise InputError(f"n_starts is an option of method='nelder-mead', not of {method!r}.")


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
        for caution in result._resolution():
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
