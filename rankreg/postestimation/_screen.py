"""screen: which of many markers order a response."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.curves.models._reading import (
    covariate_design,
    marker_template,
    on_rows_of,
    read_markers,
)
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._area import Strip
from rankreg.curves.numerics._chance import against_chance, far_tail
from rankreg.curves.results._covariates import Covariates
from rankreg.formula._cautions import fraction_cautions
from rankreg.formula._collinear import independent_columns
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.formula._formula import fit_marker
from rankreg.formula.language._expression import Expression
from rankreg.formula.tables._columns import EXACT, kind_of
from rankreg.formula.tables._table import Table
from rankreg.inference._estimates import JointEstimates
from rankreg.kernels._screen import COLUMNS, Outcomes, count_markers
from rankreg.postestimation._screen_result import ScreenResult
from rankreg.report._text import outcome_of, sample_facts
from rankreg.utils._errors import (
    FitError,
    InputError,
    advises_on_keywords,
    check_choice,
    check_positive,
    warn,
)
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread, progress_bar

#: Markers are read and counted in blocks of about so many values, to bound the memory.
_BLOCK = 500_000
_MEASURES = ["concordance", "se", "df", "nobs", "statistic", "pvalue"]


@advises_on_keywords
def screen(
    formula: str,
    data: Any,
    *,
    event: Any = None,
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
    adjust: str | None = None,
    link: str = "probit",
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    alpha: float = 0.05,
    progress: bool | None = None,
) -> ScreenResult:
    """Find which of many markers order a response, and control the false discovery rate.

    Each marker gets its `concordance` with the response, on its own complete rows, and a two-sided
    rank test of no association. The q-values are Benjamini and Hochberg's.

    Parameters
    ----------
    formula : str
        Such as ``"status ~ . - id"`` or ``"Surv(time, died) ~ a + b"``, with a term for each
        marker. The response has two classes, or is ordered, numeric or right-censored. A dot stands
        for every column that has no other role.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    event : str or array, optional
        True where the response was observed, and false where it is right-censored.
    weights : str or array, optional
        Frequencies, as in a table of counts. With `cluster` they may be sampling weights.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. The errors and the tests allow for them.
    adjust : str, optional
        Covariates, such as ``"~ age + sex"``, for a response of two classes. Each concordance is
        then the area under the covariate-adjusted curve of `roc`.
    link : {"probit", "logit"}
        For `adjust`, as in `roc`.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    alpha : float
        The intervals have level 1 - alpha. They are not adjusted for the selection.
    progress : bool, optional
        Show a bar always (True), never (False), or once the job proves long (None).

    Returns
    -------
    ScreenResult
        The `table` of markers, strongest first, and the columns that were `excluded`.

    See Also
    --------
    concordance : One score.
    compare_roc : Test the differences between a few markers.

    Examples
    --------
    >>> import rankreg as rr
    >>> found = rr.screen("Class ~ .", rr.datasets.load_alzheimer_csf())
    >>> found.table["concordance"].head(3).round(3).to_dict()
    {'tau': 0.784, 'Ab_42': 0.239, 'p_tau': 0.716}
    >>> found.excluded.to_dict()
    {'Genotype': 'text or labels with no order'}
    """
    from statsmodels.stats.multitest import multipletests

    check_positive("alpha", alpha, below=1)
    check_choice("link", link, ("probit", "logit"))
    if adjust is None and link != "probit":
        raise InputError("link is that of the controls' model, so it needs adjust=.")
    namespace, table = caller_namespace(), Table(data)
    roles = {"weights": weights, "strata": strata, "cluster": cluster, "event": event}
    markers = read_markers(formula, table, namespace, roles, adjust)
    options = {**roles, "subset": subset, "missing": missing, "positive": positive}
    design, covariates = _read_rows(formula, data, namespace, options, adjust, link)
    cautions = fraction_cautions(design.sample.weights) if design.cluster is None else []
    if covariates is not None:
        cautions.append(covariates.beyond_controls())
    cautions = [caution for caution in cautions if caution and caution not in design.cautions]
    for caution in cautions:
        warn(caution)

    excluded: dict[str, str] = {}
    parts = []
    with progress_bar(progress, len(markers), "Markers") as bar:
        size = max(1, _BLOCK // len(design.positions) // (1 if covariates is None else 50))
        for names, values in _blocks(markers, data, design, size, missing, excluded):
            if covariates is None:
                parts.append(_count(names, values, design, excluded))
            else:
                parts.append(_adjust(names, values, design, covariates, excluded))
            bar.update(size)
    if len(excluded) == len(markers):
        name, reason = next(iter(excluded.items()))
        raise InputError(f"No marker can be screened. The first is {name!r}: {reason.rstrip('.')}.")
    found = pd.concat([part for part in parts if len(part)])
    lower, upper = _limits(found, alpha)
    found = found.assign(
        ci_lower=lower,
        ci_upper=upper,
        direction=np.where(found["concordance"] < 0.5 - 1e-12, "lower", "higher"),
        qvalue=multipletests(found["pvalue"], method="fdr_bh")[1],
    )
    if not (found["nobs"] % 1).any():
        found["nobs"] = found["nobs"].astype(np.int64)
    found = found.iloc[np.lexsort((-found["statistic"].abs(), found["pvalue"]))]
    columns = ["concordance", "se", "ci_lower", "ci_upper", "direction", "nobs", "pvalue", "qvalue"]
    return ScreenResult(
        found[columns].rename_axis("marker"),
        {marker.name: excluded[marker.name] for marker in markers if marker.name in excluded},
        sample_facts(design),
        [*_notes(design, covariates), *design.cautions, *cautions],
        alpha,
        design.simulated,
    )


def _read_rows(
    formula: str,
    data: Any,
    namespace: Mapping[str, Any],
    options: Mapping[str, Any],
    adjust: str | None,
    link: str,
) -> tuple[Design, Covariates | None]:
    """The response and its options, with no marker, on the rows in which they are complete."""
    bare = "1".join(marker_template(formula))
    design = build_design(bare, data, namespace=namespace, may_be_empty=True, **options)
    covariates = None
    if adjust is not None:
        found = covariate_design("adjust", adjust, design, data, namespace, options)
        if found.n_dropped:
            design = on_rows_of(found, design, data, namespace, {**options, "may_be_empty": True})
        covariates = Covariates.of(design, found, None, link)
        covariates.check_among_controls()
    if design.cluster is not None and not design.cluster.any():
        raise InputError("cluster has a single value; a standard error needs several clusters.")
    Pairs.bare(design.sample).checked()
    return design, covariates


def _blocks(
    markers: Sequence[Expression],
    data: Any,
    design: Design,
    size: int,
    missing: str,
    excluded: dict[str, str],
) -> Iterator[tuple[list[str], Floats]]:
    """The names and values (p, n) of the markers that vary. The others go into `excluded`."""
    rows, table = design.positions, Table(data)
    places = _numeric_columns(data)
    for first in range(0, len(markers), size):
        block = markers[first : first + size]
        values = np.full((len(block), len(rows)), np.nan)
        plain = [j for j, m in enumerate(block) if m.tree is None and m.columns[0] in places]
        if plain:  # pandas takes longer to hand over one column than the kernel takes to count it
            chosen = data.iloc[:, [places[block[j].columns[0]] for j in plain]]
            values[plain] = chosen.to_numpy(np.float64).T[:, rows]
        too_large = np.fmax.reduce(np.abs(values), axis=1) >= EXACT
        for j in sorted({*range(len(block))} - {*plain} | {*np.flatnonzero(too_large).tolist()}):
            try:
                values[j] = _read_marker(block[j], table, design)
            except _NotAMarkerError as reason:
                excluded[block[j].name] = str(reason)
        usable = np.array([marker.name not in excluded for marker in block])
        if missing == "raise" and (gaps := np.isnan(values).any(axis=1) & usable).any():
            raise InputError(
                f"Values are missing in {block[int(gaps.argmax())].name!r}. Fill them in, or pass "
                "missing='drop' to give each marker its own complete rows."
            )
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        for j in np.flatnonzero(usable & ~(low < high)).tolist():
            excluded[block[j].name] = "always missing" if np.isnan(low[j]) else "constant"
        yield (
            [marker.name for marker, v in zip(block, low < high, strict=True) if v],
            values[low < high],
        )


class _NotAMarkerError(InputError):
    """A column has no order."""


def _numeric_columns(data: Any) -> dict[str, int]:
    """By name, the places of a pandas table's columns of plain numbers."""
    if not isinstance(data, pd.DataFrame):
        return {}
    names = pd.Index([str(name) for name in data.columns])
    described = zip(names, data.dtypes, names.duplicated(keep=False), strict=True)
    return {
        name: place
        for place, (name, dtype, repeated) in enumerate(described)
        if isinstance(dtype, np.dtype) and dtype.kind in "fiub" and not repeated
    }


