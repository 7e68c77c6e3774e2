"""When a noisy count is taken to be real. Its score is its size in units of its noise."""

CLEAR = 3.0
"""For one count that was expected to hold something."""
LIKELY = 4.3
"""For the best of a few hundred."""
CERTAIN = 7.0
"""Noise reaches this in one of a wide table's million cells about once in a million calls."""
WANTED = 30.0
"""Of all the rows together, for a histogram to show how they are spread."""
