"""Cases and controls at a time, from follow-up that may end before it."""

from dataclasses import dataclass

import numpy as np

from rankreg.curves.numerics._steps import sum_by
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints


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

    def through_weights(self, pulls: Floats) -> Floats:
        """(n,) each subject's influence on an estimate by way of the Kaplan-Meier curve.

        `pulls` holds the estimate's derivative in the log of each row's factor. The controls share
        one factor, which cancels.
        """
        later = np.cumsum(sum_by(self.slot, pulls * self.status)[::-1])[::-1][:-1]
        if_lost = later / self.left
        at_risk = if_lost * self.lost / (self.left + self.lost)
        own = np.append(if_lost - at_risk, 0.0)[self.slot] * ~self.event
        return own - np.append(0.0, np.cumsum(at_risk))[self.slot]
