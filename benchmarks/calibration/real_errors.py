"""Do the sandwich, the bootstrap and the jackknife agree on real data, responses and all?

    pip install ".[benchmarks]" && python -m benchmarks.calibration.real_errors

A cell is the range, over the coefficients in log odds, of a standard error over the sandwich's.
"""

import warnings

import rankreg as rr
from benchmarks._real_tables import RESAMPLED, load
from benchmarks._tables import show


def error_ratios(source, name, formula, event, method, resample):
    data = load(source, name)
    fit = rr.mrc(formula, data, event=event, method=method, scale="log-odds")
    return resample(fit).bse / fit.bse


def row(*fit):
    def jackknife(fit):
        many = fit.method == "smoothed" and fit.nobs > 200
        return fit.jackknife(n_blocks=200 if many else None, progress=False)

    ratios = (
        error_ratios(*fit, method, resample)
        for method in ("auto", "smoothed")
        for resample in (lambda fit: fit.bootstrap(300, progress=False), jackknife)
    )
    return [fit[1], *(f"{r.min():.2f} to {r.max():.2f}" for r in ratios)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rr.RankregWarning)
    header = ["bootstrap", "jackknife, 20 blocks", "smoothed, bootstrap", "smoothed, jackknife"]
    show("", ["table", *header], (row(*fit) for fit in RESAMPLED))
