"""A loaded model gives what the fit gave, and so do the files of every released format."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from saving.models import MODELS, NEW, fitted, outputs, plain, simulated

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
FILES = sorted(Path(__file__).parent.glob("format_*/*.json"))


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(fit):
        fit.save(tmp_path / "model.json")
        return rr.load(tmp_path / "model.json")

    return save_and_load


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_model_gives_what_the_fit_gave(name, reloaded):
    fit = fitted(name)
    loaded = reloaded(fit)
    found = outputs(loaded)
    for output, expected in outputs(fit).items():
        if expected is None:
            assert found[output] is None, output
        else:
            assert_frame_equal(found[output], expected, rtol=1e-12, atol=1e-14, obj=output)
    assert loaded.summary().as_text() == fit.summary().as_text()
    assert (loaded.nobs, loaded.scale, loaded.cov_type) == (fit.nobs, fit.scale, fit.cov_type)
    assert_series_equal(pickle.loads(pickle.dumps(loaded)).params, fit.params)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_files_of_every_format_predict_as_they_did(path):
    found = outputs(rr.load(path))
    for output, expected in json.loads(path.with_suffix(".expected").read_text()).items():
        near = [pytest.approx(v, rel=1e-12, abs=1e-13) if type(v) is float else v for v in expected]
        assert plain(found[output]) == near, output


def test_each_kind_of_model_has_a_file():
    assert {path.stem for path in FILES} == MODELS.keys()


def test_another_process_predicts_alike(tmp_path):
    fitted("orm_continuous").save(path := tmp_path / "model.json")
    row = {"x": [0.3], "z": [2.0], "arm": ["b"]}
    code = f"import rankreg, sys; print(rankreg.load(sys.argv[1]).predict({row}, 'mean')[0])"
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    assert float(printed.stdout) == fitted("orm_continuous").predict(row, "mean")[0]


@pytest.mark.parametrize("name", ["orm_continuous", "orm_dates", "orm_hazards", "pim"])
def test_walds_intervals_have_any_level(name, reloaded):
    loaded = reloaded(fitted(name))
    assert_frame_equal(loaded.conf_int(0.0123), fitted(name).conf_int(0.0123), rtol=1e-12)
    assert "[0.1" in loaded.summary(0.2).as_text()


def test_what_needs_the_rows_is_refused_for_that_reason(reloaded):
    loaded, classifier = reloaded(fitted("mrc")), reloaded(fitted("mrss"))
    for call in (
        loaded.predict,
        lambda: loaded.predict(NEW, "rank"),
        lambda: loaded.conf_int(0.0123),
        lambda: loaded.bootstrap(),
        lambda: loaded.get_prediction(NEW),
        lambda: classifier.predict(NEW, "p"),
    ):
        with pytest.raises(rr.InputError, match="needs the rows of the fit"):
            call()
    assert not hasattr(loaded, "resid")


def test_an_unseen_level_or_stratum_may_be_missing(reloaded):
    loaded = reloaded(rr.orm("grade ~ x + arm", simulated(), strata="site"))
    new = NEW.assign(arm=[*"adcaba"], site=["east", *NEW.site[1:]])
    with pytest.raises(rr.InputError, match="'d'"):
        loaded.predict_proba(new)
    with pytest.warns(rr.RankregWarning) as heard:
        found = loaded.predict_proba(new, unknown="missing")
    assert len(heard) == 1
    assert found[:2].isna().all(axis=None)
    assert_frame_equal(found[2:], loaded.predict_proba(NEW)[2:])


def test_a_separated_fit_keeps_its_profile_limits(reloaded):
    data = simulated().assign(ill=lambda d: d.ill.mask(d.arm == "c", "no"))
    with pytest.warns(rr.RankregWarning):
        fit = rr.orm("ill ~ x + arm", data)
    assert_frame_equal(reloaded(fit).tidy(), fit.tidy())


def test_a_formula_that_needs_python_is_refused_before_anything_is_written(tmp_path):
    def own(x):
        return x**3

    with pytest.raises(rr.InputError, match="Make that term a column"):
        rr.orm("y ~ own(x)", simulated()).save(tmp_path / "model.json")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("model", [rr.orm, rr.tgqr])
def test_the_file_is_small_and_holds_no_row(model, tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(100_000, 10))).add_prefix("x")
    data["y"] = pd.qcut(data.sum(axis=1) + 3 * rng.logistic(size=len(data)), 5, labels=False)
    model("y ~ .", data).save(path := tmp_path / "model.json")
    assert path.stat().st_size < 30_000
    assert not [
        value for value in data.iloc[[0, -1], :10].stack() if f"{value}" in path.read_text()
    ]
