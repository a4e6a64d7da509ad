import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rankreg.kernels._roc import merge_classes

values = st.lists(st.sampled_from([-np.inf, -1.0, -0.0, 0.0, 1.0, 1 + 2**-52, 7.0, np.inf]))


@given(values, values)
def test_merging_equals_counting_each_value(controls, cases):
    controls, cases = np.sort(controls), np.sort(cases)
    w0, w1 = np.arange(len(controls)) + 1.0, np.arange(len(cases)) + 0.5
    distinct, at0, at1 = merge_classes(controls, w0, cases, w1)
    assert list(distinct) == sorted({*controls, *cases})
    assert list(at0) == [w0[controls == value].sum() for value in distinct]
    assert list(at1) == [w1[cases == value].sum() for value in distinct]
