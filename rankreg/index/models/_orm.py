"""The cumulative probability model."""

from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import DISPERSION
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.formula._shaped import cut_label
from rankreg.formula._surv import EVERY_TYPE
from rankreg.index.models._shared import present, read_region
from rankreg.index.numerics._orm import COV_TYPES, OrmEstimator, OrmFitted
from rankreg.index.results._cautions import weight_cautions
from rankreg.index.results._orm import OrmResult
from rankreg.index.results._scales import Anchor, check_scale
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._links import LINKS
from rankreg.utils._errors import FitError, InputError, advises_on_keywords, check_choice
from rankreg.utils._parallel import one_blas_thread

#: Each stratum past the first lengthens the slopes by about this much over the number of rows.
#: benchmarks/models/orm.py measures it.
_BIAS_PER_STRATUM = 1.2
#: A bias matters from this share of a slope, or from this many of its standard errors.
_MATERIAL_SHARE, _MATERIAL_ERRORS = 0.04, 0.5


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
) -> OrmResult:
    r"""The cumulative probability model: ordinal regression for any response that has an order.

    The response may be binary, ordinal, a count, continuous or censored. Only its order is used,
    so no increasing transformation of it changes the coefficients.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + log(x2) + C(g)"`` or ``"Surv(time, status) ~ x"``. The response may
        also be ``Surv(value, detected, type="left")``, ``Surv(lower, upper, type="interval2")`` or
        ``Surv(start, stop, event)``. It is run as Python code: never take one from an untrusted
        source.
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
        odds. Leave them out of the formula. Past ten cut-offs, the effect is a broken line through
        the lowest, the middle and the highest, fitted to the response in up to 20 classes.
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
    scale : {"link", "unit", "log-odds"}
        The coefficients are the model's own, have unit length, or are the log odds that one of a
        pair has the higher response, as in the other index models.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1.

    Returns
    -------
    OrmResult
        The fit, with `summary`, `predict`, tests and resampling.

    See Also
    --------
    mrc : The direction of the coefficients, with no link assumed.
    anova : Likelihood-ratio tests of nested fits.

    Notes
    -----
    The model is :math:`P(y \le t \mid x) = F(\alpha_t - x'\beta)`, with a threshold
    :math:`\alpha_t` for each distinct response but the highest. It is fitted by maximum likelihood,
    in time linear in the rows once they are sorted.

    References
    ----------
    Liu, Shepherd, Li and Harrell (2017), Modeling continuous response variables using ordinal
    regression, Statistics in Medicine 36, 4316-4335.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.3602, 0.0512, -0.0087]
    """
    check_choice("link", link, LINKS)
    check_choice("cov_type", cov_type, COV_TYPES)
    scale = "unit" if anchor is not None and scale == "link" else scale
    check_scale(scale, anchor, "link")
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
        censoring=EVERY_TYPE,
        nominal=nominal,
        dispersion=dispersion,
        sampling_weights=sampling_weights,
        sampling_strata=sampling_strata,
    )
    if cov_type != "robust" and design.survey is not None:
        raise InputError("A survey's errors come from its design; leave cov_type out.")
    if cov_type == "nonrobust" and design.cluster is not None:
        raise InputError("cov_type='nonrobust' would ignore the clusters. Use 'robust' or 'HC0'.")
    region, estimator = read_region(design, anchor), OrmEstimator(link, cov_type, design.shape)
    solution = estimator.fit(design.sample)
    fit = OrmFitted(estimator, design.sample, solution, design.cluster, survey=design.survey)
    cautions = [*weight_cautions(design.sample), *_unbounded(design, fit), *_small_strata(fit)]
    cautions += _restarts(design) + _gaps(design) + _far_origins(design) + _crossing(fit)
    result = present(OrmResult, design, fit, region, "link", cautions, method="maximum likelihood")
    return result if scale == "link" else result.rescale(scale, anchor=anchor)


