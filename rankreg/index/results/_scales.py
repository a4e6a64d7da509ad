"""The part of an index model's result that concerns its scale and its tests."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.core._pairs import Pairs
from rankreg.index.numerics._estimator import LogOddsEstimator
from rankreg.index.results._anchor import Anchor, check_scale, direction_scale, read_anchor
from rankreg.inference._estimator import Estimator
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._scale import Anchored, Scale, UnitLength
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.solvers._problem import Solution
from rankreg.utils._errors import FitError
from rankreg.utils._threads import one_blas_thread
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from statsmodels.stats.contrast import WaldTestResults

R = TypeVar("R", bound="ScaledResult")

#: Rows count as repeated from this many observations for each distinct row of predictors.
REPEATED = 2
#: With fewer clusters than this, no correction makes their covariance reliable.
_FEW_CLUSTERS = 10


@dataclass(frozen=True, eq=False, repr=False)
class ScaledResult(Result):
    """A direction, whose uncertainty is measured once, in log odds, and shown on any scale.

    `_estimate` has whatever length the solver gave it. `_own_scale` is unit length, or the anchor
    and bounds that the fit was made with.
    """

    _estimator: LogOddsEstimator
    _solution: Solution = field(kw_only=True)
    _own_scale: Scale = field(kw_only=True)

    @property
    def scale(self) -> str:
        """The scale of `params`: "unit", "log-odds", or "anchor" for multiples of one of them."""
        return {UnitLength: "unit", Anchored: "anchor"}.get(type(self._scale), "log-odds")

    @property
    def cov_type(self) -> str:
        """The method behind the standard errors, tests and intervals."""
        cluster = self._design.cluster
        if self._resampled is not None or cluster is None:
            return super().cov_type
        return f"{super().cov_type}, {cluster.max() + 1} clusters, t({cluster.max()}) law"

    def rescale(self: R, scale: str | None = None, *, anchor: Anchor = None) -> R:
        """The same fit on another scale, with no refit. Replicates and p-values are kept.

        Parameters
        ----------
        scale : {"unit", "log-odds"}, optional
            Unit length, or the log odds of the higher response.
        anchor : str or dict, optional
            Instead, the coefficient to scale to +1 or -1.

        Returns
        -------
        IndexResult
            A new result of the same class.

        Raises
        ------
        FitError
            For log odds, where the index separates the responses perfectly.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.rescale("log-odds").params.round(2).tolist()
        [-1.46, 0.18, 0.12, -0.1]
        >>> fit.rescale(anchor="educ").params.round(1).tolist()
        [-8.2, 1.0, 0.7, -0.6]
        """
        check_scale("unit" if scale is None and anchor is not None else scale, anchor)
        if scale == "log-odds":
            if self._log_odds.obstacle:
                raise FitError(f"{self._log_odds.obstacle} Use scale='unit' for the direction.")
            return self._on(Scale())
        new = direction_scale(self._design, self._estimate, read_anchor(self._design, anchor))
        same = getattr(new, "anchor", -1) == getattr(self._own_scale, "anchor", -1)
        return self._on(self._own_scale if same else new)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        exponentiate : bool
            Give odds ratios and their limits, whatever the fit's scale. The standard errors are
            then those of the log odds, as in broom.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> mroz = rr.datasets.load_mroz()
        >>> fit = rr.tgqr("inlf ~ kidslt6 + educ + exper + age", mroz)
        >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
        [0.23, 1.2, 1.13, 0.9]
        """
        if not exponentiate:
            return super().tidy(alpha)
        table, columns = self.rescale("log-odds").tidy(alpha), ["estimate", "conf_low", "conf_high"]
        with np.errstate(over="ignore"):
            table[columns] = np.exp(table[columns])
        return table

    def wald_test_terms(self) -> "WaldTestResults":
        """Test each term of the formula as a whole, such as all the levels of a factor.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its `table` has the `statistic`, `pvalue` and `df_constraint` of each term.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("Ab_42 ~ tau + Genotype", rr.datasets.load_alzheimer_csf())
        >>> fit.wald_test_terms().table["df_constraint"].to_dict()
        {'tau': 1, 'Genotype': 5}
        """
        from rankreg.base._contrasts import term_tests

        law = self._uncertainty
        unit, free = np.eye(len(self._names)), ~self._scale.fixed(law)
        return term_tests(law, {name: unit[c][free[c]] for name, c in self._terms.items()})

    def __repr__(self) -> str:
        return super().__repr__() + "\nCoefficients are log odds." * (self.scale == "log-odds")

    def _on(self: R, scale: Scale) -> R:
        """This fit on a scale, with all that has been computed and does not depend on it."""
        other = replace(self, _scale=scale)
        known = ("_log_odds", "_inference", "_sandwich")
        vars(other).update({name: vars(self)[name] for name in known if name in vars(self)})
        return other

    @property
    def _coefficients(self) -> Floats:
        return self._log_odds.coefficients if self.scale == "log-odds" else super()._coefficients

    @cached_property
    def _log_odds(self) -> LogOdds:
        return LogOdds(Pairs.of(self._design.sample), self._estimate)

    @cached_property
    @one_blas_thread
    def _sandwich(self) -> tuple[Floats, Floats]:
        """The smooth estimate's covariance, and the step from that estimate to this one."""
        sample = self._design.sample
        sandwich = self._estimator.sandwich(sample, self._solution, self._log_odds)
        cov = sandwich.cov(sample, self._design.cluster)
        if not (np.isfinite(cov).all() and np.diag(cov)[self._estimate != 0].all()):
            raise FitError("The rows' scores do not vary. Use bootstrap().")
        return cov, self._log_odds.coefficients - sandwich.centre

    @property
    def _df(self) -> float:
        cluster = self._design.cluster
        return np.inf if cluster is None else int(cluster.max())

    def _analytic(self) -> Uncertainty:
        cov, roughness = self._sandwich
        return Normal(self._log_odds.coefficients, cov + np.outer(roughness, roughness), self._df)

    @one_blas_thread
    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        near = self._estimator.direction.near(self._design.sample, self._solution, recounts)
        return LogOddsEstimator(near), self._log_odds.coefficients

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        if self.scale == "log-odds" or self._log_odds.obstacle:
            return super()._tables(alpha)
        return [
            *super()._tables(alpha),
            ("Effects in log odds", self._on(Scale())._tables(alpha)[0][1]),
        ]

    def _notes(self, alpha: float) -> list[str]:
        reading = self._log_odds.obstacle or self._reading()
        if self.scale == "log-odds":
            return [reading]
        scale, law = self._scale, self._inference
        note = "Coefficients have unit length, so they show the direction only."
        if isinstance(scale, Anchored):
            name = self._names[scale.anchor]
            note = f"Coefficients are relative to {name}, which is fixed at {scale.sign:+d}."
            if not isinstance(law, str) and law.pvalue(np.eye(len(law.cov))[scale.anchor]) >= alpha:
                note += " It may well be zero, so the ratios are unreliable: take another anchor."
        if not isinstance(law, str):
            note += " Their tests are those of the log odds, not coef / std err."
        return [note, reading]

    def _reading(self) -> str:
        outcome = "the higher response" if self._design.sample.event is None else "the longer time"
        if self._design.response.kind == "binary":
            return (
                "Log odds, as in a logit: a unit more multiplies the odds of the higher class by "
                "exp(coef)."
            )
        return (
            "Log odds: of two subjects alike but for one unit, exp(coef) is the odds that the one "
            f"with more has {outcome}."
        )

    def _caveats(self) -> list[str]:
        caveats, cluster = super()._caveats(), self._design.cluster
        if isinstance(self._inference, str):
            return caveats
        if self._resampled is None and cluster is not None and cluster.max() + 1 < _FEW_CLUSTERS:
            caveats.append(f"With only {cluster.max() + 1} clusters, the errors are unreliable.")
        if isinstance(self._own_scale, Anchored) and self._own_scale.bounds is not None:
            fit, (lower, upper) = self._on(self._own_scale), self._own_scale.bounds
            params = fit.params
            held = (np.minimum(params - lower, upper - params) <= 2 * fit.bse) & (lower < upper)
            if names := ", ".join(params.index[held]):
                caveats.append(
                    f"A bound holds {names}, or is near. Tests ignore the bounds, and intervals "
                    "for the ratios are cut off at them."
                )
        return caveats + self._resolution()

    def _resolution(self) -> list[str]:
        """Repeated rows shrink the sampling error, but not the steps of the criterion."""
        if self._estimator.smooth:
            return []
        try:
            cov, roughness = self._sandwich
        except FitError:
            return []
        names = ", ".join(np.array(self._names)[roughness**2 > np.diag(cov)])
        if not names or self._log_odds.pairs.repeats < REPEATED:
            return []
        return [
            f"Few distinct rows: the criterion's steps outweigh the sampling error of {names}, so "
            "the direction is not pinned down as closely as the sample size suggests. The "
            "standard errors include those steps, and more of the same rows will not shrink them."
        ]
