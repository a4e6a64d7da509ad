"""The rule by which `mrss` gives a row its class, as plain data."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.prediction._scorer import Scorer
from rankreg.utils._types import Floats


class RankRule(NamedTuple):
    """A row is in the lower class where its index is under the first of two `cuts`, and in the
    higher from the second on. Between them Fisher's discriminant decides, which is
    `(x - centre) @ slopes` and positive for the higher class."""

    cuts: Floats
    centre: Floats
    slopes: Floats

    def predict(self, scorer: Scorer, newdata: Any) -> pd.Series:
        """The label of each row's class."""
        rows, labels = scorer.rows(newdata, with_strata=False)
        index, response = rows.linear_predictor(scorer.coefficients), scorer.encoder.response
        higher = index >= self.cuts[1]
        tied = (index >= self.cuts[0]) & ~higher
        higher[tied] = (rows.x[tied] - self.centre) @ self.slopes > 0
        classes = pd.Series(response.labels).take(higher.astype(int)).set_axis(labels)
        if np.isnan(index).any():
            classes = classes.astype(object) if classes.dtype == bool else classes
            classes = classes.where(~np.isnan(index))
        return classes.rename(response.name)
