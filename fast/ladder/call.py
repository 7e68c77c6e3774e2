"""`fast.ladder_mean`."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.ladder.calibration import ACCEPT_BITS
from privmean.fast.ladder.core import ladder, peel_for, selection_log_weights
from privmean.fast.noise.privacy import Privacy, checked_budget
from privmean.fast.noise.samplers import choose, precise_normals
from privmean.fast.noise.stream import Seed, Stream, open_stream
from privmean.fast.numerics.arrays import Floats
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.table import Table


@dataclass(frozen=True)
class LadderOutcome:
    """A private result. Both fields are None where the test declined."""

    mean: Floats | None = None
    noise_ratio: float | None = None

    def release(self, table: Table, budget: Privacy, seeded: bool) -> Release:
        return Release(
            mean=self.mean,
            epsilon=budget.epsilon,
            delta=budget.delta,
            method="ladder",
            n=table.n,
            columns=table.columns,
            noise_ratio=self.noise_ratio,
            seeded=seeded,
        )


@np.errstate(all="ignore")
def ladder_mean(x: object, *, epsilon: float, delta: float, rng: Seed = None, columns: object = None) -> Release:
    """The mean of the complete rows of `x`, with outliers pruned and noise shaped like the rows' covariance.

    (epsilon, delta)-private when one row is replaced, with n and d public (docs/proofs/ladder.md). `mean` is None where
    too many rows are outliers. Leave `rng` unset except in tests.
    Raises NotCoveredError, before reading any row, where n is too small.
    `columns` picks columns by name, or by position where they have no names; the others may have any type.
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x, columns)
    menu = ladder_menu.menu(table.n, table.d, budget.spendable())
    return run_ladder(table, menu, stream).release(table, budget, seeded=rng is not None)


def run_ladder(table: Table, menu: ladder_menu.Menu, stream: Stream) -> LadderOutcome:
    """Pick an entry of the menu privately and run it."""
    peel = peel_for(table, menu)
    entry, missing_step = divmod(choose(stream, selection_log_weights(peel, menu)), len(menu.M))
    parameters = menu.parameters(entry, missing_step)
    mean = ladder(peel, parameters, stream.bits(ACCEPT_BITS), precise_normals(stream, table.d)).output
    if mean is None:
        return LadderOutcome()
    return LadderOutcome(mean, noise_ratio=parameters.c * (table.n - int(menu.M[missing_step])))
