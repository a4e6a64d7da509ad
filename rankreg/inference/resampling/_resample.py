"""The bootstrap and the jackknife: from an estimator and its refits to each kind of interval."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._whiten import SINGULAR
from rankreg.inference._uncertainty import Normal, Percentiles, Uncertainty
from rankreg.inference.resampling._schemes import Bootstrap, Jackknife, Units
from rankreg.utils._errors import FitError, InputError, check_choice, check_count, warn
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import in_batches

#: A task refits about this many rows, so that it is worth sending and quick to abandon.
_ROWS_PER_TASK = 30_000
_BOOTSTRAP_INTERVALS = ("percentile", "basic", "normal", "bca", "studentized")
_JACKKNIFE_INTERVALS = ("normal", "bias-corrected", "percentile", "studentized")

#: In a sum over pairs, the variance that single pairs make beyond their rows' shows three times in
#: the bootstrap and twice in the jackknife: so many times too often.
BOOTSTRAP_RECOUNTS, JACKKNIFE_RECOUNTS = 2, 1
#: Past this many units, deleting each in turn costs too much, and blocks do as well.
_MOST_DELETIONS = 10_000
#: So many blocks give a standard error to about 5%.
_SMOOTH_BLOCKS = 200
#: A step-function maximizer jumps, and the jackknife inflates the jumps by the number of blocks.
_STEP_BLOCKS = 20
#: The BCa interval's acceleration is a small correction, and repays fewer deletions.
_MOST_FOR_ACCELERATION = 2000
#: Refits that centre this many standard errors from the estimate have found another peak.
_STRAY_ERRORS = 4


class Estimator(ABC):
    """A picklable recipe, with its options, from a sample to an estimate."""

    #: The estimate varies smoothly with the weights, so the delete-one jackknife is valid.
    smooth: bool = True
    #: Its slope jumps as the weights change, so the jackknife's estimate of its bias is noise.
    kinked: bool = False
    #: Refits maximize a smoother criterion than the estimate did, so they lack its roughness.
    refits_smoothly: bool = False
    #: The name of the analytic covariance, as summaries print it.
    cov_type: str

    @abstractmethod
    def refit(self, sample: Sample, seed: int) -> Floats:
        """The estimate for a resample. FitError if it has none."""

    @abstractmethod
    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        """The analytic covariance of the estimate. FitError, with the reason, if it has none."""

    def leave_one_out(self, sample: Sample) -> Floats | None:
        """(n, k) estimates with one unit of each row's weight removed, where a shortcut exists.

        A row of NaN marks a failed replicate. None makes the jackknife call `refit` instead.
        """
        return None

    def inflation(self, replicates: Floats, centre: Floats) -> float:
        """The factor by which refitting makes the bootstrap's (b, k) replicates too long."""
        return 1.0


@dataclass(frozen=True, eq=False)
class Refits:
    """`estimates` (b, k), and `se` (b, k) where asked for, have a row of NaN for each failure."""

    estimates: Floats
    se: Floats
    failures: Counter[str]


