"""The clean arrays that the formula layer hands to solvers and to inference."""

from dataclasses import dataclass

import numpy as np

from rankreg._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows, in the caller's order. No array is shared with the caller or written to.

    Attributes
    ----------
    x : (n, k) finite, C-contiguous; no intercept.
    y : (n,) the response as numbers (labels are coded 0, 1, ...); may be infinite.
    weights : (n,) positive frequencies; ones where the caller gave none.
    strata : (n,) non-negative codes, or None for a single stratum.
    event : (n,) False where the response is right-censored, or None.
    """

    x: Floats
    y: Floats
    weights: Floats
    strata: Ints | None = None
    event: Bools | None = None

    def reweighted(self, weights: Floats) -> "Sample":
        """The same rows under new frequencies, less those of frequency zero: a resample."""
        rows = np.flatnonzero(weights > 0)
        return Sample(
            self.x[rows],
            self.y[rows],
            np.asarray(weights[rows], dtype=np.float64),
            None if self.strata is None else self.strata[rows],
            None if self.event is None else self.event[rows],
        )
