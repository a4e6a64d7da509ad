"""The reading of a formula, a table and their options, which all the ROC functions share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.curves.results._covariates import Covariates
from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._subjects import NOT_CENSORED, SIGNS, Subjects
from rankreg.formula._collinear import check_columns
from rankreg.formula._design import Design, build_design
from rankreg.formula._formula import Formula, read_formula
from rankreg.formula._rows import option_values, read_option
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._syntax import arguments, split_at, split_formula, split_strata
from rankreg.formula.tables._table import Table, digest
from rankreg.utils._errors import InputError, check_choice


def read_curve(
    formula: Any,
    data: Any,
    namespace: Mapping[str, Any],
    *,
    direction: str,
    id: Any = None,
    time: Any = None,
    adjust: Any = None,
    vary: Any = None,
    link: str = "probit",
    binormal: bool = False,
    **options: Any,
) -> tuple[Design, RocResult]:
    """The Design, and the empirical curve of its rows. A `binormal` fit takes no censoring."""
    check_choice("direction", direction, SIGNS)
    check_choice("link", link, ("probit", "logit"))
    if time is not None and options.get("event") is None and "Surv" not in str(formula):
        raise InputError(NOT_CENSORED)
    arrays = (formula, data) if _are_arrays(formula, data) else None
    if arrays is not None:
        data = _as_table(*arrays)
        formula = "`{}` ~ `{}`".format(*data)
    design = build_design(formula, data, namespace=namespace, marker=True, **options)
    if design.sample.event is not None:
        if binormal:
            raise InputError("A binormal fit takes no censored outcome; roc() does.")
        if options.get("positive") is not None:
            raise InputError(
                "positive= does not apply to a censored outcome: cases have the event."
            )
    if adjust is None and link != "probit" and not binormal:
        raise InputError("link is that of the controls' model, so it needs adjust=.")
    covariates = None
    if adjust is not None or vary is not None:
        design, found = _with_covariates(design, data, namespace, options, adjust, vary)
        covariates = Covariates.of(design, found[0], found[1], link)
        if not binormal:
            covariates.check_among_controls()
    if arrays is not None:
        simulated = any(getattr(array, "attrs", {}).get("simulated") for array in arrays)
        # Two scores differ whether or not their subjects do, so their digest would mislead.
        design = replace(design, formula=" ~ ".join(data), simulated=simulated, source=None)
    elif not design.source:
        design = replace(design, source=digest(data))
    ids = clusters = None
    if id is not None or design.cluster is not None:  # the Design has codes, and no labels
        table = Table(data)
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
        covariates=covariates,
    )
    described = design.response, design.simulated, design.marker_labels
    return design, RocResult(design.names[0], direction, design.n_dropped, subjects, *described)


def _with_covariates(
    design: Design,
    data: Any,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
    adjust: Any,
    vary: Any,
) -> tuple[Design, list[Design | None]]:
    """Code the covariates, and keep the rows in which they and the marker are all complete."""
    table = Table(data)
    marker = read_formula(design.formula, table, namespace, (), True, ()).right[0]
    for option, text in (("adjust", adjust), ("vary", vary)):
        if text is None:
            continue
        read = _bind_covariates(option, text, design.formula, table, namespace)
        if {*marker.columns} <= {name for each in read.right for name in each.columns}:
            raise InputError(f"{option} holds the marker {marker.name!r} itself; leave it out.")
    while True:
        found = [
            None
            if text is None
            else covariate_design(option, text, design, data, namespace, options)
            for option, text in (("adjust", adjust), ("vary", vary))
        ]
        shortest = max(filter(None, found), key=lambda each: each.n_dropped)
        if not shortest.n_dropped:
            return design, found
        design = on_rows_of(shortest, design, data, namespace, {**options, "marker": True})


def on_rows_of(
    covariates: Design,
    design: Design,
    data: Any,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Design:
    """The `design` built again, less the rows in which some `covariates` were missing."""
    fewer = {**options, "subset": np.isin(np.arange(len(Table(data))), covariates.positions)}
    return replace(
        build_design(design.formula, data, namespace=namespace, **fewer),
        n_dropped=design.n_dropped + covariates.n_dropped,
        missing_counts={**design.missing_counts, **covariates.missing_counts},
        cautions=design.cautions,
    )


def _bind_covariates(
    option: str, text: Any, formula: str, table: Table, namespace: Mapping[str, Any]
) -> Formula:
    """Check and bind the one-sided formula of an option, under the response of a `formula`."""
    if not isinstance(text, str) or "~" in text.strip()[1:]:
        raise InputError(
            f"{option} must be a formula with no response, such as '~ age + sex'; got {text!r}."
        )
    try:
        read = read_formula(_beside_status(formula, text), table, namespace, (), False, ())
    except InputError as error:
        raise type(error)(f"{option}: {error}") from error
    if read.specials.keys() - {"event"}:
        raise InputError(f"{option} takes no strata() or cluster(); use strata= or cluster=.")
    return read


def covariate_design(
    option: str,
    text: str,
    design: Design,
    data: Any,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Design:
    """The columns of an option, on those rows of the `design` in which they are complete."""
    if design.sample.event is not None or design.response.kind != "binary":
        raise InputError(
            f"{option} compares cases with controls, so it needs a response of two classes, "
            "without censoring. Use strata=, or put the marker and the covariates in orm."
        )
    rows = np.zeros(len(Table(data)), dtype=bool)
    rows[design.positions] = True
    assert design.response.labels is not None
    try:
        found = build_design(
            _beside_status(design.formula, text),
            data,
            namespace=namespace,
            subset=None if rows.all() else rows,
            missing=options["missing"],
            # Only knots read the weights, and the caller has been warned of any fractions.
            weights=None if (design.sample.weights % 1).any() else options["weights"],
            positive=design.response.labels[-1],
        )
        if design.sample.strata is not None and option == "adjust":
            strata = design.sample.strata[np.searchsorted(design.positions, found.positions)]
            check_columns(found.sample.x, found.names, np.unique(strata, return_inverse=True)[1])
    except InputError as error:
        raise type(error)(f"{option}: {error}") from error
    return found


def _beside_status(formula: str, text: str) -> str:
    return f"{split_formula(formula)[0]} ~ {text.strip().lstrip('~')}"


def one_marker_each(
    formula: str,
    data: Any,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
    adjust: Any = None,
) -> dict[str, str]:
    """A formula for each marker of "status ~ a + b", by the marker's name."""
    template, terms = marker_template(formula), _summands(formula)
    added = [split_at(term, "-")[0] for term in terms]
    groups = [term for term in added if _is_grouping(term)]
    markers = {term.strip("`"): term for term in terms if term not in groups}
    if "." in added or added != terms:
        found = read_markers(formula, Table(data), namespace, options, adjust)
        markers = {e.name: f"`{e.name}`" if e.tree is None else e.name for e in found}
    return {name: text.join(template) for name, text in markers.items()}