def run_refits(
    estimator: Estimator,
    scheme: Bootstrap | Jackknife,
    *,
    with_se: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> Refits:
    """Refit every replicate on joblib's active backend."""
    step = max(1, min(_ROWS_PER_TASK // len(scheme.units.of_row), scheme.size // 8, 32))
    refit = partial(_refit_some, estimator, scheme, with_se)
    done = in_batches(refit, scheme.size, step, n_jobs, progress, type(scheme).__name__)
    failures = Counter(outcome for outcome in done if isinstance(outcome, str))
    if failures.total() > scheme.size - 2:
        reason = failures.most_common(1)[0][0]
        raise FitError(f"{failures.total()} of {scheme.size} replicates failed. {reason}")
    shape = np.shape(next(outcome for outcome in done if not isinstance(outcome, str)))
    table = np.array([np.full(shape, np.nan) if isinstance(o, str) else o for o in done])
    return Refits(table[:, 0], table[:, 1], failures)


def _refit_some(
    estimator: Estimator, scheme: Bootstrap | Jackknife, with_se: bool, which: range
) -> Iterator[tuple[Floats, Floats] | str]:
    """For each replicate, its estimate and standard errors, or the reason why it has none."""
    for i in which:
        sample, seed = scheme.replicate(i)
        try:
            estimate = estimator.refit(sample, seed)
            se = np.zeros(len(estimate))
            if with_se:
                se = np.sqrt(np.diag(estimator.covariance(sample, estimate)))
            if not np.isfinite(estimate + se).all():
                raise FitError("The estimate is not finite.")
            yield estimate, se
        except FitError as error:
            yield str(error)


@dataclass(frozen=True, eq=False)
class Resampled:
    """The outcome: `estimates` (b, k) of the replicates that worked, and their `numbers` (b,).

    The estimates are `inflation` times too long, which changes no direction.
    """

    kind: str
    method: str
    description: str
    uncertainty: Uncertainty
    estimates: Floats
    numbers: Ints
    failures: Counter[str]
    strayed: bool
    inflation: float = 1.0

    def caveats(self) -> list[str]:
        """What the user must be told about the replicates."""
        caveats = [self.failure_note()] if self.failures else []
        if self.strayed:
            caveats.append(
                "The replicates gather around another peak of the criterion than the estimate, so "
                "the intervals are unreliable. The model, or its bounds, may not suit these data."
            )
        return caveats

    def failure_note(self) -> str:
        """How many replicates failed, and why."""
        failed = self.failures.total()
        reasons = " ".join(f"[{n}] {reason}" for reason, n in self.failures.most_common(3))
        total = failed + len(self.numbers)
        return f"{failed} of {total} replicates failed and are left out. {reasons}"


@dataclass(frozen=True, eq=False)
class Resampler:
    """An estimate, the means to refit it, and how to run the refits."""

    estimator: Estimator
    estimate: Floats
    units: Units
    n_jobs: int | None = None
    progress: bool | None = None

    def bootstrap(self, n_boot: int, seed: int, interval: str) -> Resampled:
        """Draw units with replacement, within their groups."""
        check_choice("interval", interval, _BOOTSTRAP_INTERVALS)
        scheme = Bootstrap(self.units, seed, check_count("n_boot", n_boot, least=2))
        self.units.check_groups()
        full_se = self._analytic_se(interval)
        refits = self._run(scheme, with_se=full_se is not None)
        kept = _worked(refits)
        estimates, centre, roughness = refits.estimates[kept], self._centre, self._roughness
        if self.estimator.refits_smoothly:
            # Move the refits onto the estimate, and give each a random multiple of its roughness.
            multiples = np.random.default_rng([seed, 0, 1]).standard_normal(scheme.size)[kept]
            estimates = estimates + np.outer(1 + multiples, self.estimate - centre)
            centre, roughness = self.estimate, 0 * roughness
        inflation = self.estimator.inflation(estimates, centre)
        replicates = estimates / inflation
        cov = np.atleast_2d(np.cov(replicates.T)) + roughness
        errors = replicates - centre
        uncertainty: Uncertainty
        if interval == "normal":
            uncertainty = Normal(self.estimate, cov)
        else:
            if full_se is not None:
                errors = _studentized(errors, full_se, refits.se[kept])
            draws = centre - errors if interval in ("basic", "studentized") else replicates
            skew = self._left_out() if interval == "bca" else None
            uncertainty = Percentiles(
                self.estimate, cov, draws, np.ones(len(kept)), replicates, skew, centre
            )
        outcome = self._outcome(
            "bootstrap", f"{scheme.size} resamples", interval, uncertainty, refits
        )
        return replace(outcome, estimates=estimates, inflation=inflation)

    def jackknife(self, interval: str, n_blocks: int | None) -> Resampled:
        """Delete each unit, or each block of units, in turn."""
        check_choice("interval", interval, _JACKKNIFE_INTERVALS)
        full_se = self._analytic_se(interval)
        scheme, refits = self._delete(n_blocks, _MOST_DELETIONS, with_se=full_se is not None)
        kept = _worked(refits)
        counts, groups = scheme.counts[kept], scheme.counts.sum()
        mean = counts @ refits.estimates[kept] / counts.sum()
        # Deleting one group in g moves the estimate by 1 / sqrt(g - 1) standard errors.
        errors = np.sqrt(groups - 1) * (refits.estimates[kept] - mean)
        cov = errors.T * counts @ errors / counts.sum() + self._roughness
        few = scheme.deck is not None or self.units.clustered
        uncertainty: Uncertainty
        if interval in ("normal", "bias-corrected"):
            bias = (groups - 1) * (mean - self._centre) * (interval == "bias-corrected")
            if self.estimator.kinked or not self.estimator.smooth:  # the bias is mostly noise
                cov += np.outer(bias, bias)
            uncertainty = Normal(self.estimate - bias, cov, len(kept) - 1 if few else np.inf)
        else:
            centre = self.estimate if self.estimator.refits_smoothly else self._centre
            drawn = errors if full_se is None else -_studentized(errors, full_se, refits.se[kept])
            uncertainty = Percentiles(
                self.estimate, cov, centre + drawn, counts, self.estimate + errors
            )
        deleted = "delete-one" if scheme.deck is None else f"{scheme.size} blocks"
        return self._outcome("jackknife", deleted, interval, uncertainty, refits)

    @cached_property
    def _centre(self) -> Floats:
        """What the replicates estimate: the whole sample, refitted as they are."""
        if self.estimator.smooth and not self.estimator.refits_smoothly:
            return self.estimate
        return self.estimator.refit(self.units.sample, 0)

    @property
    def _roughness(self) -> Floats:
        """The error that smoothed refits cannot show: the estimate's own step from their centre."""
        return np.outer(self.estimate - self._centre, self.estimate - self._centre)

    def _delete(self, n_blocks: int | None, most: int, with_se: bool) -> tuple[Jackknife, Refits]:
        """The jackknife's refits, by the estimator's shortcut where it has one."""
        if n_blocks is None and not with_se and not self.units.clustered:
            estimates = self.estimator.leave_one_out(self.units.sample)
            if estimates is not None:
                failures = +Counter({SINGULAR: int(np.isnan(estimates).any(axis=1).sum())})
                refits = Refits(estimates, np.zeros_like(estimates), failures)
                return Jackknife(self.units, len(estimates)), refits
        scheme = self._deletions(n_blocks, most)
        return scheme, self._run(scheme, with_se)

    def _deletions(self, n_blocks: int | None, most: int) -> Jackknife:
        distinct, total = len(self.units.counts), int(self.units.counts.sum())
        if n_blocks is not None:
            if check_count("n_blocks", n_blocks, least=2) > total:
                raise InputError(f"n_blocks is {n_blocks}, but there are {total} units to delete.")
        elif not self.estimator.smooth:
            n_blocks = max(_STEP_BLOCKS, 2 * int(np.count_nonzero(self.estimate)))
        elif distinct > most:
            n_blocks = _SMOOTH_BLOCKS
        if n_blocks is None or n_blocks >= total:
            return Jackknife(self.units, distinct)
        return Jackknife(self.units, int(n_blocks), self.units.deal(n_blocks))

    def _left_out(self) -> tuple[Floats, Floats]:
        """Jackknife estimates and their counts, which give the BCa interval its acceleration."""
        scheme, refits = self._delete(None, most=_MOST_FOR_ACCELERATION, with_se=False)
        kept = _worked(refits)
        return refits.estimates[kept], scheme.counts[kept]

    def _run(self, scheme: Bootstrap | Jackknife, with_se: bool) -> Refits:
        return run_refits(
            self.estimator, scheme, with_se=with_se, n_jobs=self.n_jobs, progress=self.progress
        )

    def _analytic_se(self, interval: str) -> Floats | None:
        if interval != "studentized":
            return None
        try:
            return np.sqrt(np.diag(self.estimator.covariance(self.units.sample, self._centre)))
        except FitError as error:
            raise FitError(
                f"A studentized interval needs analytic standard errors. {error}"
            ) from None

    def _outcome(
        self,
        kind: str,
        size: str,
        interval: str,
        uncertainty: Uncertainty,
        refits: Refits,
    ) -> Resampled:
        clusters = f", {len(self.units.counts)} clusters" if self.units.clustered else ""
        student = f", t({uncertainty.df:g}) distribution" if uncertainty.df < np.inf else ""
        kept = _worked(refits)
        se = refits.estimates[kept].std(axis=0)
        if kind == "jackknife":
            se = np.sqrt(np.abs(np.diag(uncertainty.cov - self._roughness)))
        outcome = Resampled(
            kind,
            f"{kind} ({size}{clusters})",
            f"{kind} ({size}{clusters}), {interval} intervals{student}",
            uncertainty,
            refits.estimates[kept],
            kept,
            refits.failures,
            bool((np.abs(self._centre - self.estimate) > _STRAY_ERRORS * se)[se > 0].any()),
        )
        for caveat in outcome.caveats():
            warn(caveat)
        return outcome


def _worked(refits: Refits) -> Ints:
    return np.flatnonzero(np.isfinite(refits.estimates).all(axis=1))


def _studentized(errors: Floats, full_se: Floats, own_se: Floats) -> Floats:
    """Each error in its replicate's standard errors, times the whole sample's."""
    return errors * np.divide(full_se, own_se, out=np.ones_like(own_se), where=own_se > 0)
