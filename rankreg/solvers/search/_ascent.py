"""Quasi-Newton ascent of the smoothed criterion at one bandwidth."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._smoothed import Smoothed
from rankreg.solvers.search._coordinates import SearchCoordinates
from rankreg.utils._types import Floats

#: No direction is taken to be flatter than this share of the usual curvature, nor the usual to be
#: flatter than that of no association.
_FLATTEST = 0.01
#: A guard against an endless loop.
_MOST_STEPS = 100
#: So many steps together must gain more than is negligible, or a climb is given up.
_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class Curvature:
    """What the model expects of the concordance's second derivative, judged on a subsample.

    Attributes
    ----------
    values, tangent : (k - 1,) rising curvatures, and (k, k - 1) their axes.
    usual : the curvature along a further column of standard normal noise.
    """

    values: Floats
    tangent: Floats
    usual: float

    @classmethod
    def at(cls, coords: SearchCoordinates, gamma: Floats, bandwidth: float) -> "Curvature":
        smoothed, total = Smoothed(coords.some, gamma, bandwidth), coords.some.total
        values, axes = np.linalg.eigh(smoothed.information() / total)
        usual = max(abs(smoothed.plain_curvature) / total, _FLATTEST)
        return cls(values, smoothed.tangent @ axes, usual)

    @property
    def floored(self) -> Floats:
        """(k - 1,) the values, made safely positive."""
        return np.maximum(np.abs(self.values), _FLATTEST * self.usual)

    def axes_at(self, gamma: Floats) -> Floats:
        """(k, k) gamma, then axes across it along which the curvature is the usual one."""
        across = self.tangent * np.sqrt(self.usual / self.floored)
        across -= np.outer(gamma, gamma @ across)
        # The symmetric root, unlike the eigenvectors, moves continuously with the data.
        basis = np.linalg.qr(gamma[:, None], mode="complete")[0][:, 1:]
        left, sizes, _ = np.linalg.svd(basis.T @ across)
        root = (left * np.clip(sizes, _FLATTEST, None)) @ left.T
        return np.column_stack([gamma, basis @ (np.round(root * 1024) / 1024)])


def ascend(
    coords: SearchCoordinates,
    curvature: Curvature,
    gamma: Floats,
    bandwidth: float,
    tolerance: float,
    rough: bool = False,
    negligible: float = -np.inf,
) -> tuple[Floats, bool, float]:
    """The local maximum, whether it was reached, and about how much concordance was gained.

    It is reached once a step is shorter than `tolerance` bandwidths, and given up once the last few
    gain what is `negligible`. BFGS steps start from the model's curvature. Only the gradient is
    computed, so a step that overshoots is cut back by the secant.

    A `rough` climb keeps to the curvature's plane, at half the cost and with a slight bias.
    """
    pairs, constraints, tangent = coords.pairs, coords.constraints, curvature.tangent
    inverse = np.diag(1 / curvature.floored)

    def slope(point: Floats) -> Floats:
        if rough:
            return Smoothed(pairs, point, bandwidth).whole_gradient @ tangent / pairs.total
        length = np.linalg.norm(point)
        return Smoothed(pairs, point / length, bandwidth).gradient @ tangent / length / pairs.total

    point, here, converged, gains = gamma, slope(gamma), False, []
    for _ in range(_MOST_STEPS):
        step = inverse @ here
        if len(constraints):
            step = _feasible(step, inverse, constraints @ tangent, constraints @ point)
        if converged := bool(step @ here <= curvature.usual * (tolerance * bandwidth) ** 2):
            gains.append(float(step @ here) / 2)
            break
        step *= min(1.0, bandwidth / float(np.linalg.norm(step)))
        there = slope(point + tangent @ step)
        if step @ there < -step @ here / 2:
            step *= step @ here / (step @ (here - there))
            there = slope(point + tangent @ step)
        if (bend := step @ (here - there)) > _FLATTEST * (step @ here):
            turn = np.eye(len(step)) - np.outer(step, here - there) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
        else:  # no curvature along the step: double the next
            inverse = inverse + np.outer(step, step) / (step @ here)
        gains.append(float(step @ (here + there)) / 2)
        point, here = point + tangent @ step, there
        coords.report(point)
        if len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < negligible:
            break
    return point / np.linalg.norm(point), converged, sum(gains)


def _feasible(step: Floats, inverse: Floats, rates: Floats, room: Floats) -> Floats:
    """The nearest step, by the curvature's measure, with `room + rates @ step >= 0`."""
    from scipy.optimize import nnls

    short = -np.maximum(room, 0) - rates @ step
    if (short <= 0).all():
        return step
    root = np.linalg.cholesky(inverse)
    system = np.vstack([(rates @ root).T, short])  # Lawson and Hanson's least-distance program
    residual = system @ nnls(system, np.eye(len(system))[-1])[0]
    return step + root @ residual[:-1] / (1 - residual[-1])
