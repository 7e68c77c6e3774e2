"""The arguments of `mean` and `grouped_mean`, checked before any row is read or any budget is spent."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.budget import Budget, Neighbours, checked_neighbours
from privmean.fast.clipped.ledger.plan import Grant, grant_of, privacy_of
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.noise.privacy import Privacy, checked_budget, real_argument
from privmean.fast.noise.stream import Stream
from privmean.fast.tables.columns import only_match, quoted

Range = tuple[float | None, float | None]
Bounds = Range | Mapping[Hashable, Range] | Mapping[str, Range] | Mapping[int, Range] | None


class Columns(Protocol):
    @property
    def columns(self) -> tuple[str, ...] | None: ...

    @property
    def labels(self) -> tuple[Hashable, ...]: ...

    @property
    def booleans(self) -> tuple[bool, ...]: ...


@dataclass(frozen=True)
class Payment:
    """What pays for a call, and what the call guarantees on its own."""

    grant: Grant
    privacy: Privacy
    neighbours: Neighbours
    budget: Budget | None = None
    share: float = 1.0

    def open(self, stream: Stream) -> Account:
        """Charge the budget, if there is one. From here on rows may be read."""
        if self.budget:
            self.budget.charge(self.share)
        return Account(self.grant.mu, stream)


def checked_payment(
    epsilon: object,
    delta: object,
    budget: object,
    share: object,
    neighbours: object,
    default: Neighbours,
    with_keys: bool,
) -> Payment:
    relation = None if neighbours is None else checked_neighbours(neighbours)
    if budget is None:
        if share is not None:
            raise InputError("share is a part of a budget, so it needs budget=")
        if epsilon is None or delta is None:
            raise InputTypeError("give both epsilon and delta, or a budget and a share")
        privacy = checked_budget(epsilon, delta)
        return Payment(grant_of(privacy, with_keys), privacy, relation or default)
    if not isinstance(budget, Budget):
        raise InputTypeError(f"budget must be a fast.Budget, not {type(budget).__name__}")
    if epsilon is not None or delta is not None:
        raise InputError("give either epsilon and delta, or a budget and a share, and not both")
    if share is None:
        raise InputTypeError("a call on a budget needs share=, the part of it to spend, such as 0.25")
    if relation not in (None, budget.neighbours):
        raise InputError(f"neighbours is {relation!r}, and the budget's is {budget.neighbours!r}")
    grant = budget.grant(share)
    privacy = privacy_of(grant, Privacy(budget.epsilon, budget.delta))
    return Payment(grant, privacy, budget.neighbours, budget, real_argument("share", share))


def keeps_incomplete(incomplete: object) -> bool:
    if not isinstance(incomplete, str) or incomplete not in ("drop", "keep"):
        raise InputError(f'incomplete must be "drop" or "keep", not {incomplete!r}')
    return incomplete == "keep"


def checked_over(over: object, weights: object, person: object) -> str | None:
    """What a mean with `person` is over. Without, there are only rows, and this is None."""
    if over is not None and (not isinstance(over, str) or over not in ("people", "rows")):
        raise InputError(f'over must be "people" or "rows", not {over!r}')
    if over == "people" and person is None:
        raise InputError("a mean over people needs person, the column that names them")
    if over == "people" and weights is not None:
        raise InputError("weights belong to rows, so a weighted mean is over rows and cannot be over people")
    return None if person is None else over or ("people" if weights is None else "rows")


def checked_reading(bounds: object, table: Columns, keep: bool) -> Reading:
    """A boolean type is a bound too."""
    labels = table.labels
    ends = np.tile([-math.inf, math.inf], (len(labels), 1))
    if isinstance(bounds, Mapping):
        for label, pair in bounds.items():
            matches = [k for k, known in enumerate(labels) if known == label and not isinstance(label, bool)]
            # As in `columns`, text counts nameless columns from 1, which is how the command passes them.
            texts = table.columns or [str(k + 1) if isinstance(k, int) else str(k) for k in labels]
            try:
                place = only_match(label, matches or [k for k, text in enumerate(texts) if text == label], labels)
            except InputError as error:
                raise InputError(f"bounds: {error}") from None
            ends[place] = _checked_range(pair, f"the bounds of {quoted(label)}")
    elif bounds is not None:
        ends[:] = _checked_range(bounds, "bounds")
    for k in np.flatnonzero(table.booleans):
        ends[k] = max(ends[k, 0], 0), min(ends[k, 1], 1)
        if ends[k, 0] > ends[k, 1]:
            raise InputError(f"the column {quoted(labels[k])} is boolean, and its bounds leave out all from 0 to 1")
    return Reading(ends[:, 0].copy(), ends[:, 1].copy(), keep)


def _checked_range(pair: object, name: str) -> tuple[float, float]:
    pair = pair.tolist() if isinstance(pair, np.ndarray) else pair
    if isinstance(pair, str | bytes) or not isinstance(pair, Sequence) or len(pair) != 2:
        raise InputTypeError(f"{name} must be (low, high), with None for an open end; give each column's in a dict")
    low, high = (
        open_end if end is None else real_argument(f"each end of {name}", end)
        for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not (low <= high and low < math.inf and high > -math.inf):
        raise InputError(f"{name} must be (low, high) with low at most high, not ({low:g}, {high:g})")
    return low, high
