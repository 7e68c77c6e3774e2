"""Bugs planted in the clipped mean."""

from privmean.audits.clipped import patches, people, targets
from privmean.audits.clipped.patches import sensitivity_times
from privmean.audits.recording.patching import Bug
from privmean.audits.targets.target import Planted, planted_in
from privmean.fast.clipped.ledger.queries import BandSums, CellCounts, ClippedMoments, RowCount

_AUDITS = {target.name.replace("/fast", ""): target.examine for target in (*targets.TARGETS, *people.TARGETS)}


def _bug(name: str, summary: str, bug: Bug, audit: str, samples: int = 0) -> Planted:
    return name, summary, bug, _AUDITS[audit], samples


_CLIPPED = [
    _bug("no-noise", "the call draws zeros for noise", patches.no_noise, "clipped/call", 120),
    _bug("scale-0.9", "all noise is cut by 10%", patches.overspent, "clipped/steps"),
    _bug(
        "noise-reused", "all cells of an answer share one noise value", patches.noise_reused, "groups/given-keys", 1000
    ),
    _bug(
        "row-count-scale-0.9",
        "the row count's sensitivity is cut by 10%",
        sensitivity_times(RowCount, 0.9, "squared_length"),
        "clipped/row-count",
    ),
    _bug(
        "count-scale-0.5",
        "the histograms' sensitivity is halved",
        sensitivity_times(CellCounts, 0.5),
        "clipped/cell-counts",
    ),
    _bug(
        "moments-scale-0.8",
        "the moments' sensitivity is cut by 20%",
        sensitivity_times(ClippedMoments, 0.8),
        "clipped/moments",
    ),
    _bug("sum-scale-0.5", "the bands' sensitivity is halved", sensitivity_times(BandSums, 0.5), "clipped/steps"),
    _bug(
        "tails-ignore-replacement",
        "the bands are priced for one row, not two",
        patches.tails_ignore_replacement,
        "clipped/tail-counts",
    ),
    _bug("norms-cumulative", "a weight counts in every later band", patches.bands_cumulative, "clipped/norm-counts"),
    _bug("level-too-high", "a cell's level ignores the other columns", patches.level_too_high, "clipped/norm-counts"),
    _bug("outside-the-circle", "far weights are a quarter too large", patches.outside_the_circle, "clipped/sum"),
    _bug("set-aside-twice", "a row that is set aside counts twice", patches.set_aside_twice, "clipped/norm-counts"),
    _bug("signed-as-unsigned", "signed sums are priced as unsigned", patches.signed_as_unsigned, "clipped/sum"),
    _bug(
        "cells-not-charged", "the counts of cells are not priced", patches.cells_not_charged, "clipped/sum-with-cells"
    ),
    _bug("exact-n", "the count is exact where n is private", patches.exact_n, "clipped/add-remove", 120),
    _bug("note-from-the-rows", "a note tells of a far row", patches.note_from_the_rows, "clipped/add-remove", 120),
]
_PEOPLE = [
    _bug(
        "rows-counted-separately",
        "each of a person's rows is a unit",
        patches.rows_counted_separately,
        "people/call",
        120,
    ),
    _bug(
        "weight-after-clipping",
        "a clipped part is multiplied by its weight",
        patches.weight_after_clipping,
        "people/weighted-steps",
    ),
    _bug(
        "exact-mean-weight",
        "weights are divided by their exact mean",
        patches.exact_mean_weight,
        "people/weighted-steps",
    ),
]
_GROUPS = [
    _bug("no-key-threshold", "every key is named", patches.no_key_threshold, "groups/found-keys", 120),
    _bug("keys-unsorted", "the keys are in order of appearance", patches.keys_unsorted, "groups/found-keys", 120),
    _bug(
        "parts-counted-separately",
        "PartCounts counts a person once in each group",
        patches.parts_counted_separately,
        "groups/part-counts",
    ),
    _bug("parts-not-weighed", "a unit's grid ignores its parts", patches.parts_not_weighed, "groups/sums"),
]
_BUDGET = [_bug("share-not-charged", "a call's share is not charged", patches.share_not_charged, "budget/steps")]
# `fast.mean` is the clipped mean, so these are other names for its overspending.
_MEAN: list[Planted] = [(name, *_CLIPPED[1][1:]) for name in ("selection-not-charged", "test-not-charged")]

TARGETS = [
    *planted_in("clipped", _CLIPPED),
    *planted_in("mean", _MEAN),
    *planted_in("people", _PEOPLE),
    *planted_in("groups", _GROUPS),
    *planted_in("budget", _BUDGET),
]
