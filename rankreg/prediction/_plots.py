"""The plots of what an index model predicts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.cumulative._estimands import Survival
from rankreg.formula._design import Response
from rankreg.formula._variables import Altered
from rankreg.prediction._averages import Averages, BootstrapOptions, Scenario
from rankreg.prediction._calibration import calibration_points, observed_shares, plot_calibration
from rankreg.prediction._effects import averaged, effect_target
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._settings import groups, sources_of, variable_names
from rankreg.prediction._validation import new_clusters
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError, check_positive
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An effect is drawn at so many values, and leaves out this share of the rows at either end.
_EFFECT_POINTS, _TRIMMED = 21, 0.01
#: More curves than this cannot be told apart in a legend.
MOST_LABELLED = 10
#: The points of a curve against the index.
_INDEX_POINTS = 200
_DASHES, _MARKERS = ("-", "--", ":", "-.", (0, (8, 2))), "os^Dv"


def prediction_plots(response: Response) -> dict[str, Callable[..., "Axes"]]:
    """The kinds of plot, each a function of a `Predictor`, the Axes and its options."""
    kinds: dict[str, Callable[..., Axes]]
    kinds = {"effect": _effect, "calibration": _calibration, "survival": _survival}
    return kinds | {"response": _classes} if response.kind == "ordinal" else kinds


def _effect(
    predictor: Predictor,
    ax: "Axes | None",
    term: str | None = None,
    what: str | None = None,
    time: Any = None,
    by: Any = None,
    alpha: float = 0.05,
    n_boot: int = 100,
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> "Axes":
    check_positive("alpha", alpha, below=1)
    source, *others = sources_of(predictor, term, "term")
    if others:
        listed = ", ".join(each.name for each in (source, *others))
        raise InputError(f"An effect plot shows one variable; give term= one of {listed}.")
    target, ones = effect_target(predictor.seen, what, time), np.ones(len(source.present))
    if source.numbers is None:
        points = list(source.levels or ())
        grid = np.arange(len(points), dtype=np.float64)
    else:
        values = source.numbers[source.present]
        low, high = np.quantile(values, [_TRIMMED, 1 - _TRIMMED])
        grid = np.linspace(low, high, _EFFECT_POINTS)
        grid = grid if (values % 1).any() else np.unique(grid.round())
        points = grid.tolist()
    within = groups(predictor, by)
    labels, known = (
        [", ".join(map(str, key)) for key in within.labels],
        variable_names(predictor, True),
    )
    if within.names and {*within.names} <= {*known} - {source.name}:
        # Within its observed groups, a predictor's curves would differ by the other predictors too.
        held = sources_of(predictor, within.names, "by", settable=True)
        fixed = [{s: s.value(v) for s, v in zip(held, key, strict=True)} for key in within.labels]
        codes, shown = 0 * within.codes, f"Adjusted: all rows, with {', '.join(within.names)} set"
    else:
        fixed, codes = [{}], within.codes
        shown = f"Within the rows of each {', '.join(within.names)}" if by else ""
    sums = [
        [Scenario(Altered.of({**others, source: source.value(each)}, bool(others)), ones)]
        for others in fixed
        for each in points
    ]
    averages = Averages(sums, [target.estimand] * len(sums), codes)
    options = BootstrapOptions(n_boot, seed, n_jobs, progress)
    found = averaged(predictor, target, averages, options, complete=False)
    table = np.vstack([found[0].values, found[0].limits(alpha)])
    table = table.reshape(3, len(target.titles), len(labels), -1).transpose(2, 1, 0, 3)
    several = len(target.titles) > 1
    names = [
        title if by is None else f"{label}, {title}" if several else str(label)
        for label in labels
        for title in target.titles
    ]
    ax, count = get_axes(ax, simulated=predictor.design.simulated), len(names)
    ax.set_title(escape_plot(shown), loc="left", fontsize="small")
    limits = (0, 1) if target.titles[0].startswith("P(") else (-np.inf, np.inf)
    for j, name in enumerate(map(escape_plot, names)):
        mean, *ends = np.clip(table[divmod(j, len(target.titles))], *limits)
        # With two things to tell apart, the colour shows the outcome and the style the group.
        style, outcome = divmod(j, len(target.titles))
        looks: dict[str, Any] = {"color": f"C{outcome}"} if several else {}
        style = style % len(_DASHES) if several else 0
        if source.levels is None:
            (line,) = ax.plot(grid, mean, linestyle=_DASHES[style], label=name, **looks)
            ax.fill_between(grid, *ends, color=line.get_color(), alpha=0.2, lw=0)
        else:
            places = grid + 0.4 * (j - (count - 1) / 2) / count
            ax.errorbar(places, mean, abs(ends - mean), fmt=_MARKERS[style], label=name, **looks)
    if source.levels is not None:
        ax.set_xticks(grid, [escape_plot(level) for level in source.levels])
        ax.set_xlim(-0.5, len(grid) - 0.5)
    if count > 1:
        add_legend(ax, fontsize="small", title=escape_plot(", ".join(within.names)) or None)
    shown = "probability" if several else escape_plot(target.titles[0])
    ylabel = f"Average predicted {shown}\nwith {100 * (1 - alpha):g}% interval"
    ax.set(xlabel=escape_plot(source.name), ylabel=ylabel)
    return ax


def _calibration(
    predictor: Predictor,
    ax: "Axes | None",
    newdata: Any = None,
    time: Any = None,
    bins: int = 8,
    alpha: float = 0.05,
) -> "Axes":
    sample, places = predictor.outcomes(newdata, as_fitted=True)
    spec = predictor.spec if newdata is None else new_clusters(predictor, newdata, places)
    points = calibration_points(predictor, time)
    predicted = predictor.distribution.evaluate(Survival(points), sample.rows)
    where = "in sample" if newdata is None else "in new rows"
    curves = dict(zip(points, predicted.T, strict=True))
    return plot_calibration(predictor.design, sample, spec, curves, where, ax, bins, alpha)


def _survival(predictor: Predictor, ax: "Axes | None", newdata: Any = None) -> "Axes":
    design = predictor.design
    sample, response = design.sample, design.response
    if newdata is not None:
        rows, labels = predictor.rows(newdata)
        names = [escape_plot(label) for label in labels]
        title = "Row" if labels.dtype.kind in "iu" else None
    elif (design.n_strata or 1) > 1:
        raise InputError("Each stratum has its own curves; give newdata= the rows to draw.")
    else:
        order = np.argsort(predictor.index)
        places = np.searchsorted(
            np.cumsum(sample.weights[order]), np.array([0.9, 0.5, 0.1]) * design.nobs
        )
        rows = sample.rows.take(order[places])
        names, title = ["90th", "50th", "10th"], "Percentile of the index"
    times = np.unique(sample.y[np.isfinite(sample.y)])
    times = times[np.unique(np.linspace(0, len(times) - 1, 1000).astype(np.int64))]
    curves = predictor.fit.distribution.evaluate(Survival(times), rows)
    ax = get_axes(ax, simulated=design.simulated)
    along = response_axis(ax, response, times)
    for name, curve in zip(names, curves, strict=True):
        ax.step(along, curve, where="post", label=name)
    ylabel = "Probability of a higher value" if sample.event is None else "Survival probability"
    ax.set(ylabel=ylabel, ylim=(-0.02, 1.02))
    if len(names) <= MOST_LABELLED:
        add_legend(ax, title=title)
    return ax


def response_axis(ax: "Axes", response: Response, values: Floats) -> Any:
    """Put the response along the x axis, and give some coded values as that axis takes them."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.set_xlabel(escape_plot(response.name))
    if response.labels is not None:
        ax.set_xticks(range(len(response.labels)), [escape_plot(v) for v in response.labels])
    if response.times is None:
        return values
    times = response.decode(values)
    if times.dtype.kind == "m":
        return np.asarray(times) / np.timedelta64(1, "D")
    times = np.asarray(times.to_timestamp() if hasattr(times, "to_timestamp") else times)
    ax.xaxis.update_units(times)
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return times


