"""Adjacent tables, differing in row 0, whose other rows sit at the edges of rungs so that row 0 moves their weights."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from privmean.reference.ladder import Ladder
from privmean.reference.ladder_rungs import Rows

REPLACEMENTS = ("opposite", "centre", "far", "missing", "elsewhere")
SHAPES = ("cluster", "staircase", "dominoes", "scattered")


@dataclass(frozen=True)
class Pair:
    x: np.ndarray
    x_prime: np.ndarray
    ladder: Ladder
    K: int
    J: int
    blur: float = 0.0


def with_group(x, direction, size, depth, blur):
    """x and `size` equal rows along `direction`, so far out that their leverage is 1/depth."""

    def table(log_distance):
        return np.vstack([x, np.tile(np.exp(log_distance) * direction, (size, 1))])

    def excess(log_distance):
        rows = Rows(table(log_distance), blur)
        return rows.leverages(rows.complete)[-1] * depth - 1

    return table(brentq(excess, -3, 6, xtol=1e-9))


def tight_pair(replacement, n=20_000, u=600.5, N=3, K=3, J=4):
    """Row 0 has weight 1 and the most leverage that allows. N + K - 1 rows just reach the last rung with its help."""
    ladder = Ladder(u=u, N=N)
    x = np.resize([[1.0], [-1.0]], (n - N - K, 1))
    x = with_group(x, np.ones(1), 1, ladder.level(K - 1) + 1e-3, 0)[::-1]
    x = with_group(x, np.ones(1), N + K - 1, ladder.level(K + J - 1) + 1e-3, 0)
    x_prime = x.copy()
    x_prime[0] = {"opposite": -x[0], "centre": 0.0}[replacement]
    return Pair(x, x_prime, ladder, K, J)


def random_pair(seed, shape, replacement, d, blur, missing, low_rank, eta=0.0):
    """Groups are added from the inside out, each placed just above a rung, so that it leans on those before it."""
    rng = np.random.default_rng(seed)
    N, K, J = (int(value) for value in rng.integers([0, 2, 1], [4, 5, 7]))
    u = 2 * (N + 2 * K + J) + rng.uniform(0.1, 20)
    ladder = Ladder(u=u, N=N, M=max(missing - K + 1, 0), sigma=1 + 2 * eta * u)
    first_rung = int(rng.integers(K - 1, K + J - 1))
    groups = {
        "cluster": [(N + K - 1, rng.integers(first_rung + 1, K + J))],
        "staircase": [(1, min(first_rung + 1 + step, K + J - 1)) for step in range(N + K - 1)],
        "dominoes": [(1, first_rung + 1)] * (N + K - 1),
        "scattered": [(1, rung) for rung in np.sort(rng.integers(first_rung, K + J + 1, N + K - 1))],
    }[shape]
    if first_rung >= K:  # Row 0 is then one of the rows that rung K - 1 leaves out.
        groups[-1] = (groups[-1][0] - 1, groups[-1][1])

    axis = rng.normal(size=d)
    x = rng.choice([-1.0, 1.0], size=(300 * d, d))
    x = with_group(x, axis / np.linalg.norm(axis), 1, ladder.level(first_rung) + 1e-3, blur)[::-1]
    for size, rung in groups:
        direction = axis / np.linalg.norm(axis) + (shape == "scattered") * 0.3 * rng.normal(size=d)
        if size:
            x = with_group(x, direction, size, ladder.level(rung) + rng.uniform(1e-3, 0.2), blur)
    x = np.vstack([x, np.full((missing, d), np.nan)])

    x_prime = x.copy()
    x_prime[0] = {
        "opposite": -x[0],
        "centre": 0.0,
        "far": 1e3 * x[0],
        "missing": np.inf,
        "elsewhere": rng.permutation(x[0]) * rng.uniform(-1.2, 1.2),
    }[replacement]
    if low_rank:
        # Blur gives a copied column a direction of its own, in which the groups' depths would change.
        copies = 0 if blur else 1
        x, x_prime = (np.column_stack([table, table[:, :copies], np.zeros(len(x))]) for table in (x, x_prime))
        x_prime[0, -1] = rng.choice([0.0, 1e-9])
    return Pair(x, x_prime, ladder, K, J, blur)
