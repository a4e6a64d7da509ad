"""The call that made a fit, which `refit` repeats on another table."""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from rankreg.formula._design import Design, SameColumns
from rankreg.utils._errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

#: The arguments that the design keeps itself, or that hold the rows.
_IN_DESIGN = frozenset(
    [
        "formula",
        "data",
        "event",
        "weights",
        "strata",
        "subset",
        "cluster",
        "sampling_weights",
        "sampling_strata",
    ]
)


@dataclass(frozen=True, eq=False)
class Call:
    """A model's `function` and its `options`. A pickle has `lost` those that it cannot hold."""

    function: Callable[..., Any]
    options: dict[str, Any]
    lost: tuple[str, ...] = ()

    def again(self, design: Design, table: Any) -> Any:
        """The fit to a table, with the columns of a design."""
        if self.lost:
            raise InputError(f"This fit's pickle could not keep {self.lost[0]}=. Fit it anew.")
        return self.function(design.formula, SameColumns(design, table), **self.options)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: value for name, value in self.options.items() if _pickles(value)}
        return Call, (self.function, kept, (*self.lost, *(self.options.keys() - kept.keys())))


def remembers_call(function: Callable[P, T]) -> Callable[P, T]:
    """Let the result of a model's function be refitted."""

    @functools.wraps(function)
    def fit(*args: P.args, **kwargs: P.kwargs) -> T:
        result = function(*args, **kwargs)
        options = {name: value for name, value in kwargs.items() if name not in _IN_DESIGN}
        vars(result)["_call"] = Call(fit, options)  # in place, which keeps what it has computed
        return result

    return fit


def _pickles(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
