"""Which subjects two ROC curves have in common."""

import numpy as np
import pandas as pd

from rankreg.curves.results._subjects import Subjects
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints

Places = tuple[Ints, Ints]

_NOBODY: Places = (np.empty(0, dtype=np.int64),) * 2
_SAY = (
    "Name the subjects with id=. Or pass paired=True if equal row labels mean the same subject, or "
    "paired=False if none is in both curves."
)
#: Two samples that change class so often, in no repeating pattern, would not share their order.
_LEAST_IRREGULAR_RUNS = 15


def shared_units(a: Subjects, b: Subjects, paired: bool | None) -> tuple[Places, str]:
    """The places in `a` and in `b` of the clusters, or else the rows, of both; and any doubt."""
    if paired is not None and not isinstance(paired, bool | np.bool_):
        raise InputError(f"paired must be True, False or None; got {paired!r}.")
    if paired is not None and not paired:
        return _NOBODY, ""
    if a.clusters is not None and b.clusters is not None:
        return _by_name(a.clusters, b.clusters, "cluster", paired), ""
    one, other = a.cohort.cluster, b.cohort.cluster
    if one is None and other is None:
        return _shared_rows(a, b, paired)
    if one is None or other is None:
        if a.clusters is None and b.clusters is None:  # a fit's clusters, which have no labels
            rows, doubt = _shared_rows(a, b, paired)
            if not len(rows[0]):
                return rows, doubt
        raise InputError(
            "Only one of the curves has clusters. Give cluster= to both, or pass paired=False if "
            "no cluster is in both."
        )
    # A fit's clusters have no labels, so only shared rows can show which are the same.
    rows, doubt = _shared_rows(a, b, paired)
    links = np.unique([one[rows[0]], other[rows[1]]], axis=1)
    if any(len(np.unique(codes)) < len(codes) for codes in links):
        raise InputError("The curves group the same rows into different clusters.")
    if min(one.max(), other.max()) >= links.shape[1]:
        doubt += " Clusters with no row in both curves are taken to be separate."
    return (links[0], links[1]), doubt.strip()


def _shared_rows(a: Subjects, b: Subjects, paired: bool | None) -> tuple[Places, str]:
    if a.ids is not None and b.ids is not None:
        rows = _by_name(a.ids, b.ids, "id", paired)
        if not _agree(a, b, rows):
            raise InputError(
                "Subjects with the same id differ in status or weight. A paired test needs one "
                "response and one positive class; if these are other people, pass paired=False."
            )
        return rows, ""
    if paired:
        return _as_told(a, b), ""
    if a.ids is not None or b.ids is not None:
        raise InputError(f"Only one of the curves has id=. {_SAY}")
    return _guess(a, b)


def _by_name(a: pd.Index, b: pd.Index, role: str, paired: bool | None) -> Places:
    rows = _by_label(a, b)
    assert rows is not None  # these labels do not repeat
    if not len(rows[0]):
        if a.to_flat_index().astype(str).isin(b.to_flat_index().astype(str)).any():
            raise InputError(f"{role} is {a.dtype} in one curve and {b.dtype} in the other.")
        if paired:
            raise InputError(f"The curves cannot be paired: they have no {role} in common.")
    return rows


def _as_told(a: Subjects, b: Subjects) -> Places:
    rows = _by_label(a.index, b.index)
    if rows is not None and len(rows[0]) and _agree(a, b, rows):
        return rows
    if np.array_equal(a.outcome, b.outcome):
        return np.arange(len(a.index)), np.arange(len(b.index))
    raise InputError(
        "The curves cannot be paired: their rows differ in status or weight, whether matched by "
        "label or in order. Name the subjects with id=, and use the same positive class."
    )


def _guess(a: Subjects, b: Subjects) -> tuple[Places, str]:
    """Pair equal row labels where the data back them, since any table may count from zero."""
    rows, same_table = _by_label(a.index, b.index), _same_table(a, b)
    if rows is None:
        raise InputError(
            "The curves share row labels, and some labels repeat, so their subjects cannot be "
            "matched. Name them with id=, or pass paired=False if none is in both."
        )
    if len(rows[0]) and _agree(a, b, rows):
        if same_table or _irregular(a.cohort.status[rows[0]]):
            return rows, ""
        if same_table is None and len(rows[0]) == len(a.index) == len(b.index):
            return (
                rows,
                f"The curves are paired only because their labels and statuses agree. {_SAY}",
            )
        raise InputError(f"The curves share row labels, but may come from different tables. {_SAY}")
    apart = "so the curves are taken to come from separate subjects"
    if len(rows[0]):
        if same_table:
            raise InputError(
                "The curves come from the same subjects, but differ in their status or weights. A "
                "paired test needs one response, one positive class and one set of weights."
            )
        return _NOBODY, f"Rows with the same label differ in status or weight, {apart}. {_SAY}"
    if same_table and a.source and len(a.index) + len(b.index) > a.source.n_rows:
        raise InputError(
            "The curves have different row labels, but look like the same subjects. Name them with "
            "id=, or pass paired=True to match them in order."
        )
    if _equally_many(a, b):
        return _NOBODY, (
            f"No row is in both, {apart}. But they have as many cases and controls, so they may be "
            "the same subjects, as in a long table. Name them with id=, or pass paired=False."
        )
    return _NOBODY, ""


def _by_label(a: pd.Index, b: pd.Index) -> Places | None:
    """The places of equal labels; None where repeated labels leave that open."""
    if a.equals(b):
        return np.arange(len(a)), np.arange(len(b))
    a, b = a.to_flat_index(), b.to_flat_index()
    in_a, in_b = np.flatnonzero(a.isin(b)), np.flatnonzero(b.isin(a))
    if not len(in_a):
        return _NOBODY
    if not (a[in_a].is_unique and b[in_b].is_unique):
        return None
    return in_a, in_b[b[in_b].get_indexer(a[in_a])]


def _agree(a: Subjects, b: Subjects, rows: Places) -> bool:
    return np.array_equal(a.outcome[rows[0]], b.outcome[rows[1]])


def _equally_many(a: Subjects, b: Subjects) -> bool:
    """Whether the classes may have had equal sizes before the incomplete rows were dropped."""
    surplus = np.subtract(a.cohort.sizes, b.cohort.sizes)
    as_long = len(a.index) + a.n_dropped == len(b.index) + b.n_dropped
    return as_long and bool((surplus <= b.n_dropped).all() and (-surplus <= a.n_dropped).all())


def _same_table(a: Subjects, b: Subjects) -> bool | None:
    """Whether the curves come from one table; None where nothing shows it either way."""
    one, other = (each.source.columns if each.source else {} for each in (a, b))
    if names := one.keys() & other.keys():
        return any(one[name] == other[name] for name in names)
    return a.index.is_(b.index) or None


def _irregular(status: Floats) -> bool:
    runs = np.diff(np.flatnonzero(np.diff(status)))
    return bool(np.count_nonzero(runs[2:] != runs[:-2]) >= _LEAST_IRREGULAR_RUNS)
