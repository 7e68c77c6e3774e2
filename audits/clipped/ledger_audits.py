"""The two audits that serve every call on a ledger: of its steps, exactly, and of all that it publishes."""

import re
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.clipped.laws import Calls, all_steps, one_query
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import Pair
from privmean.audits.targets.target import Run, black_box, exact_white_box

CLAIM, SAMPLED_CLAIM = Claim(1.0, 1e-6), Claim(2.0, 0.01)
KEYS = range(4)
"""All that the audited tables have."""
Audit = Callable[[Run], Evidence]


def one_call(**options: Any) -> Calls:
    def calls(x: Floats, claim: Claim, rng: np.random.Generator) -> list[Any]:
        estimator: Callable[..., Any] = fast.grouped_mean if "by" in options else fast.mean
        return [estimator(x, epsilon=claim.epsilon, delta=claim.delta, rng=rng, **options)]

    return calls


def steps(calls: Calls, pairs: Callable[[], Sequence[Pair]], query: str | None = None) -> Audit:
    def examine(run: Run) -> Evidence:
        law = partial(one_query, query) if query else all_steps
        return exact_white_box(run, partial(law, calls, CLAIM, int(run.rng.integers(2**63))), pairs(), CLAIM)

    return examine


def outputs(calls: Calls, pair: Callable[[], Pair]) -> Audit:
    def mechanism(x: Floats, size: int, rng: np.random.Generator) -> Floats:
        return np.array([np.concatenate([*map(published, calls(x, SAMPLED_CLAIM, rng))]) for _ in range(size)])

    def examine(run: Run) -> Evidence:
        inputs = f"{pair()}; y = (means, counts, intervals, margins, the keys' places, n, notes)"
        return black_box(run, mechanism, *pair().tables(), SAMPLED_CLAIM, inputs)

    return examine


def published(release: fast.Release | fast.GroupedRelease) -> Floats:
    """All of it that may depend on the rows, as finite numbers. Text, and which figures are not finite, are hashed."""
    margins, mean = release.margins, release.mean
    assert margins is not None
    assert mean is not None
    figures = np.hstack(
        [
            np.atleast_2d(mean),
            np.reshape(np.asarray(release.count), (-1, 1)),
            *np.atleast_2d(*release.interval(), margins.noise, margins.above, margins.below, margins.sampling),
            np.atleast_2d(margins.counts),
        ]
    )
    if isinstance(release, fast.GroupedRelease):
        places = [release.keys.index(key) if key in release.keys else -1 for key in KEYS]
        figures = np.append(np.vstack([figures, np.zeros(figures.shape[1])])[places], places)
    else:
        figures = np.append(figures, [release.noise_ratio or 0, release.n or 0])
    is_finite = np.isfinite(figures)
    notes = "\n".join(release.notes).encode()
    # Noisy numbers make each run's notes unique, so their wording is also hashed alone.
    hashes = [zlib.crc32(part) for part in (is_finite.tobytes(), notes, re.sub(rb"-?\d[\d.,e+-]*", b"", notes))]
    return np.append(np.where(is_finite, figures, 0.0), hashes)
