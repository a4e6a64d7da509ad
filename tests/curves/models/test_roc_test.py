import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from roc_twins import R, awkward, delong, expanded
from scipy import stats

import rankreg as rr
from rankreg.formula._design import Response

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
PROC_Z = R["paired"]["statistic"]  # pROC's, by tests/references/roc_proc.R


def both(first, second=None, **options):
    second = first if second is None else second
    return rr.roc_test(rr.roc("status ~ ca199", first), rr.roc("status ~ ca125", second), **options)


def simulated(n0, n1, seed):
    return rr.roc("status ~ marker", rr.datasets.make_binormal(n0, n1, seed=seed))


def test_pancreas_equals_proc(pancreas):
    test = both(pancreas)
    assert test.paired
    assert_allclose([test.statistic, test.pvalue], [PROC_Z, R["paired"]["pvalue"]], atol=1e-6)
    assert_allclose(test.conf_int(test.pvalue)[0], 0, atol=1e-12)
    assert_allclose(both(pancreas, alternative="greater").pvalue, test.pvalue / 2)
    assert_allclose(both(pancreas, alternative="less").pvalue, 1 - test.pvalue / 2)


@pytest.mark.parametrize("seed", range(4))
def test_paired_equals_the_matrix_of_pairs(seed):
    data = awkward(seed).eval("other = abs(marker + w / 2)")
    areas, cov = delong(expanded(data), "marker", "other")
    test = rr.roc_test(*(rr.roc(f"status ~ {m}", data, weights="w") for m in ("marker", "other")))
    assert_allclose(test.statistic, (areas[0] - areas[1]) / np.sqrt([1, -1] @ cov @ [1, -1]))


def test_disjoint_rows_get_welchs_test(pancreas):
    a, b = (rr.roc("status ~ ca199", pancreas, subset=pancreas.index % 3 == j) for j in (0, 1))
    with pytest.warns(rr.RankregWarning, match="as many cases and controls"):
        test = rr.roc_test(a, b)
    moments = [(c.auc, c.auc_se * np.sqrt(c.nobs), c.nobs) for c in (a, b)]
    welch = stats.ttest_ind_from_stats(*moments[0], *moments[1], equal_var=False)
    assert not test.paired
    assert_allclose([test.statistic, test.pvalue], welch)


def test_subgroups_of_other_sizes_are_unpaired_as_in_proc(pancreas):
    first = pancreas.index % 3 == 0
    test = rr.roc_test(*(rr.roc("status ~ ca199", pancreas, subset=s) for s in (first, ~first)))
    assert_allclose([test.statistic, test.pvalue], list(R["unpaired"].values()))


def test_the_same_subjects_are_recognized(pancreas):
    import polars as pl

    columns = pancreas.to_dict("list")
    for other in (
        rr.datasets.load_pancreas(),
        pancreas.assign(z=1),
        columns,
        pl.DataFrame(columns),
    ):
        assert_allclose(both(pancreas, other).statistic, PROC_Z, atol=1e-6)
    stored = pickle.loads(pickle.dumps(rr.binormal_roc("status ~ ca199", pancreas))).empirical
    assert rr.roc_test(stored, rr.roc("status ~ ca125", pancreas)).paired
    mixed = pancreas.sample(frac=1, random_state=0)
    assert_allclose(both(mixed, pancreas).statistic, PROC_Z, atol=1e-6)
    assert_allclose(both(pancreas, mixed, paired=True).statistic, PROC_Z, atol=1e-6)


def test_separate_studies_with_the_same_row_numbers_are_not_paired():
    a = simulated(40, 40, 0)
    for b in (simulated(40, 40, 1), simulated(40, 60, 1)):
        with pytest.raises(rr.InputError, match="different tables"):
            rr.roc_test(a, b)
        assert not rr.roc_test(a, b, paired=False).paired
    with pytest.warns(rr.RankregWarning, match="paired=False"):
        assert not rr.roc_test(a, simulated(30, 50, 1)).paired
    with pytest.raises(rr.InputError, match="cannot be paired"):
        rr.roc_test(a, simulated(30, 50, 1), paired=True)


