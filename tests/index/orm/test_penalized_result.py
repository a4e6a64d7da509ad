"""The choice of a penalty, the options, and what a penalized result gives and refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import rankreg as rr
from rankreg.cumulative._distribution import LinearDistribution

FORMULA = "inlf ~ kidslt6 + kidsge6 + educ + exper + age"
MROZ = rr.datasets.load_mroz()


def simulated(n=100, k=30, effect=1.5, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.standard_normal((n, k))).add_prefix("x")
    return table.assign(y=effect * (table["x0"] - table["x1"]) + rng.logistic(size=n))


@pytest.fixture(scope="module")
def lasso():
    return rr.orm(FORMULA, MROZ, penalty=0.03, l1_ratio=1)


@pytest.fixture(scope="module")
def chosen():
    return rr.orm("y ~ .", simulated(), penalty="cv", l1_ratio=1, cv=4)


def test_the_choice_follows_the_path(chosen):
    path = chosen.path
    best = path.loc[path["cv_loss"].idxmin()]
    assert (chosen.penalty, chosen.llf) == (best["penalty"], best["llf"])
    assert best["n_selected"] == len(chosen.selected) < 25
    assert {"x0", "x1"} <= {*chosen.selected}
    assert path["n_selected"].iloc[0] == 0 < path["n_selected"].iloc[1]
    again = rr.orm("y ~ .", simulated(), penalty=chosen.penalty, l1_ratio=1)
    assert again.params.equals(chosen.params)
    assert_allclose(again.path["penalty"], path["penalty"][: best.name + 1])
    strong = rr.orm("y ~ .", simulated(), penalty="cv-1se", l1_ratio=1, cv=4)
    within = path["cv_loss"] <= best["cv_loss"] + best["cv_se"]
    assert strong.penalty == path["penalty"][within].max() > chosen.penalty


def test_the_loss_is_what_a_fold_adds_to_the_likelihood():
    table = MROZ.assign(fold=np.arange(len(MROZ)) % 3)
    row = rr.orm(FORMULA, table, penalty="cv", l1_ratio=1, cv=3, cluster="fold").path.iloc[20]

    def profile(index, y):
        def loss(intercept):
            return np.logaddexp(0, (1 - 2 * y) * (index + intercept)).sum()

        return minimize_scalar(loss).fun

    total = 0
    for fold in range(3):
        train = table[table["fold"] != fold]
        fit = rr.orm(FORMULA, train, penalty=row["penalty"], l1_ratio=1)
        total += profile(fit.predict(table), table["inlf"]) + fit.llf
    assert row["cv_loss"] == pytest.approx(total / len(table), abs=2e-4)


@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_a_splitter_gives_the_folds():
    from sklearn.model_selection import KFold, PredefinedSplit, TimeSeriesSplit

    table, fold, options = simulated(), np.arange(100) % 3, {"penalty": "cv", "l1_ratio": 1}
    split = rr.orm("y ~ .", table, cv=PredefinedSplit(fold), **options)
    assert_allclose(split.path, rr.orm("y ~ .", table, cv=3, cluster=fold, **options).path)
    assert {"x0", "x1"} <= {*rr.orm("y ~ .", table, cv=TimeSeriesSplit(3), **options).selected}
    with pytest.warns(rr.RankregWarning, match="keeps clusters whole"):
        rr.orm("y ~ .", table, cv=KFold(2), cluster=fold, **options)


def test_no_effect_keeps_little():
    fit = rr.orm("y ~ .", simulated(60, 200, effect=0), penalty="cv-1se", l1_ratio=1, cv=5)
    assert len(fit.selected) <= 2
    assert len(fit.path) < 40


@pytest.mark.parametrize(
    "left", ["Surv(y, seen)", "Surv(floor(y), floor(y) + 2, type='interval2')"]
)
def test_strata_that_lie_in_one_fold_are_scored(left):
    table = simulated(120, 4).assign(site=np.arange(120) % 4, seen=np.arange(120) % 5 > 0)
    formula = f"{left} ~ x0 + x1 + x2 + x3 + strata(site)"
    fit = rr.orm(formula, table, penalty="cv", cv=2, cluster="site")
    assert fit.path["cv_loss"].min() < fit.path["cv_loss"].iloc[0] - 0.1


def test_weights_are_dealt_as_repeated_rows():
    table = simulated(60, 5).assign(w=1 + np.arange(60) % 3)
    repeated = table.loc[table.index.repeat(table["w"])].drop(columns="w")
    one, other = (
        rr.orm("y ~ .", each, penalty="cv", l1_ratio=1, cv=3, weights=weights).path
        for each, weights in ((table, "w"), (repeated[::-1], None))
    )
    assert_allclose(one["cv_loss"], other["cv_loss"], atol=1e-3)


def test_refits_repeat_the_choice(chosen):
    refit, table = chosen._refit, simulated()
    sample = refit.sample.take(np.arange(70))
    solution = refit.chooser(sample, None)
    alone = rr.orm("y ~ .", table[:70], penalty="cv", l1_ratio=1, cv=4)
    assert solution.strength == alone.penalty != chosen.penalty
    distribution = refit.estimator.fitted(sample, solution).distribution
    assert type(distribution) is LinearDistribution
    expected = alone.predict_survival(table[:70], 0.0).iloc[:, 0]
    assert_allclose(distribution.survival(sample.rows, np.zeros(70)), expected)
    assert 0.6 < rr.cross_validate(chosen, cv=3).concordance < chosen.concordance


def test_another_table_gets_its_own_penalty(chosen):
    table = simulated(seed=1)
    again = chosen.refit(table)
    assert again.params.equals(rr.orm("y ~ .", table, penalty="cv", l1_ratio=1, cv=4).params)


def test_margins_and_validation(lasso):
    with pytest.warns(rr.RankregWarning, match="No standard errors"):
        margins = lasso.margins(at={"kidslt6": [0, 1]})
    risks = [lasso.predict(MROZ.assign(kidslt6=k), kind="mean").mean() for k in (0, 1)]
    assert_allclose(margins.params, risks)
    assert lasso.validate(MROZ).calibration_slope > 1.1  # shrunk predictions are too timid


def test_a_saved_model_scores(lasso, tmp_path):
    lasso.save(tmp_path / "lasso.json")
    saved, new = rr.load(tmp_path / "lasso.json"), MROZ.drop(columns="kidsge6")
    assert saved.params.equals(lasso.params)
    assert_allclose(saved.predict_proba(new), lasso.predict_proba(new))
    assert "No standard errors" in str(saved.summary())


def test_a_resample_keeps_the_copies_of_a_row_in_one_fold():
    fit = rr.orm("y ~ .", simulated(60, 100, effect=0), penalty="cv", l1_ratio=1, cv=4)
    copies = fit._refit.sample.reweighted(np.full(60, 4.0))
    assert np.count_nonzero(fit._refit.chooser(copies, None).beta) < 20


def test_the_bar_and_the_workers(chosen, capsys):
    import joblib

    with joblib.parallel_config("threading"):
        fit = rr.orm("y ~ .", simulated(), penalty="cv", l1_ratio=1, cv=4, n_jobs=2, progress=True)
    assert fit.params.equals(chosen.params)
    assert "Choosing the penalty: 100%" in capsys.readouterr().err


def test_the_summary_has_no_tests(lasso):
    text = " ".join(str(lasso.summary()).split())
    for part in ("Penalty (lasso): 0.03", "4 of 5", "No standard errors. A penalty pulls"):
        assert part in text
    assert "P>|" not in text
    assert "kidsge6" not in text + repr(lasso).partition("\n")[2]
    assert "0 of 5" in str(rr.orm(FORMULA, MROZ, penalty=9, l1_ratio=1).summary())


@pytest.mark.parametrize("name", ["bse", "pvalues", "tvalues", "aic", "bic", "llr_pvalue"])
def test_ordinary_statistics_are_missing(lasso, name):
    for fit in (lasso, lasso.bootstrap(3)):
        with pytest.warns(rr.RankregWarning):
            assert np.isnan(getattr(fit, name)).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.t_test("educ = 0"),
        lambda fit: fit.wald_test_terms(),
        lambda fit: fit.test_parallel(),
        lambda fit: fit.compare_links(),
        lambda fit: fit.conf_int(method="profile"),
        lambda fit: fit.get_prediction(),
        lambda fit: rr.orm("wage ~ educ", MROZ, penalty=0.03, scale="log-odds"),
        lambda fit: rr.anova(rr.orm("inlf ~ educ", MROZ, penalty=0.03), fit),
    ],
)
def test_what_needs_a_covariance_is_refused(lasso, call):
    with pytest.raises(rr.FitError, match="penalty"):
        call(lasso)


def test_effects_have_no_errors():
    table = {"y": [1, 0, 1, 0], "arm": ["a", "a", "b", "b"], "n": [10, 40, 30, 20]}
    fit = rr.orm("y ~ arm", table, weights="n", penalty=0.05, l1_ratio=1)
    with pytest.warns(rr.RankregWarning, match="No standard errors"):
        effects = fit.get_margeff().summary_frame()
    assert effects.iloc[0, 0] == pytest.approx(0.55 - 0.25)
    assert effects.iloc[0, 1:].isna().all()


def test_predictions_need_only_the_columns_kept(lasso):
    new = MROZ.drop(columns="kidsge6")
    index = MROZ[list(lasso.params.index)] @ lasso.params
    risk = 1 / (1 + np.exp(lasso.thresholds.iloc[0] - index))
    assert_allclose(pickle.loads(pickle.dumps(lasso)).predict_proba(new)[1], risk)
    assert lasso.score(new) == pytest.approx(lasso.roc().auc)
    assert np.linalg.norm(lasso.rescale("unit").params) == pytest.approx(1)


def test_the_bootstrap_gives_shares_of_selection(lasso):
    assert lasso.selection_frequency is None
    boot = lasso.bootstrap(30)
    assert boot.selection_frequency["exper"] == 1
    assert boot.selection_frequency["kidsge6"] < 0.5
    assert "share selected" in str(boot.summary())
    with pytest.raises(rr.InputError, match="jackknife"):
        lasso.jackknife()


def test_plots(chosen):
    for kind in ("coefficients", "response", "residuals", "transformation", "survival", "cv"):
        ax = chosen.plot(kind, ax=Figure().subplots())
        assert ax.has_data()
    assert "interval" not in chosen.plot(ax=Figure().subplots()).get_xlabel()
    ax = chosen.plot("path", ax=Figure().subplots())
    assert {text.get_text() for text in ax.get_legend().get_texts()[:2]} == {"x0", "x1"}


def test_bounds_that_do_not_bind_leave_the_ordinary_fit():
    plain, fit = rr.orm(FORMULA, MROZ), rr.orm(FORMULA, MROZ, bounds={"kidsge6": (0, None)})
    assert fit.tidy().equals(plain.tidy())
    assert (fit.penalty, len(fit.selected)) == (0, 5)
    assert fit.bootstrap(30).replicates["kidsge6"].min() == 0
    with pytest.warns(rr.RankregWarning, match="at its bound"):
        assert rr.orm(FORMULA, MROZ, bounds={"kidsge6": (None, 0)}).bse.isna().all()


def test_terms_are_named_as_in_the_formula():
    formula, options = "inlf ~ C(kidslt6 > 0) + educ * age + poly(exper, 2)", {"l1_ratio": 1}
    fit = rr.orm(formula, MROZ, penalty=5, unpenalized="~ age:educ + poly(exper,2)", **options)
    assert len(fit.selected) == 3
    assert "educ:age" in fit.selected
    fit = rr.orm(formula, MROZ, bounds={"poly(exper, 2)": (0, 0)})
    assert len(fit.selected) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": -1}, "penalty must be"),
        ({"penalty": "lasso"}, "l1_ratio=1"),
        ({"penalty": np.nan}, "penalty must be"),
        ({"penalty": np.array([1, 2])}, "penalty must be"),
        ({"penalty": 1, "l1_ratio": 2}, "l1_ratio must be"),
        ({"penalty": "cv", "cv": 1}, "cv must be"),
        ({"penalty": "cv", "cv": 1000}, "only 753"),
        ({"penalty": 1, "unpenalized": "~ wage"}, "'wage', which is not in"),
        ({"penalty": 1, "unpenalized": "~ age:educ"}, "not a term"),
        ({"penalty": 1, "unpenalized": ["age"]}, "must be a formula"),
        ({"penalty": 1, "unpenalized": "~ ."}, "every term"),
        ({"penalty": 1, "nominal": "~ age"}, "nominal"),
        ({"bounds": (0, 1), "dispersion": "~ age"}, "dispersion"),
        ({"penalty": 1, "cov_type": "HC0"}, "cov_type"),
        ({"bounds": {"edu": (0, 1)}}, "Did you mean 'educ'"),
        ({"bounds": {"educ": (1, 0)}}, "lower <= upper"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(FORMULA, MROZ, **options)


@pytest.mark.parametrize("options", [{"l1_ratio": 1}, {"penalty": 0.1, "cv": 5}])
def test_an_idle_option_is_reported(options):
    with pytest.warns(rr.RankregWarning, match="no effect"):
        rr.orm(FORMULA, MROZ, **options)


def test_the_path_has_the_signs_of_the_scale(mroz):
    fit = rr.orm("hours ~ educ", mroz, link="cloglog", scale="log-hazard", penalty=0.01)
    drawn = fit.plot("path", ax=Figure().subplots()).lines[0].get_ydata()[-1]
    assert drawn * fit.params["educ"] > 0
