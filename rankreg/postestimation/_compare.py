"""Several fits side by side, on a common scale."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import Result, as_count
from rankreg.core._pairs import Pairs
from rankreg.index.common._result import IndexResult
from rankreg.index.common._scales import check_scale
from rankreg.inference._log_odds import LogOdds
from rankreg.inference._scale import Anchored, PairOdds, Scale, Signed, UnitLength, column_spread
from rankreg.postestimation._compare_held_out import across_folds, on_new_rows
from rankreg.postestimation._compare_notes import (
    Shown,
    error_notes,
    fit_notes,
    links_of,
    scale_notes,
)
from rankreg.postestimation._pooled_result import PooledResult
from rankreg.postestimation._statsmodels import ForeignFit, read_fit
from rankreg.postestimation._terms import TermNames
from rankreg.prediction._estimates import Estimates
from rankreg.report._comparison import Comparison, Entry
from rankreg.utils._errors import (
    FitError,
    InputError,
    check_choice,
    check_count,
    check_positive,
    check_seed,
)
from rankreg.utils._workers import one_blas_thread

#: The results that can be put on another scale.
Ours = IndexResult | PooledResult


@one_blas_thread
def compare(
    fits: Mapping[str, Any] | Sequence[Any],
    *,
    layout: str = "columns",
    show: str | None = "auto",
    stars: bool | Sequence[float] = True,
    statistics: bool = True,
    scale: str | None = None,
    anchor: str | None = None,
    exponentiate: bool = False,
    labels: Mapping[str, str] | None = None,
    alpha: float = 0.05,
    digits: int = 4,
    title: str = "",
    cv: Any = None,
    newdata: Any = None,
    seed: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """One table of several fits: rankreg's, and statsmodels' logit, probit, OLS and the like.

    A statsmodels fit loses its intercept, and its slopes are scaled as the index models' are. Its
    standard errors and intervals follow them to that scale; its p-values stay its own. In log
    odds, a logit and a Cox model keep their own numbers, the Cox model's with reversed signs.
    On the scale "link", so do all the fits that share the link of `orm`: a logit, a probit, a
    binomial GLM, an `OrderedModel`, and for "cloglog" a Cox model. On the scale "log-hazard" a Cox
    model keeps its own signs. `Estimates` are shown as they are.

    Parameters
    ----------
    fits : dict or list
        The fits, or `Estimates`, by heading if a dict.
    layout : {"columns", "rows", "stacked"}
        A column for each fit, a row, or a block of rows.
    show : {"auto", "se", "ci"} or None
        Standard errors, intervals or neither. "auto" is "ci" in the stacked layout and "se" in the
        others.
    stars : bool or list of float
        The p-values that earn a star each. True is 0.05, 0.01 and 0.001; in the stacked layout it
        is `alpha`, so that a star marks an interval that excludes 0.
    statistics : bool
        Add the number of observations and the fit statistics.
    scale : {"unit", "log-odds", "link", "log-hazard"}, optional
        The common scale. By default, the scale or anchor of the index models if they all have the
        same one and every fit can take it, and otherwise unit length.
    anchor : str, optional
        Instead, the coefficient to scale to +1 or -1.
    exponentiate : bool
        Show odds or hazard ratios, by default with their intervals. The scale is then "log-odds",
        unless the fits are on a link's scale. Standard errors stay those of the logarithms.
    labels : dict, optional
        What to print in place of a term's name.
    alpha : float
        Intervals have the level 1 - alpha.
    digits : int
        The number of decimals. A ratio gets more where those would round its effect away.
    title : str
        A heading for the table.
    cv : int or splitter, optional
        Add each fit's held-out concordance, from this many folds, and its difference from the
        first fit's. Fits to the same rows get the same folds.
    newdata : table, optional
        Instead, add the concordances and their differences on these rows, less any that some fit
        cannot use.
    seed, n_jobs, progress : optional
        For `cv`, as in `cross_validate`.

    Returns
    -------
    Comparison
        The table, which prints as text and converts to HTML, LaTeX, Markdown and DataFrames.

    Examples
    --------
    >>> import rankreg as rr, statsmodels.formula.api as smf
    >>> mroz, formula = rr.datasets.load_mroz(), "wage ~ educ + exper"
    >>> table = rr.compare({"TGQR": rr.tgqr(formula, mroz), "OLS": smf.ols(formula, mroz).fit()})
    >>> table.to_frame().loc["educ"].round(2).tolist()
    [0.99, 1.0]
    """
    check_choice("layout", layout, ("columns", "rows", "stacked"))
    if show is not None:
        check_choice("show", show, ("auto", "se", "ci"))
    if show == "auto":
        show = "ci" if layout == "stacked" or exponentiate else "se"
    check_positive("alpha", alpha, below=1)
    if isinstance(stars, bool):
        stars = ([alpha] if layout == "stacked" else [0.05, 0.01, 0.001]) if stars else []
    levels = sorted((check_positive("stars", p, below=1) for p in np.ravel(stars)), reverse=True)
    if isinstance(fits, list | tuple):
        fits = {f"({i})": fit for i, fit in enumerate(fits, start=1)}
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("compare takes a dict of fits, such as {'MRC': a, 'Logit': b}, or a list.")

    if cv is not None and newdata is not None:
        raise InputError("cv and newdata each give a held-out concordance; keep one of them.")
    fits = {str(name): fit for name, fit in fits.items()}
    pooled = any(isinstance(fit, PooledResult) for fit in fits.values())
    if pooled and (cv is not None or newdata is not None):
        raise InputError("cv and newdata take no pooled result. Use its score(newdata).")
    asked = scale
    if exponentiate and (scale == "unit" or anchor is not None):
        raise InputError("exponentiate needs the scale 'log-odds' or 'link', and no anchor.")
    scale, anchor = _common_scale(fits, scale, anchor)
    plain = "log-odds" if exponentiate else "unit"
    scale, anchor = (plain, None) if exponentiate and scale == "unit" else (scale, anchor)
    ours = [fit for fit in fits.values() if isinstance(fit, Ours)]
    higher = {str(fit._design.response.labels[-1]) for fit in ours if fit._design.response.labels}
    read = {name: _read(name, fit, scale, higher) for name, fit in fits.items()}
    if scale == "log-hazard" and (clash := _hazard_clash(read)):
        if asked:
            raise InputError(f"{clash} Use scale='log-odds'.")
        scale = "log-odds"
        read = {name: _read(name, fit, scale, higher) for name, fit in fits.items()}
    if scale == "link" and (clash := _link_clash(read)):
        if asked or any(
            isinstance(f, ForeignFit) and f.sample.event is not None for f in read.values()
        ):
            raise InputError(f"{clash} Use scale='log-odds' or 'unit'.")
        scale = plain
    names, entries = TermNames(), {}
    for name, fit in read.items():
        if isinstance(fit, Estimates):
            tidy = fit.tidy(alpha, exponentiate=exponentiate).set_index("term")
            measures = {"N": fit.nobs} if statistics else {}
            entries[name] = Entry(tidy, measures, exponentiate or fit._is_ratio)
            continue
        own = fit.terms if isinstance(fit, ForeignFit) else list(fit.params.index)
        terms = names.add(own)
        column = None
        if anchor is not None and isinstance(fit, Ours | ForeignFit):
            column = _anchor_column(
                name, fit, terms, anchor if anchor in terms else names.find(anchor)
            )
        try:
            tidy, measures, _ = _entry(fit, scale, column, alpha)
        except FitError as error:
            raise FitError(f"{name!r}: {error}") from None
        if exponentiate:
            if not isinstance(fit, Ours | ForeignFit):
                raise InputError(f"{name!r} has no odds ratios, so it cannot be exponentiated.")
            with np.errstate(over="ignore"):
                tidy = tidy.assign(**np.exp(tidy[["estimate", "conf_low", "conf_high"]]))
        entries[name] = Entry(
            tidy.set_axis(pd.Index(terms, name="term")),
            measures if statistics else {},
            exponentiate,
        )
    models = {name: fit for name, fit in read.items() if not isinstance(fit, Estimates)}
    notes = ["Simulated data."] if any(map(_is_simulated, read.values())) else []
    notes += scale_notes(models, scale, anchor, exponentiate) if models else []
    notes += error_notes({name: fits[name] for name in models}, entries, show, levels, alpha)
    if exponentiate and show == "se":
        notes.append("The standard errors are those of the logarithms.")
    held_out = None
    if cv is not None or newdata is not None:
        if newdata is None:
            held_out = across_folds(fits, cv, alpha, check_seed(seed), n_jobs, progress)
        else:
            held_out = on_new_rows(fits, newdata, alpha)
        for name, value in held_out.concordances.items():
            entries[name].statistics["Held-out concordance"] = value
        notes += held_out.notes
    return Comparison(
        _relabelled(entries, labels or {}, names),
        layout=layout,
        show=show,
        stars=levels,
        digits=check_count("digits", digits),
        title=title,
        notes=notes + fit_notes(read, exponentiate),
        differences=None if held_out is None else held_out.differences,
        framed=newdata is not None,
    )


def _common_scale(
    fits: Mapping[str, Any], scale: str | None, anchor: str | None
) -> tuple[str, str | None]:
    """The scale, and at unit length any anchor: as asked, or what the index models share."""
    check_scale(scale or "unit", anchor, "log-hazard" if scale == "log-hazard" else "link")
    if scale is not None or anchor:
        return scale or "unit", anchor or None
    shared = {
        ("unit", fit._names[fit._scale.anchor])
        if isinstance(fit._scale, Anchored)
        else (fit.scale, None)
        for fit in fits.values()
        if isinstance(fit, Ours)
    }
    if len(shared) > 1 and any(isinstance(fit, PooledResult) for fit in fits.values()):
        return "log-odds", None
    return shared.pop() if len(shared) == 1 else ("unit", None)


def _read(name: str, fit: Any, scale: str, higher: set[str]) -> Shown:
    if isinstance(fit, Result | Estimates):
        return fit
    found = read_fit(name, fit, scale != "unit", higher)
    # The notes of a Cox model say that its signs are reversed, which as hazards they are not.
    return replace(found, note="") if scale == "log-hazard" and found.sign < 0 else found


def _is_simulated(fit: Shown) -> bool:
    if isinstance(fit, Estimates):
        return fit._about.simulated
    return isinstance(fit, Result) and fit._design.simulated


def _hazard_clash(fits: Mapping[str, Shown]) -> str:
    """Why some fit has no hazard ratios, or nothing."""
    others = [repr(name) for name, link in links_of(fits).items() if link != "cloglog"]
    return f"{', '.join(others)} is no model of proportional hazards." if others else ""


def _link_clash(fits: Mapping[str, Shown]) -> str:
    """Why the fits have no link's scale in common, or nothing."""
    links = links_of(fits)
    if len(distinct := {*links.values()}) == 1 and "" not in distinct:
        return ""
    listed = ", ".join(f"{name!r} has {link or 'none'}" for name, link in links.items())
    return f"The fits share no link of a cumulative model: {listed}."


