"""Runs of COVSAFE and MEANSAFE with noise chosen to sit on each threshold.

Random noise seldom comes near one, so a threshold or a test that is slightly wrong would pass a plain replay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.paper.groups import Groups
from privmean.audits.paper.partitions import partition_checks
from privmean.audits.paper.pruning import covariance, log_norms, prune_pairs
from privmean.audits.paper.replay import round_checks
from privmean.audits.paper.rounds import Round, rounds_on, run_round
from privmean.audits.recording.checks import PLAN, Check, holds
from privmean.audits.recording.gaussian import Shape
from privmean.audits.recording.recording import Recording
from privmean.fast.noise.keyed import CHUNK, KeyedNoise
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.privmean import Noise
from privmean.reference.allowances import leverage_error

_TEST_MARGIN = 1e-9
_CROWD = 0.1


def probes(recording: Recording, x: Floats, rng: np.random.Generator) -> Iterator[Check]:
    noted = rounds_on(recording.tape)[0]
    plan = noted.plan
    yield _keyed_noise_check(noted, rng)
    again = recording.method.record(recording.table, recording.arguments, int(rng.integers(2**63)))
    yield from partition_checks(noted.noise.partition, rounds_on(again.tape)[0].noise.partition, plan.n, plan.b)

    def probe(name: str, plan: Plan, noise: Noise) -> tuple[Round, list[Check]]:
        rerun = run_round(recording.table, plan, noise)
        return rerun, [replace(check, name=f"with {name}: {check.name}") for check in round_checks(rerun, x, None)]

    for name, variant, noise, tries_tests in _rigged(noted, x[: plan.n], rng):
        rerun, checks = probe(name, variant, noise)
        yield from checks
        if tries_tests and rerun.run.meansafe is not None:
            w_cov, w_mean = len(rerun.run.covsafe.removed) - plan.m, len(rerun.run.meansafe.removed) - plan.m_2
            passing = replace(noise, w_cov=w_cov + _TEST_MARGIN, w_mean=w_mean + _TEST_MARGIN)
            for edge, edge_noise in {
                "both tests just passed": passing,
                "COVSAFE's test just failed": replace(passing, w_cov=w_cov - _TEST_MARGIN),
                "MEANSAFE's test just failed": replace(passing, w_mean=w_mean - _TEST_MARGIN),
            }.items():
                yield from probe(f"{name} and {edge}", variant, edge_noise)[1]


def _keyed_noise_check(noted: Round, rng: np.random.Generator) -> Check:
    """Passes read the pairs' noise by slices and by lists of places. A longer table would read further."""
    z = noted.noise.z
    count = max(len(noted.z), 3 * CHUNK) if isinstance(z, KeyedNoise) else len(noted.z)
    whole, places = z[0:count], np.sort(rng.choice(count, 200, replace=False))
    parts: list[slice | Ints] = [places, *(slice(start, stop) for start, stop in pairwise(places[::40].tolist()))]
    is_same = all(np.array_equal(z[part], whole[part]) for part in parts)
    return holds(PLAN, "a pair's noise is the same however it is read", is_same)


def _rigged(noted: Round, x: Floats, rng: np.random.Generator) -> Iterator[tuple[str, Plan, Noise, bool]]:
    """A name, a plan, noise under which both tests pass, and whether to try the tests' edges from there."""
    plan, members = noted.plan, noted.partition.completed()
    noise = replace(noted.noise, z=noted.z, partition=FixedPartition(members), w_cov=plan.n, w_mean=plan.n)
    pruned = prune_pairs(x, plan.B_c, noted.z, noise.z_0, None)
    kept = np.flatnonzero(~pruned.removed)
    D = Groups(x, members, Shape(covariance(x, pruned)), kept, None).meansafe(noted)[1].D
    # How much more noise each pair and group could take before it is pruned.
    pair_room = np.full(len(noted.z), np.nan)
    pair_room[kept] = math.log(plan.B_c) - log_norms(x, pruned.removed) - noted.z[kept] - noise.z_0
    group_room = math.log(math.sqrt(plan.B_m) / 4) - D - noise.z_top_prime
    margin = 3 * leverage_error(plan.d)

    def moved(values: Floats, room: Floats, count: int, beyond: float) -> Floats:
        chosen = rng.permutation(np.flatnonzero(np.isfinite(room)))[:count]
        return values + np.bincount(chosen, room[chosen] + beyond, len(values))

    def crowded(room: Floats, share: float) -> float:
        return float(np.quantile(room[np.isfinite(room)], share)) + margin

    inside = replace(
        noise, z=moved(noted.z, pair_room, 100, -margin), z_top_prime=moved(noise.z_top_prime, group_room, 20, -margin)
    )
    yield "pairs and groups just inside their thresholds", plan, inside, True
    yield "a pair just outside", plan, replace(noise, z=moved(noted.z, pair_room, 1, margin)), False
    yield (
        "groups just outside",
        plan,
        replace(noise, z_top_prime=moved(noise.z_top_prime, group_room, 20, margin)),
        False,
    )
    wide_groups = replace(noise, z_top_prime=noise.z_top_prime + crowded(group_room, _CROWD))
    yield "many groups pruned", plan, wide_groups, False
    yield "many pairs pruned", plan, replace(wide_groups, z_0=noise.z_0 + crowded(pair_room, _CROWD / 2)), True
    selective = replace(plan, variant="L", k=math.ceil(_CROWD * len(D)))
    yield "TOPk selecting", selective, replace(wide_groups, z_top=0.1 * rng.laplace(size=len(D))), False
