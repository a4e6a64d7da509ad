"""The links, each of which is named for the distribution F of the latent error term."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from rankreg.kernels._cumulative import CAUCHIT, CLOGLOG, LOGIT, LOGLOG, PROBIT, distribution_at
from rankreg.utils._types import Floats

#: The functions of a link's error distribution that the kernels compute, by their numbers.
CDF, SURVIVAL, DENSITY, LOG_SLOPE = range(4)


class Link(NamedTuple):
    """A link's `code` for the kernels, its quantile function, and the link of the negated error."""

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


def cdf(z: Floats, link: str) -> Floats:
    """F(z), at points of any shape."""
    return _evaluate(z, link, CDF)


def survival(z: Floats, link: str) -> Floats:
    """1 - F(z), accurate in the upper tail."""
    return _evaluate(z, link, SURVIVAL)


def density(z: Floats, link: str) -> Floats:
    """The derivative of F."""
    return _evaluate(z, link, DENSITY)


def log_density_slope(z: Floats, link: str) -> Floats:
    """The derivative of the logarithm of the density."""
    return _evaluate(z, link, LOG_SLOPE)


def _evaluate(z: Floats, link: str, function: int) -> Floats:
    points = np.array(z, dtype=np.float64, order="C")
    return distribution_at(points.ravel(), LINKS[link].code, function).reshape(points.shape)


def quantile(p: Floats, link: str) -> Floats:
    """The inverse of `cdf`."""
    with np.errstate(divide="ignore"):
        return LINKS[link].quantile(p)


def balanced_quantile(below: Floats, above: Floats, link: str) -> Floats:
    """The point that splits the distribution as below : above, accurate in both tails."""
    tail, mirror = np.minimum(below, above) / (below + above), LINKS[link].mirror
    z = quantile(tail, link)
    return np.where(below < above, z, -(z if mirror == link else quantile(tail, mirror)))


def masses(thresholds: Floats, link: str) -> Floats:
    """The probability between each rising threshold and the next, accurate in both tails."""
    return np.where(
        thresholds[:-1] > 0, -np.diff(survival(thresholds, link)), np.diff(cdf(thresholds, link))
    )
