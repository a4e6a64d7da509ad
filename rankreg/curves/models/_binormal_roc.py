"""binormal_roc: a smooth ROC curve from the ranks of a marker."""

from dataclasses import dataclass
from typing import Any

from rankreg.core._sample import Sample
from rankreg.curves.models._roc import read_curve
from rankreg.curves.numerics._alternatives import glm, labroc, placement, profile, rank
from rankreg.curves.numerics._mle import RocFit, newton, recursive
from rankreg.curves.numerics._table import RocTable
from rankreg.curves.results._binormal import (
    ALTERNATIVE_RESAMPLES,
    LIKELIHOOD_METHODS,
    BinormalRocResult,
)
from rankreg.curves.results._curve import wrong_way
from rankreg.curves.results._subjects import SIGNS
from rankreg.formula._design import caller_namespace
from rankreg.inference._scale import Scale
from rankreg.inference.resampling._resample import Estimator
from rankreg.utils._errors import FitError, advises_on_keywords, check_choice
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

    Returns
    -------
    BinormalRocResult
        The two parameters, the curve and its areas, with their uncertainty.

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
    distribution function, or the logistic one under the logit link.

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
    check_choice("link", link, ("probit", "logit"))
    options = {"subset": subset, "missing": missing, "weights": weights, "positive": positive}
    design, empirical = read_curve(
        formula, data, caller_namespace(), direction=direction, id=id, plain=True, **options
    )
    empirical._warn_of_data(default_class=positive is None)
    fit = _solve(empirical._cohort.table, method, link)
    estimator = _CurveEstimator(method, link, SIGNS[direction])
    result = BinormalRocResult(design, fit.alpha, Scale(), estimator, method, link, empirical, fit)
    if not fit.converged:
        instead = "roc() for the empirical curve" if method == "mle" else 'method="mle"'
        empirical._warn(
            f"method={method!r} stopped after {fit.iterations} iterations without converging, as "
            f"it can where the classes barely overlap. Use {instead}."
        )
    empirical._warn(wrong_way(result.auc if fit.alpha[0] < -1e-9 else empirical.auc, direction))
    return result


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
