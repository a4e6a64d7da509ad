"""The summary of an empirical ROC curve. Imported on first use, as statsmodels is slow to load."""

import numpy as np
from statsmodels.iolib.summary import Summary

from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._area import Area, Strip
from rankreg.curves.numerics._chance import against_chance
from rankreg.curves.numerics._table import RocTable
from rankreg.curves.results import _points
from rankreg.curves.results._subjects import Subjects
from rankreg.formula._design import Response
from rankreg.report._summary import make_summary
from rankreg.report._table import TextTable
from rankreg.report._text import count, number

_IN_SAMPLE = (
    "The curve is in-sample: the model was fitted to these rows. So the area and its interval are "
    "optimistic, and there is no valid test against chance. Use new rows, or cross_validate."
)


def summarize(
    subjects: Subjects,
    area: Area,
    thresholds: np.ndarray,
    alpha: float,
    *,
    name: str,
    units: str,
    direction: str,
    response: Response,
    simulated: bool,
) -> Summary:
    """The sample, the area, and the threshold that each rule picks."""
    cohort, censoring = subjects.cohort, subjects.cohort.censoring
    positive = f"event by {censoring.horizon:g}" if censoring else (response.labels or (0, 1))[-1]
    left = [
        ("Dep. Variable", response.name),
        ("Positive class", str(positive)),
        ("No. Observations", count(cohort.weights.sum())),
    ]
    if subjects.n_dropped:
        left.append(("Dropped (missing)", count(subjects.n_dropped)))
    right = [("Marker", name), *zip(("Controls", "Cases"), map(count, cohort.sizes), strict=True)]
    for fact in subjects.groups():
        min(left, right, key=len).append(fact)

    row, notes = ["AUC", number(area.value)], [area.caveat]
    if not area.caveat:
        interval = "" if cohort.plain else f"; Wilson's interval with t({area.df:.1f})"
        notes = [f"Standard error: DeLong{subjects.allowances}{interval}."]
        tested = ["", ""]
        if not subjects.in_sample:
            test = against_chance(cohort, Strip())
            tested = [f"{test.statistic:.3f}", f"{min(2 * min(test.tails), 1):.3f}"]
            notes.append(f"z tests the curve against chance: {test.method}.")
        row += [number(area.se), *tested, *map(number, area.conf_int(alpha, "linear"))]
    if subjects.in_sample:
        notes.insert(0, _IN_SAMPLE)
    notes.append(
        f"Gini coefficient: {number(cohort.table.gini)}. "
        f"Kolmogorov-Smirnov statistic: {number(cohort.table.ks)}."
    )
    header = ["", "estimate", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    tables = [TextTable([row], header[: len(row)], "l" + "r" * (len(row) - 1))]

    if isinstance(cohort, AdjustedCohort):
        notes += _adjustment_notes(subjects, cohort)
    elif cohort.strata is not None:
        notes.append("Cases are compared with the controls of their own stratum.")
        if idle := np.count_nonzero(cohort.steps.shares == 0):
            notes.append(f"Strata without both classes add no pair: {idle:,}.")
    else:
        points, tied = _threshold_table(cohort.table, thresholds)
        tables.append(points)
        notes.append(
            f"Thresholds are values of {units}. A marker at or "
            f"{'above' if direction == 'higher' else 'below'} the threshold is positive. Rates at "
            "a threshold chosen from the same data are optimistic; ppv and npv assume the sample's "
            "share of cases."
        )
        if tied:
            notes.append("Several thresholds are equally good; the most specific is shown.")
    title = f"{subjects.kind}, in-sample" if subjects.in_sample else subjects.kind
    return make_summary(title, left, right, tables, notes, simulated=simulated)


def _adjustment_notes(subjects: Subjects, cohort: AdjustedCohort) -> list[str]:
    assert subjects.covariates is not None
    where = "" if cohort.strata is None else ", in its own stratum"
    notes = [
        f"Adjusted for {subjects.adjusted_for}: each case is compared with the controls like "
        f"it{where}, by a cumulative {cohort.link} model of their marker. Each subject has a "
        "cut-off of its own, which thresholds() gives."
    ]
    if idle := cohort.weights[(cohort.status == 1) & ~cohort.placed].sum():
        notes.append(f"Cases with no control in their stratum are left out: {count(idle)}.")
    if warning := subjects.covariates.beyond_controls():
        notes.append(warning)
    return notes


def _threshold_table(table: RocTable, thresholds: np.ndarray) -> tuple[TextTable, bool]:
    rules = {"Youden": "youden", "Closest top-left": "closest-topleft"}
    optima = [_points.best_points(table, rule, 1.0, None) for rule in rules.values()]
    points = np.array([found[0] for found in optima])
    best = _points.describe(table, points, thresholds[points], None).iloc[:, :5]
    rows = [
        [rule, str(cut) if thresholds.dtype == object else f"{cut:.6g}", *map(number, rates)]
        for rule, (cut, *rates) in zip(rules, best.itertuples(index=False), strict=True)
    ]
    return TextTable(rows, ["", *best.columns], "lrrrrr"), max(map(len, optima)) > 1
