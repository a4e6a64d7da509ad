"""How each column of the design acts in a cumulative model: its slope, nominal or dispersion."""

from dataclasses import dataclass

from rankreg.utils._types import Floats, Ints

#: The roles of a column that is not nominal: an ordinary slope, or a term of the dispersion.
LOCATION, DISPERSION = -1, -2
#: Past so many cut-offs, a nominal effect is a smooth curve through its values at the `KNOTS`.
MOST_FREE, KNOTS = 10, ("lowest", "middle", "highest")


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """The role of each column, in a model that has nominal or dispersion terms.

    Attributes
    ----------
    of_column : (k,) `LOCATION`, `DISPERSION`, or for a nominal effect the number of its cut-off or
        knot.
    cuts : the cut-offs, where each has an effect of its own; None where there are knots.
    """

    of_column: Ints
    cuts: Floats | None = None

    @property
    def nominal(self) -> bool:
        """Whether some column is nominal."""
        return bool((self.of_column >= 0).any())

    @property
    def smooth(self) -> bool:
        """Whether there are nominal effects that run smoothly through knots."""
        return self.nominal and self.cuts is None
