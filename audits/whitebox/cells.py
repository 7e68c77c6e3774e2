"""Two distributions on one finite partition of the outputs, and their privacy curve.

Merging cells is post-processing, so whatever the partition, the ε and δ computed here never exceed the true ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats

# Losses are merged in steps of 1% of their size, and of 1e-4 near 0. The error in ε is of second order in the step.
_STEPS_PER_NAT, _FINEST_LOSS = 100, 0.01
_LARGEST_LOSS = 700.0


@dataclass(frozen=True)
class Cells:
    """Each cell's probability on x and on x′."""

    p: Floats
    q: Floats

    @property
    def losses(self) -> Floats:
        """log(p / q), which is 0 for an empty cell."""
        with np.errstate(divide="ignore", invalid="ignore"):
            losses: Floats = np.where(self.p == self.q, 0.0, np.log(self.p) - np.log(self.q))
        return np.clip(losses, -_LARGEST_LOSS, _LARGEST_LOSS)

    def weighted(self, on_x: float, on_x_prime: float) -> "Cells":
        """These cells, when they are reached with the given probabilities."""
        return Cells(self.p * on_x, self.q * on_x_prime)

    def then(self, other: "Cells") -> "Cells":
        """The joint law with an independent second output."""
        first, second = self.merged(), other.merged()
        return Cells(np.outer(first.p, second.p).ravel(), np.outer(first.q, second.q).ravel()).merged()

    def merged(self) -> "Cells":
        """Fewer cells: those of nearly equal loss become one."""
        steps = np.rint(np.arcsinh(self.losses / _FINEST_LOSS) * _STEPS_PER_NAT).astype(np.int64)
        p, q = (np.bincount(steps - steps.min(), weights=masses).astype(np.float64) for masses in (self.p, self.q))
        return Cells(p[p + q > 0], q[p + q > 0])

    def chains(self) -> tuple[Floats, Floats]:
        """For each direction, the probabilities on the likelier input and on the other of the best events."""
        rising = np.argsort(self.losses)
        falling = rising[::-1]
        return np.cumsum([self.p[falling], self.q[falling]], axis=1), np.cumsum(
            [self.q[rising], self.p[rising]], axis=1
        )

    def epsilon(self, delta: float) -> float:
        """The least ε at which the two distributions are (ε, δ)-close."""
        return float(epsilons_shown(np.hstack(self.chains()), delta).max())


def joined(parts: Iterable[Cells]) -> Cells:
    """Branches that an observer can tell apart."""
    return Cells(*np.hstack([[part.p, part.q] for part in parts]))


def outcomes(on_x: Iterable[float], on_x_prime: Iterable[float]) -> Cells:
    return Cells(np.fromiter(on_x, np.float64), np.fromiter(on_x_prime, np.float64))


IDENTICAL, DISJOINT = outcomes([1], [1]), outcomes([1, 0], [0, 1])


def epsilons_shown(events: Floats, delta: float) -> Floats:
    """The ε that each column (likelier probability, rarer probability) shows at this δ."""
    likelier, rarer = events
    with np.errstate(all="ignore"):
        return np.where(likelier - delta > rarer, np.log(likelier - delta) - np.log(rarer), 0.0)
