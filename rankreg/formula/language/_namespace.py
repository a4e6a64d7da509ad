"""The names that a formula can use beside the columns: the caller's, then the built-in ones."""

import builtins
import functools
import sys
from collections import ChainMap
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula.language._parse import CALLERS
from rankreg.formula.language._vocabulary import FUNCTIONS, LEARNERS, TRANSFORMS, Learner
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
#: The functions that the parser writes for the operators of R that Python lacks.
_INFIX = {"_in_": "%in%", "_modulo_": "%%", "_quotient_": "%/%", "_range_": "seq"}
_OURS: dict[str, Any] = {**FUNCTIONS, **LEARNERS, **TRANSFORMS}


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
        **{name.replace(".", "_"): function for name, function in _OURS.items()},
        **{spelt: FUNCTIONS[name] for spelt, name in _INFIX.items()},
        **{name: getattr(builtins, name) for name in ("int", "float", "str", "bool")},
        **{name: getattr(patsy, name) for name in from_patsy.split()},
        **{"np": np, "pd": pd},
        **{"TRUE": True, "FALSE": False, "T": True, "F": False, "NA": np.nan, "NaN": np.nan},
        **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "arctan2": np.arctan2},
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


def name_in_language(function: Any) -> str | None:
    """The name of the language's function that `function` is or stands for; None for other code."""
    return _names().get(id(function))


@functools.cache
def _names() -> dict[int, str]:
    # numpy's and pandas' own would lose rows or forget their bins.
    stand_ins = {"ifelse": np.where, "pandas cut": pd.cut, "pandas qcut": pd.qcut}
    stand_ins |= {name: _built_in()[name] for name in ("bs", "cr", "cc", "te")}
    return {id(function): name for name, function in (*_OURS.items(), *stand_ins.items())}
