"""`check` and `assert_private`: from the user's arguments to a search, and from its last trial to a verdict."""

import math
import numbers
import secrets
import sys
import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from privmean.audits.evidence.arguments import ArgumentError, ArgumentTypeError, require
from privmean.audits.evidence.betting import Test, gaussian_epsilon
from privmean.audits.evidence.histogram import histogram
from privmean.audits.search import wording
from privmean.audits.search.bench import Bench
from privmean.audits.search.gaussian import is_bell_shaped
from privmean.audits.search.inputs.containers import container_of
from privmean.audits.search.inputs.domain import Domain, restrict
from privmean.audits.search.inputs.each_cell import EachCell
from privmean.audits.search.inputs.people import People
from privmean.audits.search.inputs.rows import Rows
from privmean.audits.search.inputs.space import Space
from privmean.audits.search.reproduction import snippet
from privmean.audits.search.running import Allowance, Runner
from privmean.audits.search.strategy import Search
from privmean.audits.search.trials import Trial
from privmean.audits.search.verdict import Leak, Verdict

NEIGHBOURS = ("replace", "add-remove", "each-cell")
# A larger table slows every run, and seldom shows more.
_HANDY_CELLS, _HANDY_ROWS = 10_000, 500
_LEAST_ROUNDS_FOR_A_SHAPE = 400
_BAR = "{l_bar}{bar}| {elapsed}{postfix}"


class CheckError(ValueError):
    """The function raised on every table, so there was nothing to check."""


