"""What an audit computes or runs in place of the real code must agree with the real code."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import binomtest, kstest

from privmean import fast
from privmean.audits.clipped.transcript import Transcript
from privmean.audits.ladder import laws as ladder_laws
from privmean.audits.ladder import targets as ladder
from privmean.audits.ladder.pairs import hard_pairs
from privmean.audits.paper import laws as privmean_laws
from privmean.audits.paper import pairs as privmean_pairs
from privmean.audits.paper import targets as privmean
from privmean.audits.paper import topk
from privmean.audits.paper.plan import reference_parameters
from privmean.audits.recording.tape import Tape
from privmean.fast.noise.stream import open_stream
from privmean.fast.paper.calibration import tight
from privmean.fast.paper.call import draw_noise
from privmean.fast.paper.privmean import covsafe_then_meansafe
from privmean.fast.tables.convert import as_table
from privmean.reference import privmean as reference
from privmean.reference.sampling import sample_noise

PLAN = tight.plan(privmean.ROWS, 1, privmean.CLAIM.budget)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_the_topk_stand_in_equals_both_real_ones_even_on_ties(k):
    x, noise = np.array([0.0, 1, 1, -np.inf, 2]), np.random.default_rng(0).integers(-1, 2, (2, 300, 5)) * 1.0
    expected = topk.stand_in_batch(x, k, *noise)
    np.testing.assert_array_equal(topk.reference_batch(x, k, *noise), expected)
    np.testing.assert_array_equal(topk.fast_batch(x, k, *noise), expected)


def test_the_ladders_law_is_that_of_the_public_call():
    menu = ladder.menu_for(1)
    x = ladder.abort_edge(menu).tables()[0]
    law = ladder_laws.FastLadder(x, menu)
    entries = [menu.parameters(i, k) for i, k in np.argwhere(law.selection() > 1e-4).tolist()]
    by_noise = {p.c * (menu.n - p.M + menu.margin): p for p in entries}

    releases = [fast.ladder_mean(x, epsilon=1, delta=1e-6, rng=seed) for seed in range(80)]
    gaussians = [(r.mean[0], law.draw(by_noise[r.noise_ratio])) for r in releases if r.mean is not None]
    release_chance = ladder_laws.release_chance(law, menu)
    assert 0.05 < release_chance < 0.95
    assert binomtest(len(gaussians), len(releases), release_chance).pvalue > 0.001
    assert kstest([(y - g.mean[0]) / g.root[0, 0] for y, g in gaussians], "norm").pvalue > 0.001


def test_the_fast_and_the_reference_ladder_give_one_privacy_curve():
    menu = ladder.menu_for(1)
    entry = ladder.likely_entry(menu)
    tables = hard_pairs(ladder.ROWS, entry)["cluster"].tables()
    found = [
        ladder_laws.draw_cells(*(code(x, menu) for x in tables), entry).epsilon(1e-6)
        for code in (ladder_laws.FastLadder, ladder_laws.ReferenceLadder)
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def predicted(one_round, w_cov, w_mean, normal):
    passes = one_round.excess_pairs <= w_cov and one_round.excess_groups <= w_mean
    return pytest.approx(one_round.mean + one_round.spread * normal) if passes else None


def test_privmeans_law_predicts_both_cores_from_their_noise():
    x, parameters = privmean_pairs.hard_pairs(PLAN)["pair edge"].tables()[0], reference_parameters(PLAN)
    declined = set()
    for seed in range(6):
        fresh = partial(np.random.default_rng, seed)
        noise = draw_noise(PLAN, open_stream(fresh()))
        output = covsafe_then_meansafe(as_table(x), PLAN, noise).output
        (law,) = privmean_laws.fast_rounds([PLAN], x, fresh())
        assert (output if output is None else output[0]) == predicted(
            law, noise.w_cov, noise.w_mean, float(noise.normals[0])
        )
        declined.add(("fast", output is None))

        noise = sample_noise(parameters, 1, fresh())
        output = reference.covsafe_then_meansafe(x, parameters, noise)[0]
        (law,) = privmean_laws.reference_rounds([parameters], x, fresh())
        assert (output if output is None else output[0]) == predicted(
            law, noise.W_cov, noise.W_mean, noise.Z_N[0] / PLAN.sigma_n
        )
        declined.add(("reference", output is None))
    assert len(declined) == 4


def test_privmeans_law_releases_as_often_as_the_public_call():
    x = replace(privmean_pairs.hard_pairs(PLAN)["pair edge"], far=3).tables()[0]
    padded = np.resize(x, (privmean.ROWS, 1))
    released = sum(fast.privmean(padded, epsilon=4, delta=1e-6, rng=seed).mean is not None for seed in range(150))
    law = privmean_laws.mixture(partial(privmean_laws.fast_rounds, [PLAN]), x, 40, 0)
    np.testing.assert_allclose(law.released[:, 0] + law.declined, 1)
    assert binomtest(released, 150, law.released.mean()).pvalue > 0.001


def test_later_rounds_run_only_after_a_decline():
    even_odds = privmean_laws.Round(excess_pairs=0, w_c=1, excess_groups=-1, w_m=0, mean=0, spread=1)
    law = privmean_laws.mixture(lambda x, rng: [even_odds] * 3, np.zeros(1), 1, 0)
    assert (law.released.tolist(), law.declined.tolist()) == ([[0.5, 0.25, 0.125]], [0.125])


def test_the_clipped_means_answers_carry_the_noise_that_the_audit_assumes():
    x = np.random.default_rng(0).standard_normal((2000, 3)) @ np.tri(3)
    with Tape() as tape:
        transcript = Transcript().listen(tape)
        for seed in range(8):
            fast.mean(x, epsilon=1, delta=1e-6, rng=seed)
    for name in {step.name for step in transcript.steps}:
        noise = [((s.answer.values - s.total) / s.answer.sigma).ravel() for s in transcript.steps if s.name == name]
        assert kstest(np.concatenate(noise), "norm").pvalue > 1e-4, name
