"""Several markers side by side: compare_roc and plot_roc."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.curves.models._pairing import shared_units
from rankreg.curves.models._reading import one_marker_each, read_curve
from rankreg.curves.models._roc_test import area_to_test, compare_two
from rankreg.curves.numerics._area import Strip
from rankreg.curves.results._binormal import BinormalRocResult
from rankreg.curves.results._comparison import MOST_PRINTED, RocComparison
from rankreg.curves.results._curve import place_legend, wrong_way
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import caller_namespace
from rankreg.formula.tables._columns import show
from rankreg.utils._errors import InputError, advises_on_keywords, check_count, check_positive, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curve = RocResult | BinormalRocResult


@advises_on_keywords
def compare_roc(
    formula: str,
    data: Any,
    *,
    positive: Any = None,
    direction: str | Mapping[str, str] = "higher",
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    cluster: Any = None,
    strata: Any = None,
    event: Any = None,
    time: Any = None,
    adjust: str | None = None,
    link: str = "probit",
    alpha: float = 0.05,
    digits: int = 4,
    title: str = "Areas under the ROC curves",
) -> RocComparison:
    """Compare several markers: every area, every difference, and the test that all are equal.

    The tests are DeLong's, and the p-values of the differences also come with Holm's adjustment.
    Each marker uses its own complete rows, and the rows that two share add their covariance.
    With over 12 markers it prints the strongest only; `screen` is made for many.

    Parameters
    ----------
    formula : str
        ``"status ~ a + b + c"``, with a term for each marker. A dot stands for every other column.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    positive : label, optional
        The class of the cases. By default the last category, or the last in sorted order.
    direction : {"higher", "lower"} or dict
        The side of the markers that points to a case. A dict gives it by marker, such as
        ``{"b": "lower"}``; the others are "higher".
    weights, subset : str or array, optional
        As in `roc`.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    cluster, strata, event : str or array, optional
        As in `roc`.
    time : float, duration or date, optional
        As in `roc`.
    adjust : str, optional
        Covariates, as in `roc`. A dot leaves them out of the markers.
    link : {"probit", "logit"}
        As in `roc`.
    alpha : float
        The intervals have level 1 - alpha. They are not adjusted.
    digits : int
        The decimals to print.
    title : str
        The heading.

    Returns
    -------
    RocComparison
        The tables, as numbers and in every format of `compare`, and their plot.

    See Also
    --------
    roc_test : Compare two curves of any origin, or their partial areas.
    screen : Find which of many markers order a response.

    Examples
    --------
    >>> import rankreg as rr
    >>> table = rr.compare_roc("status ~ ca199 + ca125", rr.datasets.load_pancreas())
    >>> table.areas["auc"].round(3).to_dict()
    {'ca199': 0.861, 'ca125': 0.706}
    >>> round(table.pvalue, 4)
    0.0065
    """
    check_positive("alpha", alpha, below=1)
    check_count("digits", digits, least=0)
    namespace, rows = caller_namespace(), {}
    curves: dict[str, RocResult] = {}
    options = {"weights": weights, "cluster": cluster, "strata": strata, "event": event}
    formulas = one_marker_each(formula, data, namespace, options, adjust)
    if len(formulas) < 2:
        raise InputError("compare_roc needs two or more markers, as in 'status ~ a + b'.")
    sides = direction if isinstance(direction, Mapping) else dict.fromkeys(formulas, direction)
    if unknown := [name for name in sides if name not in formulas]:
        raise InputError(f"direction names {unknown[0]!r}, but the markers are {list(formulas)}.")
    options |= {"subset": subset, "missing": missing, "positive": positive, "time": time}
    cautions: dict[str, None] = {}
    for name, text in formulas.items():
        side = sides.get(name, "higher")
        design, curve = read_curve(
            text, data, namespace, direction=side, adjust=adjust, link=link, **options
        )
        cautions |= dict.fromkeys(design.cautions)
        if not curves:
            curve._warn_of_data(default_class=positive is None)
        elif curve._cases != next(iter(curves.values()))._cases:
            raise InputError(f"The rows of {name!r} have other classes than the first marker's.")
        curves[name], rows[name] = curve, design.positions
    for caution in cautions:
        warn(caution)
    _warn_of_directions(curves)
    areas = {name: area_to_test(curve, Strip()) for name, curve in curves.items()}
    tests = {}
    for a, b in combinations(curves, 2):
        if curves[a]._cohort.cluster is None:
            shared = np.intersect1d(rows[a], rows[b], assume_unique=True, return_indices=True)[1:]
        else:
            shared = shared_units(curves[a]._subjects, curves[b]._subjects, None)[0]
        both = areas[a], areas[b]
        tests[a, b] = compare_two(curves[a], curves[b], both, Strip(), shared, "two-sided")
    return RocComparison(curves, tests, alpha=alpha, digits=digits, title=title)


def _warn_of_directions(curves: Mapping[str, RocResult]) -> None:
    """Warn of each area under one half, or among many markers of them all at once."""
    under = [name for name, curve in curves.items() if wrong_way(curve.auc, curve.direction)]
    if len(curves) > MOST_PRINTED and len(under) > 1:
        warn(
            f"{len(under):,} of the {len(curves):,} markers have an AUC under 0.5: {show(under)}. "
            "Give their direction=, or use rankreg.screen, which looks in both directions."
        )
        return
    for name in under:
        curves[name]._warn(wrong_way(curves[name].auc, curves[name].direction))


def plot_roc(
    curves: Mapping[Any, Curve] | Iterable[Curve] | Curve,
    ax: "Axes | None" = None,
    *,
    band: bool = False,
    alpha: float = 0.05,
) -> "Axes":
    """Draw empirical and fitted ROC curves together, each with its area in the legend.

    The curves differ in dashes and symbols as well as in colour.

    Parameters
    ----------
    curves : dict or list
        Results of `roc`, `binormal_roc` or an index model's ``roc()``. Keys are the labels.
    ax : matplotlib.axes.Axes, optional
        By default that of a new figure.
    band : bool
        Shade each curve's pointwise band.
    alpha : float
        The bands have level 1 - alpha.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that was drawn on.

    Examples
    --------
    >>> import rankreg as rr
    >>> from matplotlib.figure import Figure
    >>> pancreas = rr.datasets.load_pancreas()
    >>> curves = {name: rr.roc(f"status ~ {name}", pancreas) for name in ("ca199", "ca125")}
    >>> rr.plot_roc(curves, Figure().subplots()).get_legend_handles_labels()[1]
    ['ca199 (AUC 0.861)', 'ca125 (AUC 0.706)']
    """
    entries: list[tuple[str | None, Any]]
    if isinstance(curves, Mapping):
        entries = [(str(label), curve) for label, curve in curves.items()]
    else:
        entries = [
            (None, curve) for curve in (curves if isinstance(curves, Iterable) else [curves])
        ]
    if not entries or not all(isinstance(curve, Curve) for _, curve in entries):
        raise InputError(
            "plot_roc takes a dict or list of one or more curves, each from roc(), binormal_roc() "
            "or an index model's .roc()."
        )
    for label, curve in entries:
        ax = curve._draw(ax, band, alpha, label, {})
    assert ax is not None
    return place_legend(ax)
