import pytest
from sklearn.metrics import roc_auc_score

from rankreg import InputError, concordance, datasets


def test_mroz_has_a_wage_for_exactly_those_who_work(mroz):
    assert mroz.shape == (753, 11)
    assert (mroz["wage"].notna() == (mroz["inlf"] == 1)).all()


@pytest.mark.parametrize(("marker", "auc"), [("ca199", 0.861438), ("ca125", 0.705556)])
def test_pancreas_gives_the_auc_of_proc(pancreas, marker, auc):
    assert roc_auc_score(pancreas["status"], pancreas[marker]) == pytest.approx(auc, abs=1e-6)


def test_alzheimer_is_complete(alzheimer):
    assert alzheimer.dropna().shape == (333, 7)


def test_all_markers_adds_columns_for_the_same_people(alzheimer):
    wide = datasets.load_alzheimer_csf(all_markers=True)
    assert wide.dropna().shape == (333, 131)
    assert wide.iloc[:, :7].equals(alzheimer)
    # The area in modeldata's own table. Rows in another order would give about one half.
    assert roc_auc_score(wide["Class"], wide["MMP10"]) == pytest.approx(0.7173, abs=5e-5)


@pytest.mark.filterwarnings("error")
def test_a_column_is_added_to_all_markers_without_a_warning():
    assert datasets.load_alzheimer_csf(all_markers=True).assign(score=0).shape == (333, 132)


def test_all_markers_is_true_or_false():
    with pytest.raises(InputError, match="all_markers must be True or False"):
        datasets.load_alzheimer_csf(all_markers="no")


def test_lung_gives_the_concordance_of_r_survival():
    lung = datasets.load_lung()
    assert lung.shape == (228, 10)
    found = concordance("Surv(time, status) ~ ph.karno", lung)
    assert found.concordance == pytest.approx(0.59778654, abs=1e-8)


def test_the_streptomycin_trial_has_its_published_counts():
    trial = datasets.load_strep_tb()
    counts = trial.groupby(["arm", "outcome"], observed=True).size().unstack()
    assert counts.to_numpy().tolist() == [[14, 6, 12, 3, 13, 4], [4, 6, 5, 2, 10, 28]]
    assert trial["outcome"].min() == "death"
    assert trial["condition"].value_counts(sort=False).tolist() == [16, 37, 54]


def test_each_load_is_a_new_table_not_marked_simulated(mroz):
    mroz["age"] = 0
    again = datasets.load_mroz()
    assert again["age"].min() == 30
    assert not again.attrs
