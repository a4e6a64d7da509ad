"""The altered designs behind an effect: from the caller's variables, `at` and `by`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rankreg.formula._design import Design
from rankreg.formula._variables import Altered, Source
from rankreg.formula.tables._columns import Column, levels_of, native
from rankreg.index.numerics._averages import Scenario
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints

#: A slope is taken over this share of the interquartile range on either side: little enough to
#: follow a curve, and enough that some rows cross a step such as I(x > 0).
_HALF_STEP = 0.05
#: A column with more values is a measurement, and makes no groups.
_MOST_GROUPS = 100

Changes = dict[Source, Column]


def groups(design: Design, by: Any) -> tuple[Ints, list[Any]]:
    """Each row's group, -1 where it is missing, and the groups' labels."""
    if by is None:
        return np.zeros(len(design.sample.y), dtype=np.int64), [""]
    if not isinstance(by, str):
        raise InputError(f"by must be the name of one column; got a {type(by).__name__}.")
    codes, labels = levels_of(design._snapshot.column(by, "by"), by)
    if not 0 < len(labels) <= _MOST_GROUPS:
        raise InputError(
            f"by needs a column of 1 to {_MOST_GROUPS} groups, and {by!r} has {len(labels):,} "
            f"values. For effects at some of them, use at={{{by!r}: [...]}}."
        )
    return codes, labels


def settings(sources: Sequence[Source], at: Mapping[str, Any]) -> Iterator[tuple[Any, Changes]]:
    """Each combination of the values that `at` gives its variables, and the changes that set it."""
    lists = [list(at[s.name]) if np.ndim(at[s.name]) else [at[s.name]] for s in sources]
    if not all(lists):
        raise InputError(f"at must give each variable one value or more; got {at!r}.")
    for values in itertools.product(*lists):
        changes = {s: s.value(value) for s, value in zip(sources, values, strict=True)}
        yield tuple(map(native, values)), changes


def contrasts(source: Source, held: Changes) -> dict[str, list[Scenario]]:
    """For each effect of a variable, the scenarios whose averages add up to it."""
    own = next((values for other, values in held.items() if other.name == source.name), None)
    held = {other: values for other, values in held.items() if other.name != source.name}

    def scenario(values: Column, factor: Floats) -> Scenario:
        return Scenario(Altered.of({**held, source: values}), factor)

    if source.levels is not None:
        (first, *others), ones = source.levels, np.ones(len(source.present))
        base = scenario(source.value(first), -ones)
        return {
            source.name + f"[T.{level}]" * (others != [1] or first != 0): [
                scenario(source.value(level), ones),
                base,
            ]
            for level in others
        }
    low, high = _ends(source, own, 1)
    _check_steps(source, own)
    factor = np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)
    return {source.name: [scenario(high, factor), scenario(low, -factor)]}


def _ends(source: Source, own: Any, stretch: float) -> tuple[Floats, Floats]:
    """The values on either side of each row's, or of the caller's `own`, that make its slope."""
    assert source.numbers is not None
    seen, weights = source.numbers[source.present], source.design.sample.weights[source.present]
    values = source.numbers if own is None else np.repeat(own, len(source.numbers))
    # A spline may be undefined past the data.
    least, most = min(seen.min(), np.nanmin(values)), max(seen.max(), np.nanmax(values))
    if not (seen % 1).any():
        low = np.minimum(values, most - 1)
        return low, low + 1
    order = np.argsort(seen)
    places = np.searchsorted(np.cumsum(weights[order]), np.array([0.25, 0.75]) * weights.sum())
    step = stretch * _HALF_STEP * (np.ptp(seen[order[places]]) or np.ptp(seen) / 4)
    return np.maximum(values - step, least), np.minimum(values + step, most)


def _check_steps(source: Source, own: Any) -> None:
    """A step's effect is its height times the density of the rows at it. Refuse where that cannot
    be told: no row crosses the step, or most that come near it sit on it."""
    if not (terms := source.terms):
        return

    def moves(stretch: float) -> Floats:
        low, high = (Altered.of({source: end})() for end in _ends(source, own, stretch))
        return source.design.sample.weights @ np.abs(high - low)

    assert source.numbers is not None
    usual, whole = moves(1), not (source.numbers[source.present] % 1).any()
    sitting = 0 * usual if whole else 2 * moves(1e-6) - moves(4)
    for name, columns in terms.items():
        if own is None and not usual[columns].any():
            reason = f"a small change in {source.name!r} takes no row across it"
        elif sitting[columns].sum() > 0:
            reason = "the rows near it sit on it, so that the slope there is infinite"
        else:
            continue
        raise InputError(
            f"{source.name!r} has no average effect: {name!r} is a step, and {reason}. Make that "
            f"term a column of the table, use plot('effect', term={source.name!r}), or leave the "
            "variable out with variables=."
        )
