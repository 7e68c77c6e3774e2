"""The counts that probably lie under a noisy histogram of a tail.

A hidden Markov model: from cell to cell the count falls by a random factor or ends, and now and then a new group of
rows begins. So a faint tail that follows a clear one is believed, and a lone cell far out must be certain.
"""

import math
from functools import cache

import numpy as np

from privmean.fast.clipped.steering.scores import CERTAIN
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import summing_kernel

# The hidden states, as scores.
_LEVELS = np.concatenate([[0.0], 2.0 ** (np.arange(-7, 16) / 2)])
_END, _SPREAD = 0.03, 0.5
FALLS = (1.2, 2.8, 6.0)
"""In log₂ over an octave, for a heavy, a moderate and a light tail."""
LOG_START = -4.0
"""The log chance that a new group of rows begins in a cell next to the bulk."""


def denoised(scores: Floats, before: Floats, falls: tuple[float, ...], log_starts: Floats) -> Floats:
    """The posterior mean of each row of scores, whose cell before the first had the score `before`.

    A tail typically falls by 2**fall a cell, for one of the `falls`. A new group begins with the chances e**log_starts.
    """
    starts = np.exp(np.maximum(log_starts, -(CERTAIN**2) / 2)) / len(_LEVELS)
    first = np.minimum(np.searchsorted(_LEVELS, before), len(_LEVELS) - 1)
    transitions = _transitions(falls)
    means = _posterior_means(np.clip(scores, -CERTAIN, _LEVELS[-1]), first, _LEVELS, transitions, starts)
    return np.where(scores > CERTAIN, scores, means)


@cache
def _transitions(falls: tuple[float, ...]) -> Floats:
    """For each kind of tail. In log₂, a steeper fall follows Student's t and a gentler one a Gaussian."""
    fall = np.array(falls)[:, None, None]
    logs, every = np.log2(_LEVELS[1:]), np.arange(-100, 20) / 2

    def density(change: Floats) -> Floats:
        score = (change + fall) / (_SPREAD * np.sqrt(fall + 0.5))
        return np.asarray(np.where(score < 0, (1 + score**2 / 2) ** -1.5, np.exp(-(score**2) / 2)))

    transitions = np.zeros((len(falls), len(_LEVELS), len(_LEVELS)))
    transitions[:, 1:, 1:] = (1 - _END) * density(logs - logs[:, None]) / density(every).sum(axis=2, keepdims=True)
    transitions[:, :, 0] = 1 - transitions.sum(axis=2)
    return transitions


@summing_kernel
def _posterior_means(scores: Floats, first: Ints, levels: Floats, transitions: Floats, starts: Floats) -> Floats:
    """The forward-backward algorithm, on states that are a kind of tail and a level."""
    cells, kinds, states = scores.shape[1], len(transitions), len(levels)
    means, likelihood = np.empty(scores.shape), np.empty((cells, states))
    forward, belief, weighted = np.empty((cells, kinds, states)), np.empty((kinds, states)), np.empty((kinds, states))
    for series in range(len(scores)):
        # The bulk says little about the first cell, so any kind's fall may lead to it.
        for kind in range(kinds):
            for b in range(states):
                belief[kind, b] = 0.0
                for other in range(kinds):
                    belief[kind, b] += transitions[other, first[series], b] / kinds**2
        for cell in range(cells):
            for a in range(states):
                # A level stands for all counts up to its neighbours.
                precision = 1 / (1 + (levels[a] / 5) ** 2)
                exponent = (scores[series, cell] - levels[a]) ** 2 * precision / 2
                likelihood[cell, a] = math.exp(-exponent) * math.sqrt(precision) if exponent < 50 else 1e-30
            total = 0.0
            for kind in range(kinds):
                for a in range(states):
                    forward[cell, kind, a] = (belief[kind, a] + starts[series, cell] / kinds) * likelihood[cell, a]
                    total, belief[kind, a] = total + forward[cell, kind, a], 0.0
            for kind in range(kinds):
                for a in range(states):
                    weight = forward[cell, kind, a] / total
                    if weight > 1e-20:
                        for b in range(states):
                            belief[kind, b] += weight * transitions[kind, a, b]
        belief.fill(1.0)
        for cell in range(cells - 1, -1, -1):
            total = mean = later = 0.0
            for kind in range(kinds):
                for a in range(states):
                    weighted[kind, a] = belief[kind, a] * likelihood[cell, a]
                    total, later = total + forward[cell, kind, a] * belief[kind, a], later + weighted[kind, a]
                    mean += forward[cell, kind, a] * belief[kind, a] * levels[a]
            means[series, cell] = mean / total
            for kind in range(kinds):
                for a in range(states):
                    onward = 0.0
                    for b in range(states):
                        onward += transitions[kind, a, b] * weighted[kind, b]
                    belief[kind, a] = onward / later + starts[series, cell] / kinds
    return means
