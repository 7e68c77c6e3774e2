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
    """Release the mean of the complete rows of `x`, without its outliers.

    The noise is shaped like the rows' covariance. The call is (epsilon, delta)-private when one row is replaced, and
    the numbers of rows and columns are public (docs/proofs/ladder.md). It suits large, wide tables with light tails.
    Removing outliers biases a column with a heavy tail.

    Args:
        x: The table, in any form that `mean` takes, with at most 1,024 columns.
        epsilon: The ε of the guarantee, at least 0.001.
        delta: The δ of the guarantee. Take it well below one over the number of rows.
        rng: Leave it unset. An int or a NumPy Generator makes the run repeatable, and then it is not private.
        columns: The columns to use, by name, or by position from 0 if they have no names.

    Returns:
        A `Release` with no interval. Its `mean` is None if too many rows are outliers. The budget is spent all the
        same.

    Raises:
        NotCoveredError: The table has too few rows for this ε and δ. Nothing was spent.
        InputError: An argument, or the table's shape or types, cannot be used. Nothing was spent.

    Example:
        >>> import numpy as np
        >>> from privmean import fast
        >>> x = np.random.default_rng(0).normal([50, 7], 1, size=(20_000, 2))
        >>> fast.ladder_mean(x, epsilon=1, delta=1e-6, rng=0).mean.round()
        array([50.,  7.])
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
