"""What every fitting method returns."""

from dataclasses import dataclass

from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """The coefficients that a method found, and how it ended.

    Attributes
    ----------
    beta : (k,) the direction in the caller's units, of any positive length.
    converged : the method met its own stopping rule, not a limit on time or iterations.
    iterations : in the method's own unit, where it has one.
    trace : the weight of the concordant pairs at the start and after each step, where kept.
    bound : a proven upper limit on that weight over the region, where the method gives one.
    optimal : `beta` is proven to reach the maximum.
    """

    beta: Floats
    converged: bool = True
    iterations: int | None = None
    trace: Floats | None = None
    bound: float | None = None
    optimal: bool = False
