"""The binormal maximum likelihood estimate: by Newton's method, and by Zhou and Lin's recursion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rankreg.cumulative._links import LINKS, balanced_quantile, cdf, masses
from rankreg.cumulative._newton import (
    CLOSE,
    MOST_STEPS,
    NewtonSystem,
    eliminate,
    free_step,
)
from rankreg.cumulative._newton import maximize as newton_maximize
from rankreg.curves.numerics._area import Influence
from rankreg.curves.numerics._cohort import Cohort
from rankreg.curves.numerics._table import RocTable
from rankreg.kernels._roc import assemble, interval_likelihood, shoot
from rankreg.utils._errors import FitError, TooLargeError
from rankreg.utils._types import Floats

#: The recursion shoots through every category dozens of times an alternation, so it is refused
#: past this.
MAX_RECURSIVE = 5_000
#: A guard against endless loops, far above what a fit that converges takes.
_ALTERNATIONS = 2_000
#: The step of a numerical derivative in alpha: its error and its rounding are both near 1e-8.
NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class RocFit:
    """A fitted curve.

    Attributes
    ----------
    alpha : the intercept and the slope, then the coefficients of any covariates.
    n_categories : in the table that the method read.
    llf : the log-likelihood at its maximum, for the methods that maximize one.
    information : (2, 2) of the profile likelihood, for the same methods.
    """

    alpha: Floats
    n_categories: int
    converged: bool = True
    iterations: int | None = None
    llf: float | None = None
    information: Floats | None = None

    def covariance(self) -> Floats:
        """Eq. 12, the inverse of the information."""
        if self.information is None or not self.converged:
            raise FitError("The likelihood was not maximized, so its information does not apply.")
        return np.linalg.inv(self.information).astype(np.float64)


def require_overlap(table: RocTable) -> None:
    """Refuse the tables whose likelihood has no single finite maximum.

    Unless each class has a member strictly inside the range of the other, the empirical points lie
    on a horizontal or vertical line, which the model reaches only as a parameter runs off.
    """
    controls, cases = np.flatnonzero(table.controls), np.flatnonzero(table.cases)
    instead = "Use roc() for the empirical curve."
    for name, held in (("control", controls), ("case", cases)):
        if not len(held):
            raise FitError(f"There is no {name}; an ROC curve needs both classes.")
    for name, counts in (("control", table.controls), ("case", table.cases)):
        if counts.sum() <= 1 and np.count_nonzero(counts) == 1:
            raise FitError(f"There is only one {name}, too few for a binormal curve. {instead}")
    if controls[-1] < cases[0] or cases[-1] < controls[0]:
        side = "" if controls[-1] < cases[0] else ' the wrong way round (see direction="lower")'
        raise FitError(
            f"The marker separates the classes perfectly{side}, so the binormal likelihood has "
            f"no finite maximum. {instead}"
        )
    if len(table) < 3:
        raise FitError(
            "The marker gives a single point of the ROC curve, which cannot fix two parameters: "
            f"it needs at least three values at which the classes overlap. {instead}"
        )
    for inner, counts, outer, span in (
        ("case", table.cases, "control", controls),
        ("control", table.controls, "case", cases),
    ):
        if not counts[span[0] + 1 : span[-1]].any():
            raise FitError(
                f"No {inner} lies strictly between the lowest and the highest {outer} "
                f"(quasi-separation), so the binormal likelihood has no finite maximum. {instead}"
            )


def newton(table: RocTable, link: str) -> RocFit:
    """Maximize eq. 9 over the parameters and all thresholds at once, in O(categories) a step.

    This is a cumulative model with the status as its dispersion, but it keeps a kernel of its own
    because the general likelihood takes two to three times as long.
    """
    require_overlap(table)
    alpha = first_line(table, link)
    return maximize(
        partial(_system, table, link), alpha, _first_thresholds(table, link, alpha), len(table)
    )


def maximize(
    system_at: Callable[[Floats, Floats], NewtonSystem],
    alpha: Floats,
    thresholds: Floats,
    n_categories: int,
) -> RocFit:
    """Maximize a likelihood that is not jointly concave, in alpha and in rising latent points."""
    alpha, _, system, converged, iterations = newton_maximize(
        system_at, alpha, thresholds, _rising_step
    )
    converged = converged and bool(np.linalg.eigvalsh(system.information)[0] > 0)
    return RocFit(alpha, n_categories, converged, iterations, system.llf, system.information)


def _rising_step(system: NewtonSystem, alpha: Floats) -> Floats:
    """Newton's step, cut to leave a tenth of the slope."""
    step = free_step(system, alpha)
    return step * 0.9 / max(-step[1] / alpha[1], 0.9)


