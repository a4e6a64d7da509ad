"""How the effect of a nominal column changes from one threshold to the next.

With few cut-offs, each has a coefficient of its own. With many, the effect is a smooth function of
the threshold's own value. A function of the cut-off's rank would not do. The effect's change across
a category would then be a fixed amount, which the free width of a category of one row absorbs, and
the tests would reject a third of true models. As a function of the threshold, the effect stretches
the category in proportion to its width, as a dispersion does.
"""

from dataclasses import dataclass

import numpy as np

from rankreg.core._roles import KNOTS
from rankreg.cumulative._categories import Categories
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints

#: The knots lie at these quantiles of the thresholds.
_KNOT_QUANTILES = 0.05, 0.5, 0.95


@dataclass(frozen=True, eq=False)
class Loadings:
    """The share of each column's coefficient by which that column shifts a threshold.

    Attributes
    ----------
    of_column : (k,) the role of each column, as in `ColumnRoles`.
    free : (m, q) 1 where a threshold is at the cut-off of a nominal coefficient. It has no columns
        if there are knots, or no nominal terms.
    knots : (3,) the thresholds at which a smooth effect equals its coefficients, or None.
    """

    of_column: Ints
    free: Floats
    knots: Floats | None = None

    @classmethod
    def at_cuts(cls, of_column: Ints, categories: Categories, cuts: Floats | None) -> "Loadings":
        """With a coefficient for each of the `cuts`, if there are any."""
        return cls(of_column, 1.0 * np.equal.outer(categories.values, [] if cuts is None else cuts))

    @classmethod
    def smooth(cls, of_column: Ints, categories: Categories, thresholds: Floats) -> "Loadings":
        """With knots among the `thresholds` of a fit."""
        finite = np.flatnonzero(np.isfinite(thresholds))
        finite = finite[np.argsort(thresholds[finite], kind="stable")]
        knots = _at_knots(thresholds[finite], cut_off_weights(categories)[finite])
        if not (np.diff(knots) > 1e-8).all():
            raise FitError("The strata have too few thresholds for an effect to vary across them.")
        return cls(of_column, np.empty((len(thresholds), 0)), knots)

    def at(self, thresholds: Floats, places: Ints | slice = slice(None), order: int = 0) -> Floats:
        """(..., k) the shares at some thresholds, or their derivative of some order by those."""
        if self.knots is None:
            nominal = self.free[places] if order == 0 else 0 * self.free[places]
        else:
            nominal = knot_shares(thresholds[places], self.knots, order)
        # DISPERSION and LOCATION are -2 and -1, so they pick these two columns.
        others = np.broadcast_to([0.0, 1.0 if order == 0 else 0.0], (*nominal.shape[:-1], 2))
        return np.take(np.concatenate([nominal, others], axis=-1), self.of_column, axis=-1)


def knot_shares(thresholds: Floats, knots: Floats, order: int = 0) -> Floats:
    """(..., 3) each knot's share in the effect at some thresholds, or its first or second
    derivative. The effect is a parabola in the hyperbolic tangent of the threshold, so that it
    levels off beyond the outer knots."""
    width = (knots[-1] - knots[0]) / 2
    u, at_knots = (np.tanh((each - knots[1]) / width) for each in (thresholds, knots))
    constant, linear, square = np.linalg.inv(np.vander(at_knots, len(KNOTS), increasing=True))
    u = u[..., None]
    if order == 0:
        return constant + u * (linear + u * square)
    rate, slope = (1 - u**2) / width, linear + 2 * u * square
    return rate * slope if order == 1 else 2 * rate * (rate * square - u * slope / width)


def knot_values(categories: Categories) -> Floats:
    """(3,) the responses next to the knots, in a sample with one stratum."""
    weights = cut_off_weights(categories)[1:-1]
    places = np.rint(_at_knots(np.arange(1.0, len(weights) + 1), weights) - 1e-6)
    return categories.values[places.astype(np.int64)]


def _at_knots(rising: Floats, weights: Floats) -> Floats:
    ranks = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.interp(_KNOT_QUANTILES, ranks, rising)


def cut_off_weights(categories: Categories) -> Floats:
    """(m,) how much of the sample each threshold stands for: the events in the lighter of its two
    categories. So a heap of equal responses does not draw every quantile to itself."""
    exact = categories.high == categories.low + 1
    below = np.bincount(categories.high, categories.weights * exact, len(categories.values))
    above = np.append(below[1:], 0)
    lighter = np.where(above > 0, np.minimum(below, above), below)  # censored rows alone lie above
    return np.where(np.isfinite(categories.log_survival), lighter, 0)
