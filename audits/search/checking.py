"""`check` and `assert_private`: from the user's arguments to a search, and from its last trial to a verdict."""

import math
import numbers
import secrets
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from privmean.audits.evidence.betting import Test, gaussian_epsilon
from privmean.audits.evidence.histogram import histogram
from privmean.audits.search.bench import Bench
from privmean.audits.search.errors import ArgumentError, ArgumentTypeError, CheckError
from privmean.audits.search.inputs.containers import container_of
from privmean.audits.search.inputs.domain import Domain, restrict
from privmean.audits.search.inputs.tables import Space
from privmean.audits.search.reproduction import snippet
from privmean.audits.search.running import Allowance, Runner
from privmean.audits.search.strategy import Search
from privmean.audits.search.trials import Trial
from privmean.audits.search.verdict import Leak, Verdict

NEIGHBOURS = ("replace", "add-remove")
# A larger table slows every run, and seldom shows more.
_HANDY_CELLS, _HANDY_ROWS = 10_000, 500
_BAR = "{l_bar}{bar}| {elapsed}{postfix}"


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
) -> Verdict:
    """Searches, from the table `data`, for adjacent tables and an event that refute the (ε, δ) claim of `f(data)`.

    If `f` meets the claim and its runs are independent, `violated` is true with probability at most 1 - confidence.
    `rng` seeds the search, and `f` draws its own noise. The verdict quotes rows of `data`, so give it no secret ones.
    docs/audits.md describes the other arguments.
    """
    _validate(f, epsilon, delta, neighbours, confidence, seconds, max_runs, assume_gaussian)
    seed = secrets.randbits(32) if rng is None else int(rng) if isinstance(rng, numbers.Integral) else None
    generator = np.random.default_rng(rng if seed is None else seed)
    allowance = Allowance(seconds or math.inf, max_runs or math.inf)
    space = _space(data, neighbours == "add-remove", domain, missing, rows)
    runner = Runner(f, space.container.copy, allowance, generator)
    claim = Test(float(epsilon), float(delta), (1 - confidence) / (2 if assume_gaussian else 1))
    bench = Bench(space, runner, allowance, claim)
    search = Search(bench, low_bits, generator)
    hidden = None if progress is None else not progress
    with tqdm(total=1, desc="checking", bar_format=_BAR, disable=hidden, leave=False, delay=0.5, miniters=0) as bar:

        def show() -> None:
            bar.set_postfix_str(f"{allowance.runs:,} runs, {len(bench.comparisons):,} pairs", refresh=False)
            bar.update(min(allowance.used, 1) - bar.n)

        runner.on_progress = show
        with runner.watching():
            trial = search.run()
    if runner.first_error is not None and not runner.returns:
        raise CheckError(f"the function raised on every table, first {runner.first_error!r}") from runner.first_error
    if not bench.comparisons and search.has_run_out:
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
        pairs_tried=len(bench.comparisons),
        runs=allowance.runs,
        seconds=allowance.elapsed,
        seed=seed,
        notes=_notes(bench, missing),
    )
    return verdict if trial is None else _judged(verdict, f, bench, trial, search.low_bits, assume_gaussian)


def assert_private(f: Callable[[Any], object], data: Any, *, epsilon: float, **options: Any) -> Verdict:
    """`check`, for a test. It raises AssertionError with the report on a violation, and warns if it could not have."""
    __tracebackhide__ = True
    verdict = check(f, data, epsilon=epsilon, **options)
    if verdict.violated:
        raise AssertionError(str(verdict))
    if verdict.is_powerless:
        warnings.warn(str(verdict), stacklevel=2)
    return verdict


def _validate(
    f: object,
    epsilon: float,
    delta: float,
    neighbours: str,
    confidence: float,
    seconds: float | None,
    max_runs: int | None,
    assume_gaussian: bool,
) -> None:
    if not callable(f):
        raise ArgumentTypeError(f"f must be callable as f(data), not {type(f).__name__}")
    rules: list[tuple[str, Any, str, Callable[[Any], bool]]] = [
        ("epsilon", epsilon, "finite and at least 0", lambda value: 0 <= value < math.inf),
        ("delta", delta, "at least 0 and below 1", lambda value: 0 <= value < 1),
        ("confidence", confidence, "strictly between 0 and 1", lambda value: 0 < value < 1),
        ("seconds", 1 if seconds is None else seconds, "above 0", lambda value: value > 0),
        ("max_runs", 1 if max_runs is None else max_runs, "a whole number above 0", lambda n: n > 0 and n % 1 == 0),
    ]
    for name, value, wanted, holds in rules:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ArgumentTypeError(f"{name} must be a number, not {type(value).__name__}")
        if not holds(value):
            raise ArgumentError(f"{name} must be {wanted}, not {value}")
    if neighbours not in NEIGHBOURS:
        raise ArgumentError(f'neighbours must be "replace" or "add-remove", not {neighbours!r}')
    if seconds in (None, math.inf) and max_runs is None:
        raise ArgumentError("the check would never end: give seconds or max_runs")
    if assume_gaussian and not delta:
        raise ArgumentError("Gaussian noise meets no claim with delta = 0, so assume_gaussian needs a delta")


