"""The names that a formula can use beside the columns: the caller's, then the built-in ones."""

import builtins
import functools
import operator
import sys
from collections import ChainMap
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language import _factors, _functions, _transforms
from rankreg.formula.language._nodes import Learner
from rankreg.formula.language._operators import among, arithmetic
from rankreg.formula.language._parse import CALLERS
from rankreg.formula.language._transforms import Center, Scale, Standardize, Winsorize
from rankreg.utils._errors import _PACKAGE, InputError

_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>")
_ELSEWHERE = {
    "Surv": "Surv() must be the whole response, as in 'Surv(time, status) ~ x'.",
    "strata": "strata() must be a term of its own, as in 'y ~ x + strata(g)'.",
    "cluster": "cluster() must be a term of its own, as in 'y ~ x + cluster(g)'.",
    "offset": "offset() must be a term of its own in orm's formula, as in 'y ~ x + offset(z)'.",
    "interaction": "Cross factors with a colon, as in g:h, or as strata(g, h).",
    "cbind": "A model takes one response; for counts, give a row to each outcome, with weights=.",
}
_OF_NUMBERS = "log2 log10 log1p exp expm1 sqrt abs sign floor ceil trunc sin cos tan sinh cosh tanh"
_OF_NUMBERS += " arcsin arccos arctan arcsinh arccosh arctanh"
#: The functions of the language, which know what a missing value means.
_FUNCTIONS: dict[str, Any] = {
    **{name: _functions.of_numbers(getattr(np, name)) for name in _OF_NUMBERS.split()},
    **{name: Learner(_functions.summary(name)) for name in ("median", "var")},
    **{name: Learner(_functions.pooled(name), whole=False) for name in ("min", "max", "sum")},
    **{name: Learner(getattr(_transforms, name)) for name in ("poly", "ns", "rcs")},
    **{
        n: Learner(getattr(_factors, n))
        for n in ("factor", "as_factor", "ordered", "relevel", "cut", "addNA")
    },
    "mean": Learner(_functions.mean),
    "sd": Learner(_functions.summary("std")),
    "quantile": Learner(_functions.quantile),
    "_status_": Learner(_factors.status),
    "C": _factors.Factor,
    "I": _functions.identity,
    "log": _functions.log,
    "round": _functions.round_to,
    "ceiling": _functions.of_numbers(np.ceil),
    "ifelse": _functions.ifelse,
    "pmin": _functions.parallel(np.minimum, np.fmin),
    "pmax": _functions.parallel(np.maximum, np.fmax),
    "is_na": _functions.is_na,
    "as_numeric": _functions.as_numeric,
    "as_integer": lambda x: np.trunc(_functions.as_numeric(x)),
    "c": _functions.combine,
    "seq": _functions.sequence,
    "_range_": _functions.sequence,
    "_in_": among,
    "_modulo_": functools.partial(arithmetic, operator.mod),
    "_quotient_": functools.partial(arithmetic, operator.floordiv),
}
#: What stands in for a function of numpy or pandas that would lose rows or forget its bins.
_STAND_INS = [
    (np.where, _functions.ifelse),
    *((cut, Learner(_factors.pandas_cut(cut), whole=False)) for cut in (pd.cut, pd.qcut)),
]


def caller_namespace() -> Mapping[str, Any]:
    """The local and global variables of the first frame outside this package."""
    frame: FrameType = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    scopes = [dict(frame.f_locals)]
    while frame.f_code.co_name in _COMPREHENSIONS and frame.f_back is not None:
        if frame.f_back.f_globals is not frame.f_globals:
            break
        frame = frame.f_back
        scopes.append(dict(frame.f_locals))
    return ChainMap(*scopes, frame.f_globals)


@functools.cache
def _built_in() -> dict[str, Any]:
    import patsy

    from_patsy = "bs cr cc te Treatment Sum Poly Helmert Diff ContrastMatrix"
    return {
        **_FUNCTIONS,
        **{name: getattr(builtins, name) for name in ("int", "float", "str", "bool")},
        **{name: getattr(patsy, name) for name in from_patsy.split()},
        **{"np": np, "pd": pd},
        **{"TRUE": True, "FALSE": False, "T": True, "F": False, "NA": np.nan, "NaN": np.nan},
        **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "arctan2": np.arctan2},
        **{"center": Center, "standardize": Standardize, "scale": Scale, "winsorize": Winsorize},
    }


def find_value(name: str, namespace: Mapping[str, Any]) -> Any:
    """The variable of that name; KeyError if there is none."""
    name = name.removeprefix(CALLERS)
    return namespace[name] if name in namespace else _built_in()[name]


def find_function(name: str, namespace: Mapping[str, Any]) -> Any:
    """The function of that name. A logger called `log`, or math.log, does not hide ours."""
    name = name.removeprefix(CALLERS)
    own, ours = namespace.get(name), _built_in().get(name)
    home = str(getattr(own, "__module__", "")).partition(".")[0]
    hidden = name in ("C", "I") or home in ("math", "patsy") or not callable(own)
    found = ours if ours is not None and hidden else own or getattr(builtins, name, None)
    if not callable(found) and not isinstance(found, Learner):
        advice = _ELSEWHERE.get(name, "Define or import it before the call, or use np.<function>.")
        name = name.replace("_", ".") if name.startswith(("as_", "is_")) else name
        raise InputError(f"The formula calls {name}(), which is not a known function. {advice}")
    return found


def counterpart(function: Any) -> Any:
    """The function of the language that `function` is or stands for; None for foreign code."""
    known = [*_STAND_INS, *((ours, ours) for ours in _FUNCTIONS.values())]
    return next((ours for theirs, ours in known if function is theirs), None)
