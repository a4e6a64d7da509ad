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
    parts = [hypothesis]
    if isinstance(hypothesis, list) and all(isinstance(text, str) for text in hypothesis):
        parts = [part for text in hypothesis for part in _split(text, names, terms)] or parts
    try:
        parsed = [DesignInfo(list(names)).linear_constraint(part) for part in parts]
    except RecursionError:
        raise InputError(
            "The hypothesis is too long to read as text. Name a whole term, or pass a matrix."
        ) from None
    except (PatsyError, ValueError, TypeError) as error:
        reason = getattr(error, "message", error)
        raise InputError(
            f"Cannot read the hypothesis {hypothesis!r}: {reason}. "
            f"The coefficients are {', '.join(names)}."
        ) from None
    rows = np.vstack([part.coefs for part in parsed], dtype=float)
    values = np.vstack([part.constants for part in parsed], dtype=float).ravel()
    if not rows.any(axis=1).all():
        raise InputError(f"The hypothesis {hypothesis!r} has a row that involves no coefficient.")
    if np.linalg.matrix_rank(np.column_stack([rows, values])) > np.linalg.matrix_rank(rows):
        raise InputError(f"The parts of the hypothesis {hypothesis!r} contradict each other.")
    return rows, values


def _split(text: str, names: Sequence[str], terms: Mapping[str, slice]) -> list[str | Floats]:
    """The parts of a text: rows for each 'C(g)' or 'C(g) = 0' between commas, and the text around
    them. patsy's parser recurses at each comma, so it could not read a long term spelt out."""
    columns: dict[str, slice] = {}
    for term in terms:
        if term not in names:
            for spelling in {term, re.sub(r"^(?:C|factor)\((\w+)\)$", r"\1", term)} - set(names):
                columns.setdefault(spelling, terms[term])
    if not (columns and text):
        return [text]
    spelt = "|".join(map(re.escape, columns))
    pieces = re.split(rf"(?:^|,)\s*({spelt})\s*(?:=\s*0\s*)?(?=,|$)", text)
    return [
        np.eye(len(names))[columns[piece]] if place % 2 else piece.removeprefix(",")
        for place, piece in enumerate(pieces)
        if piece
    ]
