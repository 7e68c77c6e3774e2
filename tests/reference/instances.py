"""Matrices and tables built to sit on the edge of the lemmas' hypotheses."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.parameters import Parameters
from privmean.reference.psd import Mahalanobis
from tests.reference.search import HAIR, MP, generators, mp

CHANGED = 0  # The pair in which adjacent tables differ.
SMALL = Parameters(
    variant="L", n=4000, b=20, k=15, B_c=1, B_m=1, m=3, m_2=2, w_c=5, w_m=7,
    sigma_Z=0.125, sigma_0=0.125, sigma_1=0.0625, sigma_2=0.25, sigma_N=1e9,
)  # fmt: skip


@st.composite
def factors(draw, max_d=3):
    """An integer d × rank matrix F of full column rank, with rows of very different scale. F·Fᵀ is exact."""
    rng, d = draw(generators), draw(st.integers(1, max_d))
    rank = draw(st.integers(1, d))
    F = np.tril(rng.integers(-3, 4, (d, rank)), -1) + np.eye(d, rank) * rng.integers(1, 4)
    return MP.array(rng.permutation(F) * 2.0 ** rng.integers(-10, 10, (d, 1)))


def unit_vector(rng, size):
    v = MP.array(rng.standard_normal(size))
    return v / mp.sqrt(v @ v)


def table_of(differences):
    """A table with these pair differences, away from the origin."""
    return np.concatenate([differences + 1, np.ones_like(differences)])


def leave_one_out(x, Gamma, blur=0):
    """Σ̂_{-i} for the changed pair, with erratum 12 applied."""
    return Pairs(x, blur, MP).covariance(Gamma.R[-1] | {CHANGED})


@dataclass(frozen=True)
class Run:
    """The arguments of COVSAFE, which never aborts here."""

    x: np.ndarray
    B: float
    z: np.ndarray
    blur: float = 0

    def transcript(self):
        return covsafe(self.x, self.B, len(self.x), self.z, 0, blur=self.blur, ar=MP)[1]

    def others_removed(self):
        return self.transcript().R[-1] - {CHANGED}

    def scores(self, Sigma):
        """The left side of line 7 less its right side."""
        return MP.log(Pairs(self.x, self.blur, MP).squared_norms(Sigma)) + self.z[:-1] + self.z[-1] - mp.ln(self.B)

    def shifted(self, shared=0, pairs=(), by=0):
        z = self.z.copy()
        z[-1] += shared
        z[list(pairs)] += by
        return replace(self, z=z)

    def with_difference(self, difference):
        x = self.x.copy()
        x[CHANGED] = x[len(x) // 2 + CHANGED] + difference
        return replace(self, x=x)

    def with_heavy_pair(self, squared_norm):
        """The changed pair points along pair 1 and has, if kept, about this squared norm."""
        without = self.with_difference(0)
        direction = Pairs(self.x, 0, MP).x_tilde[1]
        length = Mahalanobis(without.transcript().Sigma[-1], MP).norm(direction)
        if not 0 < length < mp.inf:
            return self
        return self.with_difference(direction * (mp.sqrt(squared_norm / (1 - squared_norm / len(self.x))) / length))

    def on_edge(self, pair, side):
        """The pair's noise puts it a hair under (side -1) or over (side 1) the threshold of the last iteration."""
        score = self.scores(self.transcript().Sigma[-1])[pair]
        return self.shifted(pairs=[pair], by=side * HAIR - score) if mp.isfinite(score) else self


@st.composite
def runs(draw, slack, pairs=18, B=7.0):
    """A light bulk, a geometric tail that sets off a cascade, and z_i + z_0 = -slack for the changed pair.

    The second column is absent, generic, a multiple of the first, or zero but for the tail.
    """
    rng = draw(generators)
    first = rng.choice([-1, 1], pairs) * rng.integers(48, 65, pairs) / 64
    tail = draw(st.integers(0, 3))
    first[pairs - tail :] = 4.0 ** np.arange(1, tail + 1)
    second = {
        "absent": [],
        "generic": [rng.choice([-1, 1], pairs) * rng.integers(48, 65, pairs) / 64],
        "collinear": [3 * first],
        "sparse": [np.where(np.abs(first) > 1, 1.0, 0.0)],
    }[draw(st.sampled_from(["absent", "generic", "collinear", "sparse"]))]
    z = MP.array(rng.laplace(scale=0.05, size=pairs + 1))
    z[CHANGED] = -z[-1] - slack
    return Run(MP.array(table_of(np.column_stack([first, *second]))), B, z)


def small_parameters(variant, n, b, k, **changes):
    """Parameters for a small table, with no claim to privacy."""
    scales = dict.fromkeys(["sigma_Z", "sigma_0", "sigma_1", "sigma_2", "sigma_N"], 0.1)
    defaults = {"B_c": 20.0, "m": 4.0, "w_c": 1.0, "B_m": 400.0, "m_2": 2.0, "w_m": 1.0, **scales}
    return Parameters(variant=variant, n=n, b=b, k=k, **defaults | changes)