def check(
    f: Callable[[Any], object],
    data: Any,
    *,
    epsilon: float,
    delta: float = 0.0,
    neighbours: str = "replace",
    confidence: float = 0.95,
    seconds: float | None = 60,
    rng: int | np.random.Generator | None = None,
    max_runs: int | None = None,
    domain: Domain = None,
    missing: bool | None = None,
    rows: tuple[int, int | None] | None = None,
    low_bits: bool = False,
    assume_gaussian: bool = False,
    progress: bool | None = None,
    person: Hashable | None = None,
    step: float | None = None,
) -> Verdict:
    """Search for two neighbouring tables and an event that refute the (ε, δ) claim of a function.

    If the function meets the claim and its runs are independent, it is accused with probability at most
    1 - confidence. The verdict quotes rows of `data`, so give it no secret ones.

    Args:
        f: A function of one table, which draws its own noise. Each run gets a fresh copy of the table, with the types
            of `data`, so an integer column never gets a NaN.
        data: An ordinary table to start from: an array, a list, a dict of columns, or a pandas, Polars or Arrow frame.
        epsilon: The claimed ε.
        delta: The claimed δ.
        neighbours: "replace", "add-remove" or "each-cell". Under "each-cell" the size stays fixed, and each of the
            first 4,096 finite numbers may move by up to `step`. Whole numbers stay whole.
        confidence: How sure an accusation must be.
        seconds: When to stop, or None for no limit. A clear violation stops the check sooner. Memory does not grow with
            the time. On Unix, in the main thread, a run that hangs is stopped and its table is left out.
        rng: A seed for the search. With a seeded `f` and `seconds=None`, a check repeats exactly.
        max_runs: The most calls of `f`.
        domain: The cells for which the claim is made: `(low, high)` with None for an open end, a list of values, a dict
            of those by column, or a function that says whether a table is allowed.
        missing: Whether to try missing cells. By default they are tried in the columns that have no domain.
        rows: The sizes to try, as `(fewest, most)`. Otherwise "replace" keeps the size of `data` until a violation is
            proved, so a large table is slow.
        low_bits: Whether a leak through the last bits of a float counts as a violation.
        assume_gaussian: Whether the verdict's `epsilon_if_gaussian` counts as a violation. It needs a `delta`.
        progress: Whether to show a progress bar. By default it shows on a terminal.
        person: A column. The unit is then all the rows that share a value in it, and the search changes one person with
            1 to 1,000 rows. Unlike in `fast.mean`, `neighbours` still defaults to "replace". That makes the number of
            people public, but not the number of rows. No table has more people than `data`. If the claim limits a
            person's rows, say so with a function in `domain`.
        step: Under "each-cell", how far a cell may move. The default is 1.

    Returns:
        A `Verdict`. Print it, or test its `violated`.

    Raises:
        CheckError: The function raised on every table.
        ValueError: An argument has a value that cannot be used, or `data` is outside its domain.
        TypeError: An argument has a type that cannot be used.

    Example:
        This function caps each user's rows for each day, but not in all.

        >>> import numpy as np
        >>> from privmean import audits
        >>> rng = np.random.default_rng(0)
        >>> visits = {"user": rng.integers(40, size=100), "day": rng.integers(7, size=100)}
        >>> def count(table):
        ...     return len(set(zip(table["user"], table["day"]))) + rng.laplace()
        >>> audits.check(count, visits, epsilon=1, person="user", neighbours="add-remove", rng=0).violated
        True

    What is read:
        The outcome of a run is whatever the function returns, raises, warns, logs or prints. Whoever is handed an
        object can read all of it, so its private attributes, closures and pickled state count too. Of a large output,
        the first 4,096 items of each part are read, up to about 12,000 in all.

        Running time, the order of a dict, the state of random generators, globals and files are not read. Nor are
        addresses, counters, and times that the function measures with Python's clocks.

    Method:
        The search changes one row to extreme values, missing cells and new categories, among other rows that are
        constant, missing, split or tied. It bisects between distant tables to find thresholds. It also makes each
        change thirty times over in one table, where a few runs show which change moves the output most. The best pairs
        get more runs, and are varied at random. An event is an interval of one number, or of a fitted combination of
        several.

        A bound on ε uses only fresh runs, on a pair and an event that were fixed beforehand. It comes from a betting
        test that may stop at any round, whose construction is ours and has not been peer reviewed. The allowed chance
        of a false accusation is divided among all the tests of one check. The findings on μ and on the low bits each
        have an allowance of their own.
    """
    if not callable(f):
        raise ArgumentTypeError(f"f must be callable as f(data), not {type(f).__name__}")
    optional = {"seconds": seconds, "max_runs": max_runs, "step": step}
    require(epsilon=epsilon, delta=delta, confidence=confidence)
    require(**{name: value for name, value in optional.items() if value is not None})
    if seconds in (None, math.inf) and max_runs is None:
        raise ArgumentError("the check would never end: give seconds or max_runs")
    if assume_gaussian and not delta:
        raise ArgumentError("Gaussian noise meets no claim with delta = 0, so assume_gaussian needs a delta")
    step = float(step) if step else 1.0 if neighbours == "each-cell" else None
    seed = secrets.randbits(32) if rng is None else int(rng) if isinstance(rng, numbers.Integral) else None
    generator = np.random.default_rng(rng if seed is None else seed)
    allowance = Allowance(seconds or math.inf, max_runs or math.inf)
    space = _space(data, neighbours, person, step, domain, missing, rows)
    # To write a witness out takes a few times as long as it took to read the table.
    allowance.reserve(4 * allowance.elapsed)
    runner = Runner(f, space.container.copy, allowance, generator)
    claim = Test(float(epsilon), float(delta), (1 - confidence) / (2 if assume_gaussian else 1))
    bench = Bench(space, runner, allowance, claim)
    search = Search(bench, low_bits, generator)
    hidden = None if progress is None else not progress
    with tqdm(total=1, desc="checking", bar_format=_BAR, disable=hidden, leave=False, delay=0.5, miniters=0) as bar:

        def show() -> None:
            bar.set_postfix_str(f"{allowance.runs:,} runs, {len(bench.contrasts):,} pairs", refresh=False)
            bar.update(min(allowance.used, 1) - bar.n)

        runner.on_progress = show
        with runner.watching():
            trial = search.run()
    if runner.first_error is not None and not runner.returns:
        raise CheckError(f"the function raised on every table, first {runner.first_error!r}") from runner.first_error
    if not bench.contrasts and search.has_run_out:
        raise ArgumentError("the domain allows no table adjacent to those that were tried")
    verdict = Verdict(
        function=getattr(f, "__qualname__", type(f).__name__),
        epsilon=claim.epsilon,
        delta=claim.delta,
        neighbours=neighbours,
        confidence=float(confidence),
        violated=False,
        detectable_epsilon=math.inf,
        detectable_rate=math.inf,
        pairs_tried=len(bench.contrasts),
        runs=allowance.runs,
        seconds=0.0,
        seed=seed,
        notes=_notes(bench, missing, person),
        person=person,
        step=step,
        unseen=_unseen(bench),
    )
    verdict = verdict if trial is None else _judged(verdict, f, bench, trial, search.low_bits, assume_gaussian)
    return replace(verdict, seconds=allowance.elapsed)


