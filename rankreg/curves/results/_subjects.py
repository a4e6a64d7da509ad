"""The subjects behind an ROC curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._cohort import Cohort
from rankreg.curves.results._covariates import Covariates
from rankreg.formula._design import Response
from rankreg.formula.tables._columns import snap_times
from rankreg.formula.tables._table import Digest
from rankreg.report._text import count
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints

SIGNS = {"higher": 1.0, "lower": -1.0}
NOT_CENSORED = "time= needs a censored outcome: write 'Surv(time, status) ~ ...', or pass event=."


@dataclass(frozen=True, eq=False)
class Subjects:
    """The rows of a curve, and what says who they are.

    Attributes
    ----------
    cohort : their arrays.
    index : their labels in the table.
    n_dropped : the rows that were dropped for missing values.
    source : the digest of the table; None where it is not known.
    ids : (n,) the labels given as `id`, or None.
    clusters : the label of each of the cohort's cluster codes; None where they have none.
    trained_on : the coefficients of the fit whose own training rows these are, or None.
    covariates : those for which the curve is adjusted, or by which it varies; or None.
    """

    cohort: Cohort
    index: pd.Index
    n_dropped: int
    source: Digest | None
    ids: pd.Index | None = None
    clusters: pd.Index | None = None
    trained_on: frozenset[str] | None = None
    covariates: Covariates | None = None

    @classmethod
    def of(
        cls,
        sample: Sample,
        response: Response,
        direction: str,
        time: Any,
        *,
        index: pd.Index,
        n_dropped: int,
        source: Digest | None,
        ids: pd.Index | None = None,
        clusters: pd.Index | Ints | None = None,
        trained_on: frozenset[str] | None = None,
        covariates: Covariates | None = None,
    ) -> "Subjects":
        """Check the time and the labels. `clusters` has each row's label, or a mere code."""
        y, horizon = sample.y, None
        if sample.event is not None or time is not None:
            y, horizon = _follow_up(sample, response, time)
        if ids is not None and not ids.is_unique:
            raise InputError(
                f"id repeats, as {ids[ids.duplicated()].tolist()[0]!r} does. Keep one row for each "
                "subject with subset=, or use cluster= in place of id= for several."
            )
        codes, names = clusters.factorize() if isinstance(clusters, pd.Index) else (clusters, None)
        turned = Sample(SIGNS[direction] * sample.x, y, sample.weights, sample.strata, sample.event)
        if covariates is not None and covariates.names:
            joined = turned.with_columns(np.hstack((turned.x, covariates.x)))
            cohort: Cohort = AdjustedCohort.of_columns(joined, codes, covariates.link)
        else:
            cohort = Cohort.of(turned, codes, horizon)
        return cls(cohort, index, n_dropped, source, ids, names, trained_on, covariates)

    @property
    def adjusted_for(self) -> str:
        """The terms for which the curve is adjusted, or nothing."""
        return "" if self.covariates is None else self.covariates.label

    @property
    def kind(self) -> str:
        """The name of their empirical curve."""
        return "Covariate-adjusted ROC curve" if self.adjusted_for else "Empirical ROC curve"

    @property
    def in_sample(self) -> bool:
        """Whether the marker is a model's prediction for the rows that it was fitted to."""
        return self.trained_on is not None

    def in_clusters(self, cluster: Ints | None) -> "Subjects":
        """The same subjects in other clusters, which have codes from 0 and no labels."""
        return replace(self, cohort=replace(self.cohort, cluster=cluster), clusters=None)

    def groups(self) -> list[tuple[str, str]]:
        """The counts of clusters, strata and rows of unknown status, where there are such."""
        cohort = self.cohort
        codes = {"Clusters": cohort.cluster, "Strata": cohort.strata}
        facts = [(name, count(c.max() + 1)) for name, c in codes.items() if c is not None]
        if cohort.censoring is not None:
            unknown = cohort.weights[cohort.censoring.factor == 0].sum()
            facts.append(("Censored earlier", count(unknown)))
        return facts

    @property
    def allowances(self) -> str:
        """What the standard errors allow for, as a clause; nothing for two simple samples."""
        cohort = self.cohort
        parts = {"clusters": cohort.cluster, "strata": cohort.strata, "censoring": cohort.censoring}
        names = [name for name, part in parts.items() if part is not None]
        if self.adjusted_for:
            names.append("the controls' model")
        return f", allowing for {' and '.join(names)}" if names else ""

    @property
    def outcome(self) -> Floats:
        """(n, 2) what one subject must have alike in two curves: status, or event, and weight."""
        cohort, censoring = self.cohort, self.cohort.censoring
        return np.column_stack((censoring.event if censoring else cohort.status, cohort.weights))


def _follow_up(sample: Sample, response: Response, time: Any) -> tuple[Floats, float]:
    """The times in the caller's units, which a response with two values has lost, and `time`."""
    if sample.event is None:
        raise InputError(NOT_CENSORED)
    if response.labels is not None and response.values is None:
        raise InputError(f"The follow-up {response.name!r} must be numbers, not labels.")
    one = not (np.ndim(time) or isinstance(time, bool | np.bool_ | str) or pd.isna(time))
    if not one or np.isinf(asked := response.read_times(time, "time", days=True)):
        raise InputError(
            f"A censored outcome has a curve at each time. Pass one number in the units of "
            f"{response.name!r}, such as time=365; got {time!r}."
        )
    y = sample.y if response.values is None else np.array(response.values)[sample.y.astype(int)]
    # New rows can have a time that the fit had not.
    nearest = snap_times(asked, np.unique(y[np.isfinite(y)]))
    return np.where(y == nearest, asked, y), float(asked[0])