def _read_marker(marker: Expression, table: Table, design: Design) -> Floats:
    """(n,) any marker on the design's rows, as `concordance` reads it; NaN where it is missing."""
    value = marker.fit(table, design.positions, None, design.sample.weights)
    known, values = ~value.missing, np.full(len(design.positions), np.nan)
    column = value.column[known]
    if column.ndim == 1 and len(pd.unique(column)) < 2:
        return np.where(known, 0.0, np.nan)
    try:
        values[known] = fit_marker(marker, column, value.factor)[1][:, 0]
    except InputError as error:
        unordered = column.ndim == 1 and kind_of(column) in ("text", "category")
        if unordered and "no order" in str(error):
            raise _NotAMarkerError("text or labels with no order") from None
        raise _NotAMarkerError(str(error)) from None
    return values


def _count(
    names: list[str], values: Floats, design: Design, excluded: dict[str, str]
) -> pd.DataFrame:
    """The `_MEASURES` of some markers, from their pairs."""
    order, outcomes = design.sample.once(_arrange)
    unit = 1.0
    if design.cluster is not None:
        if (outcomes.weight % 1).any():  # sampling weights have no scale
            unit = outcomes.weight.mean()
        outcomes = outcomes._replace(cluster=design.cluster[order], weight=outcomes.weight / unit)
    values = np.take(values, order, axis=1)
    # numpy sorts several times faster without NaN, whose place the kernel does not need.
    orders = np.argsort(np.where(np.isnan(values), 0.0, values), axis=1)
    counts = pd.DataFrame(count_markers(values, orders, outcomes), names, COLUMNS)
    null = np.maximum(counts["null"], counts["clustered"])
    for reason, unfit in (
        ("no two of its rows can be compared", ~(counts["pairs"] > 0)),
        ("constant within every stratum", ~(null > 0)),
        ("a single cluster", counts["n_clusters"] == 1),
    ):
        for name in counts.index[unfit]:
            excluded.setdefault(name, reason)
    usable = np.array([name not in excluded for name in names], dtype=bool)
    counts, null = counts[usable], null[usable]
    z = counts["surplus"] / np.sqrt(null)
    measures = (
        ((1 + counts["surplus"] / counts["pairs"]) / 2).clip(0, 1),
        np.sqrt(counts["variance"]),
        np.inf if design.cluster is None else counts["n_clusters"] - 1,
        counts["nobs"] * unit,
        z,
        np.minimum(2 * far_tail(z.to_numpy(), (counts["third"] / null**1.5).to_numpy()), 1),
    )
    return pd.DataFrame(dict(zip(_MEASURES, measures, strict=True)), index=counts.index)


