import numpy as np
import pytest

import rankreg as rr
from rankreg.solvers._problem import SearchProgress

INLF = "inlf ~ kidslt6 + educ + exper + age"


def interrupt_at(monkeypatch, last):
    steps, step = iter(range(10**6)), SearchProgress.step

    def interrupting(self, *report):
        step(self, *report)
        if next(steps) == last:
            raise KeyboardInterrupt

    monkeypatch.setattr(SearchProgress, "step", interrupting)


@pytest.mark.parametrize("method", ["auto", "smoothed", "imo", "nelder-mead", "grid"])
def test_an_interrupt_returns_the_best_point_so_far(mroz, monkeypatch, method):
    interrupt_at(monkeypatch, 3)
    with pytest.warns(rr.RankregWarning, match="interrupted"):
        fit = rr.mrc(INLF, mroz, method=method, anchor={"kidslt6": -1}, bounds=(-0.1, 0.1))
    assert not fit.converged
    assert fit.concordance > 0.75
    assert fit.params["kidslt6"] == -1
    assert fit.params.drop("kidslt6").abs().max() <= 0.1
    assert np.isfinite(fit.bse).all()


def test_a_later_interrupt_keeps_more_of_the_search(mroz, monkeypatch):
    reported, step = [], SearchProgress.step
    monkeypatch.setattr(SearchProgress, "step", lambda *report: reported.append(step(*report)))
    whole, counts = rr.mrc(INLF, mroz), []
    for last in (0, len(reported) - 1):
        monkeypatch.undo()
        interrupt_at(monkeypatch, last)
        with pytest.warns(rr.RankregWarning, match="interrupted"):
            counts.append(rr.mrc(INLF, mroz).n_concordant)
    assert counts[0] < counts[1] == whole.n_concordant


def test_an_interrupt_in_a_fold_stops_the_cross_validation(mroz, monkeypatch):
    fit = rr.mrc(INLF, mroz)
    interrupt_at(monkeypatch, 3)
    with pytest.raises(KeyboardInterrupt):
        rr.cross_validate(fit)


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax, rr.mrss, rr.best_subset])
def test_a_bar_shows_once_a_fit_proves_long(mroz, monkeypatch, capsys, model):
    options = {"size": 2} if model is rr.best_subset else {}
    monkeypatch.setattr("rankreg.utils._workers._QUIET_SECONDS", 1e6)
    model(INLF, mroz, **options)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("rankreg.utils._workers._QUIET_SECONDS", 0)
    model(INLF, mroz, progress=False, **options)
    assert capsys.readouterr().err == ""
    model(INLF, mroz, **options)
    assert ("Subsets" if options else "Search") in capsys.readouterr().err
