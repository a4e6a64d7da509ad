"""Rerun the simulations of Shin and Todorov (2021), and print the results as Markdown.

All data are simulated. As in the paper, the first coefficient is 1 and the others lie in
[-10, 10]. Times are those of whole `rankreg.mrc` calls, with the kernels already compiled.
"""

import argparse
import time
import warnings
from collections import Counter
from itertools import product

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

import rankreg as rr
from benchmarks._tables import show
from rankreg.datasets import make_shin_todorov

REACH = 10.0
SIZES = [*product((50, 100), (2, 3)), *product((200, 400), (10, 20))]
PROVERS, RIVALS = ("exact", "mip"), ("nelder-mead", "grid")


def timed_fit(data: pd.DataFrame, method: str, time_limit: float) -> tuple[object, float]:
    options = {"time_limit": time_limit, "progress": False} if method in PROVERS else {}
    began = time.perf_counter()
    fit = rr.mrc("y ~ .", data, method=method, anchor={"x1": 1}, bounds=(-REACH, REACH), **options)
    return fit, time.perf_counter() - began


def plain_program(data: pd.DataFrame, time_limit: float) -> tuple[float, int, float]:
    """The paper's eqs. 4 to 7 on HiGHS, less tied pairs: seconds, pairs found, and the bound."""
    y, x = data["y"].to_numpy(), data.drop(columns="y").to_numpy()
    high, low = np.nonzero(y[:, None] > y)
    fixed, free = (x[high] - x[low])[:, 0], (x[high] - x[low])[:, 1:]
    pairs, k = free.shape
    epsilon = 1e-6
    big = np.abs(fixed) + REACH * np.abs(free).sum(axis=1) + epsilon
    rows = sparse.hstack([sparse.csr_matrix(free), sparse.diags(-big)], format="csr")
    binaries = np.arange(k, k + pairs, dtype=np.int32)

    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "time_limit": time_limit,
    }.items():
        highs.setOptionValue(option, value)
    highs.addVars(k, np.full(k, -REACH), np.full(k, REACH))
    highs.addVars(pairs, np.zeros(pairs), np.ones(pairs))
    highs.changeColsIntegrality(pairs, binaries, np.ones(pairs, dtype=np.uint8))
    highs.changeColsCost(pairs, binaries, -np.ones(pairs))
    limits = epsilon - big - fixed, -fixed
    highs.addRows(pairs, *limits, rows.nnz, rows.indptr, rows.indices, rows.data)
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    found = int((fixed + free @ highs.getSolution().col_value[:k] > 0).sum())
    return seconds, found, min(-highs.getInfo().mip_dual_bound, pairs)


def against_plain_program(replications: int, time_limit: float) -> None:
    rows = []
    for seed in range(replications):
        data = make_shin_todorov(100, 3, kind="censored", seed=seed)
        fit, ours = timed_fit(data, "exact", time_limit)
        theirs, found, bound = plain_program(data, time_limit)
        exact = f"{fit.n_concordant:,}{'' if fit.optimal else ' (open)'}"
        ratio = f"{'over ' if bound >= found + 1 else ''}{theirs / ours:,.0f}"
        plain = [f"{theirs:.1f}", f"{found:,}", f"{bound:,.0f}"]
        rows.append([seed, f"{ours:.3f}", exact, *plain, ratio])
    header = ["seed", "exact, s", "proven maximum", "HiGHS, s", "found", "bound", "ratio of times"]
    show("Censored, n = 100, k = 3: exact against the plain program", header, rows)


def closures(replications: int, time_limit: float) -> None:
    rows = []
    for n, k in (100, 3), (100, 6), (1000, 3):
        samples = (make_shin_todorov(n, k, kind="censored", seed=s) for s in range(replications))
        fits, seconds = zip(*(timed_fit(d, "exact", time_limit) for d in samples), strict=True)
        proven = f"{sum(fit.optimal for fit in fits)} of {replications}"
        rows.append([n, k, proven, f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"])
    show("Censored designs, exact", ["n", "k", "proven", "median, s", "most, s"], rows)


def sixteen_designs(replications: int, time_limit: float) -> None:
    effort, contests = [], []
    for kind, (n, k) in product(("binary", "censored"), SIZES):
        samples = [make_shin_todorov(n, k, kind=kind, seed=seed) for seed in range(replications)]
        runs = {m: [timed_fit(d, m, time_limit) for d in samples] for m in PROVERS + RIVALS}
        counts = {m: np.array([fit.n_concordant for fit, _ in runs[m]]) for m in runs}
        effort.append([kind, n, k])
        for method in PROVERS:
            fits, seconds = zip(*runs[method], strict=True)
            gaps = 100 * (np.array([fit.bound for fit in fits]) / counts[method] - 1)
            effort[-1] += [
                sum(fit.optimal for fit in fits),
                f"{np.median(seconds):.2f} ({max(seconds):.2f})",
                f"{np.median(gaps):.2f} ({gaps.max():.2f})",
            ]
        contests.append([kind, n, k])
        for rival, prover in product(RIVALS, PROVERS):
            signs = Counter(np.sign(counts[rival] - counts[prover]).tolist())
            contests[-1].append(f"{signs[-1]} / {signs[0]} / {signs[1]}")
    design = ["design", "n", "k"]
    show(
        f"Time and gap: median (largest) of {replications}, with a limit of {time_limit:g} s",
        design + [f"{m}: {what}" for m in PROVERS for what in ("proven", "seconds", "gap, %")],
        effort,
    )
    show(
        "Losses / ties / wins of each rival",
        design + [f"{rival} against {prover}" for rival, prover in product(RIVALS, PROVERS)],
        contests,
    )


def main() -> None:
    parts = {"plain": against_plain_program, "closures": closures, "designs": sixteen_designs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, action="append", help="default: all three")
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each search")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rr.RankregWarning)
    for k, method in product((2, 3), PROVERS + RIVALS):
        timed_fit(make_shin_todorov(20, k, kind="censored", seed=0), method, 60.0)
    for part in options.part or parts:
        parts[part](options.replications, options.time_limit)


if __name__ == "__main__":
    main()
