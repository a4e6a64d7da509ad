"""How good some predictions are, on arrays: the concordance, calibration slope and Brier score."""

from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import Ordering, Pairs
from rankreg.core._sample import Rows, Sample, cut_offs
from rankreg.core._sorting import blocks, sum_by
from rankreg.cumulative._distribution import Distribution, LinearDistribution
from rankreg.cumulative._estimands import CarriedSurvival
from rankreg.cumulative._links import balanced_quantile
from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._second_stage import SplineDistribution
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.analytic._concordance import Concordance
from rankreg.utils._errors import FitError, InputError
from rankreg.utils._types import Floats, Ints

#: A Brier score is averaged over so many cut-offs at most, spread evenly among them all.
_MOST_CUT_OFFS = 100
#: A predicted probability of 0 or 1 counts as this far from it on the link's scale.
_LEAST_PROBABILITY = 1e-4
_UNSEEN = "Some rows are in strata that their model never saw, so they have no prediction."


class Measure(NamedTuple):
    """A value and its standard error. Both are NaN where there is a `problem`."""

    value: float = np.nan
    se: float = np.nan
    problem: str = ""


class CutOffs(NamedTuple):
    """The responses over which a Brier score is averaged, and a `central` one of the fit's, at
    which predictions are put on the link's scale."""

    brier: Floats
    central: float

    @classmethod
    def of(cls, sample: Sample, given: Floats | None) -> "CutOffs":
        """Those of a fit's sample, unless the caller has `given` a time."""
        cuts = cut_offs(sample) if sample.exact.any() else np.unique(sample.y)
        places = np.linspace(0, len(cuts) - 1, min(len(cuts), _MOST_CUT_OFFS)).round()
        return cls(cuts[places.astype(np.int64)] if given is None else given, cuts[len(cuts) // 2])


def linear_predictor(distribution: Distribution, rows: Rows, cut: float, link: str) -> Floats:
    """(n,) each row's predicted P(y > cut) on a link's scale: its latent value less a threshold.

    A calibration model has its own thresholds in each stratum. So where a stratum has none at the
    cut, or the model never saw it, another origin stands in.
    """
    cdf = distribution.cdf
    if type(distribution) not in (LinearDistribution, SplineDistribution) or cdf.link != link:
        above = distribution.evaluate(CarriedSurvival(np.array([cut])), rows)[:, 0]
        above = np.clip(above, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        return -balanced_quantile(1 - above, above, link)
    found = np.full(len(rows.x), np.nan)
    seen = rows if rows.strata is None else rows._replace(strata=np.maximum(rows.strata, 0))
    for known, (_, latent, curve, _, _) in distribution.positions(seen):
        place = cdf.threshold_at(curve, np.array([cut]))[:, 0]
        place = np.clip(place, cdf.starts[curve] + 1, cdf.starts[curve + 1] - 2)
        found[known] = latent - np.nan_to_num(cdf.thresholds[place], posinf=0, neginf=0)
    return found


def concordance(sample: Sample, beta: Floats, cluster: Ints | None) -> Concordance:
    """The concordance of an index, with its error."""
    Pairs.bare(sample).checked()
    ordering = Ordering(sample.with_index(beta), np.ones(1))
    return Concordance.of(ordering.counts, ordering.pairs_of_rows, sample.weights, cluster)


def calibration_slope(
    sample: Sample, predicted: Floats, link: str, spec: CovarianceSpec | None
) -> Measure:
    """The slope of a cumulative model of the responses on a `linear_predictor`, with its sandwich
    error unless `spec` is None."""
    if np.isnan(predicted).any():
        return Measure(problem=_UNSEEN)
    model = CumulativeModel(link)
    sample = sample.with_index(np.zeros(sample.x.shape[1])).with_columns(predicted[:, None])
    try:
        solution = model.fit(sample)
        if solution.separation.size or not solution.converged:
            return Measure(problem="The predictions separate the responses, so it is infinite.")
        if spec is None:
            return Measure(float(solution.beta[0]))
        variance = model.covariance(sample, solution, spec, "robust").of_slopes[0, 0]
    except FitError:
        return Measure(problem="The predictions, or the responses, do not vary.")
    return Measure(float(solution.beta[0]), float(np.sqrt(variance)))


class BrierWeights(NamedTuple):
    """What Graf's (1999) Brier score needs of a sample: the `cuts` within its follow-up, and the
    inverse chance of being uncensored past each cut and until each row's own event."""

    cuts: Floats
    past_cut: Floats
    until_event: Floats

    @classmethod
    def of(cls, sample: Sample, cuts: Floats) -> "BrierWeights":
        """By the Kaplan-Meier curve of the censoring, which comes after any event at its time."""
        if sample.event is None:
            return cls(cuts, np.ones(len(cuts)), np.ones(len(sample.y)))
        times, place = np.unique(sample.y, return_inverse=True)
        lost, every = (sum_by(place, w) for w in (sample.weights * ~sample.event, sample.weights))
        later = np.append(np.cumsum(every[:0:-1])[::-1], 0)
        kept = np.divide(later, later + lost, out=np.ones(len(lost)), where=lost > 0)
        uncensored = np.append(1, np.cumprod(kept))
        at_cuts = uncensored[np.searchsorted(times, cuts, "right")]
        return cls(cuts[at_cuts > 0], 1 / at_cuts[at_cuts > 0], sample.event / uncensored[place])

    def losses(self, distribution: Distribution, rows: Rows, y: Floats, places: slice) -> Floats:
        """The mean loss over the cut-offs of some `rows`, which lie at some places in the sample
        whose responses are `y`."""
        y, until = y[places], self.until_event[places]
        found = np.empty(len(y))
        for some in blocks(len(y)):
            above = distribution.evaluate(CarriedSurvival(self.cuts), rows.take(some))
            passed, ended = (1 - above) ** 2 * self.past_cut, above**2 * until[some, None]
            found[some] = np.where(y[some, None] > self.cuts, passed, ended).mean(axis=1)
        return found


def brier_weights(sample: Sample, cuts: Floats) -> BrierWeights | None:
    """None for a response that is censored on the left or in intervals, or that enters late."""
    if sample.floor is not None or sample.entry is not None:
        return None
    found = BrierWeights.of(sample, cuts)
    if not len(found.cuts):
        raise InputError("No row is followed past that time, so it has no Brier score.")
    return found


def brier_score(losses: Floats | None, weights: Floats, spec: CovarianceSpec) -> Measure:
    """The mean of the rows' losses. Its error takes the censoring's curve as known."""
    if losses is None:
        return Measure(problem="It allows only right censoring, without delayed entry.")
    if np.isnan(losses).any():
        return Measure(problem=_UNSEEN)
    total = weights.sum()
    errors = (losses - (mean := float(weights @ losses / total))) / total
    if spec.cluster is None:
        return Measure(mean, float(np.sqrt(weights @ errors**2)))
    totals = sum_by(spec.cluster, weights * errors, spec.n_clusters)[:, None]
    return Measure(mean, float(np.sqrt(spec.cov_of_totals(totals)[0, 0])))


class Scores(NamedTuple):
    """The three measures of one set of predictions."""

    concordance: Measure
    calibration_slope: Measure
    brier: Measure


def score_model(
    distribution: Distribution,
    beta: Floats,
    sample: Sample,
    rows: Rows,
    cuts: CutOffs,
    spec: CovarianceSpec | None,
) -> Scores:
    """Measure a model on a sample. `rows` are the sample's, with the strata as the model knows
    them. With no `spec`, the slope's error is not worked out."""
    ordered = concordance(sample, beta, None if spec is None else spec.cluster)
    predicted = linear_predictor(distribution, rows, cuts.central, distribution.cdf.link)
    slope = calibration_slope(sample, predicted, distribution.cdf.link, spec)
    weights = brier_weights(sample, cuts.brier)
    losses = None if weights is None else weights.losses(distribution, rows, sample.y, slice(None))
    brier = brier_score(losses, sample.weights, spec or CovarianceSpec())
    return Scores(Measure(ordered.counts.concordance, ordered.se), slope, brier)
