"""The way into the formula layer: a formula and a table in, a Design out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._roles import ColumnRoles
from rankreg.core._sample import Sample
from rankreg.core._survey import Survey
from rankreg.formula._collinear import check_columns
from rankreg.formula._formula import (
    Formula,
    Marker,
    check_marker_strata,
    check_two_classes,
    fit_marker,
    read_formula,
)
from rankreg.formula._nominal_dispersion import join_sides, read_side
from rankreg.formula._offset import Offset
from rankreg.formula._predictors import Predictors, fit_predictors
from rankreg.formula._random import Grouping
from rankreg.formula._response import Response, read_response
from rankreg.formula._rows import (
    Strata,
    evaluate_all,
    option_values,
    read_option,
    read_survey,
    select_rows,
)
from rankreg.formula._surv import Outcome, Surv
from rankreg.formula.language._expression import Expression
from rankreg.formula.language._factors import Factor
from rankreg.formula.language._namespace import caller_namespace
from rankreg.formula.language._syntax import split_formula
from rankreg.formula.tables._columns import Column, factorize
from rankreg.formula.tables._options import group_codes, read_event, read_weights
from rankreg.formula.tables._snapshot import Snapshot
from rankreg.formula.tables._table import Digest, Table, digest
from rankreg.utils._errors import InputError, check_choice, warn
from rankreg.utils._types import Bools, Floats, Ints

__all__ = ["Design", "Response", "build_design", "caller_namespace"]

#: A status has no more codes than this, and shows itself in so many rows; in fewer than the least,
#: a predictor could match the events by chance.
_MOST_CODES, _ROWS_SEEN, _LEAST_ROWS = 5, 1000, 20


@dataclass(frozen=True, eq=False)
class Design:
    """The arrays of a fit, their labels, and the means to code new rows in the same way.

    Attributes
    ----------
    sample : the complete rows of positive weight.
    formula : as typed.
    names : the columns of `sample.x`.
    terms : each term's columns, in formula order.
    index, positions : the labels of the rows used, and their places in the caller's table.
    n_dropped : rows dropped for missing values; those outside `subset` do not count.
    weighted : whether the caller gave weights.
    n_strata : the number of strata among the rows used, or None.
    cluster : (n,) codes 0, 1, ... of the clusters given at the fit, or None.
    survey : how those clusters were drawn, or None. Its weights are scaled to a mean of 1.
    roles : how the columns act, where some are nominal or in the dispersion; else None.
    response : how the response was coded.
    simulated : whether the table says, in its attrs, that it is simulated.
    marker_labels : the ratings behind the codes 0, 1, ... of an ordinal marker, or None.
    source : for a binary or censored response, the digest by which ROC curves know the table.
    """

    sample: Sample = field(repr=False)
    formula: str
    names: tuple[str, ...]
    terms: dict[str, slice]
    index: pd.Index = field(repr=False)
    positions: Ints = field(repr=False)
    n_dropped: int
    weighted: bool
    n_strata: int | None
    cluster: Ints | None = field(repr=False)
    survey: Survey | None = field(repr=False)
    roles: ColumnRoles | None = field(repr=False)
    response: Response
    simulated: bool
    marker_labels: tuple[Any, ...] | None
    source: Digest | None = field(repr=False)
    groups: Ints | None = field(repr=False)
    grouping: Grouping | None = field(repr=False)
    offset: Offset | None = field(repr=False)
    _left: Expression = field(repr=False)
    _surv: Surv | None = field(repr=False)
    _right: Predictors | Marker = field(repr=False)
    _weights: Expression | None = field(repr=False)
    _event: Expression | None = field(repr=False)
    _strata: Strata | None = field(repr=False)
    _snapshot: Snapshot = field(repr=False)

    @property
    def nobs(self) -> float:
        """The sum of the frequency weights, or for a survey the number of rows."""
        weights = self.sample.weights
        return float(weights.sum()) if self.survey is None else len(weights)

    def encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        """One row of the design for each new row (NaN where a predictor is missing), and labels."""
        table = Table(newdata, "newdata")
        return self._right.encode(table), table.index

    def encode_response(self, newdata: Any) -> Floats:
        """The response of new rows, coded as at the fit; NaN where it is missing."""
        value = self._left.evaluate(Table(newdata, "newdata"))
        y = np.full(len(value.missing), np.nan)
        y[~value.missing] = self.response.encode(value.column[~value.missing])
        return y

    def encode_weights(self, newdata: Any) -> Floats:
        """The weights of new rows (NaN where missing) if they have the columns, else ones."""
        table, weights = Table(newdata, "newdata"), self._weights
        if weights is None or not all(name in table for name in weights.columns):
            return np.ones(len(table))
        value = weights.evaluate(table)
        return np.where(value.missing, np.nan, read_weights(value.column, weights.name))

    def encode_event(self, newdata: Any) -> Floats:
        """1 where the response of a new row was observed, 0 where censored, NaN where missing."""
        if self._event is None:
            raise InputError(
                "The fit's event was an array, so newdata has no such column. Fit again with "
                "Surv(time, status), or with event= as a column name."
            )
        value, name = self._event.evaluate(Table(newdata, "newdata")), self._event.name
        event = np.full(len(value.missing), np.nan)
        event[~value.missing] = read_event(value.column[~value.missing], name, name)
        return event

    def encode_outcome(self, newdata: Any) -> Outcome:
        """The response of new rows with its censoring; y is NaN where any of that is missing."""
        given = self._event is not None or (self._surv is None and self.sample.event is not None)
        status = self.encode_event(newdata) if given else None
        event, lost = (None, False) if status is None else (status == 1, np.isnan(status))
        if self._surv is None:
            return Outcome(np.where(lost, np.nan, self.encode_response(newdata)), event)
        ends = [end.evaluate(Table(newdata, "newdata")) for end in self._surv.ends]
        known = ~(np.logical_or.reduce([*self._surv.gaps(ends).values()]) | lost)
        if not known.any():
            return Outcome(np.full(len(known), np.nan))
        ends, event = [end.on(known) for end in ends], None if event is None else event[known]
        place, parts = np.cumsum(known) - 1, self._surv.read(ends, event, self.response)[1]
        found = Outcome._make(part if part is None else part[place] for part in parts)
        return found._replace(y=np.where(known, found.y, np.nan))

    def encode_strata(self, newdata: Any, as_fitted: bool = True) -> Ints | None:
        """The stratum of new rows, -1 where missing. Unless `as_fitted`, they may be new strata."""
        if self._strata is None:
            return None
        return self._strata.encode(Table(newdata, "newdata"), as_fitted)

    def encode_offset(self, newdata: Any) -> Floats | None:
        """The offset of new rows, NaN where it is missing; None if the model has no offset."""
        return None if self.offset is None else self.offset.encode(Table(newdata, "newdata"))

    def encode_groups(self, newdata: Any) -> Ints | None:
        """The random intercept's group of new rows, -1 where it is missing or new."""
        return None if self.grouping is None else self.grouping.encode(Table(newdata, "newdata"))

    def group_codes(self, spec: Any, role: str) -> Ints:
        """Codes 0, 1, ... for the rows used, from column names or an array given as `role`."""
        return self._snapshot.group_codes(spec, role)


