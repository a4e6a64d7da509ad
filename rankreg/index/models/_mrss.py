"""The maximum rank sum statistic, and its classifier."""

from typing import Any

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.formula._design import build_design, caller_namespace
from rankreg.index.models._shared import read_region, wrap
from rankreg.index.numerics._pair_estimator import PairEstimator
from rankreg.index.numerics._solvers import Search
from rankreg.index.numerics._two_class import TwoClassEstimator
from rankreg.index.results._anchor import Anchor, check_scale
from rankreg.index.results._mrss import MRSSResult
from rankreg.utils._errors import InputError, check_choice, check_positive, check_seed
from rankreg.utils._keywords import advises_on_keywords, warn_if_ignored
from rankreg.utils._threads import one_blas_thread

_ESTIMATORS = {
    "auto": PairEstimator,
    "sweep": PairEstimator,
    "mip": PairEstimator,
    "lp": TwoClassEstimator,
    "mean": TwoClassEstimator,
}


@advises_on_keywords
@one_blas_thread
def mrss(
    formula: str,
    data: Any,
    *,
    method: str = "auto",
    positive: Any = None,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
    seed: int | np.random.Generator | None = 0,
    time_limit: float = 60.0,
    progress: bool | None = None,
) -> MRSSResult:
    r"""A linear classifier for two classes, from the index with the largest rank sum.

    The index maximizes S, the number of pairs in which the higher class's member ranks strictly
    above the other: binary `mrc`. A new row goes to the class in which its index is less extreme.

    Parameters
    ----------
    formula : str
        As in `mrc`. The response must have two classes.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    method : {"auto", "sweep", "mip", "lp", "mean"}
        "auto" is the default solver of `mrc`. "sweep" (two predictors only) and "mip" (program 3)
        prove the maximum. "lp" (program 5) minimizes the pairs' summed shortfall, and "mean"
        (program 6) takes the difference of the class means, which depends on the columns' units;
        these two only approximate the maximum.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    scale : {"unit", "log-odds"}
        The coefficients have unit length, or are the log odds of the higher response.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1; ``{name: sign}`` fixes the sign too.
    seed : int, numpy.random.Generator or None
        Fixes the search; None varies it.
    time_limit : float
        The seconds until a proof gives up, and returns its best point and a bound.
    progress : bool, optional
        Show a bar always (True), never (False) or once the fit has taken two seconds (None).

    Returns
    -------
    MRSSResult
        The fit, whose `predict` gives classes.

    See Also
    --------
    mrc : The same index, for any ordered response.
    roc : How well a score separates two classes.

    Notes
    -----
    By default the index maximizes the higher class's rank sum,
    :math:`\sum_{y_i = 1} \mathrm{rank}(x_i'\beta)`, and so the area under the ROC curve.

    References
    ----------
    Singh, Solanki and Bhardwaj (2023), IOSR Journal of Mathematics 19(2), 1-8.

    Examples
    --------
    >>> import rankreg as rr
    >>> pancreas = rr.datasets.load_pancreas()
    >>> fit = rr.mrss("status ~ log(ca199) + log(ca125)", pancreas, method="sweep")
    >>> fit.statistic, fit.optimal, fit.predict(pancreas.tail(2)).tolist()
    (4103, True, [1, 1])
    """
    check_choice("method", method, _ESTIMATORS)
    check_positive("time_limit", time_limit)
    seed = check_seed(seed)
    check_scale(scale, anchor)
    warn_if_ignored(mrss, method, {"time_limit": ["sweep", "mip"]}, time_limit=time_limit)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        cluster=cluster,
        positive=positive,
        refuses={"event", "strata"},
    )
    if design.response.kind != "binary":
        raise InputError(
            f"mrss needs two classes, and {design.response.name!r} has "
            f"{len(np.unique(design.sample.y))} values. Use mrc, or recode the response."
        )
    if method == "sweep" and len(design.names) != 2:
        raise InputError(
            f"method='sweep' needs exactly two predictors, and the formula has {len(design.names)} "
            "columns. Use method='auto' or 'mip'."
        )
    region = read_region(design, anchor)
    search = Search(method, region, seed=seed, time_limit=time_limit, progress=progress)
    estimator = _ESTIMATORS[method](search)
    return wrap(
        MRSSResult,
        design,
        estimator,
        search.watched(Pairs.of(design.sample).checked()),
        region,
        scale=scale,
        method=method,
    )
