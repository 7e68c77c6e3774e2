"""A picture of groups and their intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.text import printable

if TYPE_CHECKING:
    from privmean.fast.results.grouped import GroupedRelease

_PANELS_ACROSS, _LONGEST_LABEL = 4, 40


def new_figure() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("a plot needs matplotlib: install it, or the project's `plot` extra") from None
    return Figure(layout="constrained")


def plot_groups(release: "GroupedRelease", confidence: float, most: int) -> Any:
    figure, d = new_figure(), release.mean.shape[1]
    shown = np.sort(np.argsort(-release.count, kind="stable")[:most])
    lows, highs = (ends[shown] for ends in release.interval(confidence))
    across, down, places = min(d, _PANELS_ACROSS), -(-d // _PANELS_ACROSS), np.arange(len(shown))
    # The title needs the width of two panels.
    figure.set_size_inches(1.5 + 3 * max(across, 2), 0.5 + down * (1.2 + 0.2 * len(shown)))
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for k, (panel, name) in enumerate(zip(panels, release.columns or range(d), strict=False)):
        means, low, high = release.mean[shown, k], lows[:, k], highs[:, k]
        panel.plot(means, places, "o", markersize=3.5, color="C0")
        panel.hlines(places, np.where(np.isinf(low), means, low), np.where(np.isinf(high), means, high), color="C0")
        for place in places[np.isnan(means) | np.isinf(high - low)]:
            words = "not learned" if np.isnan(means[place]) else "unbounded"
            panel.text(0.02, place, words, transform=panel.get_yaxis_transform(), va="center", color="grey", size=8)
        panel.set_title(_label(name), parse_math=False)
        panel.set_yticks(places, [_label(release.keys[group]) for group in shown], parse_math=False)
        panel.set_ylim(max(len(shown), 1) - 0.5, -0.5)
        panel.grid(axis="x", alpha=0.3)
    for panel in panels[d:]:
        panel.set_axis_off()
    part = f"\nThe {len(shown)} largest of {len(release.keys):,} groups" * (len(shown) < len(release.keys))
    kind = "weighted " * (release.weights is not None) + "means" + (f" over {release.over}" if release.over else "")
    title = f"Private {kind} by {_label(release.by)}, with {100 * confidence:g}% intervals"
    figure.suptitle(title + "\n(seeded: not private)" * release.seeded + part, parse_math=False, wrap=False)
    return figure


def _label(name: object) -> str:
    text = printable(", ".join(map(str, name)) if isinstance(name, tuple) else str(name))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
