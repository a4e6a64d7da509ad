import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from roc_twins import awkward, expanded
from scipy import stats
from sklearn.metrics import roc_curve

import rankreg as rr
from rankreg.formula._design import Response


@pytest.fixture
def roc(pancreas):
    return rr.roc("status ~ ca199", pancreas)


@pytest.mark.parametrize("seed", range(4))
def test_the_curve_equals_sklearns(seed):
    data = awkward(seed)
    fpr, tpr, _ = roc_curve(data.status, data.marker, sample_weight=data.w, drop_intermediate=False)
    assert_allclose(
        rr.roc("status ~ marker", data, weights="w").curve()[["fpr", "tpr"]], np.c_[fpr, tpr]
    )


def test_heights_cross_ties_and_top_steps():
    roc = rr.roc(
        "status ~ marker",
        {"status": [0] * 10 + [1] * 4, "marker": [9, 5] + [0] * 8 + [10, 7, 5, 0]},
    )
    assert_allclose(roc.curve([0, 0.05, 1 - 0.9, 0.15, 1]).tpr, [0.25, 0.25, 0.5, 0.625, 1])


@pytest.mark.parametrize("direction", ["higher", "lower"])
@pytest.mark.parametrize("last_bit", [False, True])
def test_each_threshold_gives_its_own_counts(direction, last_bit):
    data, sign = expanded(awkward(1)), 1 if direction == "higher" else -1
    marker = 1 + data.marker.rank(method="dense") * 2.0**-52 if last_bit else data.marker
    roc = rr.roc("status ~ marker", data.assign(marker=sign * marker), direction=direction)
    points, ill = roc.coords(), data.status == 1
    assert len(points) == marker.nunique() + 1
    for point in points[1:-1].itertuples():
        positive = marker >= sign * point.threshold
        assert (point.tp, point.fp) == ((positive & ill).sum(), (positive & ~ill).sum())
        expected = ill[positive].mean(), 1 - ill[~positive].mean(), (positive == ill).mean()
        assert_allclose([point.ppv, point.npv, point.accuracy], expected)
    assert roc.coords(points.threshold).equals(points)


def test_infinite_markers_are_only_ranked():
    roc = rr.roc("status ~ marker", {"status": [0, 1, 0, 1], "marker": [-np.inf, 1, 2, np.inf]})
    assert roc.auc == 0.75
    assert not roc.curve().isna().any().any()


@pytest.mark.parametrize("names", [("sensitivity", "specificity"), ("specificity", "sensitivity")])
def test_a_target_gets_the_best_point_that_reaches_it(roc, names):
    held, other = names
    for target in np.linspace(0, 1, 11):
        points = roc.coords().query(f"{held} >= {target - 1e-12}")
        best = points.sort_values([other, held]).iloc[-1]
        assert roc.coords(**{held: target}).threshold[0] == best.threshold


def test_predictive_values_follow_the_prevalence_and_limits_are_exact(roc):
    point = roc.coords(37, prevalence=0.01, alpha=0.1).iloc[0]
    odds = 0.01 / 0.99 * (68 / 90) / (5 / 51)
    assert_allclose(point.ppv, odds / (1 + odds))
    limits = point[["specificity_lower", "specificity_upper"]]
    assert_allclose(limits, stats.binomtest(46, 51).proportion_ci(0.9))


@pytest.mark.parametrize(("method", "power"), [("youden", 1), ("closest-topleft", 2)])
def test_the_best_threshold_weighs_cost_and_prevalence(roc, method, power):
    points = roc.coords()
    loss = 9 * 0.3 * (1 - points.sensitivity) ** power + 0.7 * (1 - points.specificity) ** power
    best = roc.best_threshold(method, cost=9, prevalence=0.3)
    assert best.threshold == points.threshold[loss.idxmin()] < 36


def test_tied_optima_are_reported():
    roc = rr.roc("status ~ marker", {"status": [0, 1, 0, 1], "marker": [1, 2, 3, 4]})
    with pytest.warns(rr.RankregWarning, match="2 thresholds"):
        assert roc.best_threshold().threshold == 3.5
    assert "equally good" in str(roc.summary())


