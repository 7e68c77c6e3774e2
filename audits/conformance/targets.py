"""The conformance audit in the catalogue: on each method as it is, and with each bug that is planted in it."""

from dataclasses import replace
from functools import partial

from privmean.audits.conformance.audit import PROTOCOLS, conformance
from privmean.audits.findings import Claim, Evidence, from_departures
from privmean.audits.targets import planted
from privmean.audits.targets.target import Run, Target


def _examine(method: str, run: Run) -> Evidence:
    result = conformance(method, run.rng)
    claim = Claim(result.arguments.epsilon, result.arguments.delta)
    return from_departures(result.departures, claim, result.step, result.checks)


_HONEST = {
    method: Target(
        f"conformance/fast/{method}", f"Real runs of {method} follow its proof", partial(_examine, method), 0
    )
    for method in PROTOCOLS
}
TARGETS = [
    *_HONEST.values(),
    *(
        replace(bug, name=f"conformance/{bug.name}", examine=_HONEST[method].examine, samples=0)
        for bug in planted.TARGETS
        if (method := bug.name.split("/")[1]) in PROTOCOLS
    ),
]
