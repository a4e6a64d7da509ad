import copy
import pickle

import pytest

import rankreg as rr
from rankreg.sklearn import RankRegressor


@pytest.fixture(scope="module")
def results():
    mroz = rr.datasets.load_mroz()
    fit, curve = rr.tgqr("inlf ~ educ + exper", mroz), rr.roc("inlf ~ exper", mroz)
    return [
        *(fit, fit.get_margeff(n_boot=2), fit.t_test("educ"), fit.wald_test("educ")),
        *(fit.wald_test_terms(), rr.anova(rr.tgqr("inlf ~ educ", mroz), fit)),
        *(curve, rr.roc_test(curve), rr.binormal_roc("inlf ~ exper", mroz)),
        *(rr.concordance("inlf ~ educ", mroz), rr.cross_validate(fit, cv=2)),
        *(rr.compare([fit]), fit.summary(), rr.compare_roc("inlf ~ educ + exper", mroz)),
        RankRegressor().fit(mroz[["educ", "exper"]], mroz.inlf),
    ]


def test_the_same_version_loads_and_copies(results):
    for result in results:
        twin = pickle.loads(pickle.dumps(result))
        assert (type(twin), str(twin)) == (type(result), str(result))
    fit = results[0]
    assert str(copy.copy(fit).summary()) == str(copy.deepcopy(fit).summary()) == str(fit.summary())


def test_another_version_says_so_before_it_looks_for_a_module(results, monkeypatch):
    made_by, pickles = rr.__version__, [pickle.dumps(result, 2) for result in results]
    monkeypatch.setattr(rr, "__version__", "9.0")
    for saved in pickles:
        moved = saved.replace(b"crankreg.", b"crankreg.gone.")
        assert moved != saved
        with pytest.raises(rr.InputError, match=f"rankreg {made_by}, and this is version 9"):
            pickle.loads(moved)
