"""Regression and ROC analysis when only the order of the response can be trusted."""

from rankreg import datasets
from rankreg._errors import FitError, InputError, RankregWarning, TooLargeError
from rankreg.models._best_subset import best_subset
from rankreg.models._binormal_roc import binormal_roc
from rankreg.models._compare import compare
from rankreg.models._eqr import eqr
from rankreg.models._mrc import mrc
from rankreg.models._mrss import mrss
from rankreg.models._plot_roc import plot_roc
from rankreg.models._roc import roc
from rankreg.models._roc_test import roc_test
from rankreg.models._spearmax import spearmax
from rankreg.models._tgqr import tgqr
from rankreg.report._comparison import Comparison
from rankreg.results._best_subset import BestSubsetResult
from rankreg.results._binormal_roc import BinormalRocResult
from rankreg.results._index import IndexResult
from rankreg.results._mrc import MRCResult
from rankreg.results._mrss import MRSSResult
from rankreg.results._rank_response import QuantileResult, SpearmaxResult
from rankreg.results._roc import RocResult
from rankreg.results._roc_test import RocTestResult

__version__ = "0.1.0"

__all__ = [
    "BestSubsetResult",
    "BinormalRocResult",
    "Comparison",
    "FitError",
    "IndexResult",
    "InputError",
    "MRCResult",
    "MRSSResult",
    "QuantileResult",
    "RankregWarning",
    "RocResult",
    "RocTestResult",
    "SpearmaxResult",
    "TooLargeError",
    "best_subset",
    "binormal_roc",
    "compare",
    "datasets",
    "eqr",
    "mrc",
    "mrss",
    "plot_roc",
    "roc",
    "roc_test",
    "spearmax",
    "tgqr",
]
