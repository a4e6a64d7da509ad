import pickle

import numpy as np
import pandas as pd
import pytest

from rankreg import InputError


def same_groups(codes, labels):
    labels = np.asarray(labels)
    assert sorted(set(codes)) == list(range(codes.max() + 1))
    np.testing.assert_array_equal(codes[:, None] == codes, labels[:, None] == labels)


@pytest.mark.parametrize("by_name", [True, False])
@pytest.mark.filterwarnings("ignore:Weights are frequencies")
def test_options_stay_aligned_under_duplicate_labels(table, build, by_name):
    data = table.assign(w=table.x * 2, e=table.b.astype(float)).set_axis(np.arange(60) % 7)
    for row, name in enumerate(["y", "z", "w", "g", "e"]):
        data.iloc[3 * row, data.columns.get_loc(name)] = np.nan
    options = {"weights": "w", "strata": "g", "event": "e"}
    options = {role: name if by_name else data[name] for role, name in options.items()}
    design = build("y ~ z", data, subset=np.arange(60) > 0, **options)
    complete = data.dropna()
    assert (design.n_dropped, design.n_strata, design.weighted) == (4, 3, True)
    assert design.index.equals(complete.index)
    np.testing.assert_array_equal(data.y.iloc[design.positions], complete.y)
    np.testing.assert_array_equal(design.sample.x[:, 0], complete.z)
    np.testing.assert_array_equal(design.sample.weights, complete.w)
    np.testing.assert_array_equal(design.sample.event, complete.e == 1)
    same_groups(design.sample.strata, complete.g)
    for cluster in ("k", data.k, data.k.to_numpy(), complete.k, complete.k.tolist()):
        same_groups(design.group_codes(cluster, "cluster"), complete.k)


@pytest.mark.parametrize(
    "term", ["center(x)", "standardize(x)", "bs(x, df=4)", "cr(x, df=4)", "center(log(x - 1.5))"]
)
def test_transforms_learn_from_the_complete_rows(table, build, same, term):
    table.loc[[2, 9], "x"] = np.nan
    table.loc[[table.x.idxmax(), 20], "y"] = np.nan
    complete = table.dropna().query("x > 1.5" if "log" in term else "x > 0")
    formula = f"y ~ standardize(z) + {term}"
    design = build(formula, table)
    same(design, build(formula, complete))
    assert design.n_dropped == 60 - len(complete)


def test_a_weight_counts_as_repeated_rows_in_transforms(table, build):
    formula = "y ~ scale(z) + bs(x, df=5)"
    repeated = build(formula, table.loc[table.index.repeat(table.k)])
    weighted = build(formula, table, weights="k")
    assert weighted.n_dropped == 0
    counts = weighted.sample.weights.astype(int)
    np.testing.assert_allclose(weighted.sample.x.repeat(counts, axis=0), repeated.sample.x)


def test_a_comparison_with_a_missing_value_is_missing(table, build):
    table.loc[:4, "x"] = np.nan
    assert build("y ~ I(x > 3)", table).n_dropped == 5
    assert build("I(x > 3) ~ z", table).n_dropped == 5
    assert build("y ~ x.fillna(0) + is.na(x)", table).n_dropped == 0


def test_missing_values_are_named(table, refused):
    table.loc[:2, "x"] = np.nan
    refused("'x' in 3 of 60", "y ~ x + z", table, missing="raise")
    refused("'x' in 3", "y ~ center(x)", table, missing="raise")
    refused("No complete rows.*'z' in 60", "y ~ x + z", table.assign(z=None))
    refused(r"No complete rows.*'z' in 60", "y ~ log(z)", table.assign(z=None))
    refused("missing must be one of", "y ~ x", table, missing="none")


