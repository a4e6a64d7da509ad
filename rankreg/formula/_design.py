"""The way into the formula layer: a formula and a table in, a Design out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from rankreg.core._roles import MOST_FREE, ColumnRoles
from rankreg.core._sample import Sample
from rankreg.core._survey import Survey
from rankreg.formula._cautions import input_cautions, loss_cautions, warn_of_leak
from rankreg.formula._coding import Coded, code_again, learn_coding
from rankreg.formula._encoder import Encoder
from rankreg.formula._formula import Marker
from rankreg.formula._frame import Frame, model_frame
from rankreg.formula._model import Model, Options, bind_model
from rankreg.formula._offset import Offset
from rankreg.formula._random import Grouping
from rankreg.formula._response import Response
from rankreg.formula._rows import option_values
from rankreg.formula._surv import Outcome
from rankreg.formula.language._namespace import caller_namespace
from rankreg.formula.language._syntax import split_formula
from rankreg.formula.tables._columns import show
from rankreg.formula.tables._snapshot import Snapshot
from rankreg.formula.tables._table import Digest, Table, digest
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Floats, Ints

__all__ = ["Design", "Response", "build_design", "caller_namespace", "rebuild_design"]


@dataclass(frozen=True, eq=False)
class Design:
    """The arrays of a fit, their labels, and the encoder that codes new rows in the same way.

    Attributes
    ----------
    sample : the complete rows of positive weight.
    formula : as typed.
    encoder : what was learnt from these rows. The `encode` methods here are its own.
    index, positions : the labels of the rows used, and their places in the caller's table.
    n_dropped : rows dropped for missing values; those outside `subset` do not count.
    missing_counts : how many of those rows each column lacks, most first. A row may lack several.
        A term that is undefined, such as the log of a negative number, counts under its own name.
    weighted : whether the caller gave frequency weights.
    cluster : (n,) codes 0, 1, ... of the clusters given at the fit, or None.
    survey : how those clusters were drawn, or None. Its weights are scaled to a mean of 1.
    groups : (n,) codes 0, 1, ... of a random intercept's groups, or None.
    roles : how the columns act, where some are nominal or in the dispersion; else None.
    cautions : a sentence for each sign that the table or an option was misread.
    simulated : whether the table says, in its attrs, that it is simulated.
    source : for a binary or censored response, the digest by which ROC curves know the table.
    """

    sample: Sample = field(repr=False)
    formula: str
    encoder: Encoder = field(repr=False)
    index: pd.Index = field(repr=False)
    positions: Ints = field(repr=False)
    n_dropped: int
    missing_counts: dict[str, int]
    weighted: bool
    cluster: Ints | None = field(repr=False)
    survey: Survey | None = field(repr=False)
    groups: Ints | None = field(repr=False)
    roles: ColumnRoles | None = field(repr=False)
    cautions: tuple[str, ...]
    simulated: bool
    source: Digest | None = field(repr=False)
    _model: Model = field(repr=False)
    _snapshot: Snapshot = field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns of `sample.x`."""
        return self.encoder.predictors.names

    @property
    def terms(self) -> dict[str, slice]:
        """Each term's columns, in the formula's order."""
        return self.encoder.predictors.terms

    @property
    def response(self) -> Response:
        """How the response was coded."""
        return self.encoder.response

    @property
    def offset(self) -> Offset | None:
        """The expressions behind `sample.offset`."""
        return self.encoder.offset

    @property
    def grouping(self) -> Grouping | None:
        """The variable and the labels behind `groups`."""
        return self.encoder.grouping

    @cached_property
    def residual_df(self) -> float:
        """The observations less the coefficients and the thresholds. Many thresholds count as one
        intercept in each stratum, as in a linear model."""
        cuts = len(pd.unique(self.sample.y)) - 1
        thresholds = (self.n_strata or 1) * (cuts if cuts <= MOST_FREE else 1)
        rows = self.nobs if self.survey is None else len(self.sample.y)
        return max(rows - len(self.names) - thresholds, 1.0)

    @property
    def nobs(self) -> float:
        """The sum of the frequency weights, or for a survey the number of rows."""
        weights = self.sample.weights
        return float(weights.sum()) if self.survey is None else len(weights)

    @property
    def n_strata(self) -> int | None:
        """The number of strata among the rows used, or None."""
        return None if self.encoder.strata is None else self.encoder.strata.count

    @property
    def marker_labels(self) -> tuple[Any, ...] | None:
        """The ratings behind the codes 0, 1, ... of an ordinal marker, or None."""
        predictors = self.encoder.predictors
        return predictors.labels if isinstance(predictors, Marker) else None

    def encode(self, newdata: Any) -> tuple[Floats, pd.Index]:
        return self.encoder.encode(newdata)

    def encode_response(self, newdata: Any) -> Floats:
        return self.encoder.encode_response(newdata)

    def encode_weights(self, newdata: Any) -> Floats:
        return self.encoder.encode_weights(newdata)

    def encode_event(self, newdata: Any) -> Floats:
        return self.encoder.encode_event(newdata)

    def encode_outcome(self, newdata: Any) -> Outcome:
        return self.encoder.encode_outcome(newdata)

    def encode_strata(self, newdata: Any, as_fitted: bool = True) -> Ints | None:
        return self.encoder.encode_strata(newdata, as_fitted)

    def group_codes(self, spec: Any, role: str) -> Ints:
        """Codes 0, 1, ... for the rows used, from column names or an array given as `role`."""
        return self._snapshot.group_codes(spec, role)


