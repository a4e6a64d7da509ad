"""Every operator and function of the language, by the name that a bound expression holds."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language import _bases, _factors, _functions, _operators, _transforms


@dataclass(frozen=True)
class Learner:
    """A function that gives a summary, or else a record to apply to its first argument.

    As in R, it sees the `whole` table, before `subset`.
    """

    learn: Callable[..., Any]
    whole: bool = True


_OF_NUMBERS = "log2 log10 log1p exp expm1 sqrt abs sign floor ceil trunc sin cos tan sinh cosh tanh"
_OF_NUMBERS += " arcsin arccos arctan arcsinh arccosh arctanh"
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": operator.pow, "%%": operator.mod, "%/%": operator.floordiv},
    "unary -": operator.neg,
    "unary +": operator.pos,
}
_COMPARISONS = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}

#: These work row by row, and know what a missing value means.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{sign: partial(_operators.arithmetic, how) for sign, how in _ARITHMETIC.items()},
    **{sign: partial(_operators.compare, how) for sign, how in _COMPARISONS.items()},
    **{"&": _operators.both, "|": _operators.either, "!": _operators.negate},
    **{"%in%": _operators.among, "in": _operators.python_in},
    **{name: _functions.of_numbers(getattr(np, name)) for name in _OF_NUMBERS.split()},
    "C": _factors.Factor,
    "factor as a term": _factors.whole_term_factor,
    "I": _functions.identity,
    "log": _functions.log,
    "round": _functions.round_to,
    "ceiling": _functions.of_numbers(np.ceil),
    "ifelse": _functions.ifelse,
    "pmin": _functions.parallel(np.minimum, np.fmin),
    "pmax": _functions.parallel(np.maximum, np.fmax),
    "is.na": _functions.is_na,
    "as.numeric": _functions.as_numeric,
    "as.integer": _functions.as_integer,
    "c": _functions.combine,
    "seq": _functions.sequence,
}
#: These learn from the table, with no weights.
LEARNERS = {
    **{name: Learner(_functions.summary(name)) for name in ("median", "var")},
    **{name: Learner(_functions.pooled(name), whole=False) for name in ("min", "max", "sum")},
    "mean": Learner(_functions.mean),
    "sd": Learner(_functions.summary("std")),
    "quantile": Learner(_functions.quantile),
    "poly": Learner(_bases.poly),
    "ns": Learner(_bases.ns),
    "rcs": Learner(_bases.rcs),
    "factor": Learner(_factors.factor),
    "as.factor": Learner(_factors.as_factor),
    "ordered": Learner(_factors.ordered),
    "relevel": Learner(_factors.relevel),
    "addNA": Learner(_factors.add_na),
    "cut": Learner(_factors.cut),
    "pandas cut": Learner(partial(_factors.pandas_cut, pd.cut), whole=False),
    "pandas qcut": Learner(partial(_factors.pandas_cut, pd.qcut), whole=False),
    "_status_": Learner(_factors.status),
}
#: These learn from the rows used, with their weights.
TRANSFORMS: dict[str, Callable[..., Any]] = {
    "center": _transforms.center,
    "scale": _transforms.scale,
    "standardize": _transforms.standardize,
    "winsorize": _transforms.winsorize,
    **{"bs": _transforms.bs, "cr": _transforms.cr, "cc": _transforms.cc, "te": _transforms.te},
}

_UFUNCS = f"{_OF_NUMBERS} log square cbrt reciprocal isnan isfinite power minimum maximum arctan2"
#: The functions of numpy that the language has under the same name, such as "np.log".
NUMPY = {f"np.{name}": getattr(np, name) for name in (*_UFUNCS.split(), "clip", "round")}


def _without_output(ufunc: np.ufunc) -> Callable[..., Any]:
    """A ufunc that takes its inputs alone: numpy would write its result into a further one."""
    return (lambda x: ufunc(x)) if ufunc.nin == 1 else (lambda x, y: ufunc(x, y))


#: These are spelt as in numpy and pandas, and follow Python's rule for missing values.
METHODS: dict[str, Callable[..., Any]] = {
    **{name: _without_output(f) for name, f in NUMPY.items() if isinstance(f, np.ufunc)},
    "np.clip": lambda x, a_min, a_max: np.clip(x, a_min, a_max),
    "np.round": lambda x, decimals=0: np.round(x, decimals),
    ".abs()": lambda x: x.abs(),
    ".round()": lambda x, decimals=0: x.round(decimals),
    ".clip()": lambda x, lower=None, upper=None: x.clip(lower, upper),
    ".between()": lambda x, left, right, inclusive="both": x.between(left, right, inclusive),
    ".fillna()": lambda x, value: x.fillna(value),
    ".isin()": lambda x, values: x.isin(values),
    ".isna()": lambda x: x.isna(),
    ".isnull()": lambda x: x.isna(),
    ".notna()": lambda x: x.notna(),
    ".notnull()": lambda x: x.notna(),
    ".dt.days": lambda x: x.dt.days,
    ".dt.total_seconds()": lambda x: x.dt.total_seconds(),
    ".dt.year": lambda x: x.dt.year,
    ".dt.quarter": lambda x: x.dt.quarter,
    ".dt.month": lambda x: x.dt.month,
    ".dt.day": lambda x: x.dt.day,
    ".dt.dayofweek": lambda x: x.dt.dayofweek,
    ".dt.hour": lambda x: x.dt.hour,
}
