"""The maximum rank sum classifier."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._estimates import as_count
from rankreg.core._rank_regression import weighted_gram
from rankreg.core._sorting import weight_below
from rankreg.core._whiten import centred
from rankreg.index.results._mrc import MRCResult
from rankreg.report._numbers import count, number
from rankreg.utils._errors import check_choice
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class MRSSResult(MRCResult):
    """The result of `mrss`. The paper's x is the lower class, and its y the higher."""

    @property
    def statistic(self) -> float:
        """S*: the pairs in which the higher class's member has strictly the higher index."""
        return self.n_concordant

    @property
    def rank_sum(self) -> float:
        """The sum of the higher class's ranks, S* + m(m + 1) / 2; a tie ranks its member lower."""
        size = float(self._design.sample.weights @ self._design.sample.y)
        return as_count(self.statistic + size * (size + 1) / 2)

    @property
    def objective(self) -> float:
        """S*, the same as `statistic`."""
        return self.statistic

    def predict(self, newdata: Any = None, kind: str = "class", *, time: Any = None) -> Any:
        """One value for each row of `newdata`, missing where a predictor is.

        Parameters
        ----------
        newdata : table, optional
            A table with the predictors. By default, the rows used in the fit.
        kind : {"class", "p", "index", "rank", "response", "mean", "median"}
            "class" gives the response's own labels, by the rank rule: the class in which the row's
            index is less extreme, and Fisher's discriminant where that is a tie. "p" gives the two
            tail shares, `p_x` for the lower class and `p_y` for the higher. The others are as for
            every index model.
        time : value, optional
            For "mean", as for every index model.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Labelled as the rows of `newdata`; a DataFrame for "p".

        Examples
        --------
        >>> import rankreg as rr
        >>> pancreas = rr.datasets.load_pancreas()
        >>> rr.mrss("status ~ log(ca199) + log(ca125)", pancreas).predict(pancreas.tail(2)).tolist()
        [1, 1]
        """
        check_choice("kind", kind, ("class", "p", "index", "rank", "response", "mean", "median"))
        if kind not in ("class", "p") or time is not None:
            return super().predict(newdata, "class" if kind == "p" else kind, time=time)
        design, (x, labels) = self._design, self._rows(newdata)
        index = self._project(x)
        p_x, p_y = self._tail_shares(index)
        if kind == "p":
            return pd.DataFrame({"p_x": p_x, "p_y": p_y}, index=labels)
        higher, tied = p_x < p_y, p_x == p_y
        if tied.any():
            higher[tied] = self._fisher(x[tied]) > 0
        top, bottom = (
            self._index[design.sample.y == 0].max(),
            self._index[design.sample.y == 1].min(),
        )
        if top < bottom:
            # The rule alone misplaces the edge of the larger of two separated classes.
            higher = (higher | (index >= bottom)) & (index > top)
        classes = pd.Series(design.response.labels).take(higher.astype(int)).set_axis(labels)
        if np.isnan(index).any():
            classes = classes.astype(object) if classes.dtype == bool else classes
            classes = classes.where(~np.isnan(index))
        return classes.rename(design.response.name)

    @property
    def _title(self) -> str:
        return "Maximum Rank Sum Classifier"

    @property
    def _short_title(self) -> str:
        return "MRSS"

    def _objective_fact(self) -> list[tuple[str, str]]:
        sample, labels = self._design.sample, self._design.response.labels
        assert labels is not None
        wrong = (self.predict() == labels[1]).to_numpy() != sample.y
        return [
            ("Statistic S*", count(self.statistic)),
            ("Rank sum", count(self.rank_sum)),
            ("Training error", number(sample.weights @ wrong / self.nobs)),
        ]

    def _tail_shares(self, index: Floats) -> tuple[Floats, Floats]:
        """A row's midrank from the top of the lower class, and from the bottom of the higher."""
        sample = self._design.sample
        shares = []
        for code, sign in ((0, -1), (1, 1)):
            own, weights = sign * self._index[sample.y == code], sample.weights[sample.y == code]
            passed = sum(weight_below(own, weights, sign * index, s) for s in ("left", "right"))
            shares.append((1 + passed / 2) / (weights.sum() + 1))
        return shares[0], shares[1]

    def _fisher(self, x: Floats) -> Floats:
        """Fisher's linear discriminant, positive on the higher class's side of the midpoint."""
        sample = self._design.sample
        spread = sample.x.std(axis=0)
        z, code = sample.x / spread, sample.y.astype(np.int64)
        low, high = (np.average(z[code == c], 0, sample.weights[code == c]) for c in (0, 1))
        pooled = weighted_gram(centred(z, sample.weights, code), sample.weights) / self.nobs
        # The ridge matters only where a column is constant within the classes, and so decides.
        slopes = np.linalg.solve(pooled + 1e-12 * np.eye(len(spread)), high - low)
        return (x / spread - (low + high) / 2) @ slopes
