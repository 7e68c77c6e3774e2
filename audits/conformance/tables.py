"""Synthetic tables for the scenes."""

import numpy as np

from privmean.audits.arrays import Floats


def correlated(rng: np.random.Generator, n: int, d: int, degrees: float | None = None) -> Floats:
    """Gaussian rows, or Student's with these degrees of freedom, in unequal units and off the origin."""
    rows = rng.standard_normal((n, d))
    if degrees is not None:
        rows /= np.sqrt(rng.chisquare(degrees, (n, 1)) / degrees)
    return (rows @ (np.eye(d) + np.tri(d)).T + 5) * 30.0 ** np.arange(d)


def degenerate(rng: np.random.Generator, n: int) -> Floats:
    """Where only the blur gives noise: a column, a multiple of it, a constant, and zeros."""
    column = np.round(8 * rng.standard_normal(n)) + 100
    return np.column_stack([column, 3 * column, np.full(n, -0.1), np.zeros(n)])


def spoiled(rng: np.random.Generator, x: Floats, *, outliers: int, missing: int) -> Floats:
    """With missing cells, and outliers of which each hides the one before."""
    rows = rng.choice(len(x), outliers + missing, replace=False)
    columns = rng.integers(x.shape[1], size=len(rows))
    far = (1 + 20 * np.abs(x).max(axis=0))[columns[:outliers]] * np.geomspace(1, 1e12, outliers)
    x = x.copy()
    x[rows, columns] = np.concatenate([far, rng.choice([np.nan, np.inf, -np.inf], missing)])
    return x


def extreme(rng: np.random.Generator, x: Floats) -> Floats:
    """With a few rows at the ends of the floats."""
    x, largest = x.copy(), np.finfo(np.float64).max
    x[rng.choice(len(x), 6, replace=False)] = rng.choice([largest, -largest, 1e160, 5e-324, -0.0], (6, x.shape[1]))
    return x


def visits(rng: np.random.Generator, people: int, own_keys: int) -> Floats:
    """Two values, a person and a key. Most keys are 0, 1 or 2, whose groups lie apart, and some labels are missing.

    One person has a quarter of the rows or more, with the keys up to `own_keys`.
    """
    persons = np.repeat(rng.permutation(people) + 1, rng.integers(1, 4, people))
    many = max(len(persons) // 3, own_keys)
    keys = np.append(rng.integers(3, size=len(persons)), np.arange(many) % own_keys)
    labels = np.column_stack([np.append(persons, np.zeros(many)), keys])
    values = correlated(rng, len(labels), 2, degrees=5) + 4 * np.minimum(keys, 2)[:, None]
    values = extreme(rng, spoiled(rng, values, outliers=3, missing=len(labels) // 10))
    labels[rng.choice(len(persons), 4, replace=False), [0, 0, 1, 1]] = np.nan
    x = rng.permutation(np.hstack([values, labels]))
    # So that the order of first appearance is never the sorted one.
    x[:2, 3] = 2, 0
    return x
