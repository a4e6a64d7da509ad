"""Real data sets (``load_*``) and simulated designs (``make_*``)."""

from rankreg.datasets._real import load_alzheimer_csf, load_mroz, load_pancreas

__all__ = ["load_alzheimer_csf", "load_mroz", "load_pancreas"]
