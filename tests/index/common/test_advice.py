import pytest

import rankreg as rr


@pytest.mark.parametrize("model", [rr.tgqr, rr.eqr, rr.spearmax, rr.mrss])
def test_censoring_points_to_the_models_that_take_it(mroz, model):
    with pytest.raises(TypeError, match=r"For event=, use .*mrc") as caught:
        model("inlf ~ educ + age", mroz, event="city")
    assert isinstance(caught.value, rr.InputError)
    with pytest.raises(rr.InputError, match=r"censored response.*Use mrc"):
        model("Surv(hours, city) ~ educ + age", mroz)


def test_mrss_refuses_strata(mroz):
    with pytest.raises(rr.InputError, match="does not take strata"):
        rr.mrss("inlf ~ educ + age | city", mroz)
