"""`fast.Budget`: one (epsilon, delta) for many calls."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from privmean.fast.clipped.ledger.budget_file import BudgetFile
from privmean.fast.clipped.ledger.plan import Grant, grant_of
from privmean.fast.errors import BudgetError, InputError, InputTypeError
from privmean.fast.noise.privacy import checked_budget, real_argument

Neighbours = Literal["replace", "add-remove"]
# Lets ten shares of 0.1 add up to 1. Each grant is rounded down by far more.
_SLACK = 2.0**-30
# Of ε. Earlier releases, which may have charged the same file, paid with it for a sampler that was not exact.
_HELD_BACK = 2.0**-9


def checked_neighbours(neighbours: object) -> Neighbours:
    if not isinstance(neighbours, str) or neighbours not in ("replace", "add-remove"):
        raise InputError(f'neighbours must be "replace" or "add-remove", not {neighbours!r}')
    return "replace" if neighbours == "replace" else "add-remove"


class Budget:
    """One guarantee for many calls of `mean` and `grouped_mean`, each of which takes a share of it.

    All the calls together are (epsilon, delta)-private, provided that they protect the same unit. A call with share s
    has 1/√s times the noise of one with the whole budget. A copy is the same budget.

    The file is JSON, with the fields `format`, `format_version` (1), `epsilon`, `delta`, `neighbours`, the `shares`
    that were spent, and a `sha256` of those. A `.lock` file lies beside it.

    Args:
        epsilon: The total ε.
        delta: The total δ.
        neighbours: "add-remove" or "replace", for all the calls. `grouped_mean` needs "add-remove".
        path: A file that records what is spent, and is made if it is not there. Every process that opens it shares the
            budget. Without one, the budget serves only the threads of this process and cannot be pickled.

    Raises:
        BudgetError: The file is damaged, or was made with other arguments.
        InputError: An argument cannot be used.

    Example:
        >>> from privmean import fast
        >>> budget = fast.Budget(epsilon=1, delta=1e-6)
        >>> release = fast.mean(list(range(5000)), budget=budget, share=0.25)
        >>> budget.remaining
        0.75
    """

    def __init__(
        self,
        epsilon: float,
        delta: float,
        neighbours: Neighbours = "add-remove",
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        self._privacy, self._neighbours = checked_budget(epsilon, delta), checked_neighbours(neighbours)
        if not isinstance(path, str | os.PathLike | None):
            raise InputTypeError(f"path must be a path or None, not {type(path).__name__}")
        self._shares, self._lock, self._process = list[float](), threading.Lock(), os.getpid()
        self._file = None if path is None else BudgetFile(Path(path), self._privacy, self._neighbours)
        if self._file:
            self._file.create()

    @property
    def epsilon(self) -> float:
        return self._privacy.epsilon

    @property
    def delta(self) -> float:
        return self._privacy.delta

    @property
    def neighbours(self) -> Neighbours:
        return self._neighbours

    @property
    def path(self) -> Path | None:
        return self._file.path if self._file else None

    @property
    def remaining(self) -> float:
        """The share that is left, from 1 down to 0."""
        with self._held() as shares:
            left = 1 - math.fsum(shares)
        return left if left > _SLACK else 0.0

    def grant(self, share: object) -> Grant:
        """Tell what a share would buy, without spending it. The estimators call this for you.

        Args:
            share: A part of the whole budget, above 0 and at most 1.

        Returns:
            An object whose `mu` is the share's parameter of Gaussian differential privacy.

        Raises:
            BudgetError: Less than this share is left.

        Example:
            >>> from privmean import fast
            >>> round(fast.Budget(epsilon=1, delta=1e-6).grant(0.25).mu, 1)
            0.1
        """
        with self._held() as shares:
            part = _checked_share(share, shares)
        return grant_of(self._privacy, with_keys=self._neighbours == "add-remove", held_back=_HELD_BACK).part(part)

    def charge(self, share: float) -> None:
        """Spend a share. The estimators call this for you. With a file, the charge is on disk when this returns.

        Args:
            share: A part of the whole budget, above 0 and at most 1.

        Raises:
            BudgetError: Less than this share is left.

        Example:
            >>> from privmean import fast
            >>> budget = fast.Budget(epsilon=1, delta=1e-6)
            >>> budget.charge(0.5)
            >>> budget.remaining
            0.5
        """
        with self._held() as shares:
            shares.append(_checked_share(share, shares))
            if self._file:
                self._file.write(shares)

    @contextmanager
    def _held(self) -> Iterator[list[float]]:
        if self._file:
            with self._file.locked():
                yield self._file.read()
        elif os.getpid() == self._process:
            with self._lock:
                yield self._shares
        else:
            raise BudgetError("this budget belongs to the process that made it: give it a path to share it")

    def __repr__(self) -> str:
        place = f", path={str(self.path)!r}" if self._file else ""
        return f"Budget(epsilon={self.epsilon!r}, delta={self.delta!r}, neighbours={self.neighbours!r}{place})"

    def __copy__(self) -> "Budget":
        return self

    def __deepcopy__(self, _: object) -> "Budget":
        return self

    def __getstate__(self) -> BudgetFile:
        if self._file is None:
            raise TypeError("a pickled budget could be spent twice: give the budget a path to share it")
        return self._file

    def __setstate__(self, file: BudgetFile) -> None:
        """Unlike the constructor, this never makes the file, so an old pickle cannot bring a budget back."""
        self._file, self._privacy, self._neighbours = file, file.privacy, checked_neighbours(file.neighbours)


def _checked_share(share: object, spent: list[float]) -> float:
    part = real_argument("share", share)
    if not 0 < part < math.inf:
        raise InputError(f"share must be above 0 and at most 1, not {part:g}")
    if math.fsum([*spent, part]) > 1 + _SLACK:
        raise BudgetError(f"a share of {part:g} is more than the {max(1 - math.fsum(spent), 0):.6g} that is left")
    return part
