"""Audits of PRIVMEAN and ADAMEAN [DHK23, Algorithms 4 and 5]."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from privmean import fast
from privmean.audits.paper import laws
from privmean.audits.paper.pairs import hard_pairs
from privmean.audits.paper.plan import reference_parameters
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import FAR, ClusterPair, Pair, degenerate_pairs
from privmean.audits.targets.releases import audit_call
from privmean.audits.targets.target import Run, Target, sampled_white_box
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.calibration import paper, tight

# Bugs are planted in the module's attributes. Pairs are built from this original, which they do not reach.
from privmean.fast.paper.calibration.tight import plan as sound_plan
from privmean.reference.privmean import delta_argument, privmean_parameters

# Each n is somewhat above the least that the calibration takes, or that pays for a second round of ADAMEAN.
ROWS, CLAIM = 18_000, Claim(4.0, 1e-6)
SAMPLED_ROWS, SAMPLED_CLAIM = 25_000, Claim(2.0, 0.01)
ADAMEAN_ROWS = 150_000
# The paper's calibration is within reach only at a tiny B, which lets through only a constant table.
_PAPER_ROWS, _PAPER_B = 30_000, 0.1


def _white_box(run: Run, rounds: laws.Rounds, pairs: Sequence[Pair], claim: Claim) -> Evidence:
    return sampled_white_box(run, partial(laws.mixtures, rounds), pairs, claim)


def _pairs(plans: Sequence[Plan], names: Sequence[str]) -> list[ClusterPair]:
    """The pairs of these names, or all, for the first round, with rows enough for every round."""
    pairs = hard_pairs(plans[0])
    return [replace(pairs[name], n=max(plan.n for plan in plans)) for name in names or pairs]


def fast_privmean(run: Run, pairs: Sequence[str] = ()) -> Evidence:
    rounds = partial(laws.fast_rounds, [tight.plan(ROWS, 1, CLAIM.budget)])
    return _white_box(run, rounds, _pairs([sound_plan(ROWS, 1, CLAIM.budget)], pairs), CLAIM)


def fast_adamean(run: Run, pairs: Sequence[str] = ()) -> Evidence:
    plans = tight.adamean_rounds(ADAMEAN_ROWS, 1, CLAIM.budget)
    return _white_box(run, partial(laws.fast_rounds, plans), _pairs(plans, pairs), CLAIM)


def _reference_privmean(run: Run) -> Evidence:
    plan = tight.plan(ROWS, 1, CLAIM.budget)
    return _white_box(run, partial(laws.reference_rounds, [reference_parameters(plan)]), _pairs([plan], ()), CLAIM)


def _degenerate(run: Run, in_reference: bool) -> Evidence:
    plan = tight.plan(ROWS, 2, CLAIM.budget)
    pairs = degenerate_pairs(plan.n)
    if in_reference:
        rounds = partial(laws.reference_rounds, [reference_parameters(plan)])
        return _white_box(run, rounds, [pairs[name] for name in ("zeros", "line", "missing")], CLAIM)
    return _white_box(run, partial(laws.fast_rounds, [plan]), list(pairs.values()), CLAIM)


def _constant_edge(run: Run, rounds: laws.Rounds, n: int, limit: float, claim: Claim) -> Evidence:
    name = "a constant table at the edge of both abort tests"
    edge = ClusterPair(name=name, n=n, bulk=0.0, row=0.0, replacement=FAR, far=int(limit) + 12)
    return _white_box(run, rounds, [edge], claim)


def _fast_paper(run: Run) -> Evidence:
    plan = paper.plan(_PAPER_ROWS, 1, CLAIM.budget, _PAPER_B)
    return _constant_edge(run, partial(laws.fast_rounds, [plan]), plan.n, max(plan.m, plan.m_2), CLAIM)


def _reference_paper(run: Run) -> Evidence:
    p = privmean_parameters(
        _PAPER_ROWS, _PAPER_B, CLAIM.epsilon, delta_argument(_PAPER_ROWS, CLAIM.epsilon, CLAIM.delta)
    )
    return _constant_edge(run, partial(laws.reference_rounds, [p]), p.n, max(p.m, p.m_2), CLAIM)


def _reference_adamean(run: Run) -> Evidence:
    """Two rounds of the tight calibration: the paper's needs millions of rows for a second round."""
    plan = tight.plan(ROWS, 1, CLAIM.budget)
    rounds = partial(laws.reference_rounds, [reference_parameters(plan)] * 2)
    return _white_box(run, rounds, _pairs([plan], ["both edges"]), Claim(2 * CLAIM.epsilon, 2 * CLAIM.delta))


def sampled(run: Run, pair: str, call: Callable[..., fast.Release] = fast.privmean) -> Evidence:
    """A public call, on as many rows as its plan will use, so that the halves of the table are the ones it pairs."""
    degenerate = pair in degenerate_pairs(2)
    plan = sound_plan(SAMPLED_ROWS, 1 + degenerate, SAMPLED_CLAIM.budget)
    return audit_call(run, call, (degenerate_pairs(plan.n) if degenerate else hard_pairs(plan))[pair], SAMPLED_CLAIM)


TARGETS = [
    Target("privmean/fast/tight", "PRIVMEAN's fast core, tight calibration", fast_privmean, 400),
    Target("privmean/fast/paper", "PRIVMEAN's fast core, the paper's calibration", _fast_paper, 80),
    Target(
        "privmean/fast/degenerate", "The fast core on degenerate tables", partial(_degenerate, in_reference=False), 80
    ),
    Target("privmean/fast/call", "fast.privmean at the edge of a test", partial(sampled, pair="both edges"), 1500),
    Target("privmean/fast/constant", "fast.privmean on a constant column", partial(sampled, pair="constant"), 400),
    Target("privmean/reference/tight", "The reference PRIVMEAN, tight calibration", _reference_privmean, 48),
    Target("privmean/reference/paper", "The reference PRIVMEAN, the paper's calibration", _reference_paper, 32),
    Target(
        "privmean/reference/degenerate",
        "The reference PRIVMEAN where a rank changes or a cell is missing",
        partial(_degenerate, in_reference=True),
        32,
    ),
    Target("adamean/fast/tight", "ADAMEAN's rounds on the fast core", fast_adamean, 64),
    Target(
        "adamean/fast/call",
        "fast.adamean at the edge of a test",
        partial(sampled, pair="both edges", call=fast.adamean),
        600,
    ),
    Target("adamean/reference/tight", "The reference ADAMEAN's loop", _reference_adamean, 32),
]
