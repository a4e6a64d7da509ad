"""The array-level estimator that a result holds, through which inference refits."""

from abc import ABC, abstractmethod

from rankreg.core._sample import Sample
from rankreg.utils._types import Floats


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
