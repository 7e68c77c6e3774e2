"""Lemmas 1-7 of docs/proofs/ladder.md on one adjacent pair: each quantity as a fraction of its bound."""

import numpy as np

from privmean.reference.arithmetic import FLOAT64
from privmean.reference.ladder import fit, score, weights
from privmean.reference.ladder_accountant import renyi_bound, stability
from privmean.reference.ladder_rungs import Rows
from privmean.reference.psd import Mahalanobis

# The reference runs in float64 here, on tables of condition number below 1e7.
ROUNDING = 1e-8


class InexactRows(Rows):
    """Each rung errs as far as leverages of relative error eta allow, to a side fixed by the seed and the level."""

    def __init__(self, x, blur, eta, seed):
        super().__init__(x, blur)
        self._eta, self._seed = eta, seed

    def G(self, u, floor=0):
        side = (-1) ** (hash((self._seed, u)) >> 7 & 1)
        return super().G(u * (1 + side * self._eta) if u > floor else u, floor)


class Comparison:
    """Both tables of a pair, the one of lower score first."""

    def __init__(self, pair, eta=0.0):
        self.pair, self.eta = pair, eta
        both = [InexactRows(x, pair.blur, eta, seed) for seed, x in enumerate([pair.x, pair.x_prime])]
        self.rows = sorted(both, key=lambda rows: score(rows, pair.ladder, pair.K))
        self.scores = [score(rows, pair.ladder, pair.K) for rows in self.rows]
        self.can_release = self.scores[0] < pair.K
        self.weights = [weights(rows, pair.ladder, pair.K, pair.J) for rows in self.rows]
        self.bounds = self.stability()
        self.shared = np.arange(len(pair.x)) > 0
        self.core = self.rows[0].G(pair.ladder.level(pair.K - 1)) & self.shared
        self.common_weights = np.minimum(*self.weights) * self.shared

    def stability(self, e=0.0):
        pair = self.pair
        return stability(*pair.x.shape, pair.ladder, pair.K, pair.J, eta=self.eta, e=e, ar=FLOAT64)

    def rows_lost(self, rungs_down):
        """The most shared rows that are in a rung of one table, and not in the rung `rungs_down` lower of the other."""
        level = self.pair.ladder.level
        return max(
            (first.G(level(rung)) & ~second.G(level(rung + rungs_down)) & self.shared).sum()
            for first, second in (self.rows, self.rows[::-1])
            for rung in range(self.pair.K + self.pair.J)
        )

    def weight_ratios(self):
        changes = np.abs(self.weights[0] - self.weights[1])[self.shared]
        return {
            "one weight": changes.max() * self.pair.J,
            "all weights": changes.sum() / self.bounds.r,
            "W": self.bounds.W / (self.core & self.rows[0].complete).sum(),
        }

    def leverage_ratios(self):
        leverages = [rows.leverages(self.core) for rows in self.rows]
        both = list(zip(self.weights, leverages, strict=True))
        return {
            "h": max(leverage[w > 0].max() for w, leverage in both) / self.bounds.h,
            "h_1": max(w[0] * leverage[0] if w[0] else 0 for w, leverage in both) / self.bounds.h_1,
        }

    def whitened_fits(self):
        """Each table's (μ, C) in the coordinates of the common fit, after checking that they keep to its span."""
        centre, scatter = fit(self.rows[0], self.common_weights)
        norm = Mahalanobis(scatter)
        fits = [fit(rows, w) for rows, w in zip(self.rows, self.weights, strict=True)]
        assert not any(norm.off_column_space(np.vstack([C, mu])).any() for mu, C in fits)
        return [((mu - centre) @ norm.whitener, norm.whitener.T @ C @ norm.whitener) for mu, C in fits]

    def ratios(self, alpha_share=0.1, mean_share=1.0):
        fits = self.whitened_fits()
        divergence = divergence_ratio(fits, self.bounds, alpha_share, mean_share)
        return self.weight_ratios() | self.leverage_ratios() | moment_ratios(fits, self.bounds) | {"rho": divergence}


def size_of(eigenvalues):
    """|Y|. The best split counts by its trace only what the largest eigenvalue has above a level."""
    largest, others = np.max(eigenvalues), np.linalg.norm(np.sort(eigenvalues)[:-1])
    level = min(largest, others / np.sqrt(2 / 3))
    return largest - level + np.sqrt(5 / 3) * np.hypot(level, others)


def moment_ratios(fits, bounds):
    (mu, C), (mu_prime, C_prime) = fits
    return {
        "Delta": np.linalg.norm(mu - mu_prime) / bounds.Delta,
        "g": max(size_of(np.linalg.eigvalsh(scatter) - 1) for scatter in (C, C_prime)) / bounds.g,
        "no shrinking": 1 / min(np.linalg.eigvalsh(C)[0], np.linalg.eigvalsh(C_prime)[0]),
    }


def divergence_ratio(fits, bounds, alpha_share, mean_share):
    """At the order with (α - 1)·g = alpha_share, and the noise scale c = Δ / mean_share."""
    alpha, c = 1 + alpha_share / bounds.g, bounds.Delta / mean_share
    first, second = ((mu, c**2 * C) for mu, C in fits)
    exact = max(renyi_divergence(first, second, alpha), renyi_divergence(second, first, alpha))
    return exact / renyi_bound(bounds, c, alpha, FLOAT64)


def renyi_divergence(first, second, alpha):
    """The closed form for two Gaussians, each given as (mean, covariance)."""
    shift, mixed = first[0] - second[0], alpha * second[1] + (1 - alpha) * first[1]
    assert np.linalg.eigvalsh(mixed)[0] > 0, "the divergence is infinite"
    log_mixed, log_first, log_second = (np.linalg.slogdet(matrix)[1] for matrix in (mixed, first[1], second[1]))
    determinants = log_mixed - (1 - alpha) * log_first - alpha * log_second
    return alpha / 2 * shift @ np.linalg.solve(mixed, shift) - determinants / (2 * (alpha - 1))
