"""What a term has learnt, such as its knots or its levels, as plain data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.formula.language import _bases, _factors, _transforms
from rankreg.formula.plain._checks import expect, fields, read_floats, rises, write_floats
from rankreg.formula.plain._values import read_labels, write_values
from rankreg.utils._types import Floats

#: scipy evaluates B-splines up to this degree.
_MOST_DEGREE = 19


class _Form(NamedTuple):
    """A `record`, a `function` that learns it, the kind of each field, and a test of the whole.

    A kind that ends in "?" may be null.
    """

    record: type
    function: str
    kinds: dict[str, str]
    valid: Callable[[Any], Any]


def _are_knots(knots: Floats, most: int) -> bool:
    """Whether there are two bounds and knots between them, of which some may be equal."""
    return rises(np.unique(knots), 2) and len(knots) <= most + 2 and min(np.diff(knots)) >= 0


def _valid_cubic(spline: _transforms.CubicSpline) -> bool:
    width = len(spline.knots) - spline.cyclic
    suits = spline.constraints is None or spline.constraints.shape[1] == width
    return suits and rises(spline.knots) and _are_knots(spline.knots, 2 * _WIDEST_SPLINE)


def _valid_bins(bins: _factors.PandasBins) -> bool:
    if bins.bins and isinstance(bins.bins[0], pd.Interval):
        return all(isinstance(each, pd.Interval) for each in bins.bins)
    labels, limits = bins.labels, bins.limits
    suits = labels is None or (
        len(labels) == len(bins.bins) - 1 and {*labels} == {*bins.categories}
    )
    ends = limits is None or (len(limits) == 2 and limits[0] <= limits[1])
    return suits and ends and len(bins.bins) > 1 and list(bins.bins) == sorted(bins.bins)


_WIDEST, _WIDEST_SPLINE = _bases.MOST_BASIS_COLUMNS, _transforms.MOST_SPLINE_COLUMNS
FORMS = {
    "powers": _Form(_bases.Powers, "poly", {"degree": "int"}, lambda r: 0 < r.degree <= _WIDEST),
    "orthogonal polynomials": _Form(
        _bases.Polynomials,
        "poly",
        {"constant": "number", "centres": "numbers", "norms": "numbers"},
        lambda r: 0 < len(r.centres) == len(r.norms) <= _WIDEST and min(r.constant, *r.norms) > 0,
    ),
    "natural spline": _Form(
        _bases.NaturalSpline,
        "ns",
        {"knots": "numbers", "coefficients": "matrix"},
        lambda r: (
            _are_knots(r.knots, _WIDEST)
            and r.coefficients.shape == (len(r.knots) + 2, len(r.knots) - 1)
        ),
    ),
    "restricted cubic spline": _Form(
        _bases.RestrictedCubicSpline,
        "rcs",
        {"knots": "numbers"},
        lambda r: rises(r.knots, 3) and _are_knots(r.knots, _WIDEST),
    ),
    "factor": _Form(
        _factors.Recoding,
        "factor",
        {"levels": "distinct labels", "labels": "labels", "ordered": "bool", "listed": "bool"},
        lambda r: len(r.labels) - len(r.levels) in (0, 1),
    ),
    "intervals": _Form(
        _factors.Intervals,
        "cut",
        {"breaks": "limits", "labels": "labels?"}
        | dict.fromkeys(("right", "include_lowest", "unbounded", "ordered"), "bool"),
        lambda r: rises(r.breaks, 2) and (r.labels is None or len(r.labels) == len(r.breaks) - 1),
    ),
    "pandas bins": _Form(
        _factors.PandasBins,
        "pandas cut",
        {"bins": "labels", "labels": "labels?", "categories": "distinct labels"}
        | {"limits": "labels?", "right": "bool", "include_lowest": "bool", "ordered": "bool"},
        _valid_bins,
    ),
    "status": _Form(
        _factors.StatusCoding, "_status_", {"censored": "number"}, lambda r: r.censored in (0, 1)
    ),
    "scaling": _Form(
        _transforms.Scaling,
        "scale",
        {"shift": "numbers", "unit": "numbers"},
        lambda r: len(r.shift) and len(r.unit) and r.unit.all(),
    ),
    "clipping": _Form(
        _transforms.Clipping,
        "winsorize",
        {"low": "number", "high": "number"},
        lambda r: r.low <= r.high,
    ),
    "B-splines": _Form(
        _transforms.BSplines,
        "bs",
        {"knots": "numbers", "degree": "int", "include_intercept": "bool"},
        lambda r: _are_knots(r.knots, _WIDEST_SPLINE) and 0 <= r.degree <= _MOST_DEGREE,
    ),
    "cubic spline": _Form(
        _transforms.CubicSpline,
        "cr",
        {"knots": "numbers", "cyclic": "bool", "constraints": "matrix?"},
        _valid_cubic,
    ),
    "tensor product": _Form(
        _transforms.TensorProduct, "te", {"constraints": "matrix?"}, lambda r: True
    ),
}
_NAMES = {form.record: name for name, form in FORMS.items()}
_TYPES: dict[str, tuple[type, ...]] = {"int": (int,), "bool": (bool,), "number": (float, int)}


def write_learnt(record: Any) -> tuple[str, dict[str, Any]]:
    """The name of a record's form, and its fields."""
    name, data = _NAMES[type(record)], {}
    for field, kind in FORMS[name].kinds.items():
        value = vars(record)[field]
        if value is None or kind in ("int", "bool"):
            data[field] = value
        else:
            data[field] = write_values(value) if "labels" in kind else write_floats(value)
    return name, data


def read_learnt(name: str, data: Any) -> Any:
    """The record that `write_learnt` wrote."""
    expect(name in FORMS, f"{name!r:.60} is nothing that a term learns")
    form, what = FORMS[name], f"the {name}"
    types = {
        field: (list, type(None)) if kind.endswith("?") else _TYPES.get(kind, (list,))
        for field, kind in form.kinds.items()
    }
    given = zip(form.kinds.items(), fields(data, what, **types), strict=True)
    record = form.record(**{f: _read(kind, v, f"{f!r} of {what}") for (f, kind), v in given})
    expect(form.valid(record), f"the fields of {what} do not agree")
    return record


def _read(kind: str, value: Any, what: str) -> Any:
    if value is None or kind in ("int", "bool"):
        return value
    if kind == "number":
        return float(value)
    if "labels" in kind:
        return read_labels(value, what, distinct=kind.startswith("distinct"))
    return read_floats(value, what, 2 if "matrix" in kind else 1, finite=kind != "limits")
