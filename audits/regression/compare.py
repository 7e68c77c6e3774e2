"""`audits.compare`."""

import numbers
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.replay import CLIPPED
from privmean.audits.ladder.replay import LADDER
from privmean.audits.paper.replay import ADAMEAN, PRIVMEAN
from privmean.audits.recording.checks import OUTPUT, Check, holds
from privmean.audits.recording.recording import Arguments, Method, Recording, followed
from privmean.audits.regression.comparison import Comparison
from privmean.audits.regression.labels import numbered
from privmean.fast import InputError, NotCoveredError
from privmean.fast.noise.privacy import checked_budget
from privmean.fast.noise.stream import Seed, open_stream
from privmean.fast.tables.convert import as_table
from privmean.reference.allowances import MOST_EPSILON

METHODS = {method.name: method for method in (CLIPPED, LADDER, PRIVMEAN, ADAMEAN)}
_ALIASES = {"mean": "clipped"}
_OPTIONS = {
    "clipped": ("bounds", "incomplete", "person", "weights", "over", "neighbours", "by", "keys"),
    "ladder": (),
    "privmean": ("B", "calibration"),
    "adamean": ("calibration",),
}
_TRIMMED_SHARES, _AMPLE_ROWS = (0, 0.002, 0.01, 0.03, *[0.1] * 4, *[0.25] * 8), 8000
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
    **options: Any,
) -> Comparison:
    """Run an estimator of `privmean.fast`, give the same noise to the reference, and compare the two stage by stage.

    Args:
        x: The table, in any form that the estimator takes.
        method: "mean" (also called "clipped"), "ladder", "privmean" or "adamean".
        epsilon: The call's ε. There is no `budget`, because a seeded run must not spend one.
        delta: The call's δ.
        digits: Run the reference in mpmath with so many digits, at least 30. That is slow: 50 digits on 30,000 × 3
            Gaussian rows take 13 to 48 CPU-seconds.
        rng: A seed, to repeat the comparison.
        columns: The columns to use.
        **options: The estimator's other arguments. With `by`, the estimator is `grouped_mean`.

    Returns:
        A `Comparison`, whose `agree` is the answer. It is not private.

    Raises:
        InputError: An argument or the table cannot be used.

    Example:
        >>> import numpy as np
        >>> from privmean import audits
        >>> x = np.random.default_rng(0).normal(size=(30_000, 3))
        >>> audits.compare(x, method="privmean", epsilon=4, delta=1e-6, rng=0).agree
        True

    Method:
        The five stages are the *plan* of noise scales and budget, the *pruned rows* or the sample, the *decisions* or
        counts, the *covariance*, and the *output*. mpmath judges near-ties.

        If the table is too small, ε is doubled, up to 64, and then rows are repeated. If both sides decline, a second
        run has ε = 64 and, if need be, leaves out incomplete and outlying rows. Its checks are marked "then". The
        report states each such change.

        People and keys are replaced by numbers first, so the reading of their labels is not compared. The steering of
        `mean` has no twin in the reference. Its queries are replayed, and the mean must lie within ten of its stated
        errors of what the last answer implies. The paper's algorithms and the ladder are compared in coordinates in
        which the covariance is the identity.
    """
    if not isinstance(method, str) or method not in METHODS | _ALIASES:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    method = _ALIASES.get(method, method)
    if digits is not None and not (isinstance(digits, numbers.Integral) and digits >= _LEAST_DIGITS):
        raise InputError(
            f"digits must be a whole number of at least {_LEAST_DIGITS}, to resolve the blur, not {digits!r}"
        )
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := [name for name in options if name not in _OPTIONS[method]]:
        raise InputError(f"{unknown[0]} is no option of {method}, which takes {', '.join(_OPTIONS[method]) or 'none'}")
    budget, seed, digits = checked_budget(epsilon, delta), _seed(rng), None if digits is None else int(digits)
    cells, d, options = numbered(x, columns, options)
    asked, notes = Arguments(budget.epsilon, budget.delta, options), []
    used, arguments, outcome = _record_what_fits(METHODS[method], cells, asked, seed)
    if arguments != asked or len(used) > len(cells):
        plan = _in_words(arguments, used, cells)
        notes.append(f"{len(cells):,} rows are too few for {method}'s own plan at {asked}. Compared at {plan}.")
    checks = _replayed(outcome, used, digits)
    if _has_declined(outcome) and all(check.passed for check in checks):
        for change, milder in _milder_tables(cells):
            more, eased, again = _record_what_fits(METHODS[method], milder, Arguments(MOST_EPSILON, asked.delta), seed)
            if not _has_declined(again):
                plan = _in_words(eased, more, milder) + change
                notes.append(f"Both sides declined. The checks marked 'then' are of a run at {plan}.")
                checks += [replace(check, name=f"then: {check.name}") for check in _replayed(again, more, digits)]
                break
    return Comparison(
        method=method,
        n=len(used),
        d=d,
        epsilon=arguments.epsilon,
        delta=arguments.delta,
        seed=seed,
        digits=digits,
        declined=_has_declined(outcome),
        checks=tuple(checks),
        notes=tuple(notes),
    )


def _has_declined(outcome: Recording | Exception) -> bool:
    return isinstance(outcome, Recording) and outcome.release.mean is None


def _replayed(outcome: Recording | Exception, cells: Floats, digits: int | None) -> list[Check]:
    if isinstance(outcome, Recording):
        return followed(outcome.method.replay(outcome, cells, digits))
    return [holds(OUTPUT, "the fast path returns", False, f"it raised {outcome!r}")]


def _in_words(arguments: Arguments, used: Floats, cells: Floats) -> str:
    return f"{arguments}" + f", with the rows repeated in random order to make {len(used):,}" * (len(used) > len(cells))


def _milder_tables(cells: Floats) -> Iterator[tuple[str, Floats]]:
    """Ever further from the user's, and ever likelier to be released."""
    yield "", cells
    complete = kept = cells[np.isfinite(cells).all(axis=1)]
    for share in _TRIMMED_SHARES * bool(len(complete)):
        scaled = kept / np.maximum(np.abs(kept).max(axis=0), 1e-300)
        axes, sizes, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
        leverages = np.square(axes[:, sizes > 1e-12 * sizes[0]]).sum(axis=1)
        kept = kept[np.sort(np.argsort(leverages)[: max(int((1 - share) * len(kept)), 1)])]
        change = ", on the complete rows" + f" less the {len(complete) - len(kept):,} outermost" * (share > 0)
        if len(kept) < _AMPLE_ROWS:
            yield f"{change}, repeated", kept[np.random.default_rng(0).integers(len(kept), size=_AMPLE_ROWS)]
        else:
            yield change, kept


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
            return used, arguments, method.record(as_table(used, may_be_empty=True), arguments, seed)
        except NotCoveredError as refusal:
            if arguments.epsilon < MOST_EPSILON:
                arguments = replace(arguments, epsilon=min(2 * arguments.epsilon, MOST_EPSILON))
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
