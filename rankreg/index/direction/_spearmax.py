"""The maximizer of Spearman's rank correlation, and Cavanagh and Sherman's class."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.index.common._call import remembers_call
from rankreg.index.common._scales import Anchor, check_scale
from rankreg.index.direction._options import Bounds, read_region, read_start
from rankreg.index.direction._pair_estimator import SpearmanEstimator
from rankreg.index.direction._result import DirectionResult, direction_result
from rankreg.report._text import number
from rankreg.solvers._methods import Search
from rankreg.utils._errors import (
    InputError,
    advises_on_keywords,
    check_jobs,
)
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread

_METHODS = ("auto", "smoothed", "nelder-mead")


@dataclass(frozen=True, eq=False, repr=False)
class SpearmaxResult(DirectionResult):
    """The result of `spearmax`."""

    _scores: Floats | None

    @property
    def objective(self) -> float:
        """Spearman's rho or, with `scores`, their correlation with the ranks of the index."""
        return self._objective_at(self._estimate)

    @property
    def _title(self) -> str:
        return "Spearmax" if self._scores is None else "Spearmax with Scores"

    @property
    def _short_title(self) -> str:
        return "Spearmax"

    @property
    def _objective_label(self) -> str:
        return "Spearman's rho" if self._scores is None else "Score correlation"

    def _facts(self) -> list[tuple[str, str]]:
        return [*super()._facts(), (self._objective_label, number(self.objective, 6))]

    @cached_property
    def _centred_scores(self) -> Floats:
        return self._fit.centred_scores(self._scores)

    def _objective_at(self, beta: Floats) -> float:
        return self._fit.rank_correlation(self._centred_scores, beta)


@remembers_call
@advises_on_keywords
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
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
    bounds: Bounds = None,
    start: Any = None,
    seed: int | np.random.Generator | None = 0,
    effort: float = 1,
    n_starts: int = 1,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> SpearmaxResult:
    r"""The index whose ranks correlate best with the response's: Spearman's rho at its maximum.

    The model is that of `mrc`, and assumes nothing of the distribution of x or of the error. The
    criterion (eq. 8) is a count of concordant pairs in which each weighs its difference in rank.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"``. It is run as Python code: never take one from an
        untrusted source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    method : {"auto", "smoothed", "nelder-mead"}
        As in `mrc`.
    scores : callable, optional
        A non-decreasing function of the response, to use in place of its rank (eq. 6). It is
        called once, on the distinct values in order; a categorical's levels come as 0, 1, ...
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Responses and the index are ranked within each stratum, as rank / (size + 1), so that it
        counts in proportion to its size.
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
    bounds : tuple or dict, optional
        ``(lower, upper)`` for the coefficients beside the anchor, or such a pair by name.
        A bound that only fixes a sign, as in ``{"income": (None, 0)}``, needs no anchor.
    start : array, dict or fit, optional
        The coefficients to start from. By default, least squares on the ranks.
    seed : int, numpy.random.Generator or None
        Fixes the search; None varies it.
    effort : float
        For "auto", a factor on the work. 10 takes about ten times as long, and may find a few more
        pairs.
    n_starts : int
        For "nelder-mead", the number of runs. All but the first start at random.
    n_jobs : int
        The number of threads for "auto"; -1 is every core. The fit does not depend on it.
    progress : bool, optional
        Show a bar always (True), never (False) or once the fit has taken two seconds (None).

    Returns
    -------
    SpearmaxResult
        The fit, with `summary`, `predict`, tests and resampling.

    See Also
    --------
    mrc : The same search, with every pair counting alike.
    tgqr : Least squares on the ranks, for Gaussian predictors.

    Notes
    -----
    The estimate maximizes :math:`\sum_i \mathrm{rank}(y_i) \, \mathrm{rank}(x_i'\beta)`, with ranks
    taken within strata.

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
    search = Search.checked(
        method, _METHODS, seed, effort=effort, n_starts=n_starts, n_jobs=n_jobs, progress=progress
    )
    check_jobs(n_jobs)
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
    region = read_region(design, anchor, bounds)
    search = replace(search, region=region, start=read_start(design, start))
    estimator = SpearmanEstimator(search, None if scores is None else _score_table(scores, design))
    return direction_result(
        SpearmaxResult,
        design,
        estimator,
        search.run_with_progress(estimator.pairs(design.sample)),
        region,
        scale=scale,
        method=method,
        _scores=estimator.given_scores(design.sample),
    )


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
