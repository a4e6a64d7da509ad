"""Quantiles of an averaged distribution, with errors by Woodruff's (1952) method."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rankreg.cumulative._distribution import AverageCdf
from rankreg.inference._estimates import JointEstimates
from rankreg.inference._limits import critical
from rankreg.utils._types import Floats

#: A 95% interval that holds no more values of the response is too coarse to have a centre.
_FEW_VALUES = 3


@dataclass(frozen=True, eq=False)
class QuantileEstimates(JointEstimates):
    """Each estimate is the quantile of one of the `curves` at one of the `levels`. Its interval
    holds the quantiles at that level plus and minus the reach of the curve's own error there,
    whose standard error is in `curve_se`."""

    curves: Sequence[AverageCdf] = field(kw_only=True)
    levels: Floats = field(kw_only=True)
    curve_se: Floats = field(kw_only=True)

    @classmethod
    def of(
        cls, curves: Sequence[AverageCdf], levels: Floats, curve_cov: Floats, df: float
    ) -> "QuantileEstimates":
        """From the covariance of the curves, each at its quantile. The width of an interval gives
        the slope that carries that covariance to the response's units."""
        se, point = np.sqrt(np.diag(curve_cov)), critical(0.05, df)
        values, (low, high) = _quantiles(curves, levels), _limits(curves, levels, point * se)
        counts = [
            np.count_nonzero((each.values >= a) & (each.values <= b))
            for each, a, b in zip(curves, low, high, strict=True)
        ]
        # Where censoring hides one limit, the count is 0 and the other side stands for both.
        longer = np.fmax(values - low, high - values)
        reach = np.where(np.array(counts) > _FEW_VALUES, (high - low) / 2, longer)
        slopes = np.divide(reach, point * se, out=0 * reach, where=se > 0)
        cov = curve_cov * np.outer(slopes, slopes)
        return cls(values, cov, df, curves=curves, levels=levels, curve_se=se)

    def limits(self, alpha: float) -> Floats:
        return _limits(self.curves, self.levels, self.critical(alpha) * self.curve_se)


def _quantiles(curves: Sequence[AverageCdf], levels: Floats) -> Floats:
    return np.array([each.quantiles(q) for each, q in zip(curves, levels, strict=True)])


def _limits(curves: Sequence[AverageCdf], levels: Floats, reach: Floats) -> Floats:
    return np.array([_quantiles(curves, levels + sign * reach) for sign in (-1, 1)])
