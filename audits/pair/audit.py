"""The black-box audit: learn statistics on one part of the samples, choose events on a second, judge on the third."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from privmean.audits.arrays import Bools, Floats, Ints
from privmean.audits.evidence.arguments import require
from privmean.audits.evidence.bounds import epsilon_shown, probability_ceiling, probability_floor, promise
from privmean.audits.evidence.events import Event, Form, Statistic
from privmean.audits.evidence.fitting import binned, joint, single, varying
from privmean.audits.evidence.histogram import Histogram, histogram
from privmean.audits.evidence.intervals import Intervals
from privmean.audits.evidence.outcomes import is_fact
from privmean.audits.pair.sampling import Mechanism, Sampler, as_matrix, as_sample

_LEARNING_SHARE, _MOST_LEARNING_CELLS = 0.1, 2**21
_CHOOSING_SHARE, _MOST_CHOOSING_CELLS = 0.2, 2**24
_MOST_PLOTTED, _LEAST_RUNS_TO_BIN = 200_000, 100
# There are many more inner and scattered events than tails, so one of them has to win by more.
_EXTRA_CAUTION = 1.7
_LOW_BITS: tuple[Form, ...] = ("lowest bit", "last byte")
# Two directions, and in each a floor on one probability and a ceiling on the other.
_CONFIDENCE_BOUNDS = 4


@dataclass(frozen=True, eq=False, repr=False)
class OutputEvent:
    """Call it on outputs to learn which lie in it, and print it to read it."""

    event: Event

    def __call__(self, outputs: ArrayLike) -> Bools:
        return self.event(as_sample(as_matrix(outputs)))

    def __repr__(self) -> str:
        return str(self.event)


@dataclass(frozen=True, eq=False)
class Witness:
    """An event that was expected to be likelier on one input, and how often it held on samples it had never seen.

    Attributes:
        event: The event. Print it to read it, or call it on outputs to learn which lie in it.
        likelier_on: "x" or "x_prime".
        likelier_hits: How often it held on that input.
        rarer_hits: How often it held on the other.
        trials: The number of samples of each.
        likelier_floor: A lower confidence bound on its probability on the first.
        rarer_ceiling: An upper one on the other.
        epsilon_lower: The lower bound on ε that these two give.
        epsilon_estimate: The same without the margin for chance.
        nested_shares: The frequencies, on both inputs, of a chain of smaller and larger events.
        histogram: The outputs on both inputs, for a picture.
    """

    event: OutputEvent
    likelier_on: str
    likelier_hits: int
    rarer_hits: int
    trials: int
    likelier_floor: float
    rarer_ceiling: float
    epsilon_lower: float
    epsilon_estimate: float
    nested_shares: Floats = field(repr=False)
    histogram: Histogram = field(repr=False)


@dataclass(frozen=True, eq=False)
class Audit:
    """What the samples of `audit` show about ε at the given δ.

    Attributes:
        epsilon_lower: A lower bound on the mechanism's ε. It is too high with probability at most 1 - confidence.
        epsilon_estimate: The witness's own ε, without the margin for chance. It is infinite if the event never held on
            the other input.
        epsilon_ceiling: The most that these samples could show, which is about log(samples) - 1.8 at 95%.
        delta: The δ that was given.
        confidence: The confidence that was asked for. It covers both witnesses together.
        samples: The number of runs on each input.
        witness: The `Witness` behind `epsilon_lower`.
        reverse_witness: The best one in the other direction.
    """

    epsilon_lower: float
    epsilon_estimate: float
    epsilon_ceiling: float
    delta: float
    confidence: float
    samples: int
    witness: Witness
    reverse_witness: Witness = field(repr=False)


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
    """Bound the ε of a mechanism from below, by running it on two inputs that you chose.

    Args:
        mechanism: A function `mechanism(data, size, rng)` that returns `size` independent outputs, as an array of shape
            (size,) or (size, k). NaN stands for no answer. `rng` is a NumPy Generator, which Numba kernels accept.
        x: One input. It is passed on untouched.
        x_prime: The other. That the two are neighbours is your claim.
        samples: The number of outputs to draw on each input, at least 20. They are streamed, so 1e8 fit in memory. An
            event rarer than 1/samples cannot be seen.
        delta: The δ at which to bound ε.
        confidence: How sure the bound must be.
        rng: A seed or a generator, to repeat the audit.
        low_bits: Whether to look at the last bits of each output. Noise that is added in plain float64 leaks through
            them, so pass False to audit the algorithm alone.
        progress: Whether to show a progress bar.

    Returns:
        An `Audit`, whose `epsilon_lower` is the bound.

    Raises:
        ValueError: An argument is out of range, or the mechanism did not return `size` rows of numbers.
        TypeError: An argument has a type that cannot be used.

    Example:
        >>> from privmean import audits
        >>> def laplace(data, size, rng):
        ...     return data + rng.laplace(size=size)
        >>> result = audits.audit(laplace, 0.0, 1.0, samples=100_000, low_bits=False, rng=0)
        >>> 0.9 < result.epsilon_lower < 1
        True

    Method:
        An event with probabilities p and q on the two inputs shows that ε ≥ log((p - δ) / q). The samples are split, so
        that choosing the event cannot bias its measurement. A tenth of them suggest candidate events, and a fifth
        choose the best in each direction. The rest judge those two, by four Clopper–Pearson bounds.
    """
    if not callable(mechanism):
        raise TypeError(f"mechanism must be callable as mechanism(data, size, rng), not {type(mechanism).__name__}")
    require(samples=samples, delta=delta, confidence=confidence)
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


def _learn(sampler: Sampler, count: int, low_bits: bool) -> list[Intervals]:
    """The candidates, simplest first."""
    batches = zip(*sampler.batches(count, _MOST_LEARNING_CELLS), strict=True)
    samples = [as_sample(np.vstack(side)) for side in batches]
    with np.errstate(all="ignore"):
        names, first, second = varying(samples[0], samples[1], tolerance=0)
        # A number that did not vary in these few runs may do so later.
        numbers = [name for name in samples[0].places if not is_fact(name)]
        columns = dict.fromkeys([*names, *numbers])
        fitted = [one for name in columns for one in single(name, samples[0].select([name])[:, 0])]
        fitted += [(Statistic(form, [name]), True) for name in numbers * low_bits for form in _LOW_BITS]
        fitted += joint(names, first, second, fine=True)
        candidates, scattered = [], []
        for statistic, two_sided in fitted:
            values = [*map(statistic, samples)]
            candidates.append(intervals := Intervals(statistic, values, two_sided, fine=True))
            if two_sided and len(first) >= _LEAST_RUNS_TO_BIN:
                scores = binned(statistic, intervals.edges, intervals.below(values))
                scattered.append(Intervals(scores, [*map(scores, samples)], False, fine=True))
    return candidates + scattered


def _choose(
    sampler: Sampler, count: int, candidates: Sequence[Intervals], delta: float
) -> list[tuple[Event, Intervals]]:
    """The most promising event that is likelier on x, and the one for x_prime."""
    counts, start = [np.zeros((2, len(intervals.edges)), dtype=np.int64) for intervals in candidates], sampler.drawn
    for batch in sampler.batches(count, _MOST_CHOOSING_CELLS):
        samples = [*map(as_sample, batch)]
        for intervals, below in zip(candidates, counts, strict=True):
            below += intervals.below([*map(intervals.statistic, samples)])
    runs, options = sampler.drawn - start, list[list[tuple[float, int, Intervals]]]([[], []])
    for intervals, below in zip(candidates, counts, strict=True):
        hits = intervals.hits(below, runs)
        caution = np.where(intervals.is_inner | bool(intervals.statistic.scores), _EXTRA_CAUTION, 1.0)
        for side, scores in zip(options, promise(hits, hits[::-1], runs, delta, caution), strict=True):
            best = int(np.argmax(scores - intervals.awkwardness))
            side.append((scores[best], best, intervals))
    chosen = [max(side, key=lambda option: option[0]) for side in options]
    return [(intervals.event(best), intervals) for _, best, intervals in chosen]


def _judge(
    sampler: Sampler, trials: int, chosen: Sequence[tuple[Event, Intervals]], delta: float, risk: float
) -> list[Witness]:
    chains = [_Chain(event, intervals.edges) for event, intervals in chosen]
    for batch in sampler.batches(trials):
        samples = [*map(as_sample, batch)]
        for chain in chains:
            chain.add(np.array([*map(chain.event.statistic, samples)]))
    return [_witness(chain, likelier, trials, delta, risk) for likelier, chain in enumerate(chains)]


class _Chain:
    """Counts an event on both inputs, and with it a chain of smaller and larger ones."""

    def __init__(self, event: Event, edges: Floats) -> None:
        self.event, self.hits, self.plotted = event, np.zeros(2, dtype=np.int64), np.empty((2, 0))
        self._edges = np.union1d(edges, [event.low, math.nextafter(event.high, math.inf)])
        self._bins = np.zeros((2, len(self._edges)), dtype=np.int64)

    def add(self, values: Floats) -> None:
        self.hits += self.event.holds_for(values).sum(axis=1)
        # NaN sorts last, so the last bin is ⊥.
        self._bins += [np.diff(np.searchsorted(np.sort(side), self._edges), append=len(side)) for side in values]
        if self.plotted.shape[1] < _MOST_PLOTTED:
            self.plotted = np.hstack([self.plotted, values])

    def nested(self) -> Ints:
        """The interval grows from its infinite end, or else from its middle."""
        low, high = np.searchsorted(self._edges, [self.event.low, self.event.high], side="right") - 1
        last = len(self._edges) - 2
        origin = 0 if low == 0 else last if high >= last else (low + high) / 2
        order = np.append(np.argsort(np.abs(np.arange(last + 1) - origin)), last + 1)
        return np.cumsum(self._bins[:, order[::-1] if self.event.outside else order], axis=1)


def _witness(chain: _Chain, side: int, trials: int, delta: float, risk: float) -> Witness:
    event, order = chain.event, [side, 1 - side]
    likelier, rarer = chain.hits[order].tolist()
    floor, ceiling = probability_floor(likelier, trials, risk), probability_ceiling(rarer, trials, risk)
    return Witness(
        event=OutputEvent(event),
        likelier_on=("x", "x_prime")[side],
        likelier_hits=likelier,
        rarer_hits=rarer,
        trials=trials,
        likelier_floor=floor,
        rarer_ceiling=ceiling,
        epsilon_lower=epsilon_shown(floor, ceiling, delta),
        epsilon_estimate=epsilon_shown(likelier / trials, rarer / trials, delta),
        nested_shares=chain.nested()[order] / trials,
        histogram=histogram(event, *chain.plotted),
    )
