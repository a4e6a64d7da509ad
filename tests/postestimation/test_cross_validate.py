import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from joblib import parallel_config
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    PredefinedSplit,
    RepeatedKFold,
    TimeSeriesSplit,
)
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr
from rankreg.index.common._validation import deal_folds
from rankreg.postestimation._statsmodels import StatsmodelsRefit

pytestmark = pytest.mark.filterwarnings("ignore:No detectable association")
WAGE, INLF = "wage ~ educ + exper + age", "inlf ~ kidslt6 + educ + exper + age"


def noise(seed, n=60, k=6):
    values = np.random.default_rng(seed).normal(size=(n, k + 1))
    return pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(k))])


def by_hand(model, data, fit, cv, balanced=False):
    """Each fold's test rows, and a public fit to the others."""
    design = fit._design
    for share in deal_folds(design.sample, design.cluster, cv, 0, balanced):
        yield data[share > 0], model(data[share == 0])


def test_it_is_the_public_fit_repeated(mroz):
    data = mroz.dropna()
    fit = rr.tgqr(WAGE, data)
    found = rr.cross_validate(fit, cv=4)
    folds = list(by_hand(lambda rows: rr.tgqr(WAGE, rows), data, fit, 4))
    np.testing.assert_allclose(found.folds.concordance, [f.score(test) for test, f in folds])
    pooled = np.average(found.folds.concordance, weights=found.folds.n_pairs)
    assert found.concordance == pytest.approx(pooled)
    index = pd.concat(
        (f.predict(test) - f.fittedvalues.mean()) / f.fittedvalues.std(ddof=0) for test, f in folds
    )
    np.testing.assert_allclose(found.index, index[data.index])
    rows = pd.concat(test.assign(fold=i) for i, (test, _) in enumerate(folds)).assign(s=index)
    assert found.se == pytest.approx(rr.concordance("wage ~ s | fold", rows).se)


def test_the_choice_of_a_size_is_repeated_too():
    def model(rows):
        return rr.best_subset("y ~ .", rows, size=[1, 2], cv=2)

    data = noise(0, k=4)
    fit = model(data)
    folds = list(by_hand(model, data, fit, 4))
    assert {f.size for _, f in folds} == {1, 2}
    found = rr.cross_validate(fit, cv=4).folds.concordance
    np.testing.assert_allclose(found, [f.score(test) for test, f in folds])
    fixed = rr.best_subset("y ~ .", data, size=fit.size)
    assert (
        rr.cross_validate(fit.at_size(fit.size)).concordance == rr.cross_validate(fixed).concordance
    )


@pytest.mark.parametrize("model", [rr.tgqr, lambda *given: rr.best_subset(*given, size=1)])
def test_noise_comes_to_one_half(model):
    fits = [model("y ~ .", noise(seed)) for seed in range(40)]
    found = [rr.cross_validate(fit, cv=3).concordance for fit in fits]
    assert np.mean([fit.concordance for fit in fits]) > 0.56
    assert abs(np.mean(found) - 0.5) < 3 * np.std(found) / np.sqrt(len(fits))


def test_clusters_stay_whole():
    data = noise(0, k=20)
    copies = data.loc[data.index.repeat(5)].reset_index()
    leaky = rr.cross_validate(rr.tgqr("y ~ . - index", copies))
    whole = rr.cross_validate(rr.tgqr("y ~ .", copies, cluster="index"))
    assert (whole.index.groupby(copies["index"]).nunique() == 1).all()
    assert leaky.concordance > 0.62 > whole.concordance
    assert whole.se > 2 * leaky.se
    with pytest.raises(rr.InputError, match="only 3 clusters"):
        rr.cross_validate(rr.tgqr("y ~ x0", data, cluster=data.index % 3))


def test_weights_row_order_repeats_and_workers(mroz):
    data = mroz.assign(n=1 + mroz.index % 3)
    fit = rr.tgqr(INLF, data, weights="n")
    found = rr.cross_validate(fit, repeats=2)
    with parallel_config("threading"):
        rows = data.loc[data.index.repeat(data.n)][::-1]
        again = rr.cross_validate(rr.tgqr(INLF, rows), repeats=2, n_jobs=2)
    pd.testing.assert_frame_equal(found.folds, again.folds)
    assert found.folds.groupby("repeat").nobs.sum().tolist() == [fit.nobs] * 2
    assert found.folds.concordance.nunique() == 10
    assert found.se == pytest.approx(rr.cross_validate(fit).se, rel=0.03)


