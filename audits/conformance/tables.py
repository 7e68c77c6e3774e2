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
