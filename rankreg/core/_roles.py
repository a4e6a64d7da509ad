"""How each column of the design acts in a cumulative model: its slope, nominal or dispersion."""

from dataclasses import dataclass

from rankreg.utils._types import Floats, Ints

#: The roles of a column that is not nominal: an ordinary slope, or a term of the dispersion.
LOCATION, DISPERSION = -1, -2
#: Past so many cut-offs, a nominal effect is a broken line through its values at `KNOTS` of them.
MOST_FREE, KNOTS = 10, ("lowest", "middle", "highest")


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """The role of each column, in a model that has nominal or dispersion terms.

    Attributes
    ----------
    of_column : (k,) `LOCATION`, `DISPERSION`, or for a nominal effect the number of its cut-off or
        knot.
    cuts : the cut-offs, where each has an effect of its own; None where there are knots.
    grouped : whether the response is grouped into classes for the fit.
    """

    of_column: Ints
    cuts: Floats | None = None
    grouped: bool = False