def test_thresholds_of_ratings_are_their_labels():
    grades = ["low", "mid", "high"]
    table = {"status": [0, 0, 0, 1, 1, 1], "grade": pd.Categorical(grades * 2, grades, True)}
    roc = rr.roc("status ~ grade", table, weights=[8, 1, 1, 1, 5, 4])
    assert roc.best_threshold().threshold == "mid"
    assert roc.coords("high").iloc[0, :3].tolist() == ["high", 0.4, 0.9]
    assert "mid" in str(roc.summary())
    with pytest.raises(rr.InputError, match="among the ratings"):
        roc.coords(1)


def test_the_band_equals_a_plain_bootstrap(pancreas, roc):
    rng = np.random.default_rng(1)
    controls = np.sort(rng.choice(pancreas.ca199[:51], (4000, 51)))
    heights = (rng.choice(pancreas.ca199[51:], (4000, 90)) > controls[:, [-11]]).mean(axis=1)
    band = roc.curve_conf_int(0.2, alpha=0.1)
    assert_allclose(
        band[["lower", "upper"]].iloc[0], np.quantile(heights, [0.05, 0.95]), atol=0.025
    )


def test_intervals_stay_in_range():
    roc = rr.roc("status ~ marker", {"status": [0] * 9 + [1, 0] + [1] * 9, "marker": range(20)})
    assert roc.auc_conf_int()[1] == 1
    assert roc.auc < roc.auc_conf_int(scale="logit")[1] < 1
    low, high = roc.partial_auc_conf_int(0.3)
    assert 0 < low < roc.partial_auc(0.3) < high < 0.3


def test_separation_and_one_case_say_why_there_is_no_interval(pancreas):
    with pytest.warns(rr.RankregWarning, match="separates the classes"):
        apart = rr.roc("status ~ marker", {"status": [0] * 7 + [1] * 3, "marker": range(10)})
    assert apart.auc == 1
    assert "separates the classes" in str(apart.summary())
    with pytest.warns(rr.RankregWarning, match="only one case"):
        lone = rr.roc("status ~ ca199", pancreas[:51].assign(status=lambda d: d.ca199 > 100))
    with pytest.warns(rr.RankregWarning, match="only one case"):
        assert np.isnan([lone.auc_se, *lone.auc_conf_int()]).all()
    assert "only one case" in str(lone.summary())


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("partial_auc", {}, "one of max_fpr and min_tpr"),
        ("partial_auc", {"max_fpr": 20}, "between 0 and 1"),
        ("auc_conf_int", {"alpha": 95}, "alpha"),
        ("curve", {"fpr": [0.1, np.nan]}, "from 0 to 1"),
        ("coords", {"threshold": "best"}, "numbers"),
        ("coords", {"threshold": 1, "sensitivity": 0.5}, "only one"),
        ("coords", {"specificity": 0.9, "alpha": 0.05}, "curve_conf_int"),
        ("best_threshold", {"method": "f1"}, "youden"),
    ],
)
def test_bad_options_are_named(roc, method, options, message):
    with pytest.raises(rr.InputError, match=message):
        getattr(roc, method)(**options)


def test_from_arrays_equals_roc_and_checks_its_rows(pancreas, roc):
    marker, status = pancreas.ca199.to_numpy(), pancreas.status.to_numpy(float)
    about = {"name": "index", "response": Response("y", "binary", (0, 1)), "index": pancreas.index}
    assert (
        rr.RocResult.from_arrays(marker, status, np.ones(141), **about).curve().equals(roc.curve())
    )
    for arrays, message in (
        ((marker, status, status), "both classes"),
        ((0 * marker, status, np.ones(141)), "constant"),
        ((np.nan * marker, status, np.ones(141)), "complete"),
    ):
        with pytest.raises(rr.InputError, match=message):
            rr.RocResult.from_arrays(*arrays, **about)


def test_the_summary_counts_dropped_rows_and_escapes_names(pancreas):
    data = pancreas.assign(**{"<i>x": pancreas.ca199.where(pancreas.index > 1)})
    summary = rr.roc("status ~ `<i>x`", data).summary()
    assert ["Dropped (missing):", "2"] in [row[:2] for row in summary.tables[0].data]
    assert "&lt;i&gt;x" in summary.as_html()


