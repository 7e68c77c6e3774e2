"""Numbers and sentences that every kind of release prints alike."""

SEEDED = "Seeded: not private, because whoever knows the seed can subtract the noise."


def digits(value: float) -> str:
    """Seven significant digits, and more for a large value so that a small spread at a large offset still shows."""
    return f"{value:.4f}" if 1e3 <= abs(value) < 1e16 else f"{value:.7g}"


def span(low: float, high: float) -> str:
    """An interval, with as many digits as tell its ends apart."""
    texts = digits(low), digits(high)
    return "{} to {}".format(*((float(low), float(high)) if texts[0] == texts[1] and low < high else texts))
