"""The options of `orm` for a penalty and bounds, and the fit that they ask for."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from rankreg.cumulative._model import CumulativeModel
from rankreg.cumulative._penalty import Penalty
from rankreg.formula._collinear import check_columns
from rankreg.formula._design import Design
from rankreg.formula._predictors import Predictors
from rankreg.formula.language._parse import TOKEN
from rankreg.formula.language._syntax import parse_terms
from rankreg.index.common._result import build_result
from rankreg.index.common._scales import find_column
from rankreg.index.direction._options import Bounds, _limits
from rankreg.index.orm._cautions import _gaps, _restarts, _small_strata, orm_cautions
from rankreg.index.orm._estimator import OrmEstimator
from rankreg.index.orm._penalized_estimator import (
    PenalizedEstimator,
    PenalizedFitted,
    PenaltyChoice,
)
from rankreg.index.orm._penalized_result import BoundedOrmResult, PenalizedOrmResult
from rankreg.inference._scale import Scale
from rankreg.utils._errors import InputError, check_count, check_jobs, check_seed, warn
from rankreg.utils._types import Bools, Floats

FOLDS = 10
_RULES = ("cv", "cv-1se")


@dataclass(frozen=True, eq=False)
class PenaltyOptions:
    """The options as `orm` documents them."""

    penalty: float | str
    l1_ratio: float
    unpenalized: str | None
    bounds: Bounds
    cv: Any
    seed: Any
    n_jobs: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        if not (self.chooses or _within(self.penalty, math.inf)):
            raise InputError(
                f"penalty must be a number that is not negative, 'cv' or 'cv-1se'; got "
                f"{self.penalty!r}. For the lasso, pass penalty='cv' and l1_ratio=1."
            )
        if not _within(self.l1_ratio, 1):
            raise InputError(
                f"l1_ratio must be from 0 (ridge) to 1 (the lasso); got {self.l1_ratio!r}."
            )
        if not self._has_splitter:
            check_count("cv", self.cv, least=2)
        check_jobs(self.n_jobs)
        if not self.penalty and (self.l1_ratio or self.unpenalized is not None):
            warn("l1_ratio and unpenalized have no effect without a penalty, such as penalty='cv'.")
        if not self.chooses and self.cv != FOLDS:
            warn("cv has no effect unless penalty is 'cv' or 'cv-1se'.")

    @property
    def chooses(self) -> bool:
        """Whether cross-validation chooses the strength."""
        return isinstance(self.penalty, str) and self.penalty in _RULES

    @property
    def given(self) -> bool:
        """Whether there is a penalty or a bound."""
        return bool(self.penalty) or self.bounds is not None

    def refuse(self, **options: Any) -> None:
        """Refuse any of some options that is given beside a penalty or a bound."""
        for name, value in options.items():
            if self.given and value is not None:
                raise InputError(f"penalty and bounds do not go with {name}; leave one out.")

    def choice(self, design: Design, estimator: PenalizedEstimator) -> PenaltyChoice:
        """The means to choose the strength, on the design's rows or on a resample of them."""
        frequencies = design.survey is None and bool((design.sample.weights != 1).any())
        cv = self.cv if self._has_splitter else int(self.cv)
        one_se = self.penalty == "cv-1se"
        return PenaltyChoice(estimator, one_se, cv, check_seed(self.seed), frequencies)

    @property
    def _has_splitter(self) -> bool:
        return hasattr(self.cv, "split") and not isinstance(self.cv, str | bytes)


