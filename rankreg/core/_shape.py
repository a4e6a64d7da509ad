"""How each column of a cumulative model acts, where some do more than shift the response."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._sample import Sample
from rankreg.utils._types import Floats, Ints

#: The parts that a column can play, beside its place among the nominal effects.
LOCATION, DISPERSION = -1, -2
#: Past so many cut-offs, a nominal effect is a broken line through its values at `KNOTS` of them.
MOST_FREE, KNOTS = 10, ("lowest", "middle", "highest")


@dataclass(frozen=True, eq=False)
class Shape:
    """`parts` (k,) has each column's: `LOCATION`, `DISPERSION`, or the number of the cut-off or the
    knot at which it is a nominal effect. `cuts` are those cut-offs. Where there are knots instead,
    the response is `grouped` into classes."""

    parts: Ints
    cuts: Floats | None = None
    grouped: bool = False


def cut_offs(sample: Sample) -> Floats:
    """The observed responses that some row is known to exceed."""
    values, exact = np.unique(sample.y[sample.exact]), sample.exact
    return values if (sample.y[~exact] >= values[-1]).any() else values[:-1]
