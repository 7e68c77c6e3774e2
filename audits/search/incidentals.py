"""What an output holds beside its value: times, counters and addresses. Leaving a number out can only lose power."""

import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from privmean.audits.evidence.samples import Sample
from privmean.audits.evidence.state import is_address

_CLOCKS = {
    "time",
    "monotonic",
    "perf_counter",
    "process_time",
    "thread_time",
    "clock_gettime",
    "now",
    "utcnow",
    "times",
}


class SlowedClocks:
    """The function, held up for `delay` whenever it reads a clock. Any duration that it measures is then longer."""

    def __init__(self, function: Callable[[Any], object]) -> None:
        self._function, self.delay, self.readings = function, 0.0, 0

    def __call__(self, table: Any) -> object:
        if sys.getprofile() is not None:
            return self._function(table)
        sys.setprofile(self._on_event)
        try:
            return self._function(table)
        finally:
            sys.setprofile(None)

    def _on_event(self, frame: FrameType, event: str, called: Any) -> None:
        is_clock = event == "c_return" and called.__name__.removesuffix("_ns") in _CLOCKS
        if is_clock and frame.f_globals.get("__package__") != __package__:
            self.readings += 1
            # It spins, so that a clock of processor time moves too.
            end = time.thread_time() + self.delay
            while time.thread_time() < end:
                pass


def counters_and_addresses(sample: Sample) -> set[str]:
    """The numbers that only ever rise or only ever fall, as a remaining budget does, and those that are addresses."""
    with np.errstate(all="ignore"):
        is_drifting = np.abs(np.sign(np.diff(sample.values, axis=0)).sum(axis=0)) == len(sample) - 1
    return {name for name, at in sample.places.items() if is_drifting[at] or all(map(is_address, sample.values[:, at]))}


def durations(usual: Sample, slowed: Sample) -> set[str]:
    """The numbers that are larger in all the slowed runs, or smaller, but for a usual run or two that were held up."""
    rising, later = np.sort(usual.values, axis=0), slowed.select(list(usual.places))
    is_apart = (later > rising[-3]).all(axis=0) | (later < rising[2]).all(axis=0)
    return {name for name, place in usual.places.items() if is_apart[place]}


def moved_on(earlier: Sample, later: Sample) -> set[str]:
    """The numbers that have gone from one constant to a larger one on the same table, as a clock's seconds do."""
    if min(len(earlier), len(later)) < 6 or len(earlier) + len(later) < 14:
        return set()
    before, after = earlier.values, later.select(list(earlier.places))
    has_moved = (before == before[0]).all(axis=0) & (after == after[0]).all(axis=0) & (after[0] > before[0])
    return {name for name, place in earlier.places.items() if has_moved[place] and not name.endswith("?")}
