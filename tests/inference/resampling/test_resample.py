import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from joblib import parallel_config
from scipy import stats
from twins import awkward_sample, frame

import rankreg as rr
from benchmarks.calibration.coverage_study import BOOTSTRAPS, JACKKNIVES, clustered
from rankreg.core._sample import Sample
from rankreg.index.direction._pair_estimator import PairEstimator
from rankreg.inference.resampling._schemes import Units

WAGE = "wage ~ educ + exper + age"
CSF = "Ab_42 ~ age + male + tau + p_tau"
EVERY = [("bootstrap", i) for i in BOOTSTRAPS] + [("jackknife", i) for i in JACKKNIVES]


def resample(fit, kind, interval, n_boot=400):
    return getattr(fit, kind)(*[n_boot] * (kind == "bootstrap"), interval=interval)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@settings(max_examples=15)
@given(some.integers(0, 10**6), some.booleans(), some.booleans())
def test_delete_one_jackknife_equals_plain_refits(seed, truncate, known):
    sample = awkward_sample(seed, n=20, censored=False)
    data, options = frame(sample)
    options |= {"truncate": truncate, "cov_x": np.diag([1.0, 2.0, 3.0]) if known else None}
    replicates = rr.tgqr("y ~ .", data, **options).jackknife().replicates
    assert len(replicates) == 20
    for row, weights in enumerate(sample.weights - np.eye(20)):
        refit = rr.tgqr("y ~ .", data, **options | {"weights": weights})
        np.testing.assert_allclose(replicates.loc[row], refit.params, atol=1e-10)


def test_jackknife_variance_has_the_factor_that_the_paper_lacks():
    fit = rr.tgqr("y ~ x1 + x2", rr.datasets.make_gaussian(200, seed=0)).jackknife()
    angles = np.degrees(np.arctan2(fit.replicates["x2"], fit.replicates["x1"]))
    half = stats.norm.ppf(0.975) * np.sqrt(199 * angles.var(ddof=0))
    assert np.ptp(fit.angle_conf_int()) == pytest.approx(2 * half, rel=0.02)
    np.testing.assert_allclose(fit.bse, np.sqrt(199 * fit.replicates.var(ddof=0)), rtol=0.02)


@pytest.mark.parametrize(("kind", "interval"), EVERY)
def test_every_interval_is_near_the_analytic_one(kind, interval):
    fit = rr.tgqr("y ~ x1 + x2", rr.datasets.make_gaussian(300, seed=0))
    result = resample(fit, kind, interval)
    assert result.params.equals(fit.params)
    assert type(result) is type(fit)
    assert f"{interval} intervals" in result.cov_type
    assert fit.replicates is None
    assert (result.conf_int() - fit.conf_int()).abs().div(fit.bse, axis=0).max().max() < 0.7
    low, high = fit.angle_conf_int()
    assert result.angle_conf_int() == pytest.approx((low, high), abs=0.18 * (high - low))


@pytest.mark.parametrize(("kind", "interval"), EVERY)
def test_tests_agree_with_intervals_and_ignore_units(kind, interval, alzheimer):
    fit, rescaled = (
        resample(rr.tgqr(CSF, data), kind, interval, 200)
        for data in (alzheimer, alzheimer.assign(age=1e4 * alzheimer["age"]))
    )
    np.testing.assert_allclose(rescaled.pvalues, fit.pvalues, rtol=1e-6)
    told = fit.pvalues > 1 / 200  # past the last replicate, a p-value is only a limit
    np.testing.assert_allclose(2 * stats.norm.sf(fit.tvalues.abs())[told], fit.pvalues[told])
    for alpha in (0.02, 0.05, 0.2, 0.5):
        limits = fit.conf_int(alpha)
        assert ((limits[0] > 0) | (limits[1] < 0)).equals(fit.pvalues < alpha)
        assert limits.abs().max().max() <= 1


