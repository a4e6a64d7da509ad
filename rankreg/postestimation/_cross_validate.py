"""How well a fit orders rows that it has not seen."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import as_count
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._likelihood import CumulativeSolution
from rankreg.index.common._result import IndexResult
from rankreg.index.common._validation import FoldResults, Refit, Splits, deal_folds, score_folds
from rankreg.postestimation._cross_validation import CrossValidation
from rankreg.postestimation._held_out import HeldOut
from rankreg.postestimation._statsmodels import StatsmodelsRefit
from rankreg.prediction._validation import read_time
from rankreg.report._text import count, sample_facts
from rankreg.utils._errors import FitError, InputError, check_count, check_seed, warn
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Repeatable:
    """A fit's rows, and its solution as a function of new weights for them."""

    fit: Callable[[Floats], Solution]
    sample: Sample
    cluster: Ints | None

    @classmethod
    def of(cls, name: str, fit: Any) -> "Repeatable":
        """From an index model, or a statsmodels fit."""
        if isinstance(fit, IndexResult):
            return cls(fit._refit, fit._design.sample, fit._spec.cluster)
        refit = StatsmodelsRefit.of(name, fit)
        return cls(refit, refit.read.sample, refit.read.cluster)

    def validate(
        self,
        dealer: "Repeatable",
        cv: int,
        repeats: int,
        seed: int,
        n_jobs: int | None,
        progress: bool | None,
    ) -> FoldResults:
        """Cross-validate on the folds of `dealer`, which has the same rows."""
        if check_count("cv", cv, least=2) > (size := max(len(self.sample.y), self.size)):
            raise InputError(f"cv is {cv}, but there are only {count(size)} observations.")
        seeds = [seed, *np.random.default_rng(seed).integers(2**62, size=repeats - 1).tolist()]
        # Balancing parts neighbours in the response, the pairs hardest to order. So it would
        # flatter the fit, unless neighbours mostly tie.
        balanced = len(np.unique(self.sample.y)) <= max(2, size / (2 * cv))
        deal = partial(deal_folds, dealer.sample, dealer.cluster, cv, balanced=balanced)
        return self.score(chain.from_iterable(map(deal, seeds)), cv * repeats, n_jobs, progress)

    def split(self, splitter: Any, n_jobs: int | None, progress: bool | None) -> FoldResults:
        """Cross-validate on a splitter's folds."""
        splits = Splits(splitter, self.sample, self.cluster)
        found = self.score(splits, splits.count, n_jobs, progress)
        if splits.leaks:
            warn(
                "The splitter fits some rows of a cluster and holds out others, which can "
                "overstate the accuracy. GroupKFold, or a number as cv, keeps clusters whole."
            )
        return found

    def score(
        self, shares: Iterable[Floats], folds: int, n_jobs: int | None, progress: bool | None
    ) -> FoldResults:
        """Cross-validate on so many folds, given as their shares of the weights."""
        found = score_folds(self.fit, self.sample, self.cluster, shares, folds, n_jobs, progress)
        for note in fold_notes(found):
            warn(note)
        return found

    def can_share(self, other: "Repeatable") -> bool:
        """Whether the other's folds suit this fit: like weights, order and groups."""
        ours, theirs = self.sample, other.sample
        groups = (self.cluster, other.cluster), (ours.strata, theirs.strata)
        ranks = [np.unique(sample.y, return_inverse=True)[1] for sample in (ours, theirs)]
        return (
            np.array_equal(ours.weights, theirs.weights)
            and np.array_equal(ranks[0], ranks[1])
            and all(a is None or (b is not None and np.array_equal(a, b)) for a, b in groups)
        )

    @property
    def size(self) -> float:
        """The number of observations."""
        return float(self.sample.weights.sum())


def validate_together(
    models: Mapping[str, Repeatable], cv: Any, seed: int, n_jobs: int | None, progress: bool | None
) -> dict[str, FoldResults]:
    """Cross-validate some fits. Those with the same rows share folds, which keep clusters whole."""
    if is_splitter(cv):
        return {name: model.split(cv, n_jobs, progress) for name, model in models.items()}
    dealers = sorted(models.values(), key=lambda model: model.cluster is None)
    dealt_by = {model: next(filter(model.can_share, dealers)) for model in models.values()}
    found = {}
    for name, model in models.items():
        # Equal rows are dealt in the table's order, so they must be equal for every fit.
        dealer = dealt_by[model]
        x = np.hstack([other.sample.x for other in dealers if dealt_by[other] is dealer])
        dealer = replace(dealer, sample=replace(dealer.sample, x=x))
        try:
            found[name] = model.validate(dealer, cv, 1, seed, n_jobs, progress)
        except FitError as error:
            raise FitError(f"{name!r}: {error}") from None
    return found


