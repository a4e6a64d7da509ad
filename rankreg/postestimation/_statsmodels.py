"""A statsmodels fit read as an index model, and repeated on some of its rows."""

import copy
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.cumulative._links import LINKS
from rankreg.inference._uncertainty import Normal
from rankreg.utils._errors import FitError, InputError, ignoring
from rankreg.utils._types import Floats, Ints

#: The classes whose first parameters go with the columns of `exog`, and their subclasses. All
#: are increasing in one index, but for a GLM's link and Cox's hazard.
_KNOWN = {
    *("RegressionModel", "RLM", "MixedLM", "GLM", "BetaModel", "OrderedModel", "PHReg"),
    *("Logit", "Probit", "ConditionalLogit", "ConditionalPoisson"),
    *("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"),
    *("GenericZeroInflated", "TruncatedLFGeneric"),
}
_LINKS_OF_MODELS = {
    "Logit": "logit",
    "ConditionalLogit": "logit",
    "Probit": "probit",
    "PHReg": "cloglog",
}
#: The links of `orm`, by scipy's name for their noise.
_NOISES = {
    "logistic": "logit",
    "norm": "probit",
    "gumbel_l": "cloglog",
    "gumbel_r": "loglog",
    "cauchy": "cauchit",
}
#: A refit to all the rows must come this close to the fit, in standard errors, to be the same one.
_SAME_FIT = 0.05
#: Enough iterations for the optimizers whose own default stops them early.
_ITERATIONS = 1000
#: What a model lists among its arguments, but works out by itself or needs for a formula only.
_DERIVED = ("formula", "design_info", "model_spec", "missing_idx", "cholsigmainv", "n_trials")


@dataclass(frozen=True, eq=False)
class ForeignFit:
    """What `compare` needs of a statsmodels fit.

    Attributes
    ----------
    places, sign : the slopes are `sign` times these of the fit's parameters.
    uncertainty, statistics, pvalues : those of the slopes, by the fit's own covariance and tests.
    log_odds : whether the slopes are log odds as they stand.
    link : that of `orm` under which they are its coefficients, or nothing.
    whole : whether `sample` and the slopes tell the fit's own ordering of the rows, which they do
        not where it has an offset, delayed entry or conditions on groups.
    note : what a reader must know of the signs or of what is left out, or nothing.
    """

    terms: list[str]
    sample: Sample
    cluster: Ints | None
    places: Ints
    sign: int
    uncertainty: Normal
    statistics: Floats
    pvalues: Floats
    log_odds: bool
    link: str
    whole: bool
    note: str


def read_fit(name: str, fit: Any, signed: bool, higher: set[str]) -> ForeignFit:
    """Read a fit for a table in which rankreg's fits have `higher` classes. Unless the table is
    `signed`, by its scale, a Cox model's signs would mislead."""
    model: Any = getattr(fit, "model", None)
    kinds = {c.__name__ for c in type(model).__mro__ if c.__module__.startswith("statsmodels.")}
    if not (kinds & _KNOWN and hasattr(fit, "cov_params") and np.ndim(fit.params) == 1):
        kind = type(model if kinds else fit).__name__
        raise InputError(
            f"{name!r} is a {kind}; compare takes fitted rankreg models, and fitted statsmodels "
            "models of one index: linear, binary, ordered, count, GLM and Cox regressions."
        )
    if "PHReg" in kinds and not signed:
        raise InputError(
            f"{name!r} models a hazard, whose signs run against an index model's. With "
            "scale='log-odds' or 'link', compare reverses them."
        )
    slopes = np.flatnonzero(np.ptp(model.exog, axis=0) > 0)
    if not len(slopes) or (
        getattr(model, "k_constant", False) and len(slopes) == model.exog.shape[1]
    ):
        raise InputError(f"Fit {name!r} with an explicit intercept and at least one slope.")
    places, notes = slopes, []
    if "GenericZeroInflated" in kinds:
        if np.ptp(model.exog_infl, axis=0).any():
            raise InputError(f"{name!r} has a second index, for its zeros, so it has no one order.")
        places = slopes + model.k_inflate
        notes.append("The slopes are those of the counts; the share of extra zeros is left out.")
    cov = np.asarray(fit.cov_params())[np.ix_(places, places)]
    if not np.isfinite(cov).all():
        raise InputError(f"The fit {name!r} has no finite covariance; did it converge?")

    # A binary model gives the chance of the higher class, and a cumulative one that of the lower.
    y, sign, link, mirrored = np.array(model.endog, dtype=np.float64), 1, "", True
    if "PHReg" in kinds:
        sign = -1
        notes.append("Signs are reversed, so that a positive coefficient means a longer time.")
    elif "GLM" in kinds:
        link = type(model.family.link).__name__.lower() if _family(model) == "Binomial" else ""
        if model.family.link.deriv(np.array([np.mean(fit.fittedvalues)]))[0] < 0:
            sign = -1
            notes.append("Signs are reversed, since the link falls as the mean rises.")
        if (classes := _two_classes(model)) and classes[0] not in higher:
            y, sign, mirrored = 1 - y, -sign, False
            notes.append(f"It models {classes[0]!r}; signs are reversed to model {classes[1]!r}.")
    df = getattr(fit, "df_resid_inference", None) or getattr(fit, "df_resid", np.inf)
    estimate = sign * np.asarray(fit.params)[places]
    shifts = [getattr(model, part, None) for part in ("offset", "exposure", "entry")]
    return ForeignFit(
        terms=[str(model.exog_names[j]) for j in places],
        sample=_sample(model, slopes, y, "PHReg" in kinds),
        cluster=_cluster(fit),
        places=places,
        sign=sign,
        uncertainty=Normal(estimate, cov, df if getattr(fit, "use_t", False) else np.inf),
        statistics=sign * np.asarray(fit.tvalues)[places],
        pvalues=np.asarray(fit.pvalues)[places],
        log_odds=bool(kinds & {"Logit", "ConditionalLogit", "PHReg"}) or link == "logit",
        link=_cumulative_link(model, kinds, link, mirrored),
        whole="_ConditionalModel" not in kinds
        and not any(s is not None and np.ptp(s) for s in shifts),
        note=" ".join(notes),
    )


