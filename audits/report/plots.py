"""The report's two plots, as inline SVG with the words of a legend. The page gives their colours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from privmean.audits.evidence.histogram import Histogram

_WIDTH, _HEIGHT = 480, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 456, 12, 216
_TICKS = 5
_LONGEST_LABEL = 70


@dataclass(frozen=True)
class Curve:
    """The δ that the pair of inputs needs at each ε."""

    epsilon: list[float]
    delta: list[float]
    delta_lower: list[float] | None = None
    """A black-box audit's lower confidence bound, which holds for all ε at once."""


def histogram_plot(histogram: Histogram) -> tuple[str, dict[str, str]]:
    """Both inputs' bars, over shading where the witnessing event lies. The scale keeps ⊥ from dwarfing the rest."""
    count = len(histogram.centres)
    bars = list(range(count))
    ticks = sorted({round(tick * (count - 1) / (_TICKS - 1)) for tick in range(_TICKS)})
    labels = dict(zip(ticks, _distinct_labels([histogram.centres[tick] for tick in ticks]), strict=True))
    # ⊥ stands apart from the numbers.
    places = {bar: bar for bar in bars}
    if any(histogram.on_x[count:] + histogram.on_x_prime[count:]):
        places[count], labels[count] = count + count // 12, "⊥"
    slot = (_RIGHT - _LEFT) / (max(places.values()) + 1)
    tallest = max(histogram.on_x + histogram.on_x_prime)
    shapes = []
    for bar, place in places.items():
        left = _LEFT + place * slot
        if histogram.in_event[bar]:
            shapes.append(_rectangle("event", left, slot, 1))
        shapes.append(_rectangle("x", left + 0.08 * slot, 0.42 * slot, math.sqrt(histogram.on_x[bar] / tallest)))
        shapes.append(
            _rectangle("x-prime", left + 0.5 * slot, 0.42 * slot, math.sqrt(histogram.on_x_prime[bar] / tallest))
        )
    across = [((places[bar] + 0.5) * slot / (_RIGHT - _LEFT), label) for bar, label in labels.items()]
    up = [(share, f"{share**2 * tallest:.2g}") for share in (0, 0.25, 0.5, 0.75, 1)]
    svg = _figure("Histograms on both inputs", shapes, across, up, histogram.statistic, "share of outputs (√ scale)")
    return svg, {"x": "on x", "x-prime": "on x′", "event": "the event"}


def curve_plot(
    curve: Curve, claimed_epsilon: float, claimed_delta: float, least_delta: float
) -> tuple[str, dict[str, str]]:
    """δ against ε, with the region that the claim forbids shaded."""
    decades = min(max(math.ceil(-math.log10(least_delta)), 1), 24)
    widest = curve.epsilon[-1]

    def place(epsilon: float, delta: float) -> tuple[float, float]:
        return _across(min(epsilon / widest, 1)), _up(1 + math.log10(max(delta, 10.0**-decades)) / decades)

    def points(epsilons: Iterable[float], deltas: Iterable[float]) -> str:
        return " ".join("{:.1f},{:.1f}".format(*place(*point)) for point in zip(epsilons, deltas, strict=True))

    border = sorted([*curve.epsilon, claimed_epsilon])
    allowed = [_allowed_delta(claimed_epsilon, claimed_delta, epsilon) for epsilon in border]
    forbidden = points([*border, widest, 0], [*allowed, 1, 1])
    shapes = [
        f'<polygon class="forbidden" points="{forbidden}"/>',
        f'<polyline class="estimate" points="{points(curve.epsilon, curve.delta)}"/>',
        '<circle class="claim" cx="{:.1f}" cy="{:.1f}" r="4"/>'.format(*place(claimed_epsilon, claimed_delta)),
    ]
    keys = {"estimate": "this pair", "claim": "claim", "forbidden": "forbidden by the claim"}
    if curve.delta_lower is not None:
        keys |= {"estimate": "estimate", "bound": "lower confidence bound"}
        shapes.append(f'<polyline class="bound" points="{points(curve.epsilon, curve.delta_lower)}"/>')
    across = [(step / 3, f"{widest * step / 3:.3g}") for step in range(4)]
    up = [(1 - power / decades, f"1e-{power}" if power else "1") for power in range(0, decades + 1, 1 + decades // 7)]
    return _figure("The privacy curve against the claim", shapes, across, up, "ε", "δ"), keys


def _allowed_delta(claimed_epsilon: float, claimed_delta: float, epsilon: float) -> float:
    """What the claim implies at another ε; randomised response attains it."""
    shortfall = -math.expm1(min(epsilon - claimed_epsilon, 0))
    return claimed_delta + (1 - claimed_delta) * shortfall / (1 + math.exp(-claimed_epsilon))


def _distinct_labels(values: Sequence[float]) -> list[str]:
    """Three digits, or the distance from the first value where three digits would not tell them apart."""
    labels = [f"{value:.3g}" for value in values]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{values[0]:.10g}", *(f"{value - values[0]:+.2g}" for value in values[1:])]


def _across(share: float) -> float:
    return _LEFT + share * (_RIGHT - _LEFT)


def _up(share: float) -> float:
    return _BOTTOM - share * (_BOTTOM - _TOP)


def _rectangle(style: str, left: float, width: float, height_share: float) -> str:
    top = _up(height_share)
    return f'<rect class="{style}" x="{left:.2f}" y="{top:.1f}" width="{width:.2f}" height="{_BOTTOM - top:.1f}"/>'


def _figure(
    title: str,
    shapes: Iterable[str],
    across: Iterable[tuple[float, str]],
    up: Iterable[tuple[float, str]],
    across_name: str,
    up_name: str,
) -> str:
    if len(across_name) > _LONGEST_LABEL:
        across_name = across_name[: _LONGEST_LABEL - 1] + "…"
    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">',
        *shapes,
        f'<path class="axis" d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>',
        *(f'<text x="{_across(share):.1f}" y="{_BOTTOM + 16}">{escape(label)}</text>' for share, label in across),
        *(f'<text class="end" x="{_LEFT - 6}" y="{_up(share) + 4:.1f}">{escape(label)}</text>' for share, label in up),
        f'<text x="{_across(0.5)}" y="{_HEIGHT - 8}">{escape(across_name)}</text>',
        f'<text transform="translate(12 {_up(0.5)}) rotate(-90)">{escape(up_name)}</text>',
        "</svg>",
    ]
    return "".join(parts)
