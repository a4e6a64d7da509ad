"""The warning that a few outlying values of a predictor decide its coefficient.

The measure is DFBETAS (Belsley, Kuh and Welsch 1980) for all the outlying rows at once, since one
outlier masks another (Cook and Weisberg 1982). It comes from a refit without those rows, and so
does its standard error. That error exceeds the change's own where the model holds (Hausman 1978),
so outliers that agree with the other rows seldom cause a warning.
"""

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.core._whiten import _FENCE
from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
from rankreg.formula.tables._columns import as_floats, kind_of
from rankreg.index.common._fitted import Fitted
from rankreg.inference._specification import CovarianceSpec
from rankreg.utils._errors import FitError, InputError
from rankreg.utils._types import Bools, Floats, Ints

#: A change matters if it is this many standard errors, and also this share of the coefficient,
#: which is the rule of Hosmer, Lemeshow and Sturdivant (2013). In a large sample, the first alone
#: would flag changes that alter no conclusion.
_MATERIAL_ERRORS, _MATERIAL_SHARE = 2.0, 0.2
#: The screen takes its deciles from so many rows, and reads the rows in runs of the second number.
_SCREENED, _RUN = 2000, 128


def influence_cautions(design: Design, fit: Fitted) -> list[str]:
    """A sentence if the outliers of some terms decide their coefficients. Nominal and dispersion
    effects are not checked, and nothing is said if the other rows alone have no fit."""
    if design.roles is not None or not (outliers := outlying_rows(design)):
        return []
    sample, far = design.sample, np.logical_or.reduce(list(outliers.values()))
    try:
        moves = dfbetas(design, fit, np.flatnonzero(~far), np.array(list(outliers)))
    except (FitError, InputError, np.linalg.LinAlgError):
        return []
    decided = [j for j, move in zip(outliers, moves, strict=True) if move > _MATERIAL_ERRORS]
    if not decided:
        return []
    terms = [
        term
        for term, columns in design.terms.items()
        if any(columns.start <= j < columns.stop for j in decided)
    ]
    count = sample.weights[far].sum() if design.survey is None else far.sum()
    share = max(np.average(outliers[j], weights=sample.weights) for j in decided)
    return [
        f"Outlying values of {', '.join(terms)} decide the fit: without the "
        f"{'observation' if count == 1 else f'{count:,.0f} observations'} far out in a predictor, "
        f"a coefficient moves by {moves.max():.1f} standard errors. Check those values. Then take "
        f"a logarithm, clip them in the formula with winsorize(x, {_share_to_clip(share):g}), or "
        "use mrc, which resists outliers."
    ]


def _share_to_clip(outlying: float) -> float:
    """A round share that covers the outliers, which all lie past the deciles."""
    return next((share for share in (0.01, 0.02, 0.05) if outlying < share), 0.1)


def dfbetas(design: Design, fit: Fitted, kept: Ints, columns: Ints) -> Floats:
    """By how many standard errors the coefficients of some `columns` move when only the `kept`
    rows are fitted. A change counts as 0 if it is a small share of the coefficient, or if those
    rows do not bound the coefficient. A survey's errors allow for its primary units alone."""
    cluster = design.groups if design.cluster is None else design.cluster
    spec = CovarianceSpec(None if cluster is None else pd.factorize(cluster[kept])[0])
    if len(kept) <= len(design.names) + 1 or spec.n_clusters == 1:
        raise FitError("Too few rows or clusters are left.")
    rest = design.sample.take(kept)
    refit = fit.estimator.fitted(rest, fit.estimator.fit(rest))
    change = np.abs(refit.estimate - fit.estimate)[columns]
    material = change > _MATERIAL_SHARE * np.abs(refit.estimate[columns])
    if not material.any():  # which spares the covariance
        return np.zeros(len(columns))
    uncertainty = refit.uncertainty(spec)
    variance = np.diag(uncertainty.cov)[columns]
    material &= (variance > 0) & ~uncertainty.unbounded(np.eye(len(design.names))[columns])
    return change / np.sqrt(np.where(material, variance, np.inf))


def outlying_rows(design: Design) -> dict[int, Bools]:
    """For each column that has outliers, the rows that hold them. A factor has none. A spline or
    an interaction has them only in rows where one of the table's own columns is far out too."""
    sample, right, found = design.sample, design.encoder.predictors, {}
    assert isinstance(right, Predictors)
    for j in _suspects(sample):
        variables = [right.variables[i] for i in right.products[right.owner[j]].variables]
        numeric = [variable for variable in variables if variable.levels is None]
        if not numeric:
            continue
        far = _beyond_fences(sample.x[:, j], sample.weights)
        if far.any() and (len(variables) > 1 or numeric[0].width > 1):
            names = {name for variable in numeric for name in variable.expression.columns}
            far &= _far_in_table(design, names)
        if far.any():
            found[int(j)] = far
    return found


def _far_in_table(design: Design, names: set[str]) -> Bools:
    weights = design.sample.weights
    far = np.zeros(len(weights), dtype=bool)
    for name in names:
        column = design._snapshot._predictor(name)
        if kind_of(column) == "number":
            for values in as_floats(column, name).reshape(len(far), -1).T:
                known = np.isfinite(values)  # the formula may have made the others good
                if known.any():
                    far[known] |= _beyond_fences(values[known], weights[known])
    return far


def _beyond_fences(values: Floats, weights: Floats) -> Bools:
    """Whether each value is far past the deciles. None is, where most rows share one value."""
    if weights.min() == weights.max():
        low, high = np.quantile(values, [0.1, 0.9], method="inverted_cdf")
    else:
        order = np.argsort(values)
        counts = np.cumsum(weights[order])
        low, high = values[order[np.searchsorted(counts, np.array([0.1, 0.9]) * counts[-1])]]
    margin = _FENCE * (high - low) if high > low else np.inf
    return (values < low - margin) | (values > high + margin)


def _suspects(sample: Sample) -> Ints:
    """The columns that may have outliers, at the cost of reading each value twice. The deciles
    here are rough, so the fences are drawn closer."""
    x, (n, k) = sample.x, sample.x.shape
    if n <= _SCREENED or not k:
        return np.arange(k)
    counts = np.cumsum(sample.weights)
    # Places at random, since an even stride could keep step with a panel's periods.
    places = np.sort(np.random.default_rng(0).random(_SCREENED))
    low, high = np.quantile(x[np.searchsorted(counts, places * counts[-1])], [0.1, 0.9], axis=0)
    runs = x[: n - n % _RUN].reshape(-1, _RUN * k)  # numpy is slow along short rows
    ends = np.vstack([runs.min(axis=0).reshape(-1, k), runs.max(axis=0).reshape(-1, k), x[-_RUN:]])
    margin = 0.75 * _FENCE * (high - low)
    return np.flatnonzero(
        (high > low) & ((ends < low - margin) | (ends > high + margin)).any(axis=0)
    )
