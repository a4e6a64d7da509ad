import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankreg import InputError
from rankreg.datasets import make_plasma_assay


def released(seed=0, n=400, n_plates=12):
    """The recipe of 0.1.0. A stored digest would depend on the processor's last bit of exp."""
    rng = np.random.default_rng(seed)
    shares = rng.permutation(np.linspace(1, 4, n_plates))
    sizes = 2 + rng.multinomial(n - 2 * n_plates, shares / shares.sum())
    plate = np.repeat(np.arange(n_plates), sizes)
    age = np.round(rng.normal(74, 7, n), 1)
    adas = np.round(3 * rng.gamma(6.5, 1.8, n)) / 3
    level = 0.06 * (age - 74) - 0.08 * (adas - 11.7) + rng.normal(0, 0.5, n)
    in_well = level + rng.normal(0, 0.15, (2, n))
    gain = rng.permutation(np.geomspace(300, 30_000, n_plates))
    background = gain * rng.uniform(0.1, 0.5, n_plates)
    midpoint, slope = rng.uniform(-1, 1, n_plates), rng.uniform(0.6, 2, n_plates)
    bound = 1 / (1 + np.exp(-slope[plate] * (in_well - midpoint[plate])))
    wells = background[plate] + gain[plate] * bound
    columns = {"plate": plate + 1, "age": age, "adas": adas, "well1": wells[0], "well2": wells[1]}
    return pd.DataFrame({**columns, "abeta": wells.mean(axis=0)})


@pytest.mark.parametrize(
    "options", [{}, {"seed": 1, "n": 150, "n_plates": 4}, {"seed": 7, "n": 100_000}]
)
def test_released_calls_keep_their_data_bit_for_bit(options):
    data = make_plasma_assay(**options)
    pd.testing.assert_frame_equal(data, released(**options), check_exact=True)
    length = np.linalg.norm([0.06, -0.08])
    assert data.attrs["true_direction"] == {"age": 0.06 / length, "adas": -0.08 / length}


@pytest.mark.parametrize(("skew", "skewness"), [("mild", 0.8), ("strong", 2)])
def test_adas_has_the_stated_mean_and_skewness_and_stays_on_its_scale(skew, skewness):
    adas = make_plasma_assay(n=200_000, skew=skew)["adas"]
    assert adas.mean() == pytest.approx(11.7, abs=0.1)
    assert stats.skew(adas) == pytest.approx(skewness, abs=0.1)
    assert adas.between(0, 70).all()


@pytest.mark.parametrize("skew", ["mild", "strong"])
def test_a_weak_signal_is_an_eighth_of_the_effects_in_the_same_noise(skew):
    data = make_plasma_assay(n=400_000, n_plates=1, signal="weak", skew=skew)
    # One well's latent level is nearly normal, so its normal scores are that level, standardized.
    scores = stats.norm.ppf(data["well1"].rank() / (len(data) + 1))
    x = data[["age", "adas"]] - data[["age", "adas"]].mean()
    slopes = np.linalg.lstsq(x, scores, rcond=None)[0]
    in_noise_units = slopes / np.std(scores - x @ slopes) * np.hypot(0.5, 0.15)
    np.testing.assert_allclose(8 * in_noise_units, [0.06, -0.08], atol=0.005)
    assert data.attrs["true_direction"] == pytest.approx({"age": 0.6, "adas": -0.8})


def test_a_strong_skew_makes_the_true_index_far_from_gaussian():
    def rejections(skew):
        assays = (make_plasma_assay(seed, signal="weak", skew=skew) for seed in range(50))
        return np.mean([stats.shapiro(0.6 * a.age - 0.8 * a.adas).pvalue < 0.001 for a in assays])

    assert rejections("mild") < 0.2 and rejections("strong") > 0.8


@pytest.mark.parametrize("option", ["signal", "skew"])
@pytest.mark.parametrize("value", ["none", True, 0.5, None])
def test_an_unknown_variant_is_named(option, value):
    with pytest.raises(InputError, match=f"{option} must be one of"):
        make_plasma_assay(**{option: value})