def read_markers(
    formula: str,
    table: Table,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
    adjust: Any,
) -> list[Expression]:
    """The markers of a formula. Its dot leaves out the columns of the `options` and `adjust`."""
    taken = [
        e for role, spec in options.items() for e in read_option(spec, role, table, namespace)[0]
    ]
    if adjust is not None:
        taken += _bind_covariates("adjust", adjust, formula, table, namespace).right
    reserved = {name for each in taken for name in each.columns}
    read = read_formula(formula, table, namespace, reserved, False, ())
    if any(len(term) > 1 for term in read.terms):
        raise InputError("A marker cannot be an interaction; for a product, write I(a * b).")
    return read.right


def marker_template(formula: str) -> tuple[str, str]:
    """The text before and after one marker, in a formula with the same response and groups."""
    left, whole = split_formula(formula)
    strata = split_strata(whole)[1]
    added = [split_at(term, "-")[0] for term in _summands(formula)]
    groups = "".join(f" + {term}" for term in added if _is_grouping(term))
    return f"{left} ~ ", f"{groups} | {strata}" if strata else groups


def _summands(formula: str) -> list[str]:
    return split_at(split_strata(split_formula(formula)[1])[0], "+")


def _is_grouping(term: str) -> bool:
    return bool(arguments(term, "strata") or arguments(term, "cluster"))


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