def assert_private(f: Callable[[Any], object], data: Any, *, epsilon: float, **options: Any) -> Verdict:
    """Run `check` in a test, and fail on a violation.

    It warns if the check was inconclusive, or if the noise looks Gaussian and is too small for the claim.

    Args:
        f: A function of one table.
        data: An ordinary table with no secrets in it.
        epsilon: The claimed ε.
        **options: Any other arguments of `check`.

    Returns:
        The `Verdict`, if no violation was found.

    Raises:
        AssertionError: The claim was refuted. The message is the report. The errors of `check` are raised too.

    Example:
        >>> from privmean import audits
        >>> audits.assert_private(sum, [1.0, 2.0, 3.0], epsilon=1, rng=0)
        Traceback (most recent call last):
        AssertionError: VIOLATION: ...
    """
    __tracebackhide__ = True
    verdict = check(f, data, epsilon=epsilon, **options)
    if verdict.violated:
        raise AssertionError(str(verdict))
    if wording.status(verdict) != "none found":
        warnings.warn(str(verdict), stacklevel=2)
    return verdict


def _space(
    data: Any,
    neighbours: str,
    person: Hashable | None,
    step: float | None,
    domain: Domain,
    missing: bool | None,
    rows: Any,
) -> Space:
    if neighbours not in NEIGHBOURS:
        raise ArgumentError(f'neighbours must be "replace", "add-remove" or "each-cell", not {neighbours!r}')
    if step and (neighbours != "each-cell" or person is not None or rows is not None):
        raise ArgumentError('step goes with neighbours="each-cell", and these take no person and no rows')
    container, accepts, adds = container_of(data), domain if callable(domain) else None, neighbours == "add-remove"
    restrict(container.columns, domain, missing, person)
    given, handy = len(container.columns[0].given), max(_HANDY_CELLS // len(container.columns), _HANDY_ROWS)
    lengths = None if rows is None else _lengths(rows, given)
    space: Space
    if step:
        space = EachCell(container, step, accepts)
    elif person is not None:
        space = People(container, person, adds, lengths, handy, accepts)
    else:
        # Under replace-one the size is public, so a function may count on it, and is not accused at another.
        sizes = lengths or (range(sys.maxsize) if adds else range(given, given + 1))
        count = min(given, max(handy, sizes[0]), sizes[-1])
        space = Rows(container, adds, count, sizes, lengths.start if lengths else 0, accepts)
    if not space.may_report(space.given):
        raise ArgumentError("data is outside its domain")
    return space


def _lengths(rows: Any, given: int) -> range:
    if not (isinstance(rows, tuple) and len(rows) == 2 and isinstance(rows[0], numbers.Integral)):
        raise ArgumentTypeError(f"rows must be (fewest, most), with None for no most, not {rows!r}")
    lengths = range(max(int(rows[0]), 0), sys.maxsize if rows[1] is None else rows[1] + 1)
    if not lengths or given < lengths[0] or lengths[-1] < 1:
        raise ArgumentError(f"data has {given} rows, which is outside rows={rows}")
    return lengths


def _judged(
    verdict: Verdict, f: object, bench: Bench, trial: Trial, low_bits: Trial | None, assume_gaussian: bool
) -> Verdict:
    test, witness = trial.test, _leak(f, bench.space, trial, verdict.person)
    apart = None if low_bits is None else _leak(f, bench.space, low_bits, verdict.person)
    mu = test.mu_lower(trial.central.tally)
    implied = gaussian_epsilon(mu, test.delta)
    return replace(
        verdict,
        violated=trial.refuted_at is not None or (assume_gaussian and implied > test.epsilon),
        epsilon_lower=witness.epsilon_lower,
        witness=witness,
        low_bits=witness if low_bits is trial else apart,
        mu_lower=mu,
        epsilon_if_gaussian=implied,
        looks_gaussian=_looks_gaussian(bench, trial),
        epsilon_ceiling=test.ceiling(trial.rounds),
        detectable_epsilon=math.inf if verdict.unseen else test.detectable_epsilon(trial.rounds),
        detectable_rate=math.inf if verdict.unseen else test.detectable_rate(trial.rounds),
    )


def _looks_gaussian(bench: Bench, trial: Trial) -> bool:
    """A sum of many numbers is bell-shaped whatever their noise, so the most telling of them must be so too."""
    statistic, samples = trial.central.event.statistic, [*map(bench.kept, trial.pair.tables)]
    if trial.rounds < _LEAST_ROUNDS_FOR_A_SHAPE or not is_bell_shaped(*trial.central.values):
        return False
    numbers = [sample.select(statistic.names[:1])[:, 0] for sample in samples if sample]
    return statistic.form == "value" or (len(numbers) == 2 and is_bell_shaped(*numbers))


def _leak(f: object, space: Space, trial: Trial, person: Hashable | None) -> Leak:
    x, x_prime = trial.pair.tables
    event, tally, rows = trial.count.event, trial.tally, space.differing(trial.pair)
    cells, names = (space.cells(x), space.cells(x_prime)), [column.name for column in space.container.columns]
    leak = Leak(
        pair=(space.fresh(x), space.fresh(x_prime)),
        event=event,
        hits=tally.hits[::-1] if trial.count.lead.likelier else tally.hits,
        trials=tally.rounds,
        epsilon_lower=trial.test.epsilon_lower(tally),
        row=min(rows[1], default=0),
        rows=rows,
        person=None if person is None else cells[1][names.index(person)][rows[1]].tolist()[0],
        columns=["value" if names in ([0], [None]) else str(name) for name in names],
        cells=cells,
        histogram=histogram(event, *trial.count.values[:, : tally.rounds]),
        snippet="",
    )
    return replace(leak, snippet=snippet(f, space.container, leak))


def _unseen(bench: Bench) -> str | None:
    if bench.runner.unread:
        return f"the state of {bench.runner.unread} could not be read. Return the numbers that it gives out"
    if not bench.has_varied:
        return (
            "the outcome was the same in every run, on every table. Perhaps the function forgets to return its result, "
            "or leaves it in a file or a global, where it is not seen"
        )
    return None


def _notes(bench: Bench, missing: bool | None, person: Hashable | None) -> list[str]:
    space, runner, notes = bench.space, bench.runner, []
    rows, columns = len(space.cells(space.given)[0]), space.container.columns
    if rows < len(columns[0].given):
        notes.append(f"The search started from {rows:,} of the rows. Set rows to choose the size.")
    elif rows > _HANDY_ROWS and rows * len(columns) > 10 * _HANDY_CELLS:
        notes.append(
            f"Every run had all {rows:,} rows. If the function takes other sizes, rows=(1, None) or --rows 1: "
            "allows many more runs."
        )
    full = [column.name for column in columns if not column.blanks and (person is None or column.name != person)]
    if full and missing is not False and isinstance(space, Rows):
        named = ", ".join(map(repr, full[:5])) + (", …" if len(full) > 5 else "")
        where = "the table" if len(full) == len(columns) else f"the column{'s' * (len(full) > 1)} {named}"
        notes.append(f"No missing cell was tried in {where}: the type that was given cannot hold one.")
    if bench.stalled:
        notes.append(
            f"On {len(bench.stalled)} of the tables a run was stopped after {runner.patience:.3g} s, and they were "
            "left out. Running time can leak too, and was not examined."
        )
    if bench.error_on_given is not None:
        notes.append(f"On the given table the function raised {bench.error_on_given!r:.200}.")
    elif runner.first_error is not None and runner.returns < bench.allowance.runs / 2:
        notes.append(f"The function raised in most runs, first {runner.first_error!r:.200}.")
    return notes
