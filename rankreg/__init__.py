"""Regression and ROC analysis when only the order of the response can be trusted."""

from rankreg import datasets
from rankreg.curves.models._binormal_roc import binormal_roc
from rankreg.curves.models._compare_roc import compare_roc, plot_roc
from rankreg.curves.models._roc import roc
from rankreg.curves.models._roc_test import roc_test
from rankreg.curves.results._binormal import BinormalRocResult
from rankreg.curves.results._binormal_at import BinormalCurves
from rankreg.curves.results._comparison import RocComparison, RocTestResult
from rankreg.curves.results._empirical import RocResult
from rankreg.index.common._result import IndexResult
from rankreg.index.direction._best_subset import BestSubsetResult, best_subset
from rankreg.index.direction._mrc import MRCResult, mrc
from rankreg.index.direction._mrss import MRSSResult, mrss
from rankreg.index.direction._quantile import QuantileResult, eqr, tgqr
from rankreg.index.direction._spearmax import SpearmaxResult, spearmax
from rankreg.index.orm._mixed_result import MixedOrmResult
from rankreg.index.orm._orm import orm
from rankreg.index.orm._penalized_result import BoundedOrmResult, PenalizedOrmResult
from rankreg.index.orm._result import OrmResult
from rankreg.index.pim._pim import PimResult, pim
from rankreg.index.pim._win_odds import WinOdds
from rankreg.postestimation._anova import anova
from rankreg.postestimation._compare import compare
from rankreg.postestimation._concordance import ConcordanceResult, concordance
from rankreg.postestimation._cross_validate import cross_validate
from rankreg.postestimation._cross_validation import CrossValidation
from rankreg.postestimation._pool import pool
from rankreg.postestimation._pooled_result import PooledResult
from rankreg.postestimation._screen import screen
from rankreg.postestimation._screen_result import ScreenResult
from rankreg.prediction._effects import MarginalEffects
from rankreg.prediction._estimates import Estimates
from rankreg.prediction._pooled_margins import PooledMargins
from rankreg.prediction._prediction import Prediction
from rankreg.prediction._validation import Validation
from rankreg.report._comparison import Comparison
from rankreg.saving._model import load
from rankreg.saving._saved_model import SavedModel
from rankreg.utils._errors import FitError, InputError, RankregWarning, TooLargeError
from rankreg.utils._version import _check_pickle_version  # noqa: F401

__version__ = "0.4.0"

__all__ = [
    "BestSubsetResult",
    "BinormalCurves",
    "BinormalRocResult",
    "BoundedOrmResult",
    "Comparison",
    "ConcordanceResult",
    "CrossValidation",
    "Estimates",
    "FitError",
    "IndexResult",
    "InputError",
    "MRCResult",
    "MRSSResult",
    "MarginalEffects",
    "MixedOrmResult",
    "OrmResult",
    "PenalizedOrmResult",
    "PimResult",
    "PooledMargins",
    "PooledResult",
    "Prediction",
    "QuantileResult",
    "RankregWarning",
    "RocComparison",
    "RocResult",
    "RocTestResult",
    "SavedModel",
    "ScreenResult",
    "SpearmaxResult",
    "TooLargeError",
    "Validation",
    "WinOdds",
    "anova",
    "best_subset",
    "binormal_roc",
    "compare",
    "compare_roc",
    "concordance",
    "cross_validate",
    "datasets",
    "eqr",
    "load",
    "mrc",
    "mrss",
    "orm",
    "pim",
    "plot_roc",
    "pool",
    "roc",
    "roc_test",
    "screen",
    "spearmax",
    "tgqr",
]
