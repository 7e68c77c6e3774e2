"""Generated tables, and the measure of error that tests and benchmarks share."""

import numpy as np


def gaussian_rows(n, d, seed=0):
    """Gaussian rows with a rotated covariance of condition number 1e6 and a mean far from 0."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
    rows = rng.normal(size=(n, d)) @ (np.geomspace(1, 1e3, d)[:, None] * rotation)
    rows += 1e5 * rng.normal(size=d)
    return rows


def error_measure(x):
    """Maps an estimate to its Mahalanobis distance from the complete rows' mean, in units of the sampling error."""
    x = x[np.isfinite(x).all(axis=1)]
    mean, spread = x.mean(axis=0), x.std(axis=0)
    spread[spread == 0] = 1
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(((x - mean) / spread).T)))
    kept = variances > 1e-12 * variances[-1]
    whitener = axes[:, kept] / np.sqrt(variances[kept] * kept.sum() / len(x))
    return lambda estimate: np.inf if estimate is None else float(np.linalg.norm((estimate - mean) / spread @ whitener))
