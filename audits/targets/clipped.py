"""Audits of the clipped mean, which is a sequence of Gaussian mechanisms, each chosen from the answers before it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.findings import Claim, Evidence
from privmean.audits.targets.pairs import FAR, ClusterPair, FixedPair, Pair, degenerate_pairs
from privmean.audits.targets.releases import audit_call
from privmean.audits.targets.target import Run, Target, exact_white_box
from privmean.audits.whitebox.cells import Cells
from privmean.audits.whitebox.gaussians import line_cells
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import Query
from privmean.fast.clipped.ledger.rows import Rows
from privmean.fast.numerics.blocks import frozen

ROWS = 2000
CLAIM, SAMPLED_CLAIM = Claim(1.0, 1e-6), Claim(2.0, 0.01)


def cluster_pairs(n: int) -> dict[str, Pair]:
    return {
        "opposite": ClusterPair(name="a row clipped at opposite ends", n=n, row=FAR, replacement=-FAR),
        "near": ClusterPair(name="a row near the clipping radius", n=n, row=4.0, replacement=-2.0),
        "tail": ClusterPair(name="a row that joins a tail", n=n, row=-9.0, replacement=30.0, count=40, position=30.0),
    }


def hard_pairs() -> dict[str, Pair]:
    x = np.random.default_rng(0).standard_normal((ROWS, 3))
    x[0] = 9.0
    return {**cluster_pairs(ROWS), "gaussian": FixedPair("Gaussian rows", x, (-FAR,) * 3), **degenerate_pairs(ROWS)}


def answers_of(call: Callable[..., fast.Release], x: Floats, seed: int) -> list[tuple[Query, Answer]]:
    """Every noisy answer that the clipped mean obtains in one real call."""
    answers, ask = [], Ledger.ask

    def recording_ask(ledger: Ledger, query: Query, *rest: Any) -> Answer:
        answers.append((query, ask(ledger, query, *rest)))
        return answers[-1][1]

    with patch.object(Ledger, "ask", recording_ask):
        call(x, epsilon=CLAIM.epsilon, delta=CLAIM.delta, rng=seed)
    return answers


def step_cells(call: Callable[..., fast.Release], seed: int, pair: Pair) -> Cells:
    """The law along one run's sequence of queries, for an observer of every noisy answer.

    Gaussian steps add up to one Gaussian, shifted by the length of all their shifts in units of their noise.
    """
    x, x_prime = (Rows(frozen(table)) for table in pair.tables())
    shifts = (np.linalg.norm(q.total(x) - q.total(x_prime)) / a.sigma for q, a in answers_of(call, x.values, seed))
    return line_cells(math.hypot(*shifts), 1.0, 1.0)


def steps(run: Run) -> Evidence:
    law = partial(step_cells, fast.clipped_mean, int(run.rng.integers(2**63)))
    return exact_white_box(run, law, list(hard_pairs().values()), CLAIM)


def sampled(run: Run, pair: str) -> Evidence:
    return audit_call(run, fast.clipped_mean, hard_pairs()[pair], SAMPLED_CLAIM)


TARGETS = [
    Target("clipped/fast/steps", "The clipped mean's Gaussian steps", steps, 300),
    Target("clipped/fast/call", "fast.clipped_mean with a far row", partial(sampled, pair="opposite"), 1200),
    Target("clipped/fast/constant", "fast.clipped_mean on a constant column", partial(sampled, pair="constant"), 300),
]
