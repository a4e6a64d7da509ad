"""The cauchit's likelihood is not concave."""

import numpy as np
import pandas as pd
import pytest

import rankreg as rr


def test_the_higher_of_two_peaks_is_found():
    """Two far rows contradict the others. One peak fits them, and a higher one gives them up."""
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=60), [-40, 40])
    data = pd.DataFrame({"x": x, "y": np.append(x[:60] + rng.normal(size=60) > 0, [1, 0])})
    fit = rr.orm("y ~ x", data, link="cauchit")
    slopes, cuts = np.meshgrid(np.linspace(-1, 6, 141), np.linspace(-2, 2, 81))
    latent = (slopes[..., None] * x - cuts[..., None]) * (2 * data.y.to_numpy() - 1)
    assert fit.llf >= np.log(0.5 + np.arctan(latent) / np.pi).sum(axis=-1).max()


def test_a_separated_level_has_its_limit_under_delayed_entry():
    lung = rr.datasets.load_lung()
    data = lung.assign(start=np.where(lung.index % 2, lung.time // 2, 0))
    data["r"] = 1 * ((data.status == data.status.min()) & (data.index % 6 == 0))
    with pytest.warns(rr.RankregWarning, match="Separation"):
        fit = rr.orm("Surv(start, time, status) ~ age + r", data, link="cauchit")
    low, high = fit.conf_int().loc["r"]
    held = rr.orm(
        "Surv(start, time, status) ~ age + offset(o)", data.assign(o=low * data.r), link="cauchit"
    )
    assert 2 * (fit.llf - held.llf) == pytest.approx(1.96**2, abs=0.01)
    assert high == np.inf
