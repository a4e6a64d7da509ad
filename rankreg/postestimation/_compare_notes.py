"""The notes under a table of several fits."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.core._roles import DISPERSION
from rankreg.index.common._result import IndexResult
from rankreg.index.common._scales import LOG_HAZARD, MEANINGS
from rankreg.index.orm._result import OrmResult
from rankreg.index.pim._pim import PimResult
from rankreg.postestimation._pooled_result import PooledResult
from rankreg.postestimation._statsmodels import ForeignFit
from rankreg.prediction._estimates import Estimates
from rankreg.report._comparison import Entry
from rankreg.utils._errors import InputError

#: What a column of the table can show.
Shown = Result | ForeignFit | Estimates


def links_of(fits: Mapping[str, Shown]) -> dict[str, str]:
    """Each index model's link; nothing for one that is no cumulative model."""
    return {
        name: fit.link if isinstance(fit, OrmResult | ForeignFit) else ""
        for name, fit in _unpooled(fits).items()
        if isinstance(fit, IndexResult | ForeignFit)
    }


def _unpooled(fits: Mapping[str, Any]) -> dict[str, Any]:
    """With one of its fits for a pooled result, whose coefficients mean what that fit's do."""
    return {n: fit._first if isinstance(fit, PooledResult) else fit for n, fit in fits.items()}


def scale_notes(
    fits: Mapping[str, Result | ForeignFit], scale: str, anchor: str | None, ratios: bool
) -> list[str]:
    """What the coefficients, or their exponentials, mean."""
    notes, fits = [], _unpooled(fits)
    pairwise = any(isinstance(fit, OrmResult) and not fit._is_logit for fit in fits.values())
    log_odds = scale == "log-odds"
    timed = [
        (fit.sample if isinstance(fit, ForeignFit) else fit._design.sample).event is not None
        for fit in fits.values()
    ]
    outcome = "the longer time" if all(timed) else "the higher response"
    if ratios:
        link = next(iter(links_of(fits).values()))
        meaning = LOG_HAZARD if scale == "log-hazard" else MEANINGS.get(link)
        called = ("", "odds ratio") if log_odds or meaning is None else meaning.labels
        if len(called) < 2:
            raise InputError(f"Under the {link} link, exp(coef) is no ratio. Use scale='log-odds'.")
        if log_odds and pairwise:
            notes.append(
                "Entries are pairwise odds ratios, for a one-unit increase: above 1 favours "
                f"{outcome}. They are not the cumulative odds ratios that orm reports."
            )
        else:
            favoured = "an earlier event" if scale == "log-hazard" else outcome
            notes.append(
                f"Entries are {called[1]}s, for a one-unit increase: above 1 favours {favoured}."
            )
        all_roles = [fit._design.roles for fit in fits.values() if isinstance(fit, OrmResult)]
        if any(roles and DISPERSION in roles.of_column for roles in all_roles):
            notes.append("The entry of a dispersion term is a ratio of error scales.")
    elif log_odds and pairwise:
        notes.append(
            "Coefficients are pairwise log odds: the log odds that, of two subjects, the one whose "
            f"predictor is one unit larger has {outcome}. They are not the cumulative log odds of "
            "scale='link'."
        )
    elif log_odds:
        notes.append(f"Coefficients are log odds of {outcome}, for a one-unit increase.")
    elif scale == "log-hazard":
        notes.append(LOG_HAZARD.sentence("a time"))
    elif scale == "link":
        notes.append(MEANINGS[next(iter(links_of(fits).values()))].sentence("a response"))
    elif any(isinstance(fit, IndexResult | ForeignFit) for fit in fits.values()):
        notes.append(
            f"Slopes are {f'relative to {anchor}' if anchor else 'scaled to unit length'}."
        )
    halving = [name for name, fit in fits.items() if isinstance(fit, PimResult)]
    if log_odds and 0 < len(halving) < len(fits):
        notes.append(
            f"{', '.join(halving)}: Tied responses count half here, while the other fits leave "
            "them out. With many ties, that brings these odds nearer to 1."
        )
    if scaled := [
        n for n, f in fits.items() if isinstance(f, ForeignFit) and log_odds and not f.log_odds
    ]:
        notes.append(f"{', '.join(scaled)}: The slopes are rescaled to log odds.")
    return notes


def error_notes(
    fits: Mapping[str, Any],
    entries: Mapping[str, Entry],
    show: str | None,
    stars: list[float],
    alpha: float,
) -> list[str]:
    """The methods behind the models' errors, and what the stars mean."""
    notes = []
    if show and fits:
        users = _headings_by((getattr(fit, "cov_type", "nonrobust"), n) for n, fit in fits.items())
        methods = [f"{method} ({names})" for method, names in users.items()]
        methods = methods if len(users) > 1 else list(users)
        shown = "Standard errors" if show == "se" else f"{100 * (1 - alpha):g}% intervals"
        notes.append(f"{shown}: {'; '.join(methods)}.")
    if stars:
        notes.append(", ".join(f"{'*' * i} p < {p:g}" for i, p in enumerate(stars, start=1)))
    unexplained = [name for name in fits if not _explains_tests(entries[name].tidy)]
    if show == "se" and unexplained:
        notes.append(
            f"{', '.join(unexplained)}: Tests and stars are the fit's own, and do not follow from "
            "coef / std err on this scale. Intervals (show='ci') agree with them."
        )
    return notes


def _explains_tests(tidy: pd.DataFrame) -> bool:
    tested = tidy.dropna(subset="statistic")
    return bool(np.allclose(tested["statistic"] * tested["std_error"], tested["estimate"], atol=0))


def fit_notes(fits: Mapping[str, Shown], exponentiate: bool) -> list[str]:
    """Each fit's own remarks, once for all the fits that share them."""

    def own(fit: Shown) -> list[str]:
        if not isinstance(fit, Estimates):
            return [fit.note] if isinstance(fit, ForeignFit) else fit._caveats()
        shown = fit._in_logs() if exponentiate and not fit._is_ratio else fit
        return [f"Entries are the {shown._about.quantity}.", *fit._notes]

    remarks = _headings_by((note, name) for name, fit in fits.items() for note in own(fit) if note)
    return [f"{names}: {note}" for note, names in remarks.items()]


def _headings_by(remarks: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each distinct remark, the headings of the fits that it is about."""
    grouped: dict[str, list[str]] = {}
    for remark, name in remarks:
        grouped.setdefault(remark, []).append(str(name))
    return {remark: ", ".join(names) for remark, names in grouped.items()}
