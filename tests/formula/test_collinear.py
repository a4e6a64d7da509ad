import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rankreg import InputError, TooLargeError, datasets
from rankreg.formula._design import build_design


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("x + I(0 * z + 0.1)", {}, r"'I\(0 \* z \+ 0.1\)' is constant"),
        ("z + I(x / 49 * 49 / x)", {}, "is constant"),
        ("x + g", {"subset": "g == 'a'"}, "'g' is constant"),
        ("x + k + z + I(x - 1e9 * z)", {}, "collinear with"),
        ("x + k + z + I(x - 3 * z + 1)", {}, "collinear with 'x', 'z', so"),
        ("x + I(x + 1.7e12)", {}, "collinear with 'x'"),
        ("g + I(g == 'a')", {}, r"collinear with 'g\[T.b\]', 'g\[T.c\]'"),
        ("x + k", {"strata": "k"}, "'k' is constant within every stratum"),
        ("x + I(x + k)", {"strata": "k"}, "collinear with 'x' within every stratum"),
        ("x + z + k", {"subset": "index < 3"}, "more columns than the rows.*best_subset"),
        ("x", {"strata": "z"}, "60 rows in 60 strata"),
        ("C(x)", {}, "identifies the rows"),
        ("log(k)", {}, r"'log\(k\)' has \d+ infinite"),
        ("center(log(k))", {}, "infinite"),
        ("I(x * 1e200):I(z * 1e200)", {}, "overflows"),
    ],
)
def test_refused(table, refused, right, options, message):
    refused(message, f"y ~ {right}", table, **options)


@pytest.mark.parametrize(
    "right", ["I(x * 1e-130) + I(z * 1e130)", "I(x + 1.7e12) + z", "x + I(x + 1e-5 * z)"]
)
def test_units_and_offsets_do_not_matter(table, build, right):
    assert build(f"y ~ {right}", table, strata="g").sample.x.shape == (60, 2)


def test_narrow_and_heavy_tailed_columns_pass(alzheimer, table, build):
    assert len(build("Ab_42 ~ age + I(age^2) + male + tau", alzheimer).names) == 4
    for seed in range(5):
        assert len(build("y ~ x1 * x2", datasets.make_stable(alpha=0.2, seed=seed)).names) == 3
    table.loc[0, ["x", "z"]] = 1e15
    assert build("y ~ x + z", table).names == ("x", "z")


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_agrees_with_the_rank_of_a_dummy_regression(seed, n_strata):
    rng = np.random.default_rng(seed)
    x, strata = rng.integers(0, 2, (8, 4)), np.arange(8) % n_strata
    full = np.linalg.matrix_rank(np.c_[x, np.eye(n_strata)[strata]]) == 4 + n_strata
    data = pd.DataFrame((x + 100) * 10.0 ** rng.integers(-9, 9, 4)).assign(y=range(8))
    try:
        build_design("y ~ .", data, namespace={}, strata=strata)
    except InputError:
        assert not full
    else:
        assert full


def test_wide_data_is_let_through(table, build):
    assert build("y ~ x + z + k + I(2 * x)", table[:3], wide=True).sample.x.shape == (3, 4)


def test_many_columns_of_mixed_types_are_read_together(build, monkeypatch):
    x = np.random.default_rng(0).integers(0, 99, (30, 300)).astype(float)
    x[4, 7] = np.nan
    types = {1: "int8", 2: "float32", 3: "Int64", 4: str, 5: object}
    data = pd.DataFrame(x).assign(y=range(30)).astype(types)
    design = build("y ~ . - `9`", data, wide=True, subset="y > 0")
    x = np.delete(x, 9, axis=1)
    np.testing.assert_array_equal(design.sample.x, np.delete(x, [0, 4], axis=0))
    np.testing.assert_array_equal(design.encode(data.iloc[5:, ::-1])[0], x[5:])
    assert design.missing_counts == {"7": 1}
    monkeypatch.setattr("rankreg.formula._predictors.MOST_ENTRIES", 8000)
    with pytest.raises(TooLargeError, match="the limit is 8,000 entries"):
        build("y ~ .", data, wide=True)


def test_too_many_dummies_are_refused_before_they_are_built(build):
    with pytest.raises(TooLargeError, match="strata="):
        build("y ~ C(id)", {"y": np.arange(100_000), "id": np.arange(100_000) // 2})
