"""The conformance audit in the catalogue: on each method as it is, and with each bug that is planted in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from privmean.audits.conformance.audit import PROTOCOLS, conformance
from privmean.audits.findings import Claim, Evidence, from_departures
from privmean.audits.targets import planted
from privmean.audits.targets.target import Bug, Run, Target
from privmean.fast.ladder import call as ladder_call
from privmean.fast.ladder import core as ladder_core


def _examine(method: str, run: Run) -> Evidence:
    result = conformance(method, run.rng)
    claim = Claim(result.arguments.epsilon, result.arguments.delta)
    return from_departures(result.departures, claim, result.step, result.checks)


@contextmanager
def _in_the_public_call(bug: Bug) -> Iterator[None]:
    """The call has its own name for the selection's weights, which a bug planted in the core would not reach."""
    with bug(), patch.object(ladder_call, "selection_log_weights", ladder_core.selection_log_weights):
        yield


_HONEST = {
    method: Target(
        f"conformance/fast/{method}", f"Real runs of {method} follow its proof", partial(_examine, method), 0
    )
    for method in PROTOCOLS
}
TARGETS = [
    *_HONEST.values(),
    *(
        replace(
            bug,
            bug=partial(_in_the_public_call, bug.bug),
            name=f"conformance/{bug.name}",
            examine=_HONEST[method].examine,
            samples=0,
        )
        for bug in planted.TARGETS
        if (method := bug.name.split("/")[1]) in PROTOCOLS
    ),
]
