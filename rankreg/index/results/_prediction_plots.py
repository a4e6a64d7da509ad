"""The plots of what an index model predicts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks
from rankreg.formula._design import Response
from rankreg.formula.tables._columns import native
from rankreg.index.numerics._averages import Scenario
from rankreg.index.numerics._distribution import Curves, Distribution
from rankreg.index.results import _targets
from rankreg.index.results._effects import EffectsResult
from rankreg.inference._student import critical
from rankreg.report._axes import get_axes
from rankreg.report._escape import escape_plot
from rankreg.report._legend import add_legend
from rankreg.utils._errors import InputError, check_count, check_positive
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An effect is drawn at so many values, and leaves out this share of the rows at either end.
_EFFECT_POINTS, _TRIMMED = 21, 0.01
#: More curves than this cannot be told apart in a legend.
_MOST_LABELLED = 10
#: The points of a curve against the index.
_INDEX_POINTS = 200


def prediction_plots(response: Response) -> dict[str, Callable[..., "Axes"]]:
    """The kinds of plot, each a function of the fit, the Axes and its options."""
    kinds: dict[str, Callable[..., Axes]]
    kinds = {"effect": _effect, "calibration": _calibration, "survival": _survival}
    return kinds | {"response": _classes} if response.kind == "ordinal" else kinds


def _effect(
    fit: EffectsResult,
    ax: "Axes | None",
    term: str | None = None,
    what: str | None = None,
    time: Any = None,
    alpha: float = 0.05,
    n_boot: int = 100,
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> "Axes":
    point = critical(check_positive("alpha", alpha, below=1), fit._df)
    source, *others = fit._sources(term, "term")
    if others:
        names = ", ".join(each.name for each in (source, *others))
        raise InputError(f"An effect plot shows one variable; give term= one of {names}.")
    target, ones = fit._target(what, time), np.ones(len(source.present))
    if source.numbers is None:
        blocks = [source.at_level(level) for level in source.levels or ()]
        grid = np.arange(len(blocks), dtype=np.float64)
    else:
        values = source.numbers[source.present]
        low, high = np.quantile(values, [_TRIMMED, 1 - _TRIMMED])
        grid = np.linspace(low, high, _EFFECT_POINTS)
        grid = grid if (values % 1).any() else np.unique(grid.round())
        blocks = [source.at(value * ones) for value in grid]
    sums = [[Scenario(source.columns, block, ones)] for block in blocks]
    means, errors, _ = fit._averages(target, sums, n_boot, seed, n_jobs, progress, complete=False)
    ax, count = get_axes(ax, simulated=fit._design.simulated), len(target.names)
    for j, name in enumerate(map(escape_plot, target.names)):
        mean, reach = means[:, j], point * errors[:, j]
        if source.levels is None:
            (line,) = ax.plot(grid, mean, label=name)
            ax.fill_between(
                grid, mean - reach, mean + reach, color=line.get_color(), alpha=0.2, lw=0
            )
        else:
            ax.errorbar(
                grid + 0.4 * (j - (count - 1) / 2) / count, mean, reach, fmt="o", label=name
            )
    if source.levels is not None:
        ax.set_xticks(grid, [escape_plot(level) for level in source.levels])
        ax.set_xlim(-0.5, len(grid) - 0.5)
    if count > 1:
        add_legend(ax, fontsize="small")
    shown = escape_plot(target.names[0]) if count == 1 else "probability"
    ylabel = f"Average predicted {shown}\nwith {100 * (1 - alpha):g}% interval"
    ax.set(xlabel=escape_plot(source.name), ylabel=ylabel)
    return ax


def _calibration(
    fit: EffectsResult, ax: "Axes | None", newdata: Any = None, time: Any = None, bins: int = 8
) -> "Axes":
    design, rows = fit._design, fit._outcomes(newdata, as_fitted=True)
    response, bins = design.response, check_count("bins", bins)
    if time is not None:
        points = _targets.survival(design, time, "time").points
    elif response.labels is not None and len(response.labels) <= _MOST_LABELLED:
        points = np.arange(len(response.labels) - 1, dtype=np.float64)
    else:
        y = design.sample.y if design.sample.event is None else design.sample.y[design.sample.event]
        points = np.unique(np.quantile(y, [0.25, 0.5, 0.75], method="lower"))
    read = partial(Curves.survival, times=points)
    predicted = fit._distribution.apply(read, rows.x[:, 0], rows.strata, len(points))
    ax = get_axes(ax, simulated=design.simulated, size=(5.0, 5.0))
    ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for point, value, shares in zip(points, response.decode(points), predicted.T, strict=True):
        if np.isnan(shares).all():
            raise InputError(f"time={native(value)!r} is past the follow-up; give an earlier one.")
        weights = rows.weights * ~np.isnan(shares)
        shares, kept = shares[weights > 0], rows.reweighted(weights)
        ranks, sizes = midranks(shares, kept.weights, None)
        group = np.floor(bins * (ranks - 0.5) / sizes)
        found = [
            (shares @ w / w.sum(), _observed(kept.reweighted(w), point))
            for w in (kept.weights * (group == g) for g in np.unique(group))
        ]
        shown = f"{value:.4g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
        label = f"> {shown}" if response.labels is None else f"above {shown}"
        if response.labels is not None and response.kind == "binary" and point == 0:
            label = f"= {response.labels[1]}"
        ax.plot(*np.transpose(found), "o-", label=escape_plot(f"{response.name} {label}"))
    where = "in sample" if newdata is None else "in new rows"
    ax.set(xlabel="Predicted probability", ylabel=f"Observed share, {where}")
    add_legend(ax, first="upper left")
    return ax


def _observed(rows: Sample, point: float) -> float:
    """The Kaplan-Meier share of some rows above a response."""
    flat = np.zeros(len(rows.y))
    if rows.event is not None and not rows.event.any():
        return 1.0 if point <= rows.y.max() else np.nan
    alike = Distribution(replace(rows, strata=None), flat, 0.5)
    return alike.apply(partial(Curves.survival, times=np.array([point])), flat[:1], None, 1).item()


def _survival(fit: EffectsResult, ax: "Axes | None", newdata: Any = None) -> "Axes":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    design = fit._design
    sample, response = design.sample, design.response
    if newdata is not None:
        (index, labels), strata = fit._new_index(newdata), design.encode_strata(newdata)
        names = [escape_plot(label) for label in labels]
        title = "Row" if labels.dtype.kind in "iu" else None
    elif (design.n_strata or 1) > 1:
        raise InputError("Each stratum has its own curves; give newdata= the rows to draw.")
    else:
        order, strata = np.argsort(fit._index), None
        places = np.searchsorted(
            np.cumsum(sample.weights[order]), np.array([0.9, 0.5, 0.1]) * fit.nobs
        )
        index = fit._index[order[places]]
        names, title = ["90th", "50th", "10th"], "Percentile of the index"
    times = np.unique(sample.y[np.isfinite(sample.y)])
    times = times[np.unique(np.linspace(0, len(times) - 1, 1000).astype(np.int64))]
    curves = fit._distribution.apply(
        partial(Curves.survival, times=times), index, strata, len(times)
    )
    ax = get_axes(ax, simulated=design.simulated)
    along = times if response.times is None else _plain_times(response.decode(times))
    for name, curve in zip(names, curves, strict=True):
        ax.step(along, curve, where="post", label=name)
    if response.labels is not None:
        ax.set_xticks(range(len(response.labels)), [escape_plot(v) for v in response.labels])
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ylabel = "Probability of a higher value" if sample.event is None else "Survival probability"
    ax.set(xlabel=escape_plot(response.name), ylabel=ylabel, ylim=(-0.02, 1.02))
    if len(names) <= _MOST_LABELLED:
        add_legend(ax, title=title)
    return ax


def _plain_times(times: Any) -> Any:
    """Dates as matplotlib takes them, and durations in days."""
    if times.dtype.kind == "m":
        return np.asarray(times) / np.timedelta64(1, "D")
    return np.asarray(times.to_timestamp() if hasattr(times, "to_timestamp") else times)


def _classes(fit: EffectsResult, ax: "Axes | None") -> "Axes":
    """The classes' probabilities stacked against the index, with the observed shares as dots."""
    from matplotlib import colormaps

    design = fit._design
    rows, labels = replace(fit._outcomes(None, True), strata=None), design.response.labels or ()
    cuts, index = np.arange(len(labels) - 1, dtype=np.float64), fit._index
    grid: Floats = np.linspace(index.min(), index.max(), _INDEX_POINTS)
    pooled = Distribution(rows, index, fit._counts.concordance)
    above = pooled.apply(partial(Curves.survival, times=cuts), grid, None, len(cuts))
    shares = -np.diff(above, axis=1, prepend=1, append=0)
    ax = get_axes(ax, simulated=design.simulated)
    colours = colormaps["Blues"](np.linspace(0.12, 0.8, len(labels)))
    names = [escape_plot(label) for label in labels]
    ax.stackplot(grid, shares.T[::-1], labels=names[::-1], colors=colours[::-1], edgecolor="white")
    ranks, sizes = midranks(index, rows.weights, None)
    group = np.floor(10 * (ranks - 0.5) / sizes)
    for weights in (rows.weights * (group == g) for g in np.unique(group)):
        observed = [_observed(rows.reweighted(weights), cut) for cut in cuts]
        (dots,) = ax.plot([index @ weights / weights.sum()] * len(cuts), observed, "k.", ms=4)
    handles = ax.get_legend_handles_labels()[0][::-1]
    ax.legend(
        [*handles, dots],
        [*names, "observed"],
        title=escape_plot(design.response.name),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
    )
    ylabel = "Probability, stacked" + ", all strata together" * ((design.n_strata or 1) > 1)
    ax.set(xlabel="Index", ylabel=ylabel, xlim=grid[[0, -1]], ylim=(0, 1))
    return ax
