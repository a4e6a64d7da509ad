"""Time and peak memory of a piece of work."""

import time
import tracemalloc
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Run:
    seconds: float
    megabytes: float
    value: Any


def timed(work):
    begun = time.perf_counter()
    value = work()
    return time.perf_counter() - begun, value


def peak_of(work):
    """The megabytes at the peak of one run, its seconds and its value."""
    tracemalloc.start()
    seconds, value = timed(work)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak, seconds, value


def measure(work, memory=True):
    """Repeat short work for up to three seconds. Work of over six is timed as it is traced."""
    times, peak = [], np.nan
    if memory:
        peak, seconds, value = peak_of(work)
        times += [seconds] * (seconds > 6)
    while len(times) < 9 and sum(times) < 3:
        seconds, value = timed(work)
        times.append(seconds)
    return Run(float(np.median(times)), peak, value)


def side_by_side(*works, rounds=5):
    """Each work's median time and its value. They take turns, so a busy spell slows all alike."""
    values = [work() for work in works]
    times = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return np.median(times, axis=0), values
