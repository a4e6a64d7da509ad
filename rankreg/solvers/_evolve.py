"""An evolution strategy on the exact count, for criteria with cliffs.

Where rows share their predictors, whole blocks of pairs flip at once. Smoothing blurs those
cliffs, and a list of pairs wide enough to span them is too long. A count costs the same
however far it reaches.
"""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._chart import into_cone

_LEARNING_RATE = 0.4


def evolve(
    pairs: Pairs, walls: Floats, start: Floats, counts: int, rng: np.random.Generator
) -> Floats:
    """The best of about `counts` points, from a normal cloud that follows its best quarter."""
    k = len(start)
    brood = int(np.clip(counts // 35, 12, 80))
    shares = np.log((brood // 4 + 0.5) / np.arange(1, brood // 4 + 1))
    shares /= shares.sum()
    centre, cov = start, np.eye(k) * 16 / len(pairs.x)
    best, worth = start, pairs.count(start)
    for _ in range(counts // brood):
        steps = rng.standard_normal((brood, k)) @ np.linalg.cholesky(cov).T
        steps -= np.outer(steps @ centre, centre)
        points = np.array([into_cone(centre + step, walls) for step in steps])
        worths = np.array([pairs.count(point) for point in points])
        elite = np.argsort(-worths, kind="stable")[: len(shares)]
        if worths[elite[0]] > worth:
            best, worth = points[elite[0]], worths[elite[0]]
        steps = points[elite] - centre
        cov += _LEARNING_RATE * (steps.T * shares @ steps - cov) + 1e-18 * np.eye(k)
        centre = into_cone(shares @ points[elite], walls)
    return best
