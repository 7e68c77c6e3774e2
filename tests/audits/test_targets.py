"""The built-in audits catch what they must and clear what is sound, at small sample sizes."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from privmean.audits import catalogue
from privmean.audits.catalogue import TARGETS
from privmean.audits.ladder import targets as ladder
from privmean.audits.ladder.pairs import hard_pairs
from privmean.audits.paper import pairs as privmean_pairs
from privmean.audits.paper import targets as privmean
from privmean.audits.targets.climbing import worst_pair
from privmean.audits.targets.pairs import ClusterPair, degenerate_pairs
from privmean.fast.paper.calibration import tight
from privmean.reference.adamean import adamean
from privmean.reference.sampling import sampler


def evidence(name, samples=None):
    return TARGETS[name].run(0, samples).evidence


def test_laplace_is_measured_to_within_a_percent_and_a_half():
    assert 0.985 <= evidence("textbook/laplace", 1_000_000).epsilon_found <= 1


def test_the_printed_topk_shows_its_true_epsilon():
    assert 1.25 <= evidence("known/printed-topk", 4_000_000).epsilon_found <= 1.5 + math.log(0.8)


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("textbook/max-value-laplace", 500_000),
        ("textbook/max-value-exponential", 500_000),
        ("textbook/svt-3", 2_000_000),
        ("textbook/svt-4", 1_000_000),
        ("textbook/svt-5", 10_000),
        ("textbook/svt-6", 500_000),
        ("textbook/float-laplace", 10_000),
        ("known/printed-adamean", 400),
        ("known/bare-pseudoinverse", 60),
        ("known/float64-privmean", 60),
        ("planted/ladder/scale-0.5", 0),
        ("planted/ladder/normal-reused", 0),
        ("planted/ladder/test-skipped", 0),
        ("planted/ladder/no-test-noise", 0),
        ("planted/privmean/no-gaussian", 8),
        ("planted/privmean/no-pair-noise", 8),
        ("planted/privmean/no-group-noise", 8),
        ("planted/privmean/no-pair-test-noise", 8),
        ("planted/privmean/fixed-partition", 8),
        ("planted/adamean/no-gaussian", 8),
        ("planted/clipped/row-count-scale-0.9", 0),
        ("planted/clipped/count-scale-0.5", 0),
        ("planted/clipped/tails-ignore-replacement", 0),
        ("planted/clipped/norms-cumulative", 0),
        ("planted/clipped/level-too-high", 0),
        ("planted/clipped/outside-the-circle", 0),
        ("planted/clipped/set-aside-twice", 0),
        ("planted/clipped/signed-as-unsigned", 0),
        ("planted/clipped/moments-scale-0.8", 0),
        ("planted/clipped/sum-scale-0.5", 0),
        ("planted/clipped/cells-not-charged", 0),
        ("planted/clipped/exact-n", 80),
        ("planted/clipped/note-from-the-rows", 80),
        ("planted/people/rows-counted-separately", 120),
        ("planted/people/weight-after-clipping", 0),
        ("planted/people/exact-mean-weight", 0),
        ("planted/groups/no-key-threshold", 60),
        ("planted/groups/keys-unsorted", 60),
        ("planted/groups/parts-counted-separately", 0),
        ("planted/groups/parts-not-weighed", 0),
        ("planted/budget/share-not-charged", 0),
        ("planted/clipped/no-noise", 60),
        ("planted/mean/selection-not-charged", 0),
        ("planted/mean/test-not-charged", 0),
    ],
)
def test_a_bug_is_caught(name, samples):
    assert TARGETS[name].run(0, samples).verdict == "caught"


@pytest.mark.parametrize(
    ("name", "samples", "least"),
    [
        ("textbook/max-index-laplace", 300_000, 0.5),
        ("textbook/max-index-exponential", 300_000, 0.5),
        ("textbook/svt-1", 500_000, 0.1),
        ("topk/stand-in", 300_000, 0.75),
        ("ladder/fast/selection", 0, 0.4),
        ("ladder/fast/test", 0, 0.999),
        ("ladder/fast/draw", 0, 0.65),
        ("ladder/reference/test", 0, 0.999),
        ("ladder/reference/degenerate", 0, 0.1),
        ("privmean/fast/paper", 16, 0.05),
        ("clipped/fast/steps", 0, 0.9),
        ("clipped/fast/add-remove-steps", 0, 0.9),
        ("clipped/fast/row-count", 0, 0.9),
        ("clipped/fast/cell-counts", 0, 0.9),
        ("clipped/fast/tail-counts", 0, 0.9),
        ("clipped/fast/norm-counts", 0, 0.9),
        ("clipped/fast/moments", 0, 0.9),
        ("clipped/fast/sum", 0, 0.9),
        ("clipped/fast/sum-with-cells", 0, 0.9),
        ("people/fast/steps", 0, 0.9),
        ("people/fast/weighted-steps", 0, 0.9),
        ("groups/fast/steps", 0, 0.9),
        ("groups/fast/key-counts", 0, 0.9),
        ("groups/fast/part-counts", 0, 0.9),
        ("groups/fast/sums", 0, 0.7),
        ("budget/fast/steps", 0, 0.9),
        ("mean/fast/rival", 0, 0.85),
        ("mean/fast/fallback", 0, 0.85),
    ],
)
def test_a_sound_mechanism_is_cleared_by_an_audit_that_strains_it(name, samples, least):
    found = evidence(name, samples)
    assert least * found.claim.epsilon <= found.epsilon_found
    assert not found.is_violation


@pytest.mark.parametrize("name", ["clipped/fast/bounds", "clipped/fast/keep"])
def test_the_audit_of_a_real_call_clears_it_and_would_see_it_without_noise(name):
    assert TARGETS[name].run(0, 60).verdict == "none found"
    assert replace(TARGETS[name], bug=TARGETS["planted/clipped/no-noise"].bug).run(0, 60).verdict == "VIOLATION"


def test_the_audit_of_the_steps_sees_what_gets_out_beside_them():
    exact_n = replace(TARGETS["clipped/fast/add-remove-steps"], bug=TARGETS["planted/clipped/exact-n"].bug)
    assert exact_n.run(0).evidence.epsilon_found == math.inf


@pytest.mark.parametrize("name", [name for name in TARGETS if name.startswith(("covsafe", "meansafe"))])
def test_each_condition_is_audited_on_outputs_that_vary(name):
    found = evidence(name, 100 if name.startswith("covsafe") else 30)
    assert not found.is_violation
    assert np.count_nonzero(np.add(found.histogram.on_x, found.histogram.on_x_prime)) > 1


@pytest.mark.parametrize("name", ["planted/ladder/scale-0.5", "planted/clipped/scale-0.9"])
def test_a_planted_bug_ends_with_its_audit(name):
    target = TARGETS[name]
    assert target.run(0, 0).evidence.is_violation
    assert not replace(target, bug=nullcontext).run(0, 0).evidence.is_violation


def test_the_printed_adamean_is_caught_for_releasing_without_noise():
    x = np.zeros((120, 80))
    x[:60, 0] = np.arange(60)
    output, transcripts = adamean(x, 1.0, 1e-3, sampler(np.random.default_rng(0)), printed=True)
    assert transcripts[-1].parameters.sigma_N == 0
    assert output[0] == transcripts[-1].mean.mu_hat[0] != 0


def test_every_hard_pair_differs_in_exactly_one_row():
    pairs = [
        *hard_pairs(ladder.ROWS, ladder.likely_entry(ladder.menu_for(1))).values(),
        *privmean_pairs.hard_pairs(tight.plan(privmean.ROWS, 1, privmean.CLAIM.budget)).values(),
        *degenerate_pairs(10).values(),
    ]
    for pair in pairs:
        x, x_prime = pair.tables()
        assert np.flatnonzero((x != x_prime).any(axis=1)).tolist() == [0], pair


def test_the_search_climbs_and_keeps_its_pairs_adjacent():
    def leak(pair):
        x, x_prime = pair.tables()
        assert np.array_equal(x[1:], x_prime[1:])
        return -abs(pair.position - 7) - abs(pair.row + 2) - abs(pair.count - 9)

    start = ClusterPair(name="start", n=40, row=1.0, replacement=0.0, count=3, position=2.0, far=5, twinned=True)
    assert leak(worst_pair([start], leak, 600, np.random.default_rng(0))) > -0.1


def test_names_select_by_prefix_and_by_pattern():
    assert catalogue.matching("topk") == catalogue.matching("topk/") == catalogue.matching("top?/*")
    assert [target.name for target in catalogue.matching("known/printed-topk")] == ["known/printed-topk"]
    assert catalogue.matching("top") == []
