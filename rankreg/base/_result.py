"""What every fitted model offers: estimates, tests, resampling and a summary."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from rankreg.formula._design import Design
from rankreg.formula._hypothesis import parse_constraints
from rankreg.inference._inference import Inference
from rankreg.inference._scale import Scale
from rankreg.inference._specification import INDEPENDENT_ROWS, CovarianceSpec
from rankreg.inference._uncertainty import Function, Percentiles, Uncertainty
from rankreg.inference.resampling._resample import (
    BOOTSTRAP_RECOUNTS,
    JACKKNIFE_RECOUNTS,
    Estimator,
    Resampled,
    Resampler,
)
from rankreg.inference.resampling._schemes import Units
from rankreg.report._text import sample_facts
from rankreg.utils._errors import InputError, check_positive, check_seed
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned
from rankreg.utils._workers import one_blas_thread

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults

R = TypeVar("R", bound="Result")


class ModelNames(NamedTuple):
    """The part of a statsmodels model that table makers read."""

    formula: str
    endog_names: str
    exog_names: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Versioned, ABC):
    """A fitted model, whose standard errors, tests and intervals are computed on first use. It
    never changes: `bootstrap` and `jackknife` return a new one."""

    _design: Design
    _estimate: Floats
    _scale: Scale
    _spec: CovarianceSpec = field(default=INDEPENDENT_ROWS, kw_only=True)

    @property
    def _resampled(self) -> Resampled | None:
        return self._spec.resampled

    @property
    def _coefficients(self) -> Floats:
        return self._scale.report(self._estimate)

    @property
    def _names(self) -> tuple[str, ...]:
        return self._design.names

    @property
    def _terms(self) -> dict[str, slice]:
        return self._design.terms

    # The fit.

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._series(self._coefficients)

    @property
    def nobs(self) -> float:
        """The number of observations used: the sum of any frequency weights."""
        return as_count(self._design.nobs)

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for missing values."""
        return self._design.n_dropped

    @property
    def model(self) -> ModelNames:
        """The formula, the response's name and the coefficients' names."""
        return ModelNames(self._design.formula, self._design.response.name, list(self._names))

    # Inference.

    @property
    def cov_type(self) -> str:
        """The method behind the standard errors, tests and intervals."""
        return self._analytic_name if self._resampled is None else self._resampled.description

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient; NaN, with a warning, where there is none.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.cov_params().shape
        (3, 3)
        """
        k = len(self._names)
        cov = self._cov if self._inference.available() else np.full((k, k), np.nan)
        return pd.DataFrame(cov, index=self._names, columns=self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._series(np.sqrt(np.diag(self.cov_params())))

    @property
    def tvalues(self) -> pd.Series:
        """The z statistic for each coefficient being zero; NaN where it is fixed."""
        return self._test_each(lambda row: self._uncertainty.z(row * self._scale.signs))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each coefficient being zero; NaN where it is fixed."""
        return self._test_each(lambda row: self._uncertainty.pvalue(row))

    @one_blas_thread
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.conf_int().loc["exper"].round(2).tolist()
        [0.06, 0.22]
        """
        alpha = check_positive("alpha", alpha, below=1)
        limits = np.full((len(self._names), 2), np.nan)
        if self._inference.available():
            if alpha not in self._limits_by_alpha:
                self._limits_by_alpha[alpha] = self._scale.conf_int(self._uncertainty, alpha)
            limits = self._limits_by_alpha[alpha]
        return pd.DataFrame(limits, index=self._names, copy=True)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear hypotheses one by one, such as ``"educ = 2 * exper"``.

        Parameters
        ----------
        r_matrix : str, matrix or tuple
            The hypotheses, as in statsmodels: text, a matrix, or a pair (matrix, values).

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The `effect`, `statistic` and `pvalue` of each, and `conf_int()`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> bool(fit.t_test("educ = 2 * exper").pvalue < 0.001)
        True
        """
        from rankreg.base._contrasts import TTest, equations

        rows, values = parse_constraints(r_matrix, self._names, self._terms)
        labels = equations(self._names, rows, values)
        return TTest(self._scale, self._uncertainty, rows, values, labels)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> "ContrastResults":
        """Test linear hypotheses jointly, such as ``"educ = 0, age = 0"``.

        Parameters
        ----------
        r_matrix : str, matrix or tuple
            The hypotheses, as in statsmodels: text, a matrix, or a pair (matrix, values). The name
            of a term, such as ``"C(region)"``, stands for all its coefficients being zero.
        scalar : bool
            With False the statistic is a 1 x 1 array, as in older statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The chi-square `statistic`, its degrees of freedom `df_denom`, and the `pvalue`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.wald_test("exper = 0, age = 0").df_denom
        2
        """
        from rankreg.base._contrasts import wald_test

        rows, values = parse_constraints(r_matrix, self._names, self._terms)
        test = wald_test(self._scale, self._uncertainty, rows, values)
        if not scalar:
            test.statistic = np.array([[test.statistic]])
        return test

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas()).tidy().shape
        (2, 7)
        """
        limits = self.conf_int(alpha)
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "statistic": self.tvalues,
            "p_value": self.pvalues,
            "conf_low": limits[0],
            "conf_high": limits[1],
        }
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    # What a kind of result fills in.

    @property
    @abstractmethod
    def _title(self) -> str:
        """The summary's heading."""

    @abstractmethod
    def _facts(self) -> list[tuple[str, str]]:
        """The summary's right-hand column, as (label, text)."""

    @abstractmethod
    def _statistics(self) -> dict[str, float]:
        """The fit statistics that a table of several fits shows, by label."""

    @abstractmethod
    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        """The estimator that resampling runs, and the whole sample's estimate on its scale."""

    def _intervals(self, alpha: float) -> dict[str, tuple[str, str]]:
        """By the label of one of `_facts`, the (label, text) of its interval, which follows it."""
        return {}

    def _notes(self, alpha: float) -> list[str]:
        """Sentences for the foot of the summary."""
        return []

    def _caveats(self) -> list[str]:
        """Reasons for doubt, which every table of the fit repeats."""
        if self._inference.problem:
            return [self._inference.problem]
        return [] if self._resampled is None else self._resampled.caveats()

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        """The summary's tables of coefficients, as (title, tidy frame)."""
        if self._inference.problem:
            return [("", self.params.rename("estimate").rename_axis("term").reset_index())]
        return [("", self.tidy(alpha))]

    # Resampling.

    def bootstrap(
        self: R,
        n_boot: int = 1000,
        *,
        seed: int | np.random.Generator | None = 0,
        interval: str = "percentile",
        cluster: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> R:
        """A copy of this result whose inference comes from the bootstrap.

        Rows are drawn with replacement within strata. Except in `pim`, they are also drawn within
        the classes of a binary response.

        Parameters
        ----------
        n_boot : int
            The number of resamples.
        seed : int, numpy.random.Generator or None
            Fixes the resamples, whatever `n_jobs` is. None draws fresh ones.
        interval : {"percentile", "basic", "normal", "bca", "studentized"}
            The kind of interval, which the p-values follow.
        cluster : str or array, optional
            Draw these clusters whole. By default, those of the fit. Every output of the new result
            allows for them, as if the fit had been given them.
        n_jobs : int, optional
            The number of joblib's workers, -1 for all cores. None leaves it to joblib: one, unless
            ``joblib.parallel_config`` says otherwise.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        Result
            The same fit, with `replicates`, and with standard errors, tests and intervals from
            them.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.bootstrap(50).replicates.shape
        (50, 3)
        """
        spec = self._resampling_spec(cluster)
        resampler = self._resampler(spec, n_jobs, progress, BOOTSTRAP_RECOUNTS)
        resampled = resampler.bootstrap(n_boot, check_seed(seed), interval)
        return self._with_spec(replace(spec, resampled=resampled))

    def jackknife(
        self: R,
        *,
        interval: str = "normal",
        cluster: Any = None,
        n_blocks: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> R:
        """A copy of this result whose inference comes from the jackknife.

        Parameters
        ----------
        interval : {"normal", "bias-corrected", "percentile", "studentized"}
            The kind of interval, which the p-values follow.
        cluster : str or array, optional
            Delete these clusters whole. By default, those of the fit. Every output of the new
            result allows for them, as if the fit had been given them.
        n_blocks : int, optional
            Delete this many blocks in turn. By default a smooth estimator deletes one observation
            at a time (200 blocks past 10,000 rows). A maximizer of a step function deletes 20
            blocks, or two for each coefficient.
        n_jobs : int, optional
            The number of joblib's workers, -1 for all cores. None leaves it to joblib: one, unless
            ``joblib.parallel_config`` says otherwise.
        progress : bool, optional
            Show a bar always (True), never (False), or once the job proves long (None).

        Returns
        -------
        Result
            The same fit, with `replicates`, and with standard errors, tests and intervals from
            them.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.jackknife().cov_type
        'jackknife (delete-one), normal intervals'
        """
        spec = self._resampling_spec(cluster)
        resampler = self._resampler(spec, n_jobs, progress, JACKKNIFE_RECOUNTS)
        return self._with_spec(replace(spec, resampled=resampler.jackknife(interval, n_blocks)))

    @property
    def replicates(self) -> pd.DataFrame | None:
        """`params` in each replicate that worked, by its number; None before resampling."""
        if self._resampled is None:
            return None
        values = self._scale.report(self._resampled.estimates)
        if not self._scale.name:
            values = values / self._resampled.inflation
        index = pd.Index(self._resampled.numbers, name="replicate")
        return pd.DataFrame(values, index=index, columns=self._names, copy=True)

    @property
    def n_failed(self) -> int:
        """The number of replicates that had no estimate."""
        return sum(self.failures.values())

    @property
    def failures(self) -> dict[str, int]:
        """The number of failed replicates, by reason."""
        return {} if self._resampled is None else dict(self._resampled.failures)

    # Reporting.

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The fit as tables, with notes on how to read them.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.summary().tables[1].data[1][:2]
        ['educ', '0.9904']
        """
        from rankreg.report._summary import coefficient_table, make_summary

        check_positive("alpha", alpha, below=1)
        letter, notes = self._test_notes(alpha)
        intervals = self._intervals(alpha)
        return make_summary(
            self._title,
            sample_facts(self._design, self._spec.cluster),
            [row for fact in self._facts() for row in (fact, intervals.get(fact[0])) if row],
            [coefficient_table(tidy, alpha, title, letter) for title, tidy in self._tables(alpha)],
            [*notes, *self._notes(alpha), *self._caveats()],
            simulated=self._design.simulated,
        )

    def __repr__(self) -> str:
        simulated = ", simulated data" if self._design.simulated else ""
        head = f"{self._title}: {self._design.formula} (n = {self.nobs:,}{simulated})"
        return f"{head}\n{self.params.to_string()}" if self._names else head

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        table = self.tidy().set_index("term").rename_axis("Coefficient")
        return table.set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)

    def __maketables_stat__(self, key: str) -> Any:
        return {"N": self.nobs, "se_type": self.cov_type, **self._statistics()}.get(key)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", *self._statistics()]

    @property
    def __maketables_depvar__(self) -> str:
        return self._design.response.name

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self.cov_type, "clustervar": None}

    # Shared workings.

    @cached_property
    @one_blas_thread
    def _inference(self) -> Inference:
        if self._resampled is not None:
            return Inference(self._resampled.uncertainty)
        return Inference.attempt(self._analytic)

    @abstractmethod
    def _analytic(self) -> Uncertainty:
        """The model's own uncertainty. FitError, with the reason, if it has none."""

    @property
    @abstractmethod
    def _analytic_name(self) -> str:
        """The method behind it, as summaries print it."""

    @property
    def _uncertainty(self) -> Uncertainty:
        return self._inference.required()

    def _test_notes(self, alpha: float) -> tuple[str, list[str]]:
        """The letter of the summary's test statistic, and the notes on its standard errors."""
        uncertainty = self._inference.uncertainty
        if uncertainty is None:
            return "z", []
        notes = [f"Standard errors: {self.cov_type}."]
        if isinstance(uncertainty, Percentiles):
            least = uncertainty.least_pvalue
            advice = ", so these intervals need more replicates" if least >= alpha else ""
            notes.append(
                "The p-values and intervals come from the quantiles of the replicates, and z is "
                f"the normal score of the p-value. No p-value can be under {least:.2g}{advice}."
            )
            return "z", notes
        dfs = {uncertainty.df_of(row[None]) for row in np.eye(len(uncertainty.cov))}
        if dfs - {uncertainty.df, np.inf}:
            notes.append("Each t test has its own degrees of freedom (Bell and McCaffrey's).")
        return "z" if dfs == {np.inf} else "t", notes

    def _interval(self, function: Function, alpha: float) -> tuple[Floats, Floats]:
        """Limits for a function of the estimate, which maps (draws, k) to (draws, ...)."""
        return self._uncertainty.interval(function, check_positive("alpha", alpha, below=1))

    @cached_property
    def _limits_by_alpha(self) -> dict[float, Floats]:
        """The intervals found so far. At unit length each takes a decomposition."""
        return {}

    @cached_property
    @one_blas_thread
    def _cov(self) -> Floats:
        return self._scale.cov(self._uncertainty)

    def _test_each(self, statistic: Callable[[Floats], float]) -> pd.Series:
        values = np.full(len(self._names), np.nan)
        if self._inference.available():
            for j in np.flatnonzero(~self._scale.fixed(self._uncertainty)):
                values[j] = statistic(np.eye(1, len(values), int(j))[0])
        return self._series(values)

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names, copy=True)

    def _with_spec(self: R, spec: CovarianceSpec) -> R:
        return replace(self, _spec=spec)

    def _resampling_spec(self, cluster: Any) -> CovarianceSpec:
        """The fit's own specification, or one with the clusters that resampling was given."""
        survey = self._spec.survey
        if survey is not None and (survey.n_strata > 1 or cluster is not None):
            raise InputError(
                "Resampling would ignore the survey's design, as the fit's errors do not."
            )
        if cluster is None:
            return self._spec
        return CovarianceSpec(self._design.group_codes(cluster, "cluster"))

    @property
    def _draws_within_classes(self) -> bool:
        """Whether resampling keeps the two classes' sizes, on which odds ratios do not depend."""
        return self._design.response.kind == "binary"

    def _resampler(
        self, spec: CovarianceSpec, n_jobs: int | None, progress: bool | None, recounts: int = 0
    ) -> Resampler:
        units = Units.of(self._design.sample, self._draws_within_classes, spec.cluster)
        return Resampler(
            *self._refitted(0 if units.clustered else recounts), units, n_jobs, progress
        )


def exponentiated(tidy: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table of logarithms as one of ratios, whose `name` is in its corner."""
    with np.errstate(over="ignore"):
        ratios = np.exp(tidy[["estimate", "conf_low", "conf_high"]])
    return tidy.assign(**ratios).rename_axis(columns=name)


def as_count(value: float) -> float:
    """A sum of weights, as an int where it is whole."""
    return int(value) if float(value).is_integer() else float(value)
