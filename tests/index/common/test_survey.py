"""Design-based errors, against R's survey package."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rankreg as rr

R = json.loads((Path(__file__).parents[2] / "references" / "survey.json").read_text())
BOTH = {"cluster": "unit", "sampling_strata": "layer"}
DESIGNS = {"weights": {}, "clusters": {"cluster": "unit"}, "strata": {"sampling_strata": "layer"}}
DESIGNS |= {"both": BOTH, "domain": BOTH | {"subset": "age < 45"}}
FORMULA = "work ~ kidslt6 + educ"


@pytest.fixture
def women(mroz):
    mroz = mroz.assign(work=pd.cut(mroz.hours, [-1, 0, 1500, 5000]), w=100 * (1 + mroz.kidsge6))
    return mroz.assign(layer=mroz.exper % 3, unit=mroz.age // 4)


@pytest.mark.parametrize("design", DESIGNS)
def test_it_matches_svyolr_whatever_the_weights_scale(women, design):
    known = R[design]
    for weights in ("w", women.w / 1e7):
        fit = rr.orm(FORMULA, women, sampling_weights=weights, **DESIGNS[design])
        assert_allclose([*fit.params, *fit.thresholds], known["params"], atol=1e-6)
        assert_allclose(fit.bse, known["se"][:2], rtol=1e-5)
        assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tvalues), known["df"]))
        printed = [float(row[2]) for row in fit.summary().tables[-1].data[1:]]
        assert_allclose(printed, known["se"][2:], atol=1e-4)
    assert fit.nobs == len(fit.fittedvalues)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_groups_predicted_share_is_svymeans(women, design):
    fit = rr.orm("inlf ~ city", women, sampling_weights="w", **DESIGNS[design])
    found = fit.get_prediction({"city": [0, 1]}, "probability")
    assert_allclose([found.predicted, found.se], [R[design]["means"], R[design]["means_se"]], 1e-6)


def test_the_likelihood_gives_no_test_and_resampling_is_refused(women):
    small, fit = (rr.orm(f, women, sampling_weights="w", **BOTH) for f in ("work ~ educ", FORMULA))
    assert np.isnan([fit.llr, fit.llr_pvalue, fit.aic]).all()
    assert "LR" not in str(fit.summary())
    with pytest.warns(rr.RankregWarning, match="only Wald's"):
        test = rr.anova(small, fit).iloc[1]
    assert np.isnan(test.lr_pvalue)
    assert test.pvalue == pytest.approx(fit.pvalues["kidslt6"])
    for call in (fit.bootstrap, fit.jackknife, lambda: fit.conf_int(method="profile")):
        with pytest.raises(rr.InputError, match="the survey's design"):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "w"}, "sampling_weights alone"),
        ({"cov_type": "HC0"}, "leave cov_type out"),
        ({"cluster": "layer", "sampling_strata": "layer"}, "layer = 2 has a single unit"),
        ({"sampling_strata": "layer + city"}, "arithmetic on ids"),
    ],
)
def test_bad_designs_are_named(women, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(FORMULA, women, sampling_weights="w", **options)


def test_small_frequencies_point_to_sampling_weights(women):
    with pytest.warns(rr.RankregWarning, match="sampling_weights="):
        rr.orm(FORMULA, women, weights=women.w / 2000)
