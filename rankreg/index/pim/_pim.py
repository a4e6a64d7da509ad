"""The probabilistic index model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._design import build_design, caller_namespace
from rankreg.formula._variables import Altered
from rankreg.index.common._call import remembers_call
from rankreg.index.common._influence import influence_cautions
from rankreg.index.common._result import build_result
from rankreg.index.common._scales import Anchor, check_scale, read_anchor
from rankreg.index.direction._result import DirectionResult
from rankreg.index.pim._estimator import COV_TYPES, PimEstimator
from rankreg.index.pim._win_odds import WinOdds
from rankreg.index.pim._win_probability import win_probabilities
from rankreg.inference._scale import Scale
from rankreg.prediction._settings import groups, sources_of
from rankreg.report._text import outcome_of, sample_facts
from rankreg.utils._errors import InputError, advises_on_keywords, check_choice
from rankreg.utils._workers import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class PimResult(DirectionResult):
    """The result of `pim`: a difference in index is the log odds that one row beats another."""

    @property
    def objective(self) -> float:
        """The `concordance`, since the model is given by equations and not by a criterion."""
        return self.concordance

    @one_blas_thread
    def win_odds(self, arm: str) -> WinOdds:
        """How often a subject of each arm does better than one of the reference arm.

        This is Mann and Whitney's probability for the whole population. In a randomized trial,
        prognostic predictors make it more precise, and it is right even if the model is wrong.

        Parameters
        ----------
        arm : str
            A variable of the model that is a factor or has two values. The reference is that of
            the formula, by default its first level.

        Returns
        -------
        WinOdds
            The win `probability`, `odds` and `net_benefit`, with `conf_int` and `summary`.

        Examples
        --------
        >>> import rankreg as rr
        >>> round(rr.pim("wage ~ city", rr.datasets.load_mroz()).win_odds("city").odds, 2)
        1.29
        """
        source, *others = sources_of(self._predictor, arm, "arm")
        if others or source.levels is None:
            raise InputError(
                f"arm must be one factor, or have two values. Write C({arm}) if it is."
            )
        (_, codes, labels), (reference, *arms) = groups(self._predictor, source.name), source.levels

        def under(level: Any) -> tuple[Any, Any]:
            rows = Altered.of({source: source.value(level)})()
            return codes == labels.index((level,)), rows.linear_predictor(self._estimate)

        def comparison(level: Any) -> tuple[Any, Any]:
            members, index = zip(under(level), under(reference), strict=True)
            return np.array(members), np.array(index)

        design, spec = self._design, self._spec
        notes = [f"A win is {outcome_of(design)}, and a tie counts half."]
        if len(design.terms) > 1:
            notes.append(
                "The other predictors only improve the precision: the estimate is still the "
                f"marginal one, for all subjects. That relies on {source.name} being randomized."
            )
        notes.append(f"Standard errors: {spec.describe('influence function')}.")
        return WinOdds(
            pd.Index(arms, name=source.name),
            reference,
            win_probabilities(design.sample, spec, map(comparison, arms)),
            sample_facts(design, spec.cluster),
            notes,
            design.simulated,
        )

    @property
    def _title(self) -> str:
        return "Probabilistic Index Model"

    @property
    def _short_title(self) -> str:
        return "PIM"

    @property
    def _draws_within_classes(self) -> bool:
        """Ties count half, so the coefficients depend on the classes' sizes, which must vary."""
        return False

    def _reading(self) -> str:
        return (
            "Log odds: if two subjects differ only by one unit of a predictor, exp(coef) is the "
            "odds that the one with the larger value has the higher response. Ties count half."
        )


@remembers_call
@advises_on_keywords
@one_blas_thread
def pim(
    formula: str,
    data: Any,
    *,
    cov_type: str = "robust",
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    sampling_weights: Any = None,
    sampling_strata: Any = None,
    scale: str = "log-odds",
    anchor: Anchor = None,
) -> PimResult:
    r"""The probabilistic index model: the regression of Mann and Whitney's test.

    A coefficient is the log odds that a subject with a unit more has the higher response than a
    like one, ties counting half. `win_odds` on the result compares the arms of a trial.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ arm + baseline"``. It is run as Python code: never take one from an untrusted
        source.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    cov_type : {"robust", "HC0"}
        "robust" is a sandwich with a small-sample correction. "HC0" is that of R's ``pim``, for
        independent rows.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only. Strata may be as small as pairs.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    sampling_weights : str or array, optional
        A survey's inverse probabilities of selection, on any scale. The errors are then
        design-based, with `cluster` as the primary units.
    sampling_strata : str, list of str or array, optional
        The strata within which a survey's primary units were drawn.
    scale : {"log-odds", "unit"}
        The coefficients are the model's own, or have unit length.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1.

    Returns
    -------
    PimResult
        The fit, with `summary`, `win_odds`, `predict`, tests and resampling.

    See Also
    --------
    orm : A model of the whole distribution, which takes censoring too.
    mrc : The direction that orders the most pairs.

    Notes
    -----
    The model is :math:`P(y_i > y_j) + P(y_i = y_j) / 2 = \mathrm{expit}((x_i - x_j)'\beta)`. The
    estimate is that of a logit on all pairs, but the pairs are never listed: time and memory are
    linear in the rows once they are sorted.

    References
    ----------
    Thas, De Neve, Clement and Ottoy (2012), Probabilistic index models, Journal of the Royal
    Statistical Society B 74, 623-671.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.pim("wage ~ educ + exper + age", rr.datasets.load_mroz()).params.round(4).tolist()
    [0.2393, 0.0351, -0.0051]
    """
    check_choice("cov_type", cov_type, COV_TYPES)
    scale = "unit" if anchor is not None and scale == "log-odds" else scale
    check_scale(scale, anchor)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        cluster=cluster,
        positive=positive,
        refuses={"event"},
        sampling_weights=sampling_weights,
        sampling_strata=sampling_strata,
    )
    if cov_type == "HC0" and design.cluster is not None:
        raise InputError("cov_type='HC0' is for independent rows. Leave it out.")
    read_anchor(design, anchor)  # so that a misspelt name is refused before the fit
    estimator = PimEstimator(cov_type)
    fit = estimator.fitted(design.sample, estimator.fit(design.sample))
    cautions = []
    if lost := ", ".join(np.array(design.names)[fit.solution.runaway != 0]):
        cautions.append(
            f"Separation: the fit improves without end as the coefficient of {lost} goes to "
            "infinity, so the size shown is arbitrary, and there are no standard errors. orm gives "
            "a test and a one-sided interval."
        )
    else:
        cautions += influence_cautions(design, fit)
    result = build_result(PimResult, design, fit, Scale(), cautions, method="Newton")
    return result if scale == "log-odds" else result.rescale(scale, anchor=anchor)
