"""Draws docs/bands.png from the last answer of a real call: python -m tests.benchmarks.bands_picture"""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from privmean import fast
from privmean.fast.clipped.steering import summing
from tests.spies import spy


def main():
    x = np.random.default_rng(0).lognormal(0, 1, 5000)
    x[:50] = 3000
    with pytest.MonkeyPatch.context() as patch:
        calls = spy(patch, summing, "_faint_tails")
        release = fast.mean(x, epsilon=1, delta=1e-6, rng=0)
    (_, spread, widths, answer, seen), _ = calls[0]
    axes, bands = spread.bulk.axes, np.arange(16)
    distances = axes.centres[0, 0] + axes.units[0] * widths[0, 0, 0] * 2.0**bands
    weights, is_added = answer.scores[0, 0, 0, 0, bands] * answer.noise, bands <= seen.last[0, 0, 0]

    picture, (rows, sums) = plt.subplots(2, figsize=(7.5, 4.6), sharex=True, layout="constrained")
    rows.hist(x, np.geomspace(0.02, distances[-1], 120), color="grey", log=True)
    rows.axvline(distances[0], color="black", linestyle="--", label="edge of the ellipsoid")
    title = (
        f"True mean {x.mean():.0f}; released {release.mean[0]:.0f}, from {release.low[0]:.0f} to {release.high[0]:.0f}"
    )
    rows.set(xscale="log", ylabel="rows", title=title)
    rows.legend(frameon=False)
    sums.axhspan(-3 * answer.noise, 3 * answer.noise, color="0.9", label="noise, ±3σ")
    for chosen, colour, label in ((is_added, "C0", "bands added back"), (~is_added, "C1", "bands left out")):
        sums.bar(distances[chosen], weights[chosen], 0.4 * distances[chosen], color=colour, label=label)
    sums.set(xlabel="value", ylabel="noisy weight, in rows", ylim=(-25, 80))
    sums.legend(frameon=False, loc="upper left")
    picture.savefig("docs/bands.png", dpi=110)


if __name__ == "__main__":
    main()
