"""Margins: a fit's predictions, averaged over rows in which some variables are set."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._roles import LOCATION
from rankreg.core._sorting import stratum_sums
from rankreg.cumulative._estimands import Quantiles, Survival
from rankreg.formula._design import Design
from rankreg.formula._variables import offset_names, strata_names
from rankreg.inference._estimates import JointEstimates, LinearEstimates
from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.prediction import _targets
from rankreg.prediction._average_errors import average_errors, sampling_cov
from rankreg.prediction._averages import Averages, BootstrapOptions, Scenario
from rankreg.prediction._estimates import Description, Estimates, Ratios
from rankreg.prediction._grid import Grid
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._quantile_margins import QuantileEstimates
from rankreg.prediction._targets import Observed, Target
from rankreg.prediction._transforms import transform_for
from rankreg.report._text import sample_facts
from rankreg.utils._errors import FitError, InputError, check_choice
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread

KINDS = ("mean", "median", "quantile", "proba", "survival", "link")
#: A survival curve with no `time` is given at so many values of the response at most.
_MOST_TIMES = 100


class Coefficients(NamedTuple):
    """What the margins of the index need of a result.

    Attributes
    ----------
    label : what a difference in the index is called on the result's `scale`.
    method : the name of the method behind the `uncertainty`.
    ratios : the scale on which the exponentials are ratios, and their name.
    """

    scale: Scale
    uncertainty: Uncertainty
    label: str
    method: str
    ratios: Ratios


@one_blas_thread
def response_margins(
    predictor: Predictor,
    grid: Grid,
    what: str,
    q: Any,
    time: Any,
    options: BootstrapOptions,
    cautions: Sequence[str],
) -> Estimates:
    """Average means, probabilities or quantiles. The summary repeats the fit's `cautions`."""
    design = predictor.design
    target, outcome = _target(predictor, what, q, time)
    index, estimand = grid.index(outcome, target.names), target.estimand
    grid = grid.binned(predictor)
    if isinstance(estimand, Quantiles):
        found, notes = _quantiles(predictor, grid, estimand.levels, options)
    else:
        averages = grid.averages(estimand)
        estimate = averages.at([(predictor.fit.distribution, design.sample)])[0]
        _check_seen(estimate)
        cov, notes = _cov(predictor, grid, averages, estimate, options)
        transform = transform_for(estimand, predictor.fit.distribution.cdf.link)
        found = JointEstimates(estimate.ravel(), cov, predictor.df, transform)
    if np.isnan(found.values).any():
        notes.append("An estimate is missing where censoring hides it.")
    response, name = design.response, design.response.name
    above = f"probability of a higher {name}"
    several = {"proba": f"probability of each {name}", "survival": above}
    if design.sample.event is not None:
        several["survival"] = "survival probability"
    quantity = target.titles[0] if outcome is None else several.get(what, f"quantile of {name}")
    if what in ("median", "quantile"):
        quantity = _targets.in_days(f"median of {name}" if what == "median" else quantity, response)
    dates = response.holds == "dates" and what not in several
    if dates:
        notes.insert(0, "Dates are counted in days from 1 January 1970.")
    about = _describe(predictor, grid, quantity, [*notes, *cautions])
    along = index.names[-1] if outcome == "time" else None
    return Estimates(
        index, found, replace(about, probabilities=what in several, time=along, dates=dates)
    )


def link_margins(
    predictor: Predictor, grid: Grid, coefficients: Coefficients, cautions: Sequence[str]
) -> Estimates:
    """The average index, whose differences are sums of the coefficients."""
    design, kept = predictor.design, np.ones(len(predictor.design.names), dtype=bool)
    for source in grid.sources:
        if source.name in strata_names(design) + offset_names(design):
            raise InputError(
                f"{source.name!r} acts through the strata or the offset, which have no "
                "coefficient. Ask for a probability, a mean or a median instead of 'link'."
            )
    if shared := [name for name in grid.within.names if name in strata_names(design)]:
        raise InputError(
            f"Each {shared[0]} has thresholds of its own, so the index does not compare them. Ask "
            "for a probability, a mean or a median instead of 'link'."
        )
    if design.roles is not None:
        kept = design.roles.of_column == LOCATION
        if grid.within.names or any(source.columns[~kept].any() for source in grid.sources):
            raise InputError(
                "A nominal or dispersion term has no one effect on the link's scale, so 'link' "
                "can neither set its variable nor take by=. Ask for a probability instead."
            )
    averages, counted = grid.averages(None), grid.within.codes >= 0
    rows = [
        stratum_sums(
            each.rows().x[counted] * kept,
            averages.shares(design.sample, each)[counted],
            grid.within.codes[counted],
        )
        for each in grid.scenarios
    ]
    found = LinearEstimates.of(np.vstack(rows), coefficients.scale, coefficients.uncertainty)
    notes = [f"Standard errors: {coefficients.method}.", *cautions]
    if design.offset is not None:
        notes.insert(0, "The offset is left out.")
    if design.grouping is not None:
        notes.insert(0, given_group_note(design.grouping.name))
    about = _describe(predictor, grid, coefficients.label, notes)
    return Estimates(grid.index(), found, replace(about, ratios=coefficients.ratios))


