import inspect

import pytest

import rankreg as rr
from rankreg import InputError
from rankreg.utils import _errors


def test_an_unknown_keyword_gets_advice(monkeypatch):
    monkeypatch.setattr(_errors, "_KEYWORDS", {})

    @_errors.advises_on_keywords
    def plain(formula, *, weights=None):
        return weights

    @_errors.advises_on_keywords
    def censored(formula, *, event=None):
        return event

    assert (plain("y ~ x", weights=2), censored("y ~ x", event=1)) == (2, 1)
    assert str(inspect.signature(plain)) == "(formula, *, weights=None)"
    for keyword, advice in [
        ("event", "use censored"),
        ("weight", "mean 'weights'"),
        ("q", "takes"),
    ]:
        with pytest.raises(TypeError, match=f"unexpected keyword.*{advice}") as caught:
            plain("y ~ x", **{keyword: 1})
        assert isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    ("model", "ignored", "others"),
    [
        (rr.mrc, {"grid_points": 11}, {}),
        (rr.mrc, {"time_limit": 5}, {"method": "grid"}),
        (rr.mrc, {"n_jobs": 2}, {"method": "smoothed"}),
        (rr.spearmax, {"n_jobs": 2}, {"method": "smoothed"}),
        (rr.mrss, {"time_limit": 5}, {"method": "mean"}),
        (rr.best_subset, {"time_limit": 5}, {"size": 1}),
        (rr.best_subset, {"n_jobs": 2}, {"size": 1}),
        (rr.best_subset, {"cv": 3}, {"size": 1}),
    ],
)
def test_an_option_that_the_method_ignores_is_named(mroz, model, ignored, others):
    with pytest.warns(rr.RankregWarning, match=f"{next(iter(ignored))} has no effect"):
        fit = model("inlf ~ exper + age", mroz, **ignored, **others)
    assert fit.params.equals(model("inlf ~ exper + age", mroz, **others).params)


@pytest.mark.filterwarnings("error::rankreg.RankregWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"method": "grid", "grid_points": 11, "n_jobs": 1},
        {"method": "exact", "time_limit": 50, "n_jobs": 2},
        {"method": "smoothed", "time_limit": 60, "seed": 3},
    ],
)
def test_an_option_that_is_heeded_or_at_its_default_is_not(mroz, options):
    assert rr.mrc("inlf ~ exper + age", mroz, **options).method == options["method"]
