"""Pickles that know which version of rankreg made them."""

import sys
from collections.abc import Callable
from typing import Any, SupportsIndex

from rankreg.utils._errors import InputError


def _check_pickle_version(made_by: str) -> Callable[[type], Any]:
    """What makes an empty instance, once the version is found to be this one."""
    if made_by != (running := sys.modules["rankreg"].__version__):
        raise InputError(
            f"This pickle was made by rankreg {made_by}, and this is version {running}. "
            f"Fit the model again, or load it with rankreg {made_by}."
        )
    return _Stamp()


# Pickles of every version ask for it by this name, so it must stay at the top of the package.
_check_pickle_version.__module__ = "rankreg"


class _Stamp:
    """The constructor in a pickle, and so the first thing to be loaded."""

    def __call__(self, kind: type) -> Any:
        return object.__new__(kind)

    def __reduce__(self) -> tuple[Any, ...]:
        return _check_pickle_version, (sys.modules["rankreg"].__version__,)


class Versioned:
    """An object whose pickle checks the version before it looks up any class."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return _Stamp(), (type(self),), *super().__reduce_ex__(2)[2:]
