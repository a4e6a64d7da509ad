"""The third step of a design: the variables of the complete rows as arrays of numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankreg.core._roles import DISPERSION, LOCATION, ColumnRoles
from rankreg.core._sample import Sample, cut_offs
from rankreg.formula._collinear import check_columns
from rankreg.formula._encoder import Encoder
from rankreg.formula._formula import Marker, check_marker_strata, check_two_classes, fit_marker
from rankreg.formula._frame import Frame
from rankreg.formula._model import Model, Options
from rankreg.formula._nominal_dispersion import join_sides
from rankreg.formula._offset import Offset
from rankreg.formula._predictors import Predictors, fit_predictors
from rankreg.formula._random import Grouping
from rankreg.formula._response import Response, read_response
from rankreg.formula._rows import Strata
from rankreg.formula._surv import Outcome
from rankreg.formula.tables._columns import show
from rankreg.formula.tables._options import group_codes, read_event
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Coded:
    """The arrays of a fit, as in the design, and the encoder that gave them."""

    encoder: Encoder
    sample: Sample
    groups: Ints | None
    roles: ColumnRoles | None = None


def learn_coding(formula: str, model: Model, frame: Frame, options: Options) -> Coded:
    """Learn the levels, contrasts and labels of a model's variables, and code its rows."""
    left, status = model.formula.left, frame.response[-1]
    if status.factor is not None and status.factor.contrast is not None:
        raise InputError(
            f"A contrast means nothing in the response {left.name!r}. Name the higher of two "
            "classes with positive=, or give an order with C(y, levels=[lowest, ..., highest])."
        )
    if options.for_roc and "event" not in model.by_row:
        marker, scores = model.predictors[0], frame.predictors[0]
        check_two_classes(left.name, status.column, marker.name, scores.column)
    order = None if status.factor is None else status.factor.levels
    coded = _code_rows(formula, model, frame, model.positive, order)
    if not options.marker:
        return _with_predictors(coded, *_fit_sides(model, frame, coded))
    if coded.sample.strata is not None and "strata" in model.formula.specials:
        check_marker_strata(coded.sample.strata, frame.by_row["strata"])
    (marker,), (scores,) = model.predictors, frame.predictors
    return _with_predictors(coded, *fit_marker(marker, scores.column, scores.factor), None)


def code_again(
    encoder: Encoder, roles: ColumnRoles | None, model: Model, frame: Frame, full_rank: bool
) -> Coded:
    """Code the rows of another table with an encoder's columns, and its order of the classes."""
    fitted, predictors = encoder.response, encoder.predictors
    assert isinstance(predictors, Predictors)
    if fitted.labels is not None and fitted.values is None:
        coded = _code_rows(encoder.formula, model, frame, None, fitted.declared or fitted.labels)
    else:
        coded = _code_rows(encoder.formula, model, frame, model.positive, None)
    response, sample = coded.encoder.response, coded.sample
    same_classes = response.labels == fitted.labels
    if fitted.values is not None and not same_classes:
        raise InputError(
            f"The response {fitted.name!r} had the two values {show(fitted.labels or ())} at the "
            "fit, and has others in this table."
        )
    if roles is not None and roles.cuts is not None:
        cuts = cut_offs(sample)
        if (roles.of_column >= 0).any() and not (same_classes and np.array_equal(cuts, roles.cuts)):
            raise InputError(
                f"A nominal term has a coefficient for each cut-off of {fitted.name!r}, and this "
                "table has other cut-offs than the fit's. Merge the rare classes in both."
            )
        roles = replace(roles, cuts=cuts)
    x = np.empty((len(sample.y), 0))
    if predictors.variables:
        values = dict(zip(model.predictors, frame.predictors, strict=True))
        x = predictors.matrix([v.encode(values[v.expression].column) for v in predictors.variables])
    if full_rank and not model.wide:
        _check_rank(x, predictors, sample.strata, roles)
    return _with_predictors(coded, predictors, x, roles)


def _code_rows(formula: str, model: Model, frame: Frame, positive: Any, order: Any) -> Coded:
    """Code all but the predictors: the response, strata, offset and groups."""
    response, outcome = _code_outcome(model, frame, positive, order)
    strata, codes = None, None
    if "strata" in frame.by_row:
        codes = group_codes(frame.by_row["strata"], "strata")
        strata = Strata.of(model.by_row["strata"], frame.by_row["strata"], codes)
    grouping, groups = None, None
    if "random" in frame.by_row:
        (column,) = frame.by_row["random"].values()
        grouping, groups = Grouping.learn(model.by_row["random"][0], column)
    offset = Offset(tuple(model.formula.offsets)) if frame.offsets else None
    encoder = Encoder(
        formula=formula,
        predictors=Predictors((), (), {}),
        response=response,
        left=model.formula.left,
        surv=model.formula.surv,
        has_event="event" in model.by_row,
        event=model.expression("event"),
        weights=model.expression("weights", "sampling_weights"),
        strata=strata,
        offset=offset,
        grouping=grouping,
    )
    sample = Sample(
        x=np.empty((len(outcome.y), 0)),
        weights=frame.weights,
        strata=codes,
        offset=None if offset is None else offset.total(frame.offsets),
        **outcome._asdict(),
    )
    return Coded(encoder, sample, groups)


def _code_outcome(
    model: Model, frame: Frame, positive: Any, order: Any
) -> tuple[Response, Outcome]:
    formula, observed = model.formula, None
    for name, column in frame.by_row.get("event", {}).items():
        event, spelt = model.expression("event"), None
        if event is not None:
            spelt = f"`{name}`" if name in event.columns and not name.isidentifier() else name
        observed = read_event(column, name, spelt)
    if formula.surv is not None:
        return formula.surv.read(frame.response, observed)
    column, censored = frame.response[0].column, observed is not None
    response, y = read_response(formula.left.name, column, positive, order, censored)
    return response, Outcome(y, observed)


def _fit_sides(
    model: Model, frame: Frame, coded: Coded
) -> tuple[Predictors, Floats, ColumnRoles | None]:
    """Code the predictors of the formula, and those of any nominal and dispersion terms."""
    fitted, values, sample = {}, iter(frame.predictors), coded.sample
    for option, side in model.sides.items():
        own = [next(values) for _ in side.right]
        fitted[option] = fit_predictors(side.terms, side.right, own, sample, model.wide)
    if len(fitted) > 1:
        return join_sides(fitted, sample, coded.encoder.response)
    predictors, x = fitted["formula"]
    if not model.wide:
        check_columns(x, predictors.names, sample.strata)
    return predictors, x, None


def _check_rank(
    x: Floats, predictors: Predictors, strata: Ints | None, roles: ColumnRoles | None
) -> None:
    if roles is None:
        return check_columns(x, predictors.names, strata)
    names = np.array(predictors.names)
    shifts, spreads = np.isin(roles.of_column, (LOCATION, 0)), roles.of_column == DISPERSION
    check_columns(x[:, shifts], names[shifts].tolist(), strata)
    check_columns(x[:, spreads], names[spreads].tolist(), None)


def _with_predictors(
    coded: Coded, predictors: Predictors | Marker, x: Floats, roles: ColumnRoles | None
) -> Coded:
    encoder = replace(coded.encoder, predictors=predictors)
    return Coded(encoder, coded.sample.with_columns(x), coded.groups, roles)
