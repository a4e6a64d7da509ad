"""The different spellings of one term, which a table of several fits shows in one row."""

import re
from collections.abc import Iterable

#: Quoted text and factor levels, inside which spaces and spelling matter.
_VERBATIM = re.compile(r"""('[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\])""")
_SPELLINGS = {r"\s+": "", r"\b(np|numpy)\.": "", r"\b(as\.)?factor\(": "C(", r"\^": "**"}


def canonical(term: str) -> str:
    """A key that is the same for `I(x^2)` and `I(x ** 2)`, `log(x)` and `np.log(x)`, `g[T.b]`,
    `C(g)[T.b]` and `factor(g)[T.b]`, a quoted name and a bare one, and `a:b` and `b:a`."""
    if re.fullmatch(r"[\w .]+", term):  # a plain name, which needs no quotes here
        return term
    parts = _VERBATIM.split(re.sub(r"""\bQ\((['"])(.*?)\1\)""", r"`\2`", term))
    for i in range(0, len(parts), 2):
        for pattern, replacement in _SPELLINGS.items():
            parts[i] = re.sub(pattern, replacement, parts[i])
    key = "".join(p[1:-1] if p[:1] == "`" else p.replace('"', "'") for p in parts)
    key = re.sub(r"\bC\(([^(),]*)\)(?=\[)", r"\1", key)
    key = re.sub(r"(\[(?:T\.)?-?\d+)\.0\]", r"\1]", key)
    return ":".join(sorted(re.split(r":(?![^\[(]*[\])])", key)))


class TermNames:
    """Gives each term the spelling in which it was first met."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def add(self, terms: Iterable[str]) -> list[str]:
        """The names for one fit's terms. Two terms of one fit are never the same term."""
        keys = {term: canonical(term) for term in terms}
        shared = list(keys.values())
        return [
            self._first.setdefault(key, term) if shared.count(key) == 1 else term
            for term, key in keys.items()
        ]

    def find(self, term: str) -> str:
        """The name of a term in any spelling."""
        return self._first.get(canonical(str(term)), term)
