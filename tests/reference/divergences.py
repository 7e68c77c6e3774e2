"""Exact privacy curves of discrete and Gaussian laws, by sums and by quadrature."""

from privmean.reference.arithmetic import Multiprecision
from tests.reference.search import mp

# Quadrature runs at fewer digits, for time. The bounds that it judges have far more slack than 1e-10.
quadrature = Multiprecision(15).mp


def hockey_stick(P, Q, epsilon):
    """The least δ with P(O) ≤ e^ε·Q(O) + δ for every event. A law maps outcomes to probabilities."""
    growth = mp.exp(epsilon)
    return mp.fsum(max(mass - growth * Q.get(outcome, 0), 0) for outcome, mass in P.items())


def least_delta(P, Q, epsilon):
    """The least δ at which P and Q are (ε, δ)-close."""
    return max(hockey_stick(P, Q, epsilon), hockey_stick(Q, P, epsilon))


def least_epsilon(P, Q, delta):
    """The least ε at which P and Q are (ε, δ)-close. The worst event is a set of outcomes of highest ratio."""
    worst = mp.one
    for first, second in ((P, Q), (Q, P)):
        masses = [(mass, second.get(outcome, mp.zero)) for outcome, mass in first.items() if mass > 0]
        above = under = mp.zero
        for top, bottom in sorted(masses, key=lambda pair: pair[1] / pair[0]):
            above, under = above + top, under + bottom
            if above > delta:
                worst = max(worst, (above - delta) / under if under else mp.inf)
    return mp.ln(worst)


def laplace_tail(c):
    """P(X > c) for X ~ Lap(1)."""
    return mp.exp(-c) / 2 if c >= 0 else 1 - mp.exp(c) / 2


def laplace_sum_tail(c):
    """P(X + Y > c) for independent X, Y ~ Lap(1) and c ≥ 0."""
    return (2 + c) * mp.exp(-c) / 4


def shifted_gaussian_delta(mu, epsilon):
    """The hockey-stick divergence of N(mu, 1) from N(0, 1): the integral of (p - e^ε·q)₊."""
    q = quadrature
    mu = q.mpf(mu)
    start = q.mpf(epsilon) / mu - mu / 2  # Where p = e^ε·q, in standard deviations above mu.
    excess = q.quad(lambda u: q.exp(-start * u - u * u / 2) * -q.expm1(-mu * u), [0, 1, 4, 20], method="gauss-legendre")
    return mp.mpf(q.npdf(start) * excess)


def scaled_gaussian_delta(ratios, epsilon):
    """The hockey-stick divergence of N(0, diag(ratios)) from N(0, I) in the plane, for ε above the loss at 0.

    In polar coordinates the privacy loss is c + a(θ)·E with E exponential, so only the angle needs quadrature.
    """
    q = quadrature
    first, second = (q.mpf(ratio - 1) for ratio in sorted(ratios, reverse=True))
    margin = q.mpf(epsilon + mp.ln(ratios[0] * ratios[1]) / 2)
    assert margin >= 0
    if first <= 0:
        return mp.zero

    def relative_to_peak(theta):
        a = first * q.cos(theta) ** 2 + second * q.sin(theta) ** 2
        return q.exp(margin / first - margin / a) * a / (first * (1 + a)) if a > 0 else 0

    integral = q.quad(relative_to_peak, [0, 0.1, 0.5, q.pi / 2], method="gauss-legendre", maxdegree=4)
    return mp.mpf(integral * first * q.exp(-margin / first) * 2 / q.pi)
