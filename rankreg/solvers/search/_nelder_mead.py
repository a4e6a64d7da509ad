"""scipy's Nelder-Mead on the exact criterion."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._watch import Watch
from rankreg.solvers.search._coordinates import SearchCoordinates, into_cone, search_each_sign
from rankreg.utils._types import Floats


def solve_nelder_mead(
    pairs: Pairs, region: Region, start: Floats | None, watch: Watch, *, n_starts: int, seed: int
) -> Solution:
    """The best of a run from the start and of `n_starts - 1` runs from random directions."""
    from scipy.optimize import minimize

    def search(coords: SearchCoordinates) -> Solution:
        highest = -np.inf

        def loss(gamma: Floats) -> float:
            nonlocal highest
            gamma = into_cone(gamma, coords.constraints)
            if (objective := coords.pairs.count(gamma)) > highest:
                highest = objective
                coords.report(gamma)
            return -objective

        others = np.random.default_rng(seed).standard_normal((n_starts - 1, len(coords.start)))
        starts = [coords.first, *others]
        runs = (
            minimize(loss, into_cone(s, coords.constraints), method="Nelder-Mead") for s in starts
        )
        best = min(runs, key=lambda run: run.fun)
        return Solution(into_cone(best.x, coords.constraints), bool(best.success), int(best.nit))

    return search_each_sign(pairs, region, start, search, whiten=False, watch=watch)
