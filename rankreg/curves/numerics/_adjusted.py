"""The covariate-adjusted ROC curve of Janes and Pepe (2009), from the marker's order alone.

A case's placement value is the share of controls like it that have a higher marker, and the curve
is the distribution of those values. The controls' distribution comes from a cumulative model.
Where the covariates have no effect, that is their empirical distribution, and the curve is the
empirical one.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.core._sorting import locate, stratum_means, stratum_sums, sum_by
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import Likelihood, complement, fit_cumulative
from rankreg.cumulative._links import density, quantile, survival
from rankreg.cumulative._newton import NewtonSystem, inverse_curvature
from rankreg.curves.numerics._area import Influence, Strip
from rankreg.curves.numerics._cohort import Cohort
from rankreg.curves.numerics._table import RocTable, Steps, mixture, shortfall
from rankreg.inference.analytic._leverage import Leverage
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: The correction for a unit's leverage at most doubles its term.
_MOST_LEVERAGE = 0.75
#: Rates that differ by less than this differ by rounding alone.
_ROUNDING = 1e-10
#: A log-likelihood this near zero gives every control's own marker the probability 1.
_CERTAIN = 1e-3


class Placements(NamedTuple):
    """Where some rows lie among the controls like them. Each field is (2, r): the two ends of the
    step of the controls' distribution at the row's marker, which differ only at a tie.

    Attributes
    ----------
    rates : the share of controls above the marker, then the share at or above it.
    places : the thresholds that give those shares.
    densities : the link's density at those thresholds less the row's index.
    """

    rates: Floats
    places: Ints
    densities: Floats

    def areas(self, start: float, stop: float) -> Floats:
        """(r,) how much of a range of false-positive rates detects each row."""
        return shortfall(stop, *self.rates) - shortfall(start, *self.rates)

    def detected(self, fpr: float) -> Floats:
        """(r,) the share of each row that counts as positive at a false-positive rate."""
        low, high = self.rates
        return np.divide(fpr - low, high - low, out=1.0 * (fpr > low), where=high > low).clip(0, 1)

    def area_derivatives(self, at_start: Floats, at_stop: Floats) -> Floats:
        """(2, r) the derivatives of `areas` by the two thresholds, from the shares `detected` at
        the ends of the range."""
        by_high = (at_stop**2 - at_start**2) / 2
        return np.array([at_stop - at_start - by_high, by_high]) * self.densities


@dataclass(frozen=True, eq=False)
class ControlModel:
    """The cumulative model of the controls' marker.

    Attributes
    ----------
    sample : the controls, with the marker as their response.
    gamma, thresholds : the estimate, for the centred and whitened columns of the `likelihood`.
    separation : (k, f) directions that the data do not bound, as where two plates do not overlap.
    """

    sample: Sample
    likelihood: Likelihood
    gamma: Floats
    thresholds: Floats
    separation: Floats

    @classmethod
    def fit(cls, sample: Sample, link: str) -> "ControlModel":
        """Maximize the likelihood."""
        if not len(Categories.of(sample).rows):
            where = "" if sample.strata is None else " of each stratum"
            raise FitError(
                f"The controls{where} all have the same marker, so it cannot be adjusted."
            )
        try:
            solution = fit_cumulative(sample, link)
        except FitError as error:
            raise FitError(f"The controls cannot fix the effects of adjust. {error}") from None
        if not solution.converged:
            raise FitError("The model of the controls' marker did not converge.")
        if solution.separation.size and solution.llf > -_CERTAIN * sample.weights.min():
            raise FitError(
                "The covariates order the controls' marker perfectly, and leave it no spread."
            )
        likelihood = Likelihood.of(sample, link)
        return cls(sample, likelihood, solution.gamma, solution.thresholds, solution.separation)

    def whitened(self, x: Floats, strata: Ints) -> Floats:
        """Some rows' covariates, as the likelihood has the controls'."""
        return (x - self.likelihood.means[strata]) @ self.likelihood.basis

    def place(self, marker: Floats, whitened: Floats, strata: Ints) -> Placements:
        """Place some rows among the controls, in O(n log n)."""
        categories = self.likelihood.categories
        above = locate(categories.stratum, categories.values, strata, marker) - 1
        places = np.array([above, above - (categories.values[above] == marker)])
        latent = self.thresholds[places] - whitened @ self.gamma
        link = self.likelihood.link
        return Placements(survival(latent, link), places, density(latent, link))

    def highest_negative(self, x: Floats, strata: Ints, fpr: float) -> Floats:
        """(r,) the least marker that at most the share `fpr` of controls like each row exceed."""
        categories = self.likelihood.categories
        if fpr == 1:
            return np.full(len(x), -np.inf)
        # The slack keeps a rate such as 1 / 10 on the step that reaches it but for rounding.
        latent = -quantile(np.array(min(fpr + 1e-10, 1 - 1e-16)), self.likelihood.link)
        needed = self.whitened(x, strata) @ self.gamma + latent
        return categories.values[locate(categories.stratum, self.thresholds, strata, needed)]

    def influence(self, by_threshold: Floats, by_gamma: Floats) -> Floats:
        """(controls,) how far one observation of each moves a function with these derivatives."""
        system, likelihood = self._system, self.likelihood
        found = likelihood.contributions(self.gamma, self.thresholds)
        given_slopes = system.solve(by_threshold)
        free = complement(self.separation)
        bread = free @ inverse_curvature(free.T @ system.information @ free) @ free.T
        step = bread @ (by_gamma - (by_threshold @ system.solved)[1:])
        # The likelihood's scores along the one direction of the parameters that matters.
        along = given_slopes - system.solved[:, 1:] @ step
        index = likelihood.x @ step
        moves = np.zeros(len(self.sample.y))
        for places, derivatives in zip(found.thresholds, found.derivatives, strict=True):
            moves[likelihood.categories.rows] += derivatives * (along[places] - index)
        return moves

    @cached_property
    def leverage(self) -> Floats:
        """(controls,) the share of its own fitted value that one observation decides."""
        return Leverage(self.sample, np.ones(len(self.sample.y)), None).of_rows

    @cached_property
    def _system(self) -> NewtonSystem:
        return self.likelihood.system(self.gamma, self.thresholds)


@dataclass(frozen=True, eq=False)
class AdjustedCohort(Cohort):
    """A cohort whose cases are placed among the controls with like `covariates` (n, k). Any strata
    have thresholds of their own, and share the covariates' effects. The `link` is symmetric."""

    covariates: Floats = field(kw_only=True)
    link: str = field(kw_only=True)

    @classmethod
    def of_columns(cls, sample: Sample, cluster: Ints | None, link: str) -> "AdjustedCohort":
        """The marker is the first column, and the covariates are the others."""
        bare = Cohort.of(sample, cluster, None)
        arrays = bare.marker, bare.status, bare.weights, bare.strata, bare.cluster
        return cls(*arrays, covariates=sample.x[:, 1:], link=link)

    @property
    def plain(self) -> bool:
        return False

    @property
    def has_thresholds(self) -> bool:
        return False

    @cached_property
    @one_blas_thread
    def model(self) -> ControlModel:
        """The model of the controls' marker."""
        rows = self.status == 0
        strata = None if self.strata is None else self.model_stratum[self.strata[rows]]
        sample = Sample(self.covariates[rows], self._finite[rows], self.weights[rows], strata)
        return ControlModel.fit(sample, self.link)

    @cached_property
    def model_stratum(self) -> Ints:
        """(strata,) each one's code in the `model`; -1 where it has no control."""
        held = sum_by(self._stratum, 1 - self.status) > 0
        return np.where(held, np.cumsum(held) - 1, -1)

    @cached_property
    def placed(self) -> Bools:
        """(n,) the cases that have a control in their stratum."""
        placed = (self.status == 1) & (self.model_stratum[self._stratum] >= 0)
        if not placed.any():
            raise FitError("No stratum has both a case and a control, so none can be compared.")
        return placed

    @cached_property
    def table(self) -> RocTable:
        """The curve. Its categories are stretches of the curve, not marker values."""
        low, high = self._placements.rates
        return mixture(low, high, self._case_shares)

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.table.controls, self.table.cases, np.zeros(1, dtype=np.int64))

    @one_blas_thread
    def influence(self, strip: Strip) -> Influence:
        """A case acts through its placement, and a control through the model's parameters."""
        limits, placements, shares = self._rate_limits(strip), self._placements, self._case_shares
        detected = [placements.detected(limit) for limit in limits]
        if strip.top:
            detected = list(
                map(self._detected_at_height, limits, (1 - strip.stop, 1 - strip.start))
            )
        derivatives = placements.area_derivatives(*detected) * shares
        by_threshold = sum_by(
            placements.places.ravel(), derivatives.ravel(), len(self.model.thresholds)
        )
        terms, leverage = np.zeros((2, len(self.status)))
        controls, size = self.status == 0, self.weights[self.placed].sum()
        by_gamma = -derivatives.sum(axis=0) @ self._whitened_cases
        terms[controls] = self.model.influence(by_threshold, by_gamma)
        areas = placements.areas(*limits)
        areas -= areas[0]  # measured from one of them, equal areas have no variance at all
        terms[self.placed] = (areas - shares @ areas) / size
        leverage[controls], leverage[self.placed] = self.model.leverage, 1 / size
        if self.cluster is not None:
            group = 2 * self.cluster + controls
            leverage = sum_by(group, self.weights * leverage)[group]
        return self.by_unit(terms / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE)))

    @one_blas_thread
    def null_terms(self, strip: Strip) -> tuple[Floats, Floats]:
        """Under chance, the area's error is to first order the sum of weight * coefficient * score.

        A row's score (n,) is the area that its placement gives, less that of chance. The
        coefficients (n,) are those of a difference between the classes, adjusted by a linear
        regression among the controls.
        """
        model, controls = self.model, self.status == 0
        strata = strata_of(model.sample)
        x, weights = model.whitened(model.sample.x, strata), model.sample.weights
        bounded = np.diff(model.likelihood.categories.starts) > 2
        x[~bounded[strata]] = 0
        of_cases = self.model_stratum[self._stratum[self.placed]]
        shares, totals = self._case_shares, sum_by(strata, weights)
        gap = stratum_sums(self._whitened_cases, shares, of_cases, len(totals))[bounded].sum(axis=0)
        coefficients, scores = np.zeros((2, len(self.status)))
        coefficients[self.placed] = 1 / self.weights[self.placed].sum()
        coefficients[controls] = -(sum_by(of_cases, shares, len(totals)) / totals)[strata]
        coefficients[controls] -= x @ gap / totals[bounded].sum()
        limits = (1 - strip.stop, 1 - strip.start) if strip.top else (strip.start, strip.stop)
        own = model.place(model.sample.y, model.whitened(model.sample.x, strata), strata)
        scores[controls], scores[self.placed] = own.areas(*limits), self._placements.areas(*limits)
        return coefficients, scores - Strip(limits[1], start=limits[0]).chance

    def corrected_area(self, strip: Strip) -> float:
        """The partial area on which its interval and its test against chance rest.

        Few controls inform the upper tail of cases with extreme covariates, and noisy placements
        inflate the area at low false-positive rates. So, as a continuity correction, each stratum
        gets half an average control above every marker. That fades as the range nears the whole.
        """
        controls, strata = self.model.sample, np.flatnonzero(self.model_stratum >= 0)
        means = stratum_means(controls.x, controls.weights, controls.strata)
        one = self.weights.mean() if (self.weights % 1).any() else 1.0
        marker = np.unique(self.marker, return_inverse=True)[1]
        added = np.ones(len(strata))
        return AdjustedCohort(
            np.append(marker, len(marker) * added),
            np.append(self.status, 0 * added),
            np.append(self.weights, one * (1 - strip.stop) / 2 * added),
            None if self.strata is None else np.append(self.strata, strata),
            link=self.link,
            covariates=np.vstack((self.covariates, means)),
        ).steps.areas(strip)[0]

    def highest_negative(self, x: Floats, strata: Ints | None, fpr: float) -> Floats:
        """(r,) the marker that new rows must exceed; NaN where they have no controls like them."""
        codes = np.zeros(len(x), dtype=np.int64)
        if strata is not None:
            codes = np.append(self.model_stratum, -1)[strata]
        known, found = (codes >= 0) & ~np.isnan(x).any(axis=1), np.full(len(x), np.nan)
        found[known] = self.model.highest_negative(x[known], codes[known], fpr)
        return found

    def _rate_limits(self, strip: Strip) -> tuple[float, float]:
        """The false-positive rates at which the curve enters and leaves the strip. The area
        between them has the same influence as that in the strip."""
        if not strip.top:
            return strip.start, strip.stop
        start, stop = 1 - self.table.mirrored().height(np.array([strip.stop, strip.start]))
        return (0.0 if strip.stop == 1 else start), (1.0 if strip.start == 0 else stop)

    def _detected_at_height(self, fpr: float, tpr: float) -> Floats:
        """As `Placements.detected`, where the curve reaches `tpr` partway up a vertical step."""
        detected, shares = self._placements.detected(fpr), self._case_shares
        on_step = (np.abs(self._placements.rates - fpr) < _ROUNDING).all(axis=0)
        if on_step.any():
            detected[on_step] = 0
            detected[on_step] = np.clip((tpr - shares @ detected) / shares[on_step].sum(), 0, 1)
        return detected

    @cached_property
    def _finite(self) -> Floats:
        """(n,) the marker, with the largest numbers in the place of infinities."""
        return np.nan_to_num(self.marker)

    @cached_property
    def _stratum(self) -> Ints:
        return np.zeros(len(self.status), dtype=np.int64) if self.strata is None else self.strata

    @cached_property
    def _case_shares(self) -> Floats:
        return self.weights[self.placed] / self.weights[self.placed].sum()

    @cached_property
    def _whitened_cases(self) -> Floats:
        strata = self.model_stratum[self._stratum[self.placed]]
        return self.model.whitened(self.covariates[self.placed], strata)

    @cached_property
    def _placements(self) -> Placements:
        strata = self.model_stratum[self._stratum[self.placed]]
        return self.model.place(self._finite[self.placed], self._whitened_cases, strata)

    def _too_few(self) -> str:
        rows = self.placed | (self.status == 0)
        cluster = None if self.cluster is None else self.cluster[rows]
        arrays = self.marker[rows], self.status[rows], self.weights[rows]
        return Cohort(*arrays, cluster=cluster)._too_few()
