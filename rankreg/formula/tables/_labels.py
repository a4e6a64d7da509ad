"""Labels and column names that suggest a misread table, for the regressions and the ROC curves."""

import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

#: For each suspicion, the words that raise it. They are matched in lower case.
_WORDS = {
    "control": r".*\b(controls?|ctrl|ctl|hc|healthy|normals?|benign|neg|negatives?|no|non[a-z]*|not"
    r"|absent|unchecked|unaffected|uninfected)\b.*",
    "good outcome": r".*\b(free|well|good|alive|survived|survivors?)\b.*",
    "no answer": r"(i )?(don t|dont|do not|does not|doesn t) know\b.*|dk( na)?|refus(ed|al)\b.*"
    r"|no (answer|response|opinion)|not (applicable|asked|answered|ascertained|stated|known)\b.*"
    r"|(prefer not|declined?) to \w+|can(not| t) (say|choose)|inapplicable|iap|missing|unknown"
    r"|n ?a",
    "censoring flag": r"(?!.*\b(not|non|un)\b).*\b(cnsr|censor(ed|ing)?)\b.*",
    "logarithm": r"(log|ln).*|.*\b(log|ln)",
}
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii"]
#: A factor with so many numbers among its levels is more likely a measurement.
_MANY_NUMBERS = 10


def suggests(label: object, suspicion: str) -> bool:
    """Whether a label, without its digits and punctuation, has the words of a suspicion."""
    words = " ".join(re.findall(r"[^\W\d_]+", str(label).casefold()))
    return re.fullmatch(_WORDS[suspicion], words) is not None


def control_comes_last(labels: Sequence[Any], *, diagnosis: bool = False) -> bool:
    """Whether the second of two classes is named as controls are, and the first is not.

    In a `diagnosis` the cases have the bad outcome, so a good outcome also marks the controls.
    """
    suspicions = ["control", "good outcome"] if diagnosis else ["control"]
    return [any(suggests(label, each) for each in suspicions) for label in labels] == [False, True]


def blank_cautions(name: str, labels: Iterable[Any], counts_as: str) -> list[str]:
    """A sentence if a column has the blank text that SPSS and Stata store for a missing value."""
    blanks = [label for label in labels if isinstance(label, str) and not label.strip()]
    if not blanks:
        return []
    return [
        f"{name!r} has the blank label {blanks[0]!r}, which counts as {counts_as}. SPSS and Stata "
        "store missing text so. To treat it as missing, write "
        f"data[{name!r}] = data[{name!r}].mask(data[{name!r}].isin({blanks!r}))."
    ]


def are_numbered(labels: Sequence[str]) -> bool:
    """Whether rising numbers, letters or Roman numerals show that labels are in their order."""
    words = zip(*(re.findall(r"[^\W_]+", label.casefold()) for label in labels), strict=False)
    firsts = next((column for column in words if len(set(column)) > 1), ("",))
    if all(len(first) == 1 for first in firsts) and len(set(firsts)) == len(labels):
        return True
    if all(first in _ROMAN for first in firsts):
        return True
    found = (re.findall(r"(?:(?<![^\s(\[])-)?\d+(?:\.\d+)?", label) for label in labels)
    numbers = [tuple(map(float, texts)) for texts in found]
    return all(numbers) and numbers == sorted(set(numbers))


def count_numbers(labels: Sequence[Any]) -> int:
    """How many of some labels are numbers."""
    return sum(isinstance(label, Real) and not isinstance(label, bool) for label in labels)


def is_labelled_number(dtype: Any) -> bool:
    """Whether a categorical type is what pandas makes of a number that has a few value labels.

    pandas gives floats for SPSS, and an order for Stata. Integers with no order are the caller's
    own factor, such as years or schools.
    """
    categories = dtype.categories
    numbers = count_numbers(categories)
    own_factor = categories.dtype.kind in "iu" and not dtype.ordered
    return numbers >= _MANY_NUMBERS and 2 * numbers > len(categories) and not own_factor


def as_numbers_line(name: str) -> str:
    """The line that turns a factor of numbers into those numbers, and its other labels to NaN."""
    return f"data[{name!r}] = pd.to_numeric(data[{name!r}].astype(object), errors='coerce')"
