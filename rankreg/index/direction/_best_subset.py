"""Shin and Todorov's best-subset rank predictor."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import as_count
from rankreg.formula._design import Design, build_design, caller_namespace
from rankreg.index.common._call import remembers_call
from rankreg.index.common._scales import Anchor, check_scale
from rankreg.index.common._validation import Refit
from rankreg.index.direction._mrc import MRCResult
from rankreg.index.direction._options import Bounds, read_region
from rankreg.index.direction._pair_estimator import PairEstimator
from rankreg.index.direction._result import direction_result
from rankreg.index.direction._subset_estimator import SizeChoice, SubsetEstimator
from rankreg.inference._scale import Anchored
from rankreg.report._text import number
from rankreg.solvers._methods import READERS, Search
from rankreg.solvers.subset._swap import Candidates, Choice
from rankreg.utils._errors import (
    InputError,
    advises_on_keywords,
    check_count,
    warn,
)
from rankreg.utils._types import Bools, Ints
from rankreg.utils._workers import one_blas_thread

_METHODS = ("auto", "exact", "mip")
#: Here "auto" takes one thread.
_READERS = {**READERS, "n_jobs": ["exact"]}
_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class BestSubsetResult(MRCResult):
    """The result of `best_subset`. `params` is exactly zero for each column left out.

    Attributes
    ----------
    size : int
        The number of terms chosen, besides the anchor's.
    selected : tuple of str
        The terms in the model, in the formula's order, the anchor's among them.
    """

    size: int
    selected: tuple[str, ...]
    _path: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    _fits: Mapping[int, Callable[[], "BestSubsetResult"]] = field(
        default_factory=dict, kw_only=True
    )
    _chooser: SizeChoice | None = field(default=None, kw_only=True)

    @property
    def path(self) -> pd.DataFrame:
        """A row for each size: `size`, `terms`, `n_concordant` and `concordance`.

        A list of sizes adds `cv_concordance`; "exact" and "mip" add `bound` and `optimal`.
        """
        return self._path.copy()

    def at_size(self, size: int) -> "BestSubsetResult":
        """The fit at another size of the path. Nothing is searched again.

        Parameters
        ----------
        size : int
            One of the sizes given to `best_subset`.

        Returns
        -------
        BestSubsetResult
            That size's fit, on this fit's scale.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.best_subset("inlf ~ educ + exper + age", rr.datasets.load_mroz(), size=[1, 2])
        >>> fit.at_size(1).selected
        ('exper',)
        """
        if size not in self._fits:
            raise InputError(
                f"size must be one of those fitted, {', '.join(map(str, self._fits))}; "
                f"got {size!r}. Give best_subset all the sizes that you want."
            )
        call = self._call and replace(self._call, options=self._call.options | {"size": size})
        fit = replace(self._fits[size](), _path=self._path, _fits=self._fits, _call=call)
        anchor = self._names[self._scale.anchor] if isinstance(self._scale, Anchored) else None
        return fit.rescale(None if anchor else self.scale, anchor=anchor)

    @property
    def selection_frequency(self) -> pd.Series | None:
        """The share of replicates that chose each term; None before resampling."""
        replicates = self.replicates
        if replicates is None:
            return None
        used = replicates.to_numpy() != 0
        shares = {
            term: used[:, columns].any(axis=1).mean() for term, columns in self._terms.items()
        }
        return pd.Series(shares, name="selection_frequency")

    def _tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        tables = super()._tables(alpha)
        used = list(compress(self._names, self._used))
        return [(title, tidy[tidy["term"].isin(used)]) for title, tidy in tables]

    def __repr__(self) -> str:
        return (
            super().__repr__().replace(self.params.to_string(), self.params[self._used].to_string())
        )

    @property
    def _used(self) -> Bools:
        used = np.zeros(len(self._names), dtype=bool)
        for term in self.selected:
            used[self._terms[term]] = True
        return used

    @property
    def _refit(self) -> Refit:
        return replace(super()._refit, chooser=None if self._chooser is None else self._chooser.fit)

    @property
    def _title(self) -> str:
        return "Best-Subset Rank Prediction"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Terms in the model", f"{len(self.selected)} of {len(self._terms)}")]
        if "cv_concordance" in self._path:
            held_out = self._path.set_index("size").loc[self.size, "cv_concordance"]
            facts.append(("Cross-validated", number(held_out)))
        return [*super()._facts(), *facts]

    def _notes(self, alpha: float) -> list[str]:
        return ["Terms not listed have a coefficient of 0.", *super()._notes(alpha)]

    def _caveats(self) -> list[str]:
        if self._resampled is not None:
            note = f"Every replicate chose its own terms, at size {self.size}."
        else:
            note = (
                "The terms were chosen on these data. Standard errors, tests and intervals ignore "
                "that choice, and are not valid as they stand; bootstrap() repeats the selection."
            )
        return [note, *super()._caveats()]


@remembers_call
@advises_on_keywords
@one_blas_thread
def best_subset(
    formula: str,
    data: Any,
    *,
    size: int | Iterable[int],
    method: str = "auto",
    event: Any = None,
    weights: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
    positive: Any = None,
    cluster: Any = None,
    scale: str = "unit",
    anchor: Anchor = None,
    bounds: Bounds = None,
    cv: int = 5,
    seed: int | np.random.Generator | None = 0,
    time_limit: float = 60.0,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> BestSubsetResult:
    r"""The few terms whose index puts the most pairs in the response's order.

    This is `mrc` under the constraint that only `size` of the formula's terms have coefficients
    other than zero. A term of several columns, such as a factor or a spline, enters or leaves
    whole. There may be more columns than rows.

    Parameters
    ----------
    formula : str
        As in `mrc`; ``"y ~ ."`` offers every column.
    data : table
        A pandas, polars or pyarrow table, or a dict of columns.
    size : int or iterable of int
        The number of terms, besides the anchor's. Given a list or a range, the result is the size
        of best cross-validated concordance, with the rest in its `path`.
    method : {"auto", "exact", "mip"}
        "auto" adds terms and swaps them, and proves nothing. "exact" searches every subset and
        "mip" solves the paper's mixed-integer program; both prove the best of a small problem.
    event : str or array, optional
        True where the response was observed, and false where it is right-censored.
    weights : str or array, optional
        Frequencies, as in a table of counts.
    strata : str, list of str or array, optional
        Rows are compared within a stratum only.
    subset : str or array, optional
        A condition or a mask that selects rows.
    missing : {"drop", "raise"}
        What to do about incomplete rows.
    positive : label, optional
        The class of a binary response that counts as higher. By default the last.
    cluster : str, list of str or array, optional
        Groups whose rows may depend on one another. Errors, resampling and folds allow for them.
    scale : {"unit", "log-odds"}
        The coefficients have unit length, or are the log odds of the higher response.
    anchor : str or dict, optional
        As in `mrc`. Its term is in every model.
    bounds : tuple or dict, optional
        As in `mrc`. They apply to a coefficient only while its term is in.
    cv : int
        The number of folds, for a list of sizes. Each fold selects its own terms, by "auto".
    seed : int, numpy.random.Generator or None
        Fixes the search and the folds; None varies them.
    time_limit : float
        For "exact" and "mip", the seconds allowed to each size.
    n_jobs : int
        For "exact", the number of threads; -1 is every core.
    progress : bool, optional
        Show a bar always (True), never (False) or once the work proves long (None).

    Returns
    -------
    BestSubsetResult
        The fit, with the `selected` terms and the `path` over the sizes.

    See Also
    --------
    mrc : The fit with every term.
    cross_validate : The concordance of the whole selection on held-out rows.

    Notes
    -----
    The estimate maximizes :math:`\sum_{i,j} 1(y_i > y_j) \, 1(x_i'\beta > x_j'\beta)` among the
    :math:`\beta` that use at most `size` terms.

    References
    ----------
    Shin and Todorov (2021), Exact computation of maximum rank correlation estimator, section 5.

    Examples
    --------
    >>> import rankreg as rr
    >>> mroz = rr.datasets.load_mroz()
    >>> rr.best_subset("inlf ~ kidslt6 + kidsge6 + educ + exper + age", mroz, size=3).selected
    ('kidslt6', 'exper', 'age')
    """
    search = Search.checked(
        method, _METHODS, seed, _READERS, time_limit=time_limit, n_jobs=n_jobs, progress=progress
    )
    cv = check_count("cv", cv, least=2)
    check_scale(scale, anchor)
    if cv != _FOLDS and _is_one(size):
        warn("cv has no effect with one size. For the folds to choose among sizes, give a list.")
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
        wide=True,
    )
    region = read_region(design, anchor, bounds)
    search = replace(search, region=region)
    pairs = PairEstimator(search).pairs(design.sample)
    candidates = Candidates(pairs, region, _number_terms(design, region.given_anchor))
    sizes = _read_sizes(size, candidates)
    estimator = SubsetEstimator(search, candidates.term, sizes[-1])
    choices = estimator.path(design.sample, sizes)
    path = pd.DataFrame([_path_row(design, candidates, choice) for choice in choices])
    best, chooser = sizes[0], SizeChoice(estimator, sizes, cv)
    if not _is_one(size):
        held_out = chooser.concordances(design.sample, design.cluster, progress)
        path.insert(4, "cv_concordance", held_out)
        best = chooser.best(held_out)
    fits = {
        each: partial(
            direction_result,
            BestSubsetResult,
            design,
            replace(estimator, size=each),
            choice.solution,
            region,
            scale=scale,
            method=method,
            size=each,
            selected=terms,
        )
        for each, choice, terms in zip(sizes, choices, path["terms"], strict=True)
    }
    return fits[best](_path=path, _fits=fits, _chooser=chooser if len(sizes) > 1 else None)


def _number_terms(design: Design, anchor: int | None) -> Ints:
    """Each column's term, from 0; -1 for the anchor's."""
    term = np.empty(len(design.names), dtype=np.int64)
    for place, columns in enumerate(design.terms.values()):
        term[columns] = place
    if anchor is not None:
        term = np.where(term == term[anchor], -1, term)
    free = term >= 0
    term[free] = np.unique(term[free], return_inverse=True)[1]  # a term may have no column
    return term


def _is_one(size: Any) -> bool:
    return isinstance(size, str) or not np.iterable(size)


def _read_sizes(size: Any, candidates: Candidates) -> list[int]:
    anchored = candidates.region.given_anchor is not None
    given = [size] if _is_one(size) else size
    if isinstance(given, range) and len(given) > candidates.n_terms + 1:
        given = [given[0], given[-1]]  # too many for the formula, so the ends show what is wrong
    sizes = sorted({check_count("size", each, least=0 if anchored else 1) for each in given})
    if not sizes:
        raise InputError("size is empty; give a number of terms, or several.")
    beside = " besides the anchor" if anchored else ""
    if not candidates.n_terms:
        raise InputError(f"The formula has no term{beside} to choose; fit it with mrc.")
    if sizes[-1] > candidates.n_terms:
        raise InputError(
            f"size is {sizes[-1]}, but the formula has only {candidates.n_terms} terms{beside}. "
            "A factor counts as one term."
        )
    return sizes


def _path_row(design: Design, candidates: Candidates, choice: Choice) -> dict[str, Any]:
    pairs, solution = candidates.pairs, choice.solution
    used = np.isin(candidates.term, (-1, *choice.terms))
    counts = pairs.counts(solution.beta)
    row = {
        "size": len(choice.terms),
        "terms": tuple(name for name, columns in design.terms.items() if used[columns].any()),
        "n_concordant": as_count(counts.concordant),
        "concordance": counts.concordance,
    }
    if solution.bound is not None:
        row.update(bound=as_count(solution.bound), optimal=solution.optimal)
    return row
