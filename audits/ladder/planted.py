"""Bugs planted in the ladder.

The audits of outputs miss `scale-0.9`, because the worst pair that they find reaches only 73% of the draw's share.
"""

from functools import partial

from privmean.audits.ladder import patches, targets
from privmean.audits.targets.target import Planted, planted_in

_LADDER: list[Planted] = [
    (
        "no-gaussian",
        "the call draws zeros for normals",
        patches.no_gaussian,
        partial(targets.sampled, pair="row"),
        120,
    ),
    ("scale-0.5", "the Gaussian's scale is halved", patches.noise_times(0.5), targets.draw, 30),
    ("scale-0.7", "the Gaussian's scale is cut by 30%", patches.noise_times(0.7), targets.draw, 60),
    ("scale-0.9", "the Gaussian's scale is cut by 10%", patches.noise_times(0.9), targets.draw, 150),
    ("normal-reused", "all columns share one normal", patches.noise_reused, targets.degenerate_draw, 0),
    ("test-skipped", "the test always accepts", patches.test_skipped, targets.draw, 0),
    ("no-test-noise", "the test is a plain threshold", patches.test_without_noise, targets.accept_test, 0),
    ("test-off-by-one", "the test can accept a score of K", patches.test_off_by_one, targets.draw, 0),
    (
        "selection-scale-0.5",
        "the selection's noise is halved",
        patches.selection_sharpened,
        targets.selection,
        30,
    ),
]
TARGETS = planted_in("ladder", _LADDER)
