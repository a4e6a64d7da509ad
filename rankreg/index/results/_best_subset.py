"""The result of choosing the terms as well as the direction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rankreg.formula._narrow import encode_some
from rankreg.index.numerics._subset_estimator import SizeChoice
from rankreg.index.numerics._validation import WholeFit
from rankreg.index.results._mrc import MRCResult
from rankreg.inference._scale import Anchored
from rankreg.report._numbers import number
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats


@dataclass(frozen=True, eq=False, repr=False)
class BestSubsetResult(MRCResult):
    """The result of `best_subset`. `params` is exactly zero for each column left out.

    Attributes
    ----------
    size : int
        The number of terms chosen, beside the anchor's.
    selected : tuple of str
        The terms in the model, in the formula's order, the anchor's among them.
    """

    size: int
    selected: tuple[str, ...]
    _path: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    _fits: Mapping[int, Callable[[], "BestSubsetResult"]] = field(
        default_factory=dict, kw_only=True
    )
    _chooser: SizeChoice | None = field(default=None, kw_only=True)

    @property
    def path(self) -> pd.DataFrame:
        """A row for each size: `size`, `terms`, `n_concordant` and `concordance`.

        A list of sizes adds `cv_concordance`; "exact" and "mip" add `bound` and `optimal`.
        """
        return self._path.copy()

    def at_size(self, size: int) -> "BestSubsetResult":
        """The fit at another size of the path. Nothing is searched again.

        Parameters
        ----------
        size : int
            One of the sizes given to `best_subset`.

        Returns
        -------
        BestSubsetResult
            That size's fit, on this fit's scale.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.best_subset("inlf ~ educ + exper + age", rr.datasets.load_mroz(), size=[1, 2])
        >>> fit.at_size(1).selected
        ('exper',)
        """
        if size not in self._fits:
            raise InputError(
                f"size must be one of those fitted, {', '.join(map(str, self._fits))}; "
                f"got {size!r}. Give best_subset all the sizes that you want."
            )
        fit = replace(self._fits[size](), _path=self._path, _fits=self._fits)
        anchor = self._names[self._scale.anchor] if isinstance(self._scale, Anchored) else None
        return fit.rescale(None if anchor else self.scale, anchor=anchor)

    @property
    def selection_frequency(self) -> pd.Series | None:
        """The share of replicates that chose each term; None before resampling."""
        replicates = self.replicates
        if replicates is None:
            return None
        used = replicates.to_numpy() != 0
        shares = {
            term: used[:, columns].any(axis=1).mean() for term, columns in self._terms.items()
        }
        return pd.Series(shares, name="selection_frequency")

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        tables = super()._tables(alpha)
        used = list(compress(self._names, self._used))
        return [(title, tidy[tidy["term"].isin(used)]) for title, tidy in tables]

    def __repr__(self) -> str:
        return (
            super().__repr__().replace(self.params.to_string(), self.params[self._used].to_string())
        )

    @property
    def _used(self) -> Bools:
        used = np.zeros(len(self._names), dtype=bool)
        for term in self.selected:
            used[self._terms[term]] = True
        return used

    @property
    def _whole_fit(self) -> WholeFit:
        return replace(super()._whole_fit, chooser=self._chooser)

    def _encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        return encode_some(self._design, newdata, self._used)

    @property
    def _title(self) -> str:
        return "Best-Subset Rank Prediction"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Terms in the model", f"{len(self.selected)} of {len(self._terms)}")]
        if "cv_concordance" in self._path:
            held_out = self._path.set_index("size").loc[self.size, "cv_concordance"]
            facts.append(("Cross-validated", number(held_out)))
        return [*super()._facts(), *facts]

    def _notes(self, alpha: float) -> list[str]:
        return ["Terms not listed have a coefficient of 0.", *super()._notes(alpha)]

    def _caveats(self) -> list[str]:
        if self._resampled is not None:
            note = f"Every replicate chose its own terms, at size {self.size}."
        else:
            note = (
                "The terms were chosen on these data. Standard errors, tests and intervals ignore "
                "that choice, and are not valid as they stand; bootstrap() repeats the selection."
            )
        return [note, *super()._caveats()]
