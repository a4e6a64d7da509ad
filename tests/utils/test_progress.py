import time

import pytest
from numba.core.compiler_lock import global_compiler_lock

import rankreg as rr
from rankreg.utils._workers import progress_bar


def test_compiling_does_not_make_a_job_long(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr("tqdm.std.time", time.time)

    def after(seconds):
        clock[0] += seconds
        bar.update()
        return capsys.readouterr().err

    with progress_bar(None, 9, "Job") as bar:
        assert not after(1)
        with global_compiler_lock:
            with global_compiler_lock:
                assert not after(10)
            assert not after(10)
        assert not after(0.5)
        assert "Job" in after(1)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize("progress", [None, True])
@pytest.mark.parametrize(
    ("model", "options"), [(rr.mrc, {"method": "exact"}), (rr.best_subset, {"size": 2})]
)
def test_refits_show_no_bar_of_their_own(mroz, monkeypatch, capsys, model, options, progress):
    monkeypatch.setattr("rankreg.utils._workers._QUIET_SECONDS", 0)
    fit = model("wage ~ educ + exper + age", mroz[:30], progress=progress, **options)
    assert capsys.readouterr().err
    rr.cross_validate(fit, cv=2, progress=False)
    rr.compare([fit], cv=2, progress=False)
    fit.bootstrap(3, progress=False)
    fit.jackknife(n_blocks=3, progress=False)
    fit.get_margeff(n_boot=2, progress=False)
    assert capsys.readouterr().err == ""
