"""The maximum rank sum statistic, and its classifier."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import as_count
from rankreg.core._sorting import centred, weight_below, weighted_gram
from rankreg.formula._design import build_design, caller_namespace
from rankreg.index.common._call import remembers_call
from rankreg.index.common._scales import Anchor, check_scale
from rankreg.index.direction._estimator import DirectionEstimator
from rankreg.index.direction._mrc import MRCResult
from rankreg.index.direction._options import read_region
from rankreg.index.direction._pair_estimator import PairEstimator
from rankreg.index.direction._result import direction_result
from rankreg.index.direction._two_class import TwoClassEstimator
from rankreg.prediction._rank_rule import RankRule
from rankreg.report._text import count, number
from rankreg.solvers._methods import Search
from rankreg.utils._errors import (
    InputError,
    advises_on_keywords,
    check_choice,
)
from rankreg.utils._types import Floats
from rankreg.utils._workers import one_blas_thread

_METHODS = ("auto", "sweep", "mip", "lp", "mean")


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

    def predict(
        self, newdata: Any = None, kind: str = "class", *, time: Any = None, unknown: str = "error"
    ) -> Any:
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
        unknown : {"error", "missing"}
            What a level that the fit never saw gives, as for every index model.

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
            kind = "class" if kind == "p" else kind
            return super().predict(newdata, kind, time=time, unknown=unknown)
        if kind == "class":
            return self._rank_rule.predict(self._scorer(unknown), newdata)
        index, labels = self._scorer(unknown).new_index(newdata)
        return pd.DataFrame(
            dict(zip(("p_x", "p_y"), self._tail_shares(index), strict=True)), labels
        )

    @cached_property
    def _rank_rule(self) -> RankRule:
        fitted, y = self._predictor.index, self._design.sample.y
        # The tail shares change only at a fitted value, and just above one.
        points = np.unique(np.concatenate([[-np.inf], fitted, np.nextafter(fitted, np.inf)]))
        p_x, p_y = self._tail_shares(points)
        cuts = np.array([points[past].min(initial=np.inf) for past in (p_x <= p_y, p_x < p_y)])
        top, bottom = fitted[y == 0].max(), fitted[y == 1].min()
        if top < bottom:
            # The rule alone misplaces the boundary of the larger of two separated classes.
            cuts = np.clip(cuts, np.nextafter(top, np.inf), bottom)
        return RankRule(cuts, *self._fisher())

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
        fitted = self._predictor.index
        for code, sign in ((0, -1), (1, 1)):
            own, weights = sign * fitted[sample.y == code], sample.weights[sample.y == code]
            passed = sum(weight_below(own, weights, sign * index, s) for s in ("left", "right"))
            shares.append((1 + passed / 2) / (weights.sum() + 1))
        return shares[0], shares[1]

    def _fisher(self) -> tuple[Floats, Floats]:
        """The midpoint of the classes, and the slopes of Fisher's linear discriminant."""
        sample = self._design.sample
        spread = sample.x.std(axis=0)
        z, code = sample.x / spread, sample.y.astype(np.int64)
        low, high = (np.average(z[code == c], 0, sample.weights[code == c]) for c in (0, 1))
        pooled = weighted_gram(centred(z, sample.weights, code), sample.weights) / self.nobs
        # The ridge matters only where a column is constant within the classes, and so decides.
        slopes = np.linalg.solve(pooled + 1e-12 * np.eye(len(spread)), high - low)
        return (low + high) / 2 * spread, slopes / spread


@remembers_call
@advises_on_keywords
@one_blas_thread
def mrss(
    formula: str,
    data: Any,
    *,
    method: str = "auto",
    positive: Any = None,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
    seed: int | np.random.Generator | None = 0,
    time_limit: float = 60.0,
    progress: bool | None = None,
) -> MRSSResult:
    r"""A linear classifier for two classes, from the index with the largest rank sum.

    The index maximizes S, the number of pairs in which the higher class's member ranks strictly
    above the other: binary `mrc`. A new row goes to the class in which its index is less extreme.

    Parameters
    ----------
    formula : str
        As in `mrc`. The response must have two classes.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    method : {"auto", "sweep", "mip", "lp", "mean"}
        "auto" is the default solver of `mrc`. "sweep" (two predictors only) and "mip" (program 3)
        prove the maximum. "lp" (program 5) minimizes the pairs' summed shortfall, and "mean"
        (program 6) takes the difference of the class means, which depends on the columns' units;
        these two only approximate the maximum.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Standard errors and resampling allow for them.
    scale : {"unit", "log-odds"}
        The coefficients have unit length, or are the log odds of the higher response.
    anchor : str or dict, optional
        Instead, the coefficient to scale to +1 or -1; ``{name: sign}`` fixes the sign too.
    seed : int, numpy.random.Generator or None
        Fixes the search; None varies it.
    time_limit : float
        The seconds until a proof gives up, and returns its best point and a bound.
    progress : bool, optional
        Show a bar always (True), never (False) or once the fit has taken two seconds (None).

    Returns
    -------
    MRSSResult
        The fit, whose `predict` gives classes.

    See Also
    --------
    mrc : The same index, for any ordered response.
    roc : How well a score separates two classes.

    Notes
    -----
    By default the index maximizes the higher class's rank sum,
    :math:`\sum_{y_i = 1} \mathrm{rank}(x_i'\beta)`, and so the area under the ROC curve.

    References
    ----------
    Singh, Solanki and Bhardwaj (2023), IOSR Journal of Mathematics 19(2), 1-8.

    Examples
    --------
    >>> import rankreg as rr
    >>> pancreas = rr.datasets.load_pancreas()
    >>> fit = rr.mrss("status ~ log(ca199) + log(ca125)", pancreas, method="sweep")
    >>> fit.statistic, fit.optimal, fit.predict(pancreas.tail(2)).tolist()
    (4103, True, [1, 1])
    """
    search = Search.checked(method, _METHODS, seed, time_limit=time_limit, progress=progress)
    check_scale(scale, anchor)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        cluster=cluster,
        positive=positive,
        refuses={"event", "strata"},
    )
    if design.response.kind != "binary":
        raise InputError(
            f"mrss needs two classes, and {design.response.name!r} has "
            f"{len(np.unique(design.sample.y))} values. Use mrc, or recode the response."
        )
    if method == "sweep" and len(design.names) != 2:
        raise InputError(
            f"method='sweep' needs exactly two predictors, and the formula has {len(design.names)} "
            "columns. Use method='auto' or 'mip'."
        )
    region = read_region(design, anchor)
    estimator: DirectionEstimator
    if method in ("lp", "mean"):
        estimator = TwoClassEstimator(method)
        solution = estimator.fit(design.sample)
    else:
        estimator = PairEstimator(replace(search, region=region))
        solution = estimator.search.run_with_progress(estimator.pairs(design.sample))
    return direction_result(
        MRSSResult, design, estimator, solution, region, scale=scale, method=method
    )
