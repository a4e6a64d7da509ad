"""roc: the empirical ROC curve."""

from typing import Any

from rankreg.curves.models._reading import read_curve
from rankreg.curves.results._empirical import RocResult
from rankreg.formula._design import caller_namespace
from rankreg.utils._errors import advises_on_keywords, warn


@advises_on_keywords
def roc(
    formula: Any,
    data: Any,
    *,
    positive: Any = None,
    direction: str = "higher",
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    id: Any = None,
    cluster: Any = None,
    strata: Any = None,
    event: Any = None,
    time: Any = None,
    adjust: str | None = None,
    link: str = "probit",
) -> RocResult:
    """The empirical ROC curve: the true- and false-positive rates at every threshold.

    No model is assumed. The area under the curve is the share of (control, case) pairs that the
    marker puts in the right order, ties counting half, and has DeLong's standard error.

    Parameters
    ----------
    formula : str or array
        ``"status ~ marker"``, or ``"Surv(time, status) ~ marker"`` for a censored outcome. The
        marker is numeric or ordered. Or the statuses themselves, as in ``roc(y_true, y_score)``.
    data : table or array
        A pandas, polars or pyarrow table, or a dict of columns. Or the marker itself.
    positive : label, optional
        The class of the cases. By default the last category, or the last in sorted order.
    direction : {"higher", "lower"}
        The side of the marker that points to a case. It is never guessed.
    weights : str or array, optional
        Frequencies, as in a table of counts. With `cluster` they may be sampling weights.
    subset : str or array, optional
        A query or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    id : str, list or array, optional
        The subject of each row, by which `roc_test` pairs two curves. It must not repeat.
    cluster : str, list or array, optional
        Groups of rows that are not independent, such as one patient's lesions. Standard errors
        and tests allow for them, and `roc_test` pairs two curves by them.
    strata : str, list or array, optional
        Groups such as plates or centres. A case is compared with the controls of its own only.
    event : str or array, optional
        True or 1 where a follow-up ended in the event, as ``Surv`` gives it.
    time : float, duration or date, optional
        For a censored outcome: cases have had the event by this time, and controls are followed
        beyond it. Both are weighted by the inverse of their chance of not being censored. Where the
        follow-up holds durations, a number is in days.
    adjust : str, optional
        Covariates, such as ``"~ age + sex"``, for the covariate-adjusted curve: each case is
        compared with the controls like it. The controls' marker gets the model of `orm`, so only
        its order is used, and the errors allow for that fit. It takes no censored outcome.
    link : {"probit", "logit"}
        The link of that model. "probit" takes the transformed marker to be normal, and "logit"
        gives it heavier tails.

    Returns
    -------
    RocResult
        The curve, with its area, thresholds, plot and summary.

    See Also
    --------
    binormal_roc : A smooth curve, by maximum likelihood.
    roc_test : Compare two areas.
    compare_roc : Compare several markers.

    Notes
    -----
    The area is :math:`P(m_1 > m_0) + P(m_1 = m_0) / 2`, for the markers of a case and a control.
    With `adjust`, the control is one with the case's covariates.

    Examples
    --------
    >>> import rankreg as rr
    >>> pancreas = rr.datasets.load_pancreas()
    >>> curve = rr.roc("status ~ ca199", pancreas)
    >>> round(curve.auc, 4), round(curve.auc_se, 4)
    (0.8614, 0.0306)
    >>> rr.roc(pancreas["status"], pancreas["ca125"])
    Empirical ROC curve: status ~ ca125 (51 controls, 90 cases)
    Cases: status = 1
    AUC 0.7056
    """
    options = {"subset": subset, "missing": missing, "weights": weights, "positive": positive}
    options |= {"id": id, "cluster": cluster, "strata": strata, "event": event, "time": time}
    design, curve = read_curve(
        formula, data, caller_namespace(), direction=direction, adjust=adjust, link=link, **options
    )
    for caution in design.cautions:
        warn(caution)
    curve._warn_of_data(default_class=positive is None)
    curve._warn_of_area(fitted=False)
    return curve
