"""`save` and `load`: the fields of a model's file, which docs/file-format.md describes."""

from collections.abc import Callable
from typing import Any

from rankreg.base._result import Result, as_count
from rankreg.formula.plain._checks import NONE, expect, fields, read_floats, write_floats
from rankreg.formula.plain._encoder import encoder_from_data, encoder_to_data
from rankreg.prediction._rank_rule import RankRule
from rankreg.prediction._scorer import Scorer
from rankreg.saving._file import read_file, write_file
from rankreg.saving._saved_model import SavedClassifier, SavedMixedModel, SavedModel
from rankreg.saving._scorer import scorer_from_data, scorer_to_data
from rankreg.saving._tables import (
    CoefficientTable,
    check_summary,
    covariance_from_data,
    covariance_to_data,
    summary_to_data,
)
from rankreg.utils._errors import InputError, RankregWarning, ignoring


def save(
    path: Any,
    fit: Result,
    scale: str,
    scorer: Scorer,
    in_logs: Callable[[], tuple[str, Result]],
    rule: RankRule | None,
) -> None:
    """Save a fit. `in_logs` gives the name of its ratios, and the fit in their logarithms."""
    encoder, problem = encoder_to_data(scorer.encoder), fit._inference.problem
    ratios: Any
    with ignoring(RankregWarning):  # the summary repeats them
        try:
            label, logs = in_logs()
            ratios = {"name": label, "logarithms": CoefficientTable.of(logs).to_data()}
        except InputError as error:
            ratios = str(error)
        data = {
            "observations": float(fit.nobs),
            "scale": scale,
            "coefficients": CoefficientTable.of(fit).to_data(),
            "cov_type": fit.cov_type,
            "covariance": problem or covariance_to_data(fit.cov_params().to_numpy()),
            "ratios": ratios,
            "encoder": encoder,
            "predictions": scorer_to_data(scorer),
            "rank_rule": rule and {name: write_floats(v) for name, v in rule._asdict().items()},
            "summary": summary_to_data(fit.summary()),
        }
    model_from_data(data)  # so that no file is written that would not load
    write_file(path, data)


def load(path: Any) -> SavedModel:
    """Load a model that a fit's `save` wrote, in this release or any earlier one.

    No code from the file is run.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    SavedModel
        It has the fit's `predict` methods, `score`, coefficients and summary.

    Raises
    ------
    InputError
        If the file is damaged, cut short, too large, of a newer format, or no saved model.

    Examples
    --------
    >>> import rankreg as rr
    >>> rr.orm("inlf ~ kidslt6 + educ", rr.datasets.load_mroz()).save("works.json")
    >>> rr.load("works.json").predict({"kidslt6": [0], "educ": [12]}, "class").tolist()
    [1]
    """
    return model_from_data(read_file(path))


def model_from_data(data: dict[str, Any]) -> SavedModel:
    """The model of some plain data, whose parts must agree with one another."""
    nobs, scale, table, cov_type, cov, ratios, encoder, scorer, rule, summary = fields(
        data,
        "the model",
        observations=float,
        scale=str,
        coefficients=dict,
        cov_type=str,
        covariance=(list, str),
        ratios=(dict, str),
        encoder=dict,
        predictions=dict,
        rank_rule=(dict, NONE),
        summary=dict,
    )
    encoder = encoder_from_data(encoder)
    names = encoder.predictors.names
    with ignoring(RuntimeWarning):  # the checks may overflow on a damaged number
        table = CoefficientTable.from_data(table, names)
        scorer = scorer_from_data(scorer, encoder, table.columns[0])
        if not isinstance(cov, str):
            cov = covariance_from_data(cov, table.columns[1])
    if not isinstance(ratios, str):
        label, logs = fields(ratios, "the ratios", name=str, logarithms=dict)
        ratios = label, CoefficientTable.from_data(logs, names)
    check_summary(summary)
    parts = as_count(nobs), scale, cov_type, scorer, table, cov, ratios, summary
    if rule is None:
        return (SavedModel if encoder.grouping is None else SavedMixedModel)(*parts)
    expect(encoder.response.kind == "binary", "a rank rule needs two classes")
    return SavedClassifier(*parts, _read_rule(rule, len(names)))


def _read_rule(data: Any, k: int) -> RankRule:
    cuts, centre, slopes = fields(data, "the rank rule", cuts=list, centre=list, slopes=list)
    cuts = read_floats(cuts, "the rank rule's cuts", finite=False, size=2)
    expect(cuts[0] <= cuts[1], "the rank rule's cuts are not in order")
    return RankRule(
        cuts, *(read_floats(each, "the rank rule", size=k) for each in (centre, slopes))
    )
