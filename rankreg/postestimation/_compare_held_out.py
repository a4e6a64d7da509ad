"""Several fits' concordances on rows that they never saw, and their paired differences."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.formula.tables._table import Table
from rankreg.index.common._result import IndexResult
from rankreg.index.common._validation import FoldResults
from rankreg.inference._estimates import JointEstimates
from rankreg.inference.analytic._concordance import Concordance
from rankreg.postestimation._cross_validate import (
    Repeatable,
    fold_notes,
    is_splitter,
    validate_together,
)
from rankreg.postestimation._statsmodels import foreign_index
from rankreg.prediction._measures import concordance
from rankreg.prediction._validation import new_clusters
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats


class HeldOutComparison(NamedTuple):
    """Each fit's concordance, the differences from the first fit's, and the table's notes."""

    concordances: dict[str, float]
    differences: pd.DataFrame
    notes: list[str]


def on_new_rows(fits: Mapping[str, Any], newdata: Any, alpha: float) -> HeldOutComparison:
    """Score the fits on the rows of a table that are complete for them all."""
    own = {name: fit._predictor for name, fit in fits.items() if isinstance(fit, IndexResult)}
    if not own:
        raise InputError("With newdata, one of the fits must be an index model of rankreg's.")
    n, samples, index = len(Table(newdata, "newdata")), {}, {}
    for name, fit in fits.items():
        if name in own:
            samples[name] = sample, places = own[name].outcomes(newdata, as_fitted=False)
            index[name] = np.full(n, np.nan)
            index[name][places] = sample.rows.linear_predictor(own[name].beta)
        else:
            index[name] = foreign_index(name, fit, newdata)
    common = np.flatnonzero(~np.isnan(list(index.values())).any(axis=0))
    if not len(common):
        raise InputError("newdata has no row that is complete for all the fits.")
    first, *others = (each.take(np.searchsorted(at, common)) for each, at in samples.values())
    if not all(_same_pairs(first, other) for other in others):
        raise InputError(
            "The fits differ in their response, censoring, strata or weights, so their "
            "concordances on newdata are about different pairs. Use score on each."
        )
    clustered = [each for each in own.values() if not each.spec.independent]
    cluster = new_clusters(clustered[0], newdata, common).cluster if clustered else None
    bare = first.with_index(np.zeros(first.x.shape[1]))
    found = {
        name: concordance(bare.with_columns(values[common, None]), np.ones(1), cluster)
        for name, values in index.items()
    }
    note = f"Held-out concordance: on the {len(common):,} complete rows of newdata."
    return _compared(found, dict.fromkeys(found, 1.0), alpha, [note])


def across_folds(
    fits: Mapping[str, Any],
    cv: Any,
    alpha: float,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> HeldOutComparison:
    """Cross-validate the fits. Those with the same rows and clusters as the first are paired."""
    models = {name: Repeatable.of(name, fit) for name, fit in fits.items()}
    found = validate_together(models, cv, seed, n_jobs, progress)
    notes = [f"{name}: {note}" for name, each in found.items() for note in fold_notes(each)]
    dealt = type(cv).__name__ if is_splitter(cv) else f"{cv}-fold"
    notes.append(f"Held-out concordance: {dealt} cross-validation.")
    (first, base), inflation = next(iter(found.items())), {}
    for name, each in found.items():
        same = models[name].can_share(models[first]) and models[first].can_share(models[name])
        folds = each.folds.keys() == base.folds.keys() and all(
            np.array_equal(fold.rows, base.folds[number].rows)
            for number, fold in each.folds.items()
        )
        if same and folds and _same_pairs(models[name].sample, models[first].sample):
            inflation[name] = _overlap_factor(each, models[name].sample)
        else:
            notes.append(
                f"{name}: Its rows or clusters are not the first fit's, so it is unpaired."
            )
    return _compared({name: each.pooled for name, each in found.items()}, inflation, alpha, notes)


def _overlap_factor(found: FoldResults, sample: Sample) -> float:
    """Nadeau and Bengio's (2003) factor on a variance. The folds' fits share most of their rows, so
    their errors do not average out as those of the held-out rows do."""
    folds = found.folds.values()
    held_out = np.mean([fold.weights.sum() for fold in folds])
    total = sample.weights.sum()
    fitted = np.mean(
        [total - f.weights.sum() if f.training is None else f.training.sum() for f in folds]
    )
    return float(1 + min(len(folds) * held_out, total) / fitted)


def _same_pairs(one: Sample, other: Sample) -> bool:
    def parts(sample: Sample) -> list[Any]:
        strata = None if sample.strata is None else pd.factorize(sample.strata)[0]
        return [np.unique(sample.y, return_inverse=True)[1], sample.weights, sample.exact, strata]

    return all(map(np.array_equal, parts(one), parts(other)))


def _compared(
    found: Mapping[str, Concordance], paired: Mapping[str, float], alpha: float, notes: list[str]
) -> HeldOutComparison:
    """`paired` has the fits that can be set against the first, with a factor on each variance."""
    (first, base), *others = found.items()
    names = [name for name, _ in others if name in paired]
    values: Floats = np.array(
        [found[n].counts.concordance - base.counts.concordance for n in names]
    )
    variances = [paired[n] * np.sum((found[n].errors - base.errors) ** 2) for n in names]
    estimates = JointEstimates(values, np.array(variances), base.df)
    low, high = estimates.limits(alpha)
    columns = {"estimate": values, "std_error": estimates.se, "p_value": estimates.pvalues}
    table = pd.DataFrame(
        columns | {"conf_low": low, "conf_high": high}, pd.Index(names, name="fit")
    )
    if names:
        notes = [
            *notes,
            f"Each difference is from {first}, with a {100 * (1 - alpha):g}% interval.",
        ]
    return HeldOutComparison(
        {n: each.counts.concordance for n, each in found.items()}, table, notes
    )
