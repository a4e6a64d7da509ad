"""The maximizer of Spearman's rank correlation, and Cavanagh and Sherman's class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg._errors import InputError, check_choice, check_seed
from rankreg._ranks import midranks
from rankreg._sample import Sample
from rankreg._threads import one_blas_thread
from rankreg._types import Floats
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.inference._strength import lengthened
from rankreg.models._index import Anchor, Bounds, check_n_starts, read_region, read_start, wrap
from rankreg.models._pair_estimator import PairEstimator
from rankreg.results._rank_response import SpearmaxResult
from rankreg.solvers._auto import maximize
from rankreg.solvers._nelder_mead import solve_nelder_mead


@one_blas_thread
def spearmax(
    formula: str,
    data: Any,
    *,
    method: str = "auto",
    scores: Callable[[Floats], Any] | None = None,
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    anchor: Anchor = None,
    bounds: Bounds = None,
    start: Any = None,
    seed: int | np.random.Generator | None = 0,
    n_starts: int = 1,
) -> SpearmaxResult:
    """The index whose ranks correlate best with the response's: Spearman's rho at its maximum.

    The model is that of `mrc`, and assumes nothing of the distribution of x or of the error. The
    criterion (eq. 8) is a count of concordant pairs in which each is worth its difference in rank.

    Parameters
    ----------
    formula, data, weights, subset, missing, positive, anchor, bounds, start, seed, n_starts :
        as in `mrc`.
    method : "auto" or "nelder-mead".
    scores : a non-decreasing function of the response, to use in place of its rank (eq. 6). It is
        called once, on the distinct values in order; a categorical's levels come as 0, 1, ...
    strata : a column name or an array. Responses and the index are ranked within each, as
        rank / (size + 1), so that a stratum counts in proportion to its size.

    Returns
    -------
    SpearmaxResult

    References
    ----------
    Donohue, Gamst, Rissman and Abramson (2016), Regression of ranked responses when raw responses
    are censored, after Cavanagh and Sherman (1998), Journal of Econometrics 84, 351-381.

    Examples
    --------
    >>> import rankreg as rr
    >>> round(rr.spearmax("wage ~ educ + exper + age", rr.datasets.load_mroz()).objective, 4)
    0.4396
    """
    check_choice("method", method, ("auto", "nelder-mead"))
    check_n_starts(n_starts, method)
    seed = check_seed(seed)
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
    region, given = read_region(design, anchor, bounds), read_start(design, start)
    estimator = _Spearman(region, None if scores is None else _score_table(scores, design))
    pairs = estimator.pairs(design.sample)
    if method == "auto":
        solution = maximize(pairs, region, start=given, seed=seed)
    else:
        solution = solve_nelder_mead(pairs, region, given, n_starts=n_starts, seed=seed)
    return wrap(
        SpearmaxResult,
        design,
        estimator,
        lengthened(pairs, solution.beta),
        region,
        method=method,
        converged=solution.converged,
        iterations=solution.iterations,
        _scores=estimator.given_scores(design.sample),
    )


@dataclass(frozen=True, eq=False)
class _Spearman(PairEstimator):
    """`table` holds the response's distinct values and their scores, which pickle; or None."""

    table: tuple[Floats, Floats] | None

    def given_scores(self, sample: Sample) -> Floats | None:
        if self.table is None:
            return None
        return self.table[1][np.searchsorted(self.table[0], sample.y)]

    def scores(self, sample: Sample) -> Floats:
        ranks, sizes = midranks(sample.y, sample.weights, sample.strata)
        given = self.given_scores(sample)
        return (ranks / (sizes + 1) if given is None else given) / (sizes + 1)


def _score_table(scores: Callable[[Floats], Any], design: Design) -> tuple[Floats, Floats]:
    name = design.response.name
    if not callable(scores):
        raise InputError(
            f"scores must be a function of the response, such as np.log; got {scores!r}."
        )
    distinct = np.unique(design.sample.y)
    responses = np.sort(design.response.values or distinct)
    values = np.array(scores(responses), dtype=np.float64)
    if values.shape != distinct.shape or not np.isfinite(values).all():
        raise InputError(f"scores must give one finite number for each value of {name!r}.")
    if (np.diff(values) < 0).any() or values[0] == values[-1]:
        raise InputError(f"scores must be monotone: rise with {name!r} somewhere, and never fall.")
    return distinct, (values - values[0]) / (values[-1] - values[0])
