"""The sentences that warn of a doubtful `orm` fit, and that its summary repeats."""

import numpy as np
import pandas as pd

from rankreg.core._roles import DISPERSION
from rankreg.cumulative._categories import Categories
from rankreg.formula._design import Design
from rankreg.formula._nominal_dispersion import cut_label
from rankreg.index.common._influence import influence_cautions
from rankreg.index.orm._estimator import OrmFitted
from rankreg.utils._errors import FitError

#: Each stratum past the first lengthens the slopes by about this much over the number of rows.
#: benchmarks/models/orm.py measures it.
_BIAS_PER_STRATUM = 1.2
#: A bias matters from this share of a slope, or from this many of its standard errors.
_MATERIAL_SHARE, _MATERIAL_ERRORS = 0.04, 0.5


def orm_cautions(design: Design, fit: OrmFitted) -> list[str]:
    """A sentence for each reason to doubt the fit."""
    cautions = _unbounded(design, fit) + _small_strata(fit)
    cautions += _restarts(design) + _gaps(design) + _far_origins(design) + _crossing(fit)
    return cautions + influence_cautions(design, fit)


def _unbounded(design: Design, fit: OrmFitted) -> list[str]:
    lost = np.array(design.names)[fit.profile.unbounded(np.eye(len(design.names)))]
    if design.roles is not None and (len(lost) or not fit.solution.converged):
        where = f" in {', '.join(lost)}" if len(lost) else ""
        raise FitError(
            f"The likelihood has no maximum{where}. Merge "
            "classes that a nominal level has no row in, centre a dispersion term that is far from "
            "0, or relax fewer terms."
        )
    if len(lost):
        caveat = "" if design.cluster is None else ", which ignores the clusters"
        remedy = " A penalty, as in penalty='cv', keeps the coefficients finite."
        return [
            f"Separation: the likelihood rises without end as {', '.join(lost)} "
            f"{'moves' if len(lost) == 1 else 'move'} toward an infinite coefficient, so the size "
            "shown is arbitrary. The test and the interval come from the likelihood "
            f"ratio{caveat}; the interval is open where the data give no "
            f"bound.{remedy if design.groups is None else ''}"
        ]
    if not fit.solution.converged:
        return ["The likelihood was not maximized. Try another link."]
    if fit.solution.several_peaks:
        return [
            "The cauchit's likelihood has several peaks on these data. This is the highest that "
            "was found, and the standard errors describe it alone. Every other link has one peak."
        ]
    return []


def _crossing(fit: OrmFitted) -> list[str]:
    if fit.model.roles is None or not (count := fit.distribution.count_crossed(fit.sample.rows)):
        return []
    return [
        f"The nominal effects make the curves of {count:,} of the rows cross, which gives a class "
        "a negative probability there. Relax fewer terms, or try dispersion=, which cannot do so."
    ]


def _restarts(design: Design) -> list[str]:
    categories, count = Categories.of(design.sample), design.n_strata or 1
    if len(categories.starts) - 1 == count:
        return []
    assert design.sample.entry is not None
    later = categories.rows[categories.stratum[categories.low] >= count]
    return [
        "At some time everyone at risk has the event, so the predicted survival is 0 from then on. "
        f"The {len(later):,} informative rows that enter later get thresholds of their own. To "
        "begin at a later time t, write Surv(pmax(start, t), stop, event) with subset='stop > t'."
    ]


def _gaps(design: Design) -> list[str]:
    sample = design.sample
    if sample.entry is None:
        return []
    order, new_stratum, _ = sample.by_response
    strata = np.cumsum(new_stratum)
    # From each exit on, the earliest entry of those still to leave.
    waiting = pd.Series(sample.entry[order][::-1]).groupby(strata[::-1]).cummin().to_numpy()[::-1]
    gaps = np.flatnonzero((waiting[1:] > sample.y[order][:-1]) & ~new_stratum[1:])
    if not len(gaps := gaps[~sample.exact[order[gaps]]]):  # after an event, survival is 0
        return []
    ends = design.response.decode(np.array([sample.y[order[gaps[0]]], waiting[gaps[0] + 1]]))
    where = "" if sample.strata is None else " in some stratum"
    return [
        f"Nobody is at risk from {cut_label(ends[0])} to {cut_label(ends[1])}{where}, so "
        "predictions past that assume that no event happens there. The coefficients are not "
        "affected."
    ]


def _far_origins(design: Design) -> list[str]:
    if design.roles is None:
        return []
    columns = np.flatnonzero(design.roles.of_column == DISPERSION)
    x = design.sample.x[:, columns]
    far = np.maximum(x.min(axis=0), -x.max(axis=0)) > np.ptp(x, axis=0) / 2
    if not far.any():
        return []
    return [
        f"{', '.join(np.array(design.names)[columns[far]])} is never near 0, where the other "
        "coefficients apply, so their standard errors are large and their tests have little power. "
        "Centre it, as in dispersion='~ center(x)'."
    ]


def _small_strata(fit: OrmFitted) -> list[str]:
    """Every stratum's thresholds are fitted to its own rows, which flatters the slopes."""
    categories = Categories.of(fit.sample)
    size, strata = categories.weights.sum(), np.count_nonzero(np.diff(categories.starts) > 2)
    bias = _BIAS_PER_STRATUM * (strata - 1) / size
    if not bias:
        return []
    z = np.sqrt(max(2 * (fit.solution.llf - fit.llnull), 0))
    if bias < _MATERIAL_SHARE and bias * z < _MATERIAL_ERRORS:
        return []
    return [
        f"The strata have {size / strata:.3g} observations each on average, so their thresholds "
        f"inflate the coefficients, by about {100 * bias:.2g}%. pim and mrc have no such bias. Nor "
        "has a random intercept, (1 | id), where the strata differ only by a shift."
    ]
