"""Every name in fast/ that the audits of the paper's algorithms patch: to record a call, or to plant a bug."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from privmean.audits.recording.patching import Bug, all_like_first, altered, replaced
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper import adamean, call, meansafe
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.calibration import tight
from privmean.fast.paper.calibration.tight import adamean_rounds
from privmean.reference.psd import Mahalanobis

PLANNERS = [(call, "first_release"), (adamean, "first_release")]
"""Where the public calls hand over their list of rounds, as the second argument."""
ROUND = call, "covsafe_then_meansafe"
STEPS = [(meansafe, "topk"), (meansafe, "gaussian_release")]


def plans_scaled(**factors: float) -> Bug:
    """PRIVMEAN and ADAMEAN run with these fields of their plans multiplied, after the privacy check."""

    def scaled(plan: Plan) -> Plan:
        return replace(plan, **{name: factor * getattr(plan, name) for name, factor in factors.items()})

    @contextmanager
    def bug() -> Iterator[None]:
        with altered(tight, "plan", scaled)(), altered(tight, "adamean_rounds", lambda plans: [*map(scaled, plans)])():
            yield

    return bug


fixed_partition = replaced(call, "UniformPartition", lambda key, n, b: FixedPartition(np.arange(n).reshape(-1, b)))
budget_not_split = replaced(
    tight,
    "adamean_rounds",
    lambda n, d, budget: [tight.plan(adamean_rounds(n, d, budget)[0].n, d, budget)] * 4,
)
tests_share_their_noise = altered(call, "laplace", lambda z: all_like_first(z) if len(z) == 4 else z)
normal_reused = altered(call, "precise_normals", all_like_first)
bare_pseudoinverse = replaced(Mahalanobis, "off_column_space", lambda norm, rows: np.zeros(len(rows), np.bool_))
