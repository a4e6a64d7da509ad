"""Sherman's sandwich, for the maximizer of a smoothed pair criterion."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._smoothed import FLAT, Smoothed
from rankreg.inference.analytic._sandwich import MOST_LEVERAGE, Sandwich, leverages
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: Noise can cancel the curvature that the model expects; it may take away all but this share.
_LEAST_CURVATURE = 0.5


def sherman(pairs: Pairs, basis: Floats, gamma: Floats, bandwidth: float) -> Sandwich:
    """The sandwich of `basis @ gamma`, a smooth maximum on whitened pairs; O(n) for each column."""
    weight, k = pairs.comparisons.weight, len(gamma)
    if weight.sum() - k <= len(pairs.comparisons.starts) - 1:
        raise FitError("There are no more observations than coefficients and strata.")
    if k == 1:
        nothing = np.empty((len(pairs.of_row), 0))
        return Sandwich(basis @ gamma, basis[:, :0], nothing, np.zeros(0, dtype=bool))
    smoothed = Smoothed(pairs, gamma, bandwidth)
    if smoothed.plain_curvature <= 0:
        raise FitError("The criterion has no peak at the estimate to measure. Use bootstrap().")
    model = smoothed.model_scores()
    leverage = leverages(model, weight)
    # The fit has made the pulls too small, most of all along a row that it passes through (HC2).
    model /= np.sqrt(1 - np.minimum(leverage, MOST_LEVERAGE))[:, None]
    expected, axes = np.linalg.eigh(smoothed.information())
    curved = expected > FLAT * smoothed.plain_curvature
    scaled = axes[:, curved] / np.sqrt(expected[curved])
    excess = smoothed.excess_curvature()
    changes, turn = np.linalg.eigh(scaled.T @ excess @ scaled)
    root = scaled @ turn / np.sqrt(np.maximum(1 + changes, _LEAST_CURVATURE))
    across = basis @ smoothed.tangent
    scores, rows = smoothed.scores(), pairs.rows
    if len(rows) < len(pairs.of_row):  # equal rows were merged, but may lie in different clusters
        scores, model, rows = (
            scores[pairs.of_row],
            model[pairs.of_row],
            np.arange(len(pairs.of_row)),
        )
    unmeasured = across @ axes[:, ~curved]  # as uncertain as the whole index
    bread, pairwise = across @ root @ root.T, np.ones(k - 1, dtype=bool)
    return Sandwich(basis @ gamma, bread, scores, pairwise, model, unmeasured, rows)
