import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import rankdata

from rankreg import InputError
from rankreg.formula._design import build_design

HIGH = np.arange(60) % 3 == 0


@pytest.mark.parametrize(
    ("y", "labels", "values"),
    [
        (HIGH, (False, True), (0, 1)),
        (HIGH + 1, (1, 2), (1, 2)),
        (np.where(HIGH, np.inf, 0.5), (0.5, np.inf), (0.5, np.inf)),
        (np.where(HIGH, "10", "9"), (9, 10), (9, 10)),
        (np.where(HIGH, "yes", "no"), ("no", "yes"), None),
        (np.where(HIGH, ">=5", "<5"), ("<5", ">=5"), None),
        (pd.Categorical(np.where(HIGH, "a", "b"), ["b", "a", "unused"]), ("b", "a"), None),
    ],
)
def test_binary(table, build, y, labels, values):
    data = table.assign(y=y)
    for positive, order, coded in [(None, 1, HIGH), (labels[1], 1, HIGH), (labels[0], -1, ~HIGH)]:
        design = build("y ~ x", data, positive=positive)
        assert (design.response.kind, design.response.labels) == ("binary", labels[::order])
        assert design.response.values == (values and values[::order])
        np.testing.assert_array_equal(design.sample.y, coded)
        np.testing.assert_array_equal(design.encode_response(data[1:3]), coded[1:3])


def test_ordinal(table, build):
    data = table.assign(g=pd.Categorical(table.g, ["c", "none", "a", "b"], ordered=True))
    for design in (build("g ~ x", data), build("C(g, levels=['c', 'a', 'b']) ~ x", table)):
        assert (design.response.kind, design.response.labels) == ("ordinal", ("c", "a", "b"))
        np.testing.assert_array_equal(design.sample.y, table.g.map({"c": 0, "a": 1, "b": 2}))
        np.testing.assert_array_equal(design.encode_response({"g": ["b", None]}), [2, np.nan])
        with pytest.raises(InputError, match="'d', which the fit never saw"):
            design.encode_response({"g": ["d"]})


def test_infinite_responses_are_kept(table, build):
    table.loc[:1, "y"] = [np.inf, -np.inf]
    design = build("y ~ x", table)
    assert (design.response.kind, design.response.labels) == ("continuous", None)
    np.testing.assert_array_equal(design.sample.y, table.y)


@given(
    st.sampled_from([2**53, -(2**62), 2**63 - 20, 2**63 + 5, 10**30]),
    st.lists(st.integers(-9, 9), min_size=4, max_size=12),
    st.sampled_from([list, lambda y: [*y[:-1], None], lambda y: list(map(str, y))]),
)
def test_large_integers_keep_their_order(base, steps, dress):
    assume(len(set(steps[:-1])) > 1)
    data = {"y": dress([base + step for step in steps]), "x": range(len(steps))}
    for formula in ("y ~ x", "I(y) ~ x"):
        y = build_design(formula, data, namespace={}).sample.y
        np.testing.assert_array_equal(rankdata(y), rankdata(steps[: len(y)]))


def test_nanoseconds_keep_their_order(build):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta([2, 0, 1, 1], unit="ns")
    y = build("y ~ x", {"y": times, "x": range(4)}).sample.y
    assert rankdata(y).tolist() == [4, 1, 2.5, 2.5]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("g ~ x", {}, "3 labels with no order.*ordered=True"),
        ("g.astype('category') ~ x", {}, "no order"),
        ("k ~ x", {"subset": "k == 2"}, "'k' is constant"),
        ("g ~ x", {"subset": "g == 'a'"}, "'g' is constant"),
        ("b ~ x", {"positive": "yes"}, "not a class of 'b'; choose False, True"),
        ("k ~ x", {"positive": 1}, "needs a response with two classes"),
        ("bs(y, df=4) ~ x", {}, "4 columns"),
    ],
)
def test_errors(table, refused, formula, options, message):
    refused(message, formula, table, **options)
