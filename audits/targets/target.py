"""A named audit, and the three ways to run one."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.pair.audit import audit
from privmean.audits.pair.sampling import Mechanism
from privmean.audits.recording.patching import Bug
from privmean.audits.targets.climbing import worst_pair
from privmean.audits.targets.findings import Claim, Evidence, Finding, from_audit, from_cells, from_mixtures
from privmean.audits.targets.pairs import Pair
from privmean.audits.whitebox.cells import Cells
from privmean.audits.whitebox.mixtures import Mixture, mixture_loss

_SCREENING_DRAWS = 8


@dataclass(frozen=True)
class Run:
    """`samples` is the runs per input (black box), the search steps (exact) or the noise draws (sampled)."""

    samples: int
    rng: np.random.Generator
    confidence: float = 0.95
    progress: bool = False


@dataclass(frozen=True)
class Target:
    name: str
    summary: str
    examine: Callable[[Run], Evidence]
    samples: int
    known_broken: bool = False
    bug: Bug = nullcontext

    def run(self, seed: int, samples: int | None = None, confidence: float = 0.95, progress: bool = False) -> Finding:
        """The result depends on the seed and the name, and not on which other targets run."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        with self.bug():
            evidence = self.examine(Run(self.samples if samples is None else samples, rng, confidence, progress))
        return Finding(self.name, self.summary, self.known_broken, evidence)


Planted = tuple[str, str, Bug, Callable[[Run], Evidence], int]
"""A bug's name and summary, the bug, and the audit that is best placed to see it, with its samples."""


def planted_in(estimator: str, bugs: Sequence[Planted]) -> list[Target]:
    return [
        Target(f"planted/{estimator}/{name}", f"Planted in {estimator}: {summary}", examine, samples, True, bug)
        for name, summary, bug, examine, samples in bugs
    ]


def black_box(
    run: Run, mechanism: Mechanism, x: object, x_prime: object, claim: Claim, inputs: str, low_bits: bool = True
) -> Evidence:
    result = audit(
        mechanism,
        x,
        x_prime,
        samples=run.samples,
        delta=claim.delta,
        confidence=run.confidence,
        rng=run.rng,
        low_bits=low_bits,
        progress=run.progress,
    )
    return from_audit(result, claim, inputs)


def exact_white_box(run: Run, law: Callable[[Pair], Cells], pairs: Sequence[Pair], claim: Claim) -> Evidence:
    """The privacy curve of the worst pair found, for a mechanism whose law can be written down."""
    worst = worst_pair(pairs, lambda pair: law(pair).epsilon(claim.delta), run.samples, run.rng, run.progress)
    return from_cells(law(worst), claim, str(worst), len(pairs) + run.samples)


def sampled_white_box(
    run: Run, law: Callable[[Pair, int, int], tuple[Mixture, Mixture]], pairs: Sequence[Pair], claim: Claim
) -> Evidence:
    """`law(pair, draws, seed)` gives both inputs' mixtures. A pair is chosen on few draws, judged on fresh ones."""
    if run.samples < _SCREENING_DRAWS:
        raise ArgumentError(f"samples must be at least {_SCREENING_DRAWS}, not {run.samples}")
    screening_seed, judging_seed = run.rng.integers(2**63, size=2).tolist()

    def screen(pair: Pair) -> float:
        return mixture_loss(
            *law(pair, _SCREENING_DRAWS, screening_seed), claim.delta, run.confidence, run.rng
        ).epsilon_low

    steps = run.samples // _SCREENING_DRAWS
    worst = worst_pair(pairs, screen, steps, run.rng, run.progress) if len(pairs) > 1 else pairs[0]
    loss = mixture_loss(*law(worst, run.samples, judging_seed), claim.delta, run.confidence, run.rng)
    return from_mixtures(loss, claim, str(worst), run.samples)
