import pandas as pd
import pytest
from scipy import stats

import rankreg as rr
from rankreg.report._text import number

WAGE = "wage ~ educ + exper + age"


def test_a_joint_test_prints_one_short_line(mroz):
    fit = rr.tgqr(WAGE, mroz)
    z = fit.tvalues["age"]
    line = f"Wald test: chi2(1) = {z**2:.3f}, p = {2 * stats.norm.sf(abs(z)):.4g}"
    for test in (fit.wald_test("age"), fit.wald_test("age", scalar=False)):
        assert repr(test) == str(test) == test.summary() == line


def test_single_tests_print_their_hypotheses(mroz):
    test = rr.tgqr(WAGE, mroz, scale="log-odds").t_test("educ = 2 * exper, -age = 0.5")
    assert "educ - 2 * exper = 0 " in repr(test)
    assert "- age = 0.5 " in repr(test)
    assert "class" not in repr(test)
    assert list(test.summary_frame().index) == ["c0", "c1"]


def test_tables_of_tests_print_few_digits_and_keep_them_all(mroz):
    small, large = rr.tgqr("wage ~ age + exper", mroz), rr.tgqr(WAGE, mroz)
    curved = rr.tgqr("wage ~ educ + bs(exper, df=3) + age", mroz)
    table, terms = rr.anova(small, large, curved), large.wald_test_terms()
    chi2 = large.tvalues["educ"] ** 2
    assert list(table.index) == ["wage ~ age + exper", "+ educ", curved.model.formula]
    first, second = (line.split() for line in repr(table).splitlines()[1:3])
    assert first[-2:] == ["exper", f"{small.concordance:.4f}"]
    assert [second[2], *second[-2:]] == ["1", f"{chi2:.3f}", "<0.0001"]
    assert repr(terms).splitlines()[1].split() == ["educ", f"{chi2:.3f}", "<0.0001", "1"]
    for shown in (table, terms):
        assert "<td>&lt;0.0001</td>" in shown._repr_html_()
    assert table.loc["+ educ", "statistic"] == pytest.approx(chi2, rel=1e-12)
    assert type(table.round(2)) is pd.DataFrame


def test_an_exponent_is_used_only_where_decimals_would_hide_the_error_too(mroz):
    assert [number(0.004, 2, error) for error in (0.3, 0.001)] == ["0.00", "4.0e-03"]
    fit = rr.tgqr("wage ~ educ + age + I(1e6 * exper)", mroz, scale="log-odds")
    cells = rr.compare([fit], show="ci", digits=1).to_frame(formatted=True)["(1)"]
    assert "e-08" in cells["I(1e6 * exper)"]
    wide = rr.tgqr("wage ~ educ + exper + I(age / 15)", mroz, scale="log-odds")
    assert abs(wide.params.iloc[2]) < 0.1 < wide.bse.iloc[2]
    cells = rr.compare([wide], digits=1).to_frame(formatted=True)["(1)"]
    assert cells["I(age / 15)"] == f"{wide.params.iloc[2]:.1f}"


def test_predictions_say_what_their_columns_are(mroz):
    works, wage = rr.tgqr("inlf ~ educ + age", mroz), rr.tgqr(WAGE, mroz)
    frames = works.predict_proba(), wage.predict_quantiles(), wage.predict_survival(times=[2, 5])
    assert [frame.columns.name for frame in frames] == ["inlf", "quantile", "wage >"]
    assert wage.predict_interval().columns.name is None


def test_effects_show_as_a_table_and_their_plot_takes_progress(mroz, capsys):
    from matplotlib.figure import Figure

    fit = rr.tgqr(WAGE, mroz)
    effects = fit.get_margeff(n_boot=2)
    assert f">{effects.margeff['educ']:.4f}</td>" in effects._repr_html_()
    fit.plot("effect", ax=Figure().subplots(), term="educ", n_boot=3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_best_subset_prints_its_own_terms_and_its_scale(mroz):
    fit = rr.best_subset(WAGE, mroz, size=1, scale="log-odds")
    lines = repr(fit).splitlines()
    assert [lines[1].split()[0], *lines[2:]] == [*fit.selected, "Coefficients are log odds."]
