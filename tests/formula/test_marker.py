import numpy as np
import pandas as pd
import pytest

from rankreg import InputError


@pytest.mark.parametrize(
    "values",
    [
        [1.0, np.nextafter(1, 2), np.nextafter(1, 0), 1.0],
        [np.inf, -np.inf, 0.0, 5e-324],
        [True, False, False, True],
    ],
)
def test_values_are_never_altered(build, values):
    data = {"s": [0, 0, 1, 1], "m": values}
    design = build("s ~ m", data, marker=True)
    assert design.names == ("m",)
    assert design.sample.x[:, 0].tolist() == design.encode(data)[0][:, 0].tolist() == values


def test_ratings_become_codes(table, build):
    order = ("c", "unused", "a", "b")
    data = table.assign(g=pd.Categorical(table.g, order, ordered=True))
    design = build("b ~ g", data, marker=True)
    assert design.marker_labels == order
    np.testing.assert_array_equal(design.sample.x[:, 0], table.g.map(order.index))
    np.testing.assert_array_equal(design.encode({"g": ["unused", None]})[0], [[1], [np.nan]])
    with pytest.raises(InputError, match="'d', which is not a rating"):
        design.encode({"g": ["d"]})


@pytest.mark.parametrize(
    ("formula", "subset", "message"),
    [
        ("b ~ x", "b", "one class"),
        ("g ~ x", None, "must have two classes, but has 3"),
        ("b ~ k", "k == 1", "marker 'k' is constant"),
        ("b ~ x + z", None, "one marker, but has 'x', 'z'"),
        ("b ~ x:z", None, "one marker"),
        ("b ~ bs(x, df=3)", None, "one marker"),
        ("b ~ g", None, "no order.*ordered=True"),
        ("x ~ b", None, "looks swapped.*'b ~ x'"),
        ("x ~ g", "g != 'a'", "looks swapped"),
    ],
)
def test_errors(table, refused, formula, subset, message):
    refused(message, formula, table, subset=subset, marker=True)
