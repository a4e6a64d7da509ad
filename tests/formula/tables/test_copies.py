import tracemalloc

import numpy as np
import pandas as pd
import pytest

from rankreg.formula.tables._table import Table


@pytest.fixture(autouse=True)
def as_in_pandas_2(monkeypatch):
    monkeypatch.setattr("rankreg.formula.tables._table._copies_on_write", lambda: False)


def test_an_unchanged_table_is_copied_once_and_freed():
    d = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 100)))
    d = d.assign(text="a", level=pd.Categorical(["a", None] * 1000), gap=np.nan)
    tracemalloc.start()
    tables = [Table(d, keep=True) for _ in range(10)]
    held = tracemalloc.get_traced_memory()[0]
    tables.clear()
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.5 * d.memory_usage().sum()
    assert left < held / 10


@pytest.mark.parametrize("edit", ["value", "object", "order", "dtype", "name", "index name"])
def test_an_edit_reaches_later_copies_only(edit):
    d = pd.DataFrame({"x": [1.0, 2.0], "o": np.array([1, 0], object), "g": pd.Categorical([*"ab"])})
    before, first = d.copy(), Table(d, keep=True)
    if edit == "value":
        d.loc[0, "x"] = 5
    elif edit == "object":
        d["o"] = np.array([True, False], object)
    elif edit == "order":
        d["g"] = d.g.cat.reorder_categories([*"ba"])
    elif edit == "dtype":
        d["x"] = d.x.astype(int)
    elif edit == "name":
        d.columns = [*"zog"]
    else:
        d.index.name = "id"
    second = Table(d, keep=True)
    assert second._source is not first._source
    pd.testing.assert_frame_equal(first._source, before)
    pd.testing.assert_frame_equal(second._source, d)
