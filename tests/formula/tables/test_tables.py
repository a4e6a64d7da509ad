import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

FORMULA = "y ~ log(x) + z + C(k) + g + b"


def as_lists(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


CONVERSIONS = {
    "lists": as_lists,
    "arrays": lambda t: {name: t[name].to_numpy() for name in t},
    "series": lambda t: dict(t.items()),
    "records": lambda t: t.to_records(index=False),
    "object": lambda t: pd.DataFrame(as_lists(t), dtype=object),
    "object with NA": lambda t: t.astype(object).where(t.notna(), pd.NA),
    "nullable": lambda t: pd.DataFrame(as_lists(t)).convert_dtypes(),
    "arrow dtypes": lambda t: pa.table(as_lists(t)).to_pandas(types_mapper=pd.ArrowDtype),
    "pyarrow": lambda t: pa.table(as_lists(t)),
    "polars": lambda t: pl.DataFrame(as_lists(t)),
}


@pytest.fixture
def holed(table):
    table = table.astype({"k": object, "b": object})
    for row, name in enumerate(table):
        table.loc[row, name] = None
    return table


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
def test_every_kind_of_table_gives_the_same_design(table, holed, build, same, convert):
    for formula in (FORMULA, "y ~ I(k * b) + I(b & (z > 0)) + center(x) + I(g == 'a')"):
        expected, design = build(formula, table[6:]), build(formula, convert(holed))
        same(design, expected)
        assert (design.names, design.n_dropped) == (expected.names, 6)
        np.testing.assert_allclose(design.encode(convert(holed))[0][6:], expected.sample.x)
    same(
        build(
            FORMULA, convert(holed), subset="z > 0 and g != 'a'", weights="k", strata="b", wide=True
        ),
        build(FORMULA, table[6:].query("z > 0 and g != 'a' and k > 0"), wide=True),
    )


@pytest.mark.filterwarnings("ignore:Weights are frequencies")
def test_the_data_is_neither_changed_nor_shared(table, build):
    before = table.copy()
    designs = [
        build("y ~ x", table, weights="x", strata="k", event="b"),
        build("b ~ x", table, marker=True),
    ]
    pd.testing.assert_frame_equal(table, before)
    for design in designs:
        for array in (design.sample.x, design.sample.y, design.sample.weights):
            assert not any(np.shares_memory(array, table[name].to_numpy()) for name in "yx")


def test_nan_inside_arrow_and_polars_floats_is_missing(build):
    columns = {"y": [1.0, 2, 3, 4], "x": [float("nan"), 1, 3, 2]}
    assert build("y ~ x", pa.table(columns)).n_dropped == 1
    assert build("y ~ x", pl.DataFrame(columns)).n_dropped == 1


def test_ordered_categories_of_other_libraries(table, build):
    order = ["c", "a", "b"]
    ordered = table.assign(g=pd.Categorical(table.g, order, ordered=True))
    arrow = pa.Table.from_pandas(ordered)
    polars = pl.DataFrame(as_lists(table)).with_columns(pl.col("g").cast(pl.Enum(order)))
    for data in (arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), polars):
        assert build("g ~ x", data).response.labels == tuple(order)


def test_categories_that_look_like_numbers_stay_a_factor(table, build):
    data = table.assign(k=table.k.astype(str))
    polars = pl.DataFrame(as_lists(data)).with_columns(pl.col("k").cast(pl.Categorical))
    for declared in (data.astype({"k": "category"}), polars):
        assert build("y ~ k", declared).names == ("k[T.1]", "k[T.2]", "k[T.3]")


def test_polars_works_without_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import polars as pl
from rankreg.formula._design import build_design
data = pl.DataFrame({"y": [1, 2, 3, 4, 5], "x": [None, 2, 5, 1, 9], "g": list("aabab")})
data = data.with_columns(pl.col("g").cast(pl.Categorical))
print(build_design("y ~ x + g", data, namespace={}, subset=data["y"] < 5).sample.x.tolist())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[[2.0, 0.0], [5.0, 1.0], [1.0, 0.0]]", done.stderr


@pytest.mark.parametrize(
    "dress",
    [
        lambda x: x.map(repr),
        lambda x: x.map(" {!r} ".format).astype("string[pyarrow]"),
        lambda x: x.map(Decimal),
        lambda x: pd.Series([v if i % 2 else repr(v) for i, v in enumerate(x)]),
        lambda x: x.astype(pd.SparseDtype()),
    ],
)
def test_numbers_in_other_clothes(table, build, same, dress):
    data = table.assign(x=dress(table.x), y=dress(table.y))
    same(build("y ~ x + log(x)", data), build("y ~ x + log(x)", table))


