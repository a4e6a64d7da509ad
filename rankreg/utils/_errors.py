"""The errors and warnings that users see, and the option checks that raise them."""

import contextlib
import difflib
import functools
import inspect
import math
import numbers
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_FILTERS = threading.RLock()
_SAID: ContextVar[set[str] | None] = ContextVar("said", default=None)
P = ParamSpec("P")
T = TypeVar("T")

#: The keywords of each model, read from its signature so that the advice cannot go stale.
_KEYWORDS: dict[str, list[str]] = {}


class InputError(ValueError):
    """The data, the formula or an option cannot be used as given."""


class FitError(InputError):
    """The estimate, or its standard error, does not exist for these data."""


class TooLargeError(InputError):
    """The problem is past the size limit of the chosen method."""


class RankregWarning(UserWarning):
    """The fit was made, but needs care."""


def warn(message: str) -> None:
    """Issue a RankregWarning that points at the caller's own line."""
    if (said := _SAID.get()) is not None:
        if _wording(message) in said:
            return
        said.add(_wording(message))
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RankregWarning, stacklevel=level)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Leave out the warnings that repeat an earlier one but for its numbers."""
    token = _SAID.set(set())
    try:
        yield
    finally:
        _SAID.reset(token)


def without_repeats(sentences: Iterable[str]) -> list[str]:
    """The sentences that do not repeat an earlier one but for its numbers."""
    firsts: dict[str, str] = {}
    for sentence in sentences:
        firsts.setdefault(_wording(sentence), sentence)
    return list(firsts.values())


def _wording(sentence: str) -> str:
    return re.sub(r"\b\d[\d,.]*", "", sentence)


@contextlib.contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Silence another library's warnings, in one thread at a time.

    The filters belong to the process, and threads that overlap would put back one another's.
    """
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", category)
        yield


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return an option that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def check_positive(name: str, value: object, below: float = math.inf) -> float:
    """Return an option that must lie strictly between zero and `below`.

    An `alpha` over one half is probably a confidence level, and gets a warning.
    """
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < below
    ):
        allowed = "a positive, finite number" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{name} must be {allowed}; got {value!r}.")
    if name == "alpha" and below == 1 and (alpha := float(value)) > 0.5:
        warn(
            f"alpha={alpha:g} asks for a {100 * (1 - alpha):g}% interval. For a {100 * alpha:g}% "
            f"interval, pass alpha={1 - alpha:g}."
        )
    return float(value)


def check_seed(seed: object) -> int:
    """Return a seed as a whole number: drawn from a Generator, or fresh for None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**62))
    return check_count("seed", seed, least=0)


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib could not read."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of cores, or -1 for all; got {n_jobs!r}.")


class KeywordError(InputError, TypeError):
    """A keyword that the function does not take. Python's own error for that is a TypeError."""


def advises_on_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse an unknown keyword with the names of the other such functions that take it. The
    function also raises TooLargeError where memory runs out."""
    own = _KEYWORDS[function.__name__] = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for keyword in kwargs:
            if keyword not in own:
                raise KeywordError(
                    f"{function.__name__}() got an unexpected keyword argument {keyword!r}. "
                    + _advice(keyword, own)
                )
        try:
            return function(*args, **kwargs)
        except MemoryError as error:
            needed = f" ({error})" if str(error) else ""
        # Outside the handler, whose traceback would keep the arrays that did fit.
        raise TooLargeError(
            f"{function.__name__}() ran out of memory{needed}. Use fewer rows, columns or levels."
        )

    return checked


def _advice(keyword: str, own: list[str]) -> str:
    if others := sorted(name for name, known in _KEYWORDS.items() if keyword in known):
        return f"For {keyword}=, use {' or '.join(others)}."
    nearest = difflib.get_close_matches(keyword, own, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"It takes {', '.join(own)}."
