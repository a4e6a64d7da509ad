"""Sherman's sandwich for the maximizer of a pair criterion."""

import numpy as np

from rankreg._errors import FitError
from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg._whiten import centred

_CELLS = np.arange(-9, 10.0)
_WIDTH = 2.5
_BELL = np.exp(-0.5 * (_CELLS / _WIDTH) ** 2)
_BELL /= _BELL.sum()
_SLOPE = _CELLS * _BELL / (_CELLS**2 @ _BELL)


def strength(pairs: Pairs, beta: Floats) -> tuple[float, float]:
    """A robust correlation of the index with the response's ranks, and its standard error."""
    weight = pairs.ranking.weight
    index = centred((pairs.x @ beta)[:, None], weight, pairs.strata)[:, 0]
    some = np.sort(index[:: max(1, len(index) // 1000)])
    spread = some[-1 - len(some) // 10] - some[len(some) // 10] or np.ptp(index)
    if spread == 0:
        raise FitError("The index is constant.")
    squashed = np.tanh((index - some[len(some) // 2]) / spread)
    squashed = centred(squashed[:, None], weight, pairs.strata)[:, 0]
    ranks = pairs.centred_ranks()
    squashed, ranks = (v / np.sqrt(weight @ v**2) for v in (squashed, ranks))
    correlation = weight @ (squashed * ranks)
    n = weight.sum()
    left = n / max(n - len(pairs.ranking.starts), 1)
    variance = left * weight @ (squashed * (ranks - correlation * squashed)) ** 2
    return max(abs(correlation), 1e-6), float(np.sqrt(variance))


def lengthened(pairs: Pairs, beta: Floats) -> Floats:
    """The direction as an Estimator returns it: its index has the spread `strength`."""
    weight = pairs.ranking.weight
    index = centred((pairs.x @ beta)[:, None], weight, pairs.strata)[:, 0]
    return beta * strength(pairs, beta)[0] / np.sqrt(weight @ index**2 / weight.sum())


def sandwich(pairs: Pairs, estimate: Floats) -> Floats:
    correlation, se = strength(pairs, estimate)
    return np.outer(estimate, estimate) * (se / correlation) ** 2 + np.diag(
        1e-3 / pairs.x.var(axis=0)
    )
