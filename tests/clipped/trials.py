"""Repeated seeded calls. PRIVMEAN_SEED moves all the seeds, to check that a test does not pass by luck."""

import os

import numpy as np

from privmean import fast

BUDGET = {"epsilon": 1.0, "delta": 1e-6}
FIRST_SEED = 1000 * int(os.environ.get("PRIVMEAN_SEED", "0"))


def releases(x, runs, call=fast.mean, **options):
    return [call(x, rng=FIRST_SEED + run, **BUDGET | options) for run in range(runs)]


def errors(found, x):
    """For each run and column, in sampling errors."""
    x = np.reshape(x, (len(x), -1))
    sampling_errors = np.nanstd(x, axis=0) / np.sqrt(np.isfinite(x).sum(axis=0))
    return np.array([(release.mean - np.nanmean(x, axis=0)) / sampling_errors for release in found])


def column_error(found, x):
    """The median over runs of the root mean square over columns."""
    return np.median(np.sqrt(np.mean(errors(found, x) ** 2, axis=1)))


def covered(found, truth, **options):
    low, high = np.array([release.interval(**options) for release in found]).swapaxes(0, 1)
    return (low <= truth) & (truth <= high)
