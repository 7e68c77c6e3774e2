"""Real ways to lose privacy: the paper as printed, and plain floating point. An auditor must catch them all."""

from dataclasses import replace
from functools import partial

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.paper import topk
from privmean.audits.paper.patches import bare_pseudoinverse
from privmean.audits.paper.plan import reference_parameters
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import FAR, FixedPair, degenerate_pairs
from privmean.audits.targets.releases import audit_single
from privmean.audits.targets.target import Run, Target
from privmean.fast.paper.calibration import tight
from privmean.reference.adamean import adamean
from privmean.reference.privmean import covsafe_then_meansafe
from privmean.reference.sampling import sample_noise, sampler

# The reference is slow, so it gets few rows, and a B at which they are covered.
_FEW_ROWS, _SMALL_B, _SMALL_CLAIM = 3500, 200.0, Claim(2.0, 0.01)


def _printed_adamean(run: Run) -> Evidence:
    """The printed noise scale underflows once B√e > n (erratum 4). B starts at d, so a wide table starts there."""
    claim, n, d = Claim(1.0, 1e-3), 120, 80
    x = np.zeros((n, d))
    x[: n // 2, 0] = 1.0

    def single(x: Floats, rng: np.random.Generator) -> Floats | None:
        return adamean(x, claim.epsilon, claim.delta, sampler(rng), printed=True)[0]

    pair = FixedPair(f"a 0/1 column beside {d - 1} columns of zeros", x, (FAR, *x[0, 1:]))
    return audit_single(run, single, pair, claim)


def _reference_privmean(run: Run, pair: str) -> Evidence:
    """The corrected reference in float64. Both columns are made constant, which is all that a small B lets through."""
    plan = tight.plan(_FEW_ROWS, 2, _SMALL_CLAIM.budget, _SMALL_B)
    parameters, chosen = reference_parameters(plan), degenerate_pairs(plan.n)[pair]

    def single(x: Floats, rng: np.random.Generator) -> Floats | None:
        return covsafe_then_meansafe(x, parameters, sample_noise(parameters, 2, rng))[0]

    return audit_single(run, single, replace(chosen, x=np.abs(chosen.x)), _SMALL_CLAIM)


_known = partial(Target, known_broken=True)
TARGETS = [
    _known(
        "known/printed-topk",
        "TOPk at the printed scale: a vectorised stand-in",
        partial(topk.examine, batch=topk.stand_in_batch, scale=topk.PRINTED_SCALE),
        10_000_000,
    ),
    _known(
        "known/printed-topk-reference",
        "TOPk at the printed scale: the reference",
        partial(topk.examine, batch=topk.reference_batch, scale=topk.PRINTED_SCALE),
        200_000,
    ),
    _known("known/printed-adamean", "ADAMEAN as printed, which releases without noise", _printed_adamean, 800),
    _known(
        "known/bare-pseudoinverse",
        "PRIVMEAN with a norm that is finite off the column space",
        partial(_reference_privmean, pair="zeros"),
        200,
        bug=bare_pseudoinverse,
    ),
    _known(
        "known/float64-privmean",
        "PRIVMEAN in plain float64, on a constant column",
        partial(_reference_privmean, pair="constant"),
        200,
    ),
]
