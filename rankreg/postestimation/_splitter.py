"""The folds of a scikit-learn splitter, as weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankreg.core._sample import Sample
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats, Ints


@dataclass(eq=False)
class Splits:
    """What a `splitter` makes of the rows of a fit, with its clusters as the groups.

    `leaks` tells, once the folds have been drawn, whether some cluster was on both sides of one.
    """

    splitter: Any
    sample: Sample
    cluster: Ints | None
    leaks: bool = False

    @property
    def count(self) -> int:
        """The number of folds, over all the repeats."""
        try:
            return int(self.splitter.get_n_splits(self.sample.x, self.sample.y, self.cluster))
        except (AttributeError, TypeError, ValueError) as error:
            raise self._failure(error) from error

    def __iter__(self) -> Iterator[Floats]:
        """For each fold, the (2, n) weights that it holds out and that it fits."""
        sample, cluster = self.sample, self.cluster
        try:
            # A splitter may write to what it is given.
            groups = None if cluster is None else cluster.copy()
            for train, test in self.splitter.split(sample.x.copy(), sample.y.copy(), groups):
                rows = np.arange(len(sample.y))
                sides = np.array([np.bincount(rows[s], minlength=len(rows)) for s in (test, train)])
                if sides.all(axis=0).any() or sides[0].max() > 1:
                    raise ValueError("a row is held out twice in a fold, or is also fitted there")
                if cluster is not None:
                    self.leaks |= bool(np.isin(cluster[test], cluster[train]).any())
                yield sides * sample.weights
        except (IndexError, TypeError, ValueError) as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> InputError:
        return InputError(
            f"cv, a {type(self.splitter).__name__}, cannot split the {len(self.sample.y):,} rows "
            f"that the fit used: {str(error).rstrip('.')}."
            + " Its groups are the fit's cluster=."
            * ("groups" in str(error))
        )