def _anchor_column(name: str, fit: Ours | ForeignFit, terms: list[str], anchor: str) -> int:
    estimate = fit.uncertainty.estimate if isinstance(fit, ForeignFit) else fit.params.to_numpy()
    if anchor not in terms or estimate[terms.index(anchor)] == 0:
        raise InputError(f"The fit {name!r} has no coefficient {anchor!r} to take as its anchor.")
    return terms.index(anchor)


def _entry(fit: Result | ForeignFit, scale: str, anchor: int | None, alpha: float) -> Entry:
    if isinstance(fit, ForeignFit):
        return _foreign_entry(fit, scale, anchor, alpha)
    if isinstance(fit, Ours):
        fit = fit.rescale(scale, anchor=None if anchor is None else fit.params.index[anchor])
    return Entry(fit.tidy(alpha).drop(columns="term"), {"N": fit.nobs, **fit._statistics()})


def _foreign_entry(fit: ForeignFit, name: str, anchor: int | None, alpha: float) -> Entry:
    uncertainty, spread = fit.uncertainty, column_spread(fit.sample.x)
    scale = UnitLength(spread) if name == "unit" else Scale()
    if name == "log-hazard":
        scale = Signed(name, -np.ones(len(spread)))
    if anchor is not None:
        scale = Anchored(spread, anchor, int(np.sign(uncertainty.estimate[anchor])))
    if name == "log-odds" and not fit.log_odds:
        odds = LogOdds(fit.sample, uncertainty.estimate)
        if odds.obstacle or not fit.whole:
            reason = odds.obstacle or "Its predictions also depend on an offset or on groups."
            raise FitError(f"{reason} Use scale='unit'.")
        scale = PairOdds.of(odds, fit.sample, fit.cluster)
    estimate, se = scale.report(uncertainty.estimate), np.sqrt(np.diag(scale.cov(uncertainty)))
    limits = scale.conf_int(uncertainty, alpha)
    untested = np.where(scale.fixed(uncertainty), np.nan, 1)
    tidy = {
        "estimate": estimate,
        "std_error": se,
        "statistic": fit.statistics * scale.signs * untested,
        "p_value": fit.pvalues * untested,
        "conf_low": limits[:, 0],
        "conf_high": limits[:, 1],
    }
    statistics = {"N": as_count(fit.sample.weights.sum())}
    if fit.whole or name == "unit":
        statistics["Concordance"] = Pairs.of(fit.sample).counts(uncertainty.estimate).concordance
    return Entry(pd.DataFrame(tidy), statistics)


def _relabelled(
    entries: dict[str, Entry], labels: Mapping[str, str], names: TermNames
) -> dict[str, Entry]:
    if not isinstance(labels, Mapping):
        raise InputError(f"labels must be a dict from term to label; got {labels!r}.")
    terms = list(dict.fromkeys(term for entry in entries.values() for term in entry.tidy.index))
    renamed = {t if t in terms else names.find(t): str(label) for t, label in labels.items()}
    if unknown := [term for term in renamed if term not in terms]:
        raise InputError(f"labels names {unknown[0]!r}, but the terms are {', '.join(terms)}.")
    entries = {name: e._replace(tidy=e.tidy.rename(index=renamed)) for name, e in entries.items()}
    for name, entry in entries.items():
        if not entry.tidy.index.is_unique:
            raise InputError(f"labels gives two terms of {name!r} the same label.")
    return entries
