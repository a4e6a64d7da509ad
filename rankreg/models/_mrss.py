"""The maximum rank sum statistic, and its classifier."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg._errors import InputError, check_choice, check_positive, check_seed
from rankreg._sample import Sample
from rankreg._threads import one_blas_thread
from rankreg._types import Floats
from rankreg.formula._design import build_design, caller_namespace
from rankreg.inference._strength import lengthened
from rankreg.inference._two_sample import mean_difference_cov, shortfall_cov
from rankreg.models._index import Anchor, read_region, wrap
from rankreg.models._pair_estimator import PairEstimator
from rankreg.results._mrss import MRSSResult
from rankreg.solvers._auto import maximize
from rankreg.solvers._problem import Solution
from rankreg.solvers._prove import prove
from rankreg.solvers._rank_sum import least_shortfall, mean_difference, two_classes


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
    anchor: Anchor = None,
    seed: int | np.random.Generator | None = 0,
    time_limit: float = 60.0,
    progress: bool | None = None,
) -> MRSSResult:
    """A linear classifier for two classes, from the index with the largest rank sum.

    The index maximizes S, the number of pairs in which the higher class's member ranks strictly
    above the other: binary `mrc`. A new row goes to the class in which its index is less extreme.

    Parameters
    ----------
    formula, data, positive, weights, subset, missing, anchor, seed, time_limit, progress :
        as in `mrc`. The response must have two classes.
    method : "auto" is the default solver of `mrc`. "sweep" (two predictors only) and "mip"
        (program 3) prove the maximum. "lp" (program 5) minimizes the pairs' summed shortfall, and
        "mean" (program 6) takes the difference of the class means, which depends on the columns'
        units; these two only approximate the maximum.

    Returns
    -------
    MRSSResult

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
    check_choice("method", method, ("auto", "sweep", "mip", "lp", "mean"))
    check_positive("time_limit", time_limit)
    seed = check_seed(seed)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        positive=positive,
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
    estimator = {"lp": _Shortfall, "mean": _Means}.get(method, PairEstimator)(region)
    if method in ("lp", "mean"):
        solution = Solution(estimator.refit(design.sample, seed))
        estimate = solution.beta
    else:
        pairs = estimator.pairs(design.sample)
        if method == "auto":
            solution = maximize(pairs, region, seed=seed)
        else:
            by = "exact" if method == "sweep" else "mip"
            solution = prove(
                by, pairs, region, None, seed, time_limit=time_limit, progress=progress
            )
        estimate = lengthened(pairs, solution.beta)
    return wrap(
        MRSSResult,
        design,
        estimator,
        estimate,
        region,
        method=method,
        converged=solution.converged,
        iterations=solution.iterations,
        _solution=solution,
    )


@dataclass(frozen=True, eq=False)
class _Shortfall(PairEstimator):
    cov_type = "two-sample sandwich"

    def refit(self, sample: Sample, seed: int) -> Floats:
        return least_shortfall(self.pairs(sample))

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return shortfall_cov(*two_classes(self.pairs(sample)), estimate)


@dataclass(frozen=True, eq=False)
class _Means(PairEstimator):
    smooth = True
    cov_type = "two-sample sandwich"

    def refit(self, sample: Sample, seed: int) -> Floats:
        return mean_difference(self.pairs(sample))

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return mean_difference_cov(*two_classes(self.pairs(sample)))