def fit_thresholds(table: RocTable, link: str, alpha: Floats) -> Floats:
    """(m + 1,) the latent thresholds of the categories that are most likely under a given curve."""
    start = _first_thresholds(table, link, alpha)
    optimum = newton_maximize(partial(_system, table, link), alpha, start, lambda *_: np.zeros(2))
    if not optimum.converged:
        raise FitError("The fitted curve is too extreme to place marker values on it.")
    return optimum.thresholds


def influence(table: RocTable, link: str, alpha: Floats) -> Floats:
    """(2, m, 2) how far one more control, or case, in each category moves the estimate `alpha`.

    It is the subject's score along the path on which the thresholds follow alpha, divided by the
    information.
    """
    thresholds = fit_thresholds(table, link, alpha)
    system = _system(table, link, alpha, thresholds)

    def interval_logliks(step: Floats) -> Floats:
        moved, (shift, slope) = thresholds + system.threshold_step(step), alpha + step
        chances = np.array([masses(moved, link), masses(slope * moved - shift, link)])
        return np.log(np.where(np.array([table.controls, table.cases]) > 0, chances, 1))

    scores = [
        (interval_logliks(step) - interval_logliks(-step)) / (2 * NUDGE)
        for step in NUDGE * np.eye(2)
    ]
    return np.stack(scores, axis=-1) @ np.linalg.inv(system.information)


def influence_of_units(
    cohort: Cohort, link: str, alpha: Floats, gradients: Floats
) -> list[Influence]:
    """The influence of each cluster, or else each row, on functions with `gradients` (c, 2)."""
    runs = cohort.table.runs()
    moves = influence(runs, link, alpha) * np.array(cohort.sizes)[:, None, None]
    run = np.searchsorted(runs.values, cohort.marker, side="right") - 1
    of_rows = moves[cohort.status.astype(np.int64), run]
    return [cohort.influence_on_means(of_rows @ gradient) for gradient in gradients]


def _system(table: RocTable, link: str, alpha: Floats, thresholds: Floats) -> NewtonSystem:
    llf, *equations = assemble(table.controls, table.cases, thresholds, alpha, LINKS[link].code)
    return eliminate(llf, thresholds, *equations)


def recursive(table: RocTable, link: str) -> RocFit:
    """Alternate between the thresholds, by shooting from the first, and the two parameters."""
    require_overlap(table)
    if len(table) > MAX_RECURSIVE:
        raise TooLargeError(
            f'method="recursive" takes at most {MAX_RECURSIVE:,} categories, and these data have '
            f'{len(table):,}. method="mle" gives the same estimate at any size.'
        )
    code = LINKS[link].code
    alpha = first_line(table, link)
    thresholds = _first_thresholds(table, link, alpha)
    change, iteration = 0.1, 0
    while change > 1e-10 and iteration < _ALTERNATIONS:
        iteration += 1
        _bisect_first_threshold(table, thresholds, alpha, code, change)
        previous, alpha = (
            alpha,
            fit_intervals(thresholds[:-1], thresholds[1:], table.cases, link, alpha),
        )
        change = abs(alpha - previous).max()
    system = _system(table, link, alpha, thresholds)
    llf, decrement, score, information = system[:4]
    if not system.usable:
        raise FitError('The recursion lost its precision on these data. Use method="mle".')
    gain = decrement + abs(score @ np.linalg.pinv(information) @ score)
    converged = bool(gain < max(CLOSE, 1e-13 * abs(llf)) and np.linalg.det(information) > 0)
    return RocFit(alpha, len(table), converged, iteration, llf, information)