def is_splitter(cv: Any) -> bool:
    """Whether `cv` deals its own folds, as scikit-learn's splitters do."""
    return hasattr(cv, "split") and not isinstance(cv, str | bytes)


def fold_notes(found: FoldResults) -> list[str]:
    """How many folds had no fit, and why; and in how many the fit had no maximum."""
    notes, failed = [], len(found.failures)
    total, fits = failed + len(found.folds), [fold.solution for fold in found.folds.values()]
    if failed:
        notes.append(f"{failed} of {total} folds had no fit and are left out. {found.failures[0]}")
    if lost := sum(isinstance(fit, CumulativeSolution) and fit.separation.size > 0 for fit in fits):
        notes.append(
            f"In {lost} of {total} folds the training rows are separated, so some held-out "
            "predictions are too extreme. Merge rare levels, or use a penalty."
        )
    return notes


def cross_validate(
    fit: Any,
    cv: Any = 5,
    repeats: int = 1,
    seed: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    *,
    time: Any = None,
) -> CrossValidation:
    """How well a model predicts rows that were held out of its fit.

    The whole fit is repeated without each fold, with any choice of terms and of their number.
    Folds keep the fit's clusters whole, and are balanced over a response of few values. Rows are
    compared within their own fold only.

    Parameters
    ----------
    fit : IndexResult or statsmodels result
        The fit to repeat.
    cv : int or splitter
        The number of folds, or a scikit-learn splitter such as ``TimeSeriesSplit()``. A splitter
        gets the rows that the fit used, in order, and the fit's clusters as its groups.
    repeats : int
        The number of times to deal them. More repeats lessen the luck of the deal. A splitter
        sees to its own repeats and seed.
    seed : int, numpy.random.Generator or None
        Fixes the folds, whatever `n_jobs` is. None draws fresh ones.
    n_jobs : int, optional
        The number of joblib's workers, -1 for all cores. None leaves it to joblib: one, unless
        ``joblib.parallel_config`` says otherwise.
    progress : bool, optional
        Show a bar always (True), never (False), or once the job proves long (None).
    time : value, optional
        The Brier score is that of P(y > time), as in `validate`. It is also the default time of
        the held-out ROC curve and calibration plot.

    Returns
    -------
    CrossValidation
        The `concordance`, `calibration_slope` and `brier`, the `folds`, the held-out `index`, and
        `roc` and `plot`. A statsmodels fit has the concordance alone.

    Examples
    --------
    >>> import rankreg as rr
    >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", rr.datasets.load_mroz())
    >>> round(rr.cross_validate(fit).concordance, 2)
    0.79
    """
    model, repeats = Repeatable.of("fit", fit), check_count("repeats", repeats)
    if time is not None:
        if not isinstance(fit, IndexResult):
            raise InputError("A statsmodels fit gives no Brier score here, so it takes no time.")
        read_time(fit._predictor, time)  # so that a wrong one is refused before the refits
    if is_splitter(cv):
        if repeats > 1:
            raise InputError("A splitter deals its own folds; for repeats, pass a RepeatedKFold.")
        if seed != 0:
            warn("seed has no effect on a splitter, which has its own random_state.")
        found, repeats = model.split(cv, n_jobs, progress), getattr(cv, "n_repeats", 1)
        cv = Splits(cv, model.sample, model.cluster).count // repeats
    else:
        found = model.validate(model, cv, repeats, check_seed(seed), n_jobs, progress)
    if isinstance(model.fit, Refit):
        about, labels = sample_facts(fit._design, fit._spec.cluster), fit._design.index
        own = fit, HeldOut(model.fit, list(found.folds.values()))
    else:
        assert isinstance(model.fit, StatsmodelsRefit)
        about, labels, own = [("No. Observations", count(model.size))], model.fit.labels, None
    folds = [
        (
            *divmod(number, cv),
            *map(as_count, (f.weights.sum(), f.counts.total)),
            f.counts.concordance,
        )
        for number, f in found.folds.items()
    ]
    notes = ["The standard error is that of the held-out rows, given the folds' fits."]
    return CrossValidation(
        "Cross-Validated Concordance",
        [*about, ("Folds", f"{cv}, {repeats} times" if repeats > 1 else f"{cv}")],
        found.pooled,
        [*notes, *fold_notes(found)],
        isinstance(fit, IndexResult) and fit._design.simulated,
        pd.DataFrame(folds, columns=["repeat", "fold", "nobs", "n_pairs", "concordance"]),
        pd.Series(found.index, index=labels, name="index"),
        model.sample,
        own,
        time,
    )
