import logging
import math

import numpy as np
import pandas as pd
import patsy
import pytest

import rankreg as rr
from rankreg.formula._design import caller_namespace
from rankreg.formula.language._syntax import parse_terms


@pytest.mark.parametrize(
    "right",
    [
        "x + z",
        "z + g + b",
        "x * z",
        "g * x",
        "g:x",
        "g / x",
        "g:b",
        "g + g:b",
        "C(k) * b + z",
        "(x + z + g) ** 2",
        "x * z * b - x:z:b",
        "x * z + x:z:g",
        "C(g, Treatment('b')) + C(k, Poly)",
        "C(g, Sum) * x",
        "C(k, Helmert) + x",
        "C(g, levels=['c', 'a', 'b'])",
        "C(g, [[1, 0], [0, 2], [3, 3]])",
        "np.log(x) + I(z ** 2) + Q('k')",
        "I(x > 3) + I((z > 0) & b)",
        "center(x) * standardize(z, ddof=1)",
        "bs(x, df=5) + z",
        "bs(x, knots=[2, 3], degree=2):g",
        "cr(x, df=4, constraints='center')",
        "te(cr(x, df=3), cr(z, df=3), constraints='center')",
        "center(np.log(x))",
    ],
)
def test_equals_patsy_without_its_intercept(table, build, right):
    design = build(f"y ~ {right}", table)
    expected = patsy.dmatrix(right, table, return_type="dataframe")
    assert sorted(design.names) == sorted(expected.columns[1:])
    np.testing.assert_allclose(design.sample.x, expected[list(design.names)], atol=1e-12)
    np.testing.assert_allclose(design.encode(table[7:8])[0], design.sample.x[7:8], atol=1e-12)
    assert design.sample.x.flags.c_contiguous


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y ~ g + x - 1", "y ~ g + x"),
        ("y ~ 0 + C(g) + x", "y ~ g + x"),
        ("y ~ -1 + g + x + 1", "y ~ g + x"),
        ("y ~ .", "y ~ x + z + k + g + b"),
        ("y ~ . - k - `g`", "y ~ x + z + b"),
        ("y ~ . - (k + g) + x", "y ~ x + z + b"),
        ("y ~ (. - k - g - b)^2", "y ~ x * z"),
        ("y ~ x + x + z:x + x:z", "y ~ x + x:z"),
        ("y ~ g + x %in% g", "y ~ g + x:g"),
        ("y ~ log(x) + sqrt(k) + log(k + 1, 2)", "y ~ np.log(x) + I(k**0.5) + np.log2(k + 1)"),
        ("y ~ I(x^2) + I(-z^2 + 1e-3)", "y ~ I(x * x) + I(0.001 - z * z)"),
        ("y ~ factor(k) + as.factor(g)", "y ~ C(k) + g"),
        ("y ~ scale(x)", "y ~ I((x - x.mean()) / x.std())"),
        ("y ~ ifelse(b, x, 0) + I(b + b)", "y ~ I(b * x) + I(2 * b)"),
        (
            "y ~ I(z > 0 & b | k != 1 && x < 2)",
            "y ~ I(np.maximum((z > 0) * b, (k != 1) * (x < 2)))",
        ),
        ("y ~ I(!b) + I(~b & z > 0)", "y ~ I(1 - b) + I((1 - b) * (z > 0))"),
        ("y ~ k.map(lambda v: v or 9)", "y ~ ifelse(k == 0, 9, k)"),
        ("y~x+\n  z", "y ~ x + z"),
        ("-y ~ x", "I(0 - y) ~ x"),
        ("y > 0 ~ x", "I(y > 0) ~ x"),
    ],
)
def test_other_spellings(table, build, same, formula, plain):
    same(build(formula, table), build(plain, table))


def test_names_and_terms_are_as_typed_and_in_that_order(table, build):
    design = build("y ~ I(x^2) + z:x + g + log( x )", table)
    assert design.names == ("I(x^2)", "z:x", "g[T.b]", "g[T.c]", "log( x )")
    assert list(design.terms) == ["I(x^2)", "z:x", "g", "log( x )"]
    assert design.terms["g"] == slice(2, 4)


@pytest.mark.parametrize(
    ("name", "typed"),
    [(name, f"`{name}`") for name in ["Age (yrs)", "a ~ b + c", 'it\'s "x"', "a\\b", ".", 0]]
    + [(name, name) for name in ["Sepal.Length", "x.1", "class", "µg", "年龄", "C", "log", "df"]],
)
def test_awkward_column_names(table, build, name, typed):
    data = table[["y", "x"]].rename(columns={"x": name})
    design = build(f"y ~ {typed} + log({typed}) + C({typed} > 3) + bs({typed}^3, df=3)", data)
    assert design.names[:2] == (str(name), f"log({typed})")
    np.testing.assert_allclose(design.sample.x[:, :2], np.c_[table.x, np.log(table.x)])
    assert build("y ~ .", data).names == (str(name),)


@pytest.mark.filterwarnings("ignore:Weights are frequencies")
def test_dot_leaves_out_the_response_and_the_columns_of_options(table, build):
    design = build("exp(y) ~ .", table, weights="x", strata="g", event="b")
    assert design.names == ("z", "k")


def test_a_removed_column_is_not_read(table, build):
    assert build("y ~ . - id", table.assign(id=np.nan)).n_dropped == 0


def test_a_thousand_columns(build):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 1001))).add_prefix("x")
    for right in (".", "(.)", " + ".join(data.columns[1:])):
        np.testing.assert_array_equal(
            build(f"x0 ~ {right}", data, wide=True).sample.x, data.iloc[:, 1:]
        )


