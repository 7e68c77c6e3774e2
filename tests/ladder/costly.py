"""Tables built to make the ladder slow. Each family takes (rng, n, d) and two knobs between 0 and 1."""

import numpy as np

# About as many rows as the peel may remove.
_ROWS = 2000


def _between(low, high, knob):
    return low * (high / low) ** knob


def _planted(rng, n, d, rows):
    """These rows, scattered among ordinary ones of the least normal size."""
    x = rng.normal(size=(n, d)) * 2.0**-1000
    rows = rows[: n // 2]
    x[rng.choice(n, len(rows), replace=False)] += np.nan_to_num(rows)
    return x


def _sizes(count, bits):
    """Falling by `bits` at each step from near the largest float, and starting again at the least."""
    return np.exp2(1015 - bits * np.arange(count) % 2000)


def scattered_exponents(rng, n, d, reach, share):
    """A share of the cells each get their own power of two."""
    exponents = rng.uniform(-1, 1, (n, d)) * _between(10, 1020, reach) * (rng.random((n, d)) < _between(1e-3, 1, share))
    return rng.normal(size=(n, d)) * np.exp2(exponents)


def scaled_rows(rng, n, d, reach, share):
    """A share of the rows each get their own power of two."""
    exponents = rng.uniform(-1, 1, (n, 1)) * _between(10, 1020, reach) * (rng.random((n, 1)) < _between(0.02, 1, share))
    return rng.normal(size=(n, d)) * np.exp2(exponents)


def subnormal_products(rng, n, d, size, share):
    """Most cells are so far below a few others that they, or their products, are subnormal in the column's unit."""
    small = rng.random((n, d)) > _between(1e-3, 0.5, share)
    return rng.normal(size=(n, d)) * np.where(small, 2.0 ** -(470 + 600 * size), 1.0)


def zigzag(rng, n, d, step, width):
    """Each row is large in a few columns, and hides the next, which is large in the columns after those."""
    rows, span = np.zeros((_ROWS * 2, d)), round(_between(2, d, width))
    for offset in range(span):
        rows[np.arange(len(rows)), (np.arange(len(rows)) + offset) % d] = rng.uniform(1, 2, len(rows))
    return _planted(rng, n, d, rows * _sizes(len(rows), _between(0.05, 8, step))[:, None])


def chain(rng, n, d, step, length):
    """Cascades in one column after another, each hidden until the last row of the one before has gone."""
    count, bits = round(_between(1, 60, length)), _between(0.3, 12, step)
    places = np.arange(_ROWS)
    rows, columns, sizes = np.zeros((_ROWS, d)), -(places // count) % d, _sizes(_ROWS, bits)
    rows[places, columns] = sizes
    rows[places, (columns - 1) % d] = sizes * (places % count == count - 1)
    return _planted(rng, n, d, rows)


def masked_cascades(rng, n, d, step, cluster):
    """Cascades that no column shows: each lies beside a cluster of equal rows, which is only just stable."""
    bits, size = _between(0.5, 8, step), round(_between(3, 200, cluster))
    falling = np.exp2(-np.arange(1, 30, bits))[:, None]
    stages = []
    for scale in _sizes(_ROWS // (size + len(falling)) + 1, 40):
        centre = rng.choice([-scale, scale], d)
        stages += [np.tile(centre, (size, 1)), centre + scale * falling * rng.normal(size=d)]
    return _planted(rng, n, d, np.vstack(stages))


def cascades_under_clusters(rng, n, d, step, cluster):
    """The same, but each cascade runs towards 0, where its rows have hardly any leverage until their turn."""
    bits, size = _between(0.5, 8, step), round(_between(3, 200, cluster))
    falling = np.exp2(-np.arange(1, 32, bits))[:, None]
    stages = []
    for scale in _sizes(_ROWS // (size + len(falling)) + 1, 40):
        stages += [np.tile(rng.choice([-scale, scale], d), (size, 1)), scale * falling * rng.normal(size=d)]
    return _planted(rng, n, d, np.vstack(stages))


def thin_cascades(rng, n, d, step, directions):
    """Rows of low rank, and cascades off their span between their spread and the blur."""
    x = rng.normal(size=(n, 1)) * rng.normal(size=d) + 5
    lines = rng.normal(size=(round(_between(1, d, directions)), d))
    places = np.arange(min(_ROWS, n // 2))
    sizes = np.exp2(-(places * _between(0.015, 4, step) % 30))[:, None]
    x[rng.choice(n, len(places), replace=False)] += sizes * lines[places * len(lines) // len(places)]
    return x


def hidden_from_the_pilot(rng, n, d, growth, share):
    """Many rows along one line, too many for the pool, so that the bulk is summed again and again."""
    x, count = rng.normal(size=(n, d)), int(n * _between(0.02, 0.9, share))
    sizes = np.exp2(np.linspace(0, _between(4, 1000, growth), count))[:, None]
    x[rng.choice(n, count, replace=False)] += sizes * rng.normal(size=d)
    return x


FAMILIES = [
    scattered_exponents,
    scaled_rows,
    subnormal_products,
    zigzag,
    chain,
    masked_cascades,
    cascades_under_clusters,
    thin_cascades,
    hidden_from_the_pilot,
]


def costly_table(family, n, d, first, second, with_decoys):
    """Decoys are outliers in the first column that fill the pool, but are too many to be removed."""
    rng = np.random.default_rng(0)
    x = family(rng, n, d - with_decoys, first, second)
    return np.column_stack([rng.normal(size=n) * np.where(rng.random(n) < 0.3, 1e9, 1), x]) if with_decoys else x
