"""When a noisy count is taken to be real. Its score is its size in standard deviations of its noise."""

from statistics import NormalDist

CLEAR = 3.0
"""For one count that was expected to hold something."""
CERTAIN = 7.0
"""Noise reaches this in one of a wide table's million cells about once in a million calls."""
SELDOM, HARDLY_EVER = 3e-3, 3e-6
"""Chances of a false alarm: for one that costs a wider interval or another look, and for one that moves a mean."""


def significant(counts: int, chance: float = SELDOM) -> float:
    """The score that the largest of so many empty counts reaches with this chance (Bonferroni's bound)."""
    return -NormalDist().inv_cdf(chance / counts)
