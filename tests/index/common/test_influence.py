"""The warning that outliers decide a fit of orm or pim. All the data are simulated."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import rankreg as rr
from rankreg.index.common._influence import outlying_rows

MODELS = pytest.mark.parametrize("model", [rr.orm, rr.pim])


def table(n=400, wild=4, seed=0):
    """The first rows of x are recording errors. Nothing is wrong with z."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    data = pd.DataFrame({"x": x, "z": z, "y": x + z + rng.logistic(size=n)})
    data.loc[: wild - 1, "x"] = 300 * rng.choice([-1.0, 1.0], wild) + x[:wild]
    return data.assign(
        g=rng.choice(list("abc"), n),
        id=np.arange(n) // 4,
        w=rng.integers(1, 4, n),
        seen=rng.random(n) < 0.8,
        grade=np.digitize(data.y, [-1, 1]),
    )


def heard(model, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model(*args, **options)
    assert all(each.category is rr.RankregWarning for each in caught)
    return " ".join(str(each.message) for each in caught if "Outlying" in str(each.message))


@MODELS
def test_the_fit_and_its_summary_name_the_term_and_the_remedies(model):
    with pytest.warns(rr.RankregWarning, match="values of x decide.* 4 obs.*winsorize.*mrc"):
        fit = model("y ~ z + x + g", table())
    assert "Outlying values of x" in str(fit.summary())


@MODELS
def test_the_advice_ends_the_warning(model):
    data = table(wild=12)
    advice = re.search(r"winsorize\(.*?\)", heard(model, "y ~ x + z", data))[0]
    assert not heard(model, f"y ~ {advice} + z", data)


@MODELS
@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"strata": "g"}, {"weights": "w"}])
def test_the_measure_is_that_of_a_fit_without_the_rows(model, options):
    data = table()
    with pytest.warns(rr.RankregWarning) as caught:
        whole = model("y ~ x + z", data, **options)
    rest = model("y ~ x + z", data[data.x.abs() < 100], **options)
    moves = abs(whole.params - rest.params) / rest.bse
    assert f"by {moves['x']:.1f} standard errors" in str(caught[0].message)


@MODELS
def test_frequencies_are_repeated_rows(model):
    data = table()
    repeated = data.loc[data.index.repeat(data.w)]
    assert heard(model, "y ~ x + z", data, weights="w") == heard(model, "y ~ x + z", repeated) != ""


@pytest.mark.parametrize("n", [300, 5003])
def test_the_outliers_are_those_past_the_fences_of_the_repeated_rows(n):
    rng = np.random.default_rng(n)
    data = table(n, wild=0).assign(x=rng.standard_t(2, n), u=rng.normal(size=n))
    data.loc[n - 1, "u"] = -50
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        found = outlying_rows(rr.orm("y ~ x + z + u", data, weights="w")._design)
    assert list(found) == [0, 2]
    for j, name in [(0, "x"), (2, "u")]:
        low, high = np.quantile(data[name].repeat(data.w), [0.1, 0.9], method="inverted_cdf")
        near = data[name].between(low - 3 * (high - low), high + 3 * (high - low))
        np.testing.assert_array_equal(found[j], ~near)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(exp(y), seen) ~ x + z", {}),
        ("y ~ x + offset(z)", {}),
        ("y ~ x * g + z", {}),
        ("grade ~ x + z + (1 | id)", {}),
        ("grade ~ x + z", {"link": "probit", "cov_type": "nonrobust"}),
        ("y ~ x + z", {"sampling_weights": "w"}),
        ("y ~ x + z", {"sampling_weights": "w", "cluster": "id"}),
    ],
)
def test_orm_warns_under_its_options(formula, options):
    assert "values of x" in heard(rr.orm, formula, table(), **options)


@MODELS
def test_the_scale_of_survey_weights_does_not_matter(model):
    data = table().assign(v=lambda d: 1000 * d.w)
    said = [heard(model, "y ~ x + z", data, sampling_weights=name) for name in "wv"]
    assert said[0] == said[1] != ""


def test_a_separated_level_does_not_hide_the_outliers():
    data = table().assign(top=lambda d: (d.grade == 2) & (d.index % 10 == 9))
    assert "values of x decide" in heard(rr.orm, "grade ~ x + z + top", data)


@MODELS
def test_far_values_that_obey_the_model_cause_no_warning(model):
    rng = np.random.default_rng(1)
    x = rng.standard_t(1.5, 500)
    assert not heard(model, "y ~ x", {"x": x, "y": 0.3 * x + rng.logistic(size=500)})


@pytest.mark.parametrize("terms", ["bs(z, df=8)", "rcs(z, 5)", "poly(z, 5)", "z * few", "C(code)"])
def test_factors_and_functions_of_a_tame_variable_have_no_outliers(terms):
    data = table(3000).assign(few=lambda d: d.index % 4 == 0, code=lambda d: d.index % 10 // 9)
    assert not outlying_rows(rr.orm(f"y ~ {terms}", data)._design)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {}),
        ("y ~ x + I(abs(x) > 100)", {}),
        ("I(x > 100) ~ x + z", {}),
        ("y ~ x + z", {"cluster": np.arange(400) < 4}),
        ("grade ~ x", {"nominal": "~ z"}),
        ("grade ~ x", {"dispersion": "~ z"}),
    ],
)
def test_orm_is_silent_where_there_is_nothing_to_compare(formula, options):
    assert not heard(rr.orm, formula, table(), **options)
