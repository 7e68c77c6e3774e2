"""Numbers and sentences that every kind of release prints alike."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

SEEDED = "Seeded: not private, because whoever knows the seed can subtract the noise."
_OVER = {
    "people": "Each mean is over people: it is the mean of their own means, however many rows each has.",
    "rows": "Each mean is over rows, and all the rows of a person are protected together.",
}


def subject(over: str | None, weights: str | None) -> list[str]:
    """Sentences on what the means are of, where that could be in doubt."""
    sentences = [_OVER[over]] if over else []
    return sentences if weights is None else [*sentences, f"Rows are weighted by the column {weights!r}."]


def digits(value: float) -> str:
    """Seven significant digits, and more for a large value so that a small spread at a large offset still shows."""
    return f"{value:.4f}" if 1e3 <= abs(value) < 1e16 else f"{value:.7g}"


def estimate(mean: float, low: float, high: float) -> str:
    """A mean, to the second digit of its interval's half-width."""
    place = _last_place(mean, low, high)
    return digits(mean) if place is None else _rounded(mean, place, ROUND_HALF_EVEN)


def span(mean: float, low: float, high: float) -> str:
    """An interval, rounded outward at the same digit."""
    place = _last_place(mean, low, high)
    if place is None:
        return f"{digits(low)} to {digits(high)}"
    return f"{_rounded(low, place, ROUND_FLOOR)} to {_rounded(high, place, ROUND_CEILING)}"


def _last_place(mean: float, low: float, high: float) -> int | None:
    """As a power of ten, or None if the interval has no finite width."""
    half = high / 2 - low / 2
    distances = [half] if math.isfinite(half) else [abs(end / 2 - mean / 2) * 2 for end in (low, high)]
    distances = [distance for distance in distances if 0 < distance < math.inf]
    return math.floor(math.log10(distances[0])) - 1 if distances else None


def _rounded(value: float, place: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    # Enough digits for any float at any place.
    context = Context(prec=700, rounding=rounding)
    number = context.plus(Decimal(repr(float(value))).quantize(Decimal(1).scaleb(place), context=context))
    is_ordinary = max(number.adjusted(), place) < 16 and max(number.adjusted(), place + 1) > -7
    return f"{number:f}" if is_ordinary else f"{number:e}" if number else "0"
