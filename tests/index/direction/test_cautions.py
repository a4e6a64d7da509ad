import warnings

import numpy as np
import pandas as pd
import pytest

import rankreg as rr

MODELS = [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr, rr.mrss]


@pytest.fixture
def noise():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(200, 3)), columns=["a", "b", "c"])


@pytest.mark.parametrize("model", MODELS)
def test_each_caution_warns_at_the_callers_line_and_stays_in_the_summary(model, noise):
    cases = {
        "Perfect separation": noise.assign(y=noise["a"] > 0, a=noise["a"] + 9 * (noise["a"] > 0)),
        "No detectable association": noise.assign(y=noise["c"] > 0),
        "No continuous predictor": noise.round().assign(y=noise["a"] + noise["c"] > 0),
    }
    for caution, data in cases.items():
        with pytest.warns(rr.RankregWarning) as caught:
            fit = model("y ~ a + b", data)
        (warning,) = (w for w in caught if caution in str(w.message))
        assert warning.filename == __file__
        assert "not pinned down" in str(warning.message)
        assert caution in fit.summary().as_text()


@pytest.mark.parametrize("model", MODELS)
def test_ordinary_data_raise_none(model, mroz):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model("inlf ~ kidslt6 + educ + exper + age", mroz).summary().tables


def test_one_discordant_pair_among_many_rows_is_no_separation():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(9000, 2)), columns=["a", "b"])
    data["y"] = data["a"] > 0
    data["a"] += 9 * data["y"]
    with pytest.warns(rr.RankregWarning, match="Perfect separation"):
        rr.tgqr("y ~ a + b", data)
    data.loc[1, "y"] = not data.loc[1, "y"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rr.tgqr("y ~ a + b", data).concordance < 1


def test_weights_that_are_shares_are_named(mroz):
    shares = np.full(753, 1 / 1024)
    with pytest.warns(rr.RankregWarning, match="Weights are frequencies"):
        fit = rr.mrc("inlf ~ educ + exper", mroz, weights=shares)
    assert fit.concordance == pytest.approx(rr.mrc("inlf ~ educ + exper", mroz).concordance)
    with pytest.raises(rr.InputError, match="Weights are frequencies"):
        rr.tgqr("inlf ~ educ + exper", mroz, weights=shares)


@pytest.mark.parametrize("unit", [1e160, 1e-170])
def test_units_past_floating_point_are_named(unit, mroz):
    with pytest.raises(rr.InputError, match=r"'age' are too large or too small"):
        rr.mrc("inlf ~ educ + age", mroz.assign(age=mroz["age"] * unit))
