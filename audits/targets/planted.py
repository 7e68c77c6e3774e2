"""Planted bugs, each with the audit that is best placed to see it. docs/audit-results.md explains the misses."""

import math
from collections.abc import Callable
from functools import partial

from privmean.audits.findings import Evidence
from privmean.audits.targets import bugs, clipped, ladder, ledger_bugs, people, privmean
from privmean.audits.targets.bugs import all_like_first, altered, plans_scaled
from privmean.audits.targets.ledger_bugs import sensitivity_times
from privmean.audits.targets.target import Bug, Run, Target
from privmean.fast.clipped.ledger.queries import CellCounts, ClippedMoments, ClippedSum, RowCount
from privmean.fast.ladder import call as ladder_call
from privmean.fast.paper import call as privmean_call

Planted = tuple[str, str, Bug, Callable[[Run], Evidence], int]
"""Name, summary, bug, audit and samples."""


def _privmean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(privmean.fast_privmean, pairs=pairs)


def _adamean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(privmean.fast_adamean, pairs=pairs)


def _of(name: str) -> Callable[[Run], Evidence]:
    return next(target.examine for target in (*clipped.TARGETS, *people.TARGETS) if target.name == name)


_LADDER: list[Planted] = [
    (
        "no-gaussian",
        "the call draws zeros for normals",
        altered(ladder_call, "precise_normals", lambda normals: [0 * normal for normal in normals]),
        partial(ladder.sampled, pair="row"),
        120,
    ),
    ("scale-0.5", "the Gaussian's scale is halved", bugs.ladder_noise_times(0.5), ladder.draw, 30),
    ("scale-0.7", "the Gaussian's scale is cut by 30%", bugs.ladder_noise_times(0.7), ladder.draw, 60),
    ("scale-0.9", "the Gaussian's scale is cut by 10%", bugs.ladder_noise_times(0.9), ladder.draw, 150),
    ("normal-reused", "all columns share one normal", bugs.ladder_noise_reused, ladder.degenerate_draw, 0),
    ("test-skipped", "the test always accepts", bugs.ladder_test_skipped, ladder.draw, 0),
    ("no-test-noise", "the test is a plain threshold", bugs.ladder_test_without_noise, ladder.accept_test, 0),
    ("test-off-by-one", "the test can accept a score of K", bugs.ladder_test_off_by_one, ladder.draw, 0),
    (
        "selection-scale-0.5",
        "the selection's noise is halved",
        bugs.ladder_selection_sharpened,
        ladder.selection,
        30,
    ),
]
_PRIVMEAN: list[Planted] = [
    ("no-gaussian", "the Gaussian is dropped", plans_scaled(sigma_n=0), _privmean_on("row"), 32),
    ("scale-0.001", "the Gaussian's scale is a thousandth", plans_scaled(sigma_n=0.001), _privmean_on(), 32),
    ("scale-0.1", "the Gaussian's scale is a tenth", plans_scaled(sigma_n=0.1), _privmean_on(), 96),
    ("no-pair-noise", "COVSAFE prunes without noise", plans_scaled(sigma_z=0, sigma_0=0), _privmean_on("cluster"), 32),
    ("no-group-noise", "MEANSAFE prunes without noise", plans_scaled(sigma_1=0, sigma_2=0), _privmean_on("groups"), 32),
    ("no-pair-test-noise", "COVSAFE's test has no noise", plans_scaled(w_c=0), _privmean_on("pair edge"), 32),
    ("no-group-test-noise", "MEANSAFE's test has no noise", plans_scaled(w_m=0), _privmean_on("group edge"), 32),
    ("test-scale-0.5", "both tests' noise is halved", plans_scaled(w_c=0.5, w_m=0.5), _privmean_on(), 96),
    ("test-scale-0.1", "both tests' noise is a tenth", plans_scaled(w_c=0.1, w_m=0.1), _privmean_on(), 96),
    ("pair-test-skipped", "COVSAFE never aborts", plans_scaled(m=math.inf), _privmean_on(), 96),
    ("group-test-skipped", "MEANSAFE never aborts", plans_scaled(m_2=math.inf), _privmean_on(), 96),
    ("fixed-partition", "the groups are consecutive rows", bugs.fixed_partition, _privmean_on("block"), 32),
    (
        "normal-reused",
        "all columns share one normal",
        altered(privmean_call, "precise_normals", all_like_first),
        partial(privmean.sampled, pair="constant"),
        1200,
    ),
    (
        "laplace-reused",
        "the tests and the shared noises use one Laplace value",
        bugs.tests_share_their_noise,
        partial(privmean.sampled, pair="both edges"),
        600,
    ),
]
_ADAMEAN: list[Planted] = [
    ("no-gaussian", "the Gaussian is dropped", plans_scaled(sigma_n=0), _adamean_on("row"), 8),
    ("no-test-noise", "the tests have no noise", plans_scaled(w_c=0, w_m=0), _adamean_on("pair edge"), 8),
    ("fixed-partition", "the groups are consecutive rows", bugs.fixed_partition, _adamean_on("block"), 8),
    (
        "budget-not-split",
        "each of four rounds spends the whole budget",
        bugs.budget_not_split,
        _adamean_on("pair edge"),
        24,
    ),
]
_CLIPPED: list[Planted] = [
    ("no-noise", "the call draws zeros for noise", ledger_bugs.no_noise, _of("clipped/fast/call"), 120),
    ("scale-0.9", "all noise is cut by 10%", ledger_bugs.overspent, _of("clipped/fast/steps"), 0),
    (
        "noise-reused",
        "all cells of an answer share one noise value",
        ledger_bugs.noise_reused,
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
        ledger_bugs.tails_ignore_replacement,
        _of("clipped/fast/tail-counts"),
        0,
    ),
    (
        "norms-cumulative",
        "a row's length counts in every cell above its own",
        ledger_bugs.norms_cumulative,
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
        ledger_bugs.cells_not_charged,
        _of("clipped/fast/sum-with-cells"),
        0,
    ),
    ("exact-n", "the count is exact where n is private", ledger_bugs.exact_n, _of("clipped/fast/add-remove"), 120),
    (
        "note-from-the-rows",
        "a note tells of a far row",
        ledger_bugs.note_from_the_rows,
        _of("clipped/fast/add-remove"),
        120,
    ),
]
_PEOPLE: list[Planted] = [
    (
        "rows-counted-separately",
        "each of a person's rows is a unit",
        ledger_bugs.rows_counted_separately,
        _of("people/fast/call"),
        120,
    ),
]
_GROUPS: list[Planted] = [
    ("no-key-threshold", "every key is named", ledger_bugs.no_key_threshold, _of("groups/fast/found-keys"), 120),
    (
        "keys-unsorted",
        "the keys are in order of appearance",
        ledger_bugs.keys_unsorted,
        _of("groups/fast/found-keys"),
        120,
    ),
    (
        "parts-counted-separately",
        "PartCounts counts a person once in each group",
        ledger_bugs.parts_counted_separately,
        _of("groups/fast/part-counts"),
        0,
    ),
    (
        "parts-not-weighed",
        "a person has full weight in every group",
        ledger_bugs.parts_not_weighed,
        _of("groups/fast/sums"),
        0,
    ),
]
_BUDGET: list[Planted] = [
    ("share-not-charged", "a call's share is not charged", ledger_bugs.share_not_charged, _of("budget/fast/steps"), 0),
]
# `fast.mean` is the clipped mean, so these are other names for its overspending.
_MEAN: list[Planted] = [(name, *_CLIPPED[1][1:]) for name in ("selection-not-charged", "test-not-charged")]

TARGETS = [
    Target(
        f"planted/{estimator}/{name}",
        f"Planted in {estimator}: {summary}",
        examine,
        samples,
        known_broken=True,
        bug=bug,
    )
    for estimator, planted in [
        ("ladder", _LADDER),
        ("privmean", _PRIVMEAN),
        ("adamean", _ADAMEAN),
        ("clipped", _CLIPPED),
        ("mean", _MEAN),
        ("people", _PEOPLE),
        ("groups", _GROUPS),
        ("budget", _BUDGET),
    ]
    for name, summary, bug, examine, samples in planted
]
