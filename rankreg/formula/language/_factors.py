"""Functions that make factors. Each but C() learns its levels, and returns what applies them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._operators import kind, name_of, numbers
from rankreg.formula.tables._columns import codes_among, levels_of, native, show, tidy
from rankreg.utils._errors import InputError, check_count

Apply = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Factor:
    """What C() returns: values to be treated as levels, whatever their type."""

    data: Any
    contrast: Any = None
    levels: Any = None


def whole_term_factor(x: Any, levels: Any = None) -> Factor:
    """factor() as a term of its own, whose levels the design finds."""
    return Factor(x, levels=None if levels is None else list(map(native, levels)))


def _levels(x: pd.Series) -> list[Any]:
    return levels_of(tidy(x, name_of(x)), name_of(x))[1]


def _coder(levels: list[Any], labels: list[Any], ordered: bool, unknown: str) -> Apply:
    places, distinct = pd.factorize(pd.Series(labels))  # a label given twice merges levels

    def apply(x: pd.Series) -> pd.Series:
        codes = codes_among(tidy(x, name_of(x)), levels, name_of(x), unknown)
        coded = pd.Categorical.from_codes(np.append(places, -1)[codes], distinct, bool(ordered))
        return pd.Series(coded, name=x.name)

    return apply


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None) -> Apply:
    """R's factor()."""
    unknown = "which the fit never saw" if levels is None else "which levels= omits"
    levels = _levels(x) if levels is None else list(map(native, levels))
    if labels is not None and (np.ndim(labels) != 1 or len(labels) != len(levels)):
        raise InputError(f"labels needs one label for each of the levels {show(levels, 10)}")
    if ordered is None:
        ordered = getattr(x.dtype, "ordered", False)
    return _coder(levels, levels if labels is None else list(labels), ordered, unknown)


def as_factor(x: Any, levels: Any = None) -> Apply:
    """R's as.factor(), which leaves a factor its unused levels."""
    return factor(x, x.cat.categories if levels is None and kind(x) == "category" else levels)


def ordered(x: Any, levels: Any = None, labels: Any = None) -> Apply:
    """R's ordered()."""
    return factor(x, levels, labels, ordered=True)


def relevel(x: Any, ref: Any) -> Apply:
    """R's relevel(): `ref` is a label, or a level's number."""
    if kind(x) not in ("category", "text") or getattr(x.dtype, "ordered", False):
        raise InputError("relevel() needs a factor with no order: factor(values, ordered=FALSE)")
    levels = list(map(native, x.cat.categories)) if kind(x) == "category" else _levels(x)
    choices = list(map(str, levels)) if isinstance(ref, str) else list(range(1, len(levels) + 1))
    if ref not in choices:
        raise InputError(f"ref must be one of {show(map(str, levels), 10)}; got {ref!r}")
    levels.insert(0, levels.pop(choices.index(ref)))
    return _coder(levels, levels, False, "which the fit never saw")


def addNA(x: Any) -> Apply:
    """R's addNA(): a factor whose last level, "NA", is that of the missing values."""
    levels = _levels(x)
    if not x.hasnans:
        return factor(x)
    labels = [*levels, "<NA>" if "NA" in levels else "NA"]

    def apply(x: pd.Series) -> pd.Series:
        codes = codes_among(tidy(x, name_of(x)), levels, name_of(x), "which the fit never saw")
        return pd.Series(pd.Categorical.from_codes(codes % len(labels), labels), name=x.name)

    return apply


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Apply:
    """R's cut(). Where `breaks` is a count, new values past the ends join the outer intervals."""
    x, counted = numbers(x), np.size(breaks) == 1
    if counted:
        if check_count("breaks", native(np.ravel(breaks)[0]), least=2) > len(x):
            raise InputError(f"There are more intervals than the {len(x):,} rows")
        edges = np.linspace(x.min(), x.max(), int(np.ravel(breaks)[0]) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (x.max() - x.min()) / 1000
    else:
        edges = np.sort(numbers(breaks))
    if not (edges[1:] > edges[:-1]).all():
        raise InputError(f"The breaks must all differ, but are {show(edges.tolist(), 10)}")
    if labels is None:
        written = ([f"{edge:.{digits}g}" for edge in edges] for digits in range(dig_lab, 18))
        ends = [e.replace("inf", "Inf") for e in next(w for w in written if len(set(w)) == len(w))]
        brackets = [list("(]" if right else "[)") for _ in ends[1:]]
        if include_lowest:
            brackets[0 if right else -1] = list("[]")
        labels = [f"{a}{ends[i]},{ends[i + 1]}{b}" for i, (a, b) in enumerate(brackets)]
    if labels is not False and (np.ndim(labels) != 1 or len(labels) != len(edges) - 1):
        raise InputError(f"labels needs one label for each of the {len(edges) - 1} intervals")
    inner = edges[1:-1]

    def apply(x: Any) -> pd.Series:
        x = numbers(x)
        closed = "both" if include_lowest else "right" if right else "left"
        inside = x.notna() if counted else x.between(edges[0], edges[-1], closed)
        found = pd.Series(np.searchsorted(inner, x, "left" if right else "right") + 1.0)
        if labels is False:
            return found.where(inside)
        return _coder([*range(1, len(edges))], list(labels), ordered_result, "")(
            found.where(inside)
        )

    return apply


def pandas_cut(function: Callable[..., Any]) -> Callable[..., Apply]:
    """pd.cut or pd.qcut, with the bins of the fit."""

    def learn(x: Any, *args: Any, **options: Any) -> Apply:
        given = inspect.signature(function).bind(x, *args, **options).arguments
        bins: Any = given.get("bins", given.get("q"))
        if function is pd.cut and np.ndim(bins):
            return lambda x: pd.cut(x, *args, **options)
        fitted, edges = function(x, *args, **options, retbins=True)
        # Quantiles that stop short of 0 or 1 leave the tails out; other bins reach any new value.
        short = np.ndim(bins) and (bins[0] > 0 or bins[-1] < 1)
        ends, dtype, answer = (x.min(), x.max()), fitted.dtype, [fitted]
        labels = given.get("labels")

        def apply(x: Any) -> pd.Series:
            if answer:  # the first call is the fit's own
                return answer.pop()
            x, right = x if short else x.clip(*ends), given.get("right", True)
            codes = pd.cut(x, edges, right, labels=False, include_lowest=True)
            if labels is False:
                return codes
            names = dtype.categories if labels is None else labels
            return codes.map(dict(enumerate(names))).astype(dtype)

        given.pop("x")  # or a pickle would hold the column
        return apply

    return learn


def status(x: Any) -> Apply:
    """The status of Surv(), as 0 and 1. As in R, it is coded 1 and 2 if any row has a 2."""
    if kind(x) not in ("number", "boolean"):
        name, labels = name_of(x), _levels(x)
        raise InputError(
            f"The status holds the labels {show(labels)}. Say which is the event, as in "
            f"{name} == {labels[-1]!r}"
        )
    shift = float(numbers(x).max() == 2 and numbers(x).min() >= 1)
    return lambda x: numbers(x) - shift
