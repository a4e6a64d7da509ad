"""A table of tests, as a DataFrame that prints tidily."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from rankreg.report._text import count, number, pvalue
from rankreg.utils._version import Versioned

_FORMATS: dict[str, Callable[[float], str]] = {
    "df": count,
    "concordance": number,
    "gain": "{:.4f}".format,
    "statistic": "{:.3f}".format,
    "chi2": "{:.3f}".format,
    "T2": "{:.3f}".format,
    "lr_statistic": "{:.3f}".format,
    "pvalue": pvalue,
    "lr_pvalue": pvalue,
    "P>chi2": pvalue,
    "P>T2": pvalue,
}


class TableOfTests(Versioned, pd.DataFrame):
    """It shows few decimals, whole labels, and blanks for NaN. Its values are not rounded, and
    what is computed from it is a plain DataFrame."""

    def __repr__(self) -> str:
        return self.to_string(**self._looks())

    def _repr_html_(self) -> str:
        return self.to_html(classes="tex2jax_ignore mathjax_ignore", **self._looks())

    def _looks(self) -> dict[str, Any]:
        return {"formatters": _FORMATS, "na_rep": "", "index_names": False}
