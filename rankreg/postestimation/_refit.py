"""A statsmodels fit, repeated on some of its rows."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.postestimation._statsmodels import ForeignFit, read_fit
from rankreg.utils._errors import FitError, InputError, ignoring
from rankreg.utils._types import Floats

#: A refit to all the rows must come this close to the fit, in standard errors, to be the same one.
_SAME_FIT = 0.05
#: Enough iterations for the optimizers whose own default stops them early.
_ITERATIONS = 1000
#: What a model lists among its arguments, but works out by itself or needs for a formula only.
_DERIVED = ("formula", "design_info", "missing_idx", "cholsigmainv", "n_trials")


@dataclass(frozen=True, eq=False)
class Refit:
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
    def of(cls, name: str, fit: Any) -> "Refit":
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
            gap = np.abs(refit(read.sample.weights) - read.law.estimate)
        except FitError as error:
            raise InputError(f"{refusal} it could not be fitted again. {error}") from None
        if (gap > _SAME_FIT * np.sqrt(np.diag(read.law.cov)) + 1e-9).any():
            raise InputError(
                f"{refusal} fitting its model again gives other slopes, as it would after a "
                "penalty, a constraint or a failure to converge."
            )
        return refit

    def __call__(self, weights: Floats) -> Floats:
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
        return slopes
