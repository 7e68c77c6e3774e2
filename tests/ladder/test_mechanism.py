"""The selection's probabilities, and `fast.ladder_mean` replayed by the reference from the same random bits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from privmean import fast
from privmean.fast.errors import NotCoveredError
from privmean.fast.ladder import call as mechanism
from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.ladder.calibration import ACCEPT_BITS, accept_probability
from privmean.fast.ladder.core import peel_for, selection_log_weights
from privmean.fast.noise.privacy import Privacy
from privmean.fast.noise.samplers import choose, precise_normals
from privmean.fast.noise.stream import open_stream
from privmean.reference.ladder import ladder_mean
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import select, selection_probabilities
from tests.answering import answer, answered
from tests.ladder.bridge import reference_option, reference_parameters
from tests.numerics.exact import TAU
from tests.numerics.hostile import in_blocks

N, D, BUDGET = 600, 2, Privacy(8.0, 1e-3)


def menu():
    return ladder_menu.menu(N, D, BUDGET.spendable())


@cache
def table(missing):
    x = np.random.default_rng(missing).standard_t(20, size=(N, D)) @ [[3, 1], [0, 0.1]] + 5
    x[:missing, 1] = np.nan
    return x


@pytest.mark.parametrize("missing", [0, 3, 110])
def test_selection_probabilities(missing):
    x, options = table(missing), menu()
    log_weights = selection_log_weights(peel_for(in_blocks(x, 250), options), options)
    listed = options.allowed.copy()
    assert np.array_equal(log_weights > -np.inf, listed)

    listed[:, 4:-1] = False  # The reference is slow, and these columns repeat the pattern.
    entries, steps = np.nonzero(listed)
    expected = selection_probabilities(
        Rows(x, TAU),
        [reference_option(options, entry, step) for entry, step in zip(entries, steps, strict=True)],
        options.log_prior[entries] + options.missing_log_prior[steps],
        options.selection_epsilon,
        options.score_cap,
    )
    assert special.softmax(log_weights[listed]) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_selection_loses_at_most_its_epsilon_on_pairs_that_move_it():
    def log_probabilities(x):
        log_weights = selection_log_weights(peel_for(in_blocks(x), menu()), menu())
        return special.log_softmax(log_weights[log_weights > -np.inf])

    x, losses = table(3), []
    for row, value in [(0, 5.0), (7, np.nan), (7, 1e300), (np.nanargmax(x[:, 1]), 5.0)]:
        x_prime = x.copy()
        x_prime[row] = value
        losses.append(np.abs(log_probabilities(x) - log_probabilities(x_prime)).max() / menu().selection_epsilon)
    assert 0.25 < max(losses) <= 1


def test_the_reference_selects_by_cumulative_probability():
    assert [select(np.array([0.25, 0.0, 0.75]), uniform) for uniform in (0, 0.249, 0.25, 0.999)] == [0, 0, 2, 2]


@pytest.mark.parametrize(("missing", "seed"), [(0, 0), (0, 1), (3, 2), (40, 3), (40, 4)])
def test_a_seeded_release_is_the_references(missing, seed):
    seed, release = answered(fast.ladder_mean, table(missing), 5 * seed, epsilon=BUDGET.epsilon, delta=BUDGET.delta)
    x, options, stream = table(missing), menu(), open_stream(seed)
    choice = choose(stream, selection_log_weights(peel_for(in_blocks(x), options), options))
    parameters = reference_parameters(options.parameters(*divmod(choice, len(options.M))), options.floor)
    uniform, z = stream.bits(ACCEPT_BITS) / 2**ACCEPT_BITS, [float(z) for z in precise_normals(stream, D)]
    expected, transcript = ladder_mean(x, parameters, uniform, z, blur=TAU)
    assert release.mean - transcript.mu == pytest.approx(expected - transcript.mu, rel=1e-8)
    assert release.noise_ratio == parameters.c * (N - parameters.ladder.M + options.margin)
    assert (release.epsilon, release.delta, release.method, release.n) == (BUDGET.epsilon, BUDGET.delta, "ladder", N)


def test_the_test_accepts_as_often_as_its_curve_says(monkeypatch):
    options = menu()
    only_first = np.zeros_like(options.allowed)
    only_first[np.argmin(options.u), 0] = True
    options, parameters = replace(options, allowed=only_first), options.parameters(np.argmin(options.u), 0)
    chances = [accept_probability(score, parameters) / 2**ACCEPT_BITS for score in range(parameters.K)]
    score = int(np.argmin(np.abs(np.array(chances) - 0.35)))
    x = np.random.default_rng(0).choice([-1.0, 1.0], size=(N, D))
    x[: parameters.M + score] = np.nan
    peel = peel_for(in_blocks(x), options)
    monkeypatch.setattr(mechanism, "peel_for", lambda *_: peel)

    stream = open_stream(0)
    outcomes = [mechanism.run_ladder(in_blocks(x), options, stream) for _ in range(400)]
    accepted = sum(outcome.mean is not None for outcome in outcomes)
    assert stats.binomtest(accepted, len(outcomes), chances[score]).pvalue > 1e-3


def test_too_few_rows_are_refused_with_a_number_that_does():
    with pytest.raises(NotCoveredError, match="needs") as refusal:
        fast.ladder_mean(np.zeros((50, 3)), epsilon=1, delta=1e-6)
    x = np.random.default_rng(0).normal(size=(refusal.value.rows_needed, 3))
    assert any(fast.ladder_mean(x, epsilon=1, delta=1e-6, rng=seed).mean is not None for seed in range(5))


def test_chosen_columns_give_the_release_of_those_columns_alone():
    x, budget = table(0), {"epsilon": BUDGET.epsilon, "delta": BUDGET.delta}
    expected = answer(fast.ladder_mean, x[:, ::-1], **budget).tolist()
    frame = pd.DataFrame(x, columns=["a", "b"]).assign(c="text")
    _, named = answered(fast.ladder_mean, frame, columns=["b", "a"], **budget)
    assert (named.columns, named.mean.tolist()) == (("b", "a"), expected)
    assert answer(fast.ladder_mean, x, columns=[1, 0], **budget).tolist() == expected


@pytest.mark.parametrize(("n", "rank", "d"), [(50_000, 1, 20), (50_000, 3, 20), (20_000, 1, 5)])
def test_a_centred_table_of_low_rank_gets_an_answer_on_its_span(n, rank, d):
    rng = np.random.default_rng(0)
    factors, loadings = rng.standard_normal((n, rank)), rng.standard_normal((rank, d))
    x = factors @ loadings
    releases = [fast.ladder_mean(x, epsilon=1, delta=1e-6, rng=seed) for seed in range(4)]
    answers = [release for release in releases if release.mean is not None]
    assert len(answers) >= 2
    for release in answers:
        on_span = np.linalg.lstsq(loadings.T, release.mean)[0]
        assert release.mean == pytest.approx(on_span @ loadings, abs=1e-9)
        assert np.abs(on_span - factors.mean(axis=0)).max() * n**0.5 < 1 + 5 * release.noise_ratio < 30
