"""Recorded runs of the fast clipped mean, and the reference's twin of each query."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.steering.estimate import clipped
from privmean.fast.tables.convert import as_table
from privmean.reference import clipped as reference
from privmean.reference.arithmetic import FLOAT64

COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "rare": lambda rng, n: 1.0 * (rng.random(n) < 0.05),
    "constant": lambda rng, n: np.full(n, -0.1),
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "tiny": lambda rng, n: 1e-200 * rng.normal(size=n),
    "stray": lambda rng, n: np.where(np.arange(n) == 3, -1e308, rng.normal(size=n)),
    "gaps": lambda rng, n: np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n)),
}


def table_of(kinds, n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([COLUMNS[kind](rng, n) for kind in kinds])


tables = st.builds(
    table_of, st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=4), st.just(120), st.integers(0, 999)
)


def recorded_run(x, mu, seed=0, rows_per_block=None):
    """The result, and the (scale, noise) of each of its steps."""
    rng, draws = np.random.default_rng(seed), []

    def noise(scale, size):
        draws.append((scale, np.rint(rng.normal(0, scale, size)).astype(np.int64)))
        return draws[-1][1]

    return clipped(replace(as_table(x), rows_per_block=rows_per_block), mu, noise), draws


def twin(query, ar=FLOAT64):
    match query:
        case queries.CellCounts():
            return reference.CellCounts([(w.column, 2**w.shift, w.first, w.steps) for w in query.windows])
        case queries.OutlierCounts():
            return reference.OutlierCounts(query.centres, query.limits)
    ellipsoid = reference.Ellipsoid(*query.ball.arrays, ar)
    match query:
        case queries.NormCounts():
            return reference.NormCounts(ellipsoid, query.edges)
        case queries.ClippedMoments():
            return reference.ClippedMoments(ellipsoid, query.least_norm)
    return reference.ClippedSum(ellipsoid)
