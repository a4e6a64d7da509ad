import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import linprog
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")

BOTH = "status ~ log(ca199) + log(ca125)"


def groups(sizes, shift, seed, k=2):
    x = np.random.default_rng(seed).normal(size=(sum(sizes), k))
    x[sizes[0] :, 0] += shift
    return pd.DataFrame(x).add_prefix("x").assign(group=np.repeat(["control", "patient"], sizes))


@pytest.mark.parametrize("method", ["auto", "sweep"])
def test_reference_maximum(method, pancreas):
    fit = rr.mrss(BOTH, pancreas, method=method)
    assert (fit.statistic, fit.n_pairs, fit.optimal) == (4103, 4590, method == "sweep")
    assert fit.rank_sum == stats.rankdata(fit.fittedvalues)[pancreas["status"] == 1].sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_programs_agree_and_bound_the_approximations(seed):
    data = groups((12, 10), 1, seed)
    found = {m: rr.mrss("group ~ .", data, method=m) for m in ("sweep", "mip", "lp", "mean")}
    assert found["mip"].optimal
    assert found["sweep"].statistic == found["mip"].statistic
    assert found["mip"].statistic >= max(found["lp"].statistic, found["mean"].statistic)


def test_lp_solves_the_papers_primal_and_mean_is_the_mean_difference():
    data = groups((15, 12), 1, 0, k=3)
    x, y = (part.drop(columns="group").to_numpy() for _, part in data.groupby("group"))
    differences = (x[:, None] - y).reshape(-1, 3)
    count = len(differences)
    primal = linprog(
        np.append(np.zeros(3), np.ones(count)),
        A_ub=np.hstack([differences, -np.eye(count)]),
        b_ub=np.full(count, -0.01),
        bounds=[(None, None)] * 3 + [(0, None)] * count,
    ).x[:3]
    for method, expected in (("lp", primal), ("mean", y.mean(axis=0) - x.mean(axis=0))):
        fit = rr.mrss("group ~ .", data, method=method)
        np.testing.assert_allclose(fit.params, expected / np.linalg.norm(expected), atol=1e-6)


@pytest.mark.parametrize("method", ["lp", "mean"])
def test_analytic_errors_agree_with_the_bootstrap(method):
    fit = rr.mrss("group ~ .", groups((70, 50), 1.5, 0, k=3), method=method)
    np.testing.assert_allclose(fit.bse[1:], fit.bootstrap(100).bse[1:], rtol=0.3)


def test_the_rank_rule_and_fishers_tie_break():
    data, new = groups((20, 20), 1, 0), groups((200, 200), 1, 1)
    fit = rr.mrss("group ~ .", data)
    d, e = (fit.fittedvalues[data["group"] == label].to_numpy() for label in ("control", "patient"))
    p_x = np.array([stats.rankdata(-np.append(h, d))[0] / 21 for h in fit.predict(new, "index")])
    p_y = np.array([stats.rankdata(np.append(h, e))[0] / 21 for h in fit.predict(new, "index")])
    np.testing.assert_allclose(fit.predict(new, kind="p"), np.column_stack([p_x, p_y]))
    fisher = LinearDiscriminantAnalysis().fit(data[["x0", "x1"]], data["group"])
    expected = np.where(p_x > p_y, "control", "patient")
    assert (p_x == p_y).any()
    expected[p_x == p_y] = fisher.predict(new.loc[p_x == p_y, ["x0", "x1"]])
    assert fit.predict(new).tolist() == expected.tolist()


@pytest.mark.parametrize("method", ["auto", "sweep", "mip", "lp"])
@pytest.mark.parametrize("sizes", [(15, 15), (60, 4), (3, 50)])
def test_separable_samples_are_all_classified_correctly(method, sizes):
    data = groups(sizes, 0, 0)
    data["group"] = np.sort(data["group"])[stats.rankdata(data["x0"] - data["x1"]).astype(int) - 1]
    fit = rr.mrss("group ~ .", data, method=method)
    assert fit.predict().tolist() == fit.predict(data).tolist() == data["group"].tolist()


def test_labels_are_the_users_own(pancreas):
    base = rr.mrss(BOTH, pancreas).predict().to_numpy()
    for labels in ([False, True], [1, 2], ["well", "ill"]):
        data = pancreas.assign(status=np.array(labels)[pancreas["status"]])
        fit = rr.mrss(BOTH, data, positive=labels[1])
        assert fit.predict().tolist() == np.array(labels)[base].tolist()
        gap = fit.predict(data.head(3).assign(ca199=[5, np.nan, 9000]))
        assert gap.isna().tolist() == [False, True, False]
        assert gap.dropna().tolist() == labels


def test_bad_input(mroz):
    with pytest.raises(rr.InputError, match="two classes"):
        rr.mrss("kidslt6 ~ age + educ", mroz)
    with pytest.raises(rr.InputError, match="exactly two predictors"):
        rr.mrss("inlf ~ age + educ + exper", mroz, method="sweep")
    with pytest.raises(rr.TooLargeError, match="method='auto'"):
        rr.mrss("group ~ .", groups((1500, 1500), 1, 0), method="lp")
    same = pd.DataFrame({"y": [0, 0, 1, 1], "a": [-1, 1, -2, 2], "b": [1, -1, -3, 3]})
    with pytest.raises(rr.FitError, match="same mean"):
        rr.mrss("y ~ a + b", same, method="mean")
