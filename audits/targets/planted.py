"""Planted bugs, each with the audit that is best placed to see it. docs/audit-results.md explains the misses."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from privmean.audits.findings import Evidence
from privmean.audits.targets import bugs, clipped, ladder, privmean
from privmean.audits.targets.bugs import all_like_first, altered, plans_scaled
from privmean.audits.targets.target import Bug, Run, Target
from privmean.fast.clipped import arguments
from privmean.fast.clipped.ledger import ledger
from privmean.fast.clipped.ledger.queries import CellCounts, ClippedSum, Query
from privmean.fast.ladder import call as ladder_call
from privmean.fast.ladder import core as ladder_core
from privmean.fast.paper import call as privmean_call

Planted = tuple[str, str, Bug, Callable[[Run], Evidence], int]
"""Name, summary, bug, audit and samples."""


def _privmean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(privmean.fast_privmean, pairs=pairs)


def _adamean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(privmean.fast_adamean, pairs=pairs)


def _sensitivity_times(query: type[Query], factor: float) -> Bug:
    return altered(query, "squared_distance", lambda squared: int(factor**2 * squared))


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
        altered(ladder_core, "selection_log_weights", lambda log_weights: 2 * log_weights),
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
    (
        "no-noise",
        "the call draws zeros for noise",
        altered(ledger, "rounded_gaussian", np.zeros_like),
        partial(clipped.sampled, pair="opposite"),
        120,
    ),
    (
        "scale-0.9",
        "all noise is cut by 10%",
        altered(arguments, "grant_of", lambda grant: replace(grant, mu=grant.mu / 0.9)),
        clipped.steps,
        0,
    ),
    ("sum-scale-0.5", "the last sum's sensitivity is halved", _sensitivity_times(ClippedSum, 0.5), clipped.steps, 0),
    ("count-scale-0.5", "the histograms' sensitivity is halved", _sensitivity_times(CellCounts, 0.5), clipped.steps, 0),
    (
        "noise-reused",
        "all cells of an answer share one noise value",
        altered(ledger, "rounded_gaussian", all_like_first),
        partial(clipped.sampled, pair="gaussian"),
        300,
    ),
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
    ]
    for name, summary, bug, examine, samples in planted
]
