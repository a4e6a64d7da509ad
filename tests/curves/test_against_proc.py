"""Each row of the table in docs/from-r.md, against R's pROC by tests/references/roc_proc.R."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from roc_twins import R

import rankreg as rr


@pytest.fixture(params=["ca199", "ca125"])
def both(request, pancreas):
    return pickle.loads(pickle.dumps(rr.roc(f"status ~ {request.param}", pancreas))), R[
        request.param
    ]


def test_areas(both):
    r, proc = both
    ours = {
        "auc": r.auc,
        "var": r.auc_se**2,
        "ci": r.auc_conf_int(),
        "fpr_to_0.2": r.partial_auc(0.2),
        "fpr_between": r.partial_auc(0.2, min_fpr=0.05),
        "fpr_between_standardized": r.partial_auc(0.2, min_fpr=0.05, standardize=True),
        "tpr_standardized": r.partial_auc(min_tpr=0.8, standardize=True),
        "tpr_between": r.partial_auc(min_tpr=0.7, max_tpr=0.9),
    }
    for name, value in ours.items():
        assert_allclose(value, proc[name], err_msg=name)


def test_direction_and_levels(both, pancreas):
    r, proc = both
    for name, options in (("lower", {"direction": "lower"}), ("other_class", {"positive": 0})):
        with pytest.warns(rr.RankregWarning, match="under 0.5"):
            assert_allclose(rr.roc(f"status ~ {r.name}", pancreas, **options).auc, proc[name])


def test_points(both):
    r, proc = both
    at_37 = r.coords(37, ratios=True).iloc[0]
    at_37["youden"] += 1  # pROC's is sensitivity + specificity
    for name, ours in (
        ("points", r.coords()[::-1]),
        ("youden", r.best_threshold()),
        ("topleft", r.best_threshold("closest-topleft", cost=5, prevalence=0.1)),
        ("at_37", at_37),
    ):
        for column, values in proc[name].items():
            assert_allclose(ours[column], np.array(values, float), atol=1e-12, err_msg=column)
    assert_allclose(r.curve([0.1, 0.5]).tpr, proc["at_specificity"])


def test_bootstrap_limits_agree_to_two_cases(both):
    r, proc = both
    assert_allclose(r.curve_conf_int(0.5).iloc[0, 2:], proc["ci_se"], atol=2 / 90)


def test_smooth_and_ci_thresholds_are_other_estimators(both, pancreas):
    r, proc = both
    assert (
        1e-3 < abs(rr.binormal_roc(f"status ~ {r.name}", pancreas).auc - proc["smooth_auc"]) < 5e-3
    )
    limits = r.coords(37, alpha=0.05).filter(like="specificity_").iloc[0]
    assert 0.01 < abs(limits - proc["ci_thresholds"]).max() < 0.03
