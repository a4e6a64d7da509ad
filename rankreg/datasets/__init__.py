"""Real data sets (``load_*``) and simulated designs (``make_*``)."""

from rankreg.datasets._assay import make_plasma_assay
from rankreg.datasets._groups import make_binormal, make_singh
from rankreg.datasets._real import (
    load_alzheimer_csf,
    load_lung,
    load_mroz,
    load_pancreas,
    load_strep_tb,
)
from rankreg.datasets._regression import (
    make_gaussian,
    make_shin_todorov,
    make_skewed,
    make_stable,
    make_wang,
)
from rankreg.datasets._stock_file import load_st_stocks
from rankreg.datasets._stocks import make_st_stocks

__all__ = [
    "load_alzheimer_csf",
    "load_lung",
    "load_mroz",
    "load_pancreas",
    "load_st_stocks",
    "load_strep_tb",
    "make_binormal",
    "make_gaussian",
    "make_plasma_assay",
    "make_shin_todorov",
    "make_singh",
    "make_skewed",
    "make_st_stocks",
    "make_stable",
    "make_wang",
]
