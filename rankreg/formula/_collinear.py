"""Find constant and collinear columns, whatever their units, offsets and tails."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankreg.core._sorting import blocks
from rankreg.formula.tables._columns import show
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints

_EPS = float(np.finfo(np.float64).eps)
_TOLERANCE = 1e-7  # on the part of a unit column that earlier columns leave, as in R's lm
#: The same for columns that are left out unasked. It also catches those made in single precision.
_LOOSE_TOLERANCE = 1e-5


def check_columns(x: Floats, names: Sequence[str], strata: Ints | None) -> None:
    """Raise unless the differences between rows of one stratum have full column rank."""
    n, k = x.shape
    if not k:
        return
    groups = np.zeros(n, dtype=np.int64) if strata is None else strata
    n_groups = 1 if strata is None else int(strata.max()) + 1
    if k > n - n_groups:
        counted = f"{n:,} rows" + (f" in {n_groups:,} strata" if strata is not None else "")
        raise InputError(
            f"There are more columns than the rows can determine: {k:,} ({show(names)}) for "
            f"{counted}, which allow {n - n_groups:,}. Use fewer predictors"
            f"{' or larger strata' * (strata is not None)}, or let best_subset choose among them."
        )
    with np.errstate(all="ignore"):
        if not _plainly_independent(x, strata):
            _examine(x, names, groups, " within every stratum" * (strata is not None))


def independent_columns(x: Floats) -> list[int]:
    """The columns that vary, and that the earlier ones do not explain."""
    with np.errstate(all="ignore"):
        if _plainly_independent(x, None):
            return list(range(x.shape[1]))
        differences = _differences(x, np.zeros(len(x), dtype=np.int64))
        if not len(varying := np.flatnonzero(differences.any(axis=0))):
            return []
        differences = differences[:, varying]
        found = _explained(x[:, varying], differences, _typical_size(differences), _LOOSE_TOLERANCE)
        return np.delete(varying, [j for j, _ in found]).tolist()


def _plainly_independent(x: Floats, strata: Ints | None) -> bool:
    """One pass over x that clears nearly every design; False means "look closer"."""
    origins = x[:1]
    if strata is not None:
        members = np.empty(int(strata.max()) + 1, dtype=np.int64)
        members[strata] = np.arange(len(x))
        origins = x[members]
    gram = np.zeros((x.shape[1], x.shape[1]))
    for rows in blocks(len(x)):
        block = x[rows] - (origins if strata is None else origins.take(strata[rows], axis=0))
        gram += block.T @ block
    norms = np.sqrt(np.diag(gram))
    floor = np.maximum(1e-10 * np.abs(origins).max(axis=0) * np.sqrt(len(x)), 1e-140)
    if not (np.isfinite(gram).all() and (norms > floor).all()):
        return False
    try:
        return bool(np.diag(np.linalg.cholesky(gram / np.outer(norms, norms))).min() > 1e-4)
    except np.linalg.LinAlgError:
        return False


def _typical_size(columns: Floats) -> Floats:
    """The median of each column's non-zero magnitudes; 1 for a column of zeros."""
    sizes = (np.abs(column[column != 0]) for column in columns.T)
    return np.array([np.median(size) if len(size) else 1.0 for size in sizes])


def _differences(x: Floats, groups: Ints) -> Floats:
    """Each row less its stratum's most central one, with mere rounding as zero."""
    spread = x - np.median(x, axis=0)
    remoteness = (np.abs(spread) / _typical_size(spread)).max(axis=1)
    del spread
    order = np.lexsort((remoteness, groups))
    central = order[np.flatnonzero(np.diff(groups[order], prepend=-1))]
    differences = x - x[central[groups]]
    differences[np.abs(differences) <= 4 * _EPS * np.abs(x)] = 0
    return differences


def _examine(x: Floats, names: Sequence[str], groups: Ints, where: str) -> None:
    differences = _differences(x, groups)
    if constant := [names[j] for j in np.flatnonzero(~differences.any(axis=0)).tolist()]:
        raise InputError(
            f"{show(constant, 10)} {'is' if len(constant) == 1 else 'are'} constant{where} in the "
            "rows used, and cannot affect the order of the responses. Remove "
            f"{'it' if len(constant) == 1 else 'them'} from the formula."
        )
    sizes = _typical_size(differences)
    extreme = (sizes < 1e-140) | (np.abs(differences).max(axis=0) > 1e140)
    if extreme.any():
        raise InputError(
            f"The values of {names[int(np.argmax(extreme))]!r} are too large or too small to "
            "square in floating point. Change its units."
        )
    for j, loadings in _explained(x, differences, sizes, _TOLERANCE):
        partners = [names[i] for i in np.flatnonzero(loadings > 1e-4 * loadings.max()).tolist()]
        raise InputError(
            f"{names[j]!r} is collinear with {show(partners, 10)}{where}, so their "
            "coefficients cannot be told apart. Remove one of them from the formula."
        )


def _explained(
    x: Floats, differences: Floats, sizes: Floats, tolerance: float
) -> Iterator[tuple[int, Floats]]:
    """Each column that the earlier ones explain, with its loadings on those that none explain.

    No row outweighs the rest. `differences` is overwritten.
    """
    from scipy.linalg import qr_delete

    differences /= sizes
    shrink = np.maximum(np.abs(differences).max(axis=1), 1)[:, None]
    differences /= shrink
    norms = np.linalg.norm(differences, axis=0)
    rounding = 4 * _EPS * np.linalg.norm(x / sizes / shrink, axis=0) / norms
    triangle = np.asarray(np.linalg.qr(differences / norms, mode="r"))
    kept, j = np.arange(x.shape[1]), 0
    while j < min(triangle.shape):
        if abs(triangle[j, j]) < 1e-2:
            loadings = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
            if abs(triangle[j, j]) <= tolerance + rounding[kept[j]] + loadings @ rounding[kept[:j]]:
                yield int(kept[j]), loadings
                triangle = qr_delete(np.eye(len(triangle)), triangle, j, which="col")[1]
                kept = np.delete(kept, j)
                continue
        j += 1
