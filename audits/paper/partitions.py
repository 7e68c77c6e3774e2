"""MEANSAFE's groups owe nothing to the order of the rows, to which rows are far, or to another run's groups."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import poisson

from privmean.audits.arrays import Ints
from privmean.audits.conformance.freshness import FALSE_ALARM
from privmean.audits.recording.checks import PLAN, Check
from privmean.audits.recording.recording import OffScriptError
from privmean.fast.noise.partition import Partition


def partition_checks(partition: Partition, other: Partition, n: int, b: int) -> Iterator[Check]:
    """Both are of n rows into groups of b. The rows that are seated first take another route than the rest."""
    rows = np.arange(n)
    for first in (rows[:0], rows[: n // 16], rows):
        likenesses = {
            "neighbouring rows": rows // b,
            "rows of one stretch": rows * 16 // n,
            "rows of one stride": rows % (n // b),
            "the two rows of a pair": rows % (n // 2),
            "rows that share a group in another run": _groups(other, first, n, b),
        }
        groups = _groups(partition, first, n, b)
        for name, classes in likenesses.items():
            # The count's variance is at most its mean, and its tails are near those of a Poisson variable.
            expected = _pairs_within(classes) * (b - 1) / (n - 1)
            allowed = float(poisson.isf(FALSE_ALARM / 100, expected)) - expected
            found = _pairs_within(classes * n + groups)
            yield Check(PLAN, f"how often {name} share a group", abs(found - expected), allowed, f"{found} times")


def _groups(partition: Partition, first: Ints, n: int, b: int) -> Ints:
    members = partition.reveal(first, lambda _groups: np.arange(n // b))[1]
    if members.shape != (n // b, b) or not np.array_equal(np.sort(members, axis=None), np.arange(n)):
        raise OffScriptError(f"the rows are not in {n // b} groups of {b}")
    return np.argsort(members, axis=None) // b


def _pairs_within(classes: Ints) -> int:
    sizes = np.unique(classes, return_counts=True)[1]
    return int((sizes * (sizes - 1) // 2).sum())
