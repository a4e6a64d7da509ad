"""The links of `orm` and `binormal_roc`, on arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from rankreg.kernels._cumulative import CAUCHIT, CLOGLOG, LOGIT, LOGLOG, PROBIT, laws
from rankreg.utils._types import Floats

#: The parts of a link's law.
BELOW, ABOVE, DENSITY, LOG_SLOPE = range(4)


class Link(NamedTuple):
    """Its `code` for the kernels, its quantile function, and the link of the negated noise."""

    code: int
    quantile: Callable[[Floats], Floats]
    mirror: str


LINKS = {
    "logit": Link(LOGIT, logit, "logit"),
    "probit": Link(PROBIT, ndtri, "probit"),
    "cloglog": Link(CLOGLOG, lambda p: np.log(-np.log1p(-p)), "loglog"),
    "loglog": Link(LOGLOG, lambda p: -np.log(-np.log(p)), "cloglog"),
    "cauchit": Link(CAUCHIT, lambda p: -1 / np.tan(np.pi * abs(p)), "cauchit"),
}


def law(z: Floats, link: str, part: int) -> Floats:
    """A part of the link's law, at points of any shape."""
    points = np.array(z, dtype=np.float64, order="C")
    return laws(points.ravel(), LINKS[link].code, part).reshape(points.shape)


def cdf(z: Floats, link: str) -> Floats:
    """The distribution function."""
    return law(z, link, BELOW)


def quantile(p: Floats, link: str) -> Floats:
    """The inverse of `cdf`."""
    with np.errstate(divide="ignore"):
        return LINKS[link].quantile(p)


def balanced_quantile(below: Floats, above: Floats, link: str) -> Floats:
    """The point that splits the distribution as below : above, accurate in both tails."""
    tail, mirror = np.minimum(below, above) / (below + above), LINKS[link].mirror
    z = quantile(tail, link)
    return np.where(below < above, z, -(z if mirror == link else quantile(tail, mirror)))


def masses(edges: Floats, link: str) -> Floats:
    """The probability between each rising edge and the next, accurate in both tails."""
    return np.where(edges[:-1] > 0, -np.diff(law(edges, link, ABOVE)), np.diff(cdf(edges, link)))
