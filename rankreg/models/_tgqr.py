"""Truncated Gaussian quantile regression."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg._errors import FitError, InputError, check_choice
from rankreg._ranked import Ranked, inverse
from rankreg._sample import Sample
from rankreg._threads import one_blas_thread
from rankreg._types import Floats
from rankreg.formula._design import build_design, caller_namespace
from rankreg.inference._estimator import Estimator
from rankreg.inference._influence import known_cov_cov, least_squares_cov
from rankreg.inference._leave_one_out import delete_each, flattening
from rankreg.models._index import Anchor, read_region, wrap
from rankreg.results._rank_response import QuantileResult
from rankreg.solvers._quantile import nonzero, normal_scores, truncation_point

_COV_TYPES = {
    "influence": "influence-function sandwich",
    "paper": "Donohue et al.'s corollary (eq. 14)",
}


@one_blas_thread
def tgqr(
    formula: str,
    data: Any,
    *,
    truncate: bool = True,
    cov_x: Any = None,
    cov_type: str = "influence",
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    anchor: Anchor = None,
) -> QuantileResult:
    """Truncated Gaussian quantile regression: least squares on the normal scores of the ranks.

    The model is y = F(x @ beta + error) for an unknown increasing F. The estimate is consistent for
    the direction of beta where x and the error are Gaussian; the summary tests the index for that.

    Parameters
    ----------
    formula, data, weights, subset, missing, positive, anchor : as in `mrc`.
    truncate : cut the scores off at sqrt(log(n) / 2) (eq. 13), or leave them whole (eq. 3).
    cov_x : the known covariance of the columns, to use in place of the sample's: a matrix, or a
        DataFrame labelled by the coefficients' names.
    cov_type : "influence" allows for the estimated ranks and covariance. "paper" is the
        corollary's formula, which does not, and is too wide for the direction.
    strata : a column name or an array. Responses are ranked, and columns centred, within each.

    Returns
    -------
    QuantileResult

    References
    ----------
    Donohue, Gamst, Rissman and Abramson (2016), Regression of ranked responses when raw responses
    are censored.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.9904, 0.1369, -0.0196]
    """
    check_choice("cov_type", cov_type, _COV_TYPES)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        positive=positive,
    )
    region = read_region(design, anchor)
    known = None if cov_x is None else _read_cov(cov_x, design.names)
    estimator = _Gaussian(bool(truncate), known, _COV_TYPES[cov_type])
    rows = Ranked.of(design.sample)
    scores = estimator.score(rows.ranks, rows.sizes)
    slopes = estimator.slopes(rows, scores)
    return wrap(
        QuantileResult,
        design,
        estimator,
        slopes,
        region,
        method="tgqr",
        converged=True,
        iterations=None,
        _heading="Truncated " * bool(truncate) + "Gaussian Quantile Regression",
        _r_squared=rows.r_squared(scores, slopes),
    )


@dataclass(frozen=True, eq=False)
class _Gaussian(Estimator):
    truncate: bool
    cov_x: Floats | None
    cov_type: str

    def score(self, ranks: Floats, sizes: Floats) -> Floats:
        return normal_scores(ranks, sizes, self.truncate)

    def slopes(self, rows: Ranked, scores: Floats) -> Floats:
        cov = rows.cov if self.cov_x is None else self.cov_x
        return nonzero(inverse(cov) @ rows.moments(scores))

    def refit(self, sample: Sample, seed: int) -> Floats:
        rows = Ranked.of(sample)
        return self.slopes(rows, self.score(rows.ranks, rows.sizes))

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        rows = Ranked.of(sample)
        scores = self.score(rows.ranks, rows.sizes)
        if self.cov_type == _COV_TYPES["paper"]:
            cov = rows.cov if self.cov_x is None else self.cov_x
            return known_cov_cov(rows, scores, np.zeros(len(scores)), cov)
        rates = np.sqrt(2 * np.pi) * np.exp(scores**2 / 2) / (rows.sizes + 1)
        if self.truncate:
            rates[np.abs(scores) >= truncation_point(rows.sizes)] = 0
        if self.cov_x is None:
            return least_squares_cov(rows, scores, rates, estimate)
        return known_cov_cov(rows, scores, rates, self.cov_x)

    def leave_one_out(self, sample: Sample) -> Floats:
        rows = Ranked.of(sample)
        estimates = np.tile(self.refit(sample, 0), (len(sample.y), 1))
        estimates[rows.rows] = delete_each(rows, self.score, self.cov_x)
        # A deletion that leaves a stratum all tied drops it, which the running sums do not know.
        for row in rows.rows[flattening(rows) & ((rows.sizes > 2) | (self.cov_x is not None))]:
            estimates[row] = np.nan
            with suppress(FitError):
                without = sample.weights * (np.arange(len(sample.y)) != row)
                estimates[row] = self.refit(sample.reweighted(without), 0)
        return estimates


def _read_cov(cov_x: Any, names: tuple[str, ...]) -> Floats:
    listed = ", ".join(names)
    if isinstance(cov_x, pd.DataFrame) and not isinstance(cov_x.columns, pd.RangeIndex):
        if not set(names) <= set(cov_x.index) & set(cov_x.columns):
            raise InputError(f"cov_x must have a row and a column for each of {listed}.")
        cov_x = cov_x.loc[list(names), list(names)]
    try:
        cov = np.atleast_2d(np.array(cov_x, dtype=np.float64))
    except (TypeError, ValueError):
        cov = np.empty(0)
    if cov.shape != (len(names), len(names)) or not np.isfinite(cov).all():
        raise InputError(
            f"cov_x must be a finite {len(names)} x {len(names)} matrix, for {listed}."
        )
    if (np.diag(cov) > 0).all():
        correlation = cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14:
            return cov
    raise InputError("cov_x must be symmetric and positive definite.")