def _check_leak(read: Formula, columns: list[Column], observed: Bools) -> None:
    """Warn where "." has brought in the column that an array of events was made from."""
    observed = observed[:_ROWS_SEEN]
    for expression, column in zip(read.right, columns, strict=True):
        if expression in read.dotted and len(observed) >= _LEAST_ROWS and not observed.all():
            codes, distinct = factorize(column[:_ROWS_SEEN], expression.name)
            if len(distinct) <= _MOST_CODES and not {*codes[observed]} & {*codes[~observed]}:
                warn(
                    f"The predictor {expression.name!r} tells which responses are censored. If it "
                    f"is the status, leave it out: '{read.left.name} ~ . - {expression.name}'."
                )


def _fit_sides(
    sides: Mapping[str, Formula],
    columns: Sequence[Column],
    factors: Sequence[Factor | None],
    wide: bool,
    rows: Sample,
    response: Response,
) -> tuple[Predictors, Floats, ColumnRoles | None]:
    """Code the "formula" and any options, from the complete `columns` of all their variables."""
    fitted, first = {}, 0
    for option, side in sides.items():
        own, first = slice(first, first + len(side.right)), first + len(side.right)
        fitted[option] = Predictors((), (), {}), np.empty((len(rows.y), 0))
        if side.terms:
            fitted[option] = fit_predictors(
                side.terms, side.right, columns[own], factors[own], wide
            )
    if list(fitted) != ["formula"]:
        return join_sides(fitted, rows, response)
    coder, x = fitted["formula"]
    if not wide:
        check_columns(x, coder.names, rows.strata)
    return coder, x, None