def foreign_index(name: str, fit: Any, newdata: Any) -> Floats:
    """The index of a statsmodels fit in the rows of a table; NaN where it is missing."""
    read = read_fit(name, fit, True, set())
    if not (read.whole and hasattr(fit.model, "formula")):
        raise InputError(
            f"{name!r} cannot be scored on newdata: it was not fitted from a formula, or an "
            "offset, delayed entry or its groups also order its rows."
        )
    table = newdata.to_pandas() if hasattr(newdata, "to_pandas") else pd.DataFrame(newdata)
    try:
        with ignoring():
            exog = np.asarray(fit._transform_predict_exog(table.reset_index(drop=True))[0], float)
    except Exception as error:  # each formula engine has its own kinds
        raise InputError(f"{name!r} cannot read newdata. statsmodels says: {error}") from None
    # An ordered or Cox model drops the formula's intercept.
    exog = exog[:, exog.shape[1] - fit.model.exog.shape[1] :]
    return exog[:, np.ptp(fit.model.exog, axis=0) > 0] @ read.uncertainty.estimate


def _cumulative_link(model: Any, kinds: set[str], glm_link: str, mirrored: bool) -> str:
    if "OrderedModel" in kinds:
        return _NOISES.get(getattr(model.distr, "name", ""), "")
    link = "cauchit" if glm_link == "cauchy" else glm_link
    if link in LINKS:
        return LINKS[link].mirror if mirrored else link
    return next((link for kind, link in _LINKS_OF_MODELS.items() if kind in kinds), "")


def _family(model: Any) -> str:
    return type(model.family).__name__


def _two_classes(model: Any) -> list[str]:
    """The labels of a text or boolean response, of which a binomial GLM models the first."""
    names = model.endog_names
    if _family(model) != "Binomial" or not isinstance(names, list) or len(names) != 2:
        return []
    found = [re.fullmatch(r".*?\[(.*)\]", str(name)) for name in names]
    return [match[1] for match in found if match] if all(found) else []


def _sample(model: Any, slopes: Ints, y: Floats, censored: bool) -> Sample:
    x = np.ascontiguousarray(model.exog[:, slopes], dtype=np.float64)
    weights = np.array(getattr(model, "freq_weights", np.ones(len(x))), dtype=np.float64)
    if not censored:
        return Sample(x, y, weights).reweighted(weights)
    strata = None if model.strata is None else pd.factorize(np.asarray(model.strata))[0]
    return Sample(x, y, weights, strata, np.asarray(model.status) == 1)


def _cluster(fit: Any) -> Ints | None:
    groups = (getattr(fit, "cov_kwds", None) or {}).get(
        "groups", getattr(fit.model, "groups", None)
    )
    if groups is None or np.shape(groups) != np.shape(fit.model.endog):
        return None
    counted = np.asarray(getattr(fit.model, "freq_weights", np.ones(len(groups)))) > 0
    return pd.factorize(np.asarray(groups)[counted])[0]


