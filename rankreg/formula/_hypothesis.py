"""Linear hypotheses about the coefficients, which patsy reads from text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats


def parse_constraints(
    hypothesis: Any, names: Sequence[str], terms: Mapping[str, slice]
) -> tuple[Floats, Floats]:
    """Rows and values of `rows @ params = values`. A term's name stands for all its columns."""
    from patsy import DesignInfo, PatsyError

    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    if isinstance(hypothesis, list) and all(isinstance(text, str) for text in hypothesis):
        hypothesis = [_spell_out(text, names, terms) for text in hypothesis]
    try:
        parsed = DesignInfo(list(names)).linear_constraint(hypothesis)
    except (PatsyError, ValueError, TypeError) as error:
        reason = getattr(error, "message", error)
        raise InputError(
            f"Cannot read the hypothesis {hypothesis!r}: {reason}. "
            f"The coefficients are {', '.join(names)}."
        ) from None
    rows, values = np.array(parsed.coefs, float), np.array(parsed.constants, float).ravel()
    if not rows.any(axis=1).all():
        raise InputError(f"The hypothesis {hypothesis!r} has a row that involves no coefficient.")
    if np.linalg.matrix_rank(np.column_stack([rows, values])) > np.linalg.matrix_rank(rows):
        raise InputError(f"The parts of the hypothesis {hypothesis!r} contradict each other.")
    return rows, values


def _spell_out(text: str, names: Sequence[str], terms: Mapping[str, slice]) -> str:
    """Replace 'C(g)' or 'C(g) = 0', between commas, with the term's columns."""
    for term, columns in terms.items():
        if term not in names:
            bare = re.sub(r"^(?:C|factor)\((\w+)\)$", r"\1", term)
            spelt = "|".join(map(re.escape, {term, bare} - set(names)))
            listed = ", ".join(names[columns]).replace("\\", "\\\\")
            text = re.sub(rf"(^|,)\s*(?:{spelt})\s*(?:=\s*0\s*)?(?=,|$)", rf"\g<1>{listed}", text)
    return text
