import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from roc_twins import R
from scipy import stats

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")


# R's pROC and p.adjust, by tests/references/roc_proc.R.
def test_three_markers_equal_proc(mroz):
    with pytest.warns(rr.RankregWarning, match="'nwifeinc'.*under 0.5"):
        table = rr.compare_roc("inlf ~ educ + exper + nwifeinc", mroz)
    proc, contrasts = R["mroz"], np.array([[1, -1, 0], [1, 0, -1]])
    assert_allclose(table.areas.auc, proc["auc"])
    assert_allclose(table.cov, proc["cov"])
    assert_allclose(table.differences.pvalue_holm, proc["holm"])
    gaps = contrasts @ proc["auc"]
    statistic = gaps @ np.linalg.solve(contrasts @ proc["cov"] @ contrasts.T, gaps)
    assert_allclose([table.statistic, table.df], [statistic, 2])
    assert_allclose(table.pvalue, stats.chi2.sf(statistic, 2))


def test_two_markers_equal_proc_and_a_copy_adds_no_degree_of_freedom(pancreas):
    table = rr.compare_roc("status ~ .", pancreas)
    assert_allclose([table.cov.iloc[0, 1], table.pvalue], [R["cov"], R["paired"]["pvalue"]])
    with pytest.warns(rr.RankregWarning, match="no difference"):
        copied = rr.compare_roc("status ~ . + log(ca199)", pancreas)
    assert_allclose([copied.df, copied.pvalue], [1, table.pvalue])


@pytest.mark.parametrize(
    ("tail", "options"),
    [
        ("", {}),
        ("", {"cluster": "age"}),
        (" + cluster(age)", {}),
        (" | age", {}),
        ("", {"weights": "educ"}),
    ],
)
def test_each_difference_is_that_of_roc_test(mroz, tail, options):
    data = mroz.assign(exper=mroz.exper[40:], income=mroz.nwifeinc[:700])
    table = rr.compare_roc(
        f"inlf ~ exper + income{tail}", data, direction={"income": "lower"}, **options
    )
    a = rr.roc(f"inlf ~ exper{tail}", data, **options)
    test = rr.roc_test(a, rr.roc(f"inlf ~ income{tail}", data, direction="lower", **options))
    assert_allclose([table.differences.se[0], table.pvalue], [test.se, test.pvalue])
    assert_allclose(table.areas.loc["exper", ["lower", "upper"]], a.auc_conf_int())
    assert "its own complete rows" in str(table)


def test_the_dot_leaves_out_columns_with_another_role(pancreas):
    data = pancreas.rename(columns={"ca125": "CA 125"}).assign(g=np.arange(141) % 30, note=1)
    for formula, options in (
        ("status ~ . - note", {"cluster": "g"}),
        ("status ~ . + cluster(g) - note", {}),
    ):
        table = rr.compare_roc(formula, data, **options)
        assert list(table.curves) == ["ca199", "CA 125"]
        assert "clusters" in str(table)


def test_every_format_has_the_figures(pancreas):
    table = pickle.loads(pickle.dumps(rr.compare_roc("status ~ .", pancreas, digits=3, alpha=0.1)))
    for text in (table.as_text(), table.as_html(), table.as_latex(), table.as_markdown()):
        for expected in ("0.861", "0.811", "0.156", "7.410", "status = 1"):
            assert expected in text
    assert_allclose(table.tidy().estimate, [*table.to_frame().auc, table.differences.difference[0]])
    assert len(table.plot(Figure().subplots()).lines) == 3


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("status ~ ca199", {}, "two or more markers"),
        ("status ~ ca199 + ca199:ca125", {}, "one marker"),
        ("status ~ .", {"direction": {"ca19": "lower"}}, "direction names 'ca19'"),
        ("status ~ .", {"direction": "auto"}, "direction must be"),
        ("status ~ .", {"time": 3}, "needs a censored outcome"),
    ],
)
def test_bad_input_is_named(pancreas, formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.compare_roc(formula, pancreas, **options)


def test_many_markers_print_briefly_warn_once_and_point_to_screen():
    from matplotlib.figure import Figure

    rng, status = np.random.default_rng(0), np.arange(80) % 2
    simulated = {f"m{j}": rng.normal(size=80) - 2 * (j == 17) * status for j in range(30)}
    with pytest.warns(rr.RankregWarning, match="of the 30 markers have an AUC under") as heard:
        table = rr.compare_roc("status ~ .", {"status": status, **simulated})
    assert len(heard) == 1 and len(str(table).splitlines()) < 25 and "screen" in str(table)
    assert table.tables[0].data[1][0] == "m17"
    assert (len(table.areas), len(table.differences)) == (30, 435)
    ax = table.plot(Figure().subplots())
    assert len(ax.lines) == 31 and ax.get_legend().get_texts()[-1].get_text() == "23 other markers"
