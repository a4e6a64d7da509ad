"""The part of an index model's result that concerns its scale and its tests."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
from rankreg.index.numerics._direction import outlying
from rankreg.index.numerics._estimator import Fitted
from rankreg.inference._estimator import Estimator
from rankreg.inference._scale import Anchored, PairOdds, Scale, UnitLength, column_spread
from rankreg.inference._uncertainty import Uncertainty
from rankreg.inference.analytic._sandwich import SandwichLaw
from rankreg.report._text import outcome_of
from rankreg.solvers._problem import Region
from rankreg.utils._errors import FitError, InputError, check_choice, warn
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from statsmodels.stats.contrast import WaldTestResults

Anchor = str | Mapping[str, float] | None
R = TypeVar("R", bound="ScaledResult")

#: With fewer clusters than this, no correction makes their covariance reliable.
_FEW_CLUSTERS = 10
#: A column is named where its error has fewer degrees of freedom, and its far values make this much
#: of the index. benchmarks/calibration/populations.py counts the warnings.
_FEW_DF, _SOME_OUTLYING = 3, 0.3


def check_scale(scale: object, anchor: object, own: str = "log-odds") -> None:
    """Refuse an unknown scale, or two at once. A model may have one of its `own`."""
    check_choice("scale", scale, dict.fromkeys(("unit", "log-odds", own)))
    if scale != "unit" and anchor is not None:
        raise InputError(
            f"anchor and scale={scale!r} each set the scale. Give one of them; rescale() shows "
            "the same fit on the other."
        )


def read_anchor(design: Design, anchor: Anchor) -> Region:
    """The directions that an anchor, with or without its sign, allows."""
    if anchor is None:
        return Region()
    if not isinstance(anchor, Mapping):
        return Region(find_column(design, anchor, "anchor"))
    if len(anchor) != 1 or next(iter(anchor.values())) not in (1, -1):
        raise InputError(f"anchor must fix one coefficient at 1 or -1; got {anchor!r}.")
    ((name, sign),) = anchor.items()
    return Region(find_column(design, name, "anchor"), (int(sign),))


def direction_scale(design: Design, estimate: Floats, region: Region) -> Scale:
    """Unit length, or multiples of the region's anchor."""
    spread = column_spread(design.sample.x)
    if region.anchor is None:
        return UnitLength(spread)
    name, sign = design.names[region.anchor], int(np.sign(estimate[region.anchor]))
    if sign not in region.signs:
        found = "0" if sign == 0 else f"of the other sign, {sign:+d}"
        raise InputError(
            f"The coefficient of the anchor {name!r} comes out {found}, so it cannot be fixed as "
            "asked. Give the anchor without a sign, or take another."
        )
    bounds = None if region.lower is None else np.array([region.lower, region.upper])
    if bounds is not None:  # a term left out of a best subset is 0, whatever its bounds
        bounds[:, estimate == 0] = [[-np.inf], [np.inf]]
    return Anchored(spread, region.anchor, sign, bounds)


