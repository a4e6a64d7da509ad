"""The test of parallel effects, and what a summary says of nominal and dispersion terms."""

import numpy as np
import pandas as pd

from rankreg.core._roles import DISPERSION, KNOTS, LOCATION
from rankreg.core._sample import cut_offs
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._loadings import knot_values
from rankreg.cumulative._parallel_effects import score_tests
from rankreg.formula._design import Design
from rankreg.formula._nominal_dispersion import cut_label
from rankreg.index.orm._estimator import FEW_THRESHOLDS, OrmFitted
from rankreg.inference._specification import CovarianceSpec
from rankreg.report._page import TableOfTests
from rankreg.utils._errors import FitError, InputError, warn
from rankreg.utils._types import Ints

#: What a nominal coefficient and its exponential are called, where a common one has another name.
#: An effect that changes with time multiplies the cumulative hazard, and not the hazard.
NOMINAL_LABELS = {
    "cloglog": ("negative log cumulative hazard", "inverse cumulative hazard ratio"),
    "log-hazard": ("log cumulative hazard ratio", "cumulative hazard ratio"),
    "loglog": ("log cumulative reverse hazard", "cumulative reverse hazard ratio"),
}


def parallel_tests(design: Design, fit: OrmFitted, spec: CovarianceSpec) -> pd.DataFrame:
    """The table of `test_parallel`."""
    terms = parallel_terms(design, fit)
    groups = [*terms.values(), np.concatenate([*terms.values()])]
    found = score_tests(fit.model, fit.sample, fit.solution, spec, groups)
    if untested := [term for term, test in zip(terms, found, strict=False) if not test.df]:
        warn(
            f"There is no test for {', '.join(untested)}, since the rows that would tell the "
            "cut-offs apart lie in too few classes, or in too few clusters."
        )
    return TableOfTests(found, [*terms, "all"], ["statistic", "df", "pvalue"])


def parallel_terms(design: Design, fit: OrmFitted) -> dict[str, Ints]:
    """The columns of each term that has one effect at all the cut-offs."""
    columns = np.arange(len(design.names))
    if design.sample.floor is not None or design.sample.entry is not None:
        raise InputError("This check takes no censoring but that on the right, and no entry.")
    if len(cut_offs(design.sample)) < 2:
        raise InputError("The response has one cut-off, so its effects cannot differ.")
    if fit.solution.separation.size:
        raise FitError("The predictors separate the responses. Leave that term out first.")
    if not len(columns):
        raise InputError("The model has no term to test.")
    common = design.roles.of_column == LOCATION if design.roles else columns >= 0
    if not common.any():
        raise InputError("Every term is nominal already.")
    return {name: columns[own] for name, own in design.terms.items() if common[own].all()}


def has_threshold_table(fit: OrmFitted) -> bool:
    """Whether the summary lists the thresholds."""
    many = np.isfinite(fit.solution.thresholds).sum() > FEW_THRESHOLDS
    smooth = fit.model.roles is not None and fit.model.roles.smooth
    return not (many or smooth or fit.solution.separation.size)


def role_notes(design: Design, fit: OrmFitted) -> list[str]:
    """How to read the coefficients of any nominal and dispersion terms."""
    roles, notes = design.roles, []
    if roles is not None and roles.nominal and fit.model.link == "cloglog":
        notes.append(
            "A nominal term multiplies the cumulative hazard up to its cut-off instead, so its "
            "ratio is not that of the hazards at the cut-off."
        )
    if roles is not None and roles.smooth:
        notes.append(
            "A nominal effect is a smooth curve through its values near these cut-offs: "
            f"{', '.join(knot_labels(design))}."
        )
    if roles is not None and DISPERSION in roles.of_column:
        notes.append(
            "A one-unit increase in a dispersion term multiplies the scale of the error by "
            "exp(coef). The other coefficients apply where the dispersion terms are 0."
        )
    return notes


def knot_labels(design: Design) -> list[str]:
    """The knots of a nominal effect, with their responses where the strata share those."""
    if design.sample.strata is not None:
        return list(KNOTS)
    shown = map(cut_label, design.response.decode(knot_values(Categories.of(design.sample))))
    return [f"{knot} ({value})" for knot, value in zip(KNOTS, shown, strict=True)]
