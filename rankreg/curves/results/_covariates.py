"""The covariates of a curve: their columns, and how new rows are coded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sorting import centred
from rankreg.formula._collinear import check_columns, independent_columns
from rankreg.formula._design import Design
from rankreg.formula.tables._columns import show
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats

#: A warning needs this share of the cases beyond the controls' range, and more than chance would
#: put there in one sample out of the second number.
_MATERIAL_SHARE, _RARITY = 0.1, 1000


@dataclass(frozen=True, eq=False)
class Covariates:
    """The columns that shift the marker in both classes, and those that change the curve.

    Attributes
    ----------
    main : the design of the status and the marker, which has any strata.
    adjust, vary : the designs of the two options, on the curve's rows; at least one is given.
    shifting : which of their joined columns shift the marker: those of `adjust`, and those of
        `vary` that neither these nor the strata explain.
    link : that of the marker's cumulative model.
    """

    main: Design
    adjust: Design | None
    vary: Design | None
    shifting: Bools
    link: str

    @classmethod
    def of(
        cls, main: Design, adjust: Design | None, vary: Design | None, link: str
    ) -> "Covariates":
        """Choose the columns that shift the marker."""
        designs = [design for design in (adjust, vary) if design is not None]
        x, rows = np.hstack([design.sample.x for design in designs]), main.sample
        shifting = np.arange(x.shape[1]) < (0 if adjust is None else len(adjust.names))
        if vary is not None:
            if rows.strata is not None:  # measured from one row of each, constants are exactly 0
                member = np.empty(rows.strata.max() + 1, dtype=np.int64)
                member[rows.strata] = np.arange(len(x))
                x = centred(x - x[member[rows.strata]], rows.weights, rows.strata)
            shifting[independent_columns(x)] = True
        return cls(main, adjust, vary, shifting, link)

    @property
    def designs(self) -> list[Design]:
        """Those of the options that were given."""
        return [design for design in (self.adjust, self.vary) if design is not None]

    @property
    def x(self) -> Floats:
        """(n, k) the columns that shift the marker."""
        return self._chosen([design.sample.x for design in self.designs])

    @property
    def names(self) -> list[str]:
        """Their names."""
        names = [name for design in self.designs for name in design.names]
        return [names[j] for j in np.flatnonzero(self.shifting)]

    @property
    def terms(self) -> dict[str, slice]:
        """The columns of `x` that each term has."""
        found: dict[str, slice] = {}
        before = np.append(0, np.cumsum(self.shifting))
        for design in self.designs:
            for term, columns in design.terms.items():
                if before[columns.stop] > before[columns.start]:
                    found[term] = slice(int(before[columns.start]), int(before[columns.stop]))
            before = before[len(design.names) :]
        return found

    @property
    def label(self) -> str:
        """The terms, as a summary lists them."""
        return ", ".join(self.terms)

    @property
    def case_means(self) -> Floats:
        """(q,) the cases' mean of each column of `vary`."""
        if self.vary is None:
            return np.empty(0)
        weights = self.main.sample.weights * self.main.sample.y
        return weights @ self.vary.sample.x / weights.sum()

    def encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """The columns `x` of new rows, NaN where a covariate is missing, and the rows' labels."""
        encoded = [design.encode(newdata) for design in self.designs]
        return self._chosen([x for x, _ in encoded]), encoded[0][1]

    def check_among_controls(self) -> None:
        """Refuse columns whose effects the controls alone cannot fix."""
        sample = self.main.sample
        controls = sample.y == 0
        strata = None
        if sample.strata is not None:
            strata = np.unique(sample.strata[controls], return_inverse=True)[1]
        try:
            check_columns(self.x[controls], self.names, strata)
        except InputError as error:
            raise InputError(
                f"adjust is fitted to the controls alone. Among them: {error}"
            ) from None

    def check_beside_status(self) -> None:
        """Refuse columns that a model of both classes cannot tell from the status."""
        sample, blocks, names = self.main.sample, [self.x], self.names
        status = sample.y[:, None]
        if self.vary is not None:
            for kind, rows in (("controls", sample.y == 0), ("cases", sample.y == 1)):
                try:
                    check_columns(self.vary.sample.x[rows], self.vary.names, None)
                except InputError as error:
                    raise InputError(
                        "vary needs both classes at each level of a factor, so merge any rare "
                        f"levels. Among the {kind}: {error}"
                    ) from None
            blocks.append(status * self.vary.sample.x)
            names += [f"alpha0:{name}" for name in self.vary.names]
        names.insert(0, self.main.response.name)
        check_columns(np.hstack([status, *blocks]), names, sample.strata)

    def beyond_controls(self) -> str:
        """A warning if many cases lie outside the controls' range of a covariate."""
        sample, x, outside = self.main.sample, self.x, {}
        is_case = sample.y == 1
        cases, controls = (np.array(x[rows].T, order="C") for rows in (is_case, ~is_case))
        beyond = cases < controls.min(axis=1)[:, None]
        beyond |= cases > controls.max(axis=1)[:, None]
        weights, n_controls = sample.weights[is_case], sample.weights[~is_case].sum()
        for term, columns in self.terms.items():
            count = weights[beyond[columns].any(axis=0)].sum()
            if count >= _MATERIAL_SHARE * weights.sum():
                outside[term] = count
        if outside:
            from scipy.stats import betabinom

            # If the classes were alike, the number outside a range would be beta-binomial.
            by_chance = betabinom(int(np.ceil(weights.sum())), 2, max(n_controls - 1, 1))
            rare = 1 - 1 / _RARITY
            outside = {term: n for term, n in outside.items() if n > by_chance.ppf(rare)}
        if not outside:
            return ""
        return (
            f"{100 * max(outside.values()) / weights.sum():.0f}% of the cases lie beyond the "
            f"controls' range of {show(outside)}. No control is like them, so the adjustment "
            "extrapolates there. Consider subset=, to keep the range that both classes share."
        )

    def _chosen(self, blocks: list[Floats]) -> Floats:
        return blocks[0] if self.vary is None else np.hstack(blocks)[:, self.shifting]
