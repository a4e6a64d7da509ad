"""The concordance of any score with a response."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.base._result import as_count
from rankreg.core._pairs import Ordering, Pairs
from rankreg.formula._design import build_design, caller_namespace
from rankreg.formula._surv import EVERY_TYPE
from rankreg.inference.analytic._concordance import Concordance
from rankreg.report._text import count, interval, number, sample_facts
from rankreg.utils._errors import InputError, check_positive
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class ConcordanceResult(Versioned):
    """How well a score orders a response."""

    _title: str
    _about: list[tuple[str, str]]
    _measured: Concordance
    _notes: list[str]
    _simulated: bool

    @property
    def concordance(self) -> float:
        """The share of the comparable pairs in the right order, ties in the score counting half."""
        return self._measured.counts.concordance

    @property
    def se(self) -> float:
        """Its standard error, by the infinitesimal jackknife of rows or clusters."""
        return self._measured.se

    @property
    def n_pairs(self) -> float:
        """The comparable pairs: unequal responses, one stratum, the shorter time an event."""
        return as_count(self._measured.counts.total)

    @property
    def n_concordant(self) -> float:
        """The pairs in which the higher response has the higher score."""
        return as_count(self._measured.counts.concordant)

    @property
    def n_tied(self) -> float:
        """The comparable pairs with equal scores."""
        return as_count(self._measured.counts.tied)

    @property
    def n_discordant(self) -> float:
        """The pairs in which the higher response has the lower score."""
        return as_count(max(self.n_pairs - self.n_concordant - self.n_tied, 0))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """A confidence interval for the concordance, made on the logit scale.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        tuple of float
            The limits; NaN where the concordance is 0 or 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> found = rr.concordance("wage ~ educ", rr.datasets.load_mroz())
        >>> [round(limit, 3) for limit in found.conf_int()]
        [0.594, 0.653]
        """
        return self._measured.limits(check_positive("alpha", alpha, below=1))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The concordance, its interval and the counts of pairs, as a table.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> "0.6236" in str(rr.concordance("wage ~ educ", rr.datasets.load_mroz()).summary())
        True
        """
        from rankreg.report._summary import make_summary

        facts = [
            ("Concordance", number(self.concordance)),
            ("Std. error", number(self.se)),
            (f"{100 * (1 - alpha):g}% CI", interval(*self.conf_int(alpha))),
            ("Concordant pairs", count(self.n_concordant)),
            ("Discordant pairs", count(self.n_discordant)),
            ("Tied in the score", count(self.n_tied)),
        ]
        tables, notes = self._details(alpha)
        return make_summary(
            self._title, self._about, facts, tables, notes, simulated=self._simulated
        )

    def _details(self, alpha: float) -> tuple[list[Any], list[str]]:
        """The summary's further tables, and its notes."""
        return [], self._notes

    def __repr__(self) -> str:
        simulated = ", simulated data" if self._simulated else ""
        return f"{self._title}: {number(self.concordance)} (se {number(self.se)}{simulated})"


def concordance(
    formula: str,
    data: Any,
    *,
    event: Any = None,
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
) -> ConcordanceResult:
    """The share of pairs that a score puts in the response's order, with a standard error.

    This is the AUC for a binary response, and Harrell's C for a censored one. A higher score is
    taken to mean a higher response or a longer time, so write a risk as ``I(-risk)``.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ score"`` or ``"Surv(time, status) ~ score + strata(site)"``. Under any
        kind of ``Surv``, the pairs are those whose order is certain; with delayed entry, those at
        risk together.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    event : str or array, optional
        True where the response was observed, and false where it is right-censored.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. The standard error allows for them.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.

    Returns
    -------
    ConcordanceResult
        The `concordance`, its `se` and `conf_int()`, and the counts of pairs.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.concordance("wage ~ educ", rr.datasets.load_mroz())
    Concordance: 0.6236 (se 0.0151)
    """
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        subset=subset,
        missing=missing,
        weights=weights,
        strata=strata,
        event=event,
        cluster=cluster,
        positive=positive,
        marker=True,
        two_classes=False,
        censoring=EVERY_TYPE,
    )
    if design.cluster is not None and not design.cluster.any():
        raise InputError("cluster has a single value; a standard error needs several clusters.")
    Pairs.bare(design.sample).checked()
    ordering = Ordering(design.sample, np.ones(1))
    counts, of_rows = ordering.counts, ordering.pairs_of_rows
    measured = Concordance.of(counts, of_rows, design.sample.weights, design.cluster)
    higher = "a higher response" if design.sample.event is None else "a longer time"
    about = [("Score", design.names[0]), *sample_facts(design)]
    note = f"A pair is concordant where the higher score goes with {higher}."
    return ConcordanceResult("Concordance", about, measured, [note], design.simulated)
