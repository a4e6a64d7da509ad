"""Signs that a table or an option was misread. The reading follows a rule, so each only warns."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rankreg.core._sample import Sample
from rankreg.formula._coding import Coded
from rankreg.formula._formula import Marker
from rankreg.formula._frame import Frame, list_counts
from rankreg.formula._model import Model, Options
from rankreg.formula.language._expression import Expression
from rankreg.formula.language._factors import Recoding
from rankreg.formula.language._nodes import Call, Input, walk
from rankreg.formula.tables._columns import factorize, show
from rankreg.formula.tables._labels import (
    are_numbered,
    as_numbers_line,
    blank_cautions,
    control_comes_last,
    is_labelled_number,
    suggests,
)
from rankreg.formula.tables._options import blank_group_cautions
from rankreg.utils._errors import warn
from rankreg.utils._types import Floats

#: A status has no more codes than this, and shows itself in so many rows; in fewer than the least,
#: a predictor could match the events by chance.
_MOST_CODES, _ROWS_SEEN, _LEAST_ROWS = 5, 1000, 20
#: Where more of a censored response than this share is negative, it is no follow-up time.
_FEW_NEGATIVE = 0.1
#: Weights with a smaller mean than this are shares, under which every error is too large.
LEAST_MEAN_WEIGHT = 0.5


def input_cautions(model: Model, frame: Frame, coded: Coded, options: Options) -> list[str]:
    """A sentence for each sign that the table or an option was misread."""
    cautions = [
        *_blank_labels(frame, coded),
        *_labelled_numbers(model, frame),
        *_alphabetical_orders(model, options),
        *_non_answers(coded),
        *_censoring_flag(model, options),
        *_negative_times(coded),
    ]
    if not options.for_roc:  # a curve has its own words for these two
        cautions += _control_as_higher(model, coded)
        # A sandwich over clusters suits any weights but shares, which leave too few observations.
        shares = frame.weights.mean() < LEAST_MEAN_WEIGHT
        if "weights" in model.by_row and (shares or frame.cluster is None):
            cautions += fraction_cautions(frame.weights)
    return list(dict.fromkeys(cautions))


def loss_cautions(n_dropped: int, n_used: int, counts: Mapping[str, int]) -> list[str]:
    """A sentence if missing values cost over half of the rows."""
    if n_dropped <= n_used:
        return []
    return [
        f"Missing values leave only {n_used:,} of {n_used + n_dropped:,} rows, which may differ "
        f"from the others. Values are missing for {list_counts(counts, 3)} rows. Leave out those "
        "predictors, or impute them and pool the fits. To choose the rows on purpose, give subset=."
    ]


def fraction_cautions(weights: Floats) -> list[str]:
    """A sentence if weights that count as frequencies are not whole numbers."""
    if np.allclose(weights, np.rint(weights), rtol=1e-6, atol=0):
        return []
    return [
        f"Weights are frequencies, so the standard errors are those of {weights.sum():,.6g} "
        f"observations, but the weights of these {len(weights):,} rows are not whole numbers. Give "
        "survey or propensity weights to orm or pim as sampling_weights=."
    ]


def warn_of_leak(model: Model, frame: Frame, sample: Sample) -> None:
    """Warn where "." has brought in the column that an array of events was made from."""
    formula = model.formula
    if "event" not in model.by_row or not formula.dotted:
        return
    observed = sample.exact[:_ROWS_SEEN]
    for expression, value in zip(formula.right, frame.predictors, strict=False):
        if expression in formula.dotted and len(observed) >= _LEAST_ROWS and not observed.all():
            column = value.column[:_ROWS_SEEN]
            if len(set(column[: _MOST_CODES + 1])) > _MOST_CODES:
                continue
            codes, distinct = factorize(column, expression.name)
            if len(distinct) <= _MOST_CODES and not {*codes[observed]} & {*codes[~observed]}:
                warn(
                    f"The predictor {expression.name!r} tells which responses are censored. If it "
                    f"is the status, leave it out: '{formula.left.name} ~ . - {expression.name}'."
                )


def _blank_labels(frame: Frame, coded: Coded) -> Iterator[str]:
    encoder, predictors = coded.encoder, coded.encoder.predictors
    labelled = [(encoder.left, encoder.response.labels)]
    if isinstance(predictors, Marker):
        labelled.append((predictors.expression, predictors.labels))
    else:
        labelled += [(variable.expression, variable.levels) for variable in predictors.variables]
    for expression, labels in labelled:
        if labels is not None and not _lists_levels(expression):
            yield from blank_cautions(expression.columns[0], labels, "a level")
    for role in ("strata", "cluster", "sampling_strata", "random"):
        yield from blank_group_cautions(frame.by_row.get(role, {}))


def _lists_levels(expression: Expression) -> bool:
    """Whether the formula itself gives the levels of a factor."""
    for node in walk(expression.tree):
        if isinstance(node, Call):
            second = node.function in ("factor", "factor as a term", "ordered") and node.args[1:]
            if second or "levels" in node.options:
                return True
    return False


def _labelled_numbers(model: Model, frame: Frame) -> Iterator[str]:
    for expression, value in zip(model.predictors, frame.predictors, strict=True):
        name, column = expression.name, value.column
        bare = expression.tree is None and isinstance(column, pd.Categorical)
        if bare and is_labelled_number(column.dtype):
            yield (
                f"{name!r} is a factor with {len(column.categories):,} levels that are mostly "
                "numbers, as pandas reads a number that has value labels, so each level gets a "
                f"coefficient. For one slope, write {as_numbers_line(name)}. For a factor, write "
                f"factor({name})."
            )
    for expression in (*model.predictors, *model.formula.offsets):
        for node in walk(expression.tree):
            if isinstance(node, Call) and node.function in ("as.numeric", "as.integer"):
                for source in node.args:
                    if isinstance(source, Input) and _has_other_codes(source):
                        yield (
                            f"{node.function}({source.name}) numbers the levels from 1, and does "
                            "not give the numbers that they show. For those, write "
                            f"{as_numbers_line(source.name)}."
                        )


def _has_other_codes(source: Input) -> bool:
    """Whether a column is a factor of numbers that are not 1, 2, ..."""
    if not isinstance(source.dtype, pd.CategoricalDtype) or not is_labelled_number(source.dtype):
        return False
    return list(source.dtype.categories) != list(range(1, len(source.dtype.categories) + 1))


def _alphabetical_orders(model: Model, options: Options) -> Iterator[str]:
    for expression in (model.formula.left, *model.predictors):
        ranked = options.marker or expression is model.formula.left
        for node in walk(expression.tree):
            # The dummies of a predictor do not depend on the order of its levels.
            if isinstance(node, Call) and (ranked or node is not expression.tree):
                state = node.state
                if isinstance(state, Recoding) and state.ordered and _sorted_text(node, state):
                    yield (
                        f"{expression.name!r} orders the labels by the alphabet: "
                        f"{show(state.levels, 7)}. Give their order, as in "
                        f"ordered({expression.columns[0]}, levels=c(lowest, ..., highest))."
                    )


def _sorted_text(node: Call, state: Recoding) -> bool:
    levels, source = list(state.levels), node.args[0]
    dtype = source.dtype if isinstance(source, Input) else None
    if state.listed or (isinstance(dtype, pd.CategoricalDtype) and dtype.ordered):
        return False
    text = len(levels) > 2 and all(isinstance(level, str) for level in levels)
    return text and levels == sorted(levels) and not are_numbered(levels)


def _non_answers(coded: Coded) -> Iterator[str]:
    """A label such as "Don't know" in the middle of a scale was put there on purpose."""
    encoder = coded.encoder
    scales = [(encoder.left, encoder.response.labels)]
    if isinstance(encoder.predictors, Marker):
        scales.append((encoder.predictors.expression, encoder.predictors.labels))
    for expression, labels in scales:
        if labels is None or len(labels) < 3 or _lists_levels(expression):
            continue
        flags = np.array([suggests(label, "no answer") for label in labels])
        at_ends = np.logical_and.accumulate(flags) | np.logical_and.accumulate(flags[::-1])[::-1]
        if found := [label for label, flag in zip(labels, at_ends, strict=True) if flag]:
            name, end = expression.columns[0], "top" if flags[-1] else "bottom"
            yield (
                f"{expression.name!r} ranks {show(found)} at the {end} "
                "of its scale, as if that were an answer. To treat those rows as missing, write "
                f"data[{name!r}] = data[{name!r}].mask(data[{name!r}].isin({found!r}))."
            )


def _control_as_higher(model: Model, coded: Coded) -> list[str]:
    response = coded.encoder.response
    chosen = model.positive is not None or _lists_levels(model.formula.left)
    if chosen or response.kind != "binary" or not control_comes_last(response.labels or ()):
        return []
    lower, higher = response.labels or ()
    return [
        f"{higher!r} comes last, so it is the higher class of {response.name!r}, and a positive "
        f"sign points to it. For {lower!r}, pass positive={lower!r}; to keep this order, pass "
        f"positive={higher!r}."
    ]


def _censoring_flag(model: Model, options: Options) -> list[str]:
    event = model.expression("event")
    if event is not None:
        nodes = list(walk(event.tree))
        plain = all(isinstance(node, Input) or node.function == "_status_" for node in nodes)
        name = event.columns[0] if plain else None
    else:  # a comparison keeps the name of its Series, but is logical
        logical = isinstance(options.event, pd.Series) and options.event.dtype.kind == "b"
        name = None if logical else options.event_name
    if name is None or not suggests(name, "censoring flag"):
        return []
    spelt = name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"
    return [
        f"A 1 in {name!r} is read as an observed response, but the name suggests that it marks a "
        f"censored one. If it does, write {spelt} == 0 in its place; if not, write {spelt} == 1."
    ]


def _negative_times(coded: Coded) -> list[str]:
    encoder, y = coded.encoder, coded.sample.y
    left, timed = encoder.left, encoder.has_event and coded.sample.floor is None
    if not timed or left.tree is not None or encoder.response.holds == "dates":
        return []
    negative = y[y < 0]
    if not len(negative) or suggests(left.name, "logarithm"):
        return []
    one_code = (negative == negative[0]).all() and 2 * len(negative) < len(y)
    if not one_code and len(negative) > _FEW_NEGATIVE * len(y):
        return []
    return [
        f"The time {left.name!r} is negative in {len(negative):,} of the {len(y):,} rows, down to "
        f"{negative.min():g}, and those rank as the shortest. If they are errors or codes for a "
        "missing value, make them missing, or leave them out with subset=."
    ]
