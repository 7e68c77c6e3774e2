"""The lemmas of [DHK23, Section 2] on closeness in distribution, judged on exact laws."""

import itertools

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from privmean.reference.accountant import Guarantee, chain, compose, gaussian_delta, laplace_sum_quantile
from privmean.reference.psd import Mahalanobis, d_psd
from tests.reference.divergences import (
    hockey_stick,
    laplace_sum_tail,
    laplace_tail,
    least_delta,
    least_epsilon,
    quadrature,
    scaled_gaussian_delta,
    shifted_gaussian_delta,
)
from tests.reference.instances import factors, unit_vector
from tests.reference.search import MP, at_most, generators, log_uniform, mp, searched

epsilons = log_uniform(0.01, 4)
deltas = log_uniform(1e-30, 0.5)
budgets = st.builds(Guarantee, log_uniform(0.01, 0.5).map(mp.mpf), log_uniform(1e-9, 1e-2).map(mp.mpf))


def worst_pair(budget):
    """The two laws that are (ε, δ)-close and no closer."""
    low = (1 - budget.delta) / (1 + mp.exp(budget.epsilon))
    high = low * mp.exp(budget.epsilon)
    return {0: budget.delta, 1: high, 2: low}, {1: low, 2: high, 3: budget.delta}


def product(P, Q):
    return {(a, b): P[a] * Q[b] for a in P for b in Q}


def worst_chain(steps):
    """Laws of one bit, each as far from the next as its step allows. The last is never 1."""
    masses = [mp.zero]
    for step in reversed(steps):
        masses.insert(0, masses[0] * mp.exp(step.epsilon) + step.delta)
    laws = [{1: mass, 0: 1 - mass} for mass in masses]
    for step, (P, Q) in zip(steps, itertools.pairwise(laws), strict=True):
        assert least_delta(P, Q, step.epsilon) <= step.delta * (1 + mp.mpf(10) ** -30)
    return laws


@searched(reaches=0.99)
@given(budgets, budgets)
def test_basic_composition(first, second):
    (P, P_prime), (Q, Q_prime), total = worst_pair(first), worst_pair(second), compose([first, second])
    at_most(least_delta(product(P, Q), product(P_prime, Q_prime), total.epsilon), total.delta)


@searched(reaches=0.99)
@given(st.lists(budgets, min_size=1, max_size=4))
def test_group_composition(steps):
    laws, total = worst_chain(steps), chain(steps)
    at_most(hockey_stick(laws[0], laws[-1], total.epsilon), total.delta)


@searched(reaches=0.99)
@given(budgets, st.lists(st.integers(0, 7), min_size=8, max_size=8))
@example(Guarantee(mp.one, mp.mpf(0.01)), list(range(8)))
def test_post_processing(budget, f):
    def processed(law):
        joint = product(law, {0: mp.mpf(0.25), 1: mp.mpf(0.75)})
        return {y: mp.fsum(mass for (x, w), mass in joint.items() if f[2 * x + w] == y) for y in set(f)}

    at_most(least_delta(*map(processed, worst_pair(budget)), budget.epsilon), budget.delta)


@searched(reaches=0.99)
@given(budgets, log_uniform(1e-9, 1e-2))
def test_composition_of_the_four_conditions(budget, gamma):
    epsilon, delta = budget.epsilon, budget.delta
    internal = Guarantee(epsilon, delta + gamma)
    laws = worst_chain([internal, budget, internal, budget])
    claimed = (mp.exp(3 * epsilon) + mp.exp(epsilon)) * delta + (mp.exp(2 * epsilon) + 1) * (delta + gamma)
    at_most(hockey_stick(laws[0], laws[-1], 4 * epsilon), claimed)


@searched(reaches=0.99)
@given(epsilons, st.lists(st.tuples(st.floats(-3, 3), st.floats(0.1, 3), st.floats(0.01, 1)), min_size=1, max_size=3))
@example(1.0, [(1.0, 1.0, 1.0)])
def test_laplace_mechanism(alpha, sides):
    """The event is a box. Each side has a start, a width and a shift."""
    starts, widths, shifts = MP.array(sides).T
    scale = shifts.sum() / alpha

    def probability(starts):
        ends = zip(starts / scale, (starts + widths) / scale, strict=True)
        # Reflecting a side that lies left of 0 avoids the difference of two numbers near 1.
        return mp.fprod(
            laplace_tail(a) - laplace_tail(b) if b > 0 else laplace_tail(-b) - laplace_tail(-a) for a, b in ends
        )

    at_most(mp.ln(probability(starts) / probability(starts + shifts)), alpha)


