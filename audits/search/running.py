"""Running the user's function: on a fresh copy, with all that it says captured, and within the allowance."""

import io
import logging
import math
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TypeVar

import numpy as np

from privmean.audits.evidence.outcomes import Outcome

clock = time.monotonic

_TICK, _GRACE = 0.05, 1.05
_MOST_ROUNDS, _MOST_NUMBERS = 512, 2**16
_Item = TypeVar("_Item")


class Spent(Exception):
    """This part of the allowance is used up."""


class Stalled(BaseException):
    """One run took far too long. It is no Exception, so that the user's own handlers let it through."""


class _Interrupted(BaseException):
    """The check's seconds ended in the middle of a run."""


class Allowance:
    """So many seconds and so many runs. Only a phase's end reads the time, so a check that ends by runs repeats."""

    def __init__(self, seconds: float, most_runs: float) -> None:
        self.seconds, self.most_runs = seconds, most_runs
        self.runs = 0
        self._start = clock()
        self._last_run, self._last_moment = most_runs, seconds

    @property
    def elapsed(self) -> float:
        return clock() - self._start

    @property
    def used(self) -> float:
        return max(self.elapsed / self.seconds, self.runs / self.most_runs)

    @property
    def is_spent(self) -> bool:
        return self.runs >= self._last_run or self.elapsed >= self._last_moment

    @property
    def is_over(self) -> bool:
        return self.used >= 1

    def reserve(self, seconds: float) -> None:
        """Keeps back up to a fifth of the time, for the work that follows the last run."""
        self.seconds = self._last_moment = max(self.seconds - seconds, 0.8 * self.seconds)

    def check(self) -> None:
        if self.is_spent:
            raise Spent

    @contextmanager
    def share(self, share: float, runs: float = math.inf) -> Iterator[None]:
        """A phase that is cut short after this share of what the enclosing one has left, or after so many runs."""
        with self._until(*self._ends(share, runs)), suppress(Spent):
            yield

    def overtime(self, share: float) -> AbstractContextManager[None]:
        """Lets work go on past the end of its phase, up to this share of the whole."""
        return self._until(max(share * self.most_runs, self._last_run), max(share * self.seconds, self._last_moment))

    def within(self, share: float, items: Iterable[_Item]) -> Iterator[_Item]:
        """The items until such a share is used. The work on the last one is not cut short."""
        last_run, last_moment = self._ends(share, math.inf)
        for item in items:
            yield item
            if self.runs >= last_run or self.elapsed >= last_moment:
                return

    @contextmanager
    def _until(self, last_run: float, last_moment: float) -> Iterator[None]:
        outer = self._last_run, self._last_moment
        self._last_run, self._last_moment = last_run, last_moment
        try:
            yield
        finally:
            self._last_run, self._last_moment = outer

    def _ends(self, share: float, runs: float) -> tuple[float, float]:
        last_run = self.runs + min(share * (self._last_run - self.runs), runs)
        return last_run, (1 - share) * self.elapsed + share * self._last_moment


class Runner:
    def __init__(
        self,
        function: Callable[[Any], object],
        copy: Callable[[Any], Any],
        allowance: Allowance,
        rng: np.random.Generator,
    ) -> None:
        self.function, self._copy, self._allowance, self._rng = function, copy, allowance, rng
        self.on_progress: Callable[[], object] = lambda: None
        self.patience = math.inf
        """The seconds after which a run is stopped, while `watching`."""
        self.ignored: set[str] = set()
        """The names that are incidental."""
        self.unread: str | None = None
        self.returns = 0
        self.first_error: BaseException | None = None
        self._running_since = math.inf

    def rounds(self, tables: Sequence[Any], count: int) -> list[list[Outcome]]:
        """For each table, the outcomes of up to `count` rounds over all of them. At least one, or it raises Spent."""
        outcomes: list[list[Outcome]] = [[] for _ in tables]
        # In a fixed order, a function that does something at every other call would seem to tell two tables apart.
        order = self._rng.permuted(np.tile(np.arange(len(tables)), (min(count, _MOST_ROUNDS), 1)), axis=1)
        room = _MOST_NUMBERS
        with captured() as (warned, printed), suppress(_Interrupted):
            for turn, place in enumerate(order.ravel().tolist()):
                # A round that is cut short is lost, and time may depend on the outcome. So only the very end cuts one.
                if self._allowance.is_over if turn % len(tables) else self._allowance.is_spent or room < 0:
                    break
                outcomes[place].append(self._run(self._copy(tables[place]), warned, printed))
                room -= len(outcomes[place][-1].names)
        self.on_progress()
        if not (whole := min(map(len, outcomes))):
            raise Spent
        return [side[:whole] for side in outcomes]

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Enforces `patience` and the seconds, where a timer signal is ours to use."""
        is_main = threading.current_thread() is threading.main_thread()
        if not (is_main and hasattr(signal, "setitimer") and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL):
            yield
            return
        signal.signal(signal.SIGALRM, self._on_tick)
        # Compiled code in the user's function should not see its system calls fail.
        signal.siginterrupt(signal.SIGALRM, False)
        signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def _on_tick(self, *_: object) -> None:
        running, is_late = clock() - self._running_since, self._allowance.elapsed > _GRACE * self._allowance.seconds
        if running > self.patience or (is_late and running >= 0):
            self._running_since = math.inf
            raise Stalled if running > self.patience else _Interrupted

    def _run(self, table: Any, warned: list[warnings.WarningMessage], printed: io.StringIO) -> Outcome:
        outcome = Outcome(self.ignored)
        self._allowance.runs += 1
        try:
            self._running_since = clock()
            result = self.function(table)
            # A generator does its work, and raises its errors, only when it is read.
            outcome.add("y", result)
            self.returns, self.unread = self.returns + 1, self.unread or outcome.unread
        except (Exception, SystemExit) as error:
            traceback.clear_frames(error.__traceback__)
            self.first_error = self.first_error or error
            outcome.fact(f"the function raises {type(error).__name__}")
            outcome.text("the error's message", str(error))
        finally:
            self._running_since = math.inf
            outcome.forget_objects()
        if warned:
            for warning in warned:
                kind = f"the function warns with {warning.category.__name__}"
                outcome.fact(f"{kind} {str(warning.message)[:80]!r}")
                outcome.fact(kind)
            outcome.number("the count of warnings", len(warned))
            outcome.text("the warnings' text", "\n".join(str(warning.message) for warning in warned))
            warned.clear()
        if printed.tell():
            outcome.fact("the function prints")
            outcome.text("the printed text", printed.getvalue())
            printed.seek(0)
            printed.truncate()
        return outcome


@contextmanager
def captured() -> Iterator[tuple[list[warnings.WarningMessage], io.StringIO]]:
    """Collects the warnings, and all that is printed or reaches the root logger."""
    printed, handlers = io.StringIO(), logging.root.handlers
    with warnings.catch_warnings(record=True) as warned, redirect_stdout(printed), redirect_stderr(printed):
        warnings.simplefilter("always")
        # These come from the garbage collector, so they may be about any earlier run.
        warnings.simplefilter("ignore", ResourceWarning)
        logging.root.handlers = [logging.StreamHandler(printed)]
        try:
            yield warned, printed
        finally:
            logging.root.handlers = handlers
