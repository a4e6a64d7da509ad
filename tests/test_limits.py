"""Requests past a stated limit, and surroundings that the libraries beneath do not expect."""

import sys

import joblib
import numpy as np
import pandas as pd
import patsy
import pytest

import rankreg as rr
from rankreg.report._text import escape_markdown


def simulated(n=200, k=3, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, k))).add_prefix("x")
    return data.assign(y=data.x0 + 0.5 * data.x1 + rng.normal(size=n))


def joined(sign, count):
    return sign.join(f"x{i}" for i in range(count))


@pytest.mark.parametrize(
    ("right", "k"), [(joined("*", 22), 22), (".^2", 2000), (".^1000000000", 30), (".:.:.", 50)]
)
def test_too_many_terms_are_refused_before_they_are_expanded(monkeypatch, right, k):
    monkeypatch.delattr(patsy.ModelDesc, "from_formula")
    with pytest.raises(rr.TooLargeError, match="50,000 terms"):
        rr.tgqr(f"y ~ {right}", simulated(20, k))


def test_too_many_crossed_factors_are_refused_before_they_are_coded(monkeypatch):
    monkeypatch.delattr(patsy, "design_matrix_builders")
    data = simulated(k=18)
    with pytest.raises(rr.TooLargeError, match="crosses 18 factors"):
        rr.tgqr("y ~ " + joined(":", 18), (data > 0).assign(y=data.y))


@pytest.mark.parametrize(
    "term", ["I(x0 %in% 1:1e9)", "poly(x0, 1e9)", "ns(x0, 1e9)", "cut(x0, 1e9)", "bs(x0, df=10^9)"]
)
def test_absurd_settings_are_refused(term):
    with pytest.raises(rr.InputError, match=r"1,000,000 values|at most 200|than the 200 rows"):
        rr.tgqr(f"y ~ {term}", simulated())


def test_too_many_resamples_or_grid_points():
    with pytest.raises(rr.TooLargeError, match="n_boot can be at most"):
        rr.tgqr("y ~ .", simulated()).bootstrap(10**9)
    with pytest.raises(rr.TooLargeError, match="grid_points can be at most"):
        rr.mrc("y ~ .", simulated(), method="grid", grid_points=10**9)


def test_the_advice_for_weights_too_large_to_draw_works():
    data = simulated(100)
    fit = rr.tgqr("y ~ .", data, weights=np.full(100, 1e17))
    with pytest.raises(rr.TooLargeError, match=r"cluster=range\(len\(data\)\)"):
        fit.bootstrap(20)
    assert (fit.bootstrap(20, cluster=range(len(data))).bse > 1e-3).all()


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_integer_program_proves_its_answer_under_large_weights(seed):
    data, weights = simulated(12, seed=seed), np.round(np.geomspace(1e10, 1e12, 12))
    mip, exact = (rr.mrc("y ~ .", data, weights=weights, method=m) for m in ("mip", "exact"))
    assert mip.optimal
    assert mip.concordance == pytest.approx(exact.concordance, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_backend_that_cannot_stream_its_results():
    fit = rr.tgqr("y ~ .", simulated())
    with joblib.parallel_config(backend="multiprocessing"):
        found = fit.bootstrap(40, n_jobs=2)
    assert found.bse.equals(fit.bootstrap(40, n_jobs=1).bse)


def test_progress_with_no_stderr(monkeypatch):
    fit = rr.tgqr("y ~ .", simulated())
    monkeypatch.setattr(sys, "stderr", None)
    assert fit.bootstrap(20, progress=True).bse.equals(fit.bootstrap(20, progress=False).bse)


def test_a_note_does_not_become_a_heading_or_a_list():
    texts = ["# 1: a", "- a", "1. a", "-0.5", "1.5", "#1"]
    assert list(map(escape_markdown, texts)) == [r"\# 1: a", r"\- a", r"1\. a", *texts[3:]]


@pytest.mark.parametrize(
    "term",
    [
        *("bs(x0, df=20000)", "bs(x0, 20000)", "cr(x0, df=6000)", "bs(x0, degree=9000)"),
        *("cc(x0, knots=seq(-1, 1, 1e-4))", "te(bs(x0, df=20), bs(x1, df=20), bs(x2, df=20))"),
        *("ns(x0, knots=seq(-1, 1, 1e-4))", "rcs(x0, seq(-1, 1, 1e-4))", "poly(x0, 20000)"),
    ],
)
def test_a_huge_basis_is_refused_before_it_is_made(term):
    with pytest.raises(rr.TooLargeError, match="columns of 20,000 rows"):
        rr.tgqr(f"y ~ {term}", simulated(20_000))


def test_weights_that_sum_to_one_are_refused_whatever_their_rounding():
    data = simulated(40)
    for total in (1 - 1e-15, 1, 1 + 1e-15):
        weights = np.full(40, total / 40)
        with pytest.raises(rr.FitError, match="sum to 1 or less"):
            rr.tgqr("y ~ .", data, weights=weights)
        with pytest.warns(rr.RankregWarning):
            assert 0 < rr.mrc("y ~ .", data, weights=weights).objective < 1
