from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import check_random_state
from sklearn.utils.estimator_checks import check_estimator

import rankreg as rr
from rankreg.sklearn import MRCClassifier, MRCRegressor, ORMClassifier, ORMRegressor, RankRegressor


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        MRCRegressor("smoothed"),
        MRCClassifier("smoothed"),
        MRCRegressor(),
        MRCClassifier(),
        RankRegressor(),
        ORMRegressor(),
        ORMClassifier(),
        ORMRegressor(penalty=0.01, l1_ratio=0.5),
        ORMClassifier(penalty=0.01),
    ],
    ids=repr,
)
def test_scikit_learns_checks(estimator):
    outcomes = check_estimator(estimator, on_skip=None, on_fail=None)
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 40


def test_an_adapter_is_the_formulas_fit(mroz):
    data = mroz.dropna().assign(n=lambda d: 1 + d.city)
    x = data[["educ", "nwifeinc"]]
    for adapter, model in [
        (MRCRegressor(), rr.mrc),
        (RankRegressor("eqr"), rr.eqr),
        (ORMRegressor("probit"), partial(rr.orm, link="probit")),
    ]:
        fit = model("wage ~ educ + nwifeinc", data, weights="n")
        adapter.fit(x, data.wage, sample_weight=data.n)
        np.testing.assert_allclose(adapter.coef_, fit.params)
        np.testing.assert_allclose(adapter.predict(x), fit.predict(kind="mean"))


@pytest.mark.filterwarnings("error")
def test_fractional_weights_raise_no_warning(mroz):
    x, weights = mroz[["educ", "exper"]], 1 + mroz["city"]
    whole, parts = (ORMClassifier().fit(x, mroz["inlf"], w).coef_ for w in (weights, weights / 7))
    np.testing.assert_allclose(parts, whole, rtol=1e-6)


def test_a_penalty_keeps_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((50, 80))).add_prefix("x")
    y = 3 * x["x79"] + rng.logistic(size=50)
    options = {"penalty": "cv", "l1_ratio": 1, "cv": 3, "unpenalized": "~ x0"}
    options["bounds"] = {"x1": (0.1, None)}
    model = ORMRegressor(**options, random_state=1).fit(x, y)
    fit = rr.orm("y ~ .", x.assign(y=y), **options, seed=1)
    np.testing.assert_allclose(model.coef_, fit.params)
    np.testing.assert_allclose(model.predict(x), fit.predict(kind="mean"))
    assert np.argmax(model.coef_) == 79


def test_a_grid_search_over_penalties(mroz):
    grid = {"penalty": [0, 0.01, 10], "l1_ratio": [0.5, 1]}
    search = GridSearchCV(ORMClassifier(), grid, cv=3, scoring="roc_auc", error_score="raise")
    assert search.fit(mroz[["educ", "exper", "age"]], mroz["inlf"]).best_params_["penalty"] < 10


def test_a_grid_search_over_a_pipeline_with_every_dummy(alzheimer):
    coder = OneHotEncoder(sparse_output=False, handle_unknown="ignore")
    columns = make_column_transformer((StandardScaler(), ["tau", "age"]), (coder, ["Genotype"]))
    search = GridSearchCV(
        make_pipeline(columns, RankRegressor()),
        {"rankregressor__method": ["tgqr", "eqr"]},
        cv=KFold(3),
        error_score="raise",
    ).fit(alzheimer, alzheimer["Ab_42"])
    method = getattr(rr, search.best_params_["rankregressor__method"])
    known = method("Ab_42 ~ tau + age + Genotype", alzheimer).predict(kind="mean")
    np.testing.assert_allclose(search.predict(alzheimer), known, rtol=1e-6)


def test_an_ordered_categorical_keeps_its_order(mroz):
    data = mroz.assign(work=pd.cut(mroz.hours, [-1, 0, 1500, 9999], labels=["no", "part", "full"]))
    x = data[["educ", "exper", "kidslt6"]]
    model = MRCClassifier("smoothed").fit(x, data.work)
    fit = rr.mrc("work ~ educ + exper + kidslt6", data, method="smoothed")
    np.testing.assert_allclose(model.predict_proba(x), fit.predict_proba()[model.classes_])
    assert model.predict(x).tolist() == fit.predict(kind="class").tolist()


@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_categories_of_any_library_keep_their_order(mroz):
    levels, x = ["no", "part", "full"], mroz[["educ", "exper"]]
    work = pd.cut(mroz.hours, [-1, 0, 1500, 9999], labels=levels)
    enum, arrow = pl.Series("w", work.tolist(), pl.Enum(levels)), pa.array(work)
    right = MRCClassifier("smoothed").fit(x, work).predict_proba(x)
    others = [enum, arrow, pd.Series(pd.arrays.ArrowExtensionArray(arrow))]
    for y in (*others, enum.to_frame(), work.to_frame()):
        np.testing.assert_array_equal(MRCClassifier("smoothed").fit(x, y).predict_proba(x), right)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_an_outlying_row_drops_no_column_and_hides_no_copy():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(200, 3))
    y = x @ [1, 2, 3] + rng.normal(size=200)
    x[7] = 99_999_999
    x = np.column_stack([x[:, 0], 2 * x[:, 0], np.ones(200), x[:, 1:], x[:, 1] - x[:, 2]])
    model = MRCRegressor("smoothed").fit(x, y)
    assert model.result_.params.index.tolist() == ["x0", "x3", "x4"]
    np.testing.assert_allclose(model.coef_[[0, 3, 4]], np.array([1, 2, 3]) / 14**0.5, atol=0.06)


def test_the_result_keeps_the_names_of_the_columns(mroz):
    names = ["y", "years `at` work", "a + b"]
    x = mroz[["educ", "exper", "age"]].set_axis(names, axis=1)
    model = RankRegressor().fit(x, mroz.hours)
    assert model.result_.params.index.tolist() == names
    np.testing.assert_allclose(model.result_.predict(x, kind="mean"), model.predict(x))


def test_no_random_state_draws_from_numpys():
    shared = check_random_state(None)
    saved = shared.get_state()
    first, second = (MRCRegressor(random_state=None)._seed() for _ in range(2))
    shared.set_state(saved)
    assert MRCRegressor(random_state=None)._seed() == first != second


def test_a_censored_response_is_sent_to_mrc(mroz):
    y = np.rec.fromarrays([mroz.inlf == 1, mroz.age], names="died,time")
    with pytest.raises(rr.InputError, match=r"rankreg\.mrc does.*event='died'"):
        MRCRegressor().fit(mroz[["educ", "exper"]], y)