@dataclass(frozen=True, eq=False)
class StatsmodelsRefit:
    """A function from new weights for the rows of `read.sample` to the slopes, rising with y.

    Attributes
    ----------
    kind, arrays, options : the model's class, its arguments with a value for each row, the others.
    settings : the arguments of its `fit`.
    labels : of the rows.
    """

    read: ForeignFit
    kind: type
    arrays: dict[str, Any]
    options: dict[str, Any]
    settings: dict[str, Any]
    labels: pd.Index

    @classmethod
    def of(cls, name: str, fit: Any) -> "StatsmodelsRefit":
        """Learn how to repeat a fit, and check that doing so gives it back."""
        if not hasattr(getattr(fit, "model", None), "exog"):
            raise InputError(
                f"{name} is a {type(fit).__name__}. Cross-validation takes a fitted index model, "
                "such as that of mrc, or a fitted statsmodels model."
            )
        read, model = read_fit(name, fit, True, set()), fit.model
        refusal = f"{name!r} cannot be cross-validated:"
        if not read.whole:
            raise InputError(
                f"{refusal} an offset, delayed entry or its groups also order its rows."
            )
        kinds = {kind.__name__ for kind in type(model).__mro__}
        given = {**model._get_init_kwds(), "endog": model.endog, "exog": model.exog}
        settings: dict[str, Any] = {}
        if "PHReg" in kinds:
            given.update(status=model.status, strata=model.strata, ties=model.ties, entry=None)
        elif "QuantReg" in kinds:
            settings = {"q": fit.q}
        elif "RLM" in kinds:
            given["M"] = model.M
        elif "OrderedModel" in kinds:
            given["distr"] = model.distr
            settings = {"method": "bfgs", "maxiter": _ITERATIONS, "disp": False}
        elif "GLSAR" in kinds or np.ndim(given.get("sigma", 1)) == 2:
            raise InputError(f"{refusal} its errors are correlated, so no row can be held out.")
        elif np.ndim(getattr(getattr(model, "family", None), "n", 1)):
            # Labels or counts came as two columns, and the family has kept their sums.
            given["endog"] = (
                np.column_stack([model.endog, 1 - model.endog]) * model.family.n[:, None]
            )
        elif kinds & {"DiscreteModel", "GenericLikelihoodModel"}:
            settings = {"maxiter": _ITERATIONS, "disp": False}
        given = {k: v for k, v in given.items() if k not in _DERIVED}
        rows = np.asarray(getattr(model, "freq_weights", np.ones(len(model.exog)))) > 0
        arrays = {k: np.asarray(v)[rows] for k, v in given.items() if np.shape(v)[:1] == rows.shape}
        options = {k: v for k, v in given.items() if k not in arrays}
        labels = getattr(model.data, "row_labels", None)
        labels = pd.RangeIndex(len(rows)) if labels is None or len(labels) != len(rows) else labels
        refit = cls(read, type(model), arrays, options, settings, labels[rows])
        try:
            gap = np.abs(refit(read.sample.weights).beta - read.uncertainty.estimate)
        except FitError as error:
            raise InputError(f"{refusal} it could not be fitted again. {error}") from None
        if (gap > _SAME_FIT * np.sqrt(np.diag(read.uncertainty.cov)) + 1e-9).any():
            raise InputError(
                f"{refusal} fitting its model again gives other slopes, as it would after a "
                "penalty, a constraint or a failure to converge."
            )
        return refit

    def __call__(self, weights: Floats) -> Solution:
        arrays = {
            **self.arrays,
            **({"freq_weights": weights} if "freq_weights" in self.arrays else {}),
        }
        # A fit writes to these, and they are the caller's.
        own = {
            k: copy.deepcopy(v) for k, v in self.options.items() if k in ("family", "cov_struct")
        }
        try:
            with ignoring():  # such as of a separated rare level
                model = self.kind(
                    **{k: v[weights > 0] for k, v in arrays.items()}, **self.options | own
                )
                params = np.asarray(model.fit(**self.settings).params)
        except (ValueError, TypeError, IndexError, np.linalg.LinAlgError) as error:
            raise FitError(f"statsmodels says: {error}") from None
        if not np.isfinite(slopes := self.read.sign * params[self.read.places]).all():
            raise FitError("The slopes are not finite.")
        return Solution(slopes)