def given_group_note(name: str) -> str:
    """How to read the index of a model with random intercepts."""
    return f"Effects on the link's scale are for a given {name}, and not for the population."


def margin_kind(seen: Observed, what: str | None, q: Any, time: Any) -> str:
    """What to average, once the options are found to suit it."""
    if what is None:
        what = _targets.default_kind(seen, time) if q is None else "quantile"
    check_choice("what", what, KINDS)
    timed = what in ("mean", "survival")
    _targets.check_unused(what, q=None if what == "quantile" else q, time=None if timed else time)
    return what


def _target(predictor: Predictor, what: str, q: Any, time: Any) -> tuple[Target, str | None]:
    """The target, and the name of the index's level that tells its numbers apart, if any."""
    design, seen = predictor.design, predictor.seen
    if what == "mean":
        return _targets.mean(seen, time), None
    if what == "proba":
        target = _targets.probabilities(seen)
        return target, "outcome" if len(target.names) > 1 else None
    if what == "survival":
        time = _default_times(design) if time is None else time
        return _targets.survival(seen, time), "time" if np.ndim(time) else None
    if design.response.labels is not None:
        raise InputError(
            f"A {what} of {design.response.name!r} is a label, which has no standard error. Ask "
            "for the 'proba' of each class."
        )
    if what == "quantile" and q is None:
        raise InputError("A 'quantile' needs its level, as in q=0.9.")
    return _targets.quantiles(seen, 0.5 if q is None else q), "quantile" if np.ndim(q) else None


def _default_times(design: Design) -> list[Any]:
    """The responses at which the curves step, or an even share of them."""
    sample = design.sample
    steps = np.unique(sample.y if sample.event is None else sample.y[sample.event])
    steps = steps[np.isfinite(steps)]
    places = np.unique(np.linspace(0, len(steps) - 1, _MOST_TIMES).round().astype(np.int64))
    return list(design.response.decode(steps[places]))


def _quantiles(
    predictor: Predictor, grid: Grid, levels: Floats, options: BootstrapOptions
) -> tuple[JointEstimates, list[str]]:
    """Each group under each setting is a sum of its own, since it has its own quantiles."""
    distribution, sample = predictor.fit.distribution, predictor.design.sample
    curves, sums, estimands = [], [], []
    for scenario in grid.scenarios:
        rows = scenario.rows()
        for code in range(len(grid.within.labels)):
            members = grid.within.codes == code
            weights = grid.weights[members] / grid.weights[members].sum()
            curve = distribution.average_cdf(rows.take(np.flatnonzero(members)), weights)
            curves += [curve] * len(levels)
            sums.append([Scenario(scenario.rows, 1.0 * members)])
            estimands.append(Survival(np.fmax(curve.quantiles(levels), -np.inf)))
    hidden = np.array([each.times for each in estimands]) == -np.inf
    averages = Averages(sums, estimands, np.minimum(grid.within.codes, 0), grid.weights)
    estimate = np.where(hidden[:, None], np.nan, averages.at([(distribution, sample)])[0])
    _check_seen(estimate)
    cov, notes = _cov(predictor, grid, averages, estimate, options)
    notes.insert(
        0, "Each quantile is that of the averaged distribution; its standard error is Woodruff's."
    )
    return QuantileEstimates.of(curves, np.tile(levels, len(sums)), cov, predictor.df), notes


def _cov(
    predictor: Predictor,
    grid: Grid,
    averages: Averages,
    estimate: Floats,
    options: BootstrapOptions,
) -> tuple[Floats, list[str]]:
    cov, method, cautions = average_errors(predictor, averages, estimate, options)
    if predictor.spec.survey is not None and grid.fitted:
        cov += sampling_cov(predictor, averages)
        method += " They also allow for the sampling of the rows that are averaged."
    return cov, [method, *cautions]


def _check_seen(estimate: Floats) -> None:
    if not np.isfinite(estimate).any():
        raise FitError(
            "Censoring hides every one of these margins. Give a time= well within the follow-up, "
            "or ask for a lower quantile."
        )


def _describe(predictor: Predictor, grid: Grid, quantity: str, notes: list[str]) -> Description:
    design = predictor.design
    numeric = [source.name for source in grid.sources if source.levels is None]
    facts = sample_facts(design, predictor.spec.cluster)
    sizes = design.nobs, design.residual_df
    return Description(quantity, facts, [grid.note, *notes], *sizes, design.simulated, numeric)
