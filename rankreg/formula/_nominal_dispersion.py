"""The columns of `nominal=` and `dispersion=`, joined to those of the formula."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rankreg.core._roles import DISPERSION, KNOTS, LOCATION, MOST_FREE, ColumnRoles
from rankreg.core._sample import Sample, cut_offs
from rankreg.formula._collinear import check_columns
from rankreg.formula._formula import Formula, read_formula
from rankreg.formula._predictors import Predictors, Product
from rankreg.formula._response import Response
from rankreg.formula._surv import EVERY_TYPE
from rankreg.formula.tables._table import Table
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats


def read_side(
    option: str,
    text: Any,
    left: str,
    table: Table,
    namespace: Mapping[str, Any],
    reserved: set[str],
) -> Formula:
    """Bind an option's one-sided formula, under the model's own `left` side."""
    if not isinstance(text, str) or "~" in text.strip()[1:]:
        raise InputError(
            f"{option} must be a formula with no response, such as '~ x'; got {text!r}."
        )
    try:
        formula = f"{left} ~ {text.strip().lstrip('~')}"
        read = read_formula(formula, table, namespace, reserved, False, (), EVERY_TYPE)
    except InputError as error:
        raise type(error)(f"{option}: {error}") from error
    if read.surv is not None:
        raise InputError(
            f"{option} takes no censoring but that on the right, and no delayed entry."
        )
    if read.specials.keys() - {"event"}:
        raise InputError(f"{option} takes no strata or clusters; put them in the formula.")
    return read


def join_sides(
    sides: Mapping[str, tuple[Predictors, Floats]], rows: Sample, response: Response
) -> tuple[Predictors, Floats, ColumnRoles]:
    """A nominal column is repeated for each of its coefficients, so that the two stay in step."""
    shifting = [side for option, side in sides.items() if option != "dispersion"]
    terms = [term for coder, _ in shifting for term in coder.terms]
    if twice := [term for term in terms if terms.count(term) > 1]:
        raise InputError(f"{twice[0]!r} is nominal, so leave it out of the formula.")
    names = [name for coder, _ in shifting for name in coder.names]
    check_columns(np.hstack([x for _, x in shifting]), names, rows.strata)
    if "dispersion" in sides:
        check_columns(sides["dispersion"][1], sides["dispersion"][0].names, None)
    cuts, forms = cut_offs(rows), {"formula": {LOCATION: "{}"}}
    forms["dispersion"], smooth = {DISPERSION: "dispersion({})"}, len(cuts) > MOST_FREE
    if "nominal" in sides:
        if len(cuts) < 2:
            raise InputError(
                "nominal needs three classes or more; with two, every term is nominal."
            )
        labels = KNOTS if smooth else [f"> {cut_label(value)}" for value in response.decode(cuts)]
        forms["nominal"] = {j: f"{{}}[{_braced(label)}]" for j, label in enumerate(labels)}

    variables: tuple[Any, ...] = ()
    products: list[Product] = []
    slices, blocks, parts = {}, [], list[int]()
    for option, (coder, x) in sides.items():
        for term, columns in coder.terms.items():
            first = len(parts)
            for number in np.unique(coder.owner[columns]):
                product = coder.products[number]
                moved = tuple(i + len(variables) for i in product.variables)
                for part, form in forms[option].items():
                    named = tuple(map(form.format, product.names))
                    products.append(replace(product, variables=moved, names=named))
                    blocks.append(x[:, coder.owner == number])
                    parts += [part] * len(named)
            slices[f"dispersion({term})" if option == "dispersion" else term] = slice(
                first, len(parts)
            )
        variables += coder.variables
    roles = ColumnRoles(np.array(parts), None if smooth else cuts)
    return (
        Predictors(variables, tuple(products), slices),
        np.ascontiguousarray(np.hstack(blocks)),
        roles,
    )


def cut_label(value: Any) -> str:
    """A value of the response, as a table shows it."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _braced(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
