"""A survey's design: primary units, drawn with replacement within strata."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._whiten import stratum_sums
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Survey:
    """The `layer` (units,) or sampling stratum of each unit that has rows in the fit, and the
    `sizes` (layers,) of the whole sample in units. A unit with no rows counts as a total of 0."""

    layer: Ints
    sizes: Ints

    @property
    def n_layers(self) -> int:
        """Those with rows in the fit."""
        return len(np.unique(self.layer))

    @property
    def df(self) -> int:
        """The design's degrees of freedom."""
        return len(self.layer) - self.n_layers

    def spread(
        self, totals: Floats, units: Ints | slice = slice(None), parts: Ints | int = 0
    ) -> Floats:
        """For the `totals` (g, k) of some `units`, the S for which totals' S is their sum's
        covariance. Each of the `parts` is a sum of its own."""
        layer = self.layer[units]
        group = np.unique(parts * len(self.sizes) + layer, return_inverse=True)[1]
        sums, size = stratum_sums(totals, np.ones(len(group)), group), self.sizes[layer, None]
        return (size * totals - sums[group]) / (size - 1)