def _arrange(sample: Sample) -> tuple[Ints, Outcomes]:
    """The order of the rows by stratum and response, and their `Outcomes` in it."""
    pairs = Pairs.bare(sample)
    level, stratum = (codes[pairs.of_row] for codes in pairs.comparisons[:2])
    order = np.argsort(level, kind="stable")
    level, stratum = level[order], stratum[order]
    starts = np.searchsorted(stratum, np.arange(stratum[-1] + 2))
    level = level - level[starts[stratum]] + 1
    no_clusters = np.empty(0, dtype=np.int64)
    event, weights = sample.exact[order], sample.weights[order]
    return order, Outcomes(level, event, weights, stratum, no_clusters, starts)


@one_blas_thread
def _adjust(
    names: list[str],
    values: Floats,
    design: Design,
    covariates: Covariates,
    excluded: dict[str, str],
) -> pd.DataFrame:
    """The `_MEASURES` of some markers, from their adjusted curves."""
    found = {}
    for name, marker in zip(names, values, strict=True):
        rows = np.flatnonzero(~np.isnan(marker))
        x = covariates.x[rows]
        if len(rows) < len(marker):  # a factor may have lost a level
            x = x[:, independent_columns(x)]
        sample = design.sample.take(rows).with_columns(np.column_stack((marker[rows], x)))
        cluster = None if design.cluster is None else design.cluster[rows]
        try:
            if np.ptp(sample.y) == 0:
                raise FitError("no two of its rows can be compared")
            cohort = AdjustedCohort.of_columns(sample, cluster, covariates.link)
            area = cohort.area(Strip())
            if area.too_few:
                raise FitError(area.too_few)
            test = against_chance(cohort, Strip())
        except FitError as error:
            excluded[name] = str(error)
            continue
        pvalue = min(2 * min(test.tails), 1)
        found[name] = area.value, area.se, area.df, sample.weights.sum(), test.statistic, pvalue
    return pd.DataFrame.from_dict(found, orient="index", columns=_MEASURES)


def _limits(found: pd.DataFrame, alpha: float) -> Floats:
    """(2, p) limits on the logit scale, as `concordance` has them; NaN at 0 and 1."""
    value, se, df = found[["concordance", "se", "df"]].to_numpy().T
    value = np.where(np.abs(value - 0.5) < 0.5 - 1e-12, value, np.nan)
    return expit(JointEstimates(logit(value), (se / (value * (1 - value))) ** 2, df).limits(alpha))


def _notes(design: Design, covariates: Covariates | None) -> list[str]:
    notes = [f"A concordance over 0.5 means that a higher marker goes with {outcome_of(design)}."]
    if covariates is not None:
        notes.append(f"Each is the area under the ROC curve, adjusted for {covariates.label}.")
    if design.cluster is not None:
        notes.append("The standard errors and the tests allow for the clusters.")
    return notes
