"""The black-box audit: learn statistics on one part of the samples, choose events on a second, judge on the third."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.bounds import epsilon_shown, probability_ceiling, probability_floor, promise
from privmean.audits.evidence.histogram import Histogram, histogram
from privmean.audits.evidence.statistics import learn_statistics
from privmean.audits.pair.bins import Bins, Event
from privmean.audits.pair.sampling import Mechanism, Sampler

MIN_SAMPLES = 20
_LEARNING_SHARE, _MOST_LEARNING_CELLS = 0.1, 2**21
_CHOOSING_SHARE, _MOST_CHOOSING_CELLS = 0.2, 2**24
_MOST_PLOTTED = 200_000
# Two directions, and in each a floor on one probability and a ceiling on the other.
_CONFIDENCE_BOUNDS = 4


class SamplesError(ValueError):
    """The number of samples cannot be used."""


@dataclass(frozen=True, eq=False)
class Witness:
    """An event that was expected to be likelier on one input, and how often it held on samples it had never seen."""

    event: Event
    likelier_on: str
    """ "x" or "x_prime"."""
    likelier_hits: int
    rarer_hits: int
    trials: int
    likelier_floor: float
    rarer_ceiling: float
    epsilon_lower: float
    epsilon_estimate: float
    nested_shares: Floats = field(repr=False)
    """The frequencies, on the likelier input and on the other, of a chain of smaller and larger events."""
    histogram: Histogram = field(repr=False)


@dataclass(frozen=True, eq=False)
class Audit:
    """What the samples show about ε at the given δ."""

    epsilon_lower: float
    """If the mechanism is (ε, δ)-private, this exceeds ε with probability at most 1 - confidence."""
    epsilon_estimate: float
    """The witness's own ε, without the margin for chance. It is inf if the event never held on the other input."""
    epsilon_ceiling: float
    """The bound that outputs with nothing in common would have given: the most these samples could show."""
    delta: float
    confidence: float
    samples: int
    witness: Witness
    reverse_witness: Witness = field(repr=False)
    """The best event in the other direction. The confidence covers both together."""


def audit(
    mechanism: Mechanism,
    x: object,
    x_prime: object,
    *,
    samples: int,
    delta: float = 0.0,
    confidence: float = 0.95,
    rng: int | np.random.Generator | None = None,
    low_bits: bool = True,
    progress: bool = False,
) -> Audit:
    """A lower confidence bound on the ε of `mechanism`, from `samples` runs on each of two adjacent inputs.

    `mechanism(data, size, rng)` returns `size` independent outputs, as an array of shape (size,) or (size, k) with NaN
    for ⊥. The inputs are passed on untouched, and that they are adjacent is the caller's claim. Adding noise in plain
    float64 leaks through the low bits of the sum; `low_bits=False` leaves that out, to audit the algorithm alone.
    """
    _check(mechanism, samples, delta, confidence)
    samples, risk = int(samples), (1 - confidence) / _CONFIDENCE_BOUNDS
    with tqdm(total=samples, disable=not progress, unit=" samples", unit_scale=True, leave=False, delay=0.5) as bar:
        sampler = Sampler(mechanism, (x, x_prime), samples, np.random.default_rng(rng), bar.update)
        candidates = _learn(sampler, int(_LEARNING_SHARE * samples), low_bits)
        events = _choose(sampler, int(_CHOOSING_SHARE * samples), candidates, delta)
        witnesses = _judge(sampler, samples - sampler.drawn, events, delta, risk)
    best, other = sorted(witnesses, key=lambda witness: (witness.epsilon_lower, witness.epsilon_estimate), reverse=True)
    certain = probability_floor(best.trials, best.trials, risk)
    ceiling = epsilon_shown(certain, 1 - certain, delta)
    return Audit(best.epsilon_lower, best.epsilon_estimate, ceiling, delta, confidence, samples, best, other)


