"""The public methods that give predictions with standard errors: of rows, and on average."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rankreg.prediction._averages import BootstrapOptions
from rankreg.prediction._effects import MarginalEffects, effect_target, marginal_effects
from rankreg.prediction._estimates import Estimates
from rankreg.prediction._grid import Grid
from rankreg.prediction._margins import (
    Coefficients,
    link_margins,
    margin_kind,
    response_margins,
)
from rankreg.prediction._predict_methods import PredictMethods
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._predictor import Predictor


class InferenceMethods(PredictMethods):
    """Predictions with their errors, which need the rows of the fit."""

    _cautions: tuple[str, ...]

    @property
    @abstractmethod
    def _predictor(self) -> Predictor:
        """The fit as it predicts for a table."""

    @abstractmethod
    def _link_coefficients(self) -> Coefficients:
        """What the margins of the index need of the result."""

    def get_prediction(
        self,
        newdata: Any = None,
        kind: str = "mean",
        *,
        q: Any = None,
        time: Any = None,
        unknown: str = "error",
    ) -> Prediction:
        """Predictions with their standard errors and confidence intervals.

        The intervals are for the mean, quantile or probability itself. For a new observation, use
        `predict_interval`.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors and any strata. By default, the rows used in the fit.
        kind : {"mean", "median", "quantile", "survival", "probability"}
            "survival" is P(y > time). "probability" is that of each class, or of the higher of two.
        q : float or list of float, optional
            For "quantile", the levels.
        time : value or list, optional
            For "survival", the values of the response to be passed. For "mean", one value at which
            to cut the response off.
        unknown : {"error", "missing"}
            What a level or a stratum that the fit never saw gives, as in `predict`.

        Returns
        -------
        Prediction
            With `summary_frame`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.get_prediction({"educ": [12], "exper": [10], "age": [40]}).summary_frame().round(1)
           predicted   se  ci_lower  ci_upper
        0        3.6  0.1       3.3       3.8
        """
        return replace(self._predictor, unknown=unknown).get_prediction(newdata, kind, q, time)

    def margins(
        self,
        what: str | None = None,
        *,
        at: str | Sequence[str] | Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        newdata: Any = None,
        q: Any = None,
        time: Any = None,
        n_boot: int = 200,
        seed: int | np.random.Generator | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Estimates:
        """Average predictions, such as each arm's adjusted risk. `contrast` then compares them.

        Parameters
        ----------
        what : {"mean", "median", "quantile", "proba", "survival", "link"}, optional
            The default is as in `get_margeff`. A binary response has the "proba" of its higher
            class alone. A median or quantile is that of the averaged distribution. "link" is the
            index on the fit's scale, and only its contrasts have a meaning.
        at : str, list of str or dict, optional
            The variables to set in every row, to each combination of their values in turn. A name
            stands for all the levels of a factor or of a column with two values. A dict gives the
            values, as in ``{"age": [45, 65], "arm": None}``, where None is all the levels. A
            column that defines the strata may be set too.
        by : str or list of str, optional
            Columns of the table. The average is taken within each of their observed groups.
        newdata : table, optional
            The rows to average over, less any that are incomplete. By default, the fitted ones.
        q : float or list of float, optional
            For "quantile", the levels.
        time : value or list, optional
            For "survival", the values of the response to be passed; by default, up to 100 of those
            observed. For "mean", one value at which to cut the response off: the restricted mean.
        n_boot : int
            The number of replicates behind the standard errors. Each refits the model. The errors
            of `orm`, and those of the "link", need neither this nor the options below.
        seed : int, numpy.random.Generator or None
            Fixes the replicates, whatever `n_jobs` is. None draws fresh ones.
        n_jobs : int, optional
            The number of joblib's workers, as in `bootstrap`.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        Estimates
            The averages with their joint covariance, and with `contrast`, `summary` and `plot`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("inlf ~ kidslt6 + educ + age", rr.datasets.load_mroz())
        >>> risks = fit.margins(at={"kidslt6": [0, 1]})
        >>> risks.params.round(3).to_dict()
        {0: 0.641, 1: 0.327}
        >>> risks.contrast("kidslt6", measure="ratio").params.round(3).to_dict()
        {'1 / 0': 0.511}
        """
        predictor = self._predictor
        what = margin_kind(predictor.seen, what, q, time)
        grid = Grid.of(predictor, at, by, newdata)
        if what == "link":
            return link_margins(predictor, grid, self._link_coefficients(), self._cautions)
        options = BootstrapOptions(n_boot, seed, n_jobs, progress)
        return response_margins(predictor, grid, what, q, time, options, self._cautions)

    def get_margeff(
        self,
        what: str | None = None,
        *,
        time: Any = None,
        variables: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        n_boot: int = 200,
        seed: int | np.random.Generator | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> MarginalEffects:
        """What a unit more of each variable does to the response, on average over the fitted rows.

        A variable is a column of the table, and acts through every term that it is in. One of
        whole numbers goes up by 1, and for any other the effect is a slope. Each level of a factor
        is set against the formula's reference, by default the first.

        Parameters
        ----------
        what : {"mean", "median", "proba", "survival"}, optional
            The effect is on the mean, the median, each class's probability, or P(y > time). By
            default it is on "survival" given a `time`, on "proba" for labels, on the "median" of
            a censored response, and otherwise on the "mean". Each row's median is interpolated
            between the response's values, so that it has a slope.
        time : value or list, optional
            For "survival", the values of the response to be passed. For "mean", one value at which
            to cut the response off: the restricted mean.
        variables : str or list of str, optional
            By default, all those in the model.
        at : dict, optional
            Set these variables in every row, to each of their values in turn, as in
            ``{"age": [40, 60]}``.
        by : str or list of str, optional
            Columns of the table. Average within each of their groups.
        n_boot : int
            The number of replicates behind the standard errors. Each refits the model. The errors
            of `orm` are analytic, and need neither this nor the options below.
        seed : int, numpy.random.Generator or None
            Fixes the replicates, whatever `n_jobs` is. None draws fresh ones.
        n_jobs : int, optional
            The number of joblib's workers, as in `bootstrap`.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        MarginalEffects
            The effects, with `summary` and `summary_frame`.

        Raises
        ------
        InputError
            For a variable whose effect is not defined: one that acts through a function of its
            whole column, or through a step that no row is near or that many rows sit on.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + I(exper^2)", rr.datasets.load_mroz())
        >>> fit.get_margeff(n_boot=20).margeff.round(1).to_dict()
        {'educ': 0.5, 'exper': 0.1}
        """
        target = effect_target(self._predictor.seen, what, time)
        options = BootstrapOptions(n_boot, seed, n_jobs, progress)
        return marginal_effects(self._predictor, target, variables, at, by, options, self._cautions)
