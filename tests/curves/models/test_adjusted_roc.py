"""The covariate-adjusted curve."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special

import rankreg as rr
from rankreg.curves.numerics._adjusted import AdjustedCohort
from rankreg.curves.numerics._area import Strip

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
ADJUST = "~ age + sex"
PARTS = [{"max_fpr": 1}, {"max_fpr": 0.4, "min_fpr": 0.1}, {"min_tpr": 0.7}]


def simulated(n, seed=0, effect=0.7):
    rng = np.random.default_rng(seed)
    age, sex = rng.normal(size=n), rng.integers(2, size=n)
    y = (age + rng.logistic(size=n) > 0).astype(int)
    m = effect * (age + sex / 2) + y + rng.normal(size=n)
    columns = {"y": y, "m": m, "age": age, "sex": sex, "rating": np.round(m).clip(-1, 2)}
    return pd.DataFrame(columns).assign(plate=np.arange(n) % 3, w=rng.integers(1, 4, n))


def numbers(curve):
    limits = [curve.partial_auc_conf_int(**part) for part in PARTS]
    return [curve.auc, curve.auc_se, curve.ks, rr.roc_test(curve).statistic, *np.ravel(limits)]


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("strata", [None, "plate"])
@pytest.mark.parametrize("marker", ["m", "rating"])
def test_the_area_is_the_mean_placement_under_the_controls_orm(marker, strata, link):
    table = simulated(150)
    controls, cases = (rows for _, rows in table.groupby("y"))
    model = rr.orm(f"{marker} ~ age + sex", controls, strata=strata, link=link)
    values = np.unique(controls[marker])
    masses = -np.diff(model.predict_survival(cases, values), prepend=1, axis=1)
    above = (masses * (1 + np.sign(values - cases[[marker]].to_numpy())) / 2).sum(axis=1)
    curve = rr.roc(f"y ~ {marker}", table, adjust=ADJUST, strata=strata, link=link)
    assert_allclose(curve.auc, 1 - np.mean(above), atol=1e-7)


@pytest.mark.parametrize("marker", ["m", "rating"])
def test_a_covariate_with_no_effect_gives_the_empirical_curve(marker):
    twice = pd.concat([simulated(200).assign(z=z) for z in (0, 1)], ignore_index=True)
    adjusted, plain = (rr.roc(f"y ~ {marker}", twice, adjust=a) for a in ("~ z", None))
    rates = np.linspace(0.013, 0.993, 29)
    assert_allclose(adjusted.curve(rates), plain.curve(rates), atol=1e-9)
    for part in PARTS:
        assert_allclose(adjusted.partial_auc(**part), plain.partial_auc(**part))
    assert_allclose(adjusted.auc_se, plain.auc_se, rtol=0.005)
    own = adjusted.thresholds(fpr=0.1)
    assert own.nunique() == 1
    at_own, best = plain.coords(own[0]).iloc[0], plain.coords(specificity=0.9).iloc[0]
    assert at_own.specificity >= 0.9 and at_own.sensitivity == best.sensitivity


def test_one_factor_approaches_the_stratified_area_and_age_is_taken_out():
    table = simulated(6000)
    by_sex = rr.roc("y ~ m", table, adjust="~ C(sex)").auc
    assert by_sex == pytest.approx(rr.roc("y ~ m", table, strata="sex").auc, abs=0.003)
    curve = rr.roc("y ~ m", table, adjust=ADJUST)
    assert curve.auc == pytest.approx(special.ndtr(0.5**0.5), abs=3 * curve.auc_se)
    assert by_sex > 0.82


def test_plates_that_do_not_overlap_are_adjusted_as_strata_are():
    table = simulated(300, effect=0).eval("m = m + 100 * plate")
    adjusted, stratified = (
        rr.roc("y ~ m", table, adjust="~ C(plate)"),
        rr.roc("y ~ m | plate", table),
    )
    assert_allclose([adjusted.auc, adjusted.auc_se], [stratified.auc, stratified.auc_se], rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"strata": "plate"}, {"cluster": "g"}])
def test_only_the_order_of_the_marker_and_the_counts_of_rows_matter(options):
    table = simulated(120).assign(g=np.arange(120) // 3)
    base = numbers(rr.roc("y ~ m", table, adjust=ADJUST, weights="w", **options))
    repeated = table.loc[table.index.repeat(table.w)].sample(frac=1, random_state=0)
    extreme = np.exp(repeated.m).mask(repeated.m == repeated.m.max(), np.inf)
    changed = repeated.assign(m=-extreme, age=1e6 + 12 * repeated.age)
    same = rr.roc("y ~ m", changed, adjust=ADJUST, direction="lower", **options)
    assert_allclose(numbers(same), base, rtol=1e-6)


@pytest.mark.parametrize("strip", [Strip(), Strip(0.4, start=0.1), Strip(0.3, top=True)])
@pytest.mark.parametrize("marker", ["m", "rating"])
@pytest.mark.parametrize("stratified", [False, True])
def test_the_influence_is_the_derivative_by_a_rows_weight(marker, strip, stratified):
    table = simulated(60)
    arrays = table[marker].to_numpy(), table.y.to_numpy(float)
    about = {"covariates": table[["age", "sex"]].to_numpy(), "link": "logit"}
    strata = table.plate.to_numpy() % 2 if stratified else None

    def cohort(weights):
        return AdjustedCohort(*arrays, weights, strata, **about)

    weights = np.random.default_rng(0).uniform(1e4, 2e4, 60)  # so large that leverage is nothing
    found = cohort(weights).influence(strip).terms
    for row in range(0, 60, 5):
        up, down = (cohort(weights + step * np.eye(60)[row]) for step in (5, -5))
        slope = (up.steps.areas(strip)[0] - down.steps.areas(strip)[0]) / 10
        assert slope == pytest.approx(found[row], abs=0.003 * abs(found).max())


def test_copies_in_one_cluster_add_nothing():
    table = simulated(200).reset_index(names="id")
    single = rr.roc("y ~ m", table, adjust=ADJUST)
    copies = rr.roc("y ~ m", pd.concat([table] * 3), adjust=ADJUST, cluster="id")
    assert_allclose([copies.auc, copies.auc_se], [single.auc, single.auc_se])


@pytest.mark.parametrize(("direction", "strata"), [("higher", None), ("lower", "plate")])
def test_each_subjects_cut_off_gives_the_curves_rates(direction, strata):
    table, sign = simulated(1500), 1 if direction == "higher" else -1
    table["m"] *= sign
    curve = rr.roc("y ~ m", table, adjust=ADJUST, direction=direction, strata=strata)
    positive = sign * table.m >= sign * curve.thresholds(table, 0.1)
    assert positive[table.y == 1].mean() == pytest.approx(curve.curve(0.1).tpr[0])
    for _, rows in table[table.y == 0].groupby(table.age > 0):
        assert positive[rows.index].mean() == pytest.approx(0.1, abs=0.035)
    new = table[:2].assign(age=[0, np.nan])
    assert curve.thresholds(new, [0.1, 1]).isna().to_numpy().tolist() == [[False] * 2, [True] * 2]


def test_ratings_have_labels_as_cut_offs():
    table = simulated(300)
    table["grade"] = pd.Categorical.from_codes(
        table.rating.astype(int) + 1, [*"abcd"], ordered=True
    )
    with pytest.warns(rr.RankregWarning, match="beyond the controls"):
        curve = rr.roc("y ~ grade", table, adjust="~ age")
    assert curve.thresholds({"age": [-2, 0, 4]}, 0.2).tolist()[:2] == ["b", "d"]


def test_a_missing_covariate_drops_its_row_and_a_stratum_without_controls_its_cases():
    table = simulated(200)
    holed = table.assign(age=table.age.mask(table.index < 7), m=table.m.mask(table.index == 9))
    curve = rr.roc("y ~ m", holed, adjust="~ poly(age, 2)")
    assert (curve.n_dropped, curve.nobs) == (8, 192)
    assert curve.auc == pytest.approx(rr.roc("y ~ m", holed.dropna(), adjust="~ poly(age, 2)").auc)
    with pytest.raises(rr.InputError, match=r"adjust: .*missing"):
        rr.roc("y ~ m", holed.drop(index=9), adjust="~ age", missing="raise")
    lone = table.assign(plate=np.where((table.y == 1) & (table.index < 20), -1, table.plate))
    curve, rest = (rr.roc("y ~ m | plate", d, adjust=ADJUST) for d in (lone, lone[lone.plate >= 0]))
    assert_allclose([curve.auc, curve.auc_se], [rest.auc, rest.auc_se])
    assert "left out" in str(curve.summary())
    assert curve.thresholds(lone).isna().equals(lone.plate < 0)


def test_tests_tables_and_plots_take_adjusted_curves(alzheimer):
    adjust, markers = "~ age + male", ("tau", "p_tau")
    a, b = (rr.roc(f"Class ~ {marker}", alzheimer, adjust=adjust) for marker in markers)
    table = rr.compare_roc("Class ~ . - Genotype - Ab_42", alzheimer, adjust=adjust)
    assert tuple(table.curves) == markers and "adjusted for age, male" in str(table)
    assert table.differences.pvalue[0] == pytest.approx(rr.roc_test(a, b).pvalue)
    test = rr.roc_test(a, rr.roc("Class ~ tau", alzheimer))
    assert test.paired and test.names == ("tau (adjusted)", "tau") and test.se < a.auc_se / 2
    labels = rr.plot_roc([a], Figure().subplots()).get_legend_handles_labels()[1]
    assert labels == [f"tau, adjusted (AUC {a.auc:.3f})"]
    band = a.curve_conf_int(0.2, n_boot=50).iloc[0]
    assert band.lower < band.tpr < band.upper
    assert "Adjusted for age, male" in str(a.summary())


def test_cases_beyond_the_controls_covariates_get_a_warning():
    table = simulated(200)
    with pytest.warns(rr.RankregWarning, match="beyond the controls' range of 'age'"):
        curve = rr.roc("y ~ m", table.eval("age = age + 1.5 * y").eval("m = m + y"), adjust=ADJUST)
    assert "extrapolates" in str(curve.summary())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ m", {"adjust": "m ~ age"}, "no response"),
        ("y ~ m", {"adjust": ["age"]}, "no response"),
        ("y ~ m", {"adjust": "~ agee"}, "adjust: .*Did you mean 'age'"),
        ("y ~ m", {"adjust": "~ ."}, "marker 'm' itself"),
        ("y ~ m", {"adjust": "~ age + strata(plate)"}, "use strata="),
        ("y ~ m", {"adjust": "~ I(age * y)"}, "controls alone"),
        ("y ~ m | sex", {"adjust": ADJUST}, "adjust: .*'sex'"),
        ("y ~ I(m * y)", {"adjust": ADJUST}, "all have the same marker"),
        ("y ~ I(age**3 + 0 * m)", {"adjust": ADJUST}, "order the controls' marker perfectly"),
        ("Surv(w, y) ~ m", {"adjust": ADJUST, "time": 2}, "without censoring"),
        ("y ~ m", {"link": "logit"}, "needs adjust="),
    ],
)
def test_bad_input_is_refused_by_name(formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.roc(formula, simulated(80), **options)


def test_each_kind_of_curve_points_to_its_own_thresholds():
    with pytest.raises(rr.InputError, match=r"thresholds\(newdata"):
        rr.roc("y ~ m", simulated(80), adjust=ADJUST).coords(0)
    with pytest.raises(rr.InputError, match="coords"):
        rr.roc("y ~ m", simulated(80)).thresholds()
