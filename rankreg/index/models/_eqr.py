"""Empirical quantile regression."""

from typing import Any

from rankreg.formula._design import build_design, caller_namespace
from rankreg.index.models._cautions import skew_cautions
from rankreg.index.models._shared import read_region, wrap
from rankreg.index.numerics._quantile_estimators import EmpiricalEstimator
from rankreg.index.results._anchor import Anchor, check_scale
from rankreg.index.results._rank_response import QuantileResult
from rankreg.solvers.direct._quantile import (
    QuantileSolution,
)
from rankreg.utils._errors import check_count, check_positive
from rankreg.utils._keywords import advises_on_keywords
from rankreg.utils._threads import one_blas_thread


@advises_on_keywords
@one_blas_thread
def eqr(
    formula: str,
    data: Any,
    *,
    truncate: bool = False,
    tol: float = 1e-5,
    maxiter: int = 100,
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
) -> QuantileResult:
    r"""Empirical quantile regression: `tgqr` with the index's own quantiles for the normal ones.

    The model is y = F(x @ beta + error) for an unknown increasing F. Starting from least squares on
    the ranks, each rank is replaced by that quantile of the fitted index, and the fit repeated
    (eq. 16). It suffers less than `tgqr` from skewed predictors, but need not converge.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"``. It is run as Python code: never take one from an
        untrusted source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    truncate : bool
        Cut the quantiles off at the levels where `tgqr` does.
    tol : float
        Stop when the index, scaled to variance 1, moves by less than this in root mean square.
    maxiter : int
        The most iterations. A warning says so where they run out, or go round in a cycle.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Responses are ranked, and columns centred, within each stratum.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    scale : {"unit", "log-odds"}
        The coefficients have unit length, or are the log odds of the higher response.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1; ``{name: sign}`` fixes the sign too.

    Returns
    -------
    QuantileResult
        The fit, with `summary`, `predict`, tests and resampling.

    See Also
    --------
    tgqr : One least-squares fit, on normal quantiles.
    spearmax : No assumption on the predictors.

    Notes
    -----
    The estimate is a fixed point of least squares of :math:`Q_\beta(\mathrm{rank}(y) / (n + 1))` on
    x, where :math:`Q_\beta` is the quantile function of the index :math:`x'\beta` at variance 1.

    References
    ----------
    Donohue, Gamst, Rissman and Abramson (2016), Regression of ranked responses when raw responses
    are censored.

    Examples
    --------
    >>> import rankreg as rr
    >>> fit = rr.eqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
    >>> fit.params.round(3).tolist(), fit.converged
    ([0.993, 0.121, -0.014], True)
    """
    estimator = EmpiricalEstimator(
        bool(truncate), check_positive("tol", tol), check_count("maxiter", maxiter)
    )
    check_scale(scale, anchor)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        cluster=cluster,
        positive=positive,
        refuses={"event"},
    )
    region = read_region(design, anchor)
    end = estimator.fit(design.sample)
    return wrap(
        QuantileResult,
        design,
        estimator,
        end,
        region,
        scale=scale,
        cautions=_cautions(end) + skew_cautions(design.sample, end.beta, design.names),
        method="eqr",
        _heading="Truncated " * bool(truncate) + "Empirical Quantile Regression",
        _r_squared=end.r_squared,
    )


def _cautions(end: QuantileSolution) -> list[str]:
    if end.converged:
        return []
    if end.period:
        return [
            f"eqr did not converge: it cycles among {end.period} directions, and the last is "
            "reported. Try truncate=True, or spearmax."
        ]
    return [
        f"eqr did not converge in {end.iterations} iterations, and the last is reported. "
        "Raise maxiter or tol, or try truncate=True or spearmax."
    ]