def test_percentile_and_bca_equal_their_definitions(mroz):
    fit = rr.tgqr(WAGE, mroz, anchor="educ")
    percentile, bca = (fit.bootstrap(999, interval=i) for i in ("percentile", "bca"))
    values = percentile.replicates["exper"]
    expected = np.quantile(values, [0.025, 0.975], method="inverted_cdf")
    np.testing.assert_allclose(percentile.conf_int().loc["exper"], expected)
    left_out = fit.jackknife().replicates["exper"]
    influence = left_out.mean() - left_out
    a = (influence**3).sum() / (6 * (influence**2).sum() ** 1.5)
    bias = stats.norm.ppf((values < fit.params["exper"]).mean())
    z = bias + stats.norm.ppf([0.025, 0.975])
    expected = np.quantile(values, stats.norm.cdf(bias + z / (1 - a * z)))
    np.testing.assert_allclose(bca.conf_int().loc["exper"], expected, atol=0.15 * values.std())


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
def test_a_step_function_is_refitted_smoothly_and_jackknifed_by_blocks(model):
    fit = model("y ~ x1 + x3 + x8", rr.datasets.make_wang(1, 400, seed=0), scale="log-odds")
    blocks = fit.jackknife()
    assert len(blocks.replicates) == 20
    assert "20 blocks" in blocks.cov_type
    # Three times the sampling error of a standard error from so many replicates.
    np.testing.assert_allclose(blocks.bse, fit.bse, rtol=3 / np.sqrt(2 * 19))
    for result in (fit.bootstrap(300), fit.jackknife(n_blocks=200)):
        np.testing.assert_allclose(result.bse, fit.bse, rtol=0.15)
    widths = [
        f.conf_int().diff(axis=1)[1] for f in (fit.bootstrap(300, interval="studentized"), fit)
    ]
    np.testing.assert_allclose(*widths, rtol=0.25)


@given(some.integers(0, 10**6), some.sampled_from([1, 3, 1000]))
def test_draws_keep_strata_and_classes(seed, heaviest):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, heaviest + 1, 40).astype(float)
    sample = Sample(
        rng.normal(size=(40, 1)), 1.0 * (rng.random(40) < 0.3), weights, rng.integers(3, size=40)
    )
    drawn = Units.of(sample, True, None).draw(rng)
    sizes = [np.bincount(2 * s.strata + s.y.astype(int), s.weights) for s in (sample, drawn)]
    np.testing.assert_array_equal(*sizes)
    assert not np.array_equal(drawn.weights, sample.weights)


def test_clusters_are_drawn_whole_and_a_stratum_drawn_twice_is_two():
    site = np.arange(60) // 5
    sample = Sample(site[:, None] * 1.0, np.arange(60.0), np.ones(60))
    drawn = Units.of(sample, False, site).draw(np.random.default_rng(0))
    assert drawn.weights.sum() == 60
    assert set(pd.Series(drawn.weights).groupby(drawn.x[:, 0]).nunique()) == {1}
    stratified = Sample(sample.x, sample.y, sample.weights, site)
    drawn = Units.of(stratified, False, site).draw(np.random.default_rng(0))
    assert np.bincount(drawn.strata, drawn.weights).tolist() == [5] * 12
    assert len(np.unique(drawn.x)) < 12


def test_clusters_undo_repeated_rows():
    data = clustered(0)
    copies = data.loc[data.index.repeat(4)].reset_index(names="person")
    once, fit = (rr.tgqr("y ~ x1 + x2 + x3", d, truncate=False) for d in (data, copies))
    np.testing.assert_allclose(fit.bse, once.bse / 2, rtol=0.1)
    np.testing.assert_allclose(fit.jackknife(cluster="person").bse, once.bse, rtol=0.1)
    np.testing.assert_allclose(fit.bootstrap(300, cluster=copies["person"]).bse, once.bse, rtol=0.2)


