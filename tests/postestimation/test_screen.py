"""screen, against one marker at a time."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
MARKERS = ["smooth", "holed", "tied", "flag", "grade", "huge", "log(positive)"]


@pytest.fixture
def simulated():
    rng, n = np.random.default_rng(0), 120
    t = rng.normal(size=n)
    x = t + rng.normal(size=(7, n))
    return pd.DataFrame(
        {
            "t": t,
            "two": t > 0.3,
            "four": np.digitize(t, [-1, 0, 1]),
            "days": np.ceil(np.exp(t) * 4),
            "died": rng.random(n) < 0.7,
            "g": rng.integers(4, size=n),
            "c": rng.integers(30, size=n),
            "w": rng.integers(4, size=n),
            "age": rng.normal(size=n),
            "smooth": np.where(x[0] > 2, np.inf, x[0]),
            "holed": np.where(rng.random(n) < 0.4, np.nan, -x[1]),
            "tied": np.maximum(x[2], 0).round(),
            "flag": x[3] > 1,
            "grade": pd.Categorical.from_codes(np.digitize(x[4], [-1, 1]), [*"zyx"], ordered=True),
            "huge": 2**60 + x[5].argsort().argsort(),
            "positive": np.exp(x[6]),
        }
    )


@pytest.mark.parametrize("response", ["two", "four", "t", "Surv(days, died)"])
@pytest.mark.parametrize(
    "options",
    [{}, {"strata": "g", "weights": "w"}, {"cluster": "c", "weights": "positive", "strata": "g"}],
)
def test_each_row_is_that_markers_concordance(simulated, response, options):
    table = rr.screen(f"{response} ~ {' + '.join(MARKERS)}", simulated, alpha=0.1, **options).table
    assert table.pvalue.is_monotonic_increasing and len(table) == len(MARKERS)
    for name, row in table.iterrows():
        one = rr.concordance(f"{response} ~ {name}", simulated, **options)
        assert_allclose(row.iloc[:4].astype(float), [one.concordance, one.se, *one.conf_int(0.1)])
        assert row.direction == ("lower" if name == "holed" else "higher")
    assert_allclose(table.qvalue, stats.false_discovery_control(table.pvalue))


def test_p_values_are_mann_and_whitneys_and_kendalls(simulated):
    rows = simulated.dropna()
    mann = stats.mannwhitneyu(
        rows.holed[rows.two], rows.holed[~rows.two], method="asymptotic", use_continuity=False
    )
    row = rr.screen("two ~ holed", simulated).table.iloc[0]
    assert (row.pvalue, row.nobs) == (pytest.approx(mann.pvalue), len(rows))
    for response, marker in (("four", "positive"), ("t", "tied")):
        kendall = stats.kendalltau(simulated[response], simulated[marker], method="asymptotic")
        found = rr.screen(f"{response} ~ {marker}", simulated).table.pvalue.iloc[0]
        assert_allclose(found, kendall.pvalue)


def test_the_null_variance_under_censoring_is_that_of_all_permutations():
    orders = np.array(list(itertools.permutations([1.0, 2, 2, 3, 3, 4])))
    outcome = {"t": [1, 2, 2, 3, 4, 5], "e": [1, 0, 1, 1, 0, 1]}
    table = rr.screen("Surv(t, e) ~ .", outcome | {f"m{j}": m for j, m in enumerate(orders)}).table
    z = (table.concordance - 0.5) / table.concordance.std(ddof=0)
    assert_allclose(table.pvalue, 2 * stats.norm.sf(abs(z)))


def test_a_rare_marker_in_a_few_cases_is_no_sure_discovery():
    """Both carriers are among 25 cases of 500. The normal approximation would give 1e-9."""
    table = {"y": np.arange(500) < 25, "m": np.arange(500) < 2}
    exact = 2 * stats.hypergeom.sf(1, 500, 25, 2)
    assert rr.screen("y ~ m", table).table.pvalue.iloc[0] == pytest.approx(exact, rel=0.4)


def test_weights_are_repeated_rows_and_copies_in_a_cluster_add_nothing(simulated):
    formula = "four ~ holed + tied + grade"
    repeated = simulated.loc[simulated.index.repeat(simulated.w)]
    weighted = rr.screen(f"{formula} + strata(g)", simulated, weights="w").table
    pd.testing.assert_frame_equal(weighted, rr.screen(formula, repeated, strata="g").table)
    once = simulated.reset_index(names="id")
    single, copies = (rr.screen(formula, pd.concat([once] * k), cluster="id").table for k in (1, 4))
    assert_allclose(copies.se, single.se)
    assert (copies.pvalue > single.pvalue / 50).all()


def test_the_false_discovery_rate_holds():
    rng, y, shares = np.random.default_rng(0), np.arange(100) < 20, []
    for _ in range(40):
        x = rng.normal(size=(100, 200)) + 1.2 * np.outer(y, np.arange(200) < 10)
        x[:, 100:] = np.maximum(x[:, 100:], 1.8)
        table = rr.screen("y ~ .", pd.DataFrame(x).add_prefix("m").assign(y=y)).table
        found = table.index[table.qvalue <= 0.1].str[1:].astype(int)
        assert len(found) >= 3
        shares.append(np.mean(found >= 10))
    assert np.mean(shares) <= 0.1 + 2 * stats.sem(shares)


@pytest.mark.parametrize("library", [pd.DataFrame, dict])
def test_columns_that_cannot_be_tested_are_listed_with_their_reasons(simulated, library):
    table = simulated[["two", "smooth", "g", "w"]].assign(
        one=1.0,
        empty=np.nan,
        name=[f"patient {'abc'[i % 3]}" for i in range(120)],
        of_cases=simulated.t.where(simulated.two),
        of_site=simulated.g * 2,
    )
    found = rr.screen("two ~ .", library(table), strata="g", weights="w")
    assert list(found.table.index) == ["smooth"]
    assert found.excluded.to_dict() == {
        "one": "constant",
        "empty": "always missing",
        "name": "text or labels with no order",
        "of_cases": "no two of its rows can be compared",
        "of_site": "constant within every stratum",
    }
    assert "Excluded 'one': constant." in repr(found)
    with pytest.raises(rr.InputError, match="No marker can be screened"):
        rr.screen("two ~ one + name", table)
    with pytest.raises(rr.InputError, match="missing in 'of_cases'"):
        rr.screen("two ~ smooth + of_cases", table, missing="raise")


@pytest.mark.parametrize("options", [{}, {"strata": "g", "cluster": "c", "weights": "w"}])
def test_adjusted_rows_are_adjusted_curves(simulated, options):
    table = simulated[["two", "age", "smooth", "holed", "grade", *options.values()]]
    table = table.assign(age=table.age.mask(table.index < 5))
    found = rr.screen("two ~ .", table, adjust="~ age", **options).table
    assert sorted(found.index) == ["grade", "holed", "smooth"]
    for name, row in found.iterrows():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*under 0.5")
            curve = rr.roc(f"two ~ {name}", table, adjust="~ age", **options)
        own = [curve.auc, curve.auc_se, *curve.auc_conf_int(scale="logit"), curve.nobs]
        assert_allclose([*row.iloc[:4], row.nobs, row.pvalue], [*own, rr.roc_test(curve).pvalue])
    with pytest.raises(rr.InputError, match="needs a response of two classes"):
        rr.screen("four ~ smooth", simulated, adjust="~ age")


@pytest.mark.parametrize("scale", [0.01, 1.7])
def test_weights_that_are_no_frequencies_get_one_warning(simulated, scale):
    with pytest.warns(rr.RankregWarning, match="Weights are frequencies") as heard:
        rr.screen("two ~ smooth", simulated, weights=scale * simulated.w)
    assert len(heard) == 1


def test_plots(alzheimer):
    found = rr.screen("Class ~ .", alzheimer)
    ax = found.plot(ax=Figure().subplots(), top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["tau", "Ab_42"]
    ax = found.plot("volcano", ax=Figure().subplots(), fdr=1e-10)
    assert_allclose(ax.lines[0].get_xdata(), found.table.concordance[:2])
