"""The sentences that warn of a doubtful direction, and that its summary repeats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._whiten import Whitened
from rankreg.formula._cautions import LEAST_MEAN_WEIGHT
from rankreg.formula._design import Design
from rankreg.index.direction._estimator import FittedDirection, TwoStageFitted, outlying
from rankreg.index.direction._ridges import ridges, runaway, second_peak
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._sandwich import SandwichUncertainty
from rankreg.solvers._problem import Region
from rankreg.solvers.search._coordinates import LocalSolution
from rankreg.solvers.search._smoothed import SmoothedSolution
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: A column with more values than this can break the ties between the others.
_FEW_VALUES = 10
#: One discordant pair, or a clear association, among this many rows settles it for them all.
_FIRST_ROWS = 1000
#: Outliers bias least squares once they make the first share of the index. That bias outweighs
#: the error from the second over the root of n. benchmarks/calibration/populations.py counts.
_BIASING_OUTLYING, _OUTLYING_BY_ROOT_N = 0.2, 8
#: A column is named where its error has fewer degrees of freedom, and its outliers make this much
#: of the index. benchmarks/calibration/populations.py counts the warnings.
_FEW_DF, _SOME_OUTLYING = 3, 0.3


def find_cautions(
    sample: Sample, estimate: Floats, region: Region, names: Sequence[str], smooth: bool
) -> list[str]:
    """A sentence for each reason to doubt the fitted direction, whose criterion may be `smooth`."""
    used = np.flatnonzero(estimate)
    beta = estimate[used]
    if len(used) < len(estimate):
        sample = replace(sample, x=np.ascontiguousarray(sample.x[:, used]))
    stride = len(sample.y) // _FIRST_ROWS
    stages = [sample]
    if stride > 1:
        kept = np.zeros(len(sample.y))
        kept[::stride] = sample.weights[::stride]
        stages.insert(0, sample.reweighted(kept))

    separated = len(used) > 1
    discrete, pvalue = separated and not smooth, 1.0
    for stage in stages:
        pairs = Pairs.of(stage)
        separated = separated and pairs.count(beta) >= pairs.total * (1 - 1e-12)
        few = min(_FEW_VALUES, len(stage.y) / 2)
        discrete = discrete and all(len(np.unique(column)) <= few for column in stage.x.T)
        pvalue = _association(pairs)
        if not separated and not discrete and pvalue < 1e-6:
            break

    cautions, light = [], sample.weights.mean() < LEAST_MEAN_WEIGHT
    loose = "the direction is not pinned down"
    if separated:
        cautions.append(
            "Perfect separation: the index orders every pair correctly, and so do nearby "
            f"directions, so {loose}. With many predictors, try orm with penalty='cv'."
        )
    elif pvalue > 0.05 and not light:
        cautions.append(
            "No detectable association between the predictors and the response "
            f"(p = {pvalue:.2f}), so {loose}."
        )
    if discrete:
        cautions.append(
            f"No continuous predictor: each has at most {_FEW_VALUES} values. A whole range of "
            f"coefficients gives the same ordering, so {loose}."
        )
    return cautions + _anchor_cautions(stages[0], used, estimate, region, names)


def drift_cautions(signs: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if some levels have drifted."""
    if not (listed := ", ".join(np.array(names)[signs != 0])):
        return []
    return [
        f"The data do not bound {listed}: an infinite coefficient orders the pairs as well, so the "
        "size is arbitrary and the interval is open on that side. Use orm, which measures it."
    ]


def convergence_cautions(fit: TwoStageFitted) -> list[str]:
    """A sentence if the smoothed criterion has no maximum, unless `drift_cautions` says why."""
    if not isinstance(fit.solution, SmoothedSolution) or fit.solution.converged or fit.drift.any():
        return []
    return [
        "The smoothed fit did not converge: its criterion is flat or still rising, as where a "
        "level has no case. The coefficients' relative sizes may be arbitrary. Use orm."
    ]


def runaway_cautions(fit: TwoStageFitted, names: Sequence[str]) -> list[str]:
    """A sentence if some levels have huge log odds, unless `drift_cautions` names them."""
    if not isinstance(fit, FittedDirection):
        return []
    if not (listed := ", ".join(np.array(names)[runaway(fit.log_odds) & (fit.drift == 0)])):
        return []
    return [
        f"The log odds of {listed} diverge: the index almost separates the responses there, so "
        "their size is arbitrary and their intervals mean little. Use orm, which gives such a "
        "level a profile-likelihood interval."
    ]


