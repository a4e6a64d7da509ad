"""The part of an ROC curve that an area covers, and an area with its uncertainty."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.cumulative._links import cdf, density, quantile
from rankreg.inference._limits import critical, wilson
from rankreg.utils._errors import InputError, check_choice, check_positive
from rankreg.utils._types import Floats


class Strip(NamedTuple):
    """From `start` to `stop` across the unit square: from its left side, or its top if `top`."""

    stop: float = 1.0
    top: bool = False
    start: float = 0.0

    @classmethod
    def of(
        cls,
        max_fpr: float | None,
        min_tpr: float | None,
        min_fpr: float | None = None,
        max_tpr: float | None = None,
    ) -> "Strip":
        """Check the caller's limits, which must be on one of the two rates."""
        top = min_tpr is not None or max_tpr is not None
        if top == (min_fpr is not None or max_fpr is not None):
            raise InputError(
                "Give one of max_fpr and min_tpr, such as max_fpr=0.2. For the area between two "
                "rates, add min_fpr to the first or max_tpr to the second."
            )
        rate, least, most = ("tpr", min_tpr, max_tpr) if top else ("fpr", min_fpr, max_fpr)
        low = 0.0 if least in (None, 0) else check_positive(f"min_{rate}", least, below=1)
        high = 1.0 if most in (None, 1) else check_positive(f"max_{rate}", most, below=1)
        if low >= high:
            raise InputError(f"min_{rate} must be under max_{rate}; got {low:g} and {high:g}.")
        return cls(1 - low, True, 1 - high) if top else cls(high, False, low)

    @property
    def width(self) -> float:
        """The most that the area can be."""
        return self.stop - self.start

    @property
    def chance(self) -> float:
        """The area that the diagonal gives."""
        return (self.stop**2 - self.start**2) / 2

    @property
    def label(self) -> str:
        """The area's name in a report."""
        if self.width == 1:
            return "AUC"
        limit = f"TPR >= {1 - self.stop:g}" if self.top else f"FPR <= {self.stop:g}"
        if self.start:
            limit = f"{1 - self.start:g} >= {limit}" if self.top else f"{self.start:g} <= {limit}"
        return f"partial AUC ({limit})"

    def report(self, area: float, standardize: bool) -> float:
        """The area as it is, or rescaled so that chance gives 0.5 and a perfect marker 1."""
        if standardize:
            area = (1 + (area - self.chance) / (self.width - self.chance)) / 2
        return float(area)


@dataclass(frozen=True, eq=False)
class Area:
    """An area under an empirical curve.

    Attributes
    ----------
    width : of the strip, and so the most that the area can be.
    se, df : its standard error, and Student's degrees of freedom (infinite for a z test).
    too_few : what there is too little of, where `se` is NaN.
    """

    width: float
    value: float
    se: float
    df: float = math.inf
    too_few: str = ""

    @property
    def caveat(self) -> str:
        """Why the standard error cannot be used, or nothing."""
        if self.too_few:
            return f"There is {self.too_few}, so the area has no standard error or interval."
        if self.se > 0:
            return ""
        where = "" if self.width == 1 else " in this part of the curve"
        if math.isclose(self.value, self.width):
            cause = f"The marker separates the classes perfectly{where}"
        elif self.value < 1e-12:
            cause = f"No case ranks above a control{where}"
        else:
            cause = f"All the subjects of a class have the same placement value{where}"
        return f"{cause}, so the standard error is zero, which understates the uncertainty."

    def conf_int(self, alpha: float, scale: str) -> tuple[float, float]:
        """Limits for the area itself, or for the logit of its share of the strip.

        DeLong's are symmetric. Those with degrees of freedom are Wilson's, whose variance follows
        share * (1 - share): symmetric ones covered only 86% with 20 clusters and an area of 0.9.
        """
        from scipy.special import expit, logit

        check_choice("scale", scale, ("linear", "logit"))
        reach = critical(check_positive("alpha", alpha, below=1), self.df) * np.array([-1, 1])
        share, se = self.value / self.width, self.se / self.width
        if scale == "logit" and 0 < share < 1:
            limits = expit(logit(share) + reach * se / (share * (1 - share)))
        elif math.isfinite(self.df) and 0 < share < 1:
            limits = wilson(share, (reach[1] * se) ** 2 / (share * (1 - share)))
        else:
            limits = np.clip(share + reach * se, 0, 1)
        return float(self.width * limits[0]), float(self.width * limits[1])


class Influence(NamedTuple):
    """Each independent unit's term in an estimate's error, and how many alike it stands for."""

    terms: Floats
    counts: Floats

    @property
    def se(self) -> float:
        """The root of the sum of squares."""
        return math.sqrt(np.sum(self.counts * self.terms**2))


def area(alpha: Floats, link: str, max_fpr: float = 1.0) -> Floats:
    """(...,) the area under F(alpha0 + alpha1 F^-1(u)) up to a false-positive rate."""
    alpha0, alpha1 = alpha[..., 0], alpha[..., 1]
    if link == "probit" and max_fpr == 1:
        return cdf(alpha0 / np.hypot(1, alpha1), link)
    from scipy.integrate import quad_vec

    def integrand(z: float) -> Floats:
        return cdf(alpha0 + alpha1 * z, link) * density(np.array(z), link)

    start, stop = quantile(np.array([1e-16 * max_fpr, min(max_fpr, 1 - 1e-16)]), link)
    # Among thousands of draws, a few near-vertical curves would never stop asking for more pieces.
    pieces = 200 if alpha0.size <= 16 else 24
    total = quad_vec(integrand, start, stop, epsrel=1e-11, norm="max", limit=pieces)[0]
    return np.clip(total, 0, max_fpr)


def strip_area(alpha: Floats, link: str, strip: Strip) -> Floats:
    """(...,) the area of that curve in a strip."""
    if strip.top:  # the mirrored curve is the model with its classes swapped
        slope = np.maximum(alpha[..., 1], 1e-8)
        alpha = np.stack((alpha[..., 0] / slope, 1 / slope), axis=-1)
    whole = area(alpha, link, strip.stop)
    return whole - area(alpha, link, strip.start) if strip.start else whole
