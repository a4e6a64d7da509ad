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
#: An error lists at most so many columns.
_MOST_NAMED = 100


def check_columns(
    x: Floats, names: Sequence[str], strata: Ints | None, one_level: Sequence[str] = ()
) -> None:
    """Raise unless the differences between rows of one stratum have full column rank.

    The error names every column that must go, with the factors that have only `one_level`.
    """
    n, k = x.shape
    n_groups = 1 if strata is None else int(strata.max()) + 1
    if k > n - n_groups:
        counted, remedy = f"{n:,} rows", "fewer predictors"
        if strata is not None:
            counted, remedy = f"{counted} in {n_groups:,} strata", f"{remedy} or larger strata"
        raise InputError(
            f"There are more columns than the rows can determine: {k:,} ({show(names)}) for "
            f"{counted}, which allow {n - n_groups:,}. Use {remedy}, give orm a penalty=, or let "
            "best_subset choose among them."
        )
    constant, collinear = list[str](), dict[str, list[str]]()
    with np.errstate(all="ignore"):
        if k and not _plainly_independent(x, strata):
            groups = np.zeros(n, dtype=np.int64) if strata is None else strata
            constant, collinear = _examine(x, names, groups)
    if one_level or constant or collinear:
        where = "" if strata is None else " within every stratum"
        raise InputError(_describe([*one_level, *constant], collinear, where))


def _describe(constant: list[str], collinear: dict[str, list[str]], where: str) -> str:
    """The message for the `constant` columns, and the `collinear` ones with their partners."""
    sentences = []
    if constant:
        verb = "is" if len(constant) == 1 else "are"
        sentences.append(
            f"{show(constant, _MOST_NAMED)} {verb} constant{where} in the rows used, and cannot "
            "affect the order of the responses."
        )
    if collinear:
        pairs = [f"{name!r} is collinear with {show(rest, 10)}" for name, rest in collinear.items()]
        sentences.append(
            f"{'; '.join(pairs[:10])}{where}, so their coefficients cannot be told apart."
        )
    removed = show([*constant, *collinear], _MOST_NAMED)
    return " ".join([*sentences, f"Remove {removed} from the formula."])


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


def _examine(
    x: Floats, names: Sequence[str], groups: Ints
) -> tuple[list[str], dict[str, list[str]]]:
    """The constant columns, and for each collinear one the earlier columns that explain it."""
    differences = _differences(x, groups)
    varies = differences.any(axis=0)
    constant = [names[j] for j in np.flatnonzero(~varies).tolist()]
    if not varies.any():
        return constant, {}
    if constant:
        x, differences = x[:, varies], differences[:, varies]
        names = [names[j] for j in np.flatnonzero(varies).tolist()]
    sizes = _typical_size(differences)
    extreme = (sizes < 1e-140) | (np.abs(differences).max(axis=0) > 1e140)
    if extreme.any():
        raise InputError(
            f"The values of {names[int(np.argmax(extreme))]!r} are too large or too small to "
            "square in floating point. Change its units."
        )
    explained = _explained(x, differences, sizes, _TOLERANCE)
    return constant, {names[j]: [names[i] for i in partners] for j, partners in explained}


def _explained(
    x: Floats, differences: Floats, sizes: Floats, tolerance: float
) -> Iterator[tuple[int, list[int]]]:
    """Each column that the earlier ones explain, with those of them that it depends on.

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
                yield int(kept[j]), kept[:j][loadings > 1e-4 * loadings.max(initial=0)].tolist()
                triangle = qr_delete(np.eye(len(triangle)), triangle, j, which="col")[1]
                kept = np.delete(kept, j)
                continue
        j += 1