def _classes(predictor: Predictor, ax: "Axes | None") -> "Axes":
    """The classes' probabilities stacked against the index, with the observed shares as dots."""
    from matplotlib import colormaps

    design = predictor.design
    rows, labels = design.sample, design.response.labels or ()
    cuts, index = np.arange(len(labels) - 1, dtype=np.float64), predictor.index
    grid: Floats = np.linspace(index.min(), index.max(), _INDEX_POINTS)
    above = predictor.fit.pooled.evaluate_index(Survival(cuts), predictor.fitted_units(grid))
    shares = -np.diff(above, axis=1, prepend=1, append=0)
    ax = get_axes(ax, simulated=design.simulated)
    colours = colormaps["Blues"](np.linspace(0.12, 0.8, len(labels)))
    names = [escape_plot(label) for label in labels]
    ax.stackplot(grid, shares.T[::-1], labels=names[::-1], colors=colours[::-1], edgecolor="white")
    for cut in cuts:
        (dots,) = ax.plot(*observed_shares(rows, index, 10, cut)[:2], "k.", ms=4)
    handles = ax.get_legend_handles_labels()[0][::-1]
    ax.legend(
        [*handles, dots],
        [*names, "observed"],
        title=escape_plot(design.response.name),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
    )
    ylabel = "Probability, stacked"
    if (design.n_strata or 1) > 1:
        ylabel += ", all strata together"
    ax.set(xlabel="Index", ylabel=ylabel, xlim=grid[[0, -1]], ylim=(0, 1))
    return ax
