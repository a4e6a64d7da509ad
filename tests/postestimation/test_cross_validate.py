import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from joblib import parallel_config
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr
from rankreg.index.numerics._folds import deal_folds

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
