"""Does a larger model order the responses better than a smaller one inside it?"""

from itertools import pairwise

import numpy as np
import pandas as pd

from rankreg.core._roles import LOCATION
from rankreg.core._sample import Sample
from rankreg.core._sorting import centred
from rankreg.formula._design import Design
from rankreg.index.common._result import IndexResult
from rankreg.index.direction._best_subset import BestSubsetResult
from rankreg.index.orm._result import OrmResult
from rankreg.inference._scale import Scale
from rankreg.postestimation._anova_random import added_intercept, likelihoods_hold, lr_pvalues
from rankreg.report._page import TableOfTests
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: A standardized column that others explain but for this much lies in their span.
_SPANNED = 1e-6


@one_blas_thread
def anova(*fits: IndexResult) -> pd.DataFrame:
    """Test whether the terms that each fit adds to the one before improve the concordance.

    Under the model, a marker adds to the concordance just where its coefficient is not zero. So
    this is the Wald test of what was added, by the larger fit's own covariance: clustered or
    resampled, if that fit's is. The gain itself is measured in sample, and so is too large.

    Parameters
    ----------
    *fits : IndexResult
        Two or more fits of one estimator to the same rows, from the smallest to the largest. Each
        must span the columns of the one before, as a spline spans a line.

    Returns
    -------
    pandas.DataFrame
        A row for each fit: the number of coefficients added (`df`), its `concordance`, the `gain`
        over the one before, and the chi-square `statistic` with its `pvalue`. A row is labelled by
        the terms that it adds, or by its formula where it does not keep all the earlier terms.
        Fits of `orm` add the likelihood-ratio test, as `lr_statistic` and `lr_pvalue`. That relies
        on the model, and is missing for a fit with clusters or a survey's design. It alone tests
        the addition of a random intercept, allowing for a variance's boundary at zero.

    Examples
    --------
    >>> import rankreg as rr
    >>> mroz = rr.datasets.load_mroz()
    >>> small = rr.mrc("inlf ~ educ + exper", mroz, method="smoothed")
    >>> large = rr.mrc("inlf ~ educ + exper + kidslt6 + age", mroz, method="smoothed")
    >>> rr.anova(small, large).iloc[1][["df", "gain", "pvalue"]].round(2).tolist()
    [2.0, 0.06, 0.0]
    """
    from rankreg.base._contrasts import wald_test

    if len(fits) < 2 or not all(isinstance(fit, IndexResult) for fit in fits):
        raise InputError("anova takes two or more index models, from the smallest to the largest.")
    if any(isinstance(fit, BestSubsetResult) for fit in fits):
        raise InputError("best_subset chose its terms on these data, so no test of them is valid.")
    if len({fit._title for fit in fits}) > 1:
        raise InputError("anova compares fits of one estimator. For several, use compare.")
    rows = [[np.nan, fits[0].concordance, np.nan, np.nan, np.nan]]
    labels = [fits[0].model.formula]
    for small, large in pairwise(fits):
        random = added_intercept(small, large)
        added = _added(small, large, or_equal=bool(random))
        gain, terms = large.concordance - small.concordance, [*large._terms]
        if random:
            rows.append([len(added) + 1, large.concordance, gain, np.nan, np.nan])
            terms.append(random)
        else:
            test = wald_test(Scale(), large._uncertainty, added, np.zeros(len(added)))
            rows.append([len(added), large.concordance, gain, test.statistic, test.pvalue])
        new = " ".join(f"+ {term}" for term in terms if term not in small._terms)
        labels.append(new if {*small._terms} < {*terms} else _label(large))
    index = pd.Index(labels, name="model")
    table = TableOfTests(rows, index, ["df", "concordance", "gain", "statistic", "pvalue"])
    if likelihoods := [fit for fit in fits if isinstance(fit, OrmResult)]:
        table["lr_statistic"] = deviances = _deviances(likelihoods)
        table["lr_pvalue"] = lr_pvalues(fits, table["df"].to_numpy(), deviances)
    return table


def _label(fit: IndexResult) -> str:
    roles = fit._design.roles
    nominal = [
        term for term, own in fit._terms.items() if roles and roles.of_column[own].max() >= 0
    ]
    return f"{fit.model.formula}; nominal {', '.join(nominal)}" if nominal else fit.model.formula


def _deviances(fits: list[OrmResult]) -> Floats:
    """Twice the log-likelihood that each fit gains over the one before."""
    if len(links := list(dict.fromkeys(fit.link for fit in fits))) > 1:
        raise InputError(
            f"Fits under the links {' and '.join(links)} are not nested. Compare their aic."
        )
    if not likelihoods_hold(fits):
        warn("The likelihood ignores clusters and surveys' designs, so only Wald's test is given.")
        return np.full(len(fits), np.nan)
    return np.maximum(2 * np.diff([fit.llf for fit in fits], prepend=np.nan), 0)


def _added(small: IndexResult, large: IndexResult, or_equal: bool) -> Floats:
    """The contrasts of the larger fit's coefficients that the smaller holds at zero. With
    `or_equal` there may be none."""
    one, other = small._design.sample, large._design.sample
    names = f"{small.model.formula!r} and {large.model.formula!r}"
    if not _same_rows(one, other):
        raise InputError(
            f"{names} differ in their rows, response, weights, strata or events. Where missing "
            "values are the cause, fit both to the rows that are complete for the larger."
        )
    if not np.array_equal(np.asarray(one.offset), np.asarray(other.offset)):
        raise InputError(
            f"{names} have different offsets. To test an offset's coefficient against 1, add its "
            "variable as a term too, and keep the offset in both fits."
        )
    all_roles = [fit._design.roles for fit in (small, large)]
    parts = np.unique(np.concatenate([[0], *(roles.of_column for roles in all_roles if roles)]))
    inner, outer = (_effects(fit._design, parts[parts != LOCATION]) for fit in (small, large))
    spread = np.linalg.norm(outer, axis=0)
    inner, outer = inner / np.linalg.norm(inner, axis=0), outer / spread
    mixing = np.linalg.lstsq(outer, inner, rcond=None)[0]
    least = inner.shape[1] if or_equal else inner.shape[1] + 1
    if len(mixing) < least or np.linalg.norm(inner - outer @ mixing) > _SPANNED:
        raise InputError(
            f"{names} are not nested in that order: the second must span the columns of the "
            "first, and more. Compare other fits on new data."
        )
    return np.linalg.svd(mixing.T)[2][inner.shape[1] :] * spread


def _effects(design: Design, parts: Ints) -> Floats:
    """The columns as they act on each of some `parts` of a model, one block under another."""
    sample = design.sample
    x = centred(sample.x, sample.weights, sample.strata)
    own = design.roles.of_column if design.roles else np.full(x.shape[1], LOCATION)
    return np.vstack([x * ((own == part) | (own == LOCATION) & (part >= 0)) for part in parts])


def _same_rows(one: Sample, other: Sample) -> bool:
    def parts(sample: Sample) -> list[np.ndarray]:
        ends = [part for part in (sample.y, sample.floor, sample.entry) if part is not None]
        ranks = np.unique(np.concatenate(ends), return_inverse=True)[1]
        return [ranks, sample.weights, np.asarray(sample.strata), np.asarray(sample.event)]

    return all(map(np.array_equal, parts(one), parts(other)))