def test_the_callers_variables(table, build):
    power, own, x = 3, table.z.to_numpy() * 2, "hidden by the column"  # noqa: F841
    codes = {"a": 1.0, "b": 4.0, "c": 9.0}

    def halve(values):
        return values / 2

    formula = "y ~ halve(x^power) + own + g.map(codes) + table['k']"
    design = build(formula, table, caller_namespace(), subset="x > 2")
    expected = np.c_[halve(table.x**power), own, table.g.map(codes), table.k]
    np.testing.assert_allclose(design.sample.x, expected[table.x > 2])


def test_a_summary_of_another_table_is_a_constant(table, build):
    design = build("y ~ I(x - train.x.mean())", table, {"train": table[:9]})
    assert design.encode({"x": [0]})[0].tolist() == [[-table.x[:9].mean()]]


def test_a_variable_of_the_wrong_length(table, refused):
    refused("Your own 'v'.*each of the 60 rows", "y ~ x + v", table, {"v": [1, 2]})


def test_variables_are_seen_from_a_comprehension():
    power = 3
    assert [caller_namespace()["power"] for _ in range(2)] == [3, 3], power


def test_a_matrix_of_the_callers(table, build):
    matrix = table[["x", "z"]].to_numpy()
    design = build("y ~ m + I(m[:, 0] * k)", table, {"m": matrix}, subset="b")
    np.testing.assert_array_equal(design.sample.x, np.c_[matrix, table.x * table.k][table.b])


def test_unrelated_variables_do_not_hide_functions(table, build, same):
    own = {"log": logging.getLogger(), "exp": math.exp, "C": 1.0, "I": np.eye(2), "center": 0}
    formula = "y ~ log(x) + exp(z) + C(k) + I(x^2) + center(z)"
    same(build(formula, table, own), build(formula, table))


def test_a_column_called_like_a_function_of_the_callers(table, refused):
    refused("no column 'time'.*'Time'", "y ~ time", table.assign(Time=1), {"time": math.exp})


def test_a_spline_that_sums_to_one_loses_its_first_column(table, build):
    expected = patsy.dmatrix("cr(x, df=4) - 1", table)
    np.testing.assert_allclose(build("y ~ cr(x, df=4)", table).sample.x, expected[:, 1:])


def test_an_expression_cannot_change_the_data(table, build):
    def in_place(values):
        values *= 2
        return values

    before = table.copy()
    design = build("y ~ f(x):z + x", table, {"f": in_place})
    pd.testing.assert_frame_equal(table, before)
    np.testing.assert_array_equal(design.sample.x[:, 1], before.x)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("inlf ~ edcu", "no column 'edcu'. Did you mean 'educ'"),
        ("inlf ~ log(AGE)", "Did you mean 'age'"),
        ("inlf ~ . - wages", "Did you mean 'wage'"),
        ("inlf ~ `kids lt6`", "Did you mean 'kidslt6'"),
        ("inlf ~ kids.lt6", "Did you mean 'kidslt6'"),
        ("infl ~ age", "Did you mean 'inlf'"),
        ("inlf ~ qqq", "Its columns are 'inlf'"),
        ("inlf ~ lg(age)", r"lg\(\).*not a known function"),
        ("inlf ~ np.lg(age)", "np.lg"),
        ("inlf ~ Surv(hours, city)", "must be the whole response"),
        ("inlf ~ age | city + educ", r"strata\(g, h\)"),
        ("inlf ~ age + age^2", r"write I\(age\^2\)"),
        ("inlf ~ 2 * age", r"inside I\(\)"),
        ("inlf ~ age educ", "cannot be read at 'age educ'"),
        ("inlf ~ age, educ", "Join terms with"),
        ("inlf ~ age +", "ends with"),
        ("inlf ~ age *", "cannot be read"),
        ("inlf ~ log(age", "unmatched"),
        ("inlf ~ `age", "unmatched"),
        ("inlf ~ 1", "no predictors"),
        ("~ age", "a response, one ~"),
        ("inlf = age", "a response, one ~"),
        ("inlf + hours ~ age", "one response"),
        ("inlf ~ inlf + age", "also a predictor"),
        ("inlf ~ age.mean()", "one value for each"),
        ("inlf ~ age.sort_values()", "reorders"),
        ("inlf ~ C(city, Treatment('x'))", "contrast in"),
        ("inlf ~ C(kidslt6, levels=[0, 1])", "has 2, 3"),
        (None, "must be text"),
    ],
)
def test_errors(mroz, refused, formula, message):
    refused(message, formula, mroz)


@pytest.mark.parametrize("name", ["Age (yrs)", "blood pressure", "IL-6"])
def test_a_name_that_needs_backticks(table, refused, name):
    refused(f"`{name[:2]}.*`", f"y ~ {name} + z", table.rename(columns={"x": name}))


@pytest.mark.parametrize(
    "right", ["(a+b+c+d+e)**3", "(c+a:b+b+d:a)**2", "(a+b)**9", "((a+b)**2+c)**2:d", "(a*b+c)**1"]
)
def test_a_power_has_patsys_terms_in_patsys_order(right):
    terms, _ = parse_terms(right, ord, list, ())
    known = patsy.ModelDesc.from_formula(right).rhs_termlist[1:]
    assert [":".join(map(chr, term)) for term in terms] == [term.name() for term in known]


def test_more_terms_than_rows_are_refused_before_their_columns_are_made():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 13))).add_prefix("x")
    with pytest.raises(rr.InputError, match="4,095 for 50 rows"):
        rr.tgqr("x0 ~ .^12", data)
