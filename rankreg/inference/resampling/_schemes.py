"""Which rows a replicate holds: bootstrap draws and jackknife deletions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankreg.core._sample import Sample
from rankreg.utils._errors import InputError, TooLargeError, warn
from rankreg.utils._types import Floats, Ints

#: Dealing lists every observation, at 16 bytes each.
_MOST_DEALT = 50_000_000
#: Draws are counted in 64-bit integers.
_MOST_OBSERVATIONS = 10**18
#: Every replicate is kept, at some 400 bytes, and far fewer settle any quantile.
_MOST_RESAMPLES = 10_000_000


@dataclass(frozen=True, eq=False)
class Units:
    """The independent units of a sample: its rows, or its clusters.

    Attributes
    ----------
    of_row : (n,) each row's unit.
    counts : (units,) how many alike each unit stands for: a row's weight, 1 for a cluster.
    group : (units,) the stratum and class that a resample keeps at its size.
    """

    sample: Sample
    of_row: Ints
    counts: Ints
    group: Ints
    clustered: bool

    @classmethod
    def of(cls, sample: Sample, binary: bool, cluster: Ints | None) -> "Units":
        """Find the units. Strata and classes are kept where each unit lies within one."""
        if cluster is None:
            if (total := sample.weights.sum()) > _MOST_OBSERVATIONS:
                raise TooLargeError(
                    f"Resampling treats weights as frequencies, whose sum can be at most "
                    f"{_MOST_OBSERVATIONS:.0e}; these sum to {total:.3g}. To keep each row's "
                    "weight, resample rows whole: cluster=range(len(data))."
                )
            of_row, counts = np.arange(len(sample.y)), sample.weights.astype(np.int64)
            if (counts != sample.weights).any():
                raise InputError(
                    "Resampling treats weights as frequencies, and some are not whole numbers. "
                    "To keep each row's weight, resample rows whole: cluster=range(len(data))."
                )
        else:
            of_row = _dense(cluster)
            counts = np.ones(of_row.max() + 1, dtype=np.int64)
            if len(counts) < 2:
                raise InputError("cluster has a single value; resampling needs several clusters.")
        group = np.zeros(len(counts), dtype=np.int64)
        for codes in (sample.strata, sample.y.astype(np.int64) if binary else None):
            if codes is not None and _nested(of_row, codes):
                finer = group * (codes.max() + 1)
                finer[of_row] += codes
                finer = _dense(finer)
                if cluster is None or finer.max() + 1 <= len(counts) / 2:
                    group = finer
        return cls(sample, of_row, counts, group, cluster is not None)

    def check_groups(self) -> None:
        """Warn where groups are so small that drawing within them hides much of the variance."""
        if self.clustered and len(self.counts) < 10:
            warn(f"With only {len(self.counts)} clusters, bootstrap intervals are too narrow.")
        sizes = np.bincount(self.group, self.counts)
        advice = "Resample whole strata with cluster=, or use the analytic intervals."
        if sizes.max() == 1:
            raise InputError(
                f"No two rows share a stratum and class, so every resample is the sample. {advice}"
            )
        if self.sample.strata is not None and np.mean(sizes < 3) > 0.25:
            warn(
                f"{np.sum(sizes < 3)} of the {len(sizes)} groups that the bootstrap draws within "
                f"have one or two rows, so its intervals may be too narrow. {advice}"
            )

    def draw(self, rng: np.random.Generator) -> Sample:
        """A bootstrap resample."""
        order, passed, starts, sizes = self._urn
        if passed[-1] <= 4 * len(order):
            tickets = np.repeat(starts, sizes) + rng.integers(np.repeat(sizes, sizes))
            if passed[-1] > len(order):
                tickets = np.searchsorted(passed, tickets, side="right")
            drawn = np.bincount(order[tickets], minlength=len(order))
        else:  # a table of large counts
            drawn = np.empty(len(order), dtype=np.int64)
            for units in np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1):
                size = self.counts[units].sum()
                drawn[units] = rng.multinomial(size, self.counts[units] / size)
        if self._holds_strata or self.sample.groups is not None:
            return self._copies(drawn[self.of_row])
        return self.holding(drawn)

    def holding(self, counts: Ints) -> Sample:
        """The sample in which each unit stands `counts` times."""
        times = counts[self.of_row]
        weights = times.astype(np.float64)
        return self.sample.reweighted(weights * self.sample.weights if self.clustered else weights)

    def deal(self, n_blocks: int) -> tuple[Ints, Ints]:
        """Deal the units into blocks, group by group in a fixed shuffle: (unit, block) for each."""
        if self.counts.sum() > _MOST_DEALT:
            raise TooLargeError(
                f"A block jackknife takes at most {_MOST_DEALT:,} observations; use bootstrap()."
            )
        deck = np.random.default_rng(0).permutation(
            np.repeat(np.arange(len(self.group)), self.counts)
        )
        deck = deck[np.argsort(self.group[deck], kind="stable")]
        return deck, np.arange(len(deck)) % n_blocks

    @cached_property
    def _urn(self) -> tuple[Ints, Ints, Ints, Ints]:
        order = np.argsort(self.group, kind="stable")
        sizes = np.bincount(self.group, self.counts).astype(np.int64)
        return order, np.cumsum(self.counts[order]), np.cumsum(sizes) - sizes, sizes

    @cached_property
    def _holds_strata(self) -> bool:
        strata = self.sample.strata
        return self.clustered and strata is not None and _nested(strata, self.of_row)

    def _copies(self, times: Ints) -> Sample:
        """A stratum drawn twice is two strata: doubling its weights would quadruple its pairs.
        Likewise a group drawn twice is two groups, each with a random intercept of its own."""
        rows = np.repeat(np.arange(len(times)), times)
        copy = np.arange(len(rows)) - np.repeat(np.cumsum(times) - times, times)
        drawn = self.sample.take(rows)
        if drawn.strata is not None and self._holds_strata:
            drawn = replace(drawn, strata=_dense(drawn.strata * times.max() + copy))
        if drawn.groups is not None:
            drawn = replace(drawn, groups=_dense(drawn.groups * times.max() + copy))
        return drawn


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Replicate i is drawn from its own stream, so it is the same wherever it runs."""

    units: Units
    seed: int
    size: int

    def __post_init__(self) -> None:
        if self.size > _MOST_RESAMPLES:
            raise TooLargeError(
                f"n_boot can be at most {_MOST_RESAMPLES:,}; got {self.size:,}. A few thousand "
                "resamples are enough for an interval."
            )

    def replicate(self, i: int) -> tuple[Sample, int]:
        """The resample, and a seed for its refit."""
        rng = np.random.default_rng([self.seed, i])
        return self.units.draw(rng), int(rng.integers(2**62))


@dataclass(frozen=True, eq=False)
class Jackknife:
    """Replicate i lacks one count of unit i or, with a `deck`, the whole of block i."""

    units: Units
    size: int
    deck: tuple[Ints, Ints] | None = None

    @property
    def counts(self) -> Floats:
        """How many deletions give each replicate."""
        return self.units.counts.astype(np.float64) if self.deck is None else np.ones(self.size)

    def replicate(self, i: int) -> tuple[Sample, int]:
        """The reduced sample, and a seed for its refit."""
        deleted = [i] if self.deck is None else self.deck[0][self.deck[1] == i]
        counts = self.units.counts
        return self.units.holding(counts - np.bincount(deleted, minlength=len(counts))), 0


def _dense(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1]


def _nested(inner: Ints, outer: Ints) -> bool:
    """Whether each inner group lies within one outer group."""
    home = np.zeros(inner.max() + 1, dtype=np.int64)
    home[inner] = outer
    return bool((home[inner] == outer).all())
