"""The computed privacy curves, against closed forms and against sampling."""

import math

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal

from privmean.audits.whitebox.cells import outcomes
from privmean.audits.whitebox.gaussians import Gaussian, gaussian_cells, line_cells, probe
from privmean.audits.whitebox.mixtures import Mixture, mixture_loss
from privmean.reference.accountant import gaussian_delta


def test_randomised_response_has_its_known_curve():
    cells = outcomes([0.75, 0.25], [0.25, 0.75])
    assert cells.epsilon(0) == pytest.approx(math.log(3))
    assert cells.epsilon(0.25) == pytest.approx(math.log(2))
    assert cells.epsilon(0.5) == 0
    assert cells.then(cells).epsilon(0) == pytest.approx(2 * math.log(3))


def test_both_directions_count():
    assert outcomes([1, 0], [0.9, 0.1]).epsilon(0.05) == outcomes([0.9, 0.1], [1, 0]).epsilon(0.05) == math.inf


@pytest.mark.parametrize(("shift", "epsilon"), [(0.05, 0.2), (0.25, 1.0), (0.25, 2.0), (2.0, 1.0), (2.0, 12.0)])
@pytest.mark.parametrize("d", [1, 3])
def test_a_shifted_gaussian_matches_the_closed_form_from_below(shift, epsilon, d):
    rng = np.random.default_rng(0)
    root = rng.standard_normal((d, d)) * np.geomspace(1e-100, 1e100, d)[:, None]
    direction = rng.standard_normal(d)
    moved = Gaussian(root @ direction * shift / np.linalg.norm(direction), -root)
    found = gaussian_cells(Gaussian(np.zeros(d), root), moved).epsilon(float(gaussian_delta(epsilon, shift)))
    assert 0.995 * epsilon < found <= epsilon * (1 + 1e-9)


def test_a_scaled_covariance_matches_the_chi_squared_tails():
    d, ratio, epsilon = 3, 1.2, 2.0
    radius = (2 * epsilon + 2 * d * math.log(ratio)) / (1 - ratio**-2)
    delta = chi2.sf(radius / ratio**2, d) - math.exp(epsilon) * chi2.sf(radius, d)
    cells = gaussian_cells(Gaussian(np.zeros(d), np.eye(d)), Gaussian(np.zeros(d), ratio * np.eye(d)))
    assert 0.995 * epsilon < cells.epsilon(delta) <= epsilon


def test_unrelated_gaussians_match_a_sampled_divergence():
    rng = np.random.default_rng(1)
    gaussians = [Gaussian(0.3 * rng.standard_normal(2), np.eye(2) + 0.3 * rng.standard_normal((2, 2))) for _ in "pq"]
    p, q = (multivariate_normal(g.mean, g.root @ g.root.T) for g in gaussians)
    deltas = []
    for first, second in ((p, q), (q, p)):
        points = first.rvs(200_000, random_state=rng)
        deltas.append(np.maximum(-np.expm1(1 - first.logpdf(points) + second.logpdf(points)), 0).mean())
    assert gaussian_cells(*gaussians).epsilon(max(deltas)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("mean", "root", "is_close"),
    [
        ([0.1, 0.2, 0], [[1, 0], [2, 0], [0, 0]], True),
        ([0.1, 0.2001, 0], [[1, 0], [2, 0], [0, 0]], False),
        ([0, 0, 1e-300], [[1, 0], [2, 0], [0, 0]], False),
        ([0, 0, 0], [[1, 0], [2, 1e-9], [0, 0]], False),
        ([0, 0, 0], [[1, 0], [2.001, 0], [0, 0]], False),
        ([0, 0, 0], [[0, 0], [0, 0], [0, 0]], False),
    ],
)
def test_singular_gaussians_are_close_only_on_the_same_line(mean, root, is_close):
    line = Gaussian(np.zeros(3), np.array([[1.0, 0], [2, 0], [0, 0]]))
    found = gaussian_cells(line, Gaussian(np.array(mean, dtype=float), np.array(root, dtype=float))).epsilon(1e-6)
    assert found == (pytest.approx(line_cells(0.1, 1, 1).epsilon(1e-6)) if is_close else math.inf)


def test_probing_recovers_a_thin_direction_at_a_large_offset():
    mean, root = np.array([1e9, 0.1]), np.array([[1e-6, 0], [1e-13, 1e-15]])
    gaussian = probe(lambda z: mean + root @ z, 2)
    assert gaussian.mean.tolist() == mean.tolist()
    np.testing.assert_allclose(gaussian.root, root, rtol=1e-9)


def mixture(released, means, spread):
    released, means = np.broadcast_arrays(released, means)
    return Mixture(released[:, None], 1 - released, means[:, None], np.full((len(means), 1), spread))


def test_a_mixture_of_equal_draws_is_exact_and_sees_a_rare_release():
    rng, zeros = np.random.default_rng(0), np.zeros(20)
    shifted = mixture_loss(
        mixture(1.0, zeros, 1), mixture(1.0, zeros + 0.25, 1), float(gaussian_delta(1, 0.25)), 0.95, rng
    )
    assert shifted.epsilon_low == pytest.approx(1, abs=0.005)
    rare = mixture_loss(mixture(1e-5, zeros, 1), mixture(1e-4, zeros, 1), 1e-6, 0.95, rng)
    assert rare.epsilon_low == pytest.approx(math.log(9.9))


def test_two_samples_of_one_mixture_raise_few_alarms():
    # Narrow components that differ between the samples are the worst case for overfitting.
    alarms = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        first, second = (mixture(rng.random(100), rng.standard_normal(100), 0.3) for _ in range(2))
        alarms += mixture_loss(first, second, 0.01, 0.95, rng).epsilon_low > 0
    assert alarms <= 4
