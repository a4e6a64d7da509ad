import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from rankreg import InputError, datasets
from rankreg.datasets._designs import lambda_quantile

CALLS = {
    "make_binormal": {"n_controls": 20, "n_cases": 30},
    "make_gaussian": {"n": 30},
    "make_plasma_assay": {},
    "make_shin_todorov": {"n": 30, "k": 3},
    "make_singh": {"n_per_group": 16},
    "make_skewed": {"skewness": 1},
    "make_st_stocks": {},
    "make_stable": {"alpha": 0.2},
    "make_wang": {},
}


def truth(data):
    return pd.Series(data.attrs["true_direction"])


def least_squares(x, y):
    return np.linalg.lstsq(x - x.mean(axis=0), y - y.mean(), rcond=None)[0]


@pytest.mark.parametrize("name", [name for name in datasets.__all__ if name.startswith("make_")])
def test_is_seeded_finite_and_says_that_it_is_simulated(name):
    make = getattr(datasets, name)
    data = make(**CALLS[name], seed=1)
    pd.testing.assert_frame_equal(data, make(**CALLS[name], seed=np.random.default_rng(1)))
    assert not data.equals(make(**CALLS[name], seed=2))
    assert np.isfinite(data.to_numpy()).all()
    assert data.attrs["simulated"] is True
    assert "simulated" in make.__doc__.splitlines()[0]
    if name != "make_binormal":
        assert np.linalg.norm(truth(data)) == pytest.approx(1)
        assert set(truth(data).index) < set(data)


def test_wang():
    linear, curved, censored, binary = (datasets.make_wang(m, 40_000, seed=0) for m in (1, 2, 3, 4))
    x, beta = linear.drop(columns="y"), [2.5, 0, 3**0.5, 7 / 3, 0, 0, 5**0.5, 0]
    np.testing.assert_allclose(x.cov().iloc[2], 0.5 ** np.abs(np.arange(8) - 2), atol=0.03)
    np.testing.assert_allclose(least_squares(x, linear.y), beta, atol=0.05)
    assert (linear.y - x @ beta).std() == pytest.approx(2, abs=0.03)
    np.testing.assert_allclose(curved.y, linear.y + np.exp(x @ beta), atol=1e-9)
    assert censored.y.equals(linear.y.clip(lower=0))
    assert (binary.y == (linear.y > 0)).all()


def test_shin_todorov():
    censored = datasets.make_shin_todorov(20_000, 3, kind="censored", seed=0)
    index = censored.drop(columns="y").sum(axis=1)
    assert (censored.y - index)[index > 1.5].std() == pytest.approx(0.25, abs=0.01)
    assert (datasets.make_shin_todorov(20_000, 3, seed=0).y == (censored.y > 0)).all()


def test_gaussian():
    data = datasets.make_gaussian(40_000, seed=0)
    np.testing.assert_allclose(data.cov(), [[7, 2, 2], [2, 1, 0], [2, 0, 2]], atol=0.1)


@pytest.mark.parametrize(("alpha", "law"), [(1, stats.cauchy()), (2, stats.norm(scale=2**0.5))])
def test_stable(alpha, law):
    data = datasets.make_stable(5000, alpha=alpha, seed=0)
    for draws in (data.x1, data.x2, data.y - 2 * data.x1 - data.x2):
        assert stats.kstest(draws, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("sign", [-1, 1])
def test_skewed_has_one_long_tail(sign):
    x = sign * datasets.make_skewed(5000, skewness=sign, seed=0).x1
    assert x.min() > -3 and x.max() > 100


@pytest.mark.parametrize(
    ("components", "mean", "variance"), [(1, 2, 1.44), (2, 1.7, 2.095), (3, 1.8667, 1.7856)]
)
def test_binormal(components, mean, variance):
    data = datasets.make_binormal(40_000, 60_000, components=components, seed=0)
    moments = data.groupby("status")["marker"].agg(["mean", "var"])
    np.testing.assert_allclose(moments, [[0, 1], [mean, variance]], atol=0.03)


@pytest.mark.parametrize(
    ("law", "shape"), list(enumerate([(0, 1.8), (0, 3), (0, 9), (0.5, 8.8), (1.6, 8.8)], start=1))
)
def test_lambda_laws_have_the_moments_of_the_paper(law, shape):
    def moment(power):
        return integrate.quad(lambda u: lambda_quantile(u, law) ** power, 0, 1, epsabs=1e-5)[0]

    np.testing.assert_allclose([moment(p) for p in (1, 2, 3, 4)], [0, 1, *shape], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "shift", "variance"),
    [({"distribution": 5}, 0.7071, 1), ({"distance": 2, "contamination": 5}, 1, 5.8)],
)
def test_singh(options, shift, variance):
    groups = datasets.make_singh(60_000, seed=0, **options).groupby("group")
    np.testing.assert_allclose(groups.mean(), [[0, 0], [shift, shift]], atol=0.04)
    np.testing.assert_allclose(groups.var(), variance, rtol=0.05)


def test_st_stocks_have_the_sizes_of_the_paper_and_a_signal():
    data = datasets.make_st_stocks(3)
    assert data.groupby("year")["ST"].agg(["size", "sum"]).values.tolist() == [[726, 38], [796, 49]]
    index = data[truth(data).index] @ truth(data)
    assert 0.65 < stats.mannwhitneyu(index[data.ST == 1], index[data.ST == 0])[0] / 87 / 1435 < 0.85


def test_st_stocks_have_the_margins_of_the_textbook(st):
    data = datasets.make_st_stocks()
    assert list(data) == list(st)
    for name in truth(data).index:
        assert stats.ks_2samp(data[name], st[name]).statistic < 0.1, name


def test_plate_wise_ranks_recover_the_direction_and_pooled_ranks_do_worse():
    def error(data, ranks, sizes):
        fit = least_squares(data[["age", "adas"]], stats.norm.ppf(ranks / (sizes + 1)))
        return np.degrees(np.arccos(fit @ truth(data) / np.linalg.norm(fit)))

    errors = []
    for data in map(datasets.make_plasma_assay, range(40)):
        plates = data.groupby("plate")["abeta"]
        by_plate = error(data, plates.rank(), plates.transform("size"))
        errors.append([by_plate, error(data, data.abeta.rank(), len(data))])
    by_plate, pooled = np.mean(errors, axis=0)
    assert by_plate < 3 and pooled > 3 * by_plate
    assert errors[0][1] > 2 * errors[0][0]


def test_plasma_assay_has_unequal_plates_and_duplicate_wells():
    data = datasets.make_plasma_assay()
    sizes = data["plate"].value_counts()
    assert sizes.max() > 2 * sizes.min()
    np.testing.assert_allclose(data.abeta, (data.well1 + data.well2) / 2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("make_wang", {"model": 5}),
        ("make_wang", {"n": 0}),
        ("make_wang", {"noise": -1}),
        ("make_wang", {"seed": "one"}),
        ("make_shin_todorov", {"kind": "linear"}),
        ("make_stable", {"alpha": 2.5}),
        ("make_skewed", {"skewness": np.nan}),
        ("make_binormal", {"components": 4}),
        ("make_singh", {"distribution": 3, "contamination": 5}),
        ("make_plasma_assay", {"n": 10}),
        ("make_st_stocks", {"outliers": 8}),
        ("make_st_stocks", {"outliers": True}),
        ("make_st_stocks", {"outliers": 0.01}),
    ],
)
def test_a_wrong_option_is_named(name, options):
    with pytest.raises(InputError, match=next(iter(options))):
        getattr(datasets, name)(**{**CALLS[name], "seed": 0, **options})
