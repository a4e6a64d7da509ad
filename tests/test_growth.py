"""Large problems take no more work or memory than they need, and say so where they cannot run."""

import numpy as np
import pandas as pd
import pytest

import rankreg as rr
from rankreg.solvers._problem import Deadline, SearchProgress, raising_interrupts


def simulated(n, levels=2):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "g": np.arange(n) % levels})
    return d.assign(y=d.x + d.z + rng.logistic(size=n))


def interrupt(*args, **kwargs):
    raise KeyboardInterrupt


def test_a_term_of_500_levels_is_tested_by_name():
    fit = rr.tgqr("y ~ x + C(g)", simulated(2500, 500))
    expected = fit.wald_test(np.eye(500)[fit.params.index != "x"]).statistic
    assert fit.wald_test("C(g)").statistic == pytest.approx(expected)


def test_terms_and_equations_keep_their_order():
    fit = rr.orm("y ~ x + z + C(g)", simulated(100, 3))
    spelt = fit.t_test("x = 1, C(g)[T.1], C(g)[T.2], z = 2").summary_frame()
    pd.testing.assert_frame_equal(fit.t_test("x = 1, g = 0, z = 2").summary_frame(), spelt)
    with pytest.raises(rr.InputError, match="too long"):
        fit.t_test(", ".join(["x"] * 2000))


@pytest.mark.parametrize("model", [rr.orm, rr.pim, rr.mrc, rr.tgqr])
def test_running_out_of_memory_is_too_large(model, monkeypatch):
    monkeypatch.setattr("rankreg.formula._design.Table", lambda *_, **__: np.empty(2**57))
    with pytest.raises(rr.TooLargeError, match=r"out of memory \(Unable to allocate"):
        model("y ~ x", simulated(20))


def test_ctrl_c_ends_a_scikit_learn_fit_but_not_a_plain_one(monkeypatch):
    pytest.importorskip("sklearn")
    from rankreg.sklearn import MRCRegressor

    def step(self, key=None, beta=None, report=SearchProgress.step):
        report(self, key, beta)
        if self._points:
            interrupt()

    monkeypatch.setattr(SearchProgress, "step", step)
    d = simulated(200, 7).assign(u=lambda d: d.x * d.z)
    with pytest.raises(KeyboardInterrupt):
        MRCRegressor().fit(d.drop(columns="y"), d.y)
    with pytest.warns(rr.RankregWarning, match="interrupted"):
        rr.mrc("y ~ .", d)


def test_ctrl_c_can_end_an_exact_search(monkeypatch):
    monkeypatch.setattr("rankreg.solvers._problem.wait", interrupt)
    with pytest.raises(KeyboardInterrupt), raising_interrupts():
        Deadline(5).run(lambda: 1, "Proof", False)
    assert Deadline(5).run(lambda: 1, "Proof", False) == 1


def test_an_ordered_model_can_be_sent_to_workers():
    import pickle

    from statsmodels.miscmodels.ordinal_model import OrderedModel

    from rankreg.postestimation._statsmodels import StatsmodelsRefit

    d = simulated(100).assign(y=lambda d: pd.qcut(d.y, 3, labels=[*"ABC"]))
    fit = OrderedModel.from_formula("y ~ x + z", d).fit(method="bfgs", disp=False)
    refit = pickle.loads(pickle.dumps(StatsmodelsRefit.of("fit", fit)))
    np.testing.assert_allclose(refit(np.ones(100)).beta, fit.params[:2], rtol=1e-3)


def test_small_clusters_do_not_each_decompose_all_the_columns(monkeypatch):
    fit, sizes, eigh = rr.pim("y ~ x + C(g)", simulated(300, 50), cluster="g"), [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda a: sizes.append(len(a)) or eigh(a))
    bse = fit.bse
    assert 0 < sizes.count(50) < 10
    monkeypatch.setattr(
        "rankreg.inference.analytic._sandwich._leverages", lambda x, w: eigh(x.T * w @ x)
    )
    np.testing.assert_allclose(bse, rr.pim("y ~ x + C(g)", simulated(300, 50), cluster="g").bse)
