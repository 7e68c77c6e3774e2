"""What the arguments of a clipped call entitle it to, read off docs/proofs/clipped.md and not off the fast path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from scipy.stats import norm

from privmean.audits.recording.checks import PLAN, Check, holds, not_wasted, within_budget
from privmean.audits.recording.recording import Arguments
from privmean.reference.accountant import gaussian_delta, mp
from privmean.reference.allowances import MOST_EPSILON, spendable
from privmean.reference.arithmetic import Real
from privmean.reference.ledger_accountant import KEY_WEIGHT, delta_at
from privmean.reference.queries import SCALE

_KEYS_OF_A_PERSON, _KEY_SHARE, _HELD_BACK = 64, 1 / 8, 2.0**-9
# δ moves a few hundred times as much as μ, which is rounded down by 2⁻²⁰ and by as much again in a budget.
_WASTED_DELTA = 2e-3


@dataclass(frozen=True)
class Terms:
    """`person`, `by`, `weights` and `columns` are positions in the table."""

    arguments: Arguments

    def option(self, name: str, default: object = None) -> Any:
        return self.arguments.options.get(name, default)

    @property
    def has_people(self) -> bool:
        return self.option("person") is not None

    @property
    def is_weighted(self) -> bool:
        return self.option("weights") is not None or (self.has_people and self.option("over") == "rows")

    @property
    def has_units(self) -> bool:
        """Whether the ledger reads anything but the table's own rows."""
        return self.has_people or self.is_weighted or bool(self.by)

    @property
    def by(self) -> list[int]:
        by = self.option("by", [])
        return by if isinstance(by, list) else [by]

    @property
    def is_on_budget(self) -> bool:
        return self.option("share") is not None

    @property
    def share(self) -> float:
        return float(self.option("share", 1.0))

    @property
    def neighbours(self) -> Any:
        is_plain = not (self.has_people or self.by or self.is_on_budget)
        return self.option("neighbours", "replace" if is_plain else "add-remove")

    @property
    def replaces(self) -> bool:
        return bool(self.neighbours == "replace")

    @property
    def is_n_public(self) -> bool:
        return self.replaces and not self.has_people

    @property
    def finds_keys(self) -> bool:
        return bool(self.by) and self.option("keys") is None

    @property
    def most_keys(self) -> int:
        return _KEYS_OF_A_PERSON if self.has_people else 1

    @property
    def key_share(self) -> float:
        """θ. A budget sets it aside if any of its calls could find keys."""
        return _KEY_SHARE * (self.finds_keys or (self.is_on_budget and not self.replaces))

    @property
    def key_risk(self) -> Real:
        epsilon, delta = spendable(self.arguments.epsilon, self.arguments.delta)
        return self.share * self.key_share * delta * mp.exp(-epsilon)

    def key_threshold(self, multiplier: int) -> float:
        """Lemma 3's."""
        return KEY_WEIGHT + 1 + SCALE / multiplier * float(norm.isf(float(self.key_risk) / (2 * self.most_keys)))

    def shown(self, key: Sequence[object]) -> object:
        """A key as a release lists it."""
        return tuple(key) if isinstance(self.option("by"), list) else key[0]


def grant_checks(terms: Terms, mu: Real, is_all_spent: bool = True) -> Iterator[Check]:
    """A call's μ is at most its share of the grant, and that whole grant is (ε, δ)-private."""
    epsilon, delta = spendable(terms.arguments.epsilon, terms.arguments.delta)
    whole, available = mu / mp.sqrt(terms.share), (1 - terms.key_share) * delta
    if not whole:
        yield holds(PLAN, "nothing was spent", True)
        return
    spent = gaussian_delta((1 - _HELD_BACK * terms.is_on_budget) * epsilon, whole)
    yield within_budget("δ of the Gaussian steps", spent, available)
    if is_all_spent:
        yield not_wasted("δ left unspent", spent, available, _WASTED_DELTA)
    total = delta_at(min(terms.arguments.epsilon, MOST_EPSILON), whole, risk=terms.key_risk / terms.share)
    yield within_budget("δ with the keys", total, terms.arguments.delta)