@searched(reaches=0.49)
@given(st.floats(0, 60))
@example(0.0)
def test_laplace_sum_tail(c):
    """c is in units of the scale. The closed form is checked by quadrature, and the accountant's inverse against it."""
    q, c = quadrature, mp.mpf(c)
    pieces = [-30, -5, 0, c, c + 5, c + 30]
    integral = q.quad(lambda y: q.mpf(laplace_tail(c - y) * mp.exp(c - abs(y)) / 2), pieces, method="gauss-legendre")
    assert abs(mp.mpf(integral) * mp.exp(-c) / laplace_sum_tail(c) - 1) < 1e-10
    assert abs(laplace_sum_quantile(laplace_sum_tail(c)) - c) < 1e-40
    at_most(laplace_sum_tail(c), mp.exp(-c / 2))


def topk_privacy_loss(gap, scale):
    """For k = γ = 1, x = (0, gap) and x' = (-1, gap + 1): the loss on "entry 0 is chosen, with a positive value"."""
    on_x = laplace_sum_tail(gap / scale) * laplace_tail(0)
    on_x_prime = laplace_sum_tail((gap + 2) / scale) * laplace_tail(1 / scale)
    return mp.ln(on_x / on_x_prime)


@searched(reaches=0.99)
@given(epsilons, log_uniform(1e-2, 1e4))
@example(1.0, 1e4)
def test_topk_at_the_corrected_scale(epsilon, gap):
    at_most(topk_privacy_loss(mp.mpf(gap), 3 / mp.mpf(epsilon)), epsilon)


@searched(reaches=0.9)
@given(factors(), generators, log_uniform(0.01, 20), deltas)
@example(MP.array([[1]]), np.random.default_rng(0), 20.0, 1e-30)
def test_gaussians_with_distinct_means(F, rng, epsilon, delta):
    """Compares log(1/δ), claimed against true."""
    difference, L = F @ unit_vector(rng, F.shape[1]), -mp.ln(delta)
    rho = Mahalanobis(F @ F.T, MP).norm(difference)
    if epsilon <= 1:
        tau = rho / epsilon * mp.sqrt(2 * mp.ln(1.25) + 2 * L)
    else:
        tau = rho / (mp.sqrt(2 * L + 2 * epsilon) - mp.sqrt(2 * L))
    true_delta = shifted_gaussian_delta(Mahalanobis(F @ F.T * tau**2, MP).norm(difference), epsilon)
    assert abs(gaussian_delta(epsilon, rho / tau) / true_delta - 1) < 1e-9
    at_most(L, -mp.ln(true_delta))


@searched(reaches=0.16)
@given(log_uniform(1e-3, 10), st.floats(-1, 1), deltas)
@example(1.0, 0.0, 1e-30)
def test_gaussians_with_distinct_covariances(log_ratio, second_share, delta):
    """Compares log(1/δ), claimed against true."""
    ratios, basis = MP.exp(MP.array([log_ratio, log_ratio * second_share])), MP.array([[1, 0], [2, 1], [3, -1]])
    gamma = d_psd(basis @ basis.T, basis @ np.diag(ratios) @ basis.T, MP)
    epsilon = 6 * gamma * mp.ln(2 / mp.mpf(delta))
    at_most(-mp.ln(delta), -mp.ln(max(scaled_gaussian_delta(r, epsilon) for r in (ratios, 1 / ratios))))


def test_least_epsilon_and_least_delta_recover_a_known_budget():
    budget = Guarantee(mp.mpf(0.7), mp.mpf(0.01))
    assert abs(least_epsilon(*worst_pair(budget), budget.delta) - budget.epsilon) < 1e-40
    assert abs(least_delta(*worst_pair(budget), budget.epsilon) - budget.delta) < 1e-40
