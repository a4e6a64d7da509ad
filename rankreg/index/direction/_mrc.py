"""Han's maximum rank correlation estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankreg.base._result import as_count
from rankreg.core._pairs import Pairs
from rankreg.core._sample import strata_of
from rankreg.formula._design import build_design, caller_namespace
from rankreg.index.common._call import remembers_call
from rankreg.index.common._scales import Anchor, check_scale
from rankreg.index.direction._options import Bounds, read_region, read_start
from rankreg.index.direction._pair_estimator import PairEstimator
from rankreg.index.direction._result import DirectionResult, direction_result
from rankreg.report._text import count, number
from rankreg.solvers._methods import Search
from rankreg.utils._errors import (
    advises_on_keywords,
    check_jobs,
)
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread

_METHODS = ("auto", "smoothed", "imo", "nelder-mead", "grid", "exact", "mip")


@dataclass(frozen=True, eq=False, repr=False)
class MRCResult(DirectionResult):
    """The result of `mrc`."""

    @property
    def objective(self) -> float:
        """Han's criterion: the concordant pairs over n(n - 1), summed within strata."""
        return self.n_concordant / self._ordered_pairs

    @property
    def trace(self) -> Floats | None:
        """After "imo" or "grid", the objective at the start and after each line search."""
        trace = self._fit.solution.trace
        return None if trace is None else trace / self._ordered_pairs

    @property
    def optimal(self) -> bool:
        """Whether no direction that was allowed has more concordant pairs, by proof."""
        return self._fit.solution.optimal and self.gap == 0

    @property
    def bound(self) -> float | None:
        """After "exact" or "mip", a proven upper limit on `n_concordant`."""
        bound = self._fit.solution.bound
        return None if bound is None else as_count(max(bound, self.n_concordant))

    @property
    def gap(self) -> float | None:
        """After "exact" or "mip", (bound - n_concordant) / n_concordant, as MIP solvers give it."""
        if self.bound is None:
            return None
        excess = self.bound - self.n_concordant
        return excess / (self.n_concordant or 1) if excess > 1e-12 * self.bound else 0.0

    @property
    def _title(self) -> str:
        return "Maximum Rank Correlation"

    @property
    def _short_title(self) -> str:
        return "MRC"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [*super()._facts(), *self._objective_fact()]
        if self.bound is not None:
            facts += [
                ("Proven optimal", str(self.optimal)),
                ("Bound on pairs", count(self.bound)),
                ("Gap", f"{self.gap:.4%}"),
            ]
        return facts

    def _objective_fact(self) -> list[tuple[str, str]]:
        return [("Objective", number(self.objective, 6))]

    @property
    def _objective_label(self) -> str:
        return "Rank correlation objective"

    def _objective_at(self, beta: Floats) -> float:
        return Pairs.of(self._design.sample).count(beta) / self._ordered_pairs

    @property
    def _ordered_pairs(self) -> float:
        sample = self._design.sample
        sizes = np.bincount(strata_of(sample), sample.weights)
        sizes[np.abs(sizes - 1) < 1e-9] = 1
        # Weights that sum to 1 or less cannot be frequencies; n^2 then keeps the ratio finite.
        return float(sizes @ np.where(sizes >= 1, sizes - 1, sizes) or sizes @ sizes)


@remembers_call
@advises_on_keywords
@one_blas_thread
def mrc(
    formula: str,
    data: Any,
    *,
    method: str = "auto",
    event: Any = None,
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
    grid_points: int = 2001,
    time_limit: float = 60.0,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> MRCResult:
    r"""Maximum rank correlation: the index that puts the most pairs in the response's order.

    The model is y = D(F(x @ beta, error)), with D and F increasing and otherwise unknown. It covers
    linear, binary, ordinal, censored and proportional-hazards regression, and identifies only the
    direction of beta. With a binary response, the fit maximizes the area under the ROC curve.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"``. It is run as Python code: never take one from an
        untrusted source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    method : {"auto", "smoothed", "imo", "nelder-mead", "grid", "exact", "mip"}
        "auto" searches for the most concordant pairs. "smoothed" maximizes the criterion with its
        steps smoothed away, which is steadier and quicker. "imo" is Wang's iterative marginal
        optimization, "nelder-mead" is scipy's, and "grid" is Shin and Todorov's iterative grid.
        "exact" (a search over boxes of coefficients) and "mip" (their mixed-integer program) prove
        the maximum of a small problem.
    event : str or array, optional
        True where the response was observed, and false where it is right-censored.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only.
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
    grid_points : int
        For "grid", the number of values tried for each coefficient.
    time_limit : float
        The seconds until a proof gives up, and returns its best point and a bound.
    n_jobs : int
        The number of threads for "auto" and "exact"; -1 is every core. The result of
        "auto" does not depend on it.
    progress : bool, optional
        Show a bar always (True), never (False) or once the fit has taken two seconds (None).

    Returns
    -------
    MRCResult
        The fit, with `summary`, `predict`, tests and resampling.

    See Also
    --------
    orm : A likelihood model, with more power where its link holds.
    spearmax : The same search, with pairs weighted by their distance in rank.

    Notes
    -----
    The estimate maximizes :math:`\sum_{i,j} 1(y_i > y_j) \, 1(x_i'\beta > x_j'\beta)` over the
    pairs of rows that share a stratum.

    References
    ----------
    Han (1987), Journal of Econometrics 35, 303-316, as presented in Wang (2007), Computational
    Statistics & Data Analysis 51, 2803-2812, and in Shin and Todorov (2021), Exact computation of
    maximum rank correlation estimator. For "smoothed": Zhang, Jin, Shao and Ying, Statistical
    inference on transformation models: a self-induced smoothing approach, arXiv:1302.6651.

    Examples
    --------
    >>> import rankreg as rr
    >>> fit = rr.mrc("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
    >>> round(fit.concordance, 2), fit.n_pairs
    (0.79, 139100)
    >>> fit.rescale("log-odds").params.round(1).tolist()
    [-1.4, 0.2, 0.1, -0.1]
    """
    search = Search.checked(
        method,
        _METHODS,
        seed,
        effort=effort,
        n_starts=n_starts,
        grid_points=grid_points,
        time_limit=time_limit,
        n_jobs=n_jobs,
        progress=progress,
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
        event=event,
        cluster=cluster,
        positive=positive,
        censoring={"left"},
    )
    region = read_region(design, anchor, bounds)
    estimator = PairEstimator(replace(search, region=region, start=read_start(design, start)))
    solution = estimator.search.run_with_progress(estimator.pairs(design.sample))
    return direction_result(
        MRCResult, design, estimator, solution, region, scale=scale, method=method
    )
