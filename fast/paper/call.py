"""`fast.privmean`: the arguments, the plan, the noise and the Release."""

from typing import Literal

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.noise.keyed import KeyedNoise
from privmean.fast.noise.partition import UniformPartition
from privmean.fast.noise.privacy import Privacy, checked_budget, real_argument
from privmean.fast.noise.samplers import exponential, laplace, precise_normals
from privmean.fast.noise.stream import Seed, Stream, open_stream
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.calibration import paper, tight
from privmean.fast.paper.privmean import Noise, covsafe_then_meansafe
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.table import Table

Calibration = Literal["tight", "paper"]
_LEAST_B, _LARGEST_B = 1e-30, 1e30


@np.errstate(all="ignore")
def privmean(
    x: object,
    *,
    epsilon: float,
    delta: float,
    B: float | None = None,
    calibration: Calibration = "tight",
    rng: Seed = None,
    columns: object = None,
) -> Release:
    """PRIVMEAN [DHK23, Algorithm 4]: the mean of `x` without its outliers, plus noise shaped like its covariance.

    Rows more than √B/4 standard deviations apart are outliers, and so are missing rows; the default B suits Gaussian
    rows. `mean` is None where there are more than a few dozen. (epsilon, delta)-private when one row is replaced, with
    n and d public (docs/proofs/privmean.md). Calibration "paper" keeps the paper's constants and needs 1e8 rows or
    more. Leave `rng` unset except in tests. Raises NotCoveredError, before reading any row, where n is too small.
    `columns` picks columns by name, or by position where they have no names; the others may have any type.
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x, columns)
    make_plan = paper.plan if is_paper(calibration) else tight.plan
    plan = make_plan(table.n, table.d, budget, None if B is None else _checked_B(B))
    return first_release(table, [plan], stream, budget, "privmean", seeded=rng is not None)


def draw_noise(plan: Plan, stream: Stream) -> Noise:
    """The noise of one run."""
    groups = plan.n // plan.b
    z_0, w_cov, w_mean, shared = laplace(stream, 4).tolist()
    if plan.variant == "L":
        z_top, z_top_prime = plan.sigma_1 * laplace(stream, groups), plan.sigma_2 * laplace(stream, groups)
    else:
        z_top, z_top_prime = np.zeros(groups), plan.sigma_2 * exponential(stream, groups) + plan.sigma_1 * shared
    return Noise(
        z=KeyedNoise(stream.new_key(), laplace if plan.variant == "L" else exponential, plan.sigma_z),
        z_0=plan.sigma_0 * z_0,
        w_cov=plan.w_c * w_cov,
        partition=UniformPartition(stream.new_key(), plan.n, plan.b),
        z_top=z_top,
        z_top_prime=z_top_prime,
        w_mean=plan.w_m * w_mean,
        normals=precise_normals(stream, plan.d),
    )


def first_release(
    table: Table, rounds: list[Plan], stream: Stream, budget: Privacy, method: str, seeded: bool
) -> Release:
    for plan in rounds:
        mean = covsafe_then_meansafe(table, plan, draw_noise(plan, stream)).output
        if mean is not None:
            break
    return Release(
        mean=mean,
        epsilon=budget.epsilon,
        delta=budget.delta,
        method=method,
        n=table.n,
        columns=table.columns,
        noise_ratio=None if mean is None else plan.noise_ratio,
        seeded=seeded,
    )


def is_paper(calibration: object) -> bool:
    if not isinstance(calibration, str) or calibration not in ("tight", "paper"):
        raise InputError(f'calibration must be "tight" or "paper", not {calibration!r}')
    return calibration == "paper"


def _checked_B(value: object) -> float:
    B = real_argument("B", value)
    if not _LEAST_B <= B <= _LARGEST_B:
        raise InputError(f"B must lie between {_LEAST_B:g} and {_LARGEST_B:g}, not {B:g}")
    return B
