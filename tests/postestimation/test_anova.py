import numpy as np
import pytest

import rankreg as rr

SMALL, LARGE = "inlf ~ educ + exper", "inlf ~ educ + exper + kidslt6 + C(city)"


@pytest.mark.parametrize("model", [rr.mrc, rr.tgqr])
def test_each_row_tests_what_its_fit_adds(model, mroz):
    fits = [model(formula, mroz) for formula in (SMALL, LARGE, LARGE + " + age")]
    table = rr.anova(*fits)
    assert list(table) == ["df", "concordance", "gain", "statistic", "pvalue"]
    assert table.iloc[0].drop("concordance").isna().all()
    assert table["df"].iloc[1:].tolist() == [2, 1]
    np.testing.assert_allclose(table["gain"].iloc[1:], np.diff([fit.concordance for fit in fits]))
    expected = [fits[1].wald_test("kidslt6, C(city)").pvalue, fits[2].pvalues["age"]]
    np.testing.assert_allclose(table["pvalue"].iloc[1:], expected)


def test_nesting_is_by_span_and_the_larger_fits_errors_are_used(mroz):
    line = rr.tgqr("wage ~ educ + exper", mroz)
    raw = rr.tgqr("wage ~ educ + exper + I(exper**2) + I(exper**3)", mroz)
    spline = rr.tgqr("log(wage) ~ I(12 * educ) + bs(exper, df=3)", mroz)
    joint = "I(exper**2), I(exper**3)"
    assert rr.anova(line, spline)["pvalue"].iloc[1] == pytest.approx(raw.wald_test(joint).pvalue)
    blocks = raw.jackknife(n_blocks=15)
    assert rr.anova(line, blocks)["pvalue"].iloc[1] == pytest.approx(blocks.wald_test(joint).pvalue)


def test_fits_that_cannot_be_tested_are_refused(mroz):
    small, large = rr.tgqr(SMALL, mroz), rr.tgqr(LARGE, mroz)
    for fits, message in [
        ((small,), "two or more"),
        ((large, small), "not nested"),
        ((small, small), "not nested"),
        ((small, rr.tgqr("inlf ~ educ + age + kidslt6", mroz)), "not nested"),
        ((small, rr.tgqr(LARGE, mroz.iloc[1:])), "differ in their rows"),
        ((small, rr.tgqr(SMALL + " + age", mroz, strata="city")), "differ in their rows"),
        ((small, rr.eqr(LARGE, mroz)), "one estimator"),
        ((small, rr.best_subset(LARGE, mroz, size=1)), "chose its terms"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            rr.anova(*fits)


def test_every_term_is_tested(alzheimer):
    fit = rr.tgqr("Ab_42 ~ tau + Genotype", alzheimer)
    table = fit.wald_test_terms().table
    np.testing.assert_allclose(
        table["pvalue"], [fit.pvalues["tau"], fit.wald_test("Genotype").pvalue]
    )
    assert np.isnan(fit.rescale(anchor="tau").wald_test_terms().table.loc["tau", "pvalue"])


def test_fits_with_different_offsets_are_refused(mroz):
    small = rr.orm("inlf ~ age + offset(educ / 5)", mroz)
    with pytest.raises(rr.InputError, match="different offsets"):
        rr.anova(small, rr.orm("inlf ~ age + educ", mroz))
    test = rr.anova(small, rr.orm("inlf ~ age + educ + offset(educ / 5)", mroz))
    assert test["lr_statistic"].iloc[1] == pytest.approx(
        2 * (rr.orm("inlf ~ age + educ", mroz).llf - small.llf)
    )
