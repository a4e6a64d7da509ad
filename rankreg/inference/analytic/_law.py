"""The law of an estimate whose covariance is a sandwich, and may rest on few rows."""

from dataclasses import dataclass, field

import numpy as np

from rankreg.inference._uncertainty import Normal
from rankreg.inference.analytic._leverage import satterthwaite
from rankreg.inference.analytic._sandwich import Spread, roots
from rankreg.utils._types import Floats

#: From so many degrees of freedom on, Student's interval is within 2.5% of the normal one.
_AS_NORMAL = 50


@dataclass(frozen=True, eq=False)
class SandwichLaw(Normal):
    """Student's law, with Bell and McCaffrey's degrees of freedom where the `spread` is known.

    `drift` (k,) is 1 or -1 where the data do not bound a coefficient on that side, and else 0.
    """

    spread: Spread | None = field(kw_only=True)
    drift: Floats = field(kw_only=True)

    def df_of(self, rows: Floats) -> float:
        # A joint test whose covariance leans on the model is too cautious with them.
        if self.spread is None or (len(rows) > 1 and self.spread.leans_on_model):
            return self.df
        total, moves, weights, unit, _ = self.spread
        axes = rows.T @ roots(rows @ total @ rows.T)[1]
        df = satterthwaite(moves @ axes, weights, unit) if axes.size else np.inf
        return df if df < _AS_NORMAL else np.inf

    def limits(self, row: Floats, alpha: float) -> Floats:
        sides = np.array([-1, 1])
        unbounded = (np.outer(sides, row * self.drift) > 0).any(axis=1)
        return np.where(unbounded, sides * np.inf, super().limits(row, alpha))
