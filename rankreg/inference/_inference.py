"""The outcome of measuring an estimate's uncertainty, which may fail for a reason."""

from collections.abc import Callable
from dataclasses import dataclass

from rankreg.inference._uncertainty import Uncertainty
from rankreg.utils._errors import FitError, warn


@dataclass(frozen=True, eq=False)
class Inference:
    """The `uncertainty` of an estimate, or None and the `problem` that prevents it."""

    uncertainty: Uncertainty | None
    problem: str = ""

    @classmethod
    def attempt(cls, measure: Callable[[], Uncertainty]) -> "Inference":
        """Measure the uncertainty, and keep the reason if there is none."""
        try:
            return cls(measure())
        except FitError as error:
            return cls(None, f"No standard errors. {error}")

    def required(self) -> Uncertainty:
        """The uncertainty, for an output that cannot do without it."""
        if self.uncertainty is None:
            raise FitError(self.problem)
        return self.uncertainty

    def available(self) -> bool:
        """Whether there are standard errors. Where there are none, a warning gives the reason."""
        if self.uncertainty is None:
            warn(self.problem)
        return self.uncertainty is not None
