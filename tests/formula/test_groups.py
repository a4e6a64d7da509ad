"""Strata, clusters and ids that are made from several columns."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")


@pytest.fixture
def schools():
    rng = np.random.default_rng(3)
    school, room, pupil = np.indices((8, 5, 4)).reshape(3, -1)
    x = rng.normal(size=len(room))
    data = pd.DataFrame({"school": school, "room": room, "pupil": pupil, "x": x})
    return data.assign(y=x + rng.normal(size=len(x)), high=lambda d: d.y > 0)


@pytest.mark.parametrize("role", ["cluster", "strata"])
@pytest.mark.parametrize("text", ["school + room", "school*room", "~school+room", "school / room"])
def test_arithmetic_on_ids_is_refused(schools, role, text):
    for model, formula in [(rr.tgqr, "y ~ x"), (rr.roc, "high ~ x"), (rr.concordance, "y ~ x")]:
        with pytest.raises(rr.InputError, match=r"'school:room'; or choose one"):
            model(formula, schools, **{role: text})
    with pytest.raises(rr.InputError, match="school:room"):
        rr.tgqr(f"y ~ x + {role}({text})", schools)


@pytest.mark.parametrize(
    "text", ["school:room", "`school` : room", "~ school:room", "10 * school + room"]
)
def test_ways_to_cross(build, schools, text):
    rooms = np.repeat(np.arange(40), 4)
    assert (build("y ~ x", schools, cluster=text).cluster == rooms).all()
    assert (build(f"y ~ x + strata({text})", schools).sample.strata == rooms).all()


def test_resampling_and_ids_read_groups_as_the_fit_does(schools):
    fit = rr.tgqr("y ~ x + pupil", schools)
    listed = fit.jackknife(cluster=["school", "room"]).bse
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert each.jackknife(cluster="school:room").bse.equals(listed)
        with pytest.raises(rr.InputError, match="arithmetic on ids"):
            each.bootstrap(20, cluster="school + room")
    one = rr.roc("high ~ x", schools, id="school:room:pupil")
    other = rr.roc("high ~ I(x + room / 9)", schools[::-1], id=["school", "room", "pupil"])
    assert rr.roc_test(one, other).n_shared == 160


@pytest.mark.parametrize("text", ["school + (room > 2)", "2 * school + room", "school-room"])
def test_another_sum_that_merges_groups_warns_unless_it_is_meant(build, schools, text):
    with pytest.warns(rr.RankregWarning, match="different combinations in one group"):
        warned = build("y ~ x", schools, strata=text)
    assert build("y ~ x", schools, strata=f"I({text})").n_strata == warned.n_strata


def test_clusters_crossed_down_to_single_rows_warn(schools):
    schools["seat"] = 4 * schools.room + schools.pupil
    with pytest.warns(rr.RankregWarning, match="no two-way clustering"):
        rr.tgqr("y ~ x + cluster(school) + cluster(seat)", schools)
    with pytest.warns(rr.RankregWarning, match="no two-way clustering"):
        rr.roc("high ~ x", schools, cluster="school:seat")


@pytest.mark.parametrize("twins", [("Z\u00fcrich", "Zu\u0308rich"), ("A1", "\uff21\uff11")])
def test_labels_that_differ_in_unicode_form_are_shown_apart(schools, twins):
    schools["town"] = np.resize([*twins, "Bern"], len(schools))
    for formula in ("y ~ x + town", "y ~ x | town", "y ~ x + cluster(town)"):
        with pytest.warns(rr.RankregWarning, match=r"Unicode form.*\\u.*normalize\('NFKC'\)"):
            rr.tgqr(formula, schools)
    schools["town"] = schools.town.str.normalize("NFKC")
    assert len(rr.tgqr("y ~ x + town", schools).params) == 2
