"""The summary of an empirical ROC curve. Imported on first use, as statsmodels is slow to load."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr
from statsmodels.iolib.summary import Summary

from rankreg.report._numbers import count, number
from rankreg.report._summary import make_summary
from rankreg.report._table import TextTable
from rankreg.results import _roc_points

if TYPE_CHECKING:
    from rankreg.results._roc import RocResult


def summarize(roc: "RocResult", alpha: float) -> Summary:
    """The sample, the area, and the threshold that each rule picks."""
    labels = roc._response.labels or (0, 1)
    left = [
        ("Dep. Variable", roc._response.name),
        ("Positive class", str(labels[-1])),
        ("No. Observations", count(roc.nobs)),
    ]
    if roc.n_dropped:
        left.append(("Dropped (missing)", count(roc.n_dropped)))
    right = [
        ("Marker", roc.name),
        ("Controls", count(roc.n_controls)),
        ("Cases", count(roc.n_cases)),
    ]
    side = "above" if roc.direction == "higher" else "below"
    points, tied = _threshold_table(roc)
    notes = [
        roc._whole.caveat or "Standard error: DeLong. z tests AUC = 0.5.",
        f"A marker at or {side} the threshold is positive. Rates at a threshold chosen from the "
        "same data are optimistic; ppv and npv assume the sample's share of cases.",
    ]
    if tied:
        notes.append("Several thresholds are equally good; the most specific is shown.")
    tables = [_area_table(roc, alpha), points]
    return make_summary("Empirical ROC curve", left, right, tables, notes, simulated=roc._simulated)


def _area_table(roc: "RocResult", alpha: float) -> TextTable:
    header = ["", "estimate", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    area, row = roc._whole, ["AUC", number(roc.auc)]
    if not area.caveat:
        z = (roc.auc - 0.5) / area.se
        row += [number(area.se), f"{z:.3f}", f"{2 * ndtr(-abs(z)):.3f}"]
        row += map(number, area.conf_int(alpha, "linear"))
    return TextTable([row], header[: len(row)], "l" + "r" * (len(row) - 1))


def _threshold_table(roc: "RocResult") -> tuple[TextTable, bool]:
    rules = {"Youden": "youden", "Closest top-left": "closest-topleft"}
    optima = [_roc_points.best_points(roc._table, rule, 1.0, None) for rule in rules.values()]
    points = np.array([found[0] for found in optima])
    best = _roc_points.describe(roc._table, points, roc._thresholds[points], None).iloc[:, :5]
    rows = [
        [rule, f"{cut:.6g}" if roc._ratings is None else str(cut), *map(number, rates)]
        for rule, (cut, *rates) in zip(rules, best.itertuples(index=False), strict=True)
    ]
    return TextTable(rows, ["", *best.columns], "lrrrrr"), max(map(len, optima)) > 1
