"""The planted bugs, and the conformance audit: on each method as it is, and with each of those bugs."""

from dataclasses import replace
from functools import partial

from privmean.audits.clipped import planted as clipped
from privmean.audits.ladder import planted as ladder
from privmean.audits.paper import planted as paper
from privmean.audits.regression.conform import PROTOCOLS, conformance
from privmean.audits.targets.findings import Claim, Evidence, from_departures
from privmean.audits.targets.target import Run, Target


def _examine(method: str, run: Run) -> Evidence:
    result = conformance(method, run.rng)
    claim = Claim(result.arguments.epsilon, result.arguments.delta)
    return from_departures(result.departures, claim, result.step, result.checks)


PLANTED = [*ladder.TARGETS, *paper.TARGETS, *clipped.TARGETS]
_HONEST = {
    method: Target(
        f"conformance/fast/{method}", f"Real runs of {method} follow its proof", partial(_examine, method), 0
    )
    for method in PROTOCOLS
}
TARGETS = [
    *PLANTED,
    *_HONEST.values(),
    *(
        replace(bug, name=f"conformance/{bug.name}", examine=_HONEST[method].examine, samples=0)
        for bug in PLANTED
        if (method := bug.name.split("/")[1]) in PROTOCOLS
    ),
]
