"""`fast.mean`, the front door."""

from privmean.fast.choice import choose_route
from privmean.fast.clipped.call import run_clipped
from privmean.fast.ladder.call import run_ladder
from privmean.fast.noise.privacy import checked_budget
from privmean.fast.noise.stream import Seed, open_stream
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table


def mean(x: object, *, epsilon: float, delta: float, rng: Seed = None) -> Release:
    """The mean of the complete rows of `x`, by the ladder or the clipped mean, whichever promises less error.

    (epsilon, delta)-private in total when one row is replaced, with n and d public (docs/proofs/ladder.md). It needs no
    bounds and always answers; `Release.method` says which estimator did. Pruning or clipping biases the result on heavy
    tails. Leave `rng` unset except in tests. Raises NotCoveredError, before reading any row, where n is too small.
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x)
    unspent, seeded = budget.spendable(), rng is not None
    route = choose_route(table.n, table.d, unspent)
    if route.ladder is not None:
        outcome = run_ladder(table, route.ladder, stream, route.clipped_log_prior)
        if outcome.mean is not None:
            return outcome.release(table, budget, seeded)
        unspent = outcome.unspent
    return run_clipped(table, unspent, stream).release(table, budget, seeded)
