"""roc, and the reading of its arguments, which the other ROC functions share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._subjects import NOT_CENSORED, SIGNS, Subjects
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.formula._formula import read_formula
from rankreg.formula._rows import option_values, read_option
from rankreg.formula.language._expression import Value
from rankreg.formula.language._syntax import arguments, split_at, split_formula, split_strata
from rankreg.formula.tables._table import Table, digest
from rankreg.utils._errors import InputError, advises_on_keywords, check_choice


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
    curve = read_curve(formula, data, caller_namespace(), direction=direction, **options)[1]
    curve._warn_of_data(default_class=positive is None)
    curve._warn_of_area(fitted=False)
    return curve


def _read_design(formula: Any, data: Any, namespace: Mapping[str, Any], **options: Any) -> Design:
    """The Design of a formula and a table, or of two arrays."""
    if not _are_arrays(formula, data):
        design = build_design(formula, data, namespace=namespace, marker=True, **options)
        return design if design.source else replace(design, source=digest(data))
    table = _as_table(formula, data)
    formula_text = "`{}` ~ `{}`".format(*table)
    design = build_design(formula_text, table, namespace=namespace, marker=True, **options)
    simulated = any(getattr(array, "attrs", {}).get("simulated") for array in (formula, data))
    # Two scores differ whether or not their subjects do, so their digest would mislead.
    return replace(design, formula=" ~ ".join(table), simulated=simulated, source=None)


def read_curve(
    formula: Any,
    data: Any,
    namespace: Mapping[str, Any],
    *,
    direction: str,
    id: Any = None,
    time: Any = None,
    plain: bool = False,
    **options: Any,
) -> tuple[Design, RocResult]:
    """The Design, and the empirical curve of its rows. `plain` asks for two simple samples."""
    check_choice("direction", direction, SIGNS)
    if time is not None and options.get("event") is None and "Surv" not in str(formula):
        raise InputError(NOT_CENSORED)
    design = _read_design(formula, data, namespace, **options)
    extras = design.sample.strata, design.cluster, design.sample.event
    if plain and any(extra is not None for extra in extras):
        raise InputError(
            "A binormal fit takes no strata, clusters or censored outcome; roc() takes all three. "
            "For a binormal fit's intervals under clustering, call its bootstrap(cluster=...)."
        )
    if design.sample.event is not None and options.get("positive") is not None:
        raise InputError("positive= does not apply to a censored outcome: cases have the event.")
    ids = clusters = None
    if id is not None or design.cluster is not None:  # the Design has codes, and no labels
        table = Table(_as_table(formula, data) if _are_arrays(formula, data) else data)
        ids = _labels(read_option(id, "id", table, namespace)[1], design)
        given = read_option(options.get("cluster"), "cluster", table, namespace)[1]
        if design.cluster is not None and not given:
            specials = read_formula(formula, table, namespace, (), True, ()).specials
            given = option_values(specials["cluster"], table)
        clusters = _labels(given, design)
    subjects = Subjects.of(
        design.sample,
        design.response,
        direction,
        time,
        index=design.index,
        n_dropped=design.n_dropped,
        source=design.source,
        ids=ids,
        clusters=clusters,
    )
    described = design.response, design.simulated, design.marker_labels
    return design, RocResult(design.names[0], direction, design.n_dropped, subjects, *described)


def one_marker_each(
    formula: str, data: Any, namespace: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, str]:
    """A formula for each marker of "status ~ a + b", by the marker's name."""
    left, whole = split_formula(formula)
    right, strata = split_strata(whole)
    terms = split_at(right, "+")
    added = [split_at(term, "-")[0] for term in terms]
    groups = [t for t in added if arguments(t, "strata") or arguments(t, "cluster")]
    markers = {term.strip("`"): term for term in terms if term not in groups}
    if "." in added or added != terms:
        table = Table(data)
        named = (read_option(spec, role, table, namespace)[0] for role, spec in options.items())
        reserved = {name for found in named for each in found for name in each.columns}
        read = read_formula(formula, table, namespace, reserved, False, ())
        if any(len(term) > 1 for term in read.terms):
            raise InputError("A marker cannot be an interaction; for a product, write I(a * b).")
        markers = {e.name: f"`{e.name}`" if e.tree is None else e.name for e in read.right}
    tail = "".join(f" + {term}" for term in groups) + (f" | {strata}" if strata else "")
    return {name: f"{left} ~ {text}{tail}" for name, text in markers.items()}


def _are_arrays(formula: Any, data: Any) -> bool:
    return pd.api.types.is_list_like(formula) and not isinstance(data, str)


def _as_table(y_true: Any, y_score: Any) -> dict[str, Any]:
    """Two arrays as columns, under their own names where they have usable ones."""
    table: dict[str, Any] = {}
    for role, values in (("y_true", y_true), ("y_score", y_score)):
        if np.shape(values)[1:] == (1,):
            pandas = isinstance(values, pd.DataFrame)
            values = values.iloc[:, 0] if pandas else np.asarray(values)[:, 0]
        if np.ndim(values) != 1:
            raise InputError(
                f"Without a formula, {role} must be one column; it has the shape "
                f"{np.shape(values)}. Of predict_proba's columns, pass that of the cases."
            )
        name = getattr(values, "name", None)
        own = isinstance(name, str) and name.isidentifier() and name not in (*table, "y_score")
        table[str(name) if own else role] = values
    return table


def _labels(values: Mapping[str, Value], design: Design) -> pd.Index | None:
    """The labels that an option's columns give to the rows used."""
    columns = []
    for name, value in values.items():
        if absent := np.count_nonzero(value.missing[design.positions]):
            raise InputError(f"{name!r} is missing in {absent:,} of the rows used; each needs one.")
        columns.append(pd.Index(value.column[design.positions]))
    return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else next(iter(columns), None)
