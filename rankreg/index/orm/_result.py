"""The result of the cumulative probability model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from rankreg.core._roles import DISPERSION
from rankreg.cumulative._covariance import Covariance
from rankreg.cumulative._links import LINKS
from rankreg.formula._nominal_dispersion import cut_label
from rankreg.index.common._result import IndexResult
from rankreg.index.common._scales import LOG_HAZARD, MEANINGS, Anchor
from rankreg.index.orm._checks import (
    NOMINAL_LABELS,
    has_threshold_table,
    parallel_tests,
    role_notes,
)
from rankreg.index.orm._estimator import OrmFitted, OrmUncertainty
from rankreg.index.orm._objective_plot import plot_profile
from rankreg.index.orm._plots import plot_parallel, plot_transformation
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._scale import Scale, Signed
from rankreg.report._text import count, number, pvalue
from rankreg.utils._errors import FitError, InputError, check_choice, check_positive
from rankreg.utils._types import Bools, Floats, Ints
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class OrmResult(IndexResult):
    """The result of `orm`: P(y <= t) = F(threshold(t) - x @ params), on the scale "link"."""

    _fit: OrmFitted

    @property
    def link(self) -> str:
        """The name of F."""
        return self._fit.model.link

    @property
    def objective(self) -> float:
        """The log-likelihood, `llf`."""
        return self.llf

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._fit.solution.llf

    @property
    def llnull(self) -> float:
        """The log-likelihood with the thresholds alone."""
        return self._fit.llnull

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic of all the coefficients. NaN for a survey."""
        return np.nan if self._spec.survey else max(2 * (self.llf - self.llnull), 0.0)

    @property
    def llr_pvalue(self) -> float:
        """Its p-value. NaN with clusters, since the likelihood takes the rows to be independent."""
        return float(chdtrc(self.df_model, self.llr)) if self._spec.independent else np.nan

    @property
    def df_model(self) -> int:
        """The number of coefficients, without the thresholds."""
        return len(self._names)

    @property
    def aic(self) -> float:
        """Akaike's criterion, which counts the thresholds too. NaN for a survey."""
        return np.nan if self._spec.survey else 2 * (self.df_model + self._n_thresholds - self.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the thresholds counted and n as `nobs`. NaN for a survey."""
        return self.aic + (np.log(self.nobs) - 2) * (self.df_model + self._n_thresholds)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, 1 - llf / llnull. It is small for a continuous response,
        whose likelihood is mostly that of its many thresholds."""
        return 1 - self.llf / self.llnull

    @property
    def thresholds(self) -> pd.Series:
        """The intercepts on the link's scale, by any strata and then by the response's value t."""
        design, cdf = self._design, self._fit.distribution.cdf
        cuts = cdf.finite[self._threshold_order]
        strata, values = cdf.curve[cuts], cdf.values[cuts]
        index = pd.Index(design.response.decode(values), name=design.response.name)
        if design.encoder.strata is not None:
            by = design.encoder.strata.values
            levels = [*(column[strata] for column in by.values()), index]
            index = pd.MultiIndex.from_arrays(levels, names=[*by, index.name])
        return pd.Series(cdf.thresholds[cuts], index, name="threshold")

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        method : {"wald", "profile"}
            "wald" follows `cov_type`. "profile" gives the values that a likelihood-ratio test would
            accept, on the scale "link"; it relies on the model, and on independent rows. A
            coefficient that the data do not bound has its profile interval under either.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.conf_int(method="profile").loc["educ"].round(2).tolist()
        [0.28, 0.44]
        """
        check_choice("method", method, ("wald", "profile"))
        if method == "wald":
            return super().conf_int(alpha)
        if self._scale.name and not isinstance(self._scale, Signed):
            raise InputError("Profile intervals are on the link's scale; use rescale('link').")
        if not self._spec.independent:
            ignored = self._spec.dependence
            raise InputError(
                f"The likelihood ignores {ignored}, and so would its profile intervals."
            )
        z = -ndtri(check_positive("alpha", alpha, below=1) / 2)
        limits = [
            self._fit.profile.limits(row, z) for row in np.eye(self.df_model) * self._scale.signs
        ]
        return pd.DataFrame(limits, index=self._names)

    @one_blas_thread
    def test_parallel(self) -> pd.DataFrame:
        """Test whether each term's effect is the same at every cut-off of the response.

        Under the logit that is the assumption of proportional odds, and under the cloglog link that
        of proportional hazards. These are score tests against `nominal` effects: free ones for up
        to five classes, and for more a smooth curve across the cut-offs.

        Returns
        -------
        pandas.DataFrame
            The `statistic`, `df` and `pvalue` of each term that is not nominal, and of "all".

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.test_parallel()["df"].to_dict()
        {'educ': 2, 'exper': 2, 'all': 4}
        """
        return parallel_tests(self._design, self._fit, self._spec)

    @one_blas_thread
    def compare_links(self) -> pd.DataFrame:
        """Refit the model under every link. The lowest `aic` fits best.

        Returns
        -------
        pandas.DataFrame
            The `llf` and `aic` of each link; NaN where its likelihood has no maximum to be found.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.compare_links()["aic"].idxmin()
        'logit'
        """
        if self._spec.survey is not None:
            raise InputError("The likelihood ignores the survey's design, so it compares no links.")
        table = pd.DataFrame(np.nan, pd.Index(list(LINKS), name="link"), ["llf", "aic"])
        for link in LINKS:
            found = replace(self._fit.model, link=link).fit(self._design.sample)
            if found.converged or found.separation.size:
                table.loc[link] = found.llf, 2 * (self.df_model + self._n_thresholds - found.llf)
        return table

    def rescale(self, scale: str | None = None, *, anchor: Anchor = None) -> "OrmResult":
        roles, k = self._design.roles, self.df_model
        if scale == "log-hazard" and anchor is None:
            if self.link != "cloglog":
                raise InputError(
                    f"Under the {self.link} link the coefficients are no log hazard ratios. Fit "
                    "with link='cloglog', which is proportional hazards."
                )
            spreads = np.zeros(k, dtype=bool) if roles is None else roles.of_column == DISPERSION
            return self._on(Signed("log-hazard", np.where(spreads, 1.0, -1.0)))
        if scale == "log-odds" and anchor is None and self._is_logit:
            return self._on(Signed("log-odds", np.ones(k)))
        if scale != "link" and roles is not None:
            raise InputError("With nominal or dispersion terms, the only scale is 'link'.")
        if scale != "link" and (self._design.offset is not None or not k):
            raise InputError("With an offset, or with no coefficient, the only scale is 'link'.")
        if scale != "link" and self._unbounded.any():
            raise FitError(
                f"The data do not bound {', '.join(np.array(self._names)[self._unbounded])}, so "
                "the fit has no other scale than 'link'."
            )
        return super().rescale(scale, anchor=anchor)

    rescale.__doc__ = IndexResult.rescale.__doc__

    @property
    def _is_logit(self) -> bool:
        """Whether this is a binary logit, whose pairwise and cumulative odds are the same."""
        binary = self._design.response.kind == "binary" and self._design.sample.exact.all()
        return bool(binary and self.link == "logit" and self._design.roles is None)

    @cached_property
    def _unbounded(self) -> Bools:
        return self._fit.profile.unbounded(np.eye(self.df_model))

    @cached_property
    @one_blas_thread
    def _covariance(self) -> Covariance:
        # The likelihood gives this without the coefficients' tests, which take as long again.
        if self._fit.solution.converged and type(self._fit) is OrmFitted:
            return self._fit.covariance(self._spec)
        return super()._covariance

    @cached_property
    def _cov(self) -> Floats:
        cov, lost = self._scale.cov(self._uncertainty).copy(), np.flatnonzero(self._unbounded)
        cov[lost], cov[:, lost] = np.nan, np.nan
        cov[lost, lost] = np.inf
        return cov

    @property
    def _n_thresholds(self) -> int:
        thresholds = self._fit.solution.thresholds
        return int(
            np.count_nonzero(np.isfinite(thresholds[1:]) & (thresholds[1:] != thresholds[:-1]))
        )

    @property
    def _threshold_order(self) -> Ints:
        """Among the finite thresholds, those of the caller's strata, in those strata's order."""
        cdf, strata = self._fit.distribution.cdf, self._design.encoder.strata
        places = np.argsort([0] if strata is None else strata.order)
        codes = cdf.curve[cdf.finite]
        return np.argsort(places[codes[codes < len(places)]], kind="stable")

    def _two_coefficients(self) -> Floats:
        if self._design.roles is not None:
            raise InputError("With nominal or dispersion terms, the coefficients have no angle.")
        return super()._two_coefficients()

    def _in_link(self) -> "OrmResult":
        return self._on(Scale())

    def _in_logs(self) -> "OrmResult":
        fit = self if self._labels else self._on(Scale())
        if len(fit._labels) < 2:
            raise InputError(
                f"Under the {self.link} link, exp(coef) is no ratio of anything. For the odds of a "
                "pair, use rescale('log-odds') first."
            )
        return fit

    @property
    def _labels(self) -> tuple[str, ...]:
        roles = self._design.roles
        if roles is not None and roles.nominal and self.link in NOMINAL_LABELS:
            return NOMINAL_LABELS[self.link if self.scale == "link" else self.scale]
        if self.scale == "log-hazard":
            return LOG_HAZARD.labels
        if self.scale == "log-odds" and not self._is_logit:
            return "pairwise log odds", "pairwise odds ratio"
        return MEANINGS[self.link].labels if self.scale == "link" else super()._labels

    @property
    def _obstacle(self) -> str:
        return ""

    def _reading(self) -> str:
        if not self.df_model:
            return "The model has thresholds alone. margins() gives its curves, means and medians."
        noun = "a response" if self._design.sample.event is None else "a time"
        own = (LOG_HAZARD if self.scale == "log-hazard" else MEANINGS[self.link]).sentence(noun)
        if self.link == "cloglog" and self.scale == "link":
            own += " For hazard ratios, use scale='log-hazard'."
        own = " ".join([own, *role_notes(self._design, self._fit)])
        if self.scale != "log-odds":
            return own
        if self._is_logit:
            return super()._reading()
        return f"Pairwise {super()._reading().replace('Log', 'log', 1)} {own}"

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        own = self if isinstance(self._scale, Signed) else self._in_link()
        return super()._plots() | {
            "objective": partial(
                plot_profile, own._plot_data, self._fit, self._spec.independent, own._scale.signs
            ),
            "transformation": partial(plot_transformation, self._predictor),
            "parallel": partial(plot_parallel, self._design, self._fit, self._spec),
        }

    @property
    def _title(self) -> str:
        return "Cumulative Probability Model"

    @property
    def _short_title(self) -> str:
        return "ORM"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("Link", self.link),
            ("Converged", str(self.converged)),
            ("Thresholds", count(self._n_thresholds)),
        ]
        if self._spec.survey is None:
            facts.append(("Log-likelihood", number(self.llf, 2)))
        if self._spec.independent and self.df_model:
            facts.append((f"LR chi2({self.df_model})", number(self.llr, 2)))
            facts.append(("LLR p-value", pvalue(self.llr_pvalue)))
        return [*facts, (self._concordance_label, number(self.concordance))]

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        (_, table), *others = super()._tables(alpha)
        tables = [(self._labels[0].capitalize() if self._labels else "", table), *others]
        tables = tables if self.df_model else []
        if not has_threshold_table(self._fit):
            return tables
        values, name = self.thresholds, self._design.response.name
        keys = [key if isinstance(key, tuple) else (key,) for key in values.index]
        terms = [
            ", ".join([*map(str, key[:-1]), f"{name} <= {cut_label(key[-1])}"]) for key in keys
        ]
        columns: dict[str, Any] = {"term": terms, "estimate": values.to_numpy()}
        uncertainty = self._inference.uncertainty
        if isinstance(uncertainty, OrmUncertainty) and uncertainty.threshold_se is not None:
            variances = uncertainty.threshold_se[self._threshold_order] ** 2
            found = JointEstimates(values.to_numpy(), variances, self._fit.df(self._spec))
            columns |= {"se": found.se, "z": found.statistics, "p": found.pvalues}
            columns["low"], columns["high"] = found.limits(alpha)
        return [*tables, ("Thresholds", pd.DataFrame(columns))]
