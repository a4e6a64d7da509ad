"""`anova` of fits with a random intercept, on simulated data."""

import numpy as np
import pytest
from random_intercept_twin import simulate
from scipy.stats import chi2

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error")


def test_the_test_of_a_random_intercept_allows_for_the_boundary():
    d = simulate()
    plain, mixed, larger = (rr.orm(f"y ~ x{r}", d) for r in ("", "+(1|id)", "+ arm + (1|id)"))
    table = rr.anova(plain, mixed, larger)
    deviances = 2 * np.diff([plain.llf, mixed.llf, larger.llf])
    assert table.index[1:].tolist() == ["+ (1 | id)", "+ arm"]
    assert table["lr_pvalue"][1:].tolist() == pytest.approx(chi2.sf(deviances, 1) * [0.5, 1])
    assert table["pvalue"].iloc[2] == pytest.approx(larger.pvalues["arm"])
    both = rr.anova(rr.orm("y ~ x", d, cluster="id"), larger).iloc[1]
    assert both["df"] == 2
    assert both["lr_pvalue"] == pytest.approx(chi2.sf(deviances.sum(), [1, 2]).mean())
    empty = rr.anova(rr.orm("y ~ 1", d), rr.orm("y ~ (1 | id)", d))
    assert empty["lr_pvalue"].iloc[1] < 0.05


@pytest.mark.parametrize("right", ["x + arm", "x + arm + (1 | w)"])
def test_the_larger_fit_keeps_the_random_intercept(right):
    d = simulate()
    with pytest.raises(rr.InputError, match="must have the random intercept"):
        rr.anova(rr.orm("y ~ x + (1 | id)", d), rr.orm(f"y ~ {right}", d))