def _unbounded(design: Design, fit: OrmFitted) -> list[str]:
    lost = np.array(design.names)[fit.profile.unbounded(np.eye(len(design.names)))]
    if design.shape is not None and (len(lost) or not fit.solution.converged):
        raise FitError(
            f"The likelihood has no maximum{' in ' * bool(len(lost))}{', '.join(lost)}. Merge "
            "classes that a nominal level has no row in, centre a dispersion term that is far from "
            "0, or relax fewer terms."
        )
    if len(lost):
        return [
            f"Separation: the likelihood rises without end as {', '.join(lost)} "
            f"{'moves' if len(lost) == 1 else 'move'} off, so the size shown is arbitrary. The "
            "test and the interval are the likelihood ratio's"
            + ", which ignores the clusters" * (design.cluster is not None)
            + "; the interval is open where the data set no bound."
        ]
    return ["The likelihood was not maximized. Try another link."] * (not fit.solution.converged)


def _crossing(fit: OrmFitted) -> list[str]:
    if fit.estimator.shape is None or not (count := getattr(fit.distribution, "crossed", 0)):
        return []
    return [
        f"The nominal effects make the curves of {count:,} of the rows cross, which gives a class "
        "a negative probability there. Relax fewer terms, or try dispersion=, which cannot do so."
    ]


def _restarts(design: Design) -> list[str]:
    cells, count = Cells.of(design.sample), design.n_strata or 1
    if len(cells.starts) - 1 == count:
        return []
    assert design.sample.entry is not None
    later = cells.rows[cells.stratum[cells.low] >= count]
    return [
        "At some time everyone at risk has the event, so the predicted survival is 0 from then on. "
        f"The {len(later):,} informative rows that enter later get thresholds of their own. To "
        "begin at a later time t, write Surv(pmax(start, t), stop, event) with subset='stop > t'."
    ]


def _gaps(design: Design) -> list[str]:
    sample = design.sample
    if sample.entry is None:
        return []
    order, new_stratum, _ = sample.by_response
    strata = np.cumsum(new_stratum)
    # From each exit on, the earliest entry of those still to leave.
    waiting = pd.Series(sample.entry[order][::-1]).groupby(strata[::-1]).cummin().to_numpy()[::-1]
    gaps = np.flatnonzero((waiting[1:] > sample.y[order][:-1]) & ~new_stratum[1:])
    if not len(gaps := gaps[~sample.exact[order[gaps]]]):  # after an event, survival is 0
        return []
    ends = design.response.decode(np.array([sample.y[order[gaps[0]]], waiting[gaps[0] + 1]]))
    return [
        "Nobody is at risk from {} to {}".format(*map(cut_label, ends))
        + " in some stratum" * (sample.strata is not None)
        + ", so predictions past that assume that no event happens there. The coefficients do not."
    ]


def _far_origins(design: Design) -> list[str]:
    if design.shape is None:
        return []
    columns = np.flatnonzero(design.shape.parts == DISPERSION)
    x = design.sample.x[:, columns]
    far = np.maximum(x.min(axis=0), -x.max(axis=0)) > np.ptp(x, axis=0) / 2
    if not far.any():
        return []
    return [
        f"{', '.join(np.array(design.names)[columns[far]])} is never near 0, where the other "
        "coefficients are measured, so their errors are large and their tests weak. Centre it, as "
        "in dispersion='~ center(x)'."
    ]


def _small_strata(fit: OrmFitted) -> list[str]:
    """Every stratum's thresholds are fitted to its own rows, which flatters the slopes."""
    cells = Cells.of(fit.sample)
    size, strata = cells.weights.sum(), np.count_nonzero(np.diff(cells.starts) > 2)
    bias = _BIAS_PER_STRATUM * (strata - 1) / size
    if not bias:
        return []
    z = np.sqrt(max(2 * (fit.solution.llf - fit.llnull), 0))
    if bias < _MATERIAL_SHARE and bias * z < _MATERIAL_ERRORS:
        return []
    return [
        f"The strata have {size / strata:.3g} observations each on average, so their thresholds "
        f"inflate the coefficients, by about {100 * bias:.2g}%. pim and mrc have no such bias."
    ]