def _check(mechanism: object, samples: float, delta: float, confidence: float) -> None:
    if not callable(mechanism):
        raise TypeError(f"mechanism must be callable as mechanism(data, size, rng), not {type(mechanism).__name__}")
    for name, value in (("samples", samples), ("delta", delta), ("confidence", confidence)):
        if not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not (samples >= MIN_SAMPLES and float(samples).is_integer()):
        raise SamplesError(f"samples must be a whole number of at least {MIN_SAMPLES}, not {samples}")
    if not 0 <= delta < 1:
        raise ValueError(f"delta must be at least 0 and below 1, not {delta}")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie strictly between 0 and 1, not {confidence}")


def _learn(sampler: Sampler, count: int, low_bits: bool) -> list[Bins]:
    first, second = (np.vstack(side) for side in zip(*sampler.batches(count, _MOST_LEARNING_CELLS), strict=True))
    return [Bins(statistic, first, second) for statistic in learn_statistics(first, second, low_bits)]


def _choose(sampler: Sampler, count: int, candidates: Sequence[Bins], delta: float) -> list[Event]:
    """The most promising event that is likelier on x, and the one for x_prime."""
    counts = [np.zeros((2, len(bins)), dtype=np.int64) for bins in candidates]
    for batch in sampler.batches(count, _MOST_CHOOSING_CELLS):
        for bins, totals in zip(candidates, counts, strict=True):
            totals += [bins.count(outputs) for outputs in batch]
    return [
        _best_event(candidates, counts, delta),
        _best_event(candidates, [totals[::-1] for totals in counts], delta),
    ]


def _best_event(candidates: Sequence[Bins], counts: Sequence[Ints], delta: float) -> Event:
    options = []
    for bins, totals in zip(candidates, counts, strict=True):
        for order, is_scattered in bins.orders():
            likelier, rarer = np.cumsum(totals[:, order], axis=1)
            promises = promise(likelier, rarer, int(likelier[-1]), delta, is_scattered)
            options.append((promises.max(), Event(bins, order, int(promises.argmax()) + 1)))
    return max(options, key=lambda option: option[0])[1]


def _judge(sampler: Sampler, trials: int, events: Sequence[Event], delta: float, risk: float) -> list[Witness]:
    counts = [np.zeros((2, len(event.bins)), dtype=np.int64) for event in events]
    plotted: list[list[Floats]] = [[] for _ in events]
    stop_plotting = sampler.drawn + _MOST_PLOTTED
    for batch in sampler.batches(trials):
        for event, totals, values in zip(events, counts, plotted, strict=True):
            totals += [event.bins.count(outputs) for outputs in batch]
            if sampler.drawn <= stop_plotting or not values:
                values.append(np.array([event.bins.statistic(outputs) for outputs in batch]))
    plots = [
        histogram(event.bins.statistic.name, event.holds_for, *np.hstack(values))
        for event, values in zip(events, plotted, strict=True)
    ]
    return [
        _witness(events[0], "x", counts[0], plots[0], delta, risk),
        _witness(events[1], "x_prime", counts[1][::-1], plots[1], delta, risk),
    ]


def _witness(event: Event, likelier_on: str, counts: Ints, plot: Histogram, delta: float, risk: float) -> Witness:
    nested = np.cumsum(counts[:, event.order], axis=1)
    trials = int(nested[0, -1])
    likelier, rarer = nested[:, event.length - 1].tolist()
    floor, ceiling = probability_floor(likelier, trials, risk), probability_ceiling(rarer, trials, risk)
    return Witness(
        event=event,
        likelier_on=likelier_on,
        likelier_hits=likelier,
        rarer_hits=rarer,
        trials=trials,
        likelier_floor=floor,
        rarer_ceiling=ceiling,
        epsilon_lower=epsilon_shown(floor, ceiling, delta),
        epsilon_estimate=epsilon_shown(likelier / trials, rarer / trials, delta),
        nested_shares=nested / trials,
        histogram=plot,
    )
