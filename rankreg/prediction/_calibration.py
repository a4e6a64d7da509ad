"""The calibration plot: the observed share above a response, in groups of predicted probability."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rankreg.core._sample import Rows, Sample
from rankreg.core._sorting import midranks, sum_by
from rankreg.cumulative._estimands import Survival
from rankreg.cumulative._second_stage import GroupDistribution
from rankreg.formula._design import Design
from rankreg.formula.tables._columns import native
from rankreg.inference._limits import critical, wilson
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction import _targets
from rankreg.prediction._predictor import Predictor
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import count, escape_plot
from rankreg.utils._errors import InputError, check_count, check_positive, warn
from rankreg.utils._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A response with no more labels gets a curve at each of its cut-offs.
_MOST_CLASSES = 10
#: The usual floor on a count for a normal approximation.
_FEW_AT_RISK = 5


def calibration_points(predictor: Predictor, time: Any) -> Floats:
    """The coded responses at which to draw: the caller's, each cut-off, or else the quartiles."""
    sample, labels = predictor.design.sample, predictor.design.response.labels
    if time is not None:
        return _targets.survival(predictor.seen, time).points
    if labels is not None and len(labels) <= _MOST_CLASSES:
        return np.arange(len(labels) - 1, dtype=np.float64)
    y = sample.y if sample.event is None else sample.y[sample.event]
    return np.unique(np.quantile(y, [0.25, 0.5, 0.75], method="lower"))


def plot_calibration(
    design: Design,
    sample: Sample,
    spec: CovarianceSpec,
    predicted: Mapping[float, Floats],
    where: str,
    ax: "Axes | None",
    bins: int,
    alpha: float,
) -> "Axes":
    """A curve for each response in `predicted`, from each row's chance of passing it. `where` says
    which rows the sample has."""
    response, bins = design.response, check_count("bins", bins)
    reach = critical(check_positive("alpha", alpha, below=1), spec.df)
    ax = get_axes(ax, simulated=design.simulated, size=(5.0, 5.0))
    ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for point, shares in predicted.items():
        value, known = response.decode(np.array([point]))[0], ~np.isnan(shares)
        if not known.any():
            raise InputError(f"time={native(value)!r} is past the follow-up; give an earlier one.")
        kept = sample.reweighted(sample.weights * known)
        codes = None if spec.cluster is None else spec.cluster[known]
        groups = observed_shares(kept, shares[known], bins, point, codes)
        shown = f"{value:.4g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
        label = f"> {shown}" if response.labels is None else f"above {shown}"
        if response.labels is not None and response.kind == "binary" and point == 0:
            label = f"= {response.labels[1]}"
        label, thin = f"{response.name} {label}", groups.thinned | np.isnan(groups.observed)
        if sample.event is not None and thin.any():
            at_risk = count(float(kept.weights @ (kept.y > point)))
            label += f" ({at_risk} at risk)"
            warn(
                f"Only {at_risk} are still at risk at {shown}. Censoring leaves fewer than "
                f"{_FEW_AT_RISK} in {thin.sum()} of the {len(thin)} groups, whose shares are very "
                "uncertain, or are unknown and not drawn. Give an earlier time, or fewer bins."
            )
        (line,) = ax.plot(groups.predicted, groups.observed, "o-", label=escape_plot(label))
        limits = wilson(groups.observed, reach**2 / groups.size)
        ax.vlines(groups.predicted, *limits, color=line.get_color(), alpha=0.5)
    ylabel = f"Observed share, {where}\nwith {100 * (1 - alpha):g}% interval"
    ax.set(xlabel="Predicted probability", ylabel=ylabel)
    add_legend(ax, first="upper left")
    return ax


class ObservedShares(NamedTuple):
    """For each group of rows with like scores.

    Attributes
    ----------
    predicted, observed : the mean score, and the Kaplan-Meier share above a response.
    size : the number of complete, independent observations that would be as precise.
    thinned : whether censoring has left very few.
    """

    predicted: Floats
    observed: Floats
    size: Floats
    thinned: Any


def observed_shares(
    rows: Sample, score: Floats, bins: int, point: float, cluster: Ints | None = None
) -> ObservedShares:
    """The shares above the response `point`, in some `bins` of a score."""
    ranks, sizes = midranks(score, rows.weights, None)
    group = np.unique(np.floor(bins * (ranks - 0.5) / sizes), return_inverse=True)[1]
    totals, estimand = sum_by(group, rows.weights), Survival(np.array([point]))
    binned = replace(rows, x=group[:, None].astype(np.float64), strata=None, offset=None)
    curves = GroupDistribution.of(binned, np.ones(1))
    each = Rows(curves.values[:, None])
    covariance = curves.covariance(binned, CovarianceSpec(cluster), np.zeros((1, 1)))
    seen = curves.evaluate(estimand, each)[:, 0]
    variance = curves.se(covariance, estimand, each)[:, 0] ** 2
    size = np.divide(seen * (1 - seen), variance, out=1.0 * totals, where=variance > 0)
    followed = totals
    if rows.event is not None and not rows.spanned:
        # Greenwood's error ignores those lost since the last event. Peto's effective size, those at
        # risk over the share that survives, does not. It is taken before a group's last row leaves.
        last = np.full(len(totals), -np.inf)
        np.maximum.at(last, group, rows.y)
        times = np.minimum(point, np.nextafter(last, -np.inf))
        followed = sum_by(group, rows.weights * (rows.y > times[group]))
        followed /= curves.survival(each, times)
    thinned = followed < np.minimum(_FEW_AT_RISK, totals / 2)
    mean = sum_by(group, rows.weights * score) / totals
    size = np.where(followed < totals * (1 - 1e-9), np.minimum(size, followed), size)
    return ObservedShares(mean, seen, size, thinned)
