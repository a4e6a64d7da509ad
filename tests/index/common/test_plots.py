import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import rankreg as rr

INLF = "inlf ~ kidslt6 + educ + exper + age"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_coefficients(mroz):
    fit, ax = rr.tgqr(INLF, mroz), plt.subplots()[1]
    assert fit.plot(ax=ax, alpha=0.1) is ax
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), fit.params)
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[:, :, 0], fit.conf_int(0.1)
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == list(fit.params.index)
    standardized = rr.tgqr(INLF, (mroz - mroz.mean()) / mroz.std())
    segments = fit.plot(standardize=True).collections[0].get_segments()
    np.testing.assert_allclose(np.array(segments)[:, :, 0], standardized.conf_int(), atol=1e-6)


def test_response_draws_the_prediction_and_marks_censoring(mroz):
    fit = rr.tgqr(INLF, mroz)
    curve = np.interp(fit.fittedvalues, *fit.plot("response").lines[0].get_data())
    np.testing.assert_allclose(curve, fit.predict(kind="response"))
    censored = rr.mrc("hours ~ educ + age", mroz, event=mroz["hours"] < 2000).plot("response")
    assert len(censored.collections[1].get_offsets()) == (mroz["hours"] >= 2000).sum()


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
def test_objective_peaks_at_the_fit(model, mroz):
    two, four = model("wage ~ educ + exper", mroz), model(INLF, mroz)
    other = rr.tgqr(INLF, mroz)
    for fit, options in [(two, {}), (four, {}), (four, {"term": "age"}), (four, {"other": other})]:
        curve, mark = fit.plot("objective", **options).lines[:2]
        assert mark.get_ydata()[0] == pytest.approx(fit.objective)
        assert curve.get_ydata().max() == pytest.approx(fit.objective, rel=1e-4)


def test_qq(mroz):
    fit = rr.tgqr(INLF, mroz)
    x, y = fit.plot("qq").lines[0].get_data()
    np.testing.assert_allclose(x, stats.norm.ppf((np.arange(753) + 0.5) / 753))
    np.testing.assert_allclose(y, np.sort(fit.fittedvalues))


def test_bootstrap(mroz):
    fit = rr.tgqr(INLF, mroz).bootstrap(100)
    assert sum(bar.get_height() for bar in fit.plot("bootstrap", term="age").patches) == 100
    assert len(fit.plot("bootstrap").patches) == 4


@pytest.mark.parametrize(
    "kind", ["coefficients", "response", "objective", "qq", "bootstrap", "roc"]
)
def test_names_are_text_and_simulated_data_say_so(kind):
    data = rr.datasets.make_wang(4, 100, seed=0).rename(columns={"x1": r"$\bad$", "y": r"$\y$"})
    ax = rr.tgqr(r"`$\y$` ~ `$\bad$` + x3 + x4", data).bootstrap(20).plot(kind)
    ax.figure.canvas.draw()  # would fail on the names, read as maths
    assert "simulated" in ax.get_title(loc="right")


def test_bad_options(mroz):
    fit = rr.tgqr(INLF, mroz)
    for kind, options, message in [
        ("nomogram", {}, "kind must be one of"),
        ("bootstrap", {}, "fit.bootstrap"),
        ("qq", {"term": "age"}, "no option 'term'"),
        ("objective", {"term": "wage"}, "term must be one of"),
        ("objective", {"other": rr.tgqr("inlf ~ age + educ", mroz)}, "with coefficients"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            fit.plot(kind, **options)


def test_log_odds_are_drawn_as_odds_ratios(mroz):
    fit = rr.tgqr(INLF, mroz, scale="log-odds")
    for ax in (fit.plot(), fit.rescale("unit").plot(exponentiate=True)):
        assert (ax.get_xscale(), ax.lines[0].get_xdata()[0]) == ("log", 1)
        ends = np.array(ax.collections[0].get_segments())[:, :, 0]
        np.testing.assert_allclose(ends, np.exp(fit.conf_int()))
    per_sd = fit.plot(exponentiate=False, standardize=True).lines[-1].get_xdata()
    np.testing.assert_allclose(per_sd, fit.params * mroz[fit.params.index].std(ddof=0))
