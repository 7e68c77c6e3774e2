"""`fast.adamean`."""

import numpy as np

from privmean.fast.noise.privacy import checked_budget
from privmean.fast.noise.stream import Seed, open_stream
from privmean.fast.paper.calibration import paper, tight
from privmean.fast.paper.call import Calibration, first_release, is_paper
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table


@np.errstate(all="ignore")
def adamean(
    x: object,
    *,
    epsilon: float,
    delta: float,
    calibration: Calibration = "tight",
    rng: Seed = None,
    columns: object = None,
) -> Release:
    """Release the mean of `x` without its outliers, by ADAMEAN [DHK23, Algorithm 5].

    It runs `privmean` with a growing threshold B, until a round gives a mean or the proof covers no more rounds. All
    the rounds together are (epsilon, delta)-private when one row is replaced, and the table's shape is public.

    Args:
        x: The table, in any form that `mean` takes, with at most 1,024 columns.
        epsilon: The ε of the guarantee, at least 0.001.
        delta: The δ of the guarantee. Take it well below one over the number of rows.
        calibration: "tight" for this project's noise scales, or "paper" for the paper's own with the errata applied.
        rng: Leave it unset. An int or a NumPy Generator makes the run repeatable, and then it is not private.
        columns: The columns to use, by name, or by position from 0 if they have no names.

    Returns:
        A `Release` with no interval. Its `mean` is None if every round declined. The budget is spent all the same.

    Raises:
        NotCoveredError: The table has too few rows for this ε and δ. Nothing was spent.
        InputError: An argument, or the table's shape or types, cannot be used. Nothing was spent.

    Example:
        >>> import numpy as np
        >>> from privmean import fast
        >>> x = np.random.default_rng(0).normal(50, 1, size=300_000)
        >>> fast.adamean(x, epsilon=1, delta=1e-6, rng=0).mean.round()
        array([50.])
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x, columns)
    make_rounds = paper.adamean_rounds if is_paper(calibration) else tight.adamean_rounds
    rounds = make_rounds(table.n, table.d, budget)
    return first_release(table, rounds, stream, budget, "adamean", seeded=rng is not None)
