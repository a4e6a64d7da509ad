"""What `anova` does where some fits have a random intercept."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from rankreg.index.common._result import IndexResult
from rankreg.index.orm._mixed_result import MixedOrmResult, boundary_pvalue
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats


def added_intercept(small: IndexResult, large: IndexResult) -> str:
    """The random term that the larger of two fits to the same rows adds, or nothing."""
    inner, outer = small._design.groups, large._design.groups
    if inner is None:
        grouping = large._design.grouping
        return "" if grouping is None else f"(1 | {grouping.name})"
    same = outer is not None and len(inner) == len(outer) and inner.max() == outer.max()
    if not same or np.unique([inner, outer], axis=1).shape[1] > inner.max() + 1:
        raise InputError(
            f"{small.model.formula!r} and {large.model.formula!r} are not nested in that order: "
            "the second must have the random intercept of the first, on the same rows."
        )
    return ""


def likelihoods_hold(fits: Sequence[IndexResult]) -> bool:
    """Whether the fits' likelihoods allow for all their clusters. A plain fit's clusters do not
    count where it is tested against a random intercept."""
    mixed = [fit for fit in fits if isinstance(fit, MixedOrmResult)]
    plain = fits[: len(fits) - len(mixed)]
    if mixed and len(plain) == 1:
        plain = []
    return all(fit._spec.independent for fit in plain) and all(fit._has_likelihood for fit in mixed)


def lr_pvalues(fits: Sequence[IndexResult], df: Floats, deviances: Floats) -> Floats:
    """The p-value of each fit's likelihood ratio. That of the fit which adds a random intercept,
    and counts it in `df`, allows for the boundary."""
    pvalues, mixed = chdtrc(df, deviances), [isinstance(fit, MixedOrmResult) for fit in fits]
    if any(mixed) and (first := mixed.index(True)):
        pvalues[first] = boundary_pvalue(deviances[first], int(df[first]) - 1)
    return pvalues
