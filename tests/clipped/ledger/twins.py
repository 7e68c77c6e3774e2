"""Each query's twin in the reference, and queries and tables to try them on."""

import numpy as np
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.plain import plain_copy
from privmean.fast.clipped.ledger.queries import SUM_GRID, Frame, Window
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.noise.stream import open_stream
from privmean.fast.numerics.blocks import frozen
from privmean.fast.tables.local import LocalTable
from privmean.reference import queries as reference
from privmean.reference.arithmetic import FLOAT64

COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "rare": lambda rng, n: 1.0 * (rng.random(n) < 0.05),
    "constant": lambda rng, n: np.full(n, -0.1),
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "tiny": lambda rng, n: 1e-200 * rng.normal(size=n),
    # Halving these is exact, as it is in mpmath.
    "subnormal": lambda rng, n: 1e-323 * rng.integers(-99, 99, n),
    "wild": lambda rng, n: np.ldexp(rng.uniform(-1, 1, n), rng.integers(-1074, 1024, n)),
    "stray": lambda rng, n: np.where(np.arange(n) == 3, -1e308, rng.normal(size=n)),
    "gaps": lambda rng, n: np.where(rng.random(n) < 0.3, rng.choice([np.nan, np.inf, -np.inf], n), rng.normal(size=n)),
}


def table_of(kinds, n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([COLUMNS[kind](rng, n) for kind in kinds])


def in_groups(x, groups=3, seed=0):
    """With a column of groups, a few of them unknown, and one of numbers of parts."""
    rng = np.random.default_rng(seed)
    positions = rng.choice([*range(groups)] * 4 + [np.nan, -1, groups], len(x))
    return np.column_stack([x, positions, rng.choice([1, 1, 2, 3, 5, 64, 1025, 2**40], len(x))])


def unbounded(d, keep=False, groups=0):
    return Reading(np.full(d, -np.inf), np.full(d, np.inf), keep, groups)


def plain_frame(d, groups=1, mixed=0):
    """Its images are half the rows. One with `mixed` sets a row aside if one of so many cells is beyond ±2."""
    return Frame(np.arange(d), np.zeros((max(groups, 1), d)), np.ones(d), np.eye(mixed))


def random_frame(d, w, mixed, groups=3, seed=0):
    rng = np.random.default_rng(seed)
    centres, lower = rng.normal(size=(max(groups, 1), w)) / 4, rng.normal(size=(mixed, mixed))
    return Frame(rng.permutation(d)[:w], centres, rng.uniform(0.5, 1.5, w), lower)


def band_sums(frame, powers=(1,), bands=8, count=SUM_GRID, gain=1.0, **options):
    gains = np.zeros((len(frame.centres), len(powers), frame.entries, 2)) + gain
    return queries.BandSums(frame, powers, gains, bands, count, **options)


def queries_on(frame):
    """Each kind, and then the bands with each of their options."""
    gains = np.linspace(0.3, 4.7, len(frame.centres) * frame.entries * 2).reshape(-1, 1, frame.entries, 2)
    return [
        queries.RowCount(),
        queries.PartCounts(),
        queries.CellCounts(tuple(Window(k, 52 - k % 2, 1020 << k % 2, 9) for k in frame.columns.tolist())),
        queries.ClippedMoments(frame),
        band_sums(frame, (1,), 3, gain=gains),
        band_sums(frame, (2,), 40, SUM_GRID // 4, gains, cell=2 * SUM_GRID, is_signed=True),
        band_sums(frame, (1, 2), 7, SUM_GRID // 3, gains, cell=SUM_GRID // 5, cap=2, is_signed=True),
    ]


def twin(query, ar=FLOAT64):
    if isinstance(query, queries.CellCounts):
        return reference.CellCounts([(w.column, 2**w.shift, w.first, w.steps) for w in query.windows])
    fields = dict(vars(query))
    if "frame" in fields:
        fields["frame"] = reference.Frame(**vars(query.frame), ar=ar)
    return getattr(reference, type(query).__name__)(**fields)


@np.errstate(all="ignore")  # As in a pass.
def fast_total(query, x, reading):
    return plain_copy(query).total(reading.rows(frozen(np.array(x, dtype=float))))


@np.errstate(all="ignore")
def reference_total(query, x, reading, ar=FLOAT64):
    rows = reference.rows_of(np.array(x, dtype=float), **vars(reading))
    return reference.total(twin(query, ar), rows, len(reading.lows))


def agreed_total(query, x, reading, ar=FLOAT64):
    total = fast_total(query, x, reading)
    assert_array_equal(total, reference_total(query, x, reading, ar), type(query).__name__, strict=True)
    return total


def local(x, rows_per_block=None):
    return LocalTable(lambda start, stop: x[start:stop], *x.shape, rows_per_block=rows_per_block)


class Silent(Account):
    """Its answers are the totals."""

    def _draw(self, size):
        return np.zeros(size, dtype=np.int64)


def silent_ledger(table, reading, replace=False, parts=None, mu=0.5, seed=0):
    account = Silent(mu, open_stream(seed))
    return Ledger(account, table, reading, replace=replace, n=None, parts=parts), account
