"""What a loaded model predicts with, and its form as plain data."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.cumulative._distribution import Distribution, IndexDistribution
from rankreg.cumulative._nominal_dispersion_distribution import NominalDispersionDistribution
from rankreg.cumulative.random_intercept._averaged import AveragedDistribution
from rankreg.formula._encoder import Encoder
from rankreg.formula._response import Response
from rankreg.formula.plain._checks import NONE, expect, fields, list_of, read_floats, write_floats
from rankreg.prediction._scorer import Scorer
from rankreg.saving._distribution import distribution_from_data, distribution_to_data
from rankreg.utils._errors import FitError, InputError
from rankreg.utils._types import Floats


def needs_rows(what: str, advice: str) -> InputError:
    """The refusal of something that only the fit can give."""
    return InputError(f"{what} needs the rows of the fit, and a saved model has none. {advice}")


class Parts(NamedTuple):
    """The members of a `Scorer`, as read from a file. `pooled` is None where it has no use."""

    encoder: Encoder
    beta: Floats
    distribution: Distribution
    pooled: IndexDistribution | None
    sizes: Floats
    censoring: tuple[bool, bool]


@dataclass(frozen=True, eq=False)
class SavedScorer(Scorer):
    """A scorer that has no fit behind it."""

    parts: Parts

    @property
    def encoder(self) -> Encoder:
        return self.parts.encoder

    @property
    def beta(self) -> Floats:
        return self.parts.beta

    @property
    def distribution(self) -> Distribution:
        return self.parts.distribution

    @property
    def pooled(self) -> IndexDistribution:
        if self.parts.pooled is None:
            raise InputError("newdata must give one of the fit's strata for every row.")
        return self.parts.pooled

    @property
    def sizes(self) -> Floats:
        return self.parts.sizes

    @property
    def censoring(self) -> tuple[bool, bool]:
        return self.parts.censoring

    def fitted_rows(self) -> tuple[Rows, pd.Index]:
        raise needs_rows("A prediction with no newdata", "Give it a table.")

    def ranks(self, index: Floats) -> Floats:
        raise needs_rows("kind='rank'", "The 'index' puts rows in the same order.")


def scorer_to_data(scorer: Scorer) -> dict[str, Any]:
    """All of a scorer but its encoder."""
    all_strata = None
    if scorer.encoder.strata is not None and not scorer.censoring[0]:
        with suppress(FitError):
            all_strata = distribution_to_data(scorer.pooled)
    return {
        "index_coefficients": write_floats(scorer.coefficients),
        "score_coefficients": write_floats(scorer.beta),
        "used": None if scorer.used is None else scorer.used.tolist(),
        "observations": write_floats(scorer.sizes),
        "censored": bool(scorer.censoring[0]),
        "censored_below": bool(scorer.censoring[1]),
        "distribution": distribution_to_data(scorer.distribution),
        "all_strata": all_strata,
    }


def scorer_from_data(data: Any, encoder: Encoder, params: Floats) -> SavedScorer:
    """The scorer of a model, which must agree with its encoder and its reported coefficients."""
    shown, beta, used, sizes, censored, below, distribution, all_strata = fields(
        data,
        "the predictions",
        index_coefficients=list,
        score_coefficients=list,
        used=(list, NONE),
        observations=list,
        censored=bool,
        censored_below=bool,
        distribution=dict,
        all_strata=(dict, NONE),
    )
    k, n_strata = len(params), 1 if encoder.strata is None else encoder.strata.count
    shown, beta = (read_floats(each, "the index", size=k) for each in (shown, beta))
    sizes = read_floats(sizes, "the strata's observations", size=n_strata)
    expect((sizes >= 0).all(), "a stratum has a negative size")
    possible = encoder.surv is not None or (not below and (encoder.has_event or not censored))
    expect(possible and (censored or not below), "the censoring does not match the response")
    if used is not None:
        used = np.array(list_of(bool, used, "used"), dtype=bool)
        expect(len(used) == k and not beta[~used].any(), "used does not match the coefficients")
        whole = (used[term].all() == used[term].any() for term in encoder.predictors.terms.values())
        expect(all(whole), "used splits a term")
    distribution = distribution_from_data(distribution, k, n_strata)
    _check_coefficients(distribution, params, shown, beta)
    _check_values(distribution, encoder.response, censored)
    if isinstance(distribution, AveragedDistribution) or encoder.grouping is not None:
        groups = None if encoder.grouping is None else len(encoder.grouping.labels)
        same = isinstance(distribution, AveragedDistribution) and len(distribution.modes) == groups
        expect(same, "the random intercepts do not match their groups")
    if all_strata is not None:
        all_strata = distribution_from_data(all_strata, 1, 1)
        expect(isinstance(all_strata, IndexDistribution), "all_strata is of the wrong kind")
        _check_values(all_strata, encoder.response, censored)
    parts = Parts(encoder, beta, distribution, all_strata, sizes, (censored, below))
    return SavedScorer(shown, used, parts)


def _check_coefficients(
    distribution: Distribution, params: Floats, shown: Floats, beta: Floats
) -> None:
    """They are one set of coefficients on several scales, some of which reverse signs."""
    if isinstance(distribution, NominalDispersionDistribution):
        pairs = [(abs(params), abs(distribution.coefficients)), (abs(shown), abs(beta))]
    else:
        assert isinstance(distribution, IndexDistribution)
        pairs = [(params, shown), (shown, beta), (beta, distribution.beta)]
    for pair in pairs:
        first, second = (each / (np.abs(each).max(initial=0) or 1) for each in pair)
        apart = min(np.abs(first - sign * second).max(initial=0) for sign in (1, -1))
        expect(apart < 1e-6, "its sets of coefficients disagree")


def _check_values(distribution: Distribution, response: Response, censored: bool) -> None:
    cdf = distribution.cdf
    expect(len(cdf.distinct_values), "the response has no value")
    expect(censored or not np.isnan(cdf.values).any(), "a curve lacks a value")
    if response.labels is not None:
        codes = np.arange(len(response.labels))
        fits = np.isin(cdf.distinct_values, codes).all() and (
            censored or len(cdf.distinct_values) == len(codes)
        )
        expect(fits, "the curves do not match the response's labels")
