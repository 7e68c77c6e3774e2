"""Bugs planted in the clipped mean. docs/audit-results.md explains the misses."""

from collections.abc import Callable

from privmean.audits.clipped import patches, people, targets
from privmean.audits.clipped.patches import sensitivity_times
from privmean.audits.targets.findings import Evidence
from privmean.audits.targets.target import Planted, Run, planted_in
from privmean.fast.clipped.ledger.queries import CellCounts, ClippedMoments, ClippedSum, RowCount


def _of(name: str) -> Callable[[Run], Evidence]:
    return next(target.examine for target in (*targets.TARGETS, *people.TARGETS) if target.name == name)


_CLIPPED: list[Planted] = [
    ("no-noise", "the call draws zeros for noise", patches.no_noise, _of("clipped/fast/call"), 120),
    ("scale-0.9", "all noise is cut by 10%", patches.overspent, _of("clipped/fast/steps"), 0),
    (
        "noise-reused",
        "all cells of an answer share one noise value",
        patches.noise_reused,
        _of("groups/fast/given-keys"),
        1000,
    ),
    (
        "row-count-scale-0.9",
        "the row count's sensitivity is cut by 10%",
        sensitivity_times(RowCount, 0.9, "squared_length"),
        _of("clipped/fast/row-count"),
        0,
    ),
    (
        "count-scale-0.5",
        "the histograms' sensitivity is halved",
        sensitivity_times(CellCounts, 0.5),
        _of("clipped/fast/cell-counts"),
        0,
    ),
    (
        "tails-ignore-replacement",
        "the tails' sensitivity is that of add-remove",
        patches.tails_ignore_replacement,
        _of("clipped/fast/tail-counts"),
        0,
    ),
    (
        "norms-cumulative",
        "a row's length counts in every cell above its own",
        patches.norms_cumulative,
        _of("clipped/fast/norm-counts"),
        0,
    ),
    (
        "moments-scale-0.8",
        "the moments' sensitivity is cut by 20%",
        sensitivity_times(ClippedMoments, 0.8),
        _of("clipped/fast/moments"),
        0,
    ),
    (
        "sum-scale-0.5",
        "the last sum's sensitivity is halved",
        sensitivity_times(ClippedSum, 0.5),
        _of("clipped/fast/steps"),
        0,
    ),
    (
        "cells-not-charged",
        "the last sum's sensitivity leaves out its counts of cells",
        patches.cells_not_charged,
        _of("clipped/fast/sum-with-cells"),
        0,
    ),
    ("exact-n", "the count is exact where n is private", patches.exact_n, _of("clipped/fast/add-remove"), 120),
    (
        "note-from-the-rows",
        "a note tells of a far row",
        patches.note_from_the_rows,
        _of("clipped/fast/add-remove"),
        120,
    ),
]
_PEOPLE: list[Planted] = [
    (
        "rows-counted-separately",
        "each of a person's rows is a unit",
        patches.rows_counted_separately,
        _of("people/fast/call"),
        120,
    ),
]
_GROUPS: list[Planted] = [
    ("no-key-threshold", "every key is named", patches.no_key_threshold, _of("groups/fast/found-keys"), 120),
    (
        "keys-unsorted",
        "the keys are in order of appearance",
        patches.keys_unsorted,
        _of("groups/fast/found-keys"),
        120,
    ),
    (
        "parts-counted-separately",
        "PartCounts counts a person once in each group",
        patches.parts_counted_separately,
        _of("groups/fast/part-counts"),
        0,
    ),
    (
        "parts-not-weighed",
        "a person has full weight in every group",
        patches.parts_not_weighed,
        _of("groups/fast/sums"),
        0,
    ),
]
_BUDGET: list[Planted] = [
    ("share-not-charged", "a call's share is not charged", patches.share_not_charged, _of("budget/fast/steps"), 0),
]
# `fast.mean` is the clipped mean, so these are other names for its overspending.
_MEAN: list[Planted] = [(name, *_CLIPPED[1][1:]) for name in ("selection-not-charged", "test-not-charged")]

TARGETS = [
    *planted_in("clipped", _CLIPPED),
    *planted_in("mean", _MEAN),
    *planted_in("people", _PEOPLE),
    *planted_in("groups", _GROUPS),
    *planted_in("budget", _BUDGET),
]
