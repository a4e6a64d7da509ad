"""binormal_roc: a smooth ROC curve from the ranks of a marker."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.curves.models._reading import read_curve
from rankreg.curves.numerics._alternatives import glm, labroc, placement, profile, rank
from rankreg.curves.numerics._binormal_regression import BinormalRegression
from rankreg.curves.numerics._mle import RocFit, newton, recursive, require_overlap
from rankreg.curves.numerics._table import RocTable
from rankreg.curves.results._binormal import (
    ALTERNATIVE_RESAMPLES,
    LIKELIHOOD_METHODS,
    BinormalRocResult,
)
from rankreg.curves.results._curve import wrong_way
from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._subjects import SIGNS
from rankreg.formula._design import Design, caller_namespace
from rankreg.inference._scale import Scale
from rankreg.inference._specification import INDEPENDENT_ROWS, CovarianceSpec
from rankreg.inference.resampling._resample import Estimator
from rankreg.utils._errors import FitError, InputError, advises_on_keywords, check_choice, warn
from rankreg.utils._types import Floats

_SOLVERS = {
    "mle": newton,
    "recursive": recursive,
    "labroc": labroc,
    "glm": glm,
    "placement": placement,
    "profile": profile,
    "rank": rank,
}


@advises_on_keywords
def binormal_roc(
    formula: Any,
    data: Any,
    *,
    method: str = "mle",
    link: str = "probit",
    positive: Any = None,
    direction: str = "higher",
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    id: Any = None,
    adjust: str | None = None,
    vary: str | None = None,
    strata: Any = None,
    cluster: Any = None,
) -> BinormalRocResult:
    r"""Fit a binormal ROC curve by semiparametric maximum likelihood.

    The model is ROC(u) = Phi(alpha0 + alpha1 Phi^-1(u)): some unknown increasing transformation
    makes the marker normal in both classes. Only the order of the marker is used.

    Parameters
    ----------
    formula : str or array
        ``"status ~ marker"``. The status has two classes; the marker is numeric or ordered. Or the
        statuses themselves, as in ``binormal_roc(y_true, y_score)``.
    data : table or array
        A pandas, polars or pyarrow table, or a dict of columns. Or the marker itself.
    method : {"mle", "recursive", "profile", "rank", "labroc", "glm", "placement"}
        "mle" and "recursive" reach the same maximum, by Newton steps and by the algorithm of [1]_.
        The others are our definitions of the alternatives that [1]_ sketches: a profile likelihood
        of densities (Cai and Moskowitz), the likelihood of the ranks (Zou and Hall) and, with
        bootstrap standard errors, the likelihood of at most 20 categories (Metz et al.), binary
        regression (Alonzo and Pepe) and the pseudo-likelihood of placement values (Pepe and Cai).
    link : {"probit", "logit"}
        "logit" puts the logistic distribution function in the place of Phi.
    positive : label, optional
        The class of the cases. By default the last category, or the last in sorted order.
    direction : {"higher", "lower"}
        The side of the marker that points to a case. It is never guessed.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    subset : str or array, optional
        A query or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    id : str or array, optional
        The subject of each row, by which `roc_test` pairs two fits. It must not repeat.
    adjust : str, optional
        Covariates that shift the marker alike in both classes, such as ``"~ age + sex"``. The curve
        is then that of cases and controls with the same covariates.
    vary : str, optional
        Covariates that shift the marker, and also change the curve: each adds a coefficient such
        as ``alpha0:age`` to the intercept. `BinormalRocResult.at` gives the curve at any setting.
    strata : str, list or array, optional
        Groups such as plates, each with a transformation of its own. Like `adjust` and `vary`,
        they need ``method="mle"``.
    cluster : str, list or array, optional
        Groups of rows that are not independent, such as one patient's readings. The standard
        errors allow for them.

    Returns
    -------
    BinormalRocResult
        The parameters, the curve and its areas, with their uncertainty.

    Raises
    ------
    FitError
        Where the classes overlap too little for a finite estimate.

    See Also
    --------
    roc : The empirical curve.
    roc_test : A test of two areas.

    Notes
    -----
    The curve is :math:`\mathrm{ROC}(u) = F(\alpha_0 + \alpha_1 F^{-1}(u))`, where F is the normal
    distribution function, or the logistic one under the logit link. With covariates, the fit is
    the cumulative model of the marker on them and the status, with the status as its dispersion.

    References
    ----------
    .. [1] Zhou, X.-H. and Lin, H. Z. (2005). Semi-parametric maximum likelihood estimates for ROC
       curves of continuous-scale tests. UW Biostatistics Working Paper 249.

    Examples
    --------
    >>> import rankreg as rr
    >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
    >>> fit.params.round(3).to_dict()
    {'alpha0': 1.188, 'alpha1': 0.43}
    >>> round(fit.auc, 3)
    0.863
    """
    check_choice("method", method, _SOLVERS)
    options = {"subset": subset, "missing": missing, "weights": weights, "positive": positive}
    options |= {"id": id, "adjust": adjust, "vary": vary, "strata": strata, "cluster": cluster}
    design, empirical = read_curve(
        formula, data, caller_namespace(), direction=direction, link=link, binormal=True, **options
    )
    for caution in design.cautions:
        warn(caution)
    empirical._warn_of_data(default_class=positive is None)
    if design.cluster is not None and not design.cluster.any():
        raise InputError("cluster has a single value; a standard error needs several clusters.")
    if empirical._subjects.covariates is not None or empirical._cohort.strata is not None:
        if method != "mle":
            raise InputError(f'adjust, vary and strata need method="mle"; got {method!r}.')
        return _fit_regression(design, empirical, link)
    fit = _solve(empirical._cohort.table, method, link)
    estimator = _CurveEstimator(method, link, SIGNS[direction])
    parts = fit.alpha, Scale(), estimator, method, link, empirical, fit
    result = BinormalRocResult(design, *parts, _spec=CovarianceSpec(empirical._cohort.cluster))
    if not fit.converged:
        instead = "roc() for the empirical curve" if method == "mle" else 'method="mle"'
        empirical._warn(
            f"method={method!r} stopped after {fit.iterations} iterations without converging, as "
            f"it can where the classes barely overlap. Use {instead}."
        )
    empirical._warn(wrong_way(result.auc if fit.alpha[0] < -1e-9 else empirical.auc, direction))
    return result


def _fit_regression(design: Design, empirical: RocResult, link: str) -> BinormalRocResult:
    """The fit with covariates or strata. Its design has the columns that resampling needs."""
    cohort, covariates = empirical._cohort, empirical._subjects.covariates
    require_overlap(RocTable.of(cohort.marker, cohort.status, cohort.weights))
    if (
        cohort.strata is not None
        and not np.intersect1d(*(cohort.strata[cohort.status == status] for status in (0, 1))).size
    ):
        raise FitError("No stratum has both a case and a control, so none can be compared.")
    blocks, n_vary = [design.sample.x], 0
    if covariates is not None:
        covariates.check_beside_status()
        if covariates.vary is not None:
            blocks.append(covariates.vary.sample.x)
            n_vary = len(covariates.vary.names)
        blocks.append(covariates.x)
    design = replace(design, sample=design.sample.with_columns(np.hstack(blocks)))
    estimator = _RegressionEstimator(n_vary, link, SIGNS[empirical.direction])
    regression = estimator.fit(design.sample)
    estimate, solution = regression.estimate, regression.solution
    fit = RocFit(estimate, regression.n_categories, True, solution.iterations, solution.llf)
    parts = estimate, Scale(), estimator, "mle", link, empirical, fit, regression
    result = BinormalRocResult(design, *parts, _spec=CovarianceSpec(cohort.cluster))
    empirical._warn(wrong_way(result.auc, empirical.direction), *result._small_strata())
    return result


@dataclass(eq=False)
class _RegressionEstimator(Estimator):
    n_vary: int
    link: str
    sign: float
    cov_type = "observed information of the profile likelihood"

    def fit(self, sample: Sample) -> BinormalRegression:
        return BinormalRegression.fit(sample, self.n_vary, self.link, self.sign)

    def refit(self, sample: Sample, seed: int) -> Floats:
        return self.fit(sample).estimate

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return self.fit(sample).covariance(INDEPENDENT_ROWS)


def _solve(table: RocTable, method: str, link: str) -> RocFit:
    """Only "profile" tells apart the values within a run of one class."""
    return _SOLVERS[method](table if method == "profile" else table.runs(), link)


@dataclass(eq=False)
class _CurveEstimator(Estimator):
    method: str
    link: str
    sign: float

    def __post_init__(self) -> None:
        self.smooth = self.method != "labroc"  # its choice of corners jumps
        self.cov_type = (
            f"observed information of the {'rank' if self.method == 'rank' else 'profile'} "
            "likelihood"
            if self.method in LIKELIHOOD_METHODS
            else f"bootstrap ({ALTERNATIVE_RESAMPLES} resamples), normal intervals"
        )

    def refit(self, sample: Sample, seed: int) -> Floats:
        fit = self._solve(sample)
        if not fit.converged:
            raise FitError("The fit did not converge.")
        return fit.alpha

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        if self.method not in LIKELIHOOD_METHODS:
            raise FitError(f'method={self.method!r} has none; use method="mle".')
        return self._solve(sample).covariance()

    def _solve(self, sample: Sample) -> RocFit:
        table = RocTable.of(self.sign * sample.x[:, 0], sample.y, sample.weights)
        return _solve(table, self.method, self.link)
