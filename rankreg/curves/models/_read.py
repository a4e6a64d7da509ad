"""From the arguments of an ROC function to a Design and its empirical curve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.curves.results._empirical import RocResult
from rankreg.curves.results._subjects import NOT_CENSORED, SIGNS, Subjects
from rankreg.formula._design import Design, build_design
from rankreg.formula._formula import read_formula
from rankreg.formula._rows import option_values, read_option
from rankreg.formula.language._expression import Value
from rankreg.formula.language._syntax import arguments, split_at, split_formula, split_strata
from rankreg.formula.tables._table import Table, digest
from rankreg.utils._errors import InputError, check_choice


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
