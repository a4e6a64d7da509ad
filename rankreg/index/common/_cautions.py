"""The warnings that any index model may give: on few clusters and rare columns."""

import numpy as np
import pandas as pd

from rankreg.core._sorting import blocks
from rankreg.formula._design import Design
from rankreg.utils._types import Ints

#: With fewer clusters than this, no correction makes their covariance reliable.
_FEW_CLUSTERS = 10
#: The usual floor on a count for a normal approximation.
_FEW_MEMBERS = 5


def cluster_cautions(cluster: Ints | None) -> list[str]:
    """A sentence if there are too few clusters for a sandwich."""
    if cluster is None or cluster.max() + 1 >= _FEW_CLUSTERS:
        return []
    return [f"With only {cluster.max() + 1} clusters, the errors are unreliable."]


def rare_cautions(design: Design, params: pd.Series) -> list[str]:
    """A sentence if some columns are zero in all but a few rows."""
    sample, members = design.sample, np.zeros(len(params))
    for some in blocks(len(sample.y)):
        members += sample.weights[some] @ (sample.x[some] != 0)
        if members.min() >= _FEW_MEMBERS:
            break
    rare = (members < min(_FEW_MEMBERS, design.nobs / 4)) & (params != 0)
    if not (names := ", ".join(params.index[rare])):
        return []
    return [f"Fewer than {_FEW_MEMBERS} observations inform {names}; test it with care."]
