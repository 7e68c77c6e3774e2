"""Outputs that are ⊥ or one known Gaussian only once the other noise is fixed, so that noise has to be sampled.

As in the black-box audit, an event is chosen on half of the draws and judged on the rest. Each draw gives the event's
exact probability, which reaches far into the tails of the noise that was integrated out. Values of the sampled noise
that are rarer than one in the number of draws go unseen, so the result is an estimate and not a guarantee.
"""

from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.whitebox.cells import Cells, epsilons_shown
from privmean.audits.whitebox.gaussians import edges_around, interval_masses

_RESOLVED_DRAWS = 2
_RESAMPLES = 400


@dataclass(frozen=True)
class Mixture:
    """In draw i, round r releases a number from Normal(means[i, r], spreads[i, r]²) with probability released[i, r]."""

    released: Floats
    declined: Floats
    """Each draw's probability of ⊥, given separately to keep its precision."""
    means: Floats
    spreads: Floats

    def masses(self, edges: Floats) -> Floats:
        """One row per draw: the probability of each interval, and then of ⊥."""
        intervals = interval_masses(edges, self.means.ravel(), self.spreads.ravel()).reshape(*self.means.shape, -1)
        return np.column_stack([np.einsum("ir,irc->ic", self.released, intervals), self.declined])


@dataclass(frozen=True)
class MixtureLoss:
    """What the second half of the draws says of the events that the first half chose."""

    epsilon_low: float
    """A bootstrap quantile of the estimate."""
    epsilon_estimate: float
    event: Floats
    """The best event's probability on the likelier input and on the other."""
    chains: Floats
    """The same for every event that was considered."""
    cells: Cells


def mixture_loss(
    first: Mixture, second: Mixture, delta: float, confidence: float, rng: np.random.Generator
) -> MixtureLoss:
    """Compare two mixtures whose draws used the same noise, which cancels most of the sampling error."""
    half = len(first.means) // 2
    edges = _edges(first, second, half)
    masses = np.array([first.masses(edges), second.masses(edges)])
    choosing, judging = masses[:, :half].mean(axis=1), masses[:, half:]
    rising = np.argsort(Cells(*choosing).losses)
    falling = rising[::-1]

    def chains(cell_masses: Floats) -> Floats:
        forward, backward = cell_masses[..., falling], cell_masses[::-1][..., rising]
        return np.concatenate([forward.cumsum(axis=-1), backward.cumsum(axis=-1)], axis=-1)

    candidates = chains(choosing)
    # Of equally good events, the likeliest depends least on luck.
    best = np.lexsort((candidates[0] - candidates[1], epsilons_shown(candidates, delta)))[-1]
    judged = chains(judging)
    per_draw = judged[..., best]
    draws = per_draw.shape[1]
    resampled = per_draw @ rng.multinomial(draws, np.full(draws, 1 / draws), _RESAMPLES).T / draws
    event = per_draw.mean(axis=1)
    return MixtureLoss(
        epsilon_low=float(np.quantile(epsilons_shown(resampled, delta), 1 - confidence, method="lower")),
        epsilon_estimate=float(epsilons_shown(event, delta)),
        event=event,
        chains=judged.mean(axis=1),
        cells=Cells(*judging.mean(axis=1)),
    )


def _edges(first: Mixture, second: Mixture, half: int) -> Floats:
    """Edges around the lowest and the highest of each input's Gaussians among the choosing draws."""
    means, spreads = [], []
    for mixture in (first, second):
        picked = np.argsort(mixture.means[:half, 0])[np.linspace(0, half - 1, _RESOLVED_DRAWS).astype(np.int64)]
        means.append(mixture.means[picked])
        spreads.append(mixture.spreads[picked])
    return edges_around(np.ravel(means), np.ravel(spreads))
