import matplotlib.pyplot as plt
import numpy as np
import pytest

import rankreg as rr
from rankreg.report._axes import add_legend


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def ink_under_the_legend(ax):
    """The coloured pixels that are drawn in the legend's place once it is hidden."""
    figure, legend = ax.figure, ax.get_legend()
    figure.canvas.draw()
    left, bottom, right, top = legend.get_window_extent().extents.round().astype(int)
    assert 0 <= left < right <= figure.bbox.width
    figure.set_layout_engine("none")
    legend.set_visible(False)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]
    return np.count_nonzero(np.ptp(pixels[bottom:top, left:right], axis=2))


def test_no_plot_has_its_legend_over_its_data(mroz, pancreas):
    wage = rr.tgqr("wage ~ educ + exper + age", mroz).bootstrap(100)
    children = rr.tgqr("kidsge6 ~ educ + age", mroz)
    with pytest.warns(rr.RankregWarning):
        backward = rr.roc("status ~ I(-ca199)", pancreas)
    for ax in [
        wage.plot("response"),
        wage.plot("objective"),
        wage.plot("bootstrap"),
        wage.plot("bootstrap", term="age"),
        wage.plot("survival"),
        wage.plot("calibration"),
        children.plot("effect", term="age", time=[0, 1, 2, 3], n_boot=5),
        backward.plot(),
        rr.binormal_roc("status ~ ca125", pancreas).plot(),
    ]:
        assert ink_under_the_legend(ax) == 0


@pytest.mark.parametrize("layout", ["constrained", None])
def test_a_full_plot_has_it_outside_unless_it_would_be_cut_off(layout):
    ax = plt.subplots(layout=layout)[1]
    ax.fill_between([0, 1], 0, 1, label="everywhere")
    add_legend(ax)
    assert (ink_under_the_legend(ax) == 0) == (layout is not None)