def peak_cautions(design: Design, fit: TwoStageFitted, uncertainty: Uncertainty) -> list[str]:
    """Sentences if a pair criterion has a ridge or a second peak, which the errors do not show."""
    if not fit.estimator.of_pairs:
        return []
    cautions, names = [], np.array(design.names)
    # A drifting level has a warning of its own.
    if not fit.drift.any() and (listed := ", ".join(names[ridges(fit.log_odds, uncertainty)])):
        cautions.append(
            f"The criterion has a ridge: a far larger coefficient of {listed}, relative to the "
            "others, orders the pairs about as well, so the intervals may miss unless the model "
            "holds closely. Use orm or pim, which measure the relative sizes."
        )
    rivals = fit.solution.rivals if isinstance(fit.solution, LocalSolution) else ()
    if listed := ", ".join(names[second_peak(fit.log_odds, rivals, uncertainty)]):
        cautions.append(
            "The criterion has a second peak, which orders the pairs about as well and lies "
            f"outside the interval of {listed}. So the intervals may miss. Outliers often cause "
            "that: clip them with winsorize() in the formula, or use orm on the clipped columns."
        )
    return cautions


def skew_cautions(sample: Sample, beta: Floats, names: Sequence[str]) -> list[str]:
    """A sentence if the index is too far from Gaussian for least squares on the ranks."""
    most = max(_BIASING_OUTLYING, _OUTLYING_BY_ROOT_N / np.sqrt(sample.weights.sum()))
    if not (listed := ", ".join(np.array(names)[outlying(sample, beta) > most])):
        return []
    return [
        f"A few outlying values of {listed} dominate the index, so this estimate may be "
        "biased and its intervals may miss. Transform the column, as by a logarithm, or use "
        "spearmax or mrc."
    ]


def _association(pairs: Pairs) -> float:
    """The score test of least squares on the ranks."""
    try:
        r_squared = Whitened.of(pairs).r_squared
    except FitError:
        return 1.0
    freedom = pairs.comparisons.weight.sum() - (len(pairs.comparisons.starts) - 1)
    return float(chdtrc(pairs.x.shape[1], max(freedom, 0) * r_squared))


def _anchor_cautions(
    sample: Sample, used: np.ndarray, estimate: Floats, region: Region, names: Sequence[str]
) -> list[str]:
    """An anchor held to the wrong sign shrinks to nothing, and the other coefficients blow up."""
    if region.anchor is None or region.lower is not None or len(region.signs) == 2:
        return []
    effects = np.abs(estimate[used]) * sample.x.std(axis=0)
    if effects[used == region.anchor].sum() > 0.01 * effects.max():
        return []
    return [
        f"The anchor {names[region.anchor]!r} has next to no effect with the sign "
        f"{region.signs[0]:+d}, so the other coefficients are huge and arbitrary in size. Its sign "
        "may be wrong: give the anchor without one, or take another."
    ]


def outlier_cautions(design: Design, fit: TwoStageFitted, uncertainty: Uncertainty) -> list[str]:
    """A sentence if the outliers of some columns decide their coefficients."""
    if not isinstance(uncertainty, SandwichUncertainty):
        return []
    few = np.array([uncertainty.df_of(row[None]) < _FEW_DF for row in np.eye(len(design.names))])
    if few.any():
        few &= outlying(design.sample, fit.solution.beta) > _SOME_OUTLYING
    if not (names := ", ".join(np.array(design.names)[few])):
        return []
    instead = "" if fit.estimator.of_pairs else " Or use spearmax or mrc."
    return [
        f"A few outlying values decide the coefficient of {names}, so its interval is wide, and "
        f"may still miss. Consider a transformation, such as a logarithm.{instead}"
    ]


def resolution_cautions(design: Design, fit: TwoStageFitted, spec: CovarianceSpec) -> list[str]:
    """A sentence if the steps of the criterion make most of some errors."""
    if not (names := ", ".join(np.array(design.names)[fit.coarse(spec)])):
        return []
    return [
        f"Few distinct rows: the criterion's steps outweigh the sampling error of {names}, so "
        "the direction is not pinned down as closely as the sample size suggests. The "
        "standard errors include those steps, and more of the same rows will not shrink them."
    ]


def bound_cautions(params: pd.Series, bse: pd.Series, bounds: Floats) -> list[str]:
    """A sentence if some ratios lie within two standard errors of their `bounds` (2, k)."""
    lower, upper = bounds
    held = (np.minimum(params - lower, upper - params) <= 2 * bse) & (lower < upper)
    if not (names := ", ".join(params.index[held])):
        return []
    return [
        f"A bound holds {names}, or lies within two standard errors. Tests ignore the bounds, and "
        "intervals for the ratios are cut off at them."
    ]


def sign_cautions(signs: Floats, uncertainty: Uncertainty, names: Sequence[str]) -> list[str]:
    """A sentence if some coefficients of fixed `signs` lie within two standard errors of zero."""
    se = np.sqrt(np.diag(uncertainty.cov))
    held = (signs != 0) & (se > 0) & (np.abs(uncertainty.estimate) <= 2 * se)
    if not (listed := ", ".join(np.array(names)[held])):
        return []
    return [
        f"A bound holds {listed} at zero, or lies within two standard errors. Tests and intervals "
        "ignore the bounds."
    ]
