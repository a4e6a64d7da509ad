"""What a summary says of the rows."""

import numpy as np

from rankreg.core._sample import Sample
from rankreg.formula._design import Design
from rankreg.report._numbers import count
from rankreg.utils._types import Bools


def sample_facts(design: Design) -> list[tuple[str, str]]:
    """What a summary says of the response and the rows."""
    response, sample = design.response, design.sample
    facts = [("Dep. Variable", response.name)]
    if response.labels is not None:
        label = "Higher class" if response.kind == "binary" else "Highest level"
        facts.append((label, str(response.labels[-1])))
    weights = sample.weights if design.survey is None else np.ones(len(sample.y))
    facts.append(("No. Observations", count(weights.sum())))
    if design.weighted:
        facts.append(("Weighted rows", count(len(sample.y))))
    if design.n_dropped:
        facts.append(("Dropped (missing)", count(design.n_dropped)))
    if design.n_strata is not None:
        facts.append(("Strata", count(design.n_strata)))
    if design.survey is not None:
        facts.append(("Sampling strata", count(design.survey.n_layers)))
        facts.append(("Sampling units", count(len(design.survey.layer))))
    elif design.cluster is not None:
        facts.append(("Clusters", count(design.cluster.max() + 1)))
    return facts + [(label, count(weights[rows].sum())) for label, rows in _kinds(sample).items()]


def outcome_of(design: Design) -> str:
    """What a positive coefficient makes likelier."""
    response = design.response
    if design.sample.event is not None:
        return "a longer time"
    if response.kind == "binary" and response.labels is not None:
        return f"{response.name} = {response.labels[1]}"
    return f"a higher {response.name}"


def _kinds(sample: Sample) -> dict[str, Bools]:
    """The rows of each kind of observation that is worth a count."""
    if sample.floor is None:
        kinds = {} if sample.event is None else {"Censored": ~sample.event}
        if sample.entry is not None:
            kinds["Entered late"] = sample.entry >= sample.y[sample.exact].min()
        return kinds
    left, wide = sample.floor == -np.inf, sample.floor < sample.y
    kinds = {
        "Observed exactly": sample.exact,
        "Left-censored": left & wide,
        "Interval-censored": ~left & wide,
        "Right-censored": ~sample.exact & ~wide,
    }
    return {label: rows for label, rows in kinds.items() if rows.any()}