def test_a_fold_with_no_fit_is_reported_and_the_bar_shows(mroz, capsys):
    fit = rr.tgqr(INLF + " + rare", mroz.assign(rare=mroz.index == 0))
    with pytest.warns(rr.RankregWarning, match="1 of 5 folds had no fit"):
        found = rr.cross_validate(fit, progress=True)
    assert found.index.count() == found.folds.nobs.sum() < len(mroz)
    assert "had no fit" in str(found.summary())
    assert "5/5" in capsys.readouterr().err


def test_statsmodels_fits_are_repeated_as_they_were_made(mroz):
    data = mroz.dropna().assign(seen=lambda d: d.hours > 500, level=lambda d: d.educ // 4)
    for sign, model in [
        (1, lambda d: smf.wls(WAGE, d, weights=d.hours).fit()),
        (1, lambda d: smf.quantreg(WAGE, d).fit(q=0.2)),
        (1, lambda d: smf.rlm(WAGE, d, M=sm.robust.norms.TukeyBiweight()).fit()),
        (1, lambda d: smf.glm(WAGE, d, family=sm.families.Gamma(sm.families.links.Log())).fit()),
        (-1, lambda d: smf.phreg(WAGE, d, status=d.seen.to_numpy()).fit()),
    ]:
        fit = model(data)
        ours = rr.mrc(WAGE, data, method="smoothed", event="seen" if sign < 0 else None)
        known = [
            rr.concordance(
                "wage ~ s",
                test.assign(s=sign * test[["educ", "exper", "age"]] @ np.asarray(f.params)[-3:]),
                event="seen" if sign < 0 else None,
            ).concordance
            for test, f in by_hand(model, data, ours, 3)
        ]
        np.testing.assert_allclose(rr.cross_validate(fit, cv=3).folds.concordance, known)
    ordered = OrderedModel.from_formula("level ~ wage + age", data, distr="logit")
    assert 0.5 < rr.cross_validate(ordered.fit(method="bfgs", disp=False)).concordance < 0.8


def test_compare_gives_fits_of_the_same_rows_the_same_folds(mroz):
    ours = rr.tgqr("inlf ~ exper", mroz, cluster="age")
    fits = {"logit": smf.logit("inlf ~ exper", mroz).fit(disp=False), "tgqr": ours}
    table = rr.compare({**fits, "wage": rr.tgqr(WAGE, mroz)}, cv=4)
    row = table.to_frame().loc["Held-out concordance"]
    assert row["logit"] == row["tgqr"] == rr.cross_validate(ours, cv=4).concordance
    assert row["wage"] == rr.cross_validate(rr.tgqr(WAGE, mroz), cv=4).concordance
    assert "4-fold" in str(table)


def test_shared_folds_ignore_row_order_where_the_first_fit_sees_equal_rows(mroz):
    def held_out(data):
        fits = [rr.tgqr(formula, data) for formula in ("inlf ~ educ", INLF, "inlf ~ age + exper")]
        return rr.compare(fits, cv=5).to_frame().loc["Held-out concordance"]

    np.testing.assert_allclose(held_out(mroz.sort_values("exper")), held_out(mroz))


def test_what_cannot_be_repeated_is_refused(mroz):
    fit = rr.tgqr(WAGE, mroz)
    poisson = smf.poisson("kidsge6 ~ educ", mroz, exposure=mroz.age).fit(disp=False)
    early = smf.glm(INLF, mroz, family=sm.families.Binomial()).fit(maxiter=1)
    for given, options, message in [
        (rr.roc("inlf ~ educ", mroz), {}, "takes a fitted index model"),
        (poisson, {}, "an offset"),
        (early, {}, "gives other slopes"),
        (fit, {"cv": 1}, "cv must be"),
        (fit, {"cv": 429}, "only 428 observations"),
        (fit, {"cv": 428}, "None of the folds"),
        (fit, {"repeats": 0}, "repeats must be"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            rr.cross_validate(given, **options)


@pytest.mark.parametrize(
    "splitter",
    [KFold(3), TimeSeriesSplit(3), RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)],
    ids=lambda splitter: type(splitter).__name__,
)
def test_a_splitter_says_which_rows_to_fit_and_to_score(mroz, splitter):
    data = mroz.dropna()
    found = rr.cross_validate(rr.tgqr(WAGE, mroz), splitter).folds
    folds = [(data.iloc[train], data.iloc[test]) for train, test in splitter.split(data)]
    right = [rr.tgqr(WAGE, train).score(test) for train, test in folds]
    np.testing.assert_allclose(found.concordance, right)
    assert found.repeat.nunique() == getattr(splitter, "n_repeats", 1)


@pytest.mark.filterwarnings("ignore:The groups parameter", "error:The splitter")
def test_a_splitters_groups_are_the_clusters(mroz):
    fit = rr.tgqr(INLF, mroz, cluster="age")
    sizes = [len(test) for _, test in GroupKFold(4).split(mroz, groups=fit._design.cluster)]
    assert rr.cross_validate(fit, GroupKFold(4)).folds.nobs.tolist() == sizes
    with pytest.warns(rr.RankregWarning, match="some rows of a cluster"):
        rr.cross_validate(fit, KFold(3, shuffle=True, random_state=0))


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_splitter_that_does_not_suit_the_fit(mroz, n_jobs):
    fit = rr.tgqr(WAGE, mroz)
    with parallel_config(backend="threading"):
        with pytest.raises(rr.InputError, match="groups are the fit's cluster="):
            rr.cross_validate(fit, GroupKFold(3), n_jobs=n_jobs)
        with pytest.raises(rr.InputError, match="the 428 rows that the fit used"):
            rr.cross_validate(fit, PredefinedSplit(mroz.index % 3), n_jobs=n_jobs)
    with pytest.raises(rr.InputError, match="RepeatedKFold"):
        rr.cross_validate(fit, KFold(3), repeats=2)


def test_a_binomial_glm_of_labels_or_counts(mroz):
    mroz = mroz.assign(works=mroz.inlf.map({0: "no", 1: "yes"}), k=mroz.kidsge6 + 1, m=mroz.age % 3)

    def glm(left, data=mroz):
        return smf.glm(f"{left} ~ educ + exper", data, family=sm.families.Binomial()).fit()

    right = rr.cross_validate(glm("inlf"), KFold(3, shuffle=True, random_state=0)).index
    for left in ("works", "I(inlf > 0)"):
        found = rr.cross_validate(glm(left), KFold(3, shuffle=True, random_state=0)).index
        np.testing.assert_allclose(found, right, atol=1e-7)
    counts = glm("k + m")
    half = StatsmodelsRefit.of("fit", counts)(1.0 * (mroz.index.to_numpy() < 400))
    np.testing.assert_allclose(half.beta, glm("k + m", mroz[:400]).params[1:])
    assert len(counts.model.family.n) == len(mroz)


def test_generalized_least_squares(mroz):
    data = mroz.dropna()
    variance = 1.0 + data.city.to_numpy()
    fits = smf.gls(WAGE, data, sigma=variance), smf.wls(WAGE, data, weights=1 / variance)
    np.testing.assert_allclose(*(rr.cross_validate(model.fit()).index for model in fits))
    with pytest.raises(rr.InputError, match="errors are correlated"):
        rr.cross_validate(smf.gls(WAGE, data, sigma=np.diag(variance) + 0.1).fit())


def test_threads_leave_the_warning_filters_as_they_were(mroz):
    logit = smf.logit(INLF, mroz).fit(disp=False)
    curve = rr.binormal_roc("inlf ~ exper", mroz, method="glm")
    before = list(warnings.filters)
    with parallel_config(backend="threading"):
        rr.cross_validate(logit, cv=10, repeats=6, n_jobs=3)
        curve.bootstrap(60, n_jobs=3)
    assert warnings.filters == before


def test_separated_training_rows_are_reported(mroz):
    data = mroz.assign(rare=(mroz.index < 12) | (mroz.index == 700))
    with pytest.warns(rr.RankregWarning, match="In 1 of 5 folds the training rows are separated"):
        rr.cross_validate(rr.orm("inlf ~ educ + rare", data))
