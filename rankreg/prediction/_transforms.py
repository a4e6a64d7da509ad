"""The scales on which the intervals of probabilities and bounded means are symmetric."""

from dataclasses import dataclass

import numpy as np

from rankreg.cumulative._estimands import ClassProbabilities, Estimand, Mean, Survival
from rankreg.cumulative._links import balanced_quantile, density, survival
from rankreg.inference._estimates import IDENTITY, Transform
from rankreg.utils._types import Floats


@dataclass(frozen=True)
class Probability(Transform):
    """A link's scale, for P(y > t) or for a number that runs from `least` over a `span`."""

    link: str = "logit"
    least: float = 0.0
    span: float = 1.0

    def forward(self, values: Floats) -> tuple[Floats, Floats]:
        above = (values - self.least) / self.span
        above = np.where((above > 0) & (above < 1), above, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            threshold = balanced_quantile(1 - above, above, self.link)
            return -threshold, 1 / (density(threshold, self.link) * self.span)

    def back(self, transformed: Floats) -> Floats:
        found = self.least + self.span * survival(-transformed, self.link)
        return np.where(np.isnan(transformed), np.nan, found)


def transform_for(estimand: Estimand, link: str) -> Transform:
    """The scale that keeps an estimand's interval within its range, where it has one."""
    if isinstance(estimand, Survival):
        return Probability("logit" if isinstance(estimand, ClassProbabilities) else link)
    if isinstance(estimand, Mean) and estimand.numbers is not None and np.isinf(estimand.limit):
        return Probability("logit", estimand.numbers.min(), np.ptp(estimand.numbers))
    return IDENTITY
