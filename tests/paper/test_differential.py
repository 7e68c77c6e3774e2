"""Given the same noise, the fast cores and the reference prune the same sets, abort alike and agree on outputs."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from privmean.fast.numerics.precision import BLUR
from privmean.fast.paper import meansafe as meansafe_core
from privmean.fast.paper.covsafe import covsafe
from privmean.fast.paper.privmean import covsafe_then_meansafe
from privmean.fast.paper.topk import topk
from privmean.reference import covsafe as reference_covsafe
from privmean.reference import privmean as reference
from privmean.reference import topk as reference_topk
from privmean.reference.psd import Mahalanobis
from tests.paper.comparisons import assert_same_covariance, assert_same_groups, assert_same_release, root_of
from tests.paper.scenes import EXACT, make_scene, plain, reference_parameters, scenes, untouched

CASES = (
    "several pruning rounds",
    "COVSAFE aborts",
    "MEANSAFE aborts",
    "a release after both prune",
    "low rank",
    "zero covariance",
    "a tie at +inf",
    "a tie at -inf",
    "TOPk spares a wide group",
    "duplicates",
    "odd n",
    "b does not divide n",
    "condition number 1e12",
    "missing rows",
    "several blocks",
)


def run_reference(scene, blur=BLUR, **options):
    parameters = reference_parameters(scene.plan)
    return reference.covsafe_then_meansafe(scene.x, parameters, scene.reference_noise, blur=blur, **options)


def cases_reached(scene, output, transcript):
    x, plan, cov, mean = scene.x, scene.plan, transcript.cov, transcript.mean
    Sigma = cov.Sigma[-1]
    spreads = EXACT.sqrt(np.diagonal(Sigma))
    occupied = spreads != 0
    correlation = (Sigma[occupied][:, occupied] / np.outer(spreads[occupied], spreads[occupied])).astype(float)
    spectrum = np.linalg.eigvalsh(correlation) if occupied.any() else np.ones(1)
    D = np.array([] if mean is None else mean.D, dtype=float)
    reached = (
        cov.T > 3,
        mean is None,
        mean is not None and output is None,
        output is not None and len(cov.R[-1]) > 0 and mean.t > 0,
        output is not None and spectrum[0] < 1e-15 * spectrum[-1],
        output is not None and not occupied.any(),
        np.count_nonzero(np.isposinf(D)) > plan.k,
        np.count_nonzero(-np.inf < D) < plan.k < len(D),
        np.count_nonzero(D + scene.noise.z_top_prime[: len(D)] > np.log(plan.B_m / 16) / 2) > plan.k,
        output is not None and 1 < len(np.unique(x, axis=0)) < 10,
        len(x) % 2 == 1,
        len(x) % plan.b != 0,
        output is not None and 1e-15 < spectrum[0] / spectrum[-1] < 1e-12,
        output is not None and not np.isfinite(x[: plan.n]).all(),
        (scene.rows_per_block or plan.n) < plan.n // 2,
    )
    return [case for case, holds in zip(CASES, reached, strict=True) if holds]


def check_end_to_end(scene):
    """Returns the cases that the scene reached. Random noise comes within η of a tie about once in 1e5 scenes."""
    expected, transcript = run_reference(scene, ar=EXACT)
    run = covsafe_then_meansafe(scene.table, scene.plan, scene.noise)
    assert (run.meansafe is None) == (transcript.mean is None)
    assert (run.output is None) == (expected is None)
    if run.meansafe is None:
        assert set(run.covsafe.removed.tolist()) <= transcript.cov.R[-1]
    else:
        Sigma = transcript.cov.Sigma[-1]
        assert set(run.covsafe.removed.tolist()) == transcript.cov.R[-1]
        assert_same_covariance(run.covsafe.covariance, Sigma, scene.plan.eta)
        assert_same_groups(run.meansafe, transcript.mean, scene.noise.partition.members)
        if expected is not None:
            assert_same_release(run.meansafe, transcript.mean, Sigma, scene.reference_noise.Z_N, scene.plan.eta)
    return cases_reached(scene, expected, transcript)


def test_end_to_end_against_the_blurred_reference_in_every_case():
    reached = Counter()

    @settings(max_examples=max(350, settings.default.max_examples))
    @given(scenes())
    def check(scene):
        reached.update(check_end_to_end(scene))

    check()
    assert [case for case in CASES if reached[case] < 2] == [], reached


@given(scenes(bulks=[plain], spoilers=[untouched]))
def test_the_literal_reference_gives_the_same_output_where_blur_is_immaterial(scene):
    run = covsafe_then_meansafe(scene.table, scene.plan, scene.noise)
    expected, transcript = run_reference(scene, blur=0)
    Sigma = transcript.cov.Sigma[-1]
    if Mahalanobis(Sigma).rank < scene.plan.d:
        return  # Pruning left fewer pairs than columns, and there blur matters.
    assert (run.output is None) == (expected is None)
    if expected is not None:
        # The two roots differ by a rotation, so the same draw is a rotated vector of normals.
        rotation = np.linalg.solve(root_of(run.covsafe.covariance).astype(float), Mahalanobis(Sigma).root())
        assert_allclose(rotation @ rotation.T, np.eye(scene.plan.d), atol=1e-9)
        normals = list(map(Fraction, rotation @ np.array(scene.noise.normals, dtype=float)))
        rotated = covsafe_then_meansafe(scene.table, scene.plan, replace(scene.noise, normals=normals))
        assert_allclose(rotated.output, expected, rtol=0, atol=1e-10)


@settings(max_examples=max(60, settings.default.max_examples))
@given(scenes(), st.sampled_from([1, 2, 5]))
def test_covsafe_finds_every_pair_however_few_it_may_hold(scene, capacity):
    plan, noise = scene.plan, scene.noise
    z = scene.reference_noise.Z_cov
    Sigma, transcript = reference_covsafe.covsafe(scene.x[: plan.n], plan.B_c, 0, z, np.inf, blur=BLUR, ar=EXACT)
    result = covsafe(scene.table.head(plan.n), plan.B_c, 0, noise.z, noise.z_0, np.inf, capacity)
    assert set(result.removed.tolist()) == transcript.R[-1]
    assert_same_covariance(result.covariance, Sigma, plan.eta)


@given(scenes())
def test_meansafe_gives_the_same_verdict_when_it_fetches_one_group_at_a_time(scene):
    whole = covsafe_then_meansafe(scene.table, scene.plan, scene.noise)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meansafe_core, "_LARGEST_BATCH", 1)
        piecemeal = covsafe_then_meansafe(scene.table, scene.plan, scene.noise)
    np.testing.assert_equal(piecemeal.output, whole.output)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_pair_or_group_one_eta_from_its_threshold_falls_on_the_side_that_mpmath_says(offset, side):
    rng = np.random.default_rng(0)
    x = plain(rng, 60, 3) + offset
    x[:, 2] = x[:, 0] + x[:, 1]
    scene = make_scene(x, 3, rng, B_c=100.0, B_m=1e4)
    plan, noise = scene.plan, scene.noise
    transcript = run_reference(scene, ar=EXACT)[1]
    assert not transcript.cov.R[-1]
    assert not transcript.mean.R
    norm = reference_covsafe.Pairs(x, BLUR, EXACT).squared_norms(transcript.cov.Sigma[-1])[7]
    z, z_top_prime = noise.z.copy(), noise.z_top_prime.copy()
    z[7] = float(EXACT.log(plan.B_c / norm)) - noise.z_0 + side * plan.eta
    z_top_prime[4] = np.log(plan.B_m / 16) / 2 - float(transcript.mean.D[4]) + side * plan.eta / 2
    at_pair = covsafe_then_meansafe(scene.table, plan, replace(noise, z=z))
    at_group = covsafe_then_meansafe(scene.table, plan, replace(noise, z_top_prime=z_top_prime))
    assert at_pair.covsafe.removed.tolist() == ([7] if side > 0 else [])
    assert at_group.meansafe.removed.tolist() == ([4] if side > 0 else [])


def test_each_test_aborts_just_above_its_count_and_not_at_it():
    rng = np.random.default_rng(1)
    x = plain(rng, 60, 2)
    x[[3, 11]] = np.nan
    scene = make_scene(x, 2, rng, B_c=100.0, B_m=1e4, m=1.0, m_2=1.0)

    def run(w_cov, w_mean):
        return covsafe_then_meansafe(scene.table, scene.plan, replace(scene.noise, w_cov=w_cov, w_mean=w_mean))

    assert run(1.0, 1.0).output is not None
    assert run(0.999, 1.0).meansafe is None
    assert run(1.0, 0.999).meansafe.output is None


@given(st.data(), st.lists(st.sampled_from([-np.inf, 0.0, 1.0, 2.5, np.inf]), min_size=1, max_size=12))
@settings(max_examples=max(200, settings.default.max_examples))
def test_topk(data, values):
    noise = st.lists(st.sampled_from([-1.0, 0.0, 0.25, 1.0]), min_size=len(values), max_size=len(values))
    x, xi_1, xi_2 = np.array(values), np.array(data.draw(noise)), np.array(data.draw(noise))
    k = data.draw(st.integers(1, len(values) + 1))
    expected = [(j, value) for j, value in enumerate(reference_topk.topk(x, k, xi_1, xi_2)) if value is not None]
    assert list(zip(*topk(x, k, xi_1, xi_2), strict=True)) == expected
