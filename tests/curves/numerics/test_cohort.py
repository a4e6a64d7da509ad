"""Clusters, strata and censoring."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from roc_twins import SKSURV, R, awkward, delong, expanded
from scipy import integrate

import rankreg as rr
from benchmarks.calibration.roc_calibration import lesions, plates
from rankreg.curves.numerics._area import Strip


def obuchowski(data):
    """The variance of the area from all pairs, each cluster's placements summed."""
    cases, controls = data[data.status == 1], data[data.status == 0]
    wins = (1 + np.sign(np.subtract.outer(cases.marker.values, controls.marker.values))) / 2
    terms = pd.concat(
        pd.Series((wins.mean(axis=axis) - wins.mean()) / len(rows), rows.g)
        for axis, rows in ((1, cases), (0, controls))
    )
    totals = terms.groupby(level=0).sum()
    return len(totals) / (len(totals) - 1) * np.sum(totals**2)


@pytest.mark.parametrize("seed", range(3))
def test_equal_clusters_have_obuchowskis_variance(seed):
    data = awkward(seed, 60).assign(g=lambda d: d.groupby("status").cumcount() // 3)
    assert_allclose(rr.roc("status ~ marker", data, cluster="g").auc_se ** 2, obuchowski(data))


# R's survival::concordance, by tests/references/roc_proc.R. It makes no small-sample correction.
def test_mroz_agrees_with_rs_concordance(mroz):
    assert_allclose(rr.roc("inlf ~ exper", mroz, strata="age").auc, R["mroz"]["auc_by_age"])
    se = rr.roc("inlf ~ exper", mroz, cluster="age").auc_se
    assert_allclose(se, R["mroz"]["se_clustered_by_age"] * np.sqrt(31 / 30), rtol=0.01)


@pytest.mark.filterwarnings("error::rankreg.RankregWarning")
def test_copies_of_a_subject_add_nothing_however_they_are_given(pancreas):
    data = pancreas.reset_index(names="id")
    thrice = pd.concat([data] * 3).sample(frac=1, random_state=0)
    for table, term, options in (
        (thrice, "", {"cluster": "id"}),
        (thrice, " + cluster(id)", {}),
        (data.assign(w=137.5), "", {"cluster": "id", "weights": "w"}),
    ):
        a = rr.roc(f"status ~ ca199{term}", table, **options)
        b = rr.roc(f"status ~ ca125{term}", table[::-1], **options)
        assert_allclose([a.auc, a.auc_se**2], [R["ca199"]["auc"], R["ca199"]["var"]])
        assert_allclose(rr.roc_test(a, b).statistic, R["paired"]["statistic"])
        limits = [
            c.coords(37, alpha=0.05, ratios=True) for c in (a, rr.roc("status ~ ca199", data))
        ]
        assert_allclose(*(each.filter(regex="lower|upper") for each in limits), rtol=0.06)
    bands = [c.curve_conf_int(0.3, n_boot=300) for c in (a, rr.roc("status ~ ca199", data))]
    assert_allclose(*bands, atol=0.03)


def test_clusters_pair_curves_that_share_no_row(pancreas):
    eyes = pancreas.reset_index(names="id").melt(["id", "status"], var_name="eye")
    left, right = (rr.roc("status ~ value + cluster(id)", part) for _, part in eyes.groupby("eye"))
    test = rr.roc_test(left, right)
    assert (test.n_shared, test.df) == (141, 50)
    assert_allclose(abs(test.statistic), R["paired"]["statistic"])


def test_a_fits_unlabelled_clusters_are_paired_through_their_rows(pancreas):
    codes = np.arange(141) % 40

    def fitted(cluster):
        arrays = pancreas.ca199.to_numpy(), pancreas.status.to_numpy(float), np.ones(141)
        about = {"name": "index", "response": "status", "index": pancreas.index}
        return rr.RocResult.from_arrays(*arrays, **about, cluster=cluster)

    a, b = (rr.roc(f"status ~ {marker}", pancreas, cluster=codes) for marker in ("ca199", "ca125"))
    assert_allclose(rr.roc_test(fitted(99 - codes), b).se, rr.roc_test(a, b).se)
    with pytest.raises(rr.InputError, match="different clusters"):
        rr.roc_test(fitted(codes // 2), b)


def test_one_cluster_of_cases_has_no_standard_error(pancreas):
    with pytest.warns(rr.RankregWarning, match="only one cluster with a case"):
        curve = rr.roc("status ~ ca199", pancreas, cluster=np.minimum(np.arange(141), 51))
    with pytest.raises(rr.FitError, match="only one cluster"):
        rr.roc_test(curve)
    with pytest.raises(rr.FitError, match="two or more independent"):
        curve.coords(37, alpha=0.05)


@pytest.mark.filterwarnings("ignore:.*under 0.5")
@pytest.mark.parametrize("seed", range(6))
def test_strata_average_their_own_curves_by_their_pairs(seed):
    data = awkward(seed, 90).assign(g=np.repeat([2, 0, 1], [20, 30, 40]))
    shifted = data.assign(marker=data.marker + 10 * data.g)
    curve = pickle.loads(pickle.dumps(rr.roc("status ~ marker", shifted, strata="g", weights="w")))
    parts = [expanded(part) for _, part in data.groupby("g")]
    curves = [rr.roc("status ~ marker", part) for part in parts]
    shares = np.array([c.n_cases * c.n_controls for c in curves], float)
    shares /= shares.sum()
    for measure in (
        lambda c: c.auc,
        lambda c: c.partial_auc(0.4, min_fpr=0.1),
        lambda c: c.partial_auc(min_tpr=0.7),
        lambda c: c.curve(np.linspace(0, 1, 23)).tpr,
    ):
        assert_allclose(measure(curve), shares @ [measure(c) for c in curves])
    variances = [delong(p, "marker")[1].item() * (len(p) + 1) / (len(p) + 2) for p in parts]
    assert_allclose(curve.auc_se**2, shares**2 @ variances)
    assert_allclose(integrate.trapezoid(curve.curve().tpr, curve.curve().fpr), curve.auc)


def test_matched_pairs_have_the_error_of_a_share():
    data = plates(np.random.default_rng(0), 50, 1, 1, 0.75)
    wins = np.diff(data["x"])[::2] > 0
    for options in ({}, {"cluster": "g"}):
        curve = rr.roc("y ~ x", data, strata="g", **options)
        assert_allclose([curve.auc, curve.auc_se], [wins.mean(), wins.std(ddof=1) / np.sqrt(50)])


def test_strata_without_both_classes_add_nothing(pancreas):
    data = pancreas.assign(g=np.arange(141) % 3)
    more = pd.concat([data, pancreas[:9].assign(g=7), pancreas[-1:].assign(g=8)])
    a, b = (rr.roc("status ~ ca199", table, strata="g") for table in (data, more))
    assert_allclose([b.auc, b.auc_se], [a.auc, a.auc_se])
    assert_allclose(rr.roc_test(b).statistic, rr.roc_test(a).statistic)
    assert "add no pair: 2" in str(b.summary())
    with pytest.raises(rr.FitError, match="No stratum has both"):
        rr.roc("status ~ ca199", data.assign(g=data.status), strata="g")
    for method in (a.coords, a.best_threshold):
        with pytest.raises(rr.InputError, match="another threshold in each stratum"):
            method()


@pytest.mark.parametrize(
    ("option", "draw"),
    [
        ("cluster", lambda r: lesions(r, 30, 0.85, True)),
        ("strata", lambda r: plates(r, 8, 6, 4, 0.85)),
    ],
)
def test_intervals_cover(option, draw):
    rng = np.random.default_rng(0)
    limits = [rr.roc("y ~ x", draw(rng), **{option: "g"}).auc_conf_int() for _ in range(600)]
    assert 0.92 <= np.mean([low <= 0.85 <= high for low, high in limits]) <= 0.98


@pytest.fixture
def lung():
    return pd.DataFrame(SKSURV["lung"])


def at_time(data, marker, time, weights=None):
    arrays = -data[marker].to_numpy(float), data.time.to_numpy(float)
    about = {"name": marker, "response": "time", "index": data.index, "event": data.died.to_numpy()}
    weights = np.ones(len(data)) if weights is None else weights
    return rr.RocResult.from_arrays(*arrays, weights, **about, time=time)


@pytest.mark.parametrize("marker", ["age", "frailty"])
def test_the_area_at_a_time_equals_scikit_survivals(lung, marker):
    assert_allclose([at_time(lung, marker, t).auc for t in SKSURV["times"]], SKSURV["auc"][marker])


def test_the_counts_at_a_time_follow_kaplan_and_meier(lung):
    from statsmodels.duration.survfunc import SurvfuncRight

    curve, survival = at_time(lung, "age", 365), SurvfuncRight(lung.time, lung.died)
    assert_allclose(
        curve.coords().ppv.iloc[-1], 1 - survival.surv_prob[survival.surv_times <= 365][-1]
    )
    observed = len(lung), np.sum(lung.time > 365), np.sum(lung.died[lung.time <= 365])
    assert (curve.nobs, curve.n_controls, curve.n_cases) == observed
    assert (curve.time, curve.positive) == (365, None)
    band = curve.curve_conf_int(0.5, n_boot=100).iloc[0]
    assert band.lower < band.tpr < band.upper


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_the_terms_at_a_time_are_the_derivatives_in_the_weights(lung):
    data = lung.assign(time=lung.time // 60)  # so that deaths tie with censorings
    curve = at_time(data, "frailty", 8)
    nudged = [at_time(data, "frailty", 8, 1 + 1e-6 * row).auc for row in np.eye(len(data))]
    slopes, terms = (np.array(nudged) - curve.auc) / 1e-6, curve._cohort.influence(Strip()).terms
    unknown = (data.time <= 8) & (data.died == 0)
    assert abs(terms[unknown]).max() > 1e-4
    assert_allclose(terms[unknown], slopes[unknown], atol=1e-8)
    assert_allclose(curve.auc_se, np.linalg.norm(slopes), rtol=0.02)


def test_without_censoring_the_curve_is_the_plain_one(lung):
    curve, plain = at_time(lung.assign(died=1), "age", 365), rr.roc(lung.time <= 365, lung.age)
    assert_allclose([curve.auc, curve.auc_se], [plain.auc, plain.auc_se])


@pytest.mark.parametrize(
    ("time", "message"),
    [(1, "no event by"), (2000, "Nobody is followed"), (None, "time=365"), ([1, 2], "one number")],
)
def test_a_time_that_has_no_curve_is_explained(lung, time, message):
    with pytest.raises(rr.InputError, match=message):
        at_time(lung, "age", time)
