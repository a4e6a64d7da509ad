"""Real data sets (``load_*``) and simulated designs (``make_*``)."""

from rankreg.datasets._designs import (
    make_binormal,
    make_gaussian,
    make_shin_todorov,
    make_singh,
    make_skewed,
    make_stable,
    make_wang,
)
from rankreg.datasets._real import (
    load_alzheimer_csf,
    load_lung,
    load_mroz,
    load_pancreas,
    load_st_stocks,
    load_strep_tb,
)
from rankreg.datasets._stand_ins import make_plasma_assay, make_st_stocks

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