def find_column(design: Design, name: object, option: str) -> int:
    """The place of the coefficient that an option names."""
    if name in design.names:
        return design.names.index(str(name))
    near = difflib.get_close_matches(str(name), design.names, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else f"They are {', '.join(design.names[:30])}."
    raise InputError(f"{option} names {name!r}, which is not one of the coefficients. {hint}")


@dataclass(frozen=True, eq=False, repr=False)
class ScaledResult(Result):
    """A fit whose uncertainty is measured once, on its model's scale, and shown on any.

    `_estimate` has whatever length the solver gave it. `_own_scale` is the anchor and bounds that
    the fit was made with, or else unit length.
    """

    _fit: Fitted
    _own_scale: Scale = field(kw_only=True)

    @property
    def scale(self) -> str:
        """The scale of `params`: "unit", "log-odds", "link", or "anchor" for multiples of one."""
        names = {UnitLength: "unit", Anchored: "anchor", PairOdds: "log-odds"}
        return names.get(type(self._scale), self._fit.scale)

    def rescale(self: R, scale: str | None = None, *, anchor: Anchor = None) -> R:
        """The same fit on another scale, with no refit. Replicates and p-values are kept.

        Parameters
        ----------
        scale : {"unit", "log-odds", "link"}, optional
            Unit length, the log odds that one of a pair has the higher response, or the
            coefficients of `orm` as its link gives them.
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
        check_scale(
            "unit" if scale is None and anchor is not None else scale, anchor, self._fit.scale
        )
        if scale == "log-odds":
            if obstacle := self._fit.obstacle:
                raise FitError(f"{obstacle} Use scale='unit' for the direction.")
            return self._on(self._fit.log_odds_scale)
        if scale == self._fit.scale:
            return self._on(Scale())
        if not self._estimate.any():
            raise FitError("Every coefficient is exactly 0, so the fit has no direction.")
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
            then those of the log odds, as in broom. Those of `orm` are its link's ratios, unless
            it is on the scale "log-odds"; the table's corner says which.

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
        table, columns = self._in_logs().tidy(alpha), ["estimate", "conf_low", "conf_high"]
        with np.errstate(over="ignore"):
            table[columns] = np.exp(table[columns])
        return table.rename_axis(columns=self._in_logs()._label(ratio=True))

    def wald_test_terms(self, *, pooled: bool = False) -> "WaldTestResults":
        """Test each term of the formula as a whole, such as all the levels of a factor.

        A main effect is tested where its interactions are zero, which depends on the other
        variables' origins. The pooled test does not.

        Parameters
        ----------
        pooled : bool
            Test each variable with all the terms that it is in: its powers, splines and
            interactions. This is the table of R's ``rms::anova``.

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
        right = self._design._right
        assert isinstance(right, Predictors)
        groups: dict[str, Any] = right.of_variables() if pooled else dict(self._terms)
        note = (
            "A main effect is tested where its interactions are zero. pooled=True tests each "
            "variable as a whole."
        ) * (not pooled and any(len(product.variables) > 1 for product in right.products))
        return term_tests(law, {name: unit[c][free[c]] for name, c in groups.items()}, note)

    def __repr__(self) -> str:
        label = f"\nCoefficients are {self._labels[0]}." if self._labels else ""
        return super().__repr__() + label

    def _on(self: R, scale: Scale) -> R:
        """This fit on a scale, with its uncertainty if that has been computed."""
        other = replace(self, _scale=scale)
        if "_inference" in vars(self):
            vars(other)["_inference"] = self._inference
        return other

    def _in_logs(self: R) -> R:
        """This fit on the scale whose exponentials are ratios."""
        return self.rescale("log-odds")

    @property
    def _labels(self) -> tuple[str, ...]:
        """What the coefficients are called, then their exponentials; nothing for a direction."""
        return ("log odds", "odds ratio") if self.scale == "log-odds" else ()

    def _label(self, ratio: bool) -> str:
        """One of the `_labels`, which says the odds of what."""
        label = self._labels[ratio]
        return f"{label} of {outcome_of(self._design)}" if "odds" in label else label

    @property
    def _coefficients(self) -> Floats:
        return self._fit.estimate if type(self._scale) is Scale else super()._coefficients

    def _analytic(self) -> Uncertainty:
        law = self._fit.uncertainty()
        for caution in self._few_rows(law):
            warn(caution)
        return law

    def _few_rows(self, law: Uncertainty) -> list[str]:
        """A sentence if the far values of some columns decide their coefficients."""
        if not isinstance(law, SandwichLaw):
            return []
        few = np.array([law.df_of(row[None]) < _FEW_DF for row in np.eye(len(self._names))])
        if few.any():
            few &= outlying(self._design.sample, self._estimate) > _SOME_OUTLYING
        if not (names := ", ".join(np.array(self._names)[few])):
            return []
        return [
            f"A few far values decide the coefficient of {names}, so its interval is wide, and may "
            "still miss. Consider a transformation, such as a logarithm."
            + " Or use spearmax or mrc." * (not getattr(self._fit.estimator, "of_pairs", True))
        ]

    @property
    def _analytic_name(self) -> str:
        return self._fit.cov_type

    def _refitted(self, recounts: int) -> tuple[Estimator, Floats]:
        return self._fit.refitter(recounts), self._fit.estimate

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        tables = super()._tables(alpha)
        if type(self._scale) is Scale or self._obstacle:
            return tables
        own = self._on(Scale())
        return [*tables, (f"Effects in {own._labels[0]}", Result._tables(own, alpha)[0][1])]

    @property
    def _obstacle(self) -> str:
        """Why the fit has no coefficients on its model's scale, or nothing."""
        return self._fit.obstacle

    def _notes(self, alpha: float) -> list[str]:
        reading = self._obstacle or self._reading()
        if self._labels:
            return [reading]
        scale, law = self._scale, self._inference
        note = "Coefficients have unit length, so they show the direction only."
        if isinstance(scale, Anchored):
            name = self._names[scale.anchor]
            note = f"Coefficients are relative to {name}, which is fixed at {scale.sign:+d}."
            if not isinstance(law, str) and law.pvalue(np.eye(len(law.cov))[scale.anchor]) >= alpha:
                note += " It may well be zero, so the ratios are unreliable: take another anchor."
        if not isinstance(law, str):
            own = self._on(Scale())._labels[0]
            note += f" Their tests are those of the {own}, not coef / std err."
        return [note, reading]

    def _reading(self) -> str:
        outcome = "the higher response" if self._design.sample.event is None else "the longer time"
        if self._design.response.kind == "binary" and self._design.sample.event is None:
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
        return caveats + self._resolution() + self._few_rows(self._inference)

    def _resolution(self) -> list[str]:
        if not (names := ", ".join(np.array(self._names)[self._fit.coarse()])):
            return []
        return [
            f"Few distinct rows: the criterion's steps outweigh the sampling error of {names}, so "
            "the direction is not pinned down as closely as the sample size suggests. The "
            "standard errors include those steps, and more of the same rows will not shrink them."
        ]
