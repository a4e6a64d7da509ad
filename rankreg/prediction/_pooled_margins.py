"""Margins and their contrasts, pooled over imputed tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rankreg.inference._estimates import LinearEstimates
from rankreg.inference._rubin import PooledEstimates
from rankreg.prediction._effects import MarginalEffects
from rankreg.prediction._estimates import Estimates
from rankreg.prediction._quantile_margins import QuantileEstimates
from rankreg.utils._errors import InputError, each_warning_once, without_repeats


def pooled_note(m: int) -> str:
    """What a summary says of its pooling."""
    return f"Pooled over {m} imputations by Rubin's rules, with Barnard and Rubin's t intervals."


@dataclass(frozen=True, eq=False, repr=False)
class PooledMargins(Estimates):
    """Margins, or contrasts between them, that were pooled over imputations. A contrast is made
    in each imputation and then pooled, a ratio on the log scale."""

    _estimates: PooledEstimates
    _parts: Sequence[Estimates]

    @property
    def fmi(self) -> pd.Series:
        """Each estimate's fraction of missing information."""
        return self._series(self._estimates.fmi)

    def contrast(
        self,
        variable: str,
        *,
        method: str = "reference",
        measure: str = "difference",
        adjust: str | None = None,
    ) -> "PooledMargins":
        options: dict[str, Any] = {"method": method, "measure": measure, "adjust": adjust}
        with each_warning_once():
            return pool_margins([part.contrast(variable, **options) for part in self._parts])

    contrast.__doc__ = Estimates.contrast.__doc__

    def _in_logs(self) -> "PooledMargins":
        return pool_margins([part._in_logs() for part in self._parts])


def pool_margins(parts: Sequence[Estimates]) -> PooledMargins:
    """Pool the same margins or contrasts of each imputation."""
    first, about = parts[0], parts[0]._about
    for part in parts:
        found = part._estimates
        if isinstance(found, LinearEstimates) and found.scale.name in ("unit", "anchor"):
            raise InputError(
                "An index at unit length, or with an anchor, is not pooled: its estimates are far "
                "from normal. Take the margins of fit.rescale('log-odds'), or of the pooled fits."
            )
        if part._about.quantity != about.quantity:
            raise InputError(
                f"These are not the same estimates: the {about.quantity}, and the "
                f"{part._about.quantity}."
            )
    _check_settings([part._index for part in parts])
    pooled = PooledEstimates.of([part._estimates for part in parts], about.residual_df)
    if isinstance(first._estimates, QuantileEstimates):
        pooled = replace(pooled, quantile_limits=[part._estimates.limits for part in parts])
    notes = without_repeats(note for part in parts for note in part._about.notes)
    about = replace(about, notes=[*notes, pooled_note(len(parts))])
    return PooledMargins(first._index, pooled, about, tuple(parts), _adjust=first._adjust)


def pool_effects(parts: Sequence[MarginalEffects], residual_df: float) -> MarginalEffects:
    """Pool the same average effects of each imputation."""
    _check_settings([part._index for part in parts])
    pooled = PooledEstimates.of([part._estimates for part in parts], residual_df)
    notes = without_repeats(note for part in parts for note in part._notes)
    return replace(parts[0], _estimates=pooled, _notes=[*notes, pooled_note(len(parts))])


def _check_settings(indexes: Sequence[pd.Index]) -> None:
    for index in indexes:
        if not index.equals(indexes[0]) or index.names != indexes[0].names:
            raise InputError(
                "The imputations' estimates are at different settings. Give each the same values "
                "of at, time and q, and see that each table has the same groups of by."
            )
