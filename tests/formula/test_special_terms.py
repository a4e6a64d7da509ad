"""Offsets, random intercepts, empty models, winsorize() and addNA()."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankreg.formula.tables._table import Table


def test_offsets_are_summed_and_lose_their_missing_rows(table, build):
    table.loc[3, "z"] = np.nan
    formula = "y ~ . + offset(log(x)) + offset(z - 1)"
    design = pickle.loads(pickle.dumps(build(formula, table, takes_offset=True)))
    expected = np.log(table.x) + table.z - 1
    assert list(design.terms) == ["k", "g", "b"]
    assert design.n_dropped == 1
    assert_allclose(design.sample.offset, expected.dropna())
    assert_allclose(design.encoder.encode_rows(table)[0].offset, expected)
    assert_array_equal(design._snapshot.predictor("x"), table.x.drop(3))
    assert build("y ~ x", table).encoder.encode_rows(table)[0].offset is None


def test_offsets_that_are_refused(table, refused):
    refused("Only the formula of orm takes offset", "y ~ x + offset(z)", table)
    refused("term of its own", "y ~ x * offset(z)", table, takes_offset=True)
    refused("one expression", "y ~ x + offset(z, k)", table, takes_offset=True)
    refused("is infinite", "y ~ x + offset(log(k))", table, takes_offset=True)
    refused("column of numbers", "y ~ x + offset(factor(k))", table, takes_offset=True)


@pytest.mark.parametrize("right", ["1", "strata(g)", "offset(z)", "(1 | g)", "1 | g"])
def test_a_model_may_have_no_predictors(table, build, refused, right):
    takes = {"takes_offset": True, "takes_random": True}
    design = build(f"y ~ {right}", table, may_be_empty=True, **takes)
    assert design.sample.x.shape == (60, 0)
    assert design.encode(table[:7])[0].shape == (7, 0)
    refused("no predictors", f"y ~ {right}", table, **takes)


def test_a_random_intercept_makes_groups(table, build):
    table.loc[0, "g"] = None
    design = build("y ~ . + (1 | g)", table, takes_random=True)
    assert list(design.terms) == ["x", "z", "k", "b"]
    assert (design.grouping.name, design.grouping.labels) == ("g", ("a", "b", "c"))
    assert_array_equal(np.array(design.grouping.labels)[design.groups], table.g[1:])
    assert_array_equal(design.grouping.encode(Table({"g": ["c", "new", None]})), [2, -1, -1])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("(b | k)", "random slope.*cluster="),
        ("(1 + x | k)", "random slope.*cluster="),
        ("(x || k)", "random slope.*cluster="),
        ("(1 || k)", r"has \|\|.*cluster="),
        ("(1 | g/k)", "nested.*cluster="),
        ("(1 | g:k)", "nested.*cluster="),
        ("(1 | g) + (1 | k)", "second random effect.*cluster="),
        ("z:(1 | k)", "term of its own"),
    ],
)
def test_other_random_effects_are_refused_by_name(table, refused, term, message):
    refused(message, f"y ~ x + {term}", table, takes_random=True)
    refused("random effect", f"y ~ x + {term}", table)


@pytest.mark.parametrize("term", ["I(b | k)", "(b | k > 0)", "(b | k %in% 1:3)"])
def test_a_condition_is_still_a_logical_or(table, build, term):
    assert_array_equal(build(f"y ~ {term}", table).sample.x[:, 0], table.b | (table.k > 0))


def test_winsorize_clips_at_the_quantiles_of_the_repeated_rows(table, build, refused):
    table.loc[table.k.idxmax(), "z"] = np.inf
    low, high = np.quantile(np.repeat(table.z, table.k), [0.1, 0.9])
    design = build("y ~ winsorize(z, p=0.1)", table, weights="k")
    assert_allclose(design.sample.x[:, 0], table.z[table.k > 0].clip(low, high))
    assert_allclose(design.encode({"z": [-99, 99, None]})[0][:, 0], [low, high, np.nan])
    default = build("y ~ winsorize(x)", table).sample.x
    assert_allclose([default.min(), default.max()], table.x.quantile([0.01, 0.99]))
    refused("share to clip", "y ~ winsorize(x, 5)", table)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_add_na_makes_missing_the_last_level(table, build, dtype):
    table["g"] = table.g.astype(dtype).mask(table.k == 0)
    design = build("y ~ addNA(g)", table)
    assert design.names == ("addNA(g)[T.b]", "addNA(g)[T.c]", "addNA(g)[T.NA]")
    assert_array_equal(design.sample.x[:, 2], table.k == 0)
    assert_array_equal(design.encode(pd.DataFrame({"g": [np.nan]}))[0], [[0, 0, 1]])


def test_a_bar_between_two_indicators_is_a_logical_or(table, build):
    table = table.assign(c=(table.k > 1).astype(int))
    either = table.b | (table.k > 1)
    assert_array_equal(build("y ~ (b | c)", table, takes_random=True).sample.x[:, 0], either)
    assert_allclose(build("y ~ x * (c | b)", table).sample.x[:, 2], table.x * either)