def test_relabelled_or_repeated_rows_are_left_to_the_caller(pancreas):
    relabelled = pancreas.set_axis([f"id{i}" for i in range(141)])
    with pytest.raises(rr.InputError, match="look like the same subjects"):
        both(pancreas, relabelled)
    assert_allclose(both(pancreas, relabelled, paired=True).statistic, PROC_Z, atol=1e-6)
    repeated = pancreas.set_axis(np.arange(141) // 2)
    assert_allclose(both(repeated).statistic, PROC_Z, atol=1e-6)
    with pytest.raises(rr.InputError, match="labels repeat"):
        both(repeated, repeated[1:])
    with pytest.raises(rr.InputError, match="differ in their status"):
        both(pancreas, pancreas.assign(status=pancreas.index > 45))


def test_curves_of_an_index_pair_on_their_tables_own_index(pancreas):
    def curve(marker, index):
        arrays = pancreas[marker].to_numpy(), pancreas.status.to_numpy(float), np.ones(141)
        response = Response("status", "binary", (0, 1))
        return rr.RocResult.from_arrays(*arrays, name=marker, response=response, index=index)

    assert rr.roc_test(curve("ca199", pancreas.index), curve("ca125", pancreas.index)).paired
    with pytest.warns(rr.RankregWarning, match="paired only because"):
        test = rr.roc_test(curve("ca199", pd.RangeIndex(141)), curve("ca125", pd.RangeIndex(141)))
    assert_allclose(test.statistic, PROC_Z, atol=1e-6)


def test_partly_shared_subjects_give_a_calibrated_statistic():
    rng, status, statistics = np.random.default_rng(0), np.arange(200) % 2, []
    for _ in range(200):
        markers = (status + rng.normal(size=200))[:, None] + 0.3 * rng.normal(size=(200, 2))
        markers[rng.random((200, 2)) < 0.15] = np.nan
        test = both({"status": status, "ca199": markers[:, 0], "ca125": markers[:, 1]})
        statistics.append(test.statistic)
    assert test.n_shared == np.isfinite(markers).all(axis=1).sum()
    assert "partly paired" in repr(test)
    assert_allclose(np.std(statistics), 1, atol=0.15)


def test_degenerate_comparisons_are_explained(pancreas):
    roc = rr.roc("status ~ ca199", pancreas)
    with pytest.warns(rr.RankregWarning, match="no difference"):
        test = rr.roc_test(roc, rr.roc("status ~ log(ca199)", pancreas))
    assert (test.statistic, test.pvalue) == (0, 1)
    four = {"y": [0, 0, 1, 1], "x": [1, 2, 3, 4]}
    with pytest.warns(rr.RankregWarning), pytest.raises(rr.FitError, match="error of zero"):
        rr.roc_test(rr.roc("y ~ x", four), rr.roc("y ~ I(-x)", four))
    with pytest.warns(rr.RankregWarning), pytest.raises(rr.FitError, match="only one case"):
        rr.roc_test(*[rr.roc("y ~ x", four | {"y": [0, 0, 1, 0]})] * 2)
    with pytest.raises(rr.InputError, match=r"\.empirical"):
        rr.roc_test(roc, rr.binormal_roc("status ~ ca199", pancreas))


def test_a_subset_is_never_taken_for_a_separate_study(pancreas):
    whole = rr.roc("status ~ ca199", pancreas)
    assert rr.roc_test(whole, rr.roc("status ~ ca125", pancreas, subset="ca125 > 9")).paired
    part = pancreas.query("ca125 > 9")
    with pytest.raises(rr.InputError, match="paired=True"):
        both(pancreas, part)
    assert both(pancreas, part, paired=True).n_shared == len(part)
    with pytest.warns(rr.RankregWarning, match="none is in both"):
        both(pancreas, part.reset_index())


def long_table(pancreas):
    wide = pancreas.reset_index(names="id")
    return wide.melt(["id", "status"], ["ca199", "ca125"], "marker", "value")


def from_long(long, function=rr.roc, **options):
    return [
        function("status ~ value", long, subset=long.marker == m, **options)
        for m in ("ca199", "ca125")
    ]


def test_id_pairs_a_long_table_in_any_order(pancreas):
    long = long_table(pancreas).sample(frac=1, random_state=0).reset_index(drop=True)
    long = long.assign(name=[f"p{i}" for i in long.id], ward=long.id // 10, bed=long.id % 10)
    for spec in ("id", "name", "10 * ward + bed", long.id.to_numpy()):
        assert_allclose(rr.roc_test(*from_long(long, id=spec)).statistic, PROC_Z)
    assert not rr.roc_test(*from_long(long, id="id"), paired=False).paired
    assert rr.roc_test(*from_long(long[5:], id="id")).n_shared == 141 - long.id[:5].nunique()


def test_a_long_table_without_id_gets_a_warning(pancreas):
    long = long_table(pancreas)
    for table in (long, long.sample(frac=1, random_state=0), long.assign(value=long.value[3:])):
        with pytest.warns(rr.RankregWarning, match="may be the same subjects.*id="):
            assert not rr.roc_test(*from_long(table)).paired


def test_ids_that_cannot_pair_are_explained(pancreas):
    data = pancreas.reset_index(names="id")
    curve = rr.roc("status ~ ca199", data, id="id")
    for table, options, message in (
        (data.assign(id=data.id[::-1].to_numpy()), {"id": "id"}, "same id differ in status"),
        (data.astype({"id": str}), {"id": "id"}, "id is int64 in one curve"),
        (data, {}, "Only one of the curves has id"),
        (data, {"cluster": "id"}, "Only one of the curves has clusters"),
        (data.assign(id=data.id // 2), {"id": "id"}, "id repeats, as 0 does"),
        (data.assign(id=data.id[1:]), {"id": "id"}, "missing in 1 of the rows"),
    ):
        with pytest.raises(rr.InputError, match=message):
            rr.roc_test(curve, rr.roc("status ~ ca125", table, **options))
    others = rr.roc("status ~ ca125", data, id="id + 1000")
    assert not rr.roc_test(curve, others).paired
    with pytest.raises(rr.InputError, match="no id in common"):
        rr.roc_test(curve, others, paired=True)


def test_every_test_of_a_fit_on_its_training_rows_gets_a_warning(pancreas):
    def curve(marker, names, rows=slice(None)):
        data = pancreas[rows]
        arrays = data[marker].to_numpy(), data.status.to_numpy(float), np.ones(len(data))
        index = pancreas.index if len(data) == 141 else data.index
        about = {"name": marker, "response": "status", "index": index}
        return rr.RocResult.from_arrays(*arrays, **about, trained_on=names and frozenset(names))

    for one, other in (("a", "ab"), ("ab", "a")):
        with pytest.warns(rr.RankregWarning, match=r"nested fits.*rankreg.anova\(small, large\)"):
            rr.roc_test(curve("ca199", one), curve("ca125", other))
    for one, other in (("ab", "ab"), ("ab", "bc"), ("a", None)):
        with pytest.warns(rr.RankregWarning, match="in-sample: its model was fitted"):
            test = rr.roc_test(curve("ca199", one), curve("ca125", other))
        assert test.paired and "in-sample" in repr(test)
    with pytest.warns(rr.RankregWarning, match="Each curve is in-sample"):
        rr.roc_test(curve("ca199", "a", slice(0, 141, 2)), curve("ca125", "ab", slice(1, 141, 2)))
    assert "in-sample" not in repr(rr.roc_test(curve("ca199", None), curve("ca125", None)))
    with pytest.warns(rr.RankregWarning, match="fitted to these rows"):
        rr.roc_test(curve("ca199", "ab"))


@pytest.fixture
def alike():
    """Two simulated markers with a correlation of 0.8 within each class."""
    rng, status = np.random.default_rng(0), np.arange(240) % 2
    a, b = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 240).T
    return pd.DataFrame({"status": status, "a": a + status, "b": b + 1.3 * status})


@pytest.mark.parametrize("part", [{}, {"max_fpr": 0.3, "min_fpr": 0.1}])
def test_two_binormal_fits_agree_with_a_jackknife_of_both(alike, part):
    fits = [rr.binormal_roc(f"status ~ {marker}", alike) for marker in "ab"]
    rates = np.linspace(part.get("min_fpr", 0), part.get("max_fpr", 1), 4001)
    z = stats.norm.ppf((rates[1:] + rates[:-1]) / 2)
    lines = [fit.jackknife().replicates.to_numpy() @ [np.ones(4000), z] for fit in fits]
    differences = np.subtract(*stats.norm.cdf(lines).sum(axis=2)) * (rates[1] - rates[0])
    test = rr.roc_test(*fits, **part)
    assert test.paired
    assert_allclose(test.difference, differences.mean(), atol=1e-4)
    assert_allclose(test.se, np.sqrt(239 * differences.var()), rtol=0.05)
    assert_allclose(rr.roc_test(*fits, paired=False).se, np.hypot(*(f.auc_se for f in fits)))


def test_other_methods_are_paired_by_a_bootstrap_to_the_same_effect(alike):
    alike.loc[:19, "a"], alike.loc[220:, "b"] = np.nan, np.nan
    mle, profile = (
        rr.roc_test(*(rr.binormal_roc(f"status ~ {x}", alike, method=method) for x in "ab"))
        for method in ("mle", "profile")
    )
    assert profile.n_shared == 200
    assert_allclose(profile.se, mle.se, rtol=0.1)


def test_binormal_fits_take_id_and_need_clusters_in_both_or_neither(pancreas):
    fits = [rr.binormal_roc(f"status ~ {marker}", pancreas) for marker in ("ca199", "ca125")]
    by_id = rr.roc_test(*from_long(long_table(pancreas), rr.binormal_roc, id="id"))
    assert_allclose(by_id.pvalue, rr.roc_test(*fits).pvalue)
    with pytest.warns(rr.RankregWarning, match="no difference"):
        assert rr.roc_test(fits[0], fits[0]).pvalue == 1
    with pytest.raises(rr.InputError, match="Only one of the curves has clusters"):
        rr.roc_test(fits[0].jackknife(cluster=np.arange(141) % 20), fits[1])
