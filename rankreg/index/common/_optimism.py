"""Efron's (1983) bootstrap correction for the optimism of a fit's scores on its own rows."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rankreg.core._sample import Sample, strata_of
from rankreg.index.common._validation import Refit, known_rows
from rankreg.inference.resampling._schemes import Bootstrap, Units
from rankreg.prediction._averages import BootstrapOptions
from rankreg.prediction._measures import CutOffs, Measure, Scores, score_model
from rankreg.prediction._predictor import Predictor
from rankreg.prediction._validation import ScoreTable, Validation, read_time
from rankreg.report._text import count, sample_facts
from rankreg.utils._errors import FitError, InputError, check_count, check_seed, warn
from rankreg.utils._types import Floats
from rankreg.utils._workers import in_batches, one_blas_thread

#: So many resamples make one task.
_PER_TASK = 5


@one_blas_thread
def correct_for_optimism(
    predictor: Predictor, refit: Refit, time: Any, options: BootstrapOptions
) -> Validation:
    """Refit to each resample, score there and on the fitted rows, and take the mean difference off
    the apparent scores.

    That difference is also the resample's own error as an estimate of its model's true score, so
    its standard deviation is the standard error.
    """
    design, spec, sample = predictor.design, predictor.spec, predictor.design.sample
    if spec.survey is not None and spec.survey.n_strata > 1:
        raise InputError("Resampling would ignore the survey's strata. Validate on newdata.")
    n_boot, (cuts, scored) = check_count("n_boot", options.n_boot, 2), read_time(predictor, time)
    apparent = score_model(predictor.distribution, predictor.beta, sample, sample.rows, cuts, None)
    # The resamples carry the rows' numbers in place of their predictors.
    numbers = sample.with_columns(np.arange(len(sample.y), dtype=np.float64)[:, None])
    scheme = Bootstrap(Units.of(numbers, False, spec.cluster), check_seed(options.seed), n_boot)
    task = partial(_optimisms, refit, scheme, cuts)
    done = in_batches(task, n_boot, _PER_TASK, options.n_jobs, options.progress, "Bootstrap")
    failures = Counter(outcome for outcome in done if isinstance(outcome, str))
    if 2 * failures.total() > n_boot:
        reason = failures.most_common(1)[0][0]
        raise FitError(f"{failures.total()} of {n_boot} resamples have no fit. {reason}")
    table = np.array([outcome for outcome in done if not isinstance(outcome, str)])
    found = ScoreTable(
        Scores(*map(_corrected, apparent, table.T)),
        min(spec.df, len(table) - 1),
        np.array([each.value for each in apparent]),
    )
    notes = ["Each resample repeats the whole fit, with any choice of terms or of a penalty."]
    notes += found.notes(scored)
    if failures:
        reason = failures.most_common(1)[0][0]
        notes.append(f"{failures.total()} of {n_boot} resamples could not be fitted. {reason}")
        warn(notes[-1])
    facts = [*sample_facts(design, spec.cluster), ("Resamples", count(n_boot))]
    return Validation("Validation, Corrected for Optimism", facts, found, notes, design.simulated)


def _corrected(apparent: Measure, optimisms: Floats) -> Measure:
    seen = optimisms[~np.isnan(optimisms)]
    if apparent.problem:
        return apparent
    if 2 * len(seen) < max(len(optimisms), 3):
        return Measure(problem="Most resamples are separated, or lack a stratum.")
    return Measure(apparent.value - float(seen.mean()), float(seen.std(ddof=1)))


def _optimisms(
    refit: Refit, scheme: Bootstrap, cuts: CutOffs, batch: range
) -> Iterator[Floats | str]:
    """For each resample, its scores less those on the fitted rows; or why it has no fit."""
    sample = refit.sample
    for i in batch:
        drawn = scheme.replicate(i)[0]
        places = drawn.x[:, 0].astype(np.int64)
        resample: Sample = drawn.with_columns(sample.x[places])
        # In any folds that the fit deals, the copies of a row stay together.
        units = refit.cluster
        if units is None and (sample.weights == 1).all():
            units = np.arange(len(sample.y))
        cluster = None if units is None else np.unique(units[places], return_inverse=True)[1]
        try:
            fit = refit.estimator.fitted(resample, refit.solve(resample, cluster))
            rows = known_rows(sample, resample)
            if not np.array_equal(strata_of(resample), strata_of(sample)[places]):
                rows = rows._replace(strata=np.full(len(rows.x), -1))  # its strata were renumbered
            own, original = (
                score_model(fit.distribution, fit.solution.beta, *each, cuts, None)
                for each in ((resample, resample.rows), (sample, rows))
            )
            yield np.array([a.value - b.value for a, b in zip(own, original, strict=True)])
        except InputError as error:
            yield str(error)
