"""`audits.compare`."""

import numbers
import secrets
from collections.abc import Sequence

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.replay import CLIPPED
from privmean.audits.ladder.replay import LADDER
from privmean.audits.paper.replay import ADAMEAN, PRIVMEAN
from privmean.audits.recording.checks import OUTPUT, holds
from privmean.audits.recording.recording import Arguments, Method, Recording, followed
from privmean.audits.regression.comparison import Comparison
from privmean.fast import InputError, NotCoveredError
from privmean.fast.noise.privacy import checked_budget
from privmean.fast.noise.stream import Seed, open_stream
from privmean.fast.tables.convert import as_table
from privmean.reference.allowances import MOST_EPSILON

METHODS = {method.name: method for method in (CLIPPED, LADDER, PRIVMEAN, ADAMEAN)}
_ALIASES = {"mean": "clipped"}
# The blur takes 20 digits, and the allowed errors another 8.
_LEAST_DIGITS = 30


def compare(
    x: object,
    *,
    method: str,
    epsilon: float,
    delta: float,
    digits: int | None = None,
    rng: Seed = None,
    columns: Sequence[str] | Sequence[int] | None = None,
) -> Comparison:
    """Run an estimator of privmean.fast on `x`, replay its noise through the reference, and compare stage by stage.

    `method` is "clipped" (or "mean"), "ladder", "privmean" or "adamean". `x` and `columns` are as for the estimators.
    With `digits`, the reference runs in mpmath at that precision, which is slow. Where n is too small for the budget,
    the run gets a larger ε, and failing that repeats the rows; the result says so.
    The result is not private. Bad input raises fast.InputError.
    """
    if not isinstance(method, str) or method not in METHODS | _ALIASES:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    method = _ALIASES.get(method, method)
    if digits is not None and not (isinstance(digits, numbers.Integral) and digits >= _LEAST_DIGITS):
        raise InputError(
            f"digits must be a whole number of at least {_LEAST_DIGITS}, to resolve the blur, not {digits!r}"
        )
    budget, seed, table = checked_budget(epsilon, delta), _seed(rng), as_table(x, columns)
    digits = None if digits is None else int(digits)
    cells, asked = table.take(np.arange(table.n)), Arguments(budget.epsilon, budget.delta)
    used, arguments, outcome = _record_what_fits(METHODS[method], cells, asked, seed)
    notes = []
    if arguments != asked or len(used) > table.n:
        repeated = f", with the rows repeated in random order to make {len(used):,}" if len(used) > table.n else ""
        notes.append(
            f"{table.n:,} rows are too few for {method}'s own plan at {asked}. Compared at {arguments}{repeated}."
        )
    if isinstance(outcome, Recording):
        checks = followed(outcome.method.replay(outcome, used, digits))
    else:
        checks = [holds(OUTPUT, "the fast path returns", False, f"it raised {outcome!r}")]
    return Comparison(
        method=method,
        n=len(used),
        d=table.d,
        epsilon=arguments.epsilon,
        delta=arguments.delta,
        seed=seed,
        digits=digits,
        declined=isinstance(outcome, Recording) and outcome.release.mean is None,
        checks=tuple(checks),
        notes=tuple(notes),
    )


def _seed(rng: Seed) -> int:
    """An integer that repeats the run, there and in the estimator itself."""
    stream = open_stream(rng)
    return (
        secrets.randbits(32) if rng is None else stream.bits(32) if isinstance(rng, np.random.Generator) else int(rng)
    )


def _record_what_fits(
    method: Method, cells: Floats, arguments: Arguments, seed: int
) -> tuple[Floats, Arguments, Recording | Exception]:
    """The cells and the arguments that the estimator accepted, and its recording, or what it crashed with."""
    used = cells
    while True:
        try:
            return used, arguments, method.record(as_table(used), arguments, seed)
        except NotCoveredError as refusal:
            if arguments.epsilon < MOST_EPSILON:
                arguments = Arguments(min(2 * arguments.epsilon, MOST_EPSILON), arguments.delta)
            elif refusal.rows_needed is None:
                raise
            else:
                # At the least n that is accepted, nearly every table is declined.
                rows = 2 * max(refusal.rows_needed, len(used))
                used = cells[np.random.default_rng(seed).permutation(rows) % len(cells)]
        except InputError:
            raise
        except Exception as error:
            return used, arguments, error