def test_ratios_are_added_on_request_with_newcombes_limits(roc):
    from statsmodels.stats.proportion import confint_proportions_2indep as limits

    assert list(roc.coords(37))[-1] == "fn"
    point = roc.coords(37, alpha=0.05, ratios=True).iloc[0]
    assert_allclose(
        point[["lr_positive", "lr_negative"]], [68 / 90 / (5 / 51), 22 / 90 / (46 / 51)]
    )
    assert_allclose(point[["youden_lower", "youden_upper"]], limits(68, 90, 5, 51, "newcomb"))
    for name, counts in (("lr_positive", (68, 90, 5, 51)), ("lr_negative", (22, 90, 46, 51))):
        score = limits(*counts, method="score", compare="ratio", correction=False)
        assert_allclose(point[[f"{name}_lower", f"{name}_upper"]], score, rtol=0.02)


def test_ratios_with_an_empty_cell_have_one_finite_limit(roc):
    top, bottom, nobody = (
        row for _, row in roc.coords([500, 2.5, 1e9], alpha=0.05, ratios=True).iterrows()
    )
    assert top.lr_positive == top.lr_positive_upper == np.inf > top.lr_positive_lower > 1
    assert np.isinf(bottom.lr_negative_upper)
    assert np.isnan(nobody.lr_positive)
    assert (nobody.lr_positive_lower, nobody.lr_positive_upper) == (0, np.inf)


@pytest.mark.parametrize("function", [rr.roc, rr.binormal_roc])
def test_areas_between_two_rates_add_up_and_are_checked(pancreas, function):
    curve = function("status ~ ca125", pancreas)
    assert_allclose(curve.partial_auc(0.3) + curve.partial_auc(min_fpr=0.3), curve.auc)
    assert_allclose(curve.partial_auc(min_tpr=0.6) + curve.partial_auc(max_tpr=0.6), curve.auc)
    low, high = curve.partial_auc_conf_int(0.5, min_fpr=0.2)
    assert 0 < low < curve.partial_auc(0.5, min_fpr=0.2) < high < 0.3
    with pytest.raises(rr.InputError, match="min_fpr must be under max_fpr"):
        curve.partial_auc(0.1, min_fpr=0.2)
    with pytest.raises(rr.InputError, match="one of max_fpr and min_tpr"):
        curve.partial_auc(0.1, max_tpr=0.2)


@pytest.mark.filterwarnings("ignore:.*under 0.5")
@pytest.mark.parametrize("direction", ["higher", "lower"])
def test_gini_and_ks_equal_scipys(pancreas, direction):
    from scipy import stats

    curve = rr.roc("status ~ ca125", pancreas, direction=direction)
    controls, cases = (rows.ca125 for _, rows in pancreas.groupby("status"))
    somers = stats.somersd(pancreas.status, pancreas.ca125).statistic
    assert_allclose(curve.gini, somers if direction == "higher" else -somers)
    assert_allclose(curve.ks, stats.ks_2samp(controls, cases).statistic)
    text = str(curve.summary())
    assert f"Gini coefficient: {curve.gini:.4f}" in text and f"statistic: {curve.ks:.4f}" in text
    assert "Thresholds are values of ca125" in text and "in-sample" not in text


def test_a_curve_of_the_fitted_rows_is_marked():
    from matplotlib.figure import Figure

    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.normal(size=(300, 40))).add_prefix("z").assign(y=np.arange(300) % 2)
    curve = rr.orm("y ~ .", noise).roc()
    legends = (
        draw(Figure().subplots()).get_legend().get_texts()[0].get_text()
        for draw in (curve.plot, lambda ax: rr.plot_roc({"noise": curve}, ax))
    )
    assert all("in-sample" in text for text in (str(curve.summary()), repr(curve), *legends))
    assert curve.summary().tables[1].data[1][3:5] == ["", ""]


def test_from_arrays_takes_the_units_and_the_direction():
    time, risk = np.arange(1.0, 9), np.array([8, 6, 7, 3, 5, 4, 1, 2]) / 10
    about = {"name": "orm", "response": "t", "index": pd.RangeIndex(8), "time": 4}
    about |= {"event": np.ones(8, dtype=bool), "direction": "higher", "units": "the risk"}
    curve = rr.RocResult.from_arrays(risk, time, np.ones(8), **about)
    assert (curve.auc, curve.coords(0.55).tp[0]) == (14 / 16, 3)
    assert "Thresholds are values of the risk" in str(curve.summary())