def test_subsets(table, build, same):
    expected = build("y ~ z", table[table.x > 3])
    nullable = (table.x > 3).astype("boolean").where(table.x > 2)
    data = table.assign(keep=table.x > 3, **{"x 2": table.x})
    for subset in (
        "x > 3",
        "x > cut",
        "x > @cut",
        "`x 2` > 3",
        "keep",
        nullable,
        list(table.x > 3),
    ):
        same(build("y ~ z", data, {"cut": 3}, subset=subset), expected)


@pytest.mark.filterwarnings("ignore:Weights are frequencies")
def test_a_series_is_matched_by_label_where_that_is_safe(table, build):
    shuffled = table.x.sample(frac=1, random_state=0)
    np.testing.assert_array_equal(build("y ~ z", table, weights=shuffled).sample.weights, table.x)
    part = table[table.b]
    np.testing.assert_array_equal(build("y ~ z", part, weights=table.x).sample.weights, part.x)
    np.testing.assert_array_equal(build("y ~ v", part, {"v": shuffled}).sample.x[:, 0], part.x)


def test_a_series_is_refused_where_labels_may_be_positions(table, refused):
    shuffled = table.sample(frac=1, random_state=0)
    cases = [
        (shuffled, pd.Series(shuffled.x.to_numpy())),
        (table[table.b].reset_index(drop=True), table.x),
        (table, table.x.set_axis(range(1, 61))),
        (table, table.x.set_axis([0] * 60)),
    ]
    for data, weights in cases:
        refused("index that differs.*to_numpy", "y ~ z", data, weights=weights)


def test_strata_from_several_columns(table, build):
    design = build("y ~ x", table, strata=["g", "b"])
    same_groups(design.sample.strata, table.g + table.b.astype(str))
    same_groups(build("y ~ x", table, strata=table.g.tolist()).sample.strata, table.g)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "z"}, "not negative, but 'z' has -"),
        ({"weights": np.full(60, np.inf)}, "finite"),
        ({"weights": np.zeros(60)}, "Every weight is zero"),
        ({"weights": np.ones(59)}, "59 values.*60 rows"),
        ({"weights": np.ones((60, 2))}, "one column"),
        ({"weights": 2}, "one value for each row"),
        ({"weights": "g"}, "should hold numbers"),
        ({"weights": ["x", "k"]}, "one column name"),
        ({"strata": "G"}, "strata: .*Did you mean 'g'"),
        ({"strata": ["g", "B"]}, "Did you mean 'b'"),
        ({"event": "k"}, "event must be.*'k' has"),
        ({"event": "g"}, "event must be"),
        ({"event": np.zeros(60)}, "Every response is censored"),
        ({"subset": np.arange(60)}, "True or False"),
        ({"subset": "x + 1"}, "True or False"),
        ({"subset": "x > 99"}, "no rows"),
        ({"subset": "X > 1"}, "Did you mean 'x'"),
        ({"subset": "x >"}, "subset: .*cannot be read at"),
        ({"subset": "x > @limit"}, "'@limit'.*not defined"),
    ],
)
def test_wrong_options(table, refused, options, message):
    refused(message, "y ~ x", table, **options)


@pytest.mark.parametrize("as_dict", [False, True])
def test_clusters_come_from_the_table_as_it_was(table, build, as_dict):
    before = table.k.to_numpy(copy=True)
    data = {name: table[name].to_numpy(copy=True) for name in table} if as_dict else table
    design = build("y ~ x", data)
    (data["k"] if as_dict else data.iloc)[slice(30) if as_dict else (slice(30), 3)] = 9
    same_groups(design.group_codes("k", "cluster"), before)


@pytest.mark.parametrize("reload", [lambda d: d, lambda d: pickle.loads(pickle.dumps(d))])
def test_wrong_clusters(table, build, reload):
    design = reload(build("y ~ x", table.assign(c=table.k.where(table.x > 2)), subset="b"))
    for spec, message in [("c", "cluster is missing in"), ("K", "mean 'k'"), ([1, 2], "2 values")]:
        with pytest.raises(InputError, match=message):
            design.group_codes(spec, "cluster")
