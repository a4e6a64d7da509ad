"""The estimand that a request stands for, with its labels, and the responses that allow it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankreg.cumulative._estimands import (
    ClassProbabilities,
    Estimand,
    Mean,
    Quantiles,
    SmoothMedian,
    Survival,
)
from rankreg.formula._design import Response
from rankreg.formula.tables._columns import native, show
from rankreg.utils._errors import InputError, check_positive
from rankreg.utils._types import Floats

#: A numeric response with more values is no rating or small count, and has no classes to tell.
_MOST_CLASSES = 50
_TAKES = {"time": "'mean' and 'survival'", "q": "'quantile'"}


@dataclass(frozen=True, eq=False)
class Observed:
    """What a fit saw of its `response`, which decides what can be predicted.

    Attributes
    ----------
    values : the distinct responses that were observed, in rising order and coded.
    censored, censored_below : whether any response was censored, and any on the left or in an
        interval.
    """

    response: Response
    values: Floats
    censored: bool
    censored_below: bool


@dataclass(frozen=True, eq=False)
class Target:
    """An `estimand`, as the caller sees it.

    Attributes
    ----------
    names, titles : for each of its numbers, a column's heading, and a name that can stand alone.
    points : for probabilities, the coded responses that they are about.
    units : for a mean or a quantile, the response in whose units it is; otherwise None.
    """

    estimand: Estimand
    names: list[Any]
    titles: list[str]
    points: Floats = field(default_factory=lambda: np.empty(0))
    units: Response | None = None

    def decode(self, values: Floats) -> Any:
        """Some of the numbers as the caller has them: as labels, as dates or as they are."""
        return values if self.units is None else self.units.decode(values)


def check_unused(kind: str, **options: Any) -> None:
    """Refuse the options that were given to a kind of prediction that has no use for them."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} is an option of {_TAKES[name]}, not of {kind!r}.")


def default_kind(seen: Observed, time: Any) -> str:
    """What is averaged where the caller does not say."""
    if time is not None:
        return "survival"
    if seen.censored:
        return "median"
    return "proba" if seen.response.labels else "mean"


def classes(seen: Observed) -> Target:
    """The probability of each value of the response."""
    response, points = seen.response, seen.values
    if seen.censored:
        raise InputError(
            f"{response.name!r} is censored, so it has no classes. Use predict_survival, or "
            "kind='median'."
        )
    if response.labels is None and len(points) > _MOST_CLASSES:
        raise InputError(
            f"{response.name!r} has {len(points):,} values, too many to be classes. Use "
            "predict_quantiles or predict_survival, or kind='mean' or 'median'."
        )
    names = [native(value) for value in response.labels or response.decode(points)]
    return Target(
        ClassProbabilities(points), names, [f"P({response.name} = {n})" for n in names], points
    )


def probabilities(seen: Observed) -> Target:
    """As `classes`, but of two only the higher, which the lower mirrors."""
    target = classes(seen)
    if seen.response.kind != "binary":
        return target
    return Target(Survival(np.zeros(1)), target.names[1:], target.titles[1:])


def mean(seen: Observed, time: Any = None) -> Target:
    """The mean, cut off at any `time`; in days for dates and durations."""
    response, y = seen.response, seen.values
    name, labels, limit, title = response.name, response.labels, np.inf, f"mean of {response.name}"
    if time is not None:
        cut = survival(seen, time)
        if len(cut.points) > 1:
            raise InputError(f"A restricted mean takes one time; got {len(cut.points)}.")
        limit, title = cut.points[0], f"{title} up to {cut.names[0]}"
    if seen.censored_below:
        raise InputError(
            f"{name!r} is censored from below, which hides its mean. Ask for the 'median', or for "
            "the probability of passing a value."
        )
    if seen.censored and limit == np.inf:
        raise InputError(
            f"{name!r} is censored, which hides its mean. Give a time= up to which to take it, or "
            "ask for the 'median', or for the probability of passing a time."
        )
    if not np.isfinite(np.minimum(y, limit)).all():
        raise InputError(f"{name!r} has infinite values, so it has no mean. Ask for the 'median'.")
    if labels is None:
        return Target(Mean(limit), ["mean"], [in_days(title, response)], units=response)
    if (numbers := response.numbers) is None:
        raise InputError(
            f"{name!r} has the labels {show(labels)}, which have no mean. Ask for each class's "
            "probability instead."
        )
    return Target(Mean(limit, numbers), ["mean"], [title])


def quantiles(seen: Observed, q: Any) -> Target:
    """Values that the response took, at the caller's levels."""
    levels = [check_positive("q", native(p), below=1) for p in np.ravel(q)]
    if not levels:
        raise InputError("q is empty; give a level between 0 and 1, or several.")
    titles = [f"{level:g} quantile of {seen.response.name}" for level in levels]
    return Target(Quantiles(np.array(levels)), levels, titles, units=seen.response)


def smooth_median(seen: Observed) -> Target:
    """The median, smoothed so that it has a slope."""
    response = seen.response
    if response.labels is not None:
        raise InputError(
            f"The median of {response.name!r} is a label, which has no slope. Ask for the "
            "'proba' of each class."
        )
    title = in_days(f"median of {response.name}", response)
    return Target(SmoothMedian(), ["median"], [title], units=response)


def survival(seen: Observed, times: Any, option: str = "time") -> Target:
    """The probability of a response above each of the caller's `times`."""
    names, points = seen.response.read_points(times, option)
    titles = [f"P({seen.response.name} > {name})" for name in names]
    return Target(Survival(points), names, titles, points)


def in_days(title: str, response: Response) -> str:
    """A title, with its unit where the response holds dates or durations."""
    return f"{title}, in days" if response.times else title
