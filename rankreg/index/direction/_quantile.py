"""Truncated Gaussian and empirical quantile regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._design import build_design, caller_namespace
from rankreg.index.common._call import remembers_call
from rankreg.index.common._scales import Anchor, check_scale
from rankreg.index.direction._cautions import skew_cautions
from rankreg.index.direction._options import read_region
from rankreg.index.direction._quantile_estimators import (
    COV_TYPES,
    EmpiricalEstimator,
    GaussianEstimator,
)
from rankreg.index.direction._rank_regression import QuantileSolution
from rankreg.index.direction._result import DirectionResult, direction_result
from rankreg.inference._normality import NormalityTest, anderson_darling
from rankreg.report._text import number
from rankreg.utils._errors import (
    InputError,
    advises_on_keywords,
    check_choice,
    check_count,
    check_positive,
)
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class QuantileResult(DirectionResult):
    """The result of `tgqr` or `eqr`."""

    _heading: str
    _r_squared: float

    @property
    def objective(self) -> float:
        """The R-squared of the quantile scores on the index, within strata."""
        return self._r_squared

    @cached_property
    def normality(self) -> NormalityTest:
        """The Anderson-Darling test that the index is Gaussian, as `tgqr` assumes."""
        return anderson_darling(*self._fit.ordering.sorted_index)

    @property
    def _title(self) -> str:
        return self._heading

    @property
    def _short_title(self) -> str:
        return self.method.upper()

    def _facts(self) -> list[tuple[str, str]]:
        facts = [*super()._facts(), ("Spearman's rho", number(self.spearman))]
        if self.method == "tgqr":
            statistic, pvalue = self.normality
            facts += [("Anderson-Darling", f"{statistic:.3f}"), ("Prob (A-D)", f"{pvalue:.3f}")]
        return facts

    def _notes(self, alpha: float) -> list[str]:
        notes = super()._notes(alpha)
        if self.method == "tgqr" and self.normality.pvalue < 0.05:
            notes.append(
                "The index is not Gaussian (Anderson-Darling p < 0.05), so this estimate may be "
                "biased and its intervals may miss. Use spearmax, which does not assume it."
            )
        return notes


@remembers_call
@advises_on_keywords
@one_blas_thread
def tgqr(
    formula: str,
    data: Any,
    *,
    truncate: bool = True,
    cov_x: Any = None,
    cov_type: str = "influence",
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
) -> QuantileResult:
    r"""Truncated Gaussian quantile regression: least squares on the normal scores of the ranks.

    The model is y = F(x @ beta + error) for an unknown increasing F. The estimate is consistent for
    the direction of beta where x and the error are Gaussian; the summary tests the index for that.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"``. It is run as Python code: never take one from an
        untrusted source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    truncate : bool
        Cut the scores off at sqrt(log(n) / 2) (eq. 13), or leave them whole (eq. 3).
    cov_x : matrix or DataFrame, optional
        The known covariance of the columns, to use in place of the sample's. A DataFrame is read
        by the coefficients' names.
    cov_type : {"influence", "paper"}
        "influence" allows for the estimated ranks and covariance. "paper" is the corollary's
        formula, which does not, and is too wide for the direction.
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
    eqr : The same with the quantiles of the fitted index.
    spearmax : No assumption on the predictors.

    Notes
    -----
    The estimate is that of least squares of :math:`\Phi^{-1}(\mathrm{rank}(y) / (n + 1))` on x,
    within strata. With `truncate`, those scores are cut off at :math:`\pm\sqrt{\log(n) / 2}`.

    References
    ----------
    Donohue, Gamst, Rissman and Abramson (2016), Regression of ranked responses when raw responses
    are censored.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.9904, 0.1369, -0.0196]
    """
    check_choice("cov_type", cov_type, COV_TYPES)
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
    known = None if cov_x is None else _read_cov(cov_x, design.names)
    estimator = GaussianEstimator(bool(truncate), known, COV_TYPES[cov_type])
    solution = estimator.fit(design.sample)
    return direction_result(
        QuantileResult,
        design,
        estimator,
        solution,
        region,
        scale=scale,
        cautions=skew_cautions(design.sample, solution.beta, design.names),
        method="tgqr",
        _heading=_heading("Gaussian", truncate),
        _r_squared=solution.r_squared,
    )


def _heading(quantiles: str, truncate: bool) -> str:
    name = f"{quantiles} Quantile Regression"
    return f"Truncated {name}" if truncate else name


def _read_cov(cov_x: Any, names: tuple[str, ...]) -> Floats:
    listed = ", ".join(names)
    if isinstance(cov_x, pd.DataFrame) and not isinstance(cov_x.columns, pd.RangeIndex):
        if not set(names) <= set(cov_x.index) & set(cov_x.columns):
            raise InputError(f"cov_x must have a row and a column for each of {listed}.")
        cov_x = cov_x.loc[list(names), list(names)]
    try:
        cov = np.atleast_2d(np.array(cov_x, dtype=np.float64))
    except (TypeError, ValueError):
        cov = np.empty(0)
    if cov.shape != (len(names), len(names)) or not np.isfinite(cov).all():
        raise InputError(
            f"cov_x must be a finite {len(names)} x {len(names)} matrix, for {listed}."
        )
    if (np.diag(cov) > 0).all():
        correlation = cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14:
            return cov
    raise InputError("cov_x must be symmetric and positive definite.")


@remembers_call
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
    (eq. 16). It suffers less than `tgqr` from skewed predictors, but need not converge. With
    one column there is only a sign to find, and it is that of least squares on the ranks.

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
    return direction_result(
        QuantileResult,
        design,
        estimator,
        end,
        region,
        scale=scale,
        cautions=_cautions(end) + skew_cautions(design.sample, end.beta, design.names),
        method="eqr",
        _heading=_heading("Empirical", truncate),
        _r_squared=end.r_squared,
    )


def _cautions(end: QuantileSolution) -> list[str]:
    if end.reverses:
        return [
            "eqr has reversed the sign of the association: its index falls as the response's rank "
            "rises. The index has too few values for its quantiles to help. Use tgqr or spearmax."
        ]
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
