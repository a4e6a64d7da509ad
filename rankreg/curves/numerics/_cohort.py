"""The rows behind an empirical curve, with any strata, clusters and censoring, and its variance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import sum_by
from rankreg.curves.numerics._area import Area, Influence, Strip
from rankreg.curves.numerics._table import RocTable, Steps
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

#: Shares and areas that differ by less than this differ by rounding alone.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Censoring:
    """Inverse probability of censoring weights, from the Kaplan-Meier curve of the censoring.

    A case has had the event by the `horizon`, and a control is followed beyond it. At equal times
    events come before censorings, and a case's weight counts the censorings at its own time. Where
    the follow-up ends at the horizon, the controls are those who reach it without the event.

    Attributes
    ----------
    time, event : (n,) the follow-up, and whether it ended in the event.
    factor : (n,) how many subjects each stands for; zero where censored by the horizon.
    slot : (n,) the place of each time among the distinct ones; all past the horizon share the last.
    lost, left : (slots - 1,) the weight censored at each time, and that followed beyond it.
    """

    time: Floats
    event: Bools
    horizon: float
    factor: Floats
    slot: Ints
    lost: Floats
    left: Floats

    @classmethod
    def of(cls, time: Floats, event: Bools, weights: Floats, horizon: float) -> "Censoring":
        """Estimate the weights in O(n log n)."""
        control = time > horizon
        case = event & ~control
        if not control.any():
            control = (time == horizon) & ~event
        if not case.any():
            first = f"; the first is at {time[event].min():g}" if event.any() else ""
            raise FitError(f"There is no event by time={horizon:g}, and so no case{first}.")
        if not control.any():
            raise FitError(
                f"Nobody is followed beyond time={horizon:g}, so there is no control; the longest "
                f"follow-up is {time.max():g}. Ask for an earlier time."
            )
        slot = np.unique(np.where(control, np.inf, time), return_inverse=True)[1]
        lost = sum_by(slot, weights * ~event)[:-1]
        left = np.cumsum(sum_by(slot, weights)[::-1])[::-1][1:]
        inverse = np.cumprod(1 + lost / left)
        factor = np.append(inverse, inverse[-1])[slot] * (case | control)
        # With ties the cases' total would overshoot the Kaplan-Meier share, which ppv and npv use.
        mass = weights * factor
        factor[case] *= (weights.sum() - mass[control].sum()) / mass[case].sum()
        return cls(time, event, horizon, factor, slot, lost, left)

    @property
    def status(self) -> Floats:
        """(n,) 1 for a case."""
        return (self.event & (self.time <= self.horizon)).astype(np.float64)

    def through_weights(self, derivatives: Floats) -> Floats:
        """(n,) each subject's influence on an estimate by way of the Kaplan-Meier curve.

        `derivatives` holds the estimate's derivative in the log of each row's factor. The controls
        share one factor, which cancels.
        """
        later = np.cumsum(sum_by(self.slot, derivatives * self.status)[::-1])[::-1][:-1]
        if_lost = later / self.left
        at_risk = if_lost * self.lost / (self.left + self.lost)
        own = np.append(if_lost - at_risk, 0.0)[self.slot] * ~self.event
        return own - np.append(0.0, np.cumsum(at_risk))[self.slot]


@dataclass(frozen=True, eq=False)
class Cohort:
    """Complete rows of positive weight.

    Attributes
    ----------
    marker : (n,) turned so that high values point to a case.
    status, weights : (n,) 1 for a case and otherwise 0, and the frequency.
    strata, cluster : (n,) codes 0, 1, ..., or None.
    censoring : where the status is that at a time.
    """

    marker: Floats
    status: Floats
    weights: Floats
    strata: Ints | None = None
    cluster: Ints | None = None
    censoring: Censoring | None = None

    @classmethod
    def of(cls, sample: Sample, cluster: Ints | None, horizon: float | None) -> "Cohort":
        """The marker is the one column, and with a `horizon` the response is the follow-up."""
        status, censoring, strata = sample.y, None, _dense(sample.strata)
        if horizon is not None:
            assert sample.event is not None
            censoring = Censoring.of(sample.y, sample.event, sample.weights, horizon)
            status = censoring.status
        strata = strata if strata is not None and strata.any() else None
        return cls(sample.x[:, 0], status, sample.weights, strata, _dense(cluster), censoring)

    @property
    def plain(self) -> bool:
        """Whether these are two simple samples, as DeLong's method has them."""
        return self.strata is None and self.cluster is None and self.censoring is None

    @property
    def has_thresholds(self) -> bool:
        """Whether each point of the curve has one threshold, the same for every subject."""
        return self.strata is None

    @cached_property
    def known(self) -> "Cohort":
        """The subjects whose status is known, each counted as itself."""
        if self.censoring is None:
            return self
        rows = self.censoring.factor > 0
        strata, cluster = (g if g is None else _dense(g[rows]) for g in (self.strata, self.cluster))
        return Cohort(self.marker[rows], self.status[rows], self.weights[rows], strata, cluster)

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """The numbers of controls and of cases that were observed."""
        if self.plain:
            return self.table.n_controls, self.table.n_cases
        status, weights = self.known.status, self.known.weights
        return float(weights[status == 0].sum()), float(weights[status == 1].sum())

    @cached_property
    def units(self) -> tuple[float, float]:
        """The numbers of independent units, clusters or subjects, with a control and a case."""
        status, cluster = self.known.status, self.known.cluster
        if cluster is None:
            return self.sizes
        return len(np.unique(cluster[status == 0])), len(np.unique(cluster[status == 1]))

    @cached_property
    def df(self) -> float:
        """The degrees of freedom of the smaller class; infinite for DeLong's own z test.

        Clusters of unequal size count as the equal ones that would give a mean as precise.
        """
        status, weights, cluster = self.known.status, self.known.weights, self.known.cluster
        if cluster is None:
            return math.inf if self.plain else min(self.sizes) - 1
        sizes = (sum_by(cluster, weights * (status == k)) for k in (0, 1))
        return max(min(float(size.sum() ** 2 / np.sum(size**2)) for size in sizes) - 1, 1.0)

    @cached_property
    def table(self) -> RocTable:
        """The curve. With strata its categories are stretches of the curve, not marker values."""
        if self.strata is not None:
            return self.steps.average()
        rows = slice(None) if self.censoring is None else self._mass > 0
        return RocTable.of(self.marker[rows], self.status[rows], self._mass[rows])

    @cached_property
    def steps(self) -> Steps:
        """The curve of each stratum."""
        if self.strata is None:
            return Steps(self.table.controls, self.table.cases, np.zeros(1, dtype=np.int64))
        cases = sum_by(self.category, self._mass * self.status)
        controls = sum_by(self.category, self._mass * (1 - self.status))
        starts = np.full(self.strata.max() + 1, len(cases))
        np.minimum.at(starts, self.strata, self.category)
        steps = Steps(controls, cases, starts)
        if not (steps.total(controls) * steps.total(cases)).any():
            raise FitError("No stratum has both a case and a control, so none can be compared.")
        return steps

    @cached_property
    def category(self) -> Ints:
        """(n,) each row's category in `steps`; any one for a row whose status is not known."""
        if self.strata is None:
            return np.minimum(self.table.locate(self.marker), len(self.table) - 1)
        values, rank = np.unique(self.marker, return_inverse=True)
        return np.unique(self.strata * len(values) + rank, return_inverse=True)[1]

    def area(self, strip: Strip) -> Area:
        """The strata's areas in the strip, averaged by their pairs, with the standard error."""
        steps = self.steps
        value = min(float(steps.shares @ steps.areas(strip)), strip.width)
        if too_few := self._too_few():
            return Area(strip.width, value, math.nan, too_few=too_few)
        if not self.plain:
            return Area(strip.width, value, self.influence(strip).se, self.df)
        variance = 0.0  # by category, which spares looking up each row
        for counts, placed in zip(
            (steps.controls, steps.cases), steps.placements(strip), strict=True
        ):
            size, placed = counts.sum(), placed - placed[counts.argmax()]
            placed -= np.sum(counts * placed) / size
            variance += np.sum(counts * placed**2) / (size * (size - 1))
        return Area(strip.width, value, math.sqrt(variance))

    def influence(self, strip: Strip) -> Influence:
        """The influence of each cluster, or else of each row, on the area in the strip."""
        placed = self.steps.placements(strip)[self.status.astype(np.int64), self.category]
        return self.influence_on_means(placed, self.steps.areas(strip))

    def influence_on_means(self, values: Floats, areas: Floats | None = None) -> Influence:
        """The influence on the controls' mean of (n,) values plus the cases', within strata.

        A unit with the share h of its class in its stratum is inflated by 1 / sqrt(1 - h), which
        is DeLong's n - 1 for equal units. Where one unit is a whole class of its stratum, as in a
        matched set, it shows no spread: it takes the distance of the stratum's area from the mean
        of `areas` instead.
        """
        shares, mass = self.steps.shares, self._mass
        strata = np.zeros(len(mass), dtype=np.int64) if self.strata is None else self.strata
        group, n_groups = 2 * strata + self.status.astype(np.int64), 2 * len(shares)
        size = np.maximum(sum_by(group, mass, n_groups), np.finfo(float).tiny)
        # Measured from one of them, equal values have a variance of exactly zero.
        origin = np.zeros(n_groups)
        origin[group[mass > 0]] = values[mass > 0]
        values = values - origin[group]
        centred = values - (sum_by(group, mass * values, n_groups) / size)[group]

        share = leverage = mass / size[group] / self.weights
        if self.cluster is not None:
            part = np.unique(self.cluster * n_groups + group, return_inverse=True)[1]
            leverage = sum_by(part, share * self.weights)[part]
        lone = (np.bincount(group[leverage > 1 - _ROUNDING], minlength=n_groups) > 0).reshape(-1, 2)
        in_lone = lone[strata, 0] | lone[strata, 1]
        derivative = shares[strata] * share * centred
        terms = derivative / np.sqrt(np.where(in_lone, np.inf, 1 - leverage))
        if self.strata is not None and self.cluster is None:
            # Under chance, DeLong's variance for n subjects is (n + 2) / (n + 1) times too large,
            # which many small strata would add up.
            terms /= np.sqrt(1 + 1 / (1 + size[::2] + size[1::2]))[strata]
        if areas is not None and in_lone.any():
            distance = areas - shares @ areas
            distance *= (abs(distance) > _ROUNDING) * shares / np.sqrt(1 - shares + _ROUNDING)
            terms += in_lone * (self.status == lone[strata, 1]) * share * distance[strata]
        if self.censoring is not None:
            terms += self.censoring.through_weights(self.weights * derivative)
        return self.by_unit(terms)

    def by_unit(self, terms: Floats) -> Influence:
        """The influence of each cluster, or else row, from that (n,) of one observation of each."""
        if self.cluster is None:
            return Influence(terms, self.weights)
        totals = sum_by(self.cluster, self.weights * terms)
        return Influence(totals, np.ones(len(totals)))

    @cached_property
    def _mass(self) -> Floats:
        return self.weights if self.censoring is None else self.weights * self.censoring.factor

    def _too_few(self) -> str:
        """What the strata that have both classes lack for a standard error, or nothing."""
        if self.strata is not None and not (useful := self.steps.shares > 0).all():
            rows = (useful[self.strata]) & (self._mass > 0)
            cluster = None if self.cluster is None else self.cluster[rows]
            arrays = self.marker[rows], self.status[rows], self.weights[rows]
            return Cohort(*arrays, cluster=cluster)._too_few()
        for name, size in zip(("control", "case"), self.units, strict=True):
            if size == 1:
                return f"only one {name if self.cluster is None else f'cluster with a {name}'}"
            if size < 1:
                return f"a total weight of {size:g} for the {name}s"
        return ""


def _dense(codes: Ints | None) -> Ints | None:
    return None if codes is None else np.unique(codes, return_inverse=True)[1]
