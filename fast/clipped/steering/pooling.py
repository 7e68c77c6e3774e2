"""Letting small groups borrow from the others. Arrays are by group and axis.

These are random-effects models, except that a group which clearly differs from the others is believed.
"""

import numpy as np

from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.numerics.arrays import Floats


def pooled_shifts(shifts: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Each group's noisy shift, drawn toward the mean shift, and the error that is left."""
    weights = _weights(errors)
    mean, doubt = np.sum(weights * shifts, axis=0), np.sum(weights**2 * errors**2, axis=0)
    between = np.maximum(np.sum(weights * ((shifts - mean) ** 2 - errors**2), axis=0), 0)
    return _posterior(shifts, errors, mean, between + doubt)


def pooled_variances(variances: Floats, errors: Floats, guesses: Floats) -> tuple[Floats, Floats]:
    """The same for variances, which are expected to differ from their median by about its own size."""
    # A group's say depends on its error beside its own scale, or the narrowest group would decide for all.
    weights = _weights(errors / guesses)
    median, error = np.quantile(
        [variances, errors], 0.5, axis=1, weights=np.array([weights] * 2), method="inverted_cdf"
    )
    doubt = error**2 * np.sum(weights**2, axis=0)
    typical = np.maximum(median, np.sqrt(doubt))
    return _posterior(variances, errors, typical, typical**2 + doubt)


def _weights(errors: Floats) -> Floats:
    """By precision, but about equal among the groups that are known best."""
    weights: Floats = 1 / (errors**2 + np.min(errors, axis=0) * np.median(errors, axis=0))
    weights /= weights.sum(axis=0)
    return weights


def _posterior(values: Floats, errors: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    prior = np.maximum(variance, (values - mean) ** 2 - 2 * CLEAR * errors**2)
    gains = prior / (prior + errors**2)
    return mean + gains * (values - mean), np.sqrt(gains) * errors
