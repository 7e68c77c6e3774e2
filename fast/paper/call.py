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
    """Release the mean of `x` without its outliers, by PRIVMEAN [DHK23, Algorithm 4].

    The noise is shaped like the rows' covariance. The call is (epsilon, delta)-private when one row is replaced, and
    the numbers of rows and columns are public (docs/proofs/privmean.md). An incomplete row counts as an outlier.

    Args:
        x: The table, in any form that `mean` takes, with at most 1,024 columns.
        epsilon: The ε of the guarantee, at least 0.001.
        delta: The δ of the guarantee. Take it well below one over the number of rows.
        B: Rows more than √B/4 standard deviations apart are outliers. The default suits Gaussian rows.
        calibration: "tight" for this project's noise scales, or "paper" for the paper's own with the errata applied.
            Those need 1e8 rows or more.
        rng: Leave it unset. An int or a NumPy Generator makes the run repeatable, and then it is not private.
        columns: The columns to use, by name, or by position from 0 if they have no names.

    Returns:
        A `Release` with no interval. Its `mean` is None if the algorithm declined, which it does when more than a few
        dozen rows are outliers. The budget is spent all the same.

    Raises:
        NotCoveredError: The table has too few rows for this ε and δ. Nothing was spent.
        InputError: An argument, or the table's shape or types, cannot be used. Nothing was spent.

    Example:
        >>> import numpy as np
        >>> from privmean import fast
        >>> x = np.random.default_rng(0).normal(50, 1, size=300_000)
        >>> fast.privmean(x, epsilon=1, delta=1e-6, rng=0).mean.round()
        array([50.])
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
