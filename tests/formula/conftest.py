import numpy as np
import pandas as pd
import pytest

from rankreg import InputError
from rankreg.formula._design import build_design


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    n = 60
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.uniform(1, 5, n),
            "z": rng.normal(size=n),
            "k": rng.integers(0, 4, n),
            "g": rng.choice(["a", "b", "c"], n),
            "b": rng.random(n) < 0.5,
        }
    )


@pytest.fixture
def build():
    """build_design, with the variables that a test passes as `namespace` or else none."""

    def call(formula, data, namespace=None, **options):
        return build_design(formula, data, namespace=namespace or {}, **options)

    return call


@pytest.fixture
def refused(build):
    def call(message, *arguments, **options):
        with pytest.raises(InputError, match=message):
            build(*arguments, **options)

    return call


@pytest.fixture
def same():
    def check(one, other):
        np.testing.assert_allclose(one.sample.x, other.sample.x, rtol=1e-12, atol=1e-12)
        np.testing.assert_array_equal(one.sample.y, other.sample.y)

    return check
