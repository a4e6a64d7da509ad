import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from roc_twins import DISTRIBUTIONS, awkward, table_of
from scipy import stats

import rankreg as rr
from rankreg.curves.numerics._alternatives import coarsen, glm, labroc, placement
from rankreg.curves.numerics._mle import newton
from rankreg.curves.numerics._table import RocTable


def classes(data):
    return (data.loc[data["status"] == status, "marker"].to_numpy() for status in (0, 1))


@pytest.mark.parametrize("n", [50, 60, 1000])
def test_coarsening_keeps_nineteen_corners_of_the_curve(n):
    runs = table_of(awkward(0, n)).runs()
    table = coarsen(runs)
    assert len(table) == min(20, len(runs))
    assert {*zip(table.fpr, table.tpr, strict=True)} <= {*zip(runs.fpr, runs.tpr, strict=True)}


def test_labroc_is_the_mle_on_few_categories():
    runs = table_of(awkward(2, 200)).runs()
    assert_allclose(labroc(runs, "probit").alpha, newton(runs, "probit").alpha)


@pytest.mark.parametrize(("link", "model"), [("probit", sm.Probit), ("logit", sm.Logit)])
def test_glm_equals_a_regression_on_every_case_and_rate(link, model):
    data = awkward(0, 60)
    controls, cases = classes(data)
    rates = np.arange(1, 30) / 30
    detected = (controls > cases[:, None]).mean(axis=1)[:, None] <= rates
    design = sm.add_constant(np.tile(DISTRIBUTIONS[link].ppf(rates), len(cases)))
    slow = model(detected.ravel().astype(float), design).fit(disp=False)
    assert_allclose(glm(table_of(data).runs(), link).alpha, slow.params, atol=1e-6)


def test_placement_equals_a_censored_normal_fit():
    data = awkward(0, 60)
    controls, cases = classes(data)
    z = stats.norm.ppf((controls < cases[:, None]).mean(axis=1))
    end = stats.norm.ppf(30 / 31)
    assert np.isinf(z).any()
    sample = stats.CensoredData(
        z[np.isfinite(z)], left=[-end] * np.sum(z == -np.inf), right=[end] * np.sum(z == np.inf)
    )
    mean, deviation = stats.norm.fit(sample)
    fit = placement(table_of(data).runs(), "probit")
    assert_allclose(fit.alpha, [mean / deviation, 1 / deviation], atol=1e-3)


@pytest.mark.parametrize("solver", [labroc, glm, placement])
@pytest.mark.parametrize("link", DISTRIBUTIONS)
def test_ties_between_the_classes_bring_no_bias(solver, link):
    edges = np.array([-np.inf, -0.5, 0.3, 0.9, 1.6, np.inf])
    shares = [1e5 * np.diff(DISTRIBUTIONS[link].cdf(z)) for z in (edges, 0.7 * edges - 1.1)]
    assert_allclose(solver(RocTable(np.arange(5.0), *shares), link).alpha, [1.1, 0.7], rtol=1e-5)


def test_glm_refuses_a_curve_that_is_flat_at_its_rates():
    runs = RocTable(np.arange(4.0), np.array([5.0, 0, 1, 0]), np.array([0, 1.0, 0, 5]))
    with pytest.raises(rr.FitError, match="too flat or too steep"):
        glm(runs, "probit")
