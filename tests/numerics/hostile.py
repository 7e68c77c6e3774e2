"""Tables built to break floating point, and Table views of them with chosen block sizes."""

import sys

import numpy as np
from hypothesis import strategies as st

from privmean.fast.tables.local import LocalTable

COLUMNS = ("normal", "collinear", "sum", "constant", "zero", "sparse", "integers", "heavy")
INTRUDERS = ("none", "stray", "hidden", "cascade", "cluster", "missing", "subnormal")


def in_blocks(x, rows_per_block=None):
    return LocalTable(lambda start, stop: x[start:stop], *x.shape, rows_per_block=rows_per_block)


def next_column(rng, earlier, kind):
    n, d = earlier.shape
    normal = rng.normal(size=n)
    return {
        "normal": normal,
        "collinear": earlier @ rng.normal(size=d) + normal * 10 ** -rng.uniform(2, 12),
        "sum": earlier.sum(axis=1),
        "constant": np.full(n, 0.1),
        "zero": np.zeros(n),
        "sparse": np.where(rng.random(n) < 4 / n, np.sign(normal), 0.0),
        "integers": np.round(normal),
        "heavy": normal / rng.normal(size=n),
    }[kind]


def add_intruders(rng, x, kind):
    n, d = x.shape
    rows, column = rng.choice(n, max(n // 8, 3), replace=False), rng.integers(d)
    sizes = np.maximum(np.abs(np.nan_to_num(x)).max(axis=0), 1e-300)
    if kind == "stray":
        x[rows[:2], column] = sys.float_info.max, -1e308
    elif kind == "hidden":
        x[rows[:3]] = np.minimum(sizes, 1e280) * rng.normal(size=d) * [[1e20], [1e9], [30]]
    elif kind == "cascade":
        x[rows, rng.integers(column + 1, size=len(rows))] = np.exp2(np.linspace(-1074, 1023, len(rows)))
    elif kind == "cluster":
        x[rows] = np.minimum(sizes, 1e280) * rng.normal(size=d) * 10 ** rng.uniform(0, 8)
    elif kind == "missing":
        x[rows, column] = rng.choice([np.nan, np.inf, -np.inf], len(rows))
    elif kind == "subnormal":
        x[rows, column] = 5e-324


def hostile_table(seed, n, columns, offset, exponent, intruders):
    """`offset` is in spreads, and each column's unit is 2**exponent or its inverse."""
    rng = np.random.default_rng(seed)
    x = np.empty((n, 0))
    for kind in columns:
        x = np.column_stack([x, next_column(rng, x, kind)])
    x += offset * rng.choice([0, 1, 1, -1], len(columns))
    x = np.ldexp(x, exponent * rng.choice([-1, 1], len(columns)))
    for kind in intruders:
        add_intruders(rng, x, kind)
    return x


def hostile_tables(rows, most_columns):
    return st.builds(
        hostile_table,
        st.integers(0, 2**32),
        rows,
        st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=most_columns),
        st.sampled_from([0.0, 1.0, 1e5, 1e9, 1e15]),
        st.sampled_from([0, 0, 500, 960]),
        st.lists(st.sampled_from(INTRUDERS), max_size=2),
    )
