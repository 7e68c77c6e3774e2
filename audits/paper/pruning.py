"""The pairs that COVSAFE removes, by the reference wherever its arithmetic resolves the blur."""

from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Bools, Floats
from privmean.audits.recording.gaussian import JUDGE, gram
from privmean.audits.recording.whitening import column_exponents, exact_sum, whiten
from privmean.reference.allowances import TAU
from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Multiprecision
from privmean.reference.covsafe import Pairs, covsafe

# Within these limits, float64 squares without overflow and errs by far less than η.
_LARGEST_CELL = 1e50
_LEAST_EIGENVALUE = 1e-5
_SAMPLED_PAIRS = 64


@dataclass(frozen=True)
class Pruned:
    removed: Bools
    arithmetic: str
    Sigma: Array | None = None
    """Set where it was computed in mpmath."""


def prune_pairs(x: Floats, B: float, z: Floats, z_0: float, digits: int | None) -> Pruned:
    """All the pairs that go, however many."""

    def by_reference(ar: Arithmetic) -> tuple[Bools, list[Array]]:
        transcript = covsafe(x, B, 0, np.append(z, z_0), np.inf, blur=TAU, ar=ar)[1]
        return np.isin(np.arange(len(z)), list(transcript.R[-1])), transcript.Sigma

    if digits is not None:
        removed, Sigmas = by_reference(Multiprecision(digits))
        return Pruned(removed, f"at {digits} digits", Sigmas[-1])
    magnitudes = np.abs(x[np.isfinite(x) & (x != 0)])
    if (magnitudes < _LARGEST_CELL).all() and (magnitudes > 1 / _LARGEST_CELL).all():
        removed, Sigmas = by_reference(FLOAT64)
        if all(map(_is_resolved, Sigmas)):
            return Pruned(removed, "in float64")
    removed = ~FLOAT64.finite_rows(np.hstack(np.split(x, 2)))
    while len(beyond := np.flatnonzero(~removed)[log_norms(x, removed) + z[~removed] + z_0 > np.log(B)]):
        removed[beyond] = True
    return Pruned(removed, "in whitened float64")


def log_norms(x: Floats, removed: Bools) -> Floats:
    """The logarithm of each kept pair's squared norm, under the covariance of the kept pairs."""
    first, second = (half[~removed] for half in np.split(x, 2))
    exponents = column_exponents(np.vstack([first, second]))
    first, second = np.ldexp(first, -exponents), np.ldexp(second, -exponents)
    blur = TAU**2 * (first**2 + second**2)
    images, axes = whiten(*exact_sum(first, -second), blur)
    blur_terms = blur * (2 * (images @ axes.T) ** 2 + blur @ (axes @ axes.T) ** 2)
    logs: Floats = np.log(len(x)) + np.log((images**2).sum(axis=1) ** 2 + blur_terms.sum(axis=1)) / 2
    return logs


def highest_log_norms(x: Floats, pruned: Pruned) -> tuple[Floats, Floats]:
    """The kept pairs nearest to being pruned, each with its two rows side by side, and their log squared norms."""
    logs = log_norms(x, pruned.removed)
    highest = np.argsort(-logs)[: min(_SAMPLED_PAIRS, np.count_nonzero(np.isfinite(logs)))]
    first, second = (half[~pruned.removed][highest] for half in np.split(x, 2))
    if pruned.Sigma is not None and len(highest):
        logs[highest] = JUDGE.log(Pairs(np.vstack([first, second]), TAU, JUDGE).squared_norms(pruned.Sigma))
    return np.hstack([first, second]), logs[highest]


def covariance(x: Floats, pruned: Pruned) -> Array:
    """Σ of the kept pairs, in mpmath."""
    if pruned.Sigma is not None:
        return pruned.Sigma
    first, second = (half[~pruned.removed] for half in np.split(x, 2))
    products, squares = gram(first, np.ones(len(first), dtype=np.int64), second)
    return np.asarray((products + np.diag(squares * TAU**2)) / len(x))


def _is_resolved(Sigma: Floats) -> bool:
    occupied = np.diagonal(Sigma) > 0
    spreads = np.sqrt(np.diagonal(Sigma)[occupied])
    correlation = Sigma[occupied][:, occupied] / np.outer(spreads, spreads)
    return bool(np.linalg.eigvalsh(correlation).min(initial=1.0) > _LEAST_EIGENVALUE)
