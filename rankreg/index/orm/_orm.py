"""The cumulative probability model."""

from typing import Any

import numpy as np

from rankreg.cumulative._links import LINKS
from rankreg.cumulative._model import CumulativeModel
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.formula._surv import EVERY_TYPE
from rankreg.index.common._call import remembers_call
from rankreg.index.common._result import build_result
from rankreg.index.common._scales import Anchor, check_scale, read_anchor
from rankreg.index.direction._options import Bounds
from rankreg.index.orm._cautions import orm_cautions
from rankreg.index.orm._estimator import COV_TYPES, OrmEstimator
from rankreg.index.orm._mixed import check_random, mixed_orm
from rankreg.index.orm._penalized import FOLDS, PenaltyOptions, penalized_orm
from rankreg.index.orm._result import OrmResult
from rankreg.inference._scale import Scale
from rankreg.utils._errors import InputError, advises_on_keywords, check_choice
from rankreg.utils._workers import one_blas_thread


@remembers_call
@advises_on_keywords
@one_blas_thread
def orm(
    formula: str,
    data: Any,
    *,
    link: str = "logit",
    cov_type: str = "robust",
    nominal: str | None = None,
    dispersion: str | None = None,
    event: Any = None,
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    sampling_weights: Any = None,
    sampling_strata: Any = None,
    scale: str = "link",
    anchor: Anchor = None,
    n_nodes: int | None = None,
    penalty: float | str = 0,
    l1_ratio: float = 0,
    unpenalized: str | None = None,
    bounds: Bounds = None,
    cv: Any = FOLDS,
    seed: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> OrmResult:
    r"""The cumulative probability model: ordinal regression for any response that has an order.

    The response may be binary, ordinal, a count, continuous or censored. Only its order is used,
    so no increasing transformation of it changes the coefficients.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"`` or ``"Surv(time, status) ~ x"``. The response may
        also be ``Surv(value, detected, type="left")``, ``Surv(lower, upper, type="interval2")`` or
        ``Surv(start, stop, event)``. ``offset(z)`` adds z to the index with a coefficient of 1, and
        ``y ~ 1`` fits the thresholds alone. ``(1 | id)`` gives each group of rows a normal random
        intercept. The formula is run as Python code: never take one from an untrusted source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
        F, named as in R's ``ordinal::clm``. "logit" is proportional odds, and "cloglog" is
        proportional hazards.
    cov_type : {"robust", "HC0", "nonrobust"}
        "robust" is a sandwich with a small-sample correction, which holds where the model does
        not. "HC0" is the plain sandwich of ``rms::robcov``, and "nonrobust" the inverse
        information, as R prints it.
    nominal : str, optional
        Terms whose effect differs from cut-off to cut-off, such as ``"~ x"``: partial proportional
        odds. Leave them out of the formula. Past ten cut-offs, the effect is a smooth curve
        through its values at a low, a middle and a high cut-off.
    dispersion : str, optional
        Terms that change the logarithm of the noise's spread; ``scale`` in ``ordinal::clm``.
    event : str or array, optional
        True where the response was observed, and False where it is right-censored.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Each stratum has its own thresholds, and so its own transformation of the response.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    sampling_weights : str or array, optional
        A survey's inverse probabilities of selection, on any scale. The errors are then
        design-based, as in R's ``survey::svyolr``, with `cluster` as the primary units.
    sampling_strata : str, list of str or array, optional
        The strata within which a survey's primary units were drawn.
    scale : {"link", "unit", "log-odds", "log-hazard"}
        The coefficients are the model's own, have unit length, or are the log odds that one of a
        pair has the higher response, as in the other index models. Under "cloglog", "log-hazard"
        gives Cox's signs, so that exponentiated coefficients are hazard ratios.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1.
    n_nodes : int, optional
        For a random intercept, the number of nodes of the adaptive quadrature. By default the fit
        adds nodes until the estimates settle.
    penalty : float, "cv" or "cv-1se"
        The strength of a penalty on the slopes, on the scale of glmnet's lambda. "cv" takes the one
        with the least held-out loss, and "cv-1se" the strongest within a standard error of that.
        With a penalty there may be more columns than rows, and there are no standard errors.
    l1_ratio : float
        The kind of penalty: 0 is a ridge, 1 is the lasso, and between them is the elastic net.
    unpenalized : str, optional
        Terms of the formula that are not shrunk, such as ``"~ age + arm"``.
    bounds : dict or tuple, optional
        Limits on the link's scale, with or without a penalty, for some coefficients or terms, as
        in ``{"income": (None, 0)}``. A single pair applies to every coefficient.
    cv : int or splitter
        For choosing the penalty, the number of folds or a scikit-learn splitter, as in
        `cross_validate`. Folds keep the clusters whole.
    seed : int, numpy.random.Generator or None
        Fixes those folds, whatever `n_jobs` is. None draws fresh ones.
    n_jobs : int, optional
        The number of joblib's workers for those folds, -1 for all cores.
    progress : bool, optional
        Show a bar always (True), never (False), or once the choice proves long (None).

    Returns
    -------
    OrmResult
        The fit, with `summary`, `predict`, tests and resampling. With a penalty, or a coefficient
        at its bound, it is a `PenalizedOrmResult`, and with a random intercept a `MixedOrmResult`.

    See Also
    --------
    mrc : The direction of the coefficients, with no link assumed.
    anova : Likelihood-ratio tests of nested fits.

    Notes
    -----
    The model is :math:`P(y \le t \mid x) = F(\alpha_t - x'\beta)`, with a threshold
    :math:`\alpha_t` for each distinct response but the highest. It is fitted by maximum likelihood,
    in time linear in the rows once they are sorted. A penalized fit minimizes

    .. math:: -\ell / n + \lambda \sum_j \left(a |b_j| + (1 - a) b_j^2 / 2\right),

    where :math:`\lambda` is `penalty`, :math:`a` is `l1_ratio`, and :math:`b` is the slopes of the
    columns scaled to variance 1.

    References
    ----------
    Liu, Shepherd, Li and Harrell (2017), Modeling continuous response variables using ordinal
    regression, Statistics in Medicine 36, 4316-4335.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.3602, 0.0512, -0.0087]
    >>> mroz = rr.datasets.load_mroz()
    >>> rr.orm("wage ~ educ + exper + age", mroz, penalty=0.03, l1_ratio=1).selected
    ('educ', 'exper')
    """
    check_choice("link", link, LINKS)
    check_choice("cov_type", cov_type, COV_TYPES)
    scale = "unit" if anchor is not None and scale == "link" else scale
    check_scale("link" if scale == "log-hazard" else scale, anchor, "link")
    shrinkage = PenaltyOptions(penalty, l1_ratio, unpenalized, bounds, cv, seed, n_jobs, progress)
    shrinkage.refuse(nominal=nominal, dispersion=dispersion)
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
        wide=bool(penalty),
        censoring=EVERY_TYPE,
        nominal=nominal,
        dispersion=dispersion,
        sampling_weights=sampling_weights,
        sampling_strata=sampling_strata,
        takes_offset=True,
        takes_random=True,
        may_be_empty=True,
    )
    if cov_type != "robust" and design.survey is not None:
        raise InputError("A survey's errors come from its design; leave cov_type out.")
    if cov_type == "nonrobust" and design.cluster is not None:
        raise InputError("cov_type='nonrobust' would ignore the clusters. Use 'robust' or 'HC0'.")
    read_anchor(design, anchor)  # so that a misspelt name is refused before the fit
    check_random(design, n_nodes, shrinkage.given)
    result: OrmResult
    if design.groups is not None:
        result = mixed_orm(design, link, cov_type, n_nodes)
    elif shrinkage.given:
        result = penalized_orm(design, link, cov_type, shrinkage)
    else:
        result = _plain_orm(design, link, cov_type)
    return result if scale == "link" else result.rescale(scale, anchor=anchor)


def _plain_orm(design: Design, link: str, cov_type: str) -> OrmResult:
    estimator = OrmEstimator(CumulativeModel(link, design.roles), cov_type)
    fit = estimator.fitted(design.sample, estimator.fit(design.sample))
    cautions = orm_cautions(design, fit)
    return build_result(OrmResult, design, fit, Scale(), cautions, method="maximum likelihood")
