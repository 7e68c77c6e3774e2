"""The ladder mean as a function of the peel and the noise (docs/proofs/ladder.md)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from privmean.fast.ladder.calibration import LadderParameters, accept_probability
from privmean.fast.ladder.menu import Menu
from privmean.fast.ladder.peel import Peel
from privmean.fast.noise.gaussian import exact_values, gaussian_release
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import Moments
from privmean.fast.tables.table import Table


@dataclass(frozen=True)
class LadderTranscript:
    """Only `output` is private. Where the test declines, everything but the score is None."""

    score: int
    peeled_weights: Floats | None = None
    moments: Moments | None = None
    output: Floats | None = None


def peel_for(table: Table, menu: Menu) -> Peel:
    """A peel deep enough for every entry of the menu."""
    return Peel(table, floor=menu.floor, top=float(menu.u.max()), limit=menu.rows_to_peel)


def pruning_score(depths: Floats, u: float, spacing: float, N: int, cap: int) -> int:
    """The least ℓ below `cap` whose rung leaves out at most N + ℓ rows, or `cap`. `depths` must be increasing."""
    rungs = np.arange(cap)
    passes = np.searchsorted(depths, u - rungs * spacing) <= N + rungs
    return int(np.argmax(passes)) if passes.any() else cap


def selection_log_weights(peel: Peel, menu: Menu) -> Floats:
    """The exponential mechanism's weights over the menu's entries."""
    entries = zip(menu.u, menu.spacing, menu.N, strict=True)
    pruning = np.array([pruning_score(peel.depths, u, spacing, N, menu.score_cap) for u, spacing, N in entries])
    scores = np.maximum(pruning[:, None], peel.pool.missing - menu.M)
    log_prior = np.where(menu.allowed, menu.log_prior[:, None], -np.inf)
    log_weights: Floats = log_prior + menu.missing_log_prior - menu.selection_epsilon / 2 * scores
    return log_weights


def ladder(peel: Peel, parameters: LadderParameters, uniform: int, normals: Sequence[Fraction]) -> LadderTranscript:
    """Test, weigh and draw. `uniform` has ACCEPT_BITS random bits, and `normals` are d standard normal variates."""
    u, spacing, K, J = parameters.u, parameters.spacing, parameters.K, parameters.J
    score = max(pruning_score(peel.depths, u, spacing, parameters.N, K), peel.pool.missing - parameters.M)
    score = min(score, K)
    if uniform >= accept_probability(score, parameters):
        return LadderTranscript(score)

    rising_rungs = u - np.arange(K + J - 1, K - 1, -1) * spacing
    weights = np.searchsorted(rising_rungs, peel.depths, side="right") / J
    with np.errstate(all="ignore"):
        moments = peel.moments(weights)
        frame = Frame(moments)
        total_weight, *sums = exact_values(moments.sums[:, 0])
        # The lower right block of M's Cholesky factor is that of the scatter about the mean.
        root = frame.root[:, 1:, 1:] * ~frame.empty[1:]
        output = gaussian_release(
            [value / total_weight for value in sums], root, frame.exponents, parameters.c, normals
        )
    return LadderTranscript(score, weights, moments, output)
