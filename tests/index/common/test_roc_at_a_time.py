from contextlib import nullcontext

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from roc_twins import SKSURV

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")


def test_a_censored_fit_has_a_curve_in_which_a_low_index_points_to_the_event():
    lung = pd.DataFrame(SKSURV["lung"]).eval("status = died + 1")
    fit = rr.mrc("Surv(time, status) ~ age + frailty", lung)
    new = lung[100:].assign(status=lung["status"][103:])
    for newdata, table in ((None, lung), (new, new)):
        curve = fit.roc(newdata, time=365)
        scored = table.assign(risk=-fit.predict(table))
        same = rr.roc("Surv(time, status) ~ risk", scored, time=365)
        assert_allclose([curve.auc, curve.auc_se], [same.auc, same.auc_se])
        assert (curve.direction, curve.n_dropped) == ("lower", same.n_dropped)
        age = rr.roc("Surv(time, died) ~ age", table, time=365)
        with pytest.warns(match="in-sample") if newdata is None else nullcontext():
            assert rr.roc_test(curve, age).paired
    assert "time 365" in fit.plot("roc", ax=Figure().subplots(), time=365).lines[-1].get_label()
    with pytest.raises(rr.InputError, match="time=365"):
        fit.roc()
    with pytest.raises(rr.InputError, match="was an array"):
        rr.mrc("time ~ age + frailty", lung, event=lung["died"].to_numpy()).roc(new, time=365)


def test_nested_fits_are_sent_to_anova_on_their_own_rows_only(mroz):
    small, large = (rr.mrc(f"inlf ~ educ + exper{more}", mroz[::2]) for more in ("", " + age"))
    with pytest.warns(rr.RankregWarning, match="anova"):
        rr.roc_test(small.roc(), large.roc())
    assert rr.roc_test(small.roc(mroz[1::2]), large.roc(mroz[1::2])).paired
    with pytest.raises(rr.InputError, match="needs a censored outcome"):
        small.roc(time=3)
