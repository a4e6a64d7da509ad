"""Surv(): its forms, and the responses that are left-censored, in an interval or entered late."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.formula._response import Response, read_response
from rankreg.formula.language._expression import Expression, Value
from rankreg.formula.language._syntax import arguments, split_at
from rankreg.formula.tables._columns import Column, as_decimals, kind_of
from rankreg.formula.tables._table import to_column
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats

#: By R's name for each type: its arguments, what it is called, and the functions that take it.
_TYPES = {
    "right": (("time", "event"), "right censoring", ""),
    "left": (("time", "event"), "left censoring", "orm or mrc"),
    "interval2": (("time", "time2"), "interval censoring", "orm"),
    "counting": (("time", "time2", "event"), "delayed entry", "orm"),
}
EVERY_TYPE = frozenset(_TYPES)


def split_surv(text: str, takes: Collection[str]) -> tuple[str, list[str], str | None]:
    """A response's type, the text of its one or two ends, and that of its status if it has one.
    The model `takes` some types beside "right"."""
    given = arguments(text, "Surv")
    if given is None:
        return "right", [text], None
    pairs = [split_at(argument, "=") for argument in given]
    named = {pair[0]: pair[1] for pair in pairs if len(pair) == 2}
    unnamed = [pair[0] for pair in pairs if len(pair) != 2]
    kind = named.pop("type", "").strip("'\"")
    kind = kind or ("counting" if len(named) + len(unnamed) == 3 else "right")
    wanted, called, takers = _TYPES.get(kind, ((), "", ""))
    for name in wanted:
        if name not in named and unnamed:
            named[name] = unnamed.pop(0)
    needed = ("time",) if kind == "right" else wanted
    if unnamed or not wanted or named.keys() - {*wanted} or not all(map(named.get, needed)):
        raise InputError(
            f"{text!r} is none of Surv(time, event), Surv(value, detected, type='left'), "
            "Surv(lower, upper, type='interval2') and Surv(start, stop, event)."
        )
    if takers and kind not in takes:
        raise InputError(f"This model does not take {called}, {text!r}. Use {takers}, which does.")
    return kind, [named[name] for name in wanted if name != "event"], named.get("event")


class Outcome(NamedTuple):
    """The fields of a `Sample` that the response gives."""

    y: Floats
    event: Bools | None = None
    floor: Floats | None = None
    entry: Floats | None = None


@dataclass(frozen=True, eq=False)
class Surv:
    """A response of a `kind` other than "right", with its one or two `ends`."""

    kind: str
    ends: list[Expression]

    @property
    def name(self) -> str:
        names = [end.name for end in self.ends]
        return f"({', '.join(names)}]" if self.kind == "interval2" else names[-1]

    def missing_rows(self, ends: list[Value]) -> dict[str, Bools]:
        """By name, the rows that say nothing of the response."""
        if self.kind == "interval2":
            return {self.name: np.logical_and(*self._open(ends))}
        return {end.name: value.missing for end, value in zip(self.ends, ends, strict=True)}

    def read(
        self, ends: list[Value], status: Bools | None, response: Response | None = None
    ) -> tuple[Response, Outcome]:
        """Code complete rows, as a fit's `response` was if that is given."""
        known = ~np.array(self._open(ends))
        column = self._joined([end.column[rows] for end, rows in zip(ends, known, strict=True)])
        numbers = np.full(known.shape, -np.inf)
        if response is None:
            response, numbers[known] = read_response(
                self.name, column, censored=True, classes=False
            )
        else:
            numbers[known] = response.encode(column)
        start, stop = numbers[0], numbers[-1]
        if self.kind == "left":
            assert status is not None
            # A reading under a limit is lower than one at it.
            stop = np.where(
                ~status & np.isin(stop, stop[status]), np.nextafter(stop, -np.inf), stop
            )
            return response, Outcome(stop, floor=np.where(status, stop, -np.inf))
        first, second = (end.name for end in self.ends)
        if self.kind == "counting":
            if count := np.count_nonzero(stop <= start):
                raise InputError(
                    f"{second} is not after {first} in {count:,} of the rows, which were never at "
                    f"risk. Correct them, or leave them out with subset='{second} > {first}'."
                )
            return response, Outcome(stop, status, entry=start)
        if count := np.count_nonzero(known[1] & (stop < start)):
            raise InputError(
                f"{second} is below {first} in {count:,} of the rows. Write Surv(lower, upper, "
                "type='interval2'), where a missing end is open and equal ends are exact."
            )
        return response, Outcome(np.where(known[1], stop, start), known[1], start)

    def _open(self, ends: list[Value]) -> list[Bools]:
        if self.kind != "interval2":
            return [end.missing for end in ends]
        return [
            end.missing | (end.column.dtype.kind == "f" and np.asarray(end.column) == infinity)
            for end, infinity in zip(ends, (-np.inf, np.inf), strict=True)
        ]

    def _joined(self, columns: list[Column]) -> Column:
        """The ends as one column, so that they share a unit and their ties."""
        parts: list[Any] = [as_decimals(column) for column in columns if len(column)]
        if len({(kind_of(part) == "time") and part.dtype.kind for part in parts}) > 1:
            names = " and ".join(repr(end.name) for end in self.ends)
            raise InputError(f"{names} must both be numbers, both dates or both durations.")
        return to_column(pd.concat(map(pd.Series, parts)), self.name) if parts[1:] else parts[0]
