"""The plots that check a cumulative model: its effects at each cut-off, and its transformation."""

from typing import TYPE_CHECKING

import numpy as np

from rankreg.core._roles import MOST_FREE
from rankreg.core._sample import cut_offs
from rankreg.cumulative._loadings import knot_shares
from rankreg.cumulative._parallel_effects import effect_curves
from rankreg.formula._design import Design
from rankreg.formula._nominal_dispersion import cut_label
from rankreg.index.common._scales import MEANINGS
from rankreg.index.orm._checks import NOMINAL_LABELS, knot_labels, parallel_terms
from rankreg.index.orm._estimator import OrmFitted
from rankreg.inference._limits import critical
from rankreg.inference._specification import CovarianceSpec
from rankreg.prediction._plots import MOST_LABELLED, response_axis
from rankreg.prediction._predictor import Predictor
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import FitError, check_choice, check_positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A curve has at most so many points, and marks them where it has no more than the least.
_MOST_STEPS, _MARKED = 2000, 30


def plot_parallel(
    design: Design,
    fitted: OrmFitted,
    spec: CovarianceSpec,
    ax: "Axes | None",
    term: str | None = None,
    alpha: float = 0.05,
) -> "Axes":
    """Each term's effect where it alone is made nominal, and as a dashed line its common effect."""
    terms = parallel_terms(design, fitted)
    if term is not None:
        check_choice("term", term, terms)
    cuts = cut_offs(fitted.sample)
    point = critical(check_positive("alpha", alpha, below=1), fitted.df(spec))
    free, ax = len(cuts) <= MOST_FREE, get_axes(ax, simulated=design.simulated)
    grid = ticks = np.arange(len(cuts), dtype=np.float64)
    shares = np.eye(len(cuts) if free else 0)
    standardize = term is None and len(terms) > 1
    for name, columns in terms.items() if term is None else [(term, terms[term])]:
        try:
            effects, covs, knots = effect_curves(
                fitted.model,
                fitted.sample,
                spec,
                fitted.estimator.kind,
                columns,
                cuts if free else None,
            )
        except FitError as error:
            raise FitError(f"{name}: {error} Choose another with term=.") from None
        if knots is not None:  # they are the same for every term
            grid, ticks = np.linspace(knots[0], knots[-1], 41), knots
            shares = knot_shares(grid, knots)
        for j, effect, cov in zip(columns, effects, covs, strict=True):
            unit = fitted.sample.x[:, j].std() if standardize else 1
            mean = unit * shares @ effect
            reach = unit * point * np.sum(shares @ cov * shares, 1) ** 0.5
            (line,) = ax.plot(grid, mean, "o-" if free else "-", label=escape_plot(design.names[j]))
            ax.fill_between(
                grid, mean - reach, mean + reach, color=line.get_color(), alpha=0.15, lw=0
            )
            ax.axhline(unit * fitted.estimate[j], color=line.get_color(), linestyle="--", lw=1)
    labels = (
        [f"> {cut_label(cut)}" for cut in design.response.decode(cuts)]
        if free
        else knot_labels(design)
    )
    ax.set_xticks(ticks, [escape_plot(label) for label in labels])
    link = fitted.model.link
    ylabel = NOMINAL_LABELS.get(link, MEANINGS[link].labels)[0].capitalize()
    if standardize:
        ylabel += " per standard deviation"
    ax.set_xlabel(f"Cut-off of {escape_plot(design.response.name)}; dashed, the common effect")
    ax.set_ylabel(f"{ylabel}\nwith {100 * (1 - alpha):g}% interval")
    add_legend(ax, fontsize="small")
    return ax


def plot_transformation(predictor: Predictor, ax: "Axes | None") -> "Axes":
    """Each stratum's thresholds against the response's values."""
    design, cdf = predictor.design, predictor.fit.distribution.cdf
    ax = get_axes(ax, simulated=design.simulated)
    by = {} if design.encoder.strata is None else design.encoder.strata.values
    starts = cdf.starts.tolist()
    for code in [0] if design.encoder.strata is None else design.encoder.strata.order:
        first, stop = starts[code : code + 2]
        if (size := stop - first - 2) > 0:
            places = np.unique(np.linspace(first + 1, stop - 2, _MOST_STEPS).astype(np.int64))
            ax.step(
                response_axis(ax, design.response, cdf.values[places]),
                cdf.thresholds[places],
                "o-" if size <= _MARKED else "-",
                where="post",
                label=escape_plot(", ".join(str(column[code]) for column in by.values())),
            )
    ax.set_ylabel("Transformed response, in the index's units")
    if 1 < (design.n_strata or 1) <= MOST_LABELLED:
        add_legend(ax, title=escape_plot(", ".join(by)))
    return ax
