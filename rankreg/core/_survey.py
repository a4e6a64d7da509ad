"""The design of a survey: its sampling units and the strata from which they were drawn."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._sorting import stratum_sums
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Survey:
    """The sampling `stratum` (units,) of each unit that has rows in the fit, and the
    `sizes` (strata,) of the whole sample in units. A unit with no rows counts as a total of 0."""

    stratum: Ints
    sizes: Ints

    @property
    def n_strata(self) -> int:
        """The number of sampling strata that have rows in the fit."""
        return len(np.unique(self.stratum))

    @property
    def df(self) -> int:
        """The design's degrees of freedom."""
        return len(self.stratum) - self.n_strata

    def spread(
        self, totals: Floats, units: Ints | slice = slice(None), parts: Ints | int = 0
    ) -> Floats:
        """For the `totals` (g, k) of some `units`, the S for which totals' S is their sum's
        covariance. Each of the `parts` is a sum of its own."""
        stratum = self.stratum[units]
        group = np.unique(parts * len(self.sizes) + stratum, return_inverse=True)[1]
        sums, size = stratum_sums(totals, np.ones(len(group)), group), self.sizes[stratum, None]
        return (size * totals - sums[group]) / (size - 1)