def _space(data: Any, adds_rows: bool, domain: Domain, missing: bool | None, rows: Any) -> Space:
    container = container_of(data)
    restrict(container.columns, domain, missing)
    given = len(container.columns[0].given)
    if rows is None:
        # Under replace-one the size is public, so a function may count on it, and is not accused at another.
        sizes, fewest = range(sys.maxsize) if adds_rows else range(given, given + 1), 0
    else:
        if not (isinstance(rows, tuple) and len(rows) == 2 and isinstance(rows[0], numbers.Integral)):
            raise ArgumentTypeError(f"rows must be (fewest, most), with None for no most, not {rows!r}")
        fewest = max(int(rows[0]), 0)
        sizes = range(fewest, sys.maxsize if rows[1] is None else rows[1] + 1)
        if not sizes or given < fewest or sizes[-1] < 1:
            raise ArgumentError(f"data has {given} rows, which is outside rows={rows}")
    handy = max(_HANDY_CELLS // len(container.columns), _HANDY_ROWS)
    start = min(given, max(handy, sizes[0]), sizes[-1])
    space = Space(container, adds_rows, start, sizes, fewest, domain if callable(domain) else None)
    if not space.allows(space.given):
        raise ArgumentError("data is outside its domain")
    return space


def _judged(
    verdict: Verdict, f: object, bench: Bench, trial: Trial, low_bits: Trial | None, assume_gaussian: bool
) -> Verdict:
    test, witness = trial.test, _leak(f, bench.space, trial)
    mu = test.mu_lower(trial.central.tally)
    implied = gaussian_epsilon(mu, test.delta)
    return replace(
        verdict,
        violated=trial.refuted_at is not None or (assume_gaussian and implied > test.epsilon),
        epsilon_lower=witness.epsilon_lower,
        witness=witness,
        low_bits=None if low_bits is None else witness if low_bits is trial else _leak(f, bench.space, low_bits),
        mu_lower=mu,
        epsilon_if_gaussian=implied,
        looks_gaussian=bench.looks_gaussian(trial),
        epsilon_ceiling=test.ceiling(trial.rounds),
        detectable_epsilon=test.detectable_epsilon(trial.rounds),
        detectable_rate=test.detectable_rate(trial.rounds),
    )


def _leak(f: object, space: Space, trial: Trial) -> Leak:
    x, x_prime = trial.pair.tables
    event, tally = trial.count.event, trial.tally
    hits = (tally.hits[1], tally.hits[0]) if trial.count.lead.likelier else tally.hits
    cells = space.cells(x), space.cells(x_prime)
    names = [column.name for column in space.columns]
    values = trial.count.values[:, : tally.rounds]
    with np.errstate(all="ignore"):
        plot = histogram(str(event.statistic), event.holds_for, *values)
    return Leak(
        pair=(space.fresh(x), space.fresh(x_prime)),
        event=event,
        hits=hits,
        trials=tally.rounds,
        epsilon_lower=trial.test.epsilon_lower(tally),
        row=trial.pair.place,
        columns=["value" if names in ([0], [None]) else str(name) for name in names],
        cells=cells,
        histogram=plot,
        snippet=snippet(f, space.container, cells, event, hits, tally.rounds),
    )


def _notes(bench: Bench, missing: bool | None) -> list[str]:
    space, runner = bench.space, bench.runner
    notes = []
    if space.rows < len(space.columns[0].given):
        notes.append(f"The search started from the first {space.rows:,} rows. Set rows to choose the size.")
    elif space.rows > _HANDY_ROWS and space.rows * len(space.columns) > 10 * _HANDY_CELLS:
        notes.append(
            f"Every run had all {space.rows:,} rows. If the function takes other sizes, rows=(1, None) or --rows 1: "
            "allows many more runs."
        )
    if missing is not False and (full := [column.name for column in space.columns if not column.blanks]):
        named = ", ".join(map(repr, full[:5])) + (", …" if len(full) > 5 else "")
        where = "the table" if len(full) == len(space.columns) else f"the column{'s' * (len(full) > 1)} {named}"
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
