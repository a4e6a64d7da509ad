"""The strength of a penalty, chosen by cross-validation.

A held-out row of a continuous response has no probability under the other rows' thresholds. So a
fold is scored as Verweij and van Houwelingen (1993) score Cox's model: by what its rows add to the
log-likelihood of the fitted rows, with the slopes held and the thresholds at their maximum. That
serves every kind of censoring, and strata that lie wholly in one fold.
"""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import centred
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._index_likelihood import IndexLikelihood
from rankreg.cumulative._penalized_path import PathSolver, State, strengths
from rankreg.cumulative._penalty import Penalty
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats
from rankreg.utils._workers import in_parallel, progress_bar

#: All the folds fit so many strengths, and then their loss shows whether to go on.
_STAGE = 12
#: The loss has clearly turned once it is so many standard errors above its least.
_TURNED = 2.0
#: A weaker penalty changes nothing once a stage adds under this share to the fits' likelihood gain.
_LEVEL = 1e-4
#: The Newton decrement at which the thresholds are near enough their maximum to predict its height.
_CLOSE = 1e-2


class Fold(NamedTuple):
    """The weights (n,) of the rows that a fold holds out, and of those that it fits, unless those
    are all the rest."""

    held_out: Floats
    fitted: Floats | None = None


class _Stage(NamedTuple):
    """At some strengths, a fold's loss for each held-out observation and its fits' log-likelihood;
    then where its next fit starts, and the thresholds of its fitted and held-out rows together."""

    losses: Floats
    llf: Floats
    state: State
    thresholds: Floats


@dataclass(frozen=True, eq=False)
class HeldOutLoss:
    """The `losses` (folds, s) of some falling `strengths` (s,), in folds of some `sizes`.
    `failures` says why any other folds had no fit."""

    strengths: Floats
    losses: Floats
    sizes: Floats
    failures: tuple[str, ...]

    @property
    def mean(self) -> Floats:
        """(s,) minus the held-out log-likelihood, for each observation."""
        return self.sizes @ self.losses / self.sizes.sum()

    def se(self, reference: int = 0) -> Floats:
        """(s,) the standard error of the loss less that at a reference, by default the strongest
        penalty. The difference is free of what a fold's responses cost under any slopes."""
        with np.errstate(invalid="ignore"):
            gaps = self.losses - self.losses[:, [reference]]
            gaps = gaps - self.sizes @ gaps / self.sizes.sum()
            return np.sqrt(self.sizes @ gaps**2 / self.sizes.sum() / max(len(gaps) - 1, 1))

    def best(self, within_one_se: bool = False) -> int:
        """The place of the least loss, or of the strongest penalty within a standard error."""
        mean, least = self.mean, int(np.argmin(self.mean))
        if not within_one_se:
            return least
        return int(np.argmax(mean <= mean[least] + np.nan_to_num(self.se()[least])))

    @property
    def turned(self) -> bool:
        """Whether the loss has clearly risen again since its least."""
        least = self.best()
        rise = self.mean[-1] - self.mean[least]
        clear = not np.isfinite(rise) or rise > _TURNED * self.se(least)[-1]
        return bool(clear) and least < len(self.strengths) - _STAGE // 2


def held_out_loss(
    sample: Sample,
    link: str,
    penalty: Penalty,
    folds: Iterable[Fold],
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HeldOutLoss:
    """Cross-validate ever weaker penalties, until the loss has turned or the fits stop changing."""
    grid = strengths(PathSolver(sample, link, penalty).largest_score(), penalty.l1_ratio)
    folds = [fold for fold in folds if fold.held_out.any()]
    stages: dict[int, _Stage] = {}
    failures: dict[int, str] = {}
    firsts = range(0, len(grid), _STAGE)
    with progress_bar(progress, len(folds) * len(firsts), "Choosing the penalty") as bar:
        for first in firsts:
            some = grid[first : first + _STAGE]
            alive = [i for i in range(len(folds)) if i not in failures]
            tasks = ((sample, link, penalty, some, folds[i], stages.pop(i, None)) for i in alive)
            outcomes = in_parallel(_extend, tasks, n_jobs, nullcontext(bar))
            for i, outcome in zip(alive, outcomes, strict=True):
                if isinstance(outcome, str):
                    failures[i] = outcome
                else:
                    stages[i] = outcome
            if len(stages) <= len(failures):
                reason = next(iter(failures.values()), "The folds are empty.")
                raise FitError(f"Too few folds have a fit to choose the penalty. {reason}")
            found = HeldOutLoss(
                grid[: first + len(some)],
                np.array([stage.losses for stage in stages.values()]),
                np.array([folds[i].held_out.sum() for i in stages]),
                tuple(failures.values()),
            )
            llf = np.sum([stage.llf for stage in stages.values()], axis=0)
            if found.turned or (first and llf[-1] - llf[first] < _LEVEL * (llf[-1] - llf[0])):
                break
        bar.total = bar.n
    return found


def _extend(
    sample: Sample, link: str, penalty: Penalty, some: Floats, fold: Fold, last: _Stage | None
) -> Iterator[_Stage | str]:
    """A fold's `last` stage, continued at some more strengths; or why it has no fit."""
    fitted = sample.weights - fold.held_out if fold.fitted is None else fold.fitted
    try:
        if not fitted.any():
            raise FitError("A fold holds all the rows.")
        state = None if last is None else last.state
        solver = PathSolver(sample, link, penalty, fitted, state)
    except FitError as error:
        yield str(error)
        return
    weights = fold.held_out + fitted
    categories = Categories.of(sample.with_columns(sample.x[:, :0]).reweighted(weights))
    together, rows = IndexLikelihood(categories, link), np.flatnonzero(weights)[categories.rows]
    thresholds = categories.null_thresholds(link) if last is None else last.thresholds
    losses, llf = np.full(len(some), np.inf), np.empty(len(some))
    for j, strength in enumerate(some):
        index = sample.x @ solver.solve(strength).beta
        index = (index if sample.offset is None else index + sample.offset)[rows]
        index = centred(index[:, None], categories.weights, categories.strata)[:, 0]
        system, llf[j] = together.profile(index, thresholds, _CLOSE), solver.system.profile_llf
        if system.block.usable:
            thresholds, losses[j] = system.thresholds, llf[j] - system.profile_llf
    losses /= fold.held_out.sum()
    if last is not None:
        losses, llf = np.append(last.losses, losses), np.append(last.llf, llf)
    yield _Stage(losses, llf, solver.state, thresholds)