def fit_intervals(
    lower: Floats, upper: Floats, weights: Floats, link: str, alpha: Floats
) -> Floats:
    """Maximize the cases' concave likelihood at known latent intervals, starting from alpha."""
    code = LINKS[link].code
    llf, score, information = interval_likelihood(lower, upper, weights, alpha, code)
    for _ in range(MOST_STEPS):
        if not (np.isfinite(information).all() and np.linalg.det(information) > 0):
            break
        step = np.linalg.solve(information, score)
        if abs(step).max() < 1e-8:
            return alpha + step
        for _ in range(50):
            state = interval_likelihood(lower, upper, weights, alpha + step, code)
            if alpha[1] + step[1] > 0 and state[0] >= llf - 1e-12 * abs(llf):
                break
            step /= 2
        alpha, (llf, score, information) = alpha + step, state
    raise FitError('The search for the two parameters failed on these data. Use method="mle".')


def _bisect_first_threshold(
    table: RocTable, thresholds: Floats, alpha: Floats, code: int, reach: float
) -> None:
    """Solve eq. 10 in place, looking first within `reach` of the present first threshold."""

    def too_low(first: float) -> bool:
        thresholds[1] = first
        return shoot(table.controls, table.cases, thresholds, alpha, code)

    low = high = float(thresholds[1])
    rising = too_low(low)
    for _ in range(80):
        low, high = (high, high + reach) if rising else (low - reach, low)
        if too_low(high if rising else low) != rising:
            break
        reach *= 2
    while high - low > 4e-16 * max(1.0, abs(low)):
        middle = (low + high) / 2
        low, high = (middle, high) if too_low(middle) else (low, middle)
    too_low(low)


def first_line(table: RocTable, link: str) -> Floats:
    """A line through the empirical points, on the link's scale."""
    n0, n1 = table.n_controls, table.n_cases
    inner = slice(1, -1, 1 + len(table) // 500)
    false, true = table.false_positives[inner], table.true_positives[inner]
    pad = min(0.5, n0 / len(table), n1 / len(table))
    x = balanced_quantile(false + pad, n0 - false + pad, link)
    y = balanced_quantile(true + pad, n1 - true + pad, link)
    slope = np.clip(y.std() / max(x.std(), 1e-12), 0.2, 5.0)
    return np.array([y.mean() - slope * x.mean(), slope])


def _first_thresholds(table: RocTable, link: str, alpha: Floats) -> Floats:
    """The thresholds at which both classes together are expected to have their observed counts."""
    below = np.cumsum(table.controls + table.cases)[:-1]
    above = (table.false_positives + table.true_positives)[1:-1]
    return pooled_quantiles(table, link, alpha, below, above)


def pooled_quantiles(
    table: RocTable, link: str, alpha: Floats, below: Floats, above: Floats
) -> Floats:
    """-inf, the latent points that split both classes together as below : above, and inf."""
    n0, n1, slope = table.n_controls, table.n_cases, alpha[1]
    span = np.linspace(-1, 1, 201) * (36 if link == "logit" else 8.5)
    grid = np.sort(np.concatenate((span, (span + alpha[0]) / slope)))
    latent = slope * grid - alpha[0]
    pooled = balanced_quantile(
        n0 * cdf(grid, link) + n1 * cdf(latent, link),
        n0 * cdf(-grid, link) + n1 * cdf(-latent, link),
        link,
    )
    inner = np.interp(balanced_quantile(below, above, link), pooled, grid)
    return np.concatenate(([-np.inf], inner, [np.inf]))