class SameColumns(NamedTuple):
    """In place of a model's data: a `table`, to be coded as that of a `design` was."""

    design: Design
    table: Any


def build_design(
    formula: str, data: Any, *, namespace: Mapping[str, Any], **keywords: Any
) -> Design:
    """Check and code the data of a fit, and warn of any sign that it was misread.

    `namespace` comes from `caller_namespace`, and the `keywords` are the fields of `Options`.
    An ROC function may read one table for several markers, so it issues the `cautions` itself.
    """
    options = Options(**keywords)
    if isinstance(data, SameColumns):
        return rebuild_design(*data, full_rank=not options.wide)
    split_formula(formula)  # so that swapped arguments are blamed on the formula
    table = _read_table(data)
    model, values = bind_model(formula, table, namespace, options)
    frame = model_frame(model, table, values, learn=True)
    coded = learn_coding(formula, model, frame, options)
    warn_of_leak(model, frame, coded.sample)
    cautions = input_cautions(model, frame, coded, options)
    cautions += loss_cautions(frame.n_dropped, len(frame.positions), frame.missing_counts)
    if not options.for_roc:
        for caution in cautions:
            warn(caution)
    return replace(_assemble(model, frame, coded, table, data), cautions=tuple(cautions))


def rebuild_design(design: Design, data: Any, *, full_rank: bool = False) -> Design:
    """The design of another table, with the options, columns, levels and knots of `design`.

    The strata, the groups and the values of the response are those of the new table. A level that
    it lacks leaves a column of zeros, which is an error only with `full_rank`.
    """
    model = design._model
    if arrays := [role for role, expressions in model.by_row.items() if not expressions]:
        raise InputError(
            f"The fit was given an array for {show(arrays)}, which does not carry over to another "
            f"table. Make it a column, and fit with its name, as in {arrays[0]}='name'."
        )
    table = _read_table(data)
    values = {role: option_values(found, table, False) for role, found in model.by_row.items()}
    frame = model_frame(model, table, values, learn=False)
    coded = code_again(design.encoder, design.roles, model, frame, full_rank)
    past = loss_cautions(design.n_dropped, len(design.positions), design.missing_counts)
    losses = loss_cautions(frame.n_dropped, len(frame.positions), frame.missing_counts)
    for caution in losses:
        warn(caution)
    cautions = (*(caution for caution in design.cautions if caution not in past), *losses)
    return replace(_assemble(model, frame, coded, table, data), cautions=cautions)


def _read_table(data: Any) -> Table:
    table = Table(data, keep=True)
    if not len(table):
        raise InputError("data has no rows.")
    return table


def _assemble(model: Model, frame: Frame, coded: Coded, table: Table, data: Any) -> Design:
    encoder, positions = coded.encoder, frame.positions
    columns = [] if isinstance(encoder.predictors, Marker) else encoder.predictors.columns
    if encoder.offset is not None:
        columns += encoder.offset.columns
    has_curve = encoder.response.kind == "binary" or encoder.has_event
    return Design(
        sample=coded.sample,
        formula=encoder.formula,
        encoder=encoder,
        index=table.index if len(positions) == len(table) else table.index[positions],
        positions=positions,
        n_dropped=frame.n_dropped,
        missing_counts=frame.missing_counts,
        weighted="weights" in model.by_row,
        cluster=frame.cluster,
        survey=frame.survey,
        groups=coded.groups,
        roles=coded.roles,
        cautions=(),
        simulated=table.simulated,
        source=digest(data) if has_curve else None,
        _model=model,
        _snapshot=Snapshot(table, positions, columns),
    )