def test_matched_pairs_need_the_cluster_bootstrap():
    data = rr.datasets.make_gaussian(200, seed=0).assign(pair=np.arange(200) // 2)
    data["case"] = data.groupby("pair")["y"].rank() == 2
    fit = rr.tgqr("case ~ x1 + x2", data, strata="pair")
    with pytest.raises(rr.InputError, match="cluster="):
        fit.bootstrap(10)
    with pytest.warns(rr.RankregWarning, match="too narrow"):
        rr.tgqr("y ~ x1 + x2", data, strata="pair").bootstrap(10)
    np.testing.assert_allclose(fit.bootstrap(300, cluster="pair").bse, fit.bse, rtol=0.25)


@pytest.mark.parametrize("model", [rr.tgqr, rr.eqr, rr.mrc])
def test_failed_replicates_are_counted_and_reported(model, mroz):
    data = mroz.dropna().assign(rare=lambda d: np.where(d.index == 3, "z", "a"))
    fit = model("wage ~ educ + exper + rare", data)
    with pytest.warns(rr.RankregWarning, match=r"\d+ of 40 replicates failed.*level"):
        result = fit.bootstrap(40)
    assert 5 < result.n_failed == 40 - len(result.replicates) < 25
    assert f"{result.n_failed} of 40 replicates failed" in result.summary().as_text()
    with pytest.warns(rr.RankregWarning, match="1 of"):
        assert fit.jackknife().n_failed == 1


def test_a_seed_gives_the_same_replicates_anywhere(mroz):
    fit = rr.mrc(WAGE, mroz)
    expected = fit.bootstrap(24, seed=3).replicates
    assert fit.bootstrap(24, seed=3, n_jobs=2).replicates.equals(expected)
    with parallel_config(backend="threading", n_jobs=2):
        assert fit.bootstrap(24, seed=3).replicates.equals(expected)
    assert fit.bootstrap(10, seed=3).replicates.equals(expected.head(10))
    assert not fit.bootstrap(24, seed=4).replicates.equals(expected)


def test_on_a_dask_cluster(mroz):
    distributed = pytest.importorskip("dask.distributed")
    fit = rr.mrc(WAGE, mroz)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with (
        distributed.LocalCluster(**local) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
        parallel_config(backend="dask"),
    ):
        replicates = fit.bootstrap(24, seed=3).replicates
    assert stream.data
    assert replicates.equals(fit.bootstrap(24, seed=3).replicates)


def test_an_interrupt_stops_the_work_and_leaves_the_fit_usable(mroz, monkeypatch):
    fit, calls = rr.mrc(WAGE, mroz), []
    expected, refit = fit.bootstrap(5).replicates, PairEstimator.refit

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return refit(*arguments)

    monkeypatch.setattr(PairEstimator, "refit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.bootstrap(10_000)
    assert len(calls) == 3
    assert fit.bootstrap(5).replicates.equals(expected)


def test_the_bar_shows_when_asked(mroz, capsys):
    fit = rr.tgqr(WAGE, mroz)
    fit.bootstrap(20, progress=False)
    assert capsys.readouterr().err == ""
    fit.bootstrap(20, progress=True)
    assert "20/20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.bootstrap(1), "n_boot"),
        (lambda fit: fit.bootstrap(interval="BCa"), "'bca'"),
        (lambda fit: fit.bootstrap(n_jobs=0), "n_jobs"),
        (lambda fit: fit.bootstrap(cluster="inlf"), "several clusters"),
        (lambda fit: fit.bootstrap(cluster="citty"), "city"),
        (lambda fit: fit.jackknife(n_blocks=500), "428 units"),
        (lambda fit: fit.jackknife(n_blocks=2).wald_test("educ, age"), "rank 1"),
        (lambda fit: fit.conf_int(95), "between 0 and 1"),
    ],
)
def test_bad_options(call, message, mroz):
    with pytest.raises(rr.InputError, match=message):
        call(rr.tgqr(WAGE, mroz))


def test_fractional_weights_are_no_frequencies_to_draw_from(mroz):
    fit = rr.tgqr(WAGE, mroz, weights=np.linspace(0.5, 1.5, 753))
    with pytest.raises(rr.InputError, match="not whole numbers"):
        fit.bootstrap(10)
    assert len(fit.bootstrap(10, cluster=range(753)).replicates) == 10


def test_few_replicates_or_clusters_claim_no_precision(mroz):
    fit = rr.tgqr(WAGE, mroz)
    assert fit.bootstrap(20).pvalues["educ"] == pytest.approx(1 / 21)
    with pytest.warns(rr.RankregWarning, match="only 2 clusters"):
        fit.bootstrap(20, cluster="city")


def test_a_joint_test_allows_for_the_noise_in_few_replicates(mroz):
    test = rr.tgqr(WAGE, mroz).bootstrap(30).wald_test("exper, age")
    assert test.pvalue == pytest.approx(stats.f.sf(test.statistic * 28 / (2 * 29), 2, 28))
