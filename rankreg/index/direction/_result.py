"""The result of a model that finds a direction by the order of the rows, with no likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.formula._design import Design
from rankreg.index.common._result import IndexResult, build_result
from rankreg.index.common._scales import direction_scale
from rankreg.index.direction._cautions import (
    bound_cautions,
    convergence_cautions,
    drift_cautions,
    find_cautions,
    outlier_cautions,
    peak_cautions,
    resolution_cautions,
    runaway_cautions,
    sign_cautions,
)
from rankreg.index.direction._estimator import REPEATED, DirectionEstimator, TwoStageFitted
from rankreg.index.direction._objective_plot import plot_objective
from rankreg.inference._scale import Anchored, Scale
from rankreg.inference._uncertainty import Uncertainty
from rankreg.solvers._problem import Region
from rankreg.utils._errors import warn
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R", bound="DirectionResult")


@dataclass(frozen=True, eq=False, repr=False)
class DirectionResult(IndexResult):
    """An index model whose criterion depends on the order of the rows."""

    _fit: TwoStageFitted
    # The anchor and bounds within which the direction was sought, if there were bounds.
    _bounded: Anchored | None = field(default=None, kw_only=True)
    # (k,) the signs that bounds without an anchor fixed, with 0 for a free coefficient.
    _signs: Floats | None = field(default=None, kw_only=True)

    @property
    def _objective_label(self) -> str:
        return "Concordance"

    def _objective_at(self, beta: Floats) -> float:
        """The criterion at any coefficients, which `plot("objective")` draws."""
        return Pairs.of(self._design.sample).counts(beta).concordance

    def _plots(self) -> dict[str, Callable[..., "Axes"]]:
        draw = partial(plot_objective, self._plot_data, self._objective_at, self._objective_label)
        return super()._plots() | {"objective": draw}

    def _direction_scale(self, region: Region) -> Scale:
        scale = super()._direction_scale(region)
        if self._bounded is not None and self._bounded.anchor == region.anchor:
            return self._bounded
        return scale

    def _analytic(self) -> Uncertainty:
        uncertainty = super()._analytic()
        for caution in self._interval_cautions(uncertainty):
            warn(caution)
        return uncertainty

    def _error_cautions(self, uncertainty: Uncertainty) -> list[str]:
        cautions = super()._error_cautions(uncertainty)
        if self._bounded is not None and self._bounded.bounds is not None:
            fit = self._on(self._bounded)
            cautions += bound_cautions(fit.params, fit.bse, self._bounded.bounds)
        if self._signs is not None:
            cautions += sign_cautions(self._signs, uncertainty, self._names)
        cautions += resolution_cautions(self._design, self._fit, self._spec)
        return cautions + self._interval_cautions(uncertainty)

    def _interval_cautions(self, uncertainty: Uncertainty) -> list[str]:
        """The reasons why the intervals may miss."""
        parts = self._design, self._fit, uncertainty
        return outlier_cautions(*parts) + peak_cautions(*parts)


def direction_result(
    kind: type[R],
    design: Design,
    estimator: DirectionEstimator,
    solution: Solution,
    region: Region,
    *,
    scale: str,
    cautions: Sequence[str] = (),
    **fields: Any,
) -> R:
    """Make the result of a solution, and warn of any reason to doubt it."""
    sample, fit = design.sample, estimator.fitted(design.sample, solution)
    smoothed = estimator.smooth and estimator.of_pairs
    cautions = (
        *cautions,
        *find_cautions(sample, solution.beta, region, design.names, smoothed),
        *drift_cautions(fit.drift, design.names),
        *convergence_cautions(fit),
        *runaway_cautions(fit, design.names),
    )
    signs = region.fixed_signs
    shown = direction_scale(design, solution.beta, region if signs is None else Region())
    bounded = shown if isinstance(shown, Anchored) and shown.bounds is not None else None
    result = build_result(
        kind, design, fit, shown, cautions, _bounded=bounded, _signs=signs, **fields
    )
    result = result if scale == "unit" else result.rescale(scale)
    # In a table of counts this check is cheap, and it cannot wait for a summary.
    if not estimator.smooth and sample.weights.sum() >= REPEATED * len(Pairs.of(sample).x):
        for caution in resolution_cautions(design, fit, result._spec):
            warn(caution)
    return result
