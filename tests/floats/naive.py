"""Prune, average and add noise in plain float64. Sound in real arithmetic but for its test, and leaky as written."""

import numpy as np


def naive_mean(x, seed):
    """The mean of the rows that survive pruning, plus noise of one sampling error; NaN where the arithmetic fails."""
    with np.errstate(all="ignore"):
        try:
            while True:
                centred = x - x.sum(axis=0) / len(x)
                scatter = centred.T @ centred
                leverages = np.einsum("ja,ja->j", centred @ np.linalg.pinv(scatter, hermitian=True), centred)
                if not (leverages > 0.01).any():
                    break
                x = x[leverages <= 0.01]
            variances, axes = np.linalg.eigh(scatter)
        except np.linalg.LinAlgError:
            return np.full(x.shape[1], np.nan)
        variances[variances < 1e-15 * variances.max()] = 0
        normals = np.random.default_rng(seed).normal(size=x.shape[1])
        return x.sum(axis=0) / len(x) + axes @ (np.sqrt(variances) * normals) / len(x)
