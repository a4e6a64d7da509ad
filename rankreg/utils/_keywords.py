"""Advice for a keyword that one model or method takes and another does not."""

import difflib
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import ParamSpec, TypeVar

from rankreg.utils._errors import InputError, warn

P = ParamSpec("P")
T = TypeVar("T")

#: The keywords of each model, read from its signature so that the advice cannot go stale.
_KEYWORDS: dict[str, list[str]] = {}


class KeywordError(InputError, TypeError):
    """A keyword that the function does not take. Python's own error for that is a TypeError."""


def advises_on_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse an unknown keyword with the names of the other such functions that take it."""
    own = _KEYWORDS[function.__name__] = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for keyword in kwargs:
            if keyword not in own:
                raise KeywordError(
                    f"{function.__name__}() got an unexpected keyword argument {keyword!r}. "
                    + _advice(keyword, own)
                )
        return function(*args, **kwargs)

    return checked


def warn_if_ignored(
    model: Callable[..., object], method: str, readers: Mapping[str, Sequence[str]], **given: object
) -> None:
    """Warn of each option that is not at its default, where the method is none of its `readers`.

    Every method can keep to one thread.
    """
    defaults = inspect.signature(model).parameters
    for name, value in given.items():
        heeded = method in readers[name] or (name == "n_jobs" and value in (1, None))
        if not heeded and value != defaults[name].default:
            others = " or ".join(map(repr, readers[name]))
            warn(f"{name} has no effect with method={method!r}; it is an option of {others}.")


def _advice(keyword: str, own: list[str]) -> str:
    if others := sorted(name for name, known in _KEYWORDS.items() if keyword in known):
        return f"For {keyword}=, use {' or '.join(others)}."
    nearest = difflib.get_close_matches(keyword, own, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"It takes {', '.join(own)}."
