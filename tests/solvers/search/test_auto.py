import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import differential_evolution
from twins import awkward_sample, frame

import rankreg as rr
from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")

ST = "ST ~ ARA + ASSET + ATO + GROWTH + LEV + ROA + SHARE"
MROZ = "inlf ~ kidslt6 + kidsge6 + educ + nwifeinc + exper + expersq + age"
ALZHEIMER = "Ab_42 ~ age + male + tau + p_tau"


def best_classic(formula, data, **options):
    methods = ("imo", "nelder-mead")
    return max(rr.mrc(formula, data, method=m, **options).n_concordant for m in methods)


# The floors lie just under the best counts known; scipy's differential evolution comes close.
@pytest.mark.parametrize(
    ("name", "formula", "subset", "pairs", "floor"),
    [
        ("st", ST, "year == 1999", 23_328, 18_535),
        ("mroz", MROZ, None, 139_100, 111_645),
        ("alzheimer", ALZHEIMER, None, 55_278, 32_905),
    ],
)
def test_reference_maxima_for_every_seed(request, name, formula, subset, pairs, floor):
    data = request.getfixturevalue(name)
    fits = [rr.mrc(formula, data, subset=subset, seed=seed) for seed in range(10)]
    assert {fit.n_pairs for fit in fits} == {pairs}
    assert min(fit.n_concordant for fit in fits) >= max(
        floor, best_classic(formula, data, subset=subset)
    )


@pytest.mark.parametrize(
    ("name", "formula", "step"),
    [
        ("ccard", "AVGEXP ~ AGE + INCOME + INCOMESQ + OWNRENT", 1),
        ("statecrime", "violent ~ hs_grad + poverty + single + white + urban", 1),
        ("anes96", "vote ~ popul + TVnews + selfLR + age + income", 1),
        ("fair", "affairs ~ rate_marriage + age + yrs_married + children + religious", 9),
        ("randhie", "mdvis ~ lncoins + idp + physlm + disea + hlthg + hlthf", 31),
    ],
)
def test_other_real_data_against_differential_evolution(name, formula, step):
    data = getattr(sm.datasets, name).load_pandas().data.iloc[::step]
    fit = rr.mrc(formula, data)
    x, y = data[fit.params.index].to_numpy(float), data[fit.model.endog_names].to_numpy(float)
    count = Pairs.of(Sample(np.ascontiguousarray(x / x.std(axis=0)), y, np.ones(len(y)))).count
    box = [(-1, 1)] * x.shape[1]
    evolved = -differential_evolution(lambda b: -count(b), box, tol=1e-4, seed=0, polish=False).fun
    assert fit.n_concordant >= max(evolved, best_classic(formula, data))


def test_small_awkward_problems_reach_the_proven_maximum():
    short = 0
    for seed in range(25):
        data, options = frame(awkward_sample(seed))
        fit, proven = (rr.mrc("y ~ .", data, method=m, **options) for m in ("auto", "exact"))
        assert best_classic("y ~ .", data, **options) <= fit.n_concordant <= proven.bound
        short += fit.n_concordant < proven.n_concordant
    assert short <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_separating_cell_is_found(seed):
    data = rr.datasets.make_shin_todorov(400, 20, seed=seed)
    data["y"] = data.drop(columns="y").sum(axis=1) > 0
    fit = rr.mrc("y ~ .", data)
    assert fit.n_concordant == fit.n_pairs


def test_separation_within_strata_under_censoring_and_bounds():
    rng = np.random.default_rng(0)
    x, plate, event = rng.normal(size=(300, 5)), np.arange(300) % 7, rng.random(300) < 0.7
    y = x @ [1, 2, -1, 0.5, 0] + 10 * rng.normal(size=7)[plate] - ~event * rng.exponential(size=300)
    data, options = frame(Sample(x, y, np.ones(300), plate, event))
    fit = rr.mrc("y ~ .", data, anchor="x0", bounds=(-3, 3), **options)
    assert fit.n_concordant == fit.n_pairs


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
def test_large_samples_never_hold_all_pairs(model):
    data = rr.datasets.make_wang(3, 100_000, seed=1)
    tracemalloc.start()
    fit = model("y ~ .", data)
    error = np.abs(fit.params - list(data.attrs["true_direction"].values())) / fit.bse
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert error.max() < 4
    assert fit.bse.max() < 0.005


def test_large_samples_respect_bounds():
    data = rr.datasets.make_wang(1, 60_000, seed=1)
    options = {"anchor": {"x1": 1}, "bounds": (-0.5, 0.5)}
    fit = rr.mrc("y ~ .", data, **options)
    assert fit.params.drop("x1").abs().max() <= 0.5
    assert fit.n_concordant >= rr.mrc("y ~ .", data, method="nelder-mead", **options).n_concordant


def lattice(seed, n=400):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, [2, 4, 7, 12], size=(n, 4)).astype(float)
    y = np.digitize(x @ [0.5, 0.3, -0.1, 0.01] + rng.logistic(size=n), [0, 1])
    return frame(Sample(x, y.astype(float), np.ones(n)))[0]


@pytest.mark.parametrize("seed", range(4))
def test_more_effort_finds_the_proven_maximum_of_tied_data(seed):
    data = lattice(seed)
    proven = rr.mrc("y ~ .", data, method="exact")
    assert proven.optimal
    assert rr.mrc("y ~ .", data, effort=10).n_concordant == proven.n_concordant
    assert rr.mrc("y ~ .", data).n_concordant >= best_classic("y ~ .", data)


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
def test_the_number_of_threads_changes_nothing(model, mroz):
    one, *others = (model(MROZ, mroz, n_jobs=n).params for n in (1, 2, 5))
    assert all(one.equals(other) for other in others)


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
@pytest.mark.parametrize(
    "options",
    [
        {"effort": 0},
        {"effort": "high"},
        {"effort": 1e9},
        {"effort": 2, "method": "smoothed"},
        {"n_jobs": 0},
    ],
)
def test_a_wrong_effort_or_number_of_threads_is_refused(model, mroz, options):
    with pytest.raises(rr.InputError, match=next(iter(options))):
        model(MROZ, mroz, **options)


def test_skewed_columns_and_rare_levels_are_climbed_to_the_top():
    rng, n = np.random.default_rng(0), 40_000
    group = rng.choice(20, n, p=0.7 ** np.arange(20) / np.sum(0.7 ** np.arange(20)))
    delay = np.round(rng.lognormal(1, 1.5, n))
    effects = rng.normal(0, 3, 20)
    y = np.round(delay + effects[group] + 10 * rng.standard_t(4, n))
    data = {"y": y, "delay": delay, "group": group, "noise": rng.normal(size=n)}
    formula = "y ~ delay + noise + C(group)"
    smooth, fit = rr.mrc(formula, data, method="smoothed"), rr.mrc(formula, data)
    assert smooth.converged
    assert fit.n_concordant > smooth.n_concordant
    again = rr.mrc(formula, data, start=fit, seed=1)
    assert 0 <= again.concordance - fit.concordance < 2e-6
    ratios = fit.rescale(anchor="delay")
    errors = ratios.params - np.r_[1, 0, effects[1:] - effects[0]]
    assert (np.abs(errors) <= 3.5 * ratios.bse).all()
