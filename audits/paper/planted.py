"""Bugs planted in PRIVMEAN and ADAMEAN.

The audits of outputs miss these:

- `scale-0.1`, because a row at the threshold moves the mean by a seventieth of the proof's bound.
- `test-scale-0.5`, because the abort tests get about a quarter of ε, and twice that still fits in the claim.
- `pair-test-skipped` and `group-test-skipped`, because no pair that they find exploits the missing test.
- `laplace-reused`, because the black box has only 600 runs.
- `budget-not-split`, because the first round that releases ends the run.
"""

import math
from collections.abc import Callable
from functools import partial

from privmean.audits.paper import patches, targets
from privmean.audits.paper.patches import plans_scaled
from privmean.audits.targets.findings import Evidence
from privmean.audits.targets.target import Planted, Run, planted_in


def _privmean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(targets.fast_privmean, pairs=pairs)


def _adamean_on(*pairs: str) -> Callable[[Run], Evidence]:
    return partial(targets.fast_adamean, pairs=pairs)


_PRIVMEAN: list[Planted] = [
    ("no-gaussian", "the Gaussian is dropped", plans_scaled(sigma_n=0), _privmean_on("row"), 32),
    ("scale-0.001", "the Gaussian's scale is a thousandth", plans_scaled(sigma_n=0.001), _privmean_on(), 32),
    ("scale-0.1", "the Gaussian's scale is a tenth", plans_scaled(sigma_n=0.1), _privmean_on(), 96),
    ("no-pair-noise", "COVSAFE prunes without noise", plans_scaled(sigma_z=0, sigma_0=0), _privmean_on("cluster"), 32),
    ("no-group-noise", "MEANSAFE prunes without noise", plans_scaled(sigma_1=0, sigma_2=0), _privmean_on("groups"), 32),
    ("no-pair-test-noise", "COVSAFE's test has no noise", plans_scaled(w_c=0), _privmean_on("pair edge"), 32),
    ("no-group-test-noise", "MEANSAFE's test has no noise", plans_scaled(w_m=0), _privmean_on("group edge"), 32),
    ("test-scale-0.5", "both tests' noise is halved", plans_scaled(w_c=0.5, w_m=0.5), _privmean_on(), 96),
    ("test-scale-0.1", "both tests' noise is a tenth", plans_scaled(w_c=0.1, w_m=0.1), _privmean_on(), 96),
    ("pair-test-skipped", "COVSAFE never aborts", plans_scaled(m=math.inf), _privmean_on(), 96),
    ("group-test-skipped", "MEANSAFE never aborts", plans_scaled(m_2=math.inf), _privmean_on(), 96),
    ("fixed-partition", "the groups are consecutive rows", patches.fixed_partition, _privmean_on("block"), 32),
    (
        "normal-reused",
        "all columns share one normal",
        patches.normal_reused,
        partial(targets.sampled, pair="constant"),
        1200,
    ),
    (
        "laplace-reused",
        "the tests and the shared noises use one Laplace value",
        patches.tests_share_their_noise,
        partial(targets.sampled, pair="both edges"),
        600,
    ),
]
_ADAMEAN: list[Planted] = [
    ("no-gaussian", "the Gaussian is dropped", plans_scaled(sigma_n=0), _adamean_on("row"), 8),
    ("no-test-noise", "the tests have no noise", plans_scaled(w_c=0, w_m=0), _adamean_on("pair edge"), 8),
    ("fixed-partition", "the groups are consecutive rows", patches.fixed_partition, _adamean_on("block"), 8),
    (
        "budget-not-split",
        "each of four rounds spends the whole budget",
        patches.budget_not_split,
        _adamean_on("pair edge"),
        24,
    ),
]
TARGETS = [*planted_in("privmean", _PRIVMEAN), *planted_in("adamean", _ADAMEAN)]
