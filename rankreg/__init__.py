"""Regression and ROC analysis when only the order of the response can be trusted."""

from rankreg import datasets
from rankreg._errors import FitError, InputError, RankregWarning, TooLargeError

__version__ = "0.1.0"

__all__ = [
    "FitError",
    "InputError",
    "RankregWarning",
    "TooLargeError",
    "datasets",
]
