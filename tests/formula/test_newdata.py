import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import patsy
import pytest
import scipy.special
import scipy.stats

from rankreg import InputError


def test_one_row_for_each_new_row(table, build):
    design = build("y ~ center(x) + bs(z, df=4) + g * b", table)
    new = table[:5].drop(columns="y").set_axis(list("aabcd"))
    new.iloc[1, 0], new.iloc[2, 1], new.iloc[3, 3] = np.nan, np.nan, None
    x, index = design.encode(new)
    assert index.equals(new.index)
    assert np.isnan(x[1:4]).all()
    np.testing.assert_allclose(x[[0, 4]], design.sample.x[[0, 4]])
    assert np.isnan(design.encode(new[1:3])[0]).all()
    assert design.encode(new[:0])[0].shape == (0, len(design.names))


def test_new_rows_may_have_other_types(table, build):
    design = build("y ~ x + C(k) + g + b", table)
    new = {"x": ["2.5"], "k": [3.0], "g": pd.Categorical(["c"], ["z", "c"]), "b": [1]}
    assert design.encode(new)[0].tolist() == [[2.5, 0, 0, 1, 0, 1, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": "new"}, "'g' has 'new', which the fit never saw"),
        ({"x": np.inf}, "'x' has 1 infinite"),
        ({"x": "n/a"}, "'x' should hold numbers.*'n/a'"),
        ({"x": pd.Timestamp("2020")}, "holds dates"),
        ({"z": 99}, "outside the range of the fit"),
    ],
)
def test_errors(table, build, change, message):
    with pytest.raises(InputError, match=message):
        build("y ~ x + g + bs(z, df=4)", table).encode(table[:1].assign(**change))


def test_an_absent_column_is_not_taken_from_the_callers_variables(table, build):
    with pytest.raises(InputError, match="newdata has no column 'x'"):
        build("y ~ x", table, {"x": table.x}).encode(table[["z"]])
    design = build("y ~ I(own * 2)", table, {"own": table.x.to_numpy()})
    with pytest.raises(InputError, match="'own' came from your own variables"):
        design.encode(table)
    assert design.encode({"own": [4]})[0].tolist() == [[8]]


def test_response_and_weights_of_new_rows(table, build):
    design = build("log(x) ~ z", table, weights="k")
    np.testing.assert_array_equal(design.encode_response({"x": [1, None]}), [0, np.nan])
    np.testing.assert_array_equal(design.encode_weights(table), table.k)
    np.testing.assert_array_equal(design.encode_weights(table[["x"]]), 1)
    np.testing.assert_array_equal(build("y ~ z", table, weights=table.k).encode_weights(table), 1)


def test_variables_are_captured_by_value(table, build):
    own = {"shift": [1.0], "powers": np.array([2.0, 3.0])}
    design = build("y ~ np.add(x, shift) + I(x ** powers.max())", table, own)
    own["shift"][0] = own["powers"][1] = 9
    assert design.encode({"x": [2]})[0].tolist() == [[3, 8]]


def test_a_pickle_encodes_in_a_fresh_process(table, build, tmp_path):
    own = {
        "scipy": scipy,
        "patsy": patsy,
        "power": 3,
        "wave": lambda values: np.sin(9 * values),
        "contrast": patsy.Treatment("b"),
        "unused": threading.Lock(),
    }
    formula = (
        "y ~ center(x):standardize(z) + bs(x, df=4) + cr(z, df=3) + C(g, contrast) + wave(x)"
        " + scipy.special.expit(k) + scipy.stats.norm.cdf(z^power) + patsy.center(x^9) + b"
    )
    design = build(formula, table.assign(lock=threading.Lock(), secret="private"), own)
    saved = pickle.dumps(pickle.loads(pickle.dumps(design)))
    assert b"private" not in saved
    script = """
import pickle, sys
design, new = pickle.load(sys.stdin.buffer)
pickle.dump((design.encode(new)[0], design.group_codes("g", "cluster")), sys.stdout.buffer)
"""
    sent = pickle.dumps((pickle.loads(saved), table[:4]))
    done = subprocess.run(
        [sys.executable, "-c", script], input=sent, capture_output=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr.decode()
    x, codes = pickle.loads(done.stdout)
    np.testing.assert_allclose(x, design.sample.x[:4], atol=1e-12)
    np.testing.assert_array_equal(codes, design.group_codes("g", "cluster"))


def test_a_variable_that_cannot_be_pickled_is_named(table, build):
    design = build("y ~ f(x, lock)", table, {"f": lambda x, _: x, "lock": threading.Lock()})
    with pytest.raises(InputError, match=r"'f\(x, lock\)'.*cannot be pickled"):
        pickle.dumps(design)


def test_summaries_of_a_column_are_those_of_the_fit(table, build):
    data = table.assign(when=pd.date_range("2020", periods=60))
    formula = "y ~ I((x - x.mean()) / np.std(z)) + I(x > x.median())"
    design = build(formula + " + I((when - when.min()).dt.days)", data)
    np.testing.assert_allclose(design.encode(data[40:43])[0], design.sample.x[40:43])