def build_design(
    formula: str,
    data: Any,
    *,
    namespace: Mapping[str, Any],
    subset: Any = None,
    missing: str = "drop",
    weights: Any = None,
    strata: Any = None,
    event: Any = None,
    cluster: Any = None,
    positive: Any = None,
    wide: bool = False,
    marker: bool = False,
    two_classes: bool = True,
    refuses: Collection[str] = (),
    censoring: Collection[str] = (),
    sampling_weights: Any = None,
    sampling_strata: Any = None,
    nominal: Any = None,
    dispersion: Any = None,
    may_be_empty: bool = False,
    takes_offset: bool = False,
    takes_random: bool = False,
) -> Design:
    """Check and code the data of a fit.

    `namespace` comes from `caller_namespace`. `wide` allows constant and collinear columns,
    and more columns than rows. `marker` reads an ROC formula, "status ~ marker", whose status
    must be censored or have `two_classes`, if that is set.
    `refuses` has those of "event", "strata" and "cluster" that the model cannot use, and that
    its formula therefore must not give. `censoring` has the types of Surv() that it takes beside
    "right".
    """
    check_choice("missing", missing, ("drop", "raise"))
    left_text = split_formula(formula)[0]
    table = Table(data, keep=True)
    if not len(table):
        raise InputError("data has no rows.")
    specs = {"weights": weights, "strata": strata, "event": event, "cluster": cluster}
    surveyed = sampling_weights is not None or sampling_strata is not None
    if surveyed and weights is not None:
        raise InputError(
            "weights are frequencies, which a survey has not. Give sampling_weights alone."
        )
    specs |= {"sampling_weights": sampling_weights, "sampling_strata": sampling_strata}
    rows = None if subset is None else select_rows(subset, table, namespace)
    options, given = {}, {}
    for role, spec in specs.items():
        options[role], given[role] = read_option(spec, role, table, namespace)
    reserved = {name for found in options.values() for e in found for name in e.columns}
    if (made_from := getattr(event, "name", None)) is not None:
        reserved.add(str(made_from))  # d.status == 2 is still named "status"
    sides = {
        option: read_side(option, text, left_text, table, namespace, reserved)
        for option, text in (("nominal", nominal), ("dispersion", dispersion))
        if text is not None
    }
    if "nominal" in sides:
        reserved.update(name for each in sides["nominal"].right for name in each.columns)
    read = read_formula(
        formula,
        table,
        namespace,
        reserved,
        marker,
        refuses,
        censoring,
        may_be_empty or "nominal" in sides,
        takes_offset=takes_offset,
        takes_random=takes_random,
    )
    sides = {"formula": read, **sides}
    given["random"] = {}
    left, right = read.left, [each for side in sides.values() for each in side.right]
    for role, found in read.specials.items():
        if given[role]:
            raise InputError(f"Both the formula and {role}= give the {role}; keep one of them.")
        given[role] = option_values(found, table)
    surv, whole = read.surv, given
    if surv is not None and (event is not None or positive is not None):
        raise InputError("event= and positive= do not go with this kind of Surv(); leave them out.")
    ends = (
        [] if surv is None else [v for e in surv.ends for v in option_values([e], table).values()]
    )

    if rows is not None:
        ends = [end.on(rows) for end in ends]
        given = {role: {name: v.on(rows) for name, v in vs.items()} for role, vs in given.items()}
    frequencies = np.ones(len(table) if rows is None else len(rows))
    for name, value in (given["weights"] | given["sampling_weights"]).items():
        frequencies *= read_weights(value.column, name)
        frequencies[value.missing] = np.nan
    gaps = {name: value.missing for values in given.values() for name, value in values.items()}
    gaps |= {} if surv is None else surv.gaps(ends)
    variables = [*right, *read.offsets]
    variables = [left, *variables] if surv is None else variables
    values, complete = evaluate_all(variables, table, rows, frequencies, gaps, missing)
    values = [*ends[-1:], *values]
    kept = np.flatnonzero(complete)
    positions = kept if rows is None else rows[kept]
    used = slice(None) if len(kept) == len(complete) else kept
    offset, shift = None, None
    if read.offsets:
        offset, first = Offset(tuple(read.offsets)), len(values) - len(read.offsets)
        values, shift = values[:first], offset.total([v.on(used) for v in values[first:]])
    grouping, members = None, None
    for value in given["random"].values():
        grouping, members = Grouping.learn(read.specials["random"][0], value.column[used])
    status, *columns = (value.column[used] for value in values)
    order, *factors = (value.factor for value in values)

    if order and order.contrast is not None:
        raise InputError(
            f"A contrast means nothing in the response {left.name!r}. Name the higher of two "
            "classes with positive=, or give an order with C(y, levels=[lowest, ..., highest])."
        )
    if marker and two_classes and not given["event"]:
        check_two_classes(left.name, status, right[0].name, columns[0])
    if surv is None:
        censored = bool(given["event"])
        response, y = read_response(left.name, status, positive, order and order.levels, censored)
    groups, clusters = (
        group_codes({name: value.column[used] for name, value in given[role].items()}, role)
        if given[role]
        else None
        for role in ("strata", "cluster")
    )
    if marker and groups is not None and "strata" in read.specials:
        check_marker_strata(groups, given["strata"])
    layers = None
    if groups is not None:
        by = {name: value.column[used] for name, value in given["strata"].items()}
        layers = Strata.of(read.specials.get("strata", options["strata"]), by, groups)
    observed = None
    for name, value in given["event"].items():
        spelt = f"`{name}`" if name in table and not name.isidentifier() else name
        as_text = options["event"] or event is None
        observed = read_event(value.column[used], name, spelt if as_text else None)
        _check_leak(read, columns[: len(read.right)], observed)
    if surv is None:
        outcome = Outcome(y, observed)
    else:
        response, outcome = surv.read([end.on(used) for end in ends], observed)
    n_dropped, survey = int(np.count_nonzero(frequencies != 0)) - len(kept), None
    frequencies = frequencies[used]
    if surveyed:
        survey, clusters = read_survey(
            len(table), whole["cluster"], whole["sampling_strata"], positions
        )
        frequencies = frequencies / frequencies.mean()
    coder: Predictors | Marker
    sample, roles = (
        Sample(
            np.empty(0),
            outcome.y,
            frequencies,
            groups,
            outcome.event,
            outcome.floor,
            outcome.entry,
            shift,
        ),
        None,
    )
    if marker:
        coder, x = fit_marker(right[0], columns[0], factors[0])
    else:
        coder, x, roles = _fit_sides(sides, columns, factors, wide, sample, response)
    kept_columns = [] if isinstance(coder, Marker) else coder.columns
    if offset is not None:
        kept_columns += offset.columns
    return Design(
        sample=sample.with_columns(x),
        formula=formula,
        names=coder.names,
        terms=coder.terms,
        index=table.index if len(positions) == len(table) else table.index[positions],
        positions=positions,
        n_dropped=n_dropped,
        weighted=weights is not None,
        n_strata=None if groups is None else int(groups.max()) + 1,
        cluster=clusters,
        survey=survey,
        roles=roles,
        response=response,
        simulated=table.simulated,
        marker_labels=coder.labels if isinstance(coder, Marker) else None,
        source=digest(data) if response.kind == "binary" or observed is not None else None,
        groups=members,
        grouping=grouping,
        offset=offset,
        _left=left,
        _surv=surv,
        _right=coder,
        _weights=next(iter(options["weights"] + options["sampling_weights"]), None),
        _event=next(iter(read.specials.get("event", options["event"])), None),
        _strata=layers,
        _snapshot=Snapshot(table, positions, kept_columns),
    )
