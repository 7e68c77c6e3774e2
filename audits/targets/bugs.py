"""Bugs to plant in the real fast path. Each is a patch that lasts as long as its context."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from privmean.audits.targets.target import Bug
from privmean.fast.ladder import call as ladder_call
from privmean.fast.ladder import core as ladder_core
from privmean.fast.ladder.calibration import ACCEPT_BITS, accept_probability
from privmean.fast.noise.gaussian import gaussian_release
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper import call as privmean_call
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.calibration import tight
from privmean.fast.paper.calibration.tight import adamean_rounds

_CERTAIN = 1 << ACCEPT_BITS


def replaced(owner: object, name: str, replacement: object) -> Bug:
    return partial(patch.object, owner, name, replacement)


def altered(owner: object, name: str, change: Callable[[Any], object]) -> Bug:
    """The function `name` of a module, with its result passed through `change`."""
    original = getattr(owner, name)
    return replaced(owner, name, lambda *arguments: change(original(*arguments)))


def all_like_first(values: Any) -> Any:
    """One noise value where each should have its own."""
    return np.full(len(values), values[0])


def ladder_noise_times(factor: float) -> Bug:
    return replaced(
        ladder_core,
        "gaussian_release",
        lambda mean, root, exponents, scale, normals: gaussian_release(mean, root, exponents, factor * scale, normals),
    )


ladder_noise_reused = replaced(
    ladder_core,
    "gaussian_release",
    lambda mean, root, exponents, scale, normals: gaussian_release(
        mean, root, exponents, scale, all_like_first(normals)
    ),
)
ladder_test_skipped = replaced(ladder_core, "accept_probability", lambda score, p: _CERTAIN)
ladder_test_without_noise = replaced(ladder_core, "accept_probability", lambda score, p: _CERTAIN * (score <= p.K // 2))
ladder_test_off_by_one = replaced(ladder_core, "accept_probability", lambda score, p: accept_probability(score - 1, p))


@contextmanager
def ladder_selection_sharpened() -> Iterator[None]:
    """The public call has its own name for the weights."""
    core, call = (
        altered(owner, "selection_log_weights", lambda logs: 2 * logs) for owner in (ladder_core, ladder_call)
    )
    with core(), call():
        yield


def plans_scaled(**factors: float) -> Bug:
    """PRIVMEAN and ADAMEAN run with these fields of their plans multiplied, after the privacy check."""

    def scaled(plan: Plan) -> Plan:
        return replace(plan, **{name: factor * getattr(plan, name) for name, factor in factors.items()})

    @contextmanager
    def bug() -> Iterator[None]:
        with altered(tight, "plan", scaled)(), altered(tight, "adamean_rounds", lambda plans: [*map(scaled, plans)])():
            yield

    return bug


fixed_partition = replaced(
    privmean_call, "UniformPartition", lambda key, n, b: FixedPartition(np.arange(n).reshape(-1, b))
)
budget_not_split = replaced(
    tight,
    "adamean_rounds",
    lambda n, d, budget: [tight.plan(adamean_rounds(n, d, budget)[0].n, d, budget)] * 4,
)
tests_share_their_noise = altered(privmean_call, "laplace", lambda z: all_like_first(z) if len(z) == 4 else z)
