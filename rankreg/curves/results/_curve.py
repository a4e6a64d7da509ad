"""What empirical and fitted ROC curves offer alike: partial areas, and warnings that name them."""

from abc import ABC, abstractmethod

from rankreg.curves.numerics._area import Strip
from rankreg.utils._errors import warn
from rankreg.utils._version import Versioned


class Curve(Versioned, ABC):
    """A curve that can measure its area inside a strip of the unit square."""

    @property
    @abstractmethod
    def _identity(self) -> str:
        """The marker, and who the cases are."""

    @abstractmethod
    def _partial(self, strip: Strip) -> float:
        """The area."""

    @abstractmethod
    def _partial_limits(self, strip: Strip, alpha: float) -> tuple[float, float]:
        """Its interval, which stays inside the strip."""

    def partial_auc(
        self,
        max_fpr: float | None = None,
        *,
        min_tpr: float | None = None,
        min_fpr: float | None = None,
        max_tpr: float | None = None,
        standardize: bool = False,
    ) -> float:
        """The area under the curve between two false-positive, or two true-positive, rates.

        With strata it is the mean of their own partial areas, weighted by their pairs.

        Parameters
        ----------
        max_fpr : float, optional
            Take the area left of this false-positive rate.
        min_tpr : float, optional
            Instead, take the area above this true-positive rate.
        min_fpr, max_tpr : float, optional
            The other end of that range; by default 0 and 1.
        standardize : bool
            Rescale the area so that chance gives 0.5 and a perfect marker 1. The scale is not
            meant for a curve below the diagonal, which gets a warning.

        Returns
        -------
        float
            The area, which is at most the width of the range unless it is standardized.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> round(curve.partial_auc(0.2), 4), round(curve.partial_auc(0.2, min_fpr=0.05), 4)
        (0.1427, 0.1114)
        """
        strip = Strip.of(max_fpr, min_tpr, min_fpr, max_tpr)
        return self._reported(strip, standardize)

    def partial_auc_conf_int(
        self,
        max_fpr: float | None = None,
        alpha: float = 0.05,
        *,
        min_tpr: float | None = None,
        min_fpr: float | None = None,
        max_tpr: float | None = None,
        standardize: bool = False,
    ) -> tuple[float, float]:
        """An interval for `partial_auc`.

        Parameters
        ----------
        max_fpr : float, optional
            As in `partial_auc`.
        alpha : float
            The interval has level 1 - alpha.
        min_tpr, min_fpr, max_tpr : float, optional
            As in `partial_auc`.
        standardize : bool
            As in `partial_auc`.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> [round(limit, 3) for limit in curve.partial_auc_conf_int(0.2)]
        [0.121, 0.161]
        """
        strip = Strip.of(max_fpr, min_tpr, min_fpr, max_tpr)
        self._reported(strip, standardize)
        low, high = self._partial_limits(strip, alpha)
        return strip.report(low, standardize), strip.report(high, standardize)

    def _reported(self, strip: Strip, standardize: bool) -> float:
        area = strip.report(self._partial(strip), standardize)
        if standardize and area < 0.5 - 1e-12:
            self._warn(
                f"The {strip.label} is below chance, where the standardized value ({area:.3f}) "
                "has no fixed lower end and is hard to read. Report the area as it is."
            )
        return area

    def _warn(self, *messages: str) -> None:
        """Issue those that are not empty."""
        for message in filter(None, messages):
            warn(f"{self._identity}: {message}")