def penalized_orm(
    design: Design, link: str, cov_type: str, options: PenaltyOptions
) -> BoundedOrmResult:
    """Fit a design under a penalty, bounds or both."""
    if not design.names:
        raise InputError("The formula has no column to penalize or to bound.")
    if options.penalty and cov_type != "robust":
        raise InputError("A penalized fit has no standard errors; leave cov_type out.")
    sample, model = design.sample, CumulativeModel(link)
    shrunk = _read_shrunk(design, options.unpenalized if options.penalty else None)
    penalty = Penalty(float(options.l1_ratio), shrunk, *_read_bounds(design, options.bounds))
    strength = 0.0 if options.chooses else float(options.penalty)
    estimator, choice, loss = PenalizedEstimator(model, penalty, strength), None, None
    if options.chooses:
        choice = options.choice(design, estimator)
        loss = choice.loss(sample, design.cluster, options.n_jobs, options.progress)
        estimator = choice.chosen(loss)
    fit = estimator.fitted(sample, estimator.fit(sample))
    fields: dict[str, Any] = {"_estimator": estimator}
    if not (options.penalty or penalty.at_bound(fit.estimate).any()):
        ordinary = OrmEstimator(model, cov_type)
        plain = ordinary.fitted(sample, ordinary.fit(sample))
        if not penalty.at_bound(plain.estimate).any():
            fields["method"] = "maximum likelihood"
            cautions = orm_cautions(design, plain)
            return build_result(BoundedOrmResult, design, plain, Scale(), cautions, **fields)
    cautions = _cautions(design, fit)
    if loss is not None and loss.failures:
        cautions.append(
            f"{len(loss.failures)} of the folds had no fit, and played no part in choosing the "
            f"penalty. {loss.failures[0]}"
        )
    method = f"{'penalized' if options.penalty else 'bounded'} maximum likelihood"
    fields |= {"method": method, "_choice": choice, "_loss": loss}
    return build_result(PenalizedOrmResult, design, fit, Scale(), cautions, **fields)


def _cautions(design: Design, fit: PenalizedFitted) -> list[str]:
    cautions = _restarts(design) + _gaps(design)
    if not fit.solution.strength:
        cautions += _small_strata(fit)  # type: ignore[arg-type]
    if len(fit.separated):
        names = ", ".join(design.names[j] for j in fit.separated)
        cautions.append(
            f"Separation: the likelihood rises without end along {names}, so the size shown is "
            "arbitrary. A penalty on those columns keeps them finite."
        )
    elif not fit.solution.converged:
        cautions.append("The likelihood was not maximized. Try a stronger penalty.")
    return cautions


def _within(value: Any, most: float) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return math.isfinite(value) and 0 <= float(value) <= most


def _read_shrunk(design: Design, unpenalized: Any) -> Bools:
    """(k,) whether each column is outside the terms of the `unpenalized` formula."""
    shrunk, right = np.ones(len(design.names), dtype=bool), design.encoder.predictors
    if unpenalized is None:
        return shrunk
    text = unpenalized.strip().removeprefix("~") if isinstance(unpenalized, str) else ""
    if not text.strip() or "~" in TOKEN.findall(text):
        raise InputError(
            f"unpenalized must be a formula with no response, such as '~ age'; got {unpenalized!r}."
        )
    assert isinstance(right, Predictors)
    names = [variable.expression.name for variable in right.variables]
    codes = {"".join(name.split()): code for code, name in enumerate(names)}
    codes |= {f"`{name}`": code for code, name in enumerate(names)}

    def identify(variable: str) -> int:
        if (code := codes.get(variable, codes.get("".join(variable.split())))) is None:
            raise InputError(f"unpenalized names {variable!r}, which is not in the formula.")
        return code

    everything = list(range(len(names)))
    for term in parse_terms(text, identify, lambda: everything, set(names))[0]:
        wanted = sorted(":".join(names[code] for code in term).split(":"))
        name = ":".join(names[code] for code in term)
        if name not in design.terms:  # an interaction may be written in any order
            name = next((each for each in design.terms if sorted(each.split(":")) == wanted), name)
        if name not in design.terms:
            raise InputError(f"unpenalized names {name!r}, which is not a term of the formula.")
        shrunk[design.terms[name]] = False
    if not shrunk.any():
        raise InputError("unpenalized has every term, so the penalty would have no effect.")
    if not shrunk.all():
        free = np.ascontiguousarray(design.sample.x[:, ~shrunk])
        check_columns(free, list(compress(design.names, ~shrunk)), design.sample.strata)
    return shrunk


def _read_bounds(design: Design, bounds: Bounds) -> tuple[Floats, Floats]:
    """(k,) each coefficient's lower and upper bound."""
    limits = np.tile([-np.inf, np.inf], (len(design.names), 1))
    if isinstance(bounds, Mapping):
        for name, pair in bounds.items():
            columns = design.terms.get(name)
            limits[columns or find_column(design, name, "bounds")] = _limits(pair)
    elif bounds is not None:
        limits[:] = _limits(bounds)
    return limits[:, 0].copy(), limits[:, 1].copy()