@pytest.mark.parametrize("stray", ["n/a", "<0.1", "4,5", "", "1_0"])
@pytest.mark.parametrize(
    "formula", ["y ~ x", "y ~ log(x)", "y ~ I(x + x)", "y ~ I(x > z + 3)", "y ~ center(x)", "x ~ z"]
)
def test_stray_text_among_numbers_is_shown(table, build, refused, stray, formula):
    data = table.assign(x=[stray, *table.x[1:].map(repr)])
    refused(f"should hold numbers, but has the text '{stray}", formula, data)
    assert len(build(formula, data, subset=data.x != stray).index) == 59


@pytest.mark.parametrize("pattern", ["{:.2f}%", "${:.2f}", "{:.2f} mg", "1,00{:.0f}"])
def test_dressed_numbers_are_not_dummies(table, refused, pattern):
    refused(r"should hold numbers.*C\(x\)", "y ~ x", table.assign(x=table.x.map(pattern.format)))


def test_text_stays_text_where_the_formula_asks(table, build):
    data = table.assign(
        k=table.k.map("0{}".format), g=table.g.map({"a": "1st", "b": "2nd", "c": "3"})
    )
    assert build("y ~ C(k)", data).names[0] == "C(k)[T.01]"
    assert build("y ~ g", data).names == ("g[T.2nd]", "g[T.3]")
    np.testing.assert_array_equal(build("y ~ I(k == '02')", data).sample.x[:, 0], table.k == 2)


def test_small_integers_do_not_overflow(table, build):
    design = build("y ~ I(k^2)", table.assign(k=(table.k * 40).astype("int8")))
    np.testing.assert_array_equal(design.sample.x[:, 0], (table.k * 40) ** 2)


DAYS = pd.Series(pd.date_range("2020-01-01", periods=60))


@pytest.mark.parametrize(
    "when",
    [
        DAYS,
        DAYS.dt.tz_localize("UTC"),
        DAYS.dt.date,
        DAYS - DAYS[0],
        DAYS.dt.to_period("D"),
        DAYS.dt.date.astype("date32[pyarrow]"),
    ],
)
def test_dates_are_refused_as_predictors_and_ranked_as_responses(table, build, refused, when):
    data = table.assign(when=when)
    refused(r"'when' holds dates.*\.dt\.days", "y ~ when", data)
    np.testing.assert_array_equal(np.diff(build("when ~ x", data).sample.y), 1)


def test_dates_as_text_and_in_expressions(table, build, refused):
    refused("dates as text.*to_datetime", "y ~ when", table.assign(when=DAYS.astype(str)))
    design = build("y ~ I((when - when.min()).dt.days)", table.assign(when=DAYS))
    np.testing.assert_array_equal(design.sample.x[:, 0], np.arange(60))


def test_unused_categories_are_left_out(table, build):
    data = table.assign(g=pd.Categorical(table.g, ["none", "c", "b", "a"]))
    assert build("y ~ g", data).names == ("g[T.b]", "g[T.a]")
    assert build("y ~ g", data, subset="g != 'c'").names == ("g[T.a]",)
    assert build("y ~ g", data.assign(y=data.y.where(data.g != "b"))).names == ("g[T.a]",)
    assert build("y ~ g", data, weights=data.g != "a").names == ("g[T.b]",)


def test_intervals_name_their_levels(table, build):
    design = build("y ~ band", table.assign(band=pd.cut(table.x, [0, 3, 5])))
    assert design.names == ("band[T.(3, 5]]",)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((3, 2)), "must be a pandas"),
        (pl.LazyFrame({"y": [1]}), "collect"),
        ({"y": [], "x": []}, "no rows"),
        ({"y": [1, 2], "x": [1]}, "differ in length"),
        ({"y": [1, 2], "x": 1}, "must be a column"),
        ({"y": pd.Series([1, 2]), "x": pd.Series([1, 2], [1, 0])}, "different indexes"),
        ({"y": [1, 2], "x": [1j, 2]}, "complex"),
        ({"y": [1, 2], "x": [[1], [2]]}, "one number or label"),
        (pd.DataFrame(np.eye(3), columns=list("yxx")), "several columns named 'x'"),
    ],
)
def test_unusable_tables(refused, data, message):
    refused(message, "y ~ x", data)


def test_simulated_comes_from_attrs(table, build):
    assert not build("y ~ x", table).simulated
    table.attrs["simulated"] = True
    assert build("y ~ x", table[5:]).simulated
