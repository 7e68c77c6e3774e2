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
    """ADAMEAN [DHK23, Algorithm 5]: `privmean` with a growing B, until it releases or the covered rounds run out.

    (epsilon, delta) is the total of all rounds. The other arguments and the guarantee are those of `privmean`.
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x, columns)
    make_rounds = paper.adamean_rounds if is_paper(calibration) else tight.adamean_rounds
    rounds = make_rounds(table.n, table.d, budget)
    return first_release(table, rounds, stream, budget, "adamean", seeded=rng is not None)
