"""Small runs of MEANSAFE on adjacent tables, and the event of the diameter claim."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from privmean.reference.meansafe import meansafe
from privmean.reference.psd import Mahalanobis
from tests.reference.search import MP, generators, mp

B = 16.0  # So that a group is pruned above a diameter of 1.


@dataclass(frozen=True)
class GroupRun:
    """The arguments of MEANSAFE. The changed row is row 0."""

    x: np.ndarray
    A: np.ndarray
    k: int
    S: np.ndarray
    z: np.ndarray
    z_prime: np.ndarray

    @property
    def b(self):
        return self.S.shape[1]

    @property
    def norm(self):
        return Mahalanobis(self.A, MP)

    def result(self, w=mp.inf, z_N=None):
        z_N = np.zeros(len(self.A)) if z_N is None else z_N
        return meansafe(self.x, self.A, B, self.b, self.k, self.S, self.z, self.z_prime, w, z_N, ar=MP)

    def transcript(self):
        return self.result()[1]

    def with_row(self, row):
        return replace(self, x=np.vstack([[row], self.x[1:]]))

    def kept(self):
        return np.delete(self.x, list(self.transcript().R), axis=0)


@st.composite
def adjacent_group_runs(draw, b=4, groups=8, k=3, scale=0.02, shares=(0.1, 0.4)):
    """Most rows lie at 0 or 0.9. The changed row's group sits at one end, and far rows make other groups compete."""
    rng, n = draw(generators), b * groups
    x = 0.9 * (rng.random(n) < draw(st.sampled_from(shares)))
    S = rng.permutation(n).reshape(groups, b)
    x[S[(S == 0).any(axis=1)]] = 0.9
    x[S[rng.choice(groups, draw(st.integers(0, 4)), replace=False), -1]] = rng.choice([1.05, 30])
    run = GroupRun(MP.array(x[:, None]), MP.array([[1]]), k, S, *MP.array(rng.laplace(scale=scale, size=(2, groups))))
    return run, run.with_row(MP.array([draw(st.sampled_from([0.0, 1.8, -40.0, 40.0, 40.0]))]))


def partitions(rows, b):
    """Every way to split these rows into unordered groups of b."""
    if not rows:
        yield ()
        return
    for mates in combinations(rows[1:], b - 1):
        rest = [row for row in rows[1:] if row not in mates]
        yield from (((rows[0], *mates), *others) for others in partitions(rest, b))


def groups_are_central(run):
    """The event of Lemma 3: each row has more than half of the rows within its group's diameter."""
    values = run.x[:, 0]
    return all(
        (np.abs(values - values[row]) <= np.ptp(values[group])).sum() > len(values) / 2
        for group in run.S
        for row in group
    )
