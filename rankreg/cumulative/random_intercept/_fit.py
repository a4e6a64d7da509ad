"""The maximum of the likelihood with random intercepts, under a quadrature that is fine enough."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample
from rankreg.cumulative._likelihood import CumulativeSolution, Likelihood, fit_cumulative
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._newton import inverse_curvature
from rankreg.cumulative.random_intercept._equations import ACCURATE, ROUGH, CoupledSystem
from rankreg.cumulative.random_intercept._likelihood import GroupedLikelihood
from rankreg.kernels._cumulative import interval_logliks
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: The variance of the error term under each link that is concave, and so is supported.
ERROR_VARIANCES = {
    "logit": np.pi**2 / 3,
    "probit": 1.0,
    "cloglog": np.pi**2 / 6,
    "loglog": np.pi**2 / 6,
}
#: The sizes of quadrature that are tried in turn.
_NODES = (5, 9, 15, 25, 41, 67, 109, 177)
MOST_NODES = _NODES[-1]
#: With fewer rows than this, nodes cost next to nothing, and the coarsest rule is skipped.
_FEW_ROWS = 5000
#: The estimate has settled if the second rule moves sd and each whitened slope by less than this.
#: That rule's own error is then some tens of times smaller. Where more nodes are needed, each rule
#: gains less on the last, so the limit falls in proportion to their number.
_SETTLED = 1e-3
#: The like limit on the change in the log-likelihood, for each group.
_SETTLED_LLF = 5e-5
#: The Newton decrement at which to take a last step, for each observation up to so many. The step
#: is then about 5e-5 long for the estimate, and 2e-3 on the way there.
_CLOSE, _NEAR, _MANY_ROWS = 1e-9, 1e-6, 100_000
#: Guards against endless loops. A fit usually takes under six steps with each rule.
_MOST_STEPS, _MOST_HALVINGS = 60, 20
#: Over a step this short the second derivatives hardly change, so a last one is taken on trust.
_SHORT = 0.1
#: A longer step with a smaller decrement than this runs along a flat direction.
_FLAT = 1e-8
#: Past this sd, the intercepts would leave a millionth of the variance to the rows.
MOST_SD = 1e3
#: A second peak of the log-likelihood counts if it is higher by more than the rough steps' error.
_HIGHER = 1e-3


class Start(NamedTuple):
    """Some parameters and thresholds, and any equations at a point near them."""

    point: Floats
    thresholds: Floats
    near: CoupledSystem | None = None


class Peak(NamedTuple):
    """Where Newton's method ended, the log-likelihood there, and the equations before its last,
    negligible step."""

    point: Floats
    thresholds: Floats
    system: CoupledSystem
    llf: float
    converged: bool
    iterations: int


@dataclass(frozen=True, eq=False)
class GroupedSolution(CumulativeSolution):
    """The estimate with random intercepts. `gamma`, `basis` and `separation` end with sd's place.

    Attributes
    ----------
    likelihood : with the quadrature that gave the estimate.
    system : Newton's equations at the estimate.
    plain_llf : the greatest log-likelihood without the random intercepts.
    unsettled : how far the estimate moved between the last two rules, or 0 if that is negligible.
    """

    likelihood: GroupedLikelihood = field(kw_only=True)
    system: CoupledSystem = field(kw_only=True)
    plain_llf: float = field(kw_only=True)
    unsettled: float = field(kw_only=True)

    @property
    def coefficients(self) -> Floats:
        return self.beta

    @property
    def sd(self) -> float:
        """The standard deviation of the intercepts."""
        return float(self.gamma[-1])

    def arranged(self) -> GroupedLikelihood:
        """The `likelihood`, as a `Profile` asks for it."""
        return self.likelihood


def fit_grouped(sample: Sample, link: str, n_nodes: int | None) -> GroupedSolution:
    """The estimate with so many nodes, or else with as many as it needs."""
    assert sample.groups is not None
    plain = fit_cumulative(sample, link)
    likelihood = GroupedLikelihood.regroup(
        Likelihood.of(sample, link), sample.groups, n_nodes or _NODES[1]
    )
    _check_groups(likelihood)
    start, rising = _start(likelihood, plain)
    if not rising and (peak := _at_zero(likelihood, start, plain)) is not None:
        move = 0.0
    elif n_nodes is None:
        likelihood, peak, move = _refine(likelihood, start)
    else:
        likelihood, peak, move = _with_nodes(likelihood, start)
    if not np.isfinite(peak.llf):
        cause = "The responses may hardly vary within the groups."
        raise FitError(
            f"The likelihood could not be integrated with {likelihood.n_nodes} nodes. "
            f"{cause if n_nodes is None else 'Leave n_nodes out.'} Otherwise leave the random "
            "intercept out, and give its groups as cluster=."
        )
    coefficients = likelihood.basis @ peak.point
    return GroupedSolution(
        coefficients[:-1],
        peak.converged,
        peak.iterations,
        gamma=peak.point,
        basis=likelihood.basis,
        thresholds=peak.thresholds,
        shifts=likelihood.means @ coefficients + likelihood.offset_means,
        llf=peak.llf,
        separation=np.pad(plain.separation, ((0, 1), (0, 0))),
        likelihood=likelihood,
        system=peak.system,
        plain_llf=plain.llf,
        unsettled=move if move > _SETTLED else 0.0,
    )


def maximize(
    likelihood: GroupedLikelihood, start: Start, exact: bool, free: Floats | None = None
) -> Peak:
    """Newton's method along the `free` directions. Unless it must be `exact`, as for standard
    errors, it stops sooner, and keeps its second derivatives for as long as they serve.

    The nodes follow the parameters, but the derivatives hold them fixed. So the log-likelihood may
    fall by the quadrature's error on the last steps, and a fall in the decrement then counts too.
    """

    def equations(trial: Start, reuse: bool) -> CoupledSystem:
        point, thresholds, near = trial
        if reuse and near is not None and not exact and point[-1] > _SHORT:
            return likelihood.rough_equations(point, thresholds, near)
        return likelihood.equations(point, thresholds, near, ACCURATE if exact else ROUGH)

    point, thresholds, _ = start
    free = np.eye(len(point)) if free is None else free
    close = min(likelihood.categories.weights.sum(), _MANY_ROWS) * (_CLOSE if exact else _NEAR)
    system = equations(start, reuse=True)
    if not system.usable:
        return Peak(point, thresholds, system, -np.inf, False, 0)
    (step, gain), last_gain = _step(system, point, free), np.inf
    for iteration in range(1, _MOST_STEPS + 1):
        llf, threshold_step = system.llf, system.threshold_step(step)
        short = np.abs(step).max() < _SHORT
        # No step takes over nine tenths of a category.
        gaps = np.maximum(np.abs(np.diff(thresholds)), 1e-100)
        length = 0.9 / max(-(np.diff(threshold_step) / gaps).min(), 0.9)
        if gain < max(close, 1e-13 * abs(llf)) and (short or gain < _FLAT):
            if short:
                point, thresholds = point + length * step, thresholds + length * threshold_step
                llf += gain * length * (1 - length / 2)
            return Peak(point, thresholds, system, llf, True, iteration)
        reuse = short and gain < last_gain / 20
        for _ in range(_MOST_HALVINGS):
            trial = point + length * step, thresholds + length * threshold_step
            found = equations(Start(*trial, system), reuse)
            if found.usable:
                next_step, next_gain = _step(found, trial[0], free)
                if found.llf > llf or (next_gain < gain and found.llf > llf - 1):
                    break
            length, reuse = length / 2, False
        else:
            break
        (point, thresholds), system, last_gain = trial, found, gain
        step, gain = next_step, next_gain
        if point[-1] > MOST_SD:
            break
    return Peak(point, thresholds, system, system.llf, False, iteration)


def _step(system: CoupledSystem, point: Floats, free: Floats) -> tuple[Floats, float]:
    """Newton's step and its decrement. The likelihood need not be concave in sd, so that falls to
    no less than a tenth, and at most doubles unless it is small."""
    cov = free @ inverse_curvature(free.T @ system.information @ free) @ free.T
    step = cov @ system.score
    allowed = np.clip(step[-1], -0.9 * point[-1], max(point[-1], 0.5))
    if cov[-1, -1] > 0:
        step += cov[-1] * (allowed - step[-1]) / cov[-1, -1]
    return step, system.decrement + float(abs(system.score @ step))


def _at_zero(likelihood: GroupedLikelihood, start: Start, plain: CumulativeSolution) -> Peak | None:
    """The plain fit, where the likelihood falls as sd leaves zero; None if it has a higher peak."""
    other = maximize(likelihood, start, exact=False)
    if other.llf > plain.llf + _HIGHER:
        return None
    point = np.append(plain.gamma, 0.0)
    system = likelihood.equations(point, plain.thresholds)
    return Peak(point, plain.thresholds, system, plain.llf, plain.converged, other.iterations)


def _refine(likelihood: GroupedLikelihood, start: Start) -> tuple[GroupedLikelihood, Peak, float]:
    """Maximize with each size of rule in turn, until the estimate settles. The last number
    returned is how far it moved in the end."""
    iterations, move, llf = 0, np.inf, -np.inf
    for size in _NODES[1:] if len(likelihood.x) < _FEW_ROWS else _NODES:
        likelihood = replace(likelihood, n_nodes=size)
        peak = maximize(likelihood, start, exact=False)
        if np.isfinite(peak.llf):
            move = _size(peak.point - start.point, peak) if iterations else np.inf
            # The estimates of two rules may agree by chance, so their likelihoods must agree too.
            change, llf = abs(peak.llf - llf) / len(likelihood.codes), peak.llf
            start, iterations = Start(*peak[:3]), iterations + peak.iterations
            if peak.converged and max(move / _SETTLED, change / _SETTLED_LLF) <= _NODES[1] / size:
                break
    peak = maximize(likelihood, start, exact=True)
    return likelihood, peak._replace(iterations=iterations + peak.iterations), move


def _with_nodes(
    likelihood: GroupedLikelihood, start: Start
) -> tuple[GroupedLikelihood, Peak, float]:
    """Maximize with one rule, and measure the step that a rule of twice the size would take."""
    peak, move = maximize(likelihood, start, exact=True), np.inf
    if np.isfinite(peak.llf):
        system = replace(likelihood, n_nodes=2 * likelihood.n_nodes + 1).rough_equations(*peak[:3])
        if system.usable:
            move = _size(_step(system, peak.point, np.eye(len(peak.point)))[0], peak)
    return likelihood, peak, move


def _size(move: Floats, peak: Peak) -> float:
    """The longest move of a parameter, as a share of sd if that exceeds 1."""
    return float(np.abs(move).max() / max(peak.point[-1], 1))


def _start(likelihood: GroupedLikelihood, plain: CumulativeSolution) -> tuple[Start, bool]:
    """A start from the plain fit, and whether the likelihood rises as sd leaves zero.

    One step of Fisher's scoring from zero estimates the intercepts' share of the variance. The
    plain fit measures everything against the whole variance, and so is stretched.
    """
    point, variance = np.append(plain.gamma, 0.0), ERROR_VARIANCES[likelihood.link]
    terms = interval_logliks(
        *likelihood.bounds(point, plain.thresholds), LINKS[likelihood.link].code
    )
    score, information, sizes = (
        np.add.reduceat(likelihood.categories.weights * each, likelihood.starts[:-1])
        for each in (terms[1] + terms[2], terms[3] + 2 * terms[4] + terms[5], 1)
    )
    rise = np.sum(score**2 - information)
    pairs = np.sum(information**2 * (1 - 1 / sizes).clip(0.1))
    share = np.clip(rise / max(pairs, 1e-300) / variance, 0.02, 0.8)
    stretch = 1 / np.sqrt(1 - share)
    point[-1] = np.sqrt(share * variance)
    return Start(stretch * point, stretch * plain.thresholds), bool(rise > 0)


def _check_groups(likelihood: GroupedLikelihood) -> None:
    """Refuse data in which nothing separates a group's intercept from its rows' own errors."""
    categories, firsts = likelihood.categories, likelihood.starts[:-1]
    if len(firsts) < 2:
        raise FitError("A random intercept needs several groups with informative responses.")
    highest_low = np.maximum.reduceat(categories.low, firsts)
    if not (highest_low >= np.minimum.reduceat(categories.high, firsts)).any():
        raise FitError(
            "No group has two responses that are known to differ, so the spread of the random "
            "intercepts cannot be estimated. Leave the term out, and give any groups as cluster=."
        )
