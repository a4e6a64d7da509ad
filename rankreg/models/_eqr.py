"""Empirical quantile regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg._errors import check_count, check_positive
from rankreg._ranked import Ranked
from rankreg._sample import Sample
from rankreg._threads import one_blas_thread
from rankreg._types import Floats
from rankreg.formula._design import build_design, caller_namespace
from rankreg.inference._estimator import Estimator
from rankreg.inference._influence import fixed_point_cov
from rankreg.models._index import Anchor, read_region, wrap
from rankreg.results._rank_response import QuantileResult
from rankreg.solvers._quantile import (
    Iteration,
    index_quantiles,
    iterate_quantiles,
    quantile_levels,
)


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
    anchor: Anchor = None,
) -> QuantileResult:
    """Empirical quantile regression: `tgqr` with the index's own quantiles for the normal ones.

    The model is y = F(x @ beta + error) for an unknown increasing F. Starting from least squares on
    the ranks, each rank is replaced by that quantile of the fitted index, and the fit repeated
    (eq. 16). It suffers less than `tgqr` from skewed predictors, but need not converge.

    Parameters
    ----------
    formula, data, weights, subset, missing, positive, anchor : as in `mrc`.
    truncate : cut the quantiles off at the levels where `tgqr` does.
    tol : stop when the index, scaled to variance 1, moves by less than this in root mean square.
    maxiter : the most iterations. A warning says so where they run out, or go round in a cycle.
    strata : a column name or an array. Responses are ranked, and columns centred, within each.

    Returns
    -------
    QuantileResult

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
    estimator = _Empirical(
        bool(truncate), check_positive("tol", tol), check_count("maxiter", maxiter)
    )
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        positive=positive,
    )
    region = read_region(design, anchor)
    rows = Ranked.of(design.sample)
    end = estimator.iterate(rows)
    return wrap(
        QuantileResult,
        design,
        estimator,
        end.estimate,
        region,
        cautions=_cautions(end),
        method="eqr",
        converged=end.converged,
        iterations=end.iterations,
        _heading="Truncated " * bool(truncate) + "Empirical Quantile Regression",
        _r_squared=rows.r_squared(end.quantiles, end.estimate),
    )


@dataclass(frozen=True, eq=False)
class _Empirical(Estimator):
    truncate: bool
    tol: float
    maxiter: int

    cov_type = "influence-function sandwich"

    def iterate(self, rows: Ranked) -> Iteration:
        return iterate_quantiles(rows, self.truncate, self.tol, self.maxiter)

    def refit(self, sample: Sample, seed: int) -> Floats:
        return self.iterate(Ranked.of(sample)).estimate

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        rows = Ranked.of(sample)
        levels = quantile_levels(rows, self.truncate)
        index = rows.x @ (estimate / np.sqrt(estimate @ rows.cov @ estimate))
        return fixed_point_cov(rows, levels, index_quantiles(index, rows.weights, levels), estimate)


def _cautions(end: Iteration) -> list[str]:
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
