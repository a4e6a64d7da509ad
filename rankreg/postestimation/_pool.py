"""`pool`, and its checks that the fits to several imputed tables can be combined."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.formula.tables._columns import show
from rankreg.index.common._result import IndexResult
from rankreg.index.orm._result import OrmResult
from rankreg.postestimation._pooled_result import PooledResult
from rankreg.prediction._estimates import Estimates
from rankreg.prediction._pooled_margins import PooledMargins, pool_margins
from rankreg.utils._errors import InputError, warn

_REFIT = "Fit the first table, and give the others its columns: [first.refit(t) for t in tables]."


def pool(fits: Iterable[IndexResult] | Iterable[Estimates]) -> PooledResult | PooledMargins:
    """Combine the fits to several imputed tables, by Rubin's rules.

    Coefficients are pooled on the link's scale or as log odds, never at unit length. Intervals
    have Barnard and Rubin's degrees of freedom, and terms are tested by D1, as in R's mice.

    Parameters
    ----------
    fits : list
        Two or more fits of one index model, such as ``[first.refit(table) for table in tables]``.
        Or the same margins or contrasts from each of those fits.

    Returns
    -------
    PooledResult or PooledMargins
        Each has `fmi`, the fraction of missing information.

    Raises
    ------
    InputError
        If the fits differ in their model, columns, levels or knots, or one has no standard errors.

    Examples
    --------
    >>> import rankreg as rr
    >>> lung = rr.datasets.load_lung()
    >>> known = lung["wt.loss"].dropna()
    >>> drawn = [known.sample(228, replace=True, random_state=i) for i in range(5)]
    >>> tables = [lung.fillna({"wt.loss": each.set_axis(lung.index)}) for each in drawn]
    >>> first = rr.orm("Surv(time, status) ~ sex + wt.loss", tables[0])
    >>> rr.pool([first.refit(table) for table in tables]).nobs
    228
    """
    given: Any = fits.values() if isinstance(fits, Mapping) else fits
    parts = list(given) if isinstance(given, Iterable) else [given]
    if len(parts) < 2:
        raise InputError("pool takes a list of two or more fits, one for each imputed table.")
    if all(isinstance(part, Estimates) and not isinstance(part, PooledMargins) for part in parts):
        return pool_margins(parts)
    if not all(isinstance(part, IndexResult) for part in parts):
        kinds = show({type(part).__name__: None for part in parts})
        raise InputError(f"pool takes fits of an index model, or their margins; got {kinds}.")
    for number, fit in enumerate(parts[1:], start=2):
        _check_alike(parts[0], fit, number)
    cautions = _cautions(parts)
    pooled = PooledResult._of(parts, cautions)
    for caution in cautions:
        warn(caution)
    return pooled


def _check_alike(first: IndexResult, fit: IndexResult, number: int) -> None:
    ours, theirs = (_model_of(each) for each in (first, fit))
    for what in ours:
        if ours[what] != theirs[what]:
            raise InputError(
                f"Fits 1 and {number} differ in their {what}: {ours[what]} and {theirs[what]}. "
                + _REFIT
            )
    terms = first._design.encoder.differing_columns(fit._design.encoder)
    if terms or first._names != fit._names:
        terms = terms or sorted({*first._names} ^ {*fit._names})
        raise InputError(
            f"Fits 1 and {number} have different columns for {show(terms)}, as where each table "
            f"gave a spline other knots, or one lacks a level. {_REFIT}"
        )
    if not np.array_equal(np.asarray(first._used), np.asarray(fit._used)):
        raise InputError(
            f"Fits 1 and {number} selected different terms, and Rubin's rules are for one model. "
            "Choose the terms, and fit those to each table."
        )


def _model_of(fit: IndexResult) -> dict[str, Any]:
    encoder = fit._design.encoder
    strata = [] if encoder.strata is None else [e.name for e in encoder.strata.expressions]
    return {
        "model": fit._title,
        "link": fit.link if isinstance(fit, OrmResult) else None,
        "response": encoder.response.name,
        "classes": encoder.response.labels,
        "strata": strata,
        "errors": "unclustered" if fit._spec.independent else "clustered",
    }


def _cautions(fits: Sequence[IndexResult]) -> list[str]:
    first, cautions = fits[0]._design.sample, []
    if all(_same_values(first, fit._design.sample) for fit in fits[1:]):
        cautions.append(
            "The fits' tables are all the same, so nothing is added for the missing values. "
            "Imputations must be random draws, as with IterativeImputer(sample_posterior=True)."
        )
    if len(sizes := {fit.nobs for fit in fits}) > 1:
        cautions.append(
            f"The fits have from {min(sizes):,} to {max(sizes):,} observations, and Rubin's rules "
            "are for the same rows. Was a value left missing, or a subset chosen by an imputed one?"
        )
    return cautions


def _same_values(first: Sample, second: Sample) -> bool:
    ours, theirs = ([*s.rows, s.y, s.weights, s.event, s.floor, s.entry] for s in (first, second))
    return all(map(np.array_equal, map(np.asarray, ours), map(np.asarray, theirs)))
